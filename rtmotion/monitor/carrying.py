"""Carrying an earlier session's runs over into this one's goals."""

from msgspec.structs import asdict, replace

from rtmotion.alert_kinds import AlertKind
from rtmotion.monitor import run_kinds
from rtmotion.monitor.event_log import EventLog
from rtmotion.monitor.publish_totals import add_totals
from rtmotion.people import are_different_people
from rtmotion.session import events as ev
from rtmotion.session.run_state import RunState
from rtmotion.session.state import SessionState
from rtmotion.session.text.wording import minutes
from rtmotion.session.verdict.advice import verdict_of
from rtmotion.session.verdict.doubts import doubts_of_run


def carry_over(event_log: EventLog, earlier: SessionState | None) -> None:
    """Put the runs that counted in an earlier session to this one's goals; with None, stop counting them."""
    state, carried = event_log.state, ev.Carried("", [], (0.0, 0.0, 0.0))
    if earlier and earlier.study:
        runs = [_carried_run(run, earlier) for run in earlier.included if run.frames]
        runs += earlier.carried.runs if earlier.carried else []
        # Each session numbers its own acquisitions, so those of the earlier one are marked as its.
        runs = [
            replace(run, acquisition=run.acquisition and f"{earlier.session}/{run.acquisition}")
            for run in runs
        ]
        runs = run_kinds.with_copies_marked(runs, state.runs)
        carried = ev.Carried(earlier.session, runs, carried.usable_s, earlier.patient, earlier.study.traits)
    state.carry(carried)  # on trial, so that the one event that is published holds the right time
    usable_s = verdict_of(state).carried_s
    event_log.add(replace(carried, usable_s=usable_s))
    if earlier:
        message = f"{minutes(usable_s[0])} usable minutes were carried over from an earlier session."
        event_log.add(ev.Alert(AlertKind.CARRIED_OVER.value, "notice", message))
        if state.study and are_different_people(carried, state.study):
            message = "The minutes that were carried over are of a different patient, by the scanner's files."
            event_log.alert(AlertKind.OTHER_PERSON, message)
    add_totals(event_log)
    event_log.flush()


def _carried_run(run: RunState, state: SessionState) -> ev.CarriedRun:
    return ev.CarriedRun(
        **asdict(run.facts),
        params=[ev.six(row) for row in run.params[: run.span.stop]],
        first=run.span.start,
        planned=run.start.planned,
        acquired=run.start.acquired,
        doubts=tuple(doubts_of_run(state, run)),
        inside=ev.packed(run.inside.table[: run.span.stop]) if run.inside else b"",
        radius_mm=run.slices.radius_mm,
        std_dvars=ev.packed(run.std_dvars[: run.span.stop]),
    )
