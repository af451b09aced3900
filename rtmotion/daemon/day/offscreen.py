"""Sessions that are not on the screen and not yet done with, and the exports of all."""

import time
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from rtmotion.daemon.day.session_index import SessionIndex
from rtmotion.daemon.export_queue import ExportQueue
from rtmotion.daemon.recording_options import RecordingOptions
from rtmotion.daemon.session_writer import SessionWriter
from rtmotion.files.atomic import written_at
from rtmotion.logs import log_exception
from rtmotion.output.names import NAMES
from rtmotion.scanner.sources.cstore.spool import Spool
from rtmotion.session.journal.reader import FILE_NAME

LATE_IDLE_S = 20.0  # one that is taking files out of sight is finished after this long without
STRAGGLERS_S = 600.0  # one with a run cut short keeps that run's reference this long, for its late files

UNSAVED = "A session could not be saved whole. Run `rtmotion analyze` on the scanner's files."


class OffscreenSessions:
    """Opens sessions that are off the screen, holds them while files may come, and closes them once saved."""

    def __init__(self, index: SessionIndex, setup: RecordingOptions, spool: Spool) -> None:
        self.held: dict[str, SessionWriter] = {}
        self.written: dict[Path, None] = {}
        self.failures: list[str] = []
        self.given_up: list[str] = []  # folders that could not be opened, until that has been told
        self.study_on_screen: str | None = None  # its received images are kept
        self.export_queue = ExportQueue(setup.exports)
        self._index, self._setup, self._spool = index, setup, spool
        self._reported: dict[str, int] = {}  # the last event that each held session's report has

    @property
    def unsaved(self) -> bool:
        return not all(writer.is_saved for writer in self.held.values())

    def open(self, session: str, unseen: bool = True) -> SessionWriter | None:
        """The writer of a known session, which is opened if need be. None if it is in use or damaged."""
        if session not in self.held and (folder := self._index.folders.get(session)):
            setup = self._setup
            try:
                self.hold(
                    SessionWriter(
                        setup.root, replace(setup.options, unseen=unseen), setup.exports.keeps_images, folder
                    )
                )
            except Exception as error:
                log_exception("Opening an earlier session", error)
            else:
                self._index.learn(self.held[session].state)
        if session not in self.held:
            self.give_up_on(session)
        return self.held.get(session)

    def give_up_on(self, session: str) -> None:
        """Leave a session as it is on disk."""
        folder = self._index.folders.get(session)
        if folder and folder.exists():
            self.given_up.append(folder.name)
        self._index.forget(session)

    def hold(self, writer: SessionWriter) -> None:
        self.held[writer.state.session] = writer

    def finish(self, writer: SessionWriter, stopped: bool = False) -> None:
        """End it, and hold it until it is safely on disk."""
        if not writer.state.ended:
            try:
                writer.monitor.finish(stopped)
            except Exception as error:  # its journal reads as one that was cut off, which is the truth
                log_exception("Finishing a session", error)
                writer.state.ended = True
        self.hold(writer)
        self._file_away(writer)

    def tend(self, writer: SessionWriter) -> None:
        """Keep up with a session's disk and tables."""
        writer.check_disk()
        if writer.folder and writer.has_news and writer.is_saved:
            self._index.folders[writer.state.session] = writer.folder
            if writer.exports_due:
                writer.exports_due = False
                self.export_queue.request(writer.folder, report=False)

    def tick(self, idle: bool, awaited: Collection[str | None]) -> None:
        """Let time pass, and finish those that are quiet; but not the `awaited`, which may yet be shown."""
        self._spool.tidy()
        for session, writer in list(self.held.items()):
            self.tend(writer)
            if writer.state.ended:
                self._file_away(writer)
            elif idle:
                is_quiet = session not in awaited and time.time() - writer.active_at > LATE_IDLE_S
                if is_quiet or not writer.tick():
                    self.finish(writer)

    def catch_up_on_report(self, folder: Path) -> None:
        """Write a report that a daemon which was killed left unwritten."""
        if written_at(folder / NAMES["report"]) < written_at(folder / FILE_NAME):
            self.export_queue.request(folder, report=True)

    def close(self, keep_spool: set[str | None]) -> None:
        """Finish them all, and write their exports. A restart still needs the images of the studies `keep_spool`."""
        for writer in list(self.held.values()):
            writer.retry_now()
            self.finish(writer)
            if not writer.is_saved:
                self.failures.append(UNSAVED)
            self._drop(writer, keep_spool)
        self.failures += self.export_queue.finish()

    def _file_away(self, writer: SessionWriter) -> None:
        session, state = writer.state.session, writer.state
        self.tend(writer)
        if not writer.is_saved:
            return
        if writer.folder and writer.has_news and self._reported.get(session) != state.seq:
            self._reported[session], self.written[writer.folder] = state.seq, None
            self.export_queue.request(writer.folder, report=True)
        may_grow = any(not run.is_complete for run in state.runs[-2:])
        if not state.stopped and not (may_grow and time.time() - writer.active_at < STRAGGLERS_S):
            self._drop(writer, set())

    def _drop(self, writer: SessionWriter, keep_spool: set[str | None]) -> None:
        if self.held.pop(writer.state.session, None):
            self._reported.pop(writer.state.session, None)
            writer.close()
            needed = keep_spool | {self.study_on_screen, *(other.study for other in self.held.values())}
            if writer.study is not None and writer.is_saved and writer.study not in needed:
                self._spool.discard(writer.study)
