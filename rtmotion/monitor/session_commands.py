"""Carrying out the operator's commands. Each is checked whole before it changes anything."""

from msgspec.structs import replace

from rtmotion.acquisition import are_different_people
from rtmotion.errors import RtmotionError
from rtmotion.kinds import AlertKind
from rtmotion.monitor import settings
from rtmotion.monitor.event_log import EventLog
from rtmotion.monitor.publish_totals import add_totals
from rtmotion.profiles.study import fits
from rtmotion.session import commands as cmd
from rtmotion.session import events as ev
from rtmotion.session.run_state import RunState
from rtmotion.session.state import SessionState
from rtmotion.session.text.wording import minutes
from rtmotion.session.verdict.totals import verdict_of


def obey(event_log: EventLog, command: cmd.Command) -> None:
    state = event_log.state
    match command:
        case cmd.ChangeSettings():
            settings.apply(event_log, *settings.as_asked(settings.in_force(state), command))
        case cmd.ExcludeRun():
            _exclude(event_log, _run(state, command.run), command.excluded)
        case cmd.MoveRun():
            run, goal = _run(state, command.run), settings.goal_named(state.goals, command.goal)
            _move(event_log, run, goal.name, command.counted)
        case cmd.SetLabel():
            event_log.add(ev.Label(command.text.strip()))
        case cmd.AddNote():
            if not (text := command.text.strip()):
                raise RtmotionError("The note is empty. Type some text.")
            now = state.open_run
            event_log.add(ev.Note(text, now.number, now.frames - 1) if now else ev.Note(text))
    event_log.flush()


def carry_over(event_log: EventLog, earlier: SessionState | None) -> None:
    """Put the runs that counted in an earlier session to this one's goals; with None, stop counting them."""
    runs = []
    if earlier:
        runs = [_carried(run) for run in earlier.included if run.frames]
        runs += earlier.carried.runs if earlier.carried else []
    carried = ev.Carried(
        earlier.session if earlier else "", runs, (0.0, 0.0, 0.0), earlier.patient if earlier else ""
    )
    event_log.state.carry(carried)  # on trial, so that the one event that is published holds the right time
    usable_s = verdict_of(event_log.state).carried_s
    event_log.add(replace(carried, usable_s=usable_s))
    if earlier:
        message = f"{minutes(usable_s[0])} usable minutes were carried over from the session before."
        event_log.add(ev.Alert(AlertKind.CARRIED_OVER.value, "notice", message))
        if are_different_people(earlier.patient, event_log.state.patient):
            message = "The minutes that were carried over are of a different patient, by the scanner's files."
            event_log.notice(AlertKind.OTHER_PERSON, message)
    add_totals(event_log)
    event_log.flush()


def _run(state: SessionState, number: int) -> RunState:
    if not 1 <= number <= len(state.runs):
        raise RtmotionError(f"There is no run {number}: the session has {len(state.runs)}.")
    return state.runs[number - 1]


def _exclude(event_log: EventLog, run: RunState, excluded: bool) -> None:
    """To ask for a run that the rules, and not the operator, have left out is to overrule them."""
    if not excluded and not run.excluded and run.not_counted_because:
        goals = event_log.state.goals
        goal = next((goal for goal in goals if fits(run.start.description, goal.series)), goals[0])
        event_log.add(ev.RunMoved(run.number, goal.name, True))
    event_log.add(ev.RunExcluded(run.number, excluded))
    add_totals(event_log)


def _move(event_log: EventLog, run: RunState, goal: str, counted: bool) -> None:
    event_log.add(ev.RunMoved(run.number, goal, counted))
    if counted and run.excluded:
        event_log.add(ev.RunExcluded(run.number, False))
    add_totals(event_log)


def _carried(run: RunState) -> ev.CarriedRun:
    params = [ev.six(row) for row in run.params[: run.span.stop]]
    inside = ev.packed(run.inside.table[: run.span.stop]) if run.inside else b""
    return ev.CarriedRun(
        run.tr_s,
        params,
        run.start.description,
        run.span.start,
        run.take.as_planned,
        run.moved,
        inside,
        run.slices.radius_mm,
    )
