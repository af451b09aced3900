"""From poses to FD and its revisions."""

import numpy as np

from rtmotion.monitor.event_log import EventLog
from rtmotion.monitor.frames.frame_pose import FramePose
from rtmotion.motion.arrays import Floats
from rtmotion.motion.rigid import framewise_displacement, framewise_rmsd
from rtmotion.motion.trace.filtered_fd import filtered_live, hold_over_gaps, is_measured
from rtmotion.motion.trace.filters import AppliedFilter, Measuring, design_filter, ringing_frames
from rtmotion.motion.trace.prediction import HISTORY, predict
from rtmotion.profiles.model import Profile
from rtmotion.session import events as ev
from rtmotion.session.revisions import listed, settled_frames, whole_revision
from rtmotion.session.run_state import RunState

REVISION_DECIMALS = 6
AWAITED_S = 75.0  # if the slices have shown no breathing by then, the operator is told of the fallback


def score_frame(event_log: EventLog, run: RunState, index: int, pose: FramePose) -> None:
    """Add a frame, with what it changes in the frames around it."""
    radius_mm = event_log.state.profile.head_radius_mm
    late = index < run.frames
    start = max(index - HISTORY - 2 * ringing_frames(run.filter) - 2, 0)
    trace = np.full((index + 1 - start, 6), np.nan)
    before = run.params[start:index]
    trace[: len(before)] = before
    if pose.params is not None and not pose.kind:
        trace[-1] = pose.params
    steady, rmsd_mm = trace - _breathed(run, start, index), None
    filtered, fd_filtered = filtered_live(steady, run.filter, radius_mm)
    if run.rules.measure == "rmsd":
        rmsd_mm = _rounded(filtered_live(steady, run.filter, radius_mm, "rmsd")[1])
    fd_mm, fd_live_mm = listed(np.array([framewise_displacement(trace[-2:], radius_mm)[-1], fd_filtered[-1]]))
    event_log.add(
        ev.Frame(
            run.number,
            index,
            pose.six,
            ev.six(filtered[-1]),
            fd_mm,
            fd_live_mm,
            pose.problem,
            pose.kind,
            rmsd_mm[-1] if rmsd_mm else None,
            pose.std_dvars,
        )
    )
    if late:
        rescore(event_log, run)
    else:
        event_log.flush()
        first, values = index + 1 - len(fd_filtered), _rounded(fd_filtered)
        event_log.add(ev.Revision(run.number, first, values, settled_frames(run), rmsd_filtered_mm=rmsd_mm))


def rescore(event_log: EventLog, run: RunState, final: bool = False) -> None:
    if run.frames:
        event_log.add(whole_revision(run, event_log.state.profile.head_radius_mm, final))


def rescore_session(event_log: EventLog) -> None:
    """Bring every run into line with the settings in force. One that has had them keeps the filter it was given."""
    state = event_log.state
    for run in state.runs:
        if run.filtered_at < state.settings_at:
            _set_filter(event_log, run, _filter_for(run, state.profile, run.end is not None))
        rescore(event_log, run)


def review_filter(event_log: EventLog, run: RunState, final: bool = False) -> None:
    """Choose a run's filter again. Under `measured`, a run's filter follows whether it has a waveform."""
    profile = event_log.state.profile
    if profile.filter.kind == "measured" and (applied := _filter_for(run, profile, final)) != run.filter:
        _set_filter(event_log, run, applied)
        rescore(event_log, run)


def follow_breathing(event_log: EventLog, run: RunState, first: int) -> None:
    """Revise FD with the breathing that has now been measured, from `first` on.

    A frame goes out with only a guess of its breathing.
    """
    if run.filter.kind == "measured":
        steady, new = run.to_filter[max(first - 1, 0) :], slice(first - run.frames, None)
        fd_mm = _rounded(framewise_displacement(steady, event_log.state.profile.head_radius_mm)[new])
        rmsd_mm = _rounded(framewise_rmsd(steady)[new]) if run.rules.measure == "rmsd" else None
        event_log.add(ev.Revision(run.number, first, fd_mm, settled_frames(run), rmsd_filtered_mm=rmsd_mm))


def _rounded(values_mm: Floats) -> list[float | None]:
    return listed(values_mm.round(REVISION_DECIMALS))


def _breathed(run: RunState, start: int, index: int) -> Floats | float:
    """What is taken out of the frames up to this one, whose own slices have not been looked at yet."""
    if run.filter.kind != "measured" or index == start:
        return 0.0
    breathed = np.full((index - start, 6), np.nan)
    known = run.slices.breathed[start:index]
    breathed[: len(known)] = known
    held = hold_over_gaps(breathed)
    return np.concatenate([held, held[-1:] if np.isnan(breathed[-1, 0]) else predict(held, 1)])


def _filter_for(run: RunState, profile: Profile, final: bool) -> AppliedFilter:
    is_awaited = not (final or run.slices_off_because) and run.frames * run.tr_s < AWAITED_S
    found = is_measured(run.params, run.slices.breathed)
    breathing: Measuring = "found" if found else "awaited" if is_awaited else "absent"
    return design_filter(profile.filter, run.tr_s, breathing)


def _set_filter(event_log: EventLog, run: RunState, applied: AppliedFilter) -> None:
    event_log.add(
        ev.RunFilter(run.number, applied, event_log.state.profile.censoring.thresholds_for(applied))
    )
