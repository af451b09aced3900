"""Publishing the verdict: what each run counts toward, the totals, and the alerts that follow from them."""

import math

from msgspec.structs import replace

from rtmotion.kinds import AlertKind
from rtmotion.monitor.event_log import EventLog
from rtmotion.motion.trace.forecast import STALL_S, STALL_SHARE
from rtmotion.session import events as ev
from rtmotion.session.run_state import RunState
from rtmotion.session.state import SessionState
from rtmotion.session.text import wording
from rtmotion.session.verdict import goals
from rtmotion.session.verdict.totals import totals_of, verdict_of

# Well over the limit, so that a share that hovers there sounds the alert once.
RECOVERED_SHARE = 3 * STALL_SHARE


def add_totals(event_log: EventLog) -> None:
    state, verdict = event_log.state, verdict_of(event_log.state)
    for run, place in zip(state.runs, verdict.places, strict=False):
        told = run.counted and goals.Place(run.counted.goals, run.counted.threshold_mm, run.counted.reason)
        if place != told:
            event_log.add(ev.RunCounted(run.number, *place))
        if place != told or not run.frames or run.filtered_at > state.totals.seq:
            for message in wording.filter_caveats(run):
                event_log.notice(AlertKind.FILTER, message)
    if state.carried and state.carried.usable_s != verdict.carried_s:
        event_log.add(replace(state.carried, usable_s=verdict.carried_s))
    was_held = bool(state.totals.finish_because)
    event_log.add(totals_of(state, verdict))
    _check_names(event_log, verdict)
    _check_gain(event_log)
    if not state.totals.goal_reached:
        event_log.clear_alert(AlertKind.GOAL_REACHED, "The goal is no longer met.")
    elif AlertKind.GOAL_REACHED not in state.raised or (was_held and not state.totals.finish_because):
        event_log.add(ev.Alert(AlertKind.GOAL_REACHED.value, "raised", wording.goal_reached_text(state)))


def _check_names(event_log: EventLog, verdict: goals.Verdict) -> None:
    state = event_log.state
    for run in state.runs:
        if run.not_counted_because == goals.NOT_REST and run.usable_s[0]:
            message = "It is not named as rest and other runs are, so it does not count toward the goal."
            event_log.notice(AlertKind.NOT_COUNTED, message, run.number)
    if not any(goal.runs for goal in verdict.goals):
        for run in state.runs:
            if run.not_counted_because == goals.NO_MATCH:
                event_log.notice(AlertKind.NO_GOAL_MATCHES, wording.no_match_text(run, state), run.number)


def _check_gain(event_log: EventLog) -> None:
    run, stalled_s = event_log.state.open_run, event_log.state.totals.forecast.stalled_s
    if run and stalled_s:
        message = f"Nothing is being gained: next to no frame of the last {stalled_s:.0f} s was usable."
        event_log.raise_alert(AlertKind.NOTHING_GAINED, message, run.number)
    elif not (run and _is_still_meagre(event_log.state, run)):
        gaining = run and run.passing_mm[-1] <= run.thresholds_mm[0]
        event_log.clear_alert(AlertKind.NOTHING_GAINED, "Usable time is growing again." if gaining else "")


def _is_still_meagre(state: SessionState, run: RunState) -> bool:
    if AlertKind.NOTHING_GAINED not in state.raised or run.not_counted_because or state.totals.goal_reached:
        return False
    return bool(
        (run.passing_mm[-math.ceil(STALL_S / run.tr_s) :] <= run.thresholds_mm[0]).mean() < RECOVERED_SHARE
    )
