"""Telling what kind of finished data a path holds, and playing it."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from rtmotion.acquisition import Arrival, Series, Volume
from rtmotion.bids_files import file_name, is_corrected, known_tr, path_entities, sidecar_fields, task_name
from rtmotion.errors import RtmotionError
from rtmotion.files.motion_files import read_motion_file
from rtmotion.kinds import FrameKind, SourceKind
from rtmotion.limits import MAX_RUN_VOLUMES
from rtmotion.motion.arrays import Floats
from rtmotion.scanner.dicom.clock import stamp_s
from rtmotion.scanner.identity import person_digest
from rtmotion.scanner.nifti import NiftiRun, is_nifti
from rtmotion.scanner.reading import is_scanner_file
from rtmotion.scanner.series.selection import Selection
from rtmotion.scanner.series.tr import SAME_TR, with_tr
from rtmotion.scanner.sources.finished_folder import files_under, list_folder, read_folder
from rtmotion.session.journal.reader import is_session

LONGEST_ECHO_S = 1.0  # a larger figure is in ms, and not BIDS's

Advance = Callable[[], None]


@dataclass(frozen=True, eq=False)
class GivenPose:
    """A frame whose motion is already known."""

    series: Series
    index: int
    params: Floats | None
    kind: FrameKind | None = None
    std_dvars: float | None = None


@dataclass(frozen=True)
class Input:
    """One input of `analyze`, ready to be played. `play` calls its argument `steps` times as it goes."""

    steps: int
    play: Callable[[Advance], Iterator[Arrival | GivenPose]]
    notices: tuple[str, ...] = ()  # of its run
    same_as: int | None = None  # the place of an earlier input with the same path


def open_inputs(paths: Sequence[Path], selection: Selection, format: str | None) -> list[Input]:
    opened, seen = [], [path.resolve() for path in paths]
    for place, path in enumerate(paths):
        opened.append(_open(path, selection, format))
        if (first := seen.index(seen[place])) < place:
            opened[-1] = replace(opened[-1], same_as=first)
    return opened


def _open(path: Path, selection: Selection, format: str | None) -> Input:
    """Everything that can be checked without playing is checked here."""
    if not path.exists():
        raise RtmotionError(f"There is no file or folder {path}. Check the path.")
    if is_session(path):
        raise RtmotionError(f"{path} is a saved session, which is analysed again by itself. Give it alone.")
    if path.is_dir() or is_scanner_file(path):
        return _scanner_files(path, selection)
    if is_nifti(path):
        return _nifti(path, selection)
    return _motion_file(path, selection, format)


def _scanner_files(path: Path, selection: Selection) -> Input:
    found = list_folder(files_under(path), selection)
    if not found.series and not found.faults:
        raise RtmotionError(
            "That folder holds no DICOM or PAR/REC file, at any depth. Give a folder of the scanner's files, "
            "or name a NIfTI or motion file itself."
        )
    return Input(found.file_count, lambda advance: read_folder(found, selection, advance))


def _nifti(path: Path, selection: Selection) -> Input:
    run = NiftiRun(path)
    series, sidecar = _file_series(path, run.frames, selection, run.tr_s), sidecar_fields(path)
    series = replace(
        series,
        key="nifti",
        layout="NIfTI",
        source=SourceKind.NIFTI,
        phase_axis=run.phase_axis(sidecar),
        is_corrected=is_corrected(path, sidecar),
        notices=(*run.notices, *series.notices),
    )
    times_s, axis = run.slice_timing(sidecar)
    stated_s = sidecar.get("EchoTime")
    echo_time_s = (
        float(stated_s) if isinstance(stated_s, float | int) and 0 < stated_s < LONGEST_ECHO_S else None
    )

    def play(advance: Advance) -> Iterator[Volume]:
        for index, data in enumerate(run.volumes()):
            yield Volume(
                series,
                index,
                data,
                run.affine,
                echo_time_s=echo_time_s,
                slice_times_s=times_s,
                slice_axis=axis,
            )
            advance()

    return Input(run.frames, play)


def _motion_file(path: Path, selection: Selection, format: str | None) -> Input:
    motion = read_motion_file(path, format)
    frames = len(motion.params)
    if frames > MAX_RUN_VOLUMES:
        raise RtmotionError(
            f"{path} has {frames:,} rows, over the limit of {MAX_RUN_VOLUMES:,} a run. Split it."
        )
    series = replace(
        _file_series(path, frames, selection),
        key="motion",
        layout=f"{motion.format} motion file",
        source=SourceKind.MOTION_FILE,
    )

    def play(advance: Advance) -> Iterator[GivenPose]:
        standard = motion.dvars.standard
        for index, row in enumerate(motion.params):
            std_dvars = None if standard is None or np.isnan(standard[index]) else float(standard[index])
            kind = FrameKind.NON_STEADY_STATE if index in motion.unsteady else None
            yield GivenPose(series, index, None if np.isnan(row[0]) else row, kind, std_dvars)
            advance()

    return Input(frames, play, motion.notices)


def _file_series(path: Path, frames: int, selection: Selection, own_s: float | None = None) -> Series:
    """The series of a NIfTI or motion file. Its name may name a person, so all but the task is digested."""
    try:
        stated_s: float | None = known_tr(path, None, own_s)
    except RtmotionError:
        if not selection.tr_s:
            raise
        stated_s = None
    sidecar = sidecar_fields(path)
    name = file_name(path, path_entities(path), sidecar, partial(person_digest, selection.secret))
    patient = name.run.get("sub", "")
    patient = patient and f"bids{patient}"  # as if of another secret, since a label is not a scanner's ID
    series = Series("", "", None, task_name(path), stated_s, frames, patient=patient, file_name=name)
    taken = re.sub("[-T: ]", "", str(sidecar.get("AcquisitionDateTime", "")))
    series = replace(series, dated_s=stamp_s(taken))
    if own_s and stated_s and not selection.tr_s and abs(own_s / stated_s - 1) > SAME_TR:
        notice = (
            f"The header's TR is {own_s:.4g} s, and the sidecar's {stated_s:.4g} s. The sidecar's was used."
        )
        series = replace(series, notices=(notice,))
    return with_tr(series, selection.tr_s)
