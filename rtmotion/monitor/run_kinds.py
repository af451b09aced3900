"""Which runs are not what they seem beside the others: second copies, and short scans for distortion."""

import numpy as np

from rtmotion.kinds import SCAN_WORDS, AlertKind, ScanKind
from rtmotion.monitor.event_log import EventLog
from rtmotion.profiles.model import matches
from rtmotion.profiles.series_names import is_named_field_map, is_named_for_distortion
from rtmotion.session import events as ev
from rtmotion.session.run_state import RunState

SAME_START_S = 1.0  # or one TR: an export may state a volume's first slice or its middle
MAX_DROPPED_S = 30.0  # a processed copy may lack the first volumes
ALIKE_R = 0.9  # in each of the six parameters; two real runs of one person stay under 0.5
ALIKE_FRAMES = 16
ROUNDING_SHARE = 1e-3  # of the largest step: two traces that differ by less are one, written twice

# A scan for distortion has a handful of volumes. The less that a sign proves, the shorter the series must be.
FEW_VOLUMES, FEW_IF_REVERSED, FEW_IF_NAMED = 9, 20, 30
SHORTER_BY = 2


def review(event_log: EventLog, run: RunState) -> None:
    """Judge this run as a copy, and every run's length beside the others'."""
    runs = event_log.state.runs
    if run.kind is not ScanKind.COPY:
        original = next((other for other in runs[: run.number - 1] if _is_copy(run, other)), None)
        if original:
            mark_copy(event_log, run, original)
    wanted = event_log.state.profile.series.include
    for each in runs:
        is_short = _is_distortion_scan(each, runs)
        if is_short and not any(matches(each.start.description, pattern) for pattern in wanted):
            _tell(event_log, each, ScanKind.DISTORTION)
        elif each.kind is ScanKind.DISTORTION:
            _tell(event_log, each, ScanKind.BOLD)


def mark_copy(event_log: EventLog, run: RunState, original: RunState) -> None:
    if original.kind is not ScanKind.DISTORTION:
        _tell(event_log, run, ScanKind.COPY, original.copy_of or original.number)


def _tell(event_log: EventLog, run: RunState, kind: ScanKind, copy_of: int | None = None) -> None:
    if kind is run.kind:
        return
    event_log.add(ev.RunKind(run.number, kind, copy_of))
    if kind is ScanKind.COPY:
        message = f"It is a copy of run {copy_of}: one acquisition, which counts once."
        event_log.notice(AlertKind.NOT_COUNTED, message, run.number)
    elif kind is ScanKind.DISTORTION:
        event_log.notice(AlertKind.NOT_COUNTED, f"It is {SCAN_WORDS[kind]}, and does not count.", run.number)


def is_acquisition_of(other: RunState, ours: ev.Acquired | None, tr_s: float) -> bool:
    """Whether a series that was taken then is the other run over again."""
    theirs = other.start.acquired
    if not (ours and theirs):
        return False
    apart_s = ours.clock_s - theirs.clock_s
    later_s = apart_s - ours.index * tr_s + theirs.index * other.tr_s  # but GE's clock stands still
    if min(abs(apart_s), abs(later_s)) < max(SAME_START_S, tr_s) * 0.99:
        return True
    return 0 < later_s < min((other.frames - 1) * other.tr_s, MAX_DROPPED_S)


def _is_copy(run: RunState, other: RunState) -> bool:
    """By the headers; and where a source gives no times, by the motion."""
    if run.start.acquired and other.start.acquired:
        return is_acquisition_of(other, run.start.acquired, run.tr_s)
    if run.start.acquisition and other.start.acquisition:
        return run.start.acquisition == other.start.acquisition
    return _moved_alike(run, other)


def _moved_alike(run: RunState, other: RunState) -> bool:
    count = min(run.frames, other.frames)
    steps = np.diff([run.params[:count], other.params[:count]], axis=1)
    ours, theirs = steps[:, ~np.isnan(steps[..., 0]).any(axis=0)]
    if not ours.any():
        return False
    if np.abs(ours - theirs).max() < ROUNDING_SHARE * np.abs(ours).max():
        return True
    if len(ours) < ALIKE_FRAMES:
        return False
    ours, theirs = ours - ours.mean(axis=0), theirs - theirs.mean(axis=0)
    sizes = np.linalg.norm(ours, axis=0) * np.linalg.norm(theirs, axis=0)
    return bool(((ours * theirs).sum(axis=0) > ALIKE_R * sizes).all())


def _is_distortion_scan(run: RunState, runs: list[RunState]) -> bool:
    """A run that was stopped early was planned long, and what it holds is data, unless it is named as a field map."""
    length, name = max(run.start.planned or 0, run.frames), run.start.description.lower()
    if run.end and run.frames <= FEW_VOLUMES and is_named_field_map(name):
        return True
    if length > FEW_IF_NAMED or not (run.start.planned or run.end):
        return False
    longer = [other for other in runs if max(other.start.planned or 0, other.frames) >= SHORTER_BY * length]
    if longer and length <= FEW_VOLUMES:
        return True
    if length <= FEW_IF_REVERSED and any(_are_reversed(run.start, other.start) for other in longer):
        return True
    return is_named_for_distortion(name)


def _are_reversed(one: ev.RunStarted, other: ev.RunStarted) -> bool:
    return one.phase_axis == other.phase_axis and (one.phase_sign or 0) * (other.phase_sign or 0) < 0
