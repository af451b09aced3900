"""One session of the daemon: its monitor, its journal, and carrying on when the disk fails."""

import itertools
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path

from rtmotion.acquisition import Arrival, Skipped, Volume
from rtmotion.alert_kinds import AlertKind
from rtmotion.daemon.locks import lock_session
from rtmotion.errors import RtmotionError
from rtmotion.logs import log, log_exception
from rtmotion.monitor.monitor import Monitor
from rtmotion.monitor.options import Options
from rtmotion.output.images.run_images import keep_volume
from rtmotion.session import events as ev
from rtmotion.session.journal.reader import mended_journal
from rtmotion.session.journal.writer import JournalWriter
from rtmotion.session.text.wording import clock_time

RETRY_S = 1.0
LABELLING_S = 1.0  # `rtmotion label` may hold a session for a moment
MAX_FAILED_TICKS = 10  # a tick that fails has used up one held volume, and the next may do

Publish = Callable[[str, bytes], None]

_NEWS = (ev.StudyStarted, ev.Frame, ev.SeriesSkipped, ev.Diffusion, ev.Navigator)
_CHANGES_EXPORTS = (
    ev.RunEnded,
    ev.SeriesEnded,
    ev.RunFilter,
    ev.RunExcluded,
    ev.RunMoved,
    ev.Label,
    ev.Note,
    ev.Carried,
    ev.DoubtAccepted,
)
CHECK_OUTPUT = "Check that the output folder is there, can be written in, and has free space."
_LOGGED_FIELDS: dict[type[ev.Event], tuple[str, ...]] = {
    ev.SessionStarted: ("seq",),
    ev.SessionResumed: ("unseen",),
    ev.SessionEnded: ("stopped",),
    ev.StudyStarted: ("old", "live"),
    ev.RunStarted: ("run", "layout", "tr_s", "planned"),
    ev.RunEnded: ("run", "reason"),
    ev.Alert: ("kind", "state", "run"),
}


class SessionWriter:
    """Feeds one session's monitor, and journals its events. With `resumed`, it carries on the session in that folder.

    Nothing is written until there is news. So a new session gets its folder when its study begins, and a
    finished one that is only sent again stays as it is.
    """

    def __init__(
        self, root: Path, options: Options, keep_images: bool, resumed: Path | None = None, after_seq: int = 0
    ) -> None:
        self.folder = resumed
        self.latest_volume: Volume | None = None
        self.exports_due = self.has_news = False
        self._publish: Publish | None = None
        self._session = ""
        self._root, self._keep_images = root, keep_images
        self._fault, self._retry_at, self._failed_ticks = "", 0.0, 0
        with ExitStack() as undo:
            self._lock = lock_session(resumed, LABELLING_S) if resumed else None
            self._journal: JournalWriter | None = None
            undo.callback(self._let_go)
            history, state, _ = mended_journal(resumed) if resumed else ([], None, "")
            self.lines = [ev.encode(event) for event in history]
            self._shown_from: int | None = len(history)  # None once subscribers have had its opening
            self._journal = JournalWriter(resumed, len(history)) if resumed else None
            self.monitor = Monitor(self._record, options, state, after_seq, time.monotonic)
            undo.pop_all()
        self.state = self.monitor.state
        self.active_at = self.state.active_at or time.time()
        last = next((event for event in reversed(history) if not isinstance(event, ev.Label)), None)
        if history and not (options.unseen and isinstance(last, ev.SessionEnded)):
            self.has_news = True
            self._write()

    @property
    def study(self) -> str | None:
        return self.state.study.study if self.state.study else None

    @property
    def is_saved(self) -> bool:
        return not self.has_news or (self._journal is not None and self._journal.written == len(self.lines))

    def take(self, arrival: Arrival) -> None:
        """Give an arrival to the monitor. Whatever goes wrong costs this arrival only."""
        seq, event_log = self.state.seq, self.monitor.event_log
        try:
            self.monitor.take(arrival)
        except Exception as error:  # its text could name a path or a person
            log_exception("Taking a volume", error)
            message = f"A volume was set aside, after a fault in rtmotion itself ({type(error).__name__})."
            event_log.alert(AlertKind.FAULT, message)
            event_log.flush()
        if isinstance(arrival, Skipped) and arrival.volume:
            self.latest_volume = arrival.volume
        elif isinstance(arrival, Volume):
            self.latest_volume = arrival if arrival.echo == 0 else self.latest_volume
            self._keep(arrival)
        if self.state.seq != seq:
            self.active_at = time.time()

    def show(self, publish: Publish | None) -> None:
        """Publish from now on, beginning with an event that tells subscribers whose session it is; or stop."""
        if publish and (self._shown_from is None or self.state.ended or self.state.is_unseen):
            self._shown_from = len(self.lines)
            self.monitor.reopen()
        self._publish = publish
        if publish:
            self.has_news |= self.state.study is not None
            self._write()
            lines, self._shown_from = self.lines[self._shown_from :], None
            for line in lines:
                publish(ev.decode(line).type, line)

    def publish_last(self, publish: Publish) -> None:
        """Publish the last event alone."""
        publish(ev.decode(self.lines[-1]).type, self.lines[-1])

    def check_disk(self) -> None:
        """Try again what could not be written, and say how it stands."""
        self._write()
        event_log = self.monitor.event_log
        if self.state.ended:
            return
        if self._fault:
            message = f"The session cannot be saved ({self._fault}). Monitoring goes on. {CHECK_OUTPUT}"
            event_log.alert(AlertKind.DISK, message)
        else:
            event_log.clear_alert(AlertKind.DISK, "The session is being saved again, with no frame lost.")
        event_log.flush()

    def tick(self) -> bool:
        """Let time pass. False if the session cannot go on, through a fault in rtmotion itself."""
        try:
            self.monitor.tick()
        except Exception as error:
            log_exception("A session's timers", error)
            self._failed_ticks += 1
        else:
            self._failed_ticks = 0
        return self._failed_ticks < MAX_FAILED_TICKS

    def retry_now(self) -> None:
        self._retry_at = 0.0
        self._write()

    def close(self) -> None:
        self._let_go()
        del self.monitor  # it refers back to this, and a cycle would hold the session's memory for hours

    def _let_go(self) -> None:
        if self._journal:
            self._journal.close()
        if self._lock:
            self._lock.release()

    def _record(self, events: list[ev.Event]) -> None:
        """The journal is written first, so that nothing is shown that a crash would take back."""
        lines = [ev.encode(event) for event in events]
        self.lines += lines
        self._log(events)
        self.has_news |= any(isinstance(event, _NEWS) for event in events)
        self.exports_due |= any(isinstance(event, _CHANGES_EXPORTS) for event in events)
        self._write()
        if self._publish:
            for event, line in zip(events, lines, strict=True):
                self._publish(event.type, line)

    def _log(self, events: list[ev.Event]) -> None:
        """Log sessions, runs and alerts by their kinds and numbers alone, since their words can be a user's."""
        for event in events:
            if isinstance(event, ev.SessionStarted | ev.SessionResumed):
                self._session = event.session
            if fields := _LOGGED_FIELDS.get(type(event)):
                values = " ".join(f"{name}={getattr(event, name)}" for name in fields)
                log.info("Session %s: %s %s", self._session, event.type, values)

    def _write(self) -> None:
        if self.is_saved or time.monotonic() < self._retry_at:
            return
        try:
            self._journal = self._journal or self._open_journal()
            self._journal.append(self.lines[self._journal.written :])
            self._fault = ""
        except (OSError, RtmotionError) as error:
            if not self._fault:
                log_exception("Writing a journal", error)
            self._fault = getattr(error, "strerror", "") or "its folder is in use"
            self._retry_at = time.monotonic() + RETRY_S
            if isinstance(error, FileNotFoundError):  # write it all again, to a new folder
                self._let_go()
                self._journal = self._lock = self.folder = None

    def _open_journal(self) -> JournalWriter:
        self.folder = self.folder or _new_folder(self._root)
        self._lock = self._lock or lock_session(self.folder)
        return JournalWriter(self.folder)

    def _keep(self, volume: Volume) -> None:
        if not (self._keep_images and self.folder and self.has_news):
            return
        try:
            keep_volume(self.folder, volume)
        except OSError as error:
            log_exception("Keeping a volume", error)
            message = f"Some volumes could not be saved as NIfTI ({error.strerror})."
            self.monitor.event_log.alert(AlertKind.IMAGES, message)
        self.exports_due |= self.state.open_run is None


def _new_folder(root: Path) -> Path:
    name = clock_time(time.time(), "%Y-%m-%d_%H-%M-%S")
    root.mkdir(parents=True, exist_ok=True)
    for count in itertools.count(1):
        folder = root / (name if count == 1 else f"{name}_{count}")
        with suppress(FileExistsError):
            folder.mkdir()
            break
    return folder
