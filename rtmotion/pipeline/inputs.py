"""Telling what kind of finished data a path holds, and playing it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rtmotion.acquisition import MAX_RUN_VOLUMES, Arrival, Series, Volume
from rtmotion.cohort.bids import known_tr
from rtmotion.cohort.motion_files import read_motion_file
from rtmotion.errors import RtmotionError
from rtmotion.motion.arrays import Floats
from rtmotion.profiles.model import Profile
from rtmotion.scanner.folder import files_under, read_folder, survey
from rtmotion.scanner.nifti import NiftiRun, is_nifti
from rtmotion.scanner.reading import is_scanner_file
from rtmotion.scanner.selection import Selection
from rtmotion.session import events as ev
from rtmotion.session.journal import is_session, read_journal
from rtmotion.session.state import SessionState

Advance = Callable[[], None]


@dataclass(frozen=True, eq=False)
class Pose:
    """A frame whose motion is already known, and what else a saved session kept of it."""

    series: Series
    index: int
    params: Floats | None
    kept: tuple[ev.Quality | ev.RunExcluded, ...] = ()


@dataclass(frozen=True)
class Input:
    """`play` calls its argument `steps` times as it goes."""

    steps: int
    play: Callable[[Advance], Iterator[Arrival | Pose]]
    profile: Profile | None = None  # the one that a saved session had


def open_input(path: Path, selection: Selection, format: str | None = None) -> Input:
    """Everything that can be checked without playing is checked here."""
    if not path.exists():
        raise RtmotionError(f"There is no file or folder {path}. Check the path.")
    if is_session(path):
        return _session(path, selection.tr_s)
    if path.is_dir() or is_scanner_file(path):
        return _scanner_files(path, selection)
    return _nifti(path, selection.tr_s) if is_nifti(path) else _motion_file(path, selection.tr_s, format)


def _scanner_files(path: Path, selection: Selection) -> Input:
    found = survey(files_under(path), selection)
    if not found.series and not found.faults:
        raise RtmotionError(
            "That folder holds no DICOM or PAR/REC file, at any depth. Give a folder of the scanner's files, "
            "or name a NIfTI or motion file itself."
        )
    return Input(found.file_count, lambda advance: read_folder(found, selection, advance))


def _nifti(path: Path, tr_s: float | None) -> Input:
    run = NiftiRun(path)
    series = Series("nifti", "", tr_s=known_tr(path, tr_s, run.tr_s), planned=run.frames, layout="NIfTI")

    def play(advance: Advance) -> Iterator[Volume]:
        for index, data in enumerate(run.volumes()):
            yield Volume(series, index, data, run.affine)
            advance()

    return Input(run.frames, play)


def _motion_file(path: Path, tr_s: float | None, format: str | None) -> Input:
    motion = read_motion_file(path, format)
    frames = len(motion.params)
    if frames > MAX_RUN_VOLUMES:
        raise RtmotionError(
            f"{path} has {frames:,} rows, over the limit of {MAX_RUN_VOLUMES:,} a run. Split it."
        )
    layout = f"{motion.format} motion file"
    series = Series("motion", "", tr_s=known_tr(path, tr_s), planned=frames, layout=layout)
    return _poses([Pose(series, index, _or_none(row)) for index, row in enumerate(motion.params)])


def _session(path: Path, tr_s: float | None) -> Input:
    events = read_journal(path)
    state = SessionState(events)
    quality = {(event.run, event.index): event for event in events if isinstance(event, ev.Quality)}
    poses = []
    for run in state.runs:
        start = run.start
        series = Series(
            start.series,
            "",
            start.series_number,
            start.description,
            tr_s or run.tr_s,
            start.planned,
            None,
            start.phase_axis,
            start.layout,
        )
        for index in np.flatnonzero(run.received).tolist():
            kept = (
                quality.get((run.number, index)),
                run.excluded and index == run.frames - 1 and ev.RunExcluded(0, True),
            )
            poses.append(
                Pose(series, index, _or_none(run.params[index]), tuple(event for event in kept if event))
            )
    return _poses(poses, state.profile)


def _poses(poses: list[Pose], profile: Profile | None = None) -> Input:
    def play(advance: Advance) -> Iterator[Pose]:
        for pose in poses:
            yield pose
            advance()

    return Input(len(poses), play, profile)


def _or_none(row: Floats) -> Floats | None:
    return None if np.isnan(row[0]) else row
