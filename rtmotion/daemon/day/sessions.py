"""A scanning day: each arrival goes to its session, and one session is on the screen."""

import time
import uuid
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

from rtmotion.acquisition import Arrival, Skipped, Trouble, Volume
from rtmotion.daemon.day import offscreen
from rtmotion.daemon.day.restart import Restart, find_restart
from rtmotion.daemon.day.routing import Route, route
from rtmotion.daemon.day.session_index import SessionIndex, file_of
from rtmotion.daemon.session_writer import Publish, SessionWriter
from rtmotion.daemon.typed_ahead import Typed, TypedAhead
from rtmotion.errors import RtmotionError
from rtmotion.kinds import FEED_ALERTS, AlertKind
from rtmotion.limits import SAME_VISIT_S
from rtmotion.monitor import session_commands, settings
from rtmotion.monitor.options import Options
from rtmotion.output.rebuild import Exports
from rtmotion.scanner.sources.cstore.spool import Spool
from rtmotion.session.commands import ChangeSettings, SetLabel
from rtmotion.session.text.wording import study_date

IDLE_S = 1800.0  # a session with nothing new for this long is over
MAX_PARKED = 100


@dataclass(frozen=True)
class Setup:
    root: Path
    options: Options
    exports: Exports


class Sessions:
    """There is always a session on the screen. Until a study begins it is blank, and has no folder."""

    def __init__(self, setup: Setup, publish: Publish, spool: Spool) -> None:
        self.stream = ""
        self.index = SessionIndex(setup.root, setup.options.source)
        self.typed_ahead = TypedAhead(setup.root / f".today-{setup.options.source}.json")
        self.offscreen = offscreen.OffscreenSessions(self.index, setup.exports, spool)
        self._setup, self._publish = setup, publish
        self._parked: list[Skipped] = []
        self._aside: str | None = None  # the session that an old study took the screen from
        self._set_aside: list[str] = []
        self.restart: Restart = find_restart(self.index, IDLE_S)
        for session in self.restart.cut_off:
            if recording := self._reopen(session):
                self.offscreen.hold(recording)
        for folder in self.restart.finished:
            self.offscreen.catch_up_on_report(folder)
        resumed = self.restart.resumed and self._reopen(self.restart.resumed, unseen=False)
        self.current = resumed or self._blank(0)
        self._show()

    def take(self, arrival: Arrival) -> None:
        if isinstance(arrival, Trouble):
            self.current.take(arrival)
            return
        found = self._route(arrival)
        if found.screen == "wait" and isinstance(arrival, Skipped):
            self._parked = [*self._parked[-MAX_PARKED:], arrival]
        elif recording := self._recording_for(found, arrival):
            self._deliver(recording, found, arrival)
        else:
            self.take(arrival)  # its session has been set aside, so it begins another

    def tick(self, idle: bool) -> None:
        """Housekeeping. Timers run only when `idle`, that is when no arrival is waiting."""
        current, event_log = self.current, self.current.monitor.event_log
        self.offscreen.tend(current)
        self.offscreen.tick(idle, self._aside)
        if self.offscreen.unsaved:
            message = "An earlier session is not yet saved. Free some space before the daemon is stopped."
            event_log.raise_alert(AlertKind.UNSAVED, message)
        else:
            event_log.clear_alert(AlertKind.UNSAVED, "The earlier session has been saved.")
        if failure := self.offscreen.export_queue.poll():
            event_log.notice(AlertKind.EXPORTS, failure)
        self._tell_what_is_set_aside()
        quiet_s = time.time() - current.active_at
        if idle and not current.tick():
            self._give_up_on(current.state.session)
            self.end()
        elif idle and current.study is not None and quiet_s > IDLE_S:
            self.end()
        elif idle and quiet_s > offscreen.LATE_IDLE_S and self._is_of_today(self._aside):
            self._turn_to(self.offscreen.held[self._aside or ""])

    def end(self) -> None:
        """End the session on the screen, and turn to a blank one."""
        self._turn_to(None)

    def check_for_the_next(self, commands: list[Typed]) -> None:
        """Raises if the next participant's session would refuse one."""
        chosen = settings.at_launch(self._setup.options)
        for command in commands:
            chosen = settings.as_asked(chosen, command) if isinstance(command, ChangeSettings) else chosen

    def tell_what_waits(self) -> None:
        """Not the label itself, which has no place in another person's record."""
        event_log, waiting = self.current.monitor.event_log, self.typed_ahead.waiting
        kinds = {"label": SetLabel, "settings": ChangeSettings}
        what = [name for name, kind in kinds.items() if any(isinstance(each, kind) for each in waiting)]
        event_log.clear_alert(AlertKind.FOR_THE_NEXT)
        if what and self.current.state.study and not self.current.state.is_old:
            given = " and ".join(what)
            message = f"Kept for the next participant, and not applied to this one: the {given} just given."
            event_log.raise_alert(AlertKind.FOR_THE_NEXT, message)
        event_log.flush()

    def close(self, drained: bool) -> None:
        """A restart needs the received images of a run under way, and all that have not been read."""
        held = [*self.offscreen.held.values(), self.current]
        needed = {each.study for each in held if each.state.open_run or not drained}
        for recording in held:
            if recording is self.current or recording.state.session == self._aside:
                self.offscreen.finish(recording, stopped=True)
        self.offscreen.close(needed)

    def _route(self, arrival: Volume | Skipped) -> Route:
        state, known = self.current.state, self.index.visits
        self.index.look_up(arrival.series.study)
        shown = state.session if state.session in known else None
        return route(file_of(arrival), known, shown, state.open_run is not None, _scanner_now_s())

    def _recording_for(self, found: Route, arrival: Volume | Skipped) -> SessionWriter | None:
        if found.owner == self.current.state.session:
            return self.current
        if found.owner:
            return self.offscreen.held.get(found.owner) or self._reopen(found.owner)
        if found.screen == "clear" or (found.screen == "take" and not found.old and self.current.state.study):
            self.end()
        is_next = found.screen == "take" and not found.old
        recording = self.current if is_next else self._new(self.current.state.seq)
        if is_next:
            self.typed_ahead.set_waiting([])
            self._aside = None
        parked = [item for item in self._parked if _of_one_visit(item, arrival)]
        self._parked = [item for item in self._parked if item not in parked]
        recording.monitor.begin_study(arrival.series, file_of(arrival).acquired_s, found.old)
        if found.screen != "take":
            recording.monitor.reopen(unseen=True)
        for item in parked:
            recording.take(item)
            self.index.note(recording.state, file_of(item), is_next)
        return recording

    def _deliver(self, recording: SessionWriter, found: Route, arrival: Volume | Skipped) -> None:
        if recording is not self.current and found.screen == "take":
            self._turn_to(recording)
        elif recording is not self.current:
            self.offscreen.hold(recording)
            if recording.state.ended and recording.monitor.lacks(arrival):
                recording.monitor.reopen(unseen=True)
            recording.active_at = time.time()
        is_news = not arrival.series.missed or recording.monitor.lacks(arrival)
        recording.take(arrival)
        self.index.note(recording.state, file_of(arrival), recording is self.current)
        if recording is not self.current and is_news:
            self._tell_of(recording, arrival.series.missed)

    def _tell_of(self, recording: SessionWriter, missed: bool) -> None:
        event_log, state = self.current.monitor.event_log, recording.state
        if recording.folder:
            what = "a study that came while rtmotion was not running" if missed else "an earlier session"
            what = f"an old study, of {study_date(state)}," if state.is_old else what
            event_log.notice(
                AlertKind.EARLIER_STUDY, f"Files of {what} were filed in {recording.folder.name}."
            )
            event_log.flush()

    def _turn_to(self, successor: SessionWriter | None) -> None:
        """A session that an old study replaces only stands aside, and comes back with its next file."""
        left = self.current
        troubles = [alert for kind, alert in left.state.raised.items() if kind in FEED_ALERTS[1:]]
        if successor and successor.state.is_old and left.state.study and not left.state.is_old:
            self._aside = left.state.session
            self.offscreen.hold(left)
        else:
            self._aside = None if successor and not successor.state.is_old else self._aside
            self.offscreen.finish(left)
        left.show(None)
        self.current = successor or self._blank(left.state.seq)
        self.offscreen.held.pop(self.current.state.session, None)
        self._show()
        event_log = self.current.monitor.event_log
        if left.folder and left.state.ended and not successor:
            message = f"The session before has ended. Its report is written to the folder {left.folder.name}."
            event_log.notice(AlertKind.SESSION_BEFORE, message)
        for alert in troubles:
            event_log.raise_alert(AlertKind(alert.kind), alert.message)
        event_log.flush()

    def _show(self) -> None:
        self.stream = uuid.uuid4().hex[:12]
        self.current.show(self._publish)
        self.index.mark(self.current.state.session, finished=False)
        self._tell_what_is_set_aside()
        self.tell_what_waits()

    def _new(self, after_seq: int) -> SessionWriter:
        setup = self._setup
        options = replace(setup.options, kept_goals=self.typed_ahead.goals)
        return SessionWriter(setup.root, options, setup.exports.keeps_images, None, after_seq)

    def _blank(self, after_seq: int) -> SessionWriter:
        recording = self._new(after_seq)
        for command in self.typed_ahead.waiting:
            with suppress(RtmotionError):  # a profile of the user's own may have been deleted since
                session_commands.obey(recording.monitor.event_log, command)
        return recording

    def _reopen(self, session: str, unseen: bool = True) -> SessionWriter | None:
        setup, folder = self._setup, self.index.folders.get(session)
        options = replace(setup.options, unseen=unseen)
        try:
            recording = (
                SessionWriter(setup.root, options, setup.exports.keeps_images, folder) if folder else None
            )
        except Exception:
            recording = None
        if recording is None:
            self._give_up_on(session)
        return recording

    def _give_up_on(self, session: str) -> None:
        if folder := self.index.folders.get(session):
            self._set_aside += [folder.name] * folder.exists()
        self.index.forget(session)

    def _tell_what_is_set_aside(self) -> None:
        while self._set_aside:
            message = f"The session {self._set_aside.pop()} is in use or damaged, so it is left as it is."
            self.current.monitor.event_log.notice(AlertKind.NOT_RESUMED, message)
        self.current.monitor.event_log.flush()

    def _is_of_today(self, session: str | None) -> bool:
        """Whether it is of someone who may still be in the scanner, and not itself a recording."""
        visit = self.index.visits.get(session or "") if session in self.offscreen.held else None
        return bool(visit and abs(_scanner_now_s() - (visit.last_s or visit.study_s or 0.0)) < SAME_VISIT_S)


def _scanner_now_s() -> float:
    return datetime.fromtimestamp(time.time()).replace(tzinfo=UTC).timestamp()


def _of_one_visit(one: Skipped, other: Volume | Skipped) -> bool:
    return (one.series.study, one.series.patient) == (other.series.study, other.series.patient)
