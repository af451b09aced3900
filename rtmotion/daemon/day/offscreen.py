"""Sessions that are not on the screen and not yet done with, and the exports of all."""

import time
from pathlib import Path

from rtmotion.daemon.day.session_index import SessionIndex
from rtmotion.daemon.export_queue import ExportQueue
from rtmotion.daemon.session_writer import SessionWriter
from rtmotion.files.atomic import written_at
from rtmotion.logs import log_exception
from rtmotion.output.names import NAMES
from rtmotion.output.rebuild import Exports
from rtmotion.scanner.sources.cstore.spool import Spool
from rtmotion.session.journal.reader import FILE_NAME

LATE_IDLE_S = 20.0  # one that is taking files out of sight is finished after this long without
STRAGGLERS_S = 600.0  # one with a run cut short keeps that run's reference this long, for its late files

UNSAVED = "A session could not be saved whole. Run `rtmotion analyze` on the scanner's files."


class OffscreenSessions:
    def __init__(self, index: SessionIndex, exports: Exports, spool: Spool) -> None:
        self.held: dict[str, SessionWriter] = {}
        self.written: dict[Path, None] = {}
        self.failures: list[str] = []
        self.export_queue = ExportQueue(exports)
        self._index, self._spool = index, spool
        self._reported: dict[str, int] = {}  # the last event that each held session's report has

    @property
    def unsaved(self) -> bool:
        return not all(recording.is_saved for recording in self.held.values())

    def hold(self, recording: SessionWriter) -> None:
        self.held[recording.state.session] = recording

    def finish(self, recording: SessionWriter, stopped: bool = False) -> None:
        """End it, and hold it until it is safely on disk."""
        if not recording.state.ended:
            try:
                recording.monitor.finish(stopped)
            except Exception as error:  # its journal reads as one that was cut off, which is the truth
                log_exception("Finishing a session", error)
                recording.state.ended = True
        self._index.mark(recording.state.session, finished=True)
        self.hold(recording)
        self._file_away(recording)

    def tend(self, recording: SessionWriter) -> None:
        """Keep up with a session's disk and tables."""
        recording.check_disk()
        if recording.folder and recording.has_news and recording.is_saved:
            self._index.folders[recording.state.session] = recording.folder
            if recording.exports_due:
                recording.exports_due = False
                self.export_queue.request(recording.folder, report=False)

    def tick(self, idle: bool, awaited: str | None) -> None:
        """The session `awaited` has only stood aside, and is not finished for being quiet."""
        self._spool.tidy()
        for session, recording in list(self.held.items()):
            self.tend(recording)
            if recording.state.ended:
                self._file_away(recording)
            elif idle:
                is_quiet = session != awaited and time.time() - recording.active_at > LATE_IDLE_S
                if is_quiet or not recording.tick():
                    self.finish(recording)

    def catch_up_on_report(self, folder: Path) -> None:
        """A daemon that was killed may have left one unwritten."""
        if written_at(folder / NAMES["report"]) < written_at(folder / FILE_NAME):
            self.export_queue.request(folder, report=True)

    def close(self, keep_spool: set[str | None]) -> None:
        """The received images of the studies `keep_spool` are still needed by a restart."""
        for recording in list(self.held.values()):
            recording.retry_now()
            self.finish(recording)
            if not recording.is_saved:
                self.failures.append(UNSAVED)
            self._drop(recording, keep_spool)
        self.failures += self.export_queue.finish()

    def _file_away(self, recording: SessionWriter) -> None:
        session, state = recording.state.session, recording.state
        self.tend(recording)
        if not recording.is_saved:
            return
        if recording.folder and recording.has_news and self._reported.get(session) != state.seq:
            self._reported[session], self.written[recording.folder] = state.seq, None
            self.export_queue.request(recording.folder, report=True)
        may_grow = any(not run.is_complete for run in state.runs[-2:])
        if not state.stopped and not (may_grow and time.time() - recording.active_at < STRAGGLERS_S):
            self._drop(recording, set())

    def _drop(self, recording: SessionWriter, keep_spool: set[str | None]) -> None:
        if self.held.pop(recording.state.session, None):
            self._reported.pop(recording.state.session, None)
            recording.close()
            needed = keep_spool | {visit.study for visit in self._index.visits.values() if not visit.finished}
            if recording.study is not None and recording.is_saved and recording.study not in needed:
                self._spool.discard(recording.study)
