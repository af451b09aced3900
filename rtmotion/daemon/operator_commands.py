"""The operator's commands that bear on more than one session: which participant is meant, and carrying over."""

import time

from msgspec.structs import replace

from rtmotion.alert_kinds import AlertKind
from rtmotion.daemon.day.sessions import Sessions
from rtmotion.daemon.day.typed_ahead import Typed
from rtmotion.errors import RtmotionError
from rtmotion.kinds import DoubtKind
from rtmotion.monitor import carrying, session_commands, settings
from rtmotion.people import are_different_people, are_one_person
from rtmotion.session import commands as cmd
from rtmotion.session import events as ev
from rtmotion.session.journal.reader import read_session
from rtmotion.session.state import SessionState
from rtmotion.session.text.wording import clock_time, minutes

TYPED_TOGETHER_S = 120.0
SESSIONS_BACK = 10


class OperatorCommands:
    """Decides which participant a command is meant for, and carries it out."""

    def __init__(self, sessions: Sessions) -> None:
        self._sessions = sessions
        self._late_label = ("", 0.0)  # the session that was labelled once it was over, and when

    def obey(self, command: cmd.Command) -> None:
        """Carry out a command, or raise RtmotionError and change nothing."""
        sessions = self._sessions
        match command:
            case cmd.EndSession():
                self._end()
            case cmd.NextParticipant():
                self._turn_to_next(command)
            case cmd.CarryOver():
                self._carry_over(command)
            case cmd.AcceptDoubt():
                self._accept(command)
            case cmd.Relabel():
                self._relabel(command)
            case cmd.ClaimWaiting():
                self._claim()
            case cmd.SetLabel() | cmd.ChangeSettings() if self._is_for_the_next(command):
                self._hold(command)
            case _:
                self._apply(command)
        sessions.current.active_at = time.time()
        if not sessions.current.state.study:  # what a blank session has been given expires too
            sessions.typed_ahead.change()

    def offer(self) -> cmd.Offer:
        """What carrying over would add."""
        return self._offer_of(self._session_before())

    def next_up(self) -> cmd.NextUp:
        """What waits for the next participant."""
        label, study, profile = "", None, None
        for command in self._sessions.typed_ahead.ahead.waiting:
            if isinstance(command, cmd.SetLabel):
                label = command.text
            elif isinstance(command, cmd.ChangeSettings):
                study = study if command.study is None else command.study
                profile = command.profile or profile
        return cmd.NextUp(label, study, profile)

    def _accept(self, command: cmd.AcceptDoubt) -> None:
        sessions = self._sessions
        doubt = session_commands.open_doubt(sessions.current.state, command)
        session_commands.obey(sessions.current.monitor.event_log, command)
        if doubt.kind is DoubtKind.NOT_LIVE:
            sessions.mark_live()
        if command.keep:
            sessions.typed_ahead.change(doubts=[*sessions.typed_ahead.ahead.doubts, replace(doubt, runs=[])])

    def _check_for_the_next(self, commands: list[Typed]) -> None:
        """Raise if the next participant's session would refuse one of these."""
        chosen = settings.at_launch(self._sessions.options)
        for command in commands:
            if isinstance(command, cmd.ChangeSettings):
                chosen = settings.as_asked(chosen, command)

    def _relabel(self, command: cmd.Relabel) -> None:
        sessions = self._sessions
        if command.saved == sessions.current.state.session:
            self._apply(cmd.SetLabel(command.text))
            self._late_label = ("", 0.0)
        elif held := sessions.offscreen.held.get(command.saved):
            held.monitor.event_log.add(ev.Label(command.text.strip(), afterwards=True))
            held.monitor.event_log.flush()
        else:
            raise RtmotionError("The monitor does not have that session open. Use `rtmotion label`.")

    def _apply(self, command: cmd.Command) -> None:
        sessions, state = self._sessions, self._sessions.current.state
        session_commands.obey(sessions.current.monitor.event_log, command)
        if isinstance(command, cmd.ChangeSettings) and command.keep_goal is not None:
            kept = {goal.name: goal.wanted_s / 60 for goal in state.goals}
            sessions.typed_ahead.change(goals=kept if command.keep_goal else {})
        if isinstance(command, cmd.SetLabel) and _is_over(state):
            self._late_label = (state.session, time.time())
        if not state.study and isinstance(command, Typed):  # the blank screen may yet give way
            sessions.typed_ahead.set_waiting([*sessions.typed_ahead.ahead.waiting, command])
        elif isinstance(command, cmd.SetLabel | cmd.ChangeSettings):
            sessions.screen.typed_here.append(command)

    def _is_for_the_next(self, command: cmd.SetLabel | cmd.ChangeSettings) -> bool:
        """Once a participant is done, another population or another name is taken to be someone else's."""
        state = self._sessions.current.state
        if not _is_over(state):
            return False
        if isinstance(command, cmd.ChangeSettings):
            return command.profile is not None or command.study is not None
        is_late = AlertKind.OLD_GOAL in state.raised or bool(self._sessions.typed_ahead.ahead.waiting)
        return command.text.strip() not in ("", state.label) and (is_late or bool(state.label))

    def _hold(self, command: cmd.SetLabel | cmd.ChangeSettings) -> None:
        notes, state = self._sessions.typed_ahead, self._sessions.current.state
        event_log, waiting = self._sessions.current.monitor.event_log, [*notes.ahead.waiting, command]
        if isinstance(command, cmd.ChangeSettings):
            self._check_for_the_next(waiting)
            labelled, at = self._late_label
            is_named = any(isinstance(each, cmd.SetLabel) for each in waiting)
            if labelled == state.session and time.time() - at < TYPED_TOGETHER_S and not is_named:
                waiting.insert(0, cmd.SetLabel(state.label))
                session_commands.obey(event_log, cmd.SetLabel(""))
        self._late_label = ("", 0.0)
        notes.set_waiting(waiting)
        self._sessions.screen.tell_what_waits()

    def _claim(self) -> None:
        sessions = self._sessions
        if not (sessions.typed_ahead.ahead.waiting and sessions.current.state.study):
            raise RtmotionError("Nothing is waiting for the next participant.")
        for command in sessions.typed_ahead.ahead.waiting:
            session_commands.obey(sessions.current.monitor.event_log, command)
        sessions.typed_ahead.set_waiting([])
        sessions.screen.tell_what_waits()

    def _end(self) -> None:
        if not self._sessions.current.state.study:
            self._sessions.typed_ahead.set_waiting([])
        self._sessions.end()

    def _turn_to_next(self, command: cmd.NextParticipant) -> None:
        waiting = list(self._sessions.typed_ahead.ahead.waiting)
        if command.replace:
            waiting = [
                replace(each, profile=None, study=None) if isinstance(each, cmd.ChangeSettings) else each
                for each in waiting
                if not isinstance(each, cmd.SetLabel)
            ]
            waiting = [each for each in waiting if each != cmd.ChangeSettings()]
        if command.profile or command.study is not None:
            waiting.append(cmd.ChangeSettings(profile=command.profile, study=command.study))
        if command.label or (command.label is not None and not command.replace):
            waiting.append(cmd.SetLabel(command.label))
        self._check_for_the_next(waiting)
        self._sessions.typed_ahead.set_waiting(waiting)
        self._sessions.next_participant()

    def _carry_over(self, command: cmd.CarryOver) -> None:
        earlier = self._session_before() if command.carry else None
        offer = earlier and self._offer_of(earlier)
        if offer and command.confirm not in (None, offer.session):
            raise RtmotionError("The session before is no longer the one that was offered. Ask again.")
        if offer and offer.other_person and not command.confirm:
            raise RtmotionError(f'{offer.words} To add it all the same, send "confirm": "{offer.session}".')
        carrying.carry_over(self._sessions.current.monitor.event_log, earlier)

    def _offer_of(self, earlier: SessionState) -> cmd.Offer:
        theirs, ours = earlier.study, self._sessions.current.state.study
        is_other = bool(ours and theirs and are_different_people(theirs, ours))
        is_unknown = bool(
            ours and theirs and ours.patient and theirs.patient and not are_one_person(theirs, ours)
        )
        whose = f"labelled '{earlier.label}'" if earlier.label else "with no label"
        words = (
            f"The session {whose}, begun on {clock_time(earlier.started, '%Y-%m-%d at %H:%M')}, "
            f"has {minutes(earlier.totals.usable_s[0])} usable minutes."
        )
        if is_other:
            words += " The scanner's files name a different patient in it."
        elif is_unknown or (ours and theirs and not (ours.patient and theirs.patient)):
            words += " Whether it is of the same patient cannot be told."
        return cmd.Offer(
            earlier.session,
            earlier.label,
            earlier.started,
            earlier.totals.usable_s[0],
            is_other or is_unknown,
            words,
        )

    def _session_before(self) -> SessionState:
        """The session to carry over from: this patient's latest of the day, or else the last one before this."""
        sessions, index = self._sessions, self._sessions.index
        known, current = list(index.visits), sessions.current.state.session
        before = known[: known.index(current)] if current in known else known
        for session in (*sessions.same_person_s_sessions(), *reversed(before[-SESSIONS_BACK:])):
            held, folder = sessions.offscreen.held.get(session), index.folders.get(session)
            state = held.state if held else None
            if not state and folder and folder.exists():
                state = read_session(folder)
            if state and not state.is_old and (state.included or state.carried):
                return state
        raise RtmotionError("There is no earlier session to carry over from.")


def _is_over(state: SessionState) -> bool:
    return state.study is not None and state.totals.goal_reached and state.open_run is None
