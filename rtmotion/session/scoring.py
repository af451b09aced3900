"""From poses to FD, its revisions and the totals."""

import math
from collections.abc import Sequence

import msgspec
import numpy as np

from rtmotion.motion.arrays import Floats
from rtmotion.motion.censoring import Triple
from rtmotion.motion.filters import design_filter, reach
from rtmotion.motion.forecast import forecast
from rtmotion.motion.prediction import HISTORY
from rtmotion.motion.rigid import framewise_displacement
from rtmotion.motion.trace import filtered_live, filtered_offline
from rtmotion.profiles.model import Profile
from rtmotion.session import events as ev
from rtmotion.session.ledger import Ledger
from rtmotion.session.run_state import RunState
from rtmotion.session.state import SessionState

FORECAST_FRAMES = 2500
REVISION_DECIMALS = 6


def score_frame(ledger: Ledger, run: RunState, index: int, params: Floats | None, problem: str) -> None:
    """Add a frame, with what it changes in the frames around it."""
    radius_mm = ledger.state.profile.head_radius_mm
    late = index < run.frames
    start = max(index - HISTORY - 2 * reach(run.filter) - 2, 0)
    trace = np.full((index + 1 - start, 6), np.nan)
    before = run.params[start:index]
    trace[: len(before)] = before
    trace[-1] = np.nan if params is None else params
    filtered, fd_filtered = filtered_live(trace, run.filter, radius_mm)
    fd_mm = framewise_displacement(trace[-2:], radius_mm)[-1]
    ledger.add(
        ev.Frame(
            run.number,
            index,
            six(trace[-1]),
            six(filtered[-1]),
            _value(fd_mm),
            _value(fd_filtered[-1]),
            problem,
        )
    )
    if late:
        rescore(ledger, run)
    else:
        first = index + 1 - len(fd_filtered)
        ledger.add(
            ev.Revision(run.number, first, _values(fd_filtered.round(REVISION_DECIMALS)), _settled(run))
        )


def rescore(ledger: Ledger, run: RunState, final: bool = False) -> None:
    """Work the whole run out again. A run that has ended gets the offline values."""
    if not run.frames:
        return
    radius_mm = ledger.state.profile.head_radius_mm
    fd_filtered = filtered_offline(run.params, run.filter, radius_mm)[1]
    settled = run.frames
    if not (final or run.end):
        live = filtered_live(run.params, run.filter, radius_mm)[1]
        fd_filtered[-len(live) :], settled = live, _settled(run)
    fd_mm = framewise_displacement(run.params, radius_mm)
    ledger.add(ev.Revision(run.number, 0, _values(fd_filtered), settled, _values(fd_mm)))


def rescore_session(ledger: Ledger) -> None:
    """Bring every run, and what was carried over, into line with the settings in force."""
    state = ledger.state
    for run in state.runs:
        applied = design_filter(state.profile.filter, run.tr_s)
        ledger.add(ev.RunFilter(run.number, applied, state.profile.censoring.thresholds_for(applied)))
        rescore(ledger, run)
        if applied.warning:
            ledger.notice("filter", applied.warning)
    if state.carried:
        usable_s = carried_usable_s(state.carried.runs, state.profile)
        if usable_s != state.carried.usable_s:
            ledger.add(msgspec.structs.replace(state.carried, usable_s=usable_s))


def settled_state(events: Sequence[ev.Event]) -> SessionState:
    """A session as it would stand had it stopped here, with offline values in any run that was left open."""
    ledger = Ledger(lambda _: None, lambda: events[-1].time, events)
    if unfinished := [run for run in ledger.state.runs if not run.end]:
        for run in unfinished:
            rescore(ledger, run, final=True)
        add_totals(ledger)
    return ledger.state


def carried_usable_s(runs: list[ev.CarriedRun], profile: Profile) -> Triple:
    total = np.zeros(3)
    for run in runs:
        params = np.array([pose or [np.nan] * 6 for pose in run.params], dtype=float)
        total += profile.usable(params, run.tr_s).sum(axis=1) * run.tr_s
    return _triple(total)


def add_totals(ledger: Ledger) -> None:
    """Publish the totals. The goal counts as reached only on frames that later ones cannot take back."""
    state = ledger.state
    runs = state.included
    usable_s = state.carried_s + sum(run.usable_s for run in runs)
    firm_s = state.carried_s[0] + sum(run.firm_usable_s for run in runs)
    reached = bool(firm_s >= state.goal_s - 1e-6)
    remaining_s = round(state.goal_s - float(usable_s[0]), 6)
    outlook = forecast(_recent_still(runs), runs[-1].tr_s if runs else 1.0, remaining_s)
    scanned_s = round(sum(run.frames * run.tr_s for run in runs), 6)
    ledger.add(ev.Totals(_triple(usable_s), scanned_s, state.goal_s, reached, outlook))
    if reached:
        ledger.raise_alert("goal_reached", f"The goal of {state.goal_s / 60:g} usable minutes is reached.")
    else:
        ledger.clear_alert("goal_reached", "The goal is no longer met.")


def six(row: Floats) -> ev.Six | None:
    a, b, c, d, e, f = row.tolist()
    return None if math.isnan(a) else (a, b, c, d, e, f)


def _recent_still(runs: list[RunState]) -> Floats:
    parts, room = [np.zeros(0)], FORECAST_FRAMES
    for run in reversed(runs):
        if room > 0:
            parts.append((run.usable if run.end else run.still)[0, -room:].astype(float))
            room -= run.frames
    return np.concatenate(parts[::-1])


def _settled(run: RunState) -> int:
    return max(run.frames - reach(run.filter), 0)


def _triple(values: Floats) -> Triple:
    a, b, c = values.round(6).tolist()
    return (a, b, c)


def _value(number: float) -> float | None:
    return None if math.isnan(number) else float(number)


def _values(numbers: Floats) -> list[float | None]:
    return [None if math.isnan(number) else number for number in numbers.tolist()]
