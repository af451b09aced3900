"""Which of a session's alerts are still true, and which of those are worth the operator's attention."""

from collections.abc import Callable

import numpy as np

from rtmotion.alert_kinds import AlertKind, Of, Until
from rtmotion.session import events as ev
from rtmotion.session.run_state import RunState
from rtmotion.session.state import SessionState
from rtmotion.session.text.wording import better_band, filter_caveats
from rtmotion.session.verdict.advice import may_cut_the_run
from rtmotion.session.verdict.setup.checks import check_setup, standing_mistakes

COSTLY_SHARE = 0.05  # of a run's frames. With fewer censored, breathing outside the band does no harm.


def _has_that_caveat(state: SessionState, message: str) -> bool:
    """A caveat's last sentence is advice, which another release may word otherwise."""
    seen = message.partition(". ")[0]
    return any(text.startswith(seen) for run in state.runs for text in filter_caveats(run))


# For each fact that can end an alert, whether it has yet to come true, given the alert's run and message.
_NOT_YET: dict[Until, Callable[[SessionState, RunState | None, str], object]] = {
    Until.AGE_KNOWN: lambda state, *_: state.lacks_an_age,
    # After two runs of their own, the operator has had time to choose.
    Until.CARRIED_OVER: lambda state, *_: not (state.carried or any(run.end for run in state.runs[1:])),
    Until.FILTER_CHANGED: lambda state, _, message: _has_that_caveat(state, message),
    Until.GAP_FILLED: lambda _, run, __: run and run.received_count < run.frames,
    Until.WITHIN_RULE_DROPPED: lambda state, *_: state.profile.censoring.within_volume_mm,
    Until.DVARS_RULE_DROPPED: lambda _, run, __: run and run.lacks_dvars,
    Until.RUN_HAS_ENOUGH: lambda _, run, __: run and run.fell_short,
    Until.ITS_RUN_COUNTS: lambda _, run, __: not run or run.not_counted_because,
    Until.ANY_RUN_COUNTS: lambda state, *_: not state.included,
    Until.SETUP_MENDED: lambda state, _, message: message in standing_mistakes(state),
}


def still_holds(alert: ev.Alert, state: SessionState) -> bool:
    """Whether later settings or files have left an alert true."""
    run, until = state.runs[alert.run - 1] if alert.run else None, AlertKind(alert.kind).until
    return all(_NOT_YET[fact](state, run, alert.message) for fact in until & ~Until.CLEARED)


def standing_alerts(state: SessionState) -> list[ev.Alert]:
    """The newest alert of each kind, unless it is cleared or untrue; and each mistake of the set-up. Worst first."""
    found: dict[AlertKind, list[ev.Alert]] = {}
    for alert in state.alerts:
        kind = AlertKind(alert.kind)
        if alert.state == "cleared":
            found.pop(kind, None)
        elif alert.state == "raised" and kind.of is Of.SERIES:
            found.setdefault(kind, []).append(alert)
        elif alert.state == "raised" or not kind.is_lasting:
            found[kind] = [alert]
    return [alert for kind in AlertKind for alert in found.get(kind, ()) if still_holds(alert, state)]


def is_about_an_earlier_run(alert: ev.Alert, state: SessionState) -> bool:
    """Whether another scan has begun since the one that it is about."""
    if mistake := standing_mistakes(state).get(alert.message):
        return not mistake.problem.is_of_the_visit and mistake.checks[-1] is not check_setup(state)[-1]
    if not alert.run:
        return False
    return state.open_side_scan is not None or (state.latest is not None and alert.run < state.latest.number)


def is_routine(alert: ev.Alert, state: SessionState) -> bool:
    """Whether an alert is true but harmless, and so gets no bar and no sound."""
    run = state.runs[alert.run - 1] if alert.run else None
    if alert.kind == AlertKind.FEED_SILENT:  # a run ends so if it has no plan, or is stopped at its goal
        return not (run and run.start.planned) or may_cut_the_run(state)
    if alert.kind == AlertKind.BREATHING_OUT_OF_BAND and run:
        return not (better_band(state) and has_lost_frames(run))
    return False


def has_lost_frames(run: RunState) -> bool:
    """Whether FD has censored enough of a run for its cause to matter."""
    return bool(np.count_nonzero(run.counted_mm > run.thresholds_mm[0]) >= COSTLY_SHARE * run.frames)
