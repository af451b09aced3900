"""Philips PAR/REC, version 4.2: a pair for the whole run, or the real-time dump with a pair a volume."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import timedelta

import numpy as np
from scipy.spatial.transform import Rotation

from rtmotion.errors import RtmotionError
from rtmotion_sim.scans import File, Scan, Study
from rtmotion_sim.writers import standard as dicom

# Readers find each column by its name.
_COLUMNS = (
    "slice number (integer); echo number (integer); dynamic scan number (integer); "
    "cardiac phase number (integer); image_type_mr (integer); scanning sequence (integer); "
    "index in REC file (integer); image pixel size (integer); scan percentage (integer); "
    "recon resolution (x y) (2*integer); rescale intercept (float); rescale slope (float); "
    "scale slope (float); window center (integer); window width (integer); image angulation (3*float); "
    "image offcentre (3*float); slice thickness (float); slice gap (float); "
    "image_display_orientation (integer); slice orientation (integer); fmri_status_indication (integer); "
    "image_type_ed_es (integer); pixel spacing (2*float); echo_time (float); dyn_scan_begin_time (float); "
    "trigger_time (float); diffusion_b_factor (float); number of averages (integer); "
    "image_flip_angle (float); cardiac frequency (integer); minimum RR-interval (integer); "
    "maximum RR-interval (integer); TURBO factor (integer); Inversion delay (float); "
    "diffusion b value number (integer); gradient orientation number (integer); contrast type (string); "
    "diffusion anisotropy type (string); diffusion (ap, fh, rl) (3*float); label type (ASL) (integer)"
)


def whole_run(study: Study, scan: Scan) -> Iterator[File]:
    """Yield one PAR file and one REC file for the whole scan."""
    frames = list(dicom.all_frames(scan))
    # A PAR has no UID, so the time is all that tells two visits apart.
    exam = study.began + timedelta(seconds=int(study.short_id, 16) % 600)
    protocol_name = " ".join(scan.description.split())
    if scan.kind == "navigator":
        protocol_name += "_vNav"
    known = {
        "Patient name": study.name,
        "Protocol name": protocol_name,
        "Examination date/time": f"{exam:%Y.%m.%d / %H:%M:%S}",
        "Technique": "T1FFE" if scan.kind == "localizer" else "FEEPI",
        "Scan mode": "3D" if scan.kind == "navigator" else "MS",
        **({"Acquisition nr": scan.number - 1, "Reconstruction nr": 2} if scan.normalised else {}),
        "Max. number of dynamics": scan.count,
        "Repetition time [ms]": f"{1000 * scan.tr_s:.3f}",
    }
    yield from _pair(
        f"{study.short_id}/scan_{scan.number}_1", ("PAR", "REC"), scan, frames, known, scan.count
    )


def dump(study: Study, scan: Scan) -> Iterator[File]:
    """Yield a PAR file and a REC file for each volume.

    The dump is switched on for BOLD alone, and its header has next to nothing in it.
    """
    if scan.kind != "bold" or scan.normalised:
        return
    for volume, images in enumerate(scan.images()):
        frames = [frame for echo, image in enumerate(images) for frame in dicom.frames_of(0, echo, image)]
        stem = f"{study.short_id}/{scan.number:04d}/Dump-{volume:04d}"
        yield from _pair(stem, ("par", "rec"), scan, frames, {"Acquisition nr": volume + 1}, volume + 1)


def _pair(
    stem: str,
    endings: tuple[str, str],
    scan: Scan,
    frames: Sequence[dicom.Frame],
    known: Mapping[str, object],
    volumes: int,
) -> Iterator[File]:
    columns, rows, count = scan.shape
    general = {
        "Patient name": "",
        "Protocol name": "",
        "Examination date/time": "",
        "Series Type": "Image   MRSERIES",
        "Acquisition nr": scan.number,
        "Reconstruction nr": 1,
        "Max. number of cardiac phases": 1,
        "Max. number of echoes": scan.echoes,
        "Max. number of slices/locations": count,
        "Max. number of dynamics": 1,
        "Max. number of mixes": 1,
        "Patient position": "Head First Supine",
        "Preparation direction": "Anterior-Posterior",
        "Technique": "",
        "Scan resolution  (x, y)": f"{columns} {rows}",
        "Repetition time [ms]": 1,
        "FOV (ap,fh,rl) [mm]": _ap_fh_rl(np.array(scan.shape) * scan.voxel_mm),
        "Angulation midslice(ap,fh,rl)[degr]": _angulation(scan),
        "Off Centre midslice(ap,fh,rl) [mm]": _centre(scan, (count - 1) / 2),
        "Diffusion         <0=no 1=yes> ?": 0,
        "Max. number of diffusion values": 1,
        "Max. number of gradient orients": 1,
        **known,
    }
    lines = [
        "# === DATA DESCRIPTION FILE ===",
        "# CLINICAL TRYOUT             Research image export tool     V4.2",
        "# === GENERAL INFORMATION ===",
        *(f".    {name:35}:   {value}" for name, value in general.items()),
        "# === IMAGE INFORMATION DEFINITION ===",
        *(f"#  {column}" for column in _COLUMNS.split("; ")),
        "# === IMAGE INFORMATION ===",
        "#  sl ec  dyn ph ty    idx pix scan% rec size",
        *(_row(scan, frame, place, is_dump=endings[0] == "par") for place, frame in enumerate(frames)),
        "# === END OF DATA DESCRIPTION FILE ===",
    ]
    pixels = np.array([frame.pixels for frame in frames])
    if pixels.min() < 0:
        raise RtmotionError("PAR/REC cannot hold this source's negative values. Choose a DICOM --layout.")
    yield File(
        f"{stem}.{endings[0]}", "\r\n".join([*lines, ""]).encode("latin-1", "replace"), volumes * scan.tr_s
    )
    yield File(f"{stem}.{endings[1]}", pixels.astype("<u2").tobytes(), volumes * scan.tr_s)


def _row(scan: Scan, frame: dicom.Frame, place: int, is_dump: bool) -> str:
    if is_dump:
        kind = 16
    elif scan.kind == "phase":
        kind = 3
    else:
        kind = 0
    column_mm, row_mm, slice_mm = dicom.decimals(scan.voxel_mm)
    echo_time = scan.echo_times_s[frame.echo] * (1 if is_dump else 1000)
    return (
        f"{frame.slice + 1} {frame.echo + 1} {frame.volume + 1} 1 {kind} 2 {place} 16 100 "
        f"{scan.shape[0]} {scan.shape[1]} 0.0 {scan.slope:.8g} 1.0 1000 2000 "
        f"{_angulation(scan)} {_centre(scan, frame.slice)} {slice_mm} 0.0 0 1 0 2 {column_mm} {row_mm} "
        f"{echo_time:.4f} {frame.volume * scan.tr_s:.2f} 0.0 0.0 1 90.0 0 0 0 39 0.0 1 1 8 0 0.0 0.0 0.0 1"
    )


def _angulation(scan: Scan) -> str:
    return _ap_fh_rl(Rotation.from_matrix(scan.directions.T).as_euler("XYZ", degrees=True))


def _centre(scan: Scan, slice_: float) -> str:
    return _ap_fh_rl(scan.position((scan.shape[0] - 1) / 2, (scan.shape[1] - 1) / 2, slice_))


def _ap_fh_rl(lps: Sequence[float] | np.ndarray) -> str:
    return f"{lps[1]:.4f} {lps[2]:.4f} {lps[0]:.4f}"
