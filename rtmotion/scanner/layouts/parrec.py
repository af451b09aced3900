"""Philips PAR/REC: a pair of files for a whole run, or for each volume of the real-time dump."""

import io
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from rtmotion.acquisition import Axis, Series
from rtmotion.motion.arrays import Floats, Image
from rtmotion.scanner.dicom import clock
from rtmotion.scanner.file_faults import Incomplete, Unreadable, check_file_size, check_matrix
from rtmotion.scanner.identity import person_digest
from rtmotion.scanner.layouts import standard
from rtmotion.scanner.privacy import digest, scrubbed
from rtmotion.scanner.records import KindClues, ParsedFile, Plane, Slice, Stack

NAME = "philips-parrec"

MAGNITUDE_TYPES = (0, 16)  # 16 in the real-time dump, where 17 is phase
ROUNDING_MM = 0.05  # the table gives centres to 0.01 mm
ENDING_BYTES = 400  # the closing line lies within so many of the end
_PHASE_AXES: dict[str, Axis] = {"A": "y", "P": "y", "R": "x", "L": "x", "F": "z", "H": "z"}
_RAS_TO_LPS = np.diag([-1.0, -1.0, 1.0, 1.0])


def looks_like_par(start: bytes) -> bool:
    return b"DATA DESCRIPTION FILE" in start


def partner(path: Path, extension: str) -> Path | None:
    candidates = (path.with_suffix(extension.lower()), path.with_suffix(extension.upper()))
    return next((candidate for candidate in candidates if candidate.exists()), None)


def read(path: Path, text: bytes, secret: bytes) -> tuple[str, ParsedFile]:
    """The pair's identity, and what its PAR file says. Both files must be whole."""
    info, rows = _parse(text)
    rec = partner(path, ".rec")
    columns, height = (int(n) for n in rows["recon resolution"][0])
    per_volume = len(set(rows["slice number"].tolist()))
    check_matrix(height, columns, per_volume)
    bits = int(rows["image pixel size"][0])
    if bits not in (8, 16):
        raise Unreadable(f"its pixels have {bits} bits, and 8 or 16 are read")
    size = len(rows) * height * columns * bits // 8
    check_file_size(size)
    if rec is None or rec.stat().st_size < size:
        raise Incomplete("its REC file is missing or cut short")
    dump = re.fullmatch(r"dump-(\d{1,9})", path.stem.lower()) if info["max_dynamics"] == 1 else None
    series = _series(info, path.parent if dump else None, secret)

    def load() -> list[Image]:
        stored = np.fromfile(rec, f"<u{bits // 8}", size * 8 // bits).reshape(-1, height, columns)
        return [stored[at] for at in rows["index in REC file"]]

    def cut() -> Stack:
        return Stack(_slices(info, rows, int(dump[1]) if dump else None), per_volume, load)

    return digest(series.key, dump and dump[1], text), ParsedFile(series, _clues(info), cut)


def _parse(text: bytes) -> tuple[dict[str, Any], Any]:
    from nibabel import parrec  # slow to import, and DICOM does not need it

    if b"END OF DATA DESCRIPTION FILE" not in text[-ENDING_BYTES:]:
        raise Incomplete("its PAR file is cut short")
    with warnings.catch_warnings(action="ignore"):
        info, rows = parrec.parse_PAR_header(io.StringIO(text.decode("latin-1"), newline=None))
    if not len(rows):
        raise Unreadable("its PAR file lists no image")
    return info, rows


def _series(info: dict[str, Any], dump_folder: Path | None, secret: bytes) -> Series:
    exam = str(info.get("exam_date", ""))
    study = digest(exam) if exam else ""
    number: int | None = int(info["acq_nr"])
    if dump_folder:  # there the acquisition number counts volumes, and the folder stands for the series
        number = int(dump_folder.name) if re.fullmatch(r"[0-9]{1,4}", dump_folder.name) else None
    return Series(
        key=digest(study, number, str(dump_folder.absolute()) if dump_folder else int(info["recon_nr"])),
        study=study,
        number=number,
        description=scrubbed(str(info.get("protocol_name", "")), str(info.get("patient_name", "")), ()),
        tr_s=round(float(np.ravel(info["repetition_time"])[0]) / 1000, 6),
        planned=None if dump_folder else standard.count_or_none(int(info["max_dynamics"])),
        phase_axis=_PHASE_AXES.get(str(info.get("prep_direction", ""))[:1].upper()),
        layout=NAME,
        patient=person_digest(secret, "", str(info.get("patient_name", "")), ""),
        study_s=clock.stamp_s(re.sub(r"\D", "", exam)),
        acquisition=digest(study, number) if study and not dump_folder else "",
    )


def _clues(info: dict[str, Any]) -> KindClues:
    technique = str(info.get("tech", "")).upper()
    kinds = {"DIFFUSION": info.get("diffusion"), "ASL": technique and info.get("nr_label_types", 0) > 1}
    return KindClues(
        image_type=frozenset(kind for kind, applies in kinds.items() if applies),
        sequence=technique,
        description=str(info.get("protocol_name", "")).upper(),
        is_3d=info.get("scan_mode") == "3D",
        inverted=technique.startswith("IR"),
        epi="EPI" in technique or not technique,  # the dump, which only BOLD uses, names no technique
    )


def _slices(info: dict[str, Any], rows: Any, volume: int | None) -> list[Slice]:
    affine = _RAS_TO_LPS @ _affine(info, rows, dumped=volume is not None)
    sizes = np.linalg.norm(affine[:3, :3], axis=0)
    cosines = (affine[:3, :2] / sizes[:2]).T.ravel()
    plane = Plane(tuple(cosines.tolist()), (float(sizes[1]), float(sizes[0])), float(sizes[2]))
    echoes = np.unique(rows["echo number"])
    return [
        Slice(
            plane=plane,
            position=tuple(position),
            volume=int(row["dynamic scan number"]) - 1 if volume is None else volume,
            echo=int(echoes.searchsorted(row["echo number"])),
            echo_time_s=float(row["echo_time"]) / (1000 if volume is None else 1),  # the dump's is in seconds
            time_s=round(float(row["dyn_scan_begin_time"]), 3) if volume is None else None,
            magnitude=int(row["image_type_mr"]) in MAGNITUDE_TYPES,
            rescale=(float(row["rescale slope"]) or 1.0, float(row["rescale intercept"])),
        )
        for row, position in zip(rows, _positions(rows, affine).tolist(), strict=True)
    ]


def _positions(rows: Any, affine: Floats) -> Floats:
    """Those of one even stack, unless the images' own centres, which are rounded, show slabs or drift."""
    _, firsts, places = np.unique(rows["slice number"], return_index=True, return_inverse=True)
    centres = rows["image offcentre"][:, [2, 0, 1]]  # stored as posterior, superior, left
    gaps_mm = np.linalg.norm(np.diff(centres[firsts], axis=0), axis=1)
    drifts_mm = centres - centres[firsts][places]
    is_uneven = gaps_mm.size and gaps_mm.min() > 0 and np.ptp(gaps_mm) > ROUNDING_MM
    offsets = centres - centres[firsts[0]] if is_uneven else np.outer(places, affine[:3, 2]) + drifts_mm
    positions: Floats = affine[:3, 3] + offsets
    return positions


def _affine(info: dict[str, Any], rows: Any, dumped: bool) -> Floats:
    """nibabel's geometry, asked of one volume so that it does not trip on mixed or unfinished runs."""
    from nibabel import parrec

    one = rows[np.unique(rows["slice number"], return_index=True)[1]].copy()
    one["slice number"] = np.arange(1, len(one) + 1)
    single = {key: 1 for key in info if key.startswith("max_")} | {"max_slices": len(one)}
    if dumped:  # the dump leaves the stack's own place blank
        single |= {
            "angulation": one["image angulation"][0],
            "off_center": one["image offcentre"].mean(axis=0),
        }
    with warnings.catch_warnings(action="ignore"):
        affine: Floats = parrec.PARRECHeader(info | single, one, permit_truncated=True).get_affine("scanner")
    if not np.isfinite(affine).all() or abs(np.linalg.det(affine)) < 1e-9:
        raise Unreadable("its PAR file gives no voxel size")
    return affine
