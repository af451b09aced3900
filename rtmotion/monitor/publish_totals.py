"""Publishing the verdict: what each run counts toward, the totals, and the alerts that follow from them."""

import math

from msgspec.structs import replace

from rtmotion.alert_kinds import AlertKind
from rtmotion.kinds import DoubtKind
from rtmotion.monitor.event_log import EventLog
from rtmotion.motion.trace.forecast import STALL_S, STALL_SHARE
from rtmotion.session import events as ev
from rtmotion.session.run_state import RunState
from rtmotion.session.state import SessionState
from rtmotion.session.text import wording
from rtmotion.session.text.advice_wording import goal_reached_text
from rtmotion.session.verdict import goals
from rtmotion.session.verdict.advice import advise, decision_of, verdict_of
from rtmotion.session.verdict.totals import totals_of

# Well over the limit, so that a share that hovers there sounds the alert once.
RECOVERED_SHARE = 3 * STALL_SHARE


def add_totals_if_advice_changed(event_log: EventLog) -> None:
    """Publish new totals if the clock, or a scan that is no run, has changed the advice or the doubts."""
    state = event_log.state
    if not state.ended and advise(state, verdict_of(state), event_log.now) != decision_of(state):
        add_totals(event_log)


def add_totals(event_log: EventLog) -> None:
    """Work the verdict out afresh, and publish it with the alerts that follow from it."""
    state, verdict = event_log.state, verdict_of(event_log.state)
    for run, place in zip(state.runs, verdict.places, strict=False):
        told = run.counted and goals.Place(run.counted.goals, run.counted.threshold_mm, run.counted.reason)
        if place != told:
            event_log.add(ev.RunCounted(run.number, *place))
        if place != told or not run.frames or run.filtered_at > state.totals.seq:
            for message in wording.filter_caveats(run):
                event_log.alert(AlertKind.FILTER, message)
    if state.carried and state.carried.usable_s != verdict.carried_s:
        event_log.add(replace(state.carried, usable_s=verdict.carried_s))
    event_log.add(totals_of(state, verdict, event_log.now))
    _check_names(event_log, verdict)
    _check_gain(event_log)
    _repeat_as_alerts(event_log)


def _repeat_as_alerts(event_log: EventLog) -> None:
    """The alerts that tell what the totals do: for the log, and for scripts from before there was advice."""
    state, totals = event_log.state, event_log.state.totals
    if not totals.goal_reached:
        event_log.clear_alert(AlertKind.GOAL_REACHED, "The goal is no longer met.")
    elif AlertKind.GOAL_REACHED not in state.raised:
        event_log.alert(AlertKind.GOAL_REACHED, goal_reached_text(state))
    stale = next((doubt for doubt in totals.doubts if doubt.kind is DoubtKind.STALE), None)
    if stale and totals.goal_reached:
        event_log.alert(AlertKind.OLD_GOAL, stale.words)
    else:
        event_log.clear_alert(AlertKind.OLD_GOAL)


def _check_names(event_log: EventLog, verdict: goals.Verdict) -> None:
    state = event_log.state
    for run in state.runs:
        if run.not_counted_because == goals.NOT_REST and run.usable_s[0]:
            message = "It is not named as rest and other runs are, so it does not count toward the goal."
            event_log.alert(AlertKind.NOT_COUNTED, message, run.number)
    if not any(goal.runs for goal in verdict.goals):
        for run in state.runs:
            if run.not_counted_because == goals.NO_MATCH:
                event_log.alert(AlertKind.NO_GOAL_MATCHES, wording.no_match_text(run, state), run.number)


def _check_gain(event_log: EventLog) -> None:
    run, stalled_s = event_log.state.open_run, event_log.state.totals.forecast.stalled_s
    if run and stalled_s:
        message = f"Nothing is being gained: next to no frame of the last {stalled_s:.0f} s was usable."
        event_log.alert(AlertKind.NOTHING_GAINED, message, run.number)
    elif not (run and _is_still_meagre(event_log.state, run)):
        gaining = run and run.passing_mm[-1] <= run.thresholds_mm[0]
        event_log.clear_alert(AlertKind.NOTHING_GAINED, "Usable time is growing again." if gaining else "")


def _is_still_meagre(state: SessionState, run: RunState) -> bool:
    if AlertKind.NOTHING_GAINED not in state.raised or run.not_counted_because or state.totals.goal_reached:
        return False
    return bool(
        (run.passing_mm[-math.ceil(STALL_S / run.tr_s) :] <= run.thresholds_mm[0]).mean() < RECOVERED_SHARE
    )
