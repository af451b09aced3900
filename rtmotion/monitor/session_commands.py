"""Carrying out the operator's commands. Each is checked whole before it changes anything."""

from rtmotion.errors import RtmotionError
from rtmotion.kinds import DoubtKind
from rtmotion.monitor import settings
from rtmotion.monitor.event_log import EventLog
from rtmotion.monitor.publish_totals import add_totals
from rtmotion.profiles.study import fits
from rtmotion.session import commands as cmd
from rtmotion.session import events as ev
from rtmotion.session.alerts import standing_alerts
from rtmotion.session.run_state import RunState
from rtmotion.session.state import SessionState


def obey(event_log: EventLog, command: cmd.Command) -> None:
    """Carry out a command that bears on this session alone."""
    state = event_log.state
    match command:
        case cmd.ChangeSettings():
            settings.apply(event_log, *settings.as_asked(settings.in_force(state), command))
            settings.tell_of_empty_files(event_log, *settings.files_named_in(command))
        case cmd.ExcludeRun():
            _exclude(event_log, _run(state, command.run), command.excluded)
        case cmd.MoveRun():
            run, goal = _run(state, command.run), settings.goal_named(state.goals, command.goal)
            _move(event_log, run, goal.name, command.counted)
        case cmd.AcceptDoubt():
            event_log.add(ev.DoubtAccepted(open_doubt(state, command), command.keep))
            add_totals(event_log)
        case cmd.Acknowledge():
            event_log.add(_acknowledged(state, command))
        case cmd.SetLabel():
            event_log.add(ev.Label(command.text.strip()))
        case cmd.AddNote():
            if not (text := command.text.strip()):
                raise RtmotionError("The note is empty. Type some text.")
            now = state.open_run
            event_log.add(ev.Note(text, now.number, now.frames - 1) if now else ev.Note(text))
    event_log.flush()


def _run(state: SessionState, number: int) -> RunState:
    if not 1 <= number <= len(state.runs):
        raise RtmotionError(f"There is no run {number}: the session has {len(state.runs)}.")
    return state.runs[number - 1]


def _acknowledged(state: SessionState, command: cmd.Acknowledge) -> ev.Acknowledged:
    alike = (alert.seq for alert in standing_alerts(state) if alert.kind == command.kind)
    if not (meant := [seq for seq in alike if command.alert in (None, seq)]):
        raise RtmotionError("No such alert stands, so there is nothing to acknowledge.")
    return ev.Acknowledged(command.kind, meant)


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


def open_doubt(state: SessionState, command: cmd.AcceptDoubt) -> ev.Doubt:
    """The doubt that this command accepts, if it may be accepted so."""
    doubt = next((doubt for doubt in state.totals.doubts if doubt.id == command.doubt), None)
    if doubt is None:
        raise RtmotionError("There is no open doubt with that ID. Take one from the latest totals.")
    if command.keep and doubt.kind is not DoubtKind.NAMES:
        raise RtmotionError("Only a doubt about names can be accepted for the day. Accept it without keep.")
    return doubt
