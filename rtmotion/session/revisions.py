"""A whole run's FD, worked out again from its poses."""

import math

from msgspec.structs import replace

from rtmotion.motion.arrays import Floats
from rtmotion.motion.rigid import Measure, framewise_displacement
from rtmotion.motion.trace.filtered_fd import filtered_live, filtered_offline
from rtmotion.motion.trace.filters import ringing_frames
from rtmotion.session import events as ev
from rtmotion.session.run_state import RunState
from rtmotion.session.state import SessionState
from rtmotion.session.verdict.advice import verdict_of
from rtmotion.session.verdict.totals import totals_of


def whole_revision(run: RunState, radius_mm: float, final: bool = False) -> ev.Revision:
    """Work out a whole run's FD again. A run that has ended gets the offline values."""
    is_live = not (final or run.end)

    def filtered_mm(measure: Measure) -> list[float | None]:
        values_mm = filtered_offline(run.to_filter, run.filter, radius_mm, run.span, measure)[1]
        if is_live:
            live_mm = filtered_live(run.to_filter, run.filter, radius_mm, measure)[1]
            values_mm[-len(live_mm) :] = live_mm
        return listed(values_mm)

    settled = settled_frames(run) if is_live else run.frames
    rmsd_mm = filtered_mm("rmsd") if run.rules.measure == "rmsd" else None
    fd_mm = framewise_displacement(run.params, radius_mm)
    return ev.Revision(run.number, 0, filtered_mm("fd"), settled, listed(fd_mm), rmsd_mm)


def as_if_stopped(state: SessionState) -> SessionState:
    """The same state, with offline values put in any run that was left open."""

    def apply(event: ev.Event) -> None:
        state.apply(replace(event, seq=state.seq + 1, time=state.time))

    if unfinished := [run for run in state.runs if run.frames and not run.end]:
        for run in unfinished:
            apply(whole_revision(run, state.profile.head_radius_mm, final=True))
        apply(totals_of(state, verdict_of(state)))
    return state


def settled_frames(run: RunState) -> int:
    """How many of a run's frames no later one can change.

    Under measured breathing the last frame is revised once, when its slices have been looked at.
    """
    return max(run.frames - (1 if run.filter.kind == "measured" else ringing_frames(run.filter)), 0)


def listed(numbers: Floats) -> list[float | None]:
    return [None if math.isnan(number) else number for number in numbers.tolist()]
