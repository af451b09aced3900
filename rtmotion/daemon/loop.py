"""The daemon's loop: take what has arrived, answer viewers, keep house."""

import gc
import os
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import msgspec

from rtmotion.alert_kinds import AlertKind
from rtmotion.daemon.day.sessions import Sessions
from rtmotion.daemon.intake import Intake, Source
from rtmotion.daemon.locks import WatchLock
from rtmotion.daemon.operator_commands import OperatorCommands
from rtmotion.daemon.preview import three_planes
from rtmotion.daemon.recording_options import RecordingOptions
from rtmotion.daemon.warm_up import warm_up
from rtmotion.errors import RtmotionError
from rtmotion.logs import log, log_exception, start_daemon_log
from rtmotion.profiles.library import files_by_name
from rtmotion.scanner.privacy import digest
from rtmotion.scanner.series.selection import Selection
from rtmotion.scanner.sources.cstore.receiver import Receiver, ReceiverSettings
from rtmotion.scanner.sources.cstore.spool import Spool
from rtmotion.scanner.sources.folder.watcher import FolderWatcher
from rtmotion.session import commands as cmd
from rtmotion.stop_flag import StopFlag
from rtmotion.stream.endpoints import Endpoint
from rtmotion.stream.keys import Keys
from rtmotion.stream.server import Server
from rtmotion.version import versions

ANSWER_WITHIN_S = 0.05
TICK_S = 0.2
DRAIN_S = 20.0
NEW_OBJECTS_A_COLLECTION = 700  # Python's usual, which the command raised while it started


@dataclass(frozen=True)
class Inputs:
    folder: Path
    selection: Selection
    receiver: ReceiverSettings | None = None
    station: str = ""  # only this scanner's files are taken


class Daemon:
    """The live monitor. Once it is made it is ready: the kernels are warm, and any file that lands will be seen."""

    def __init__(
        self, inputs: Inputs, setup: RecordingOptions, endpoint: Endpoint, keys: Keys | None
    ) -> None:
        _check_folders(inputs.folder, setup.root)
        self.source = source = digest(str(inputs.folder.resolve()))
        self._station = inputs.station
        self._dicom_port = inputs.receiver.port if inputs.receiver else None
        setup = replace(setup, options=replace(setup.options, source=source))
        spool = Spool(setup.root / f".received-{source}")
        with ExitStack() as held:
            self._lock = held.enter_context(closing(WatchLock(setup.root, source)))
            start_daemon_log(setup.root, source[:8])
            log.info("Versions: %s, on %s", versions(), sys.platform)
            self._server = held.enter_context(closing(Server(endpoint, keys)))
            sources: list[Source] = []
            self._receiver = inputs.receiver and Receiver(inputs.receiver, inputs.selection, spool)
            if self._receiver:
                sources.append(held.enter_context(closing(self._receiver)))
            watcher = FolderWatcher(inputs.folder, inputs.selection)
            warm_up()
            gc.freeze()  # a full collection over the libraries' objects would stall a frame
            gc.set_threshold(NEW_OBJECTS_A_COLLECTION)
            self.sessions = Sessions(setup, self._server.publish, spool)
            self._operator = OperatorCommands(self.sessions)
            watcher.catch_up(self.sessions.current.study, self.sessions.restart.last_seen)
            self._sources = [*sources, watcher]
            self._held = held.pop_all()

    def run(self, stop: StopFlag) -> None:
        """Work until `stop` is set; then finish what has landed, and write the exports."""
        with self._held:
            self._stop = stop
            self._intake = intake = Intake(self._sources, self._station)
            ticked = 0.0
            while not stop.is_set():
                self._turn(intake)
                if time.monotonic() - ticked > TICK_S:
                    ticked = time.monotonic()
                    with self._surviving():
                        self._lock.renew()
                        self.sessions.tick(intake.idle)
            log.info("Stopping")
            if self._receiver:
                self._receiver.close()
            intake.stop()
            deadline = time.monotonic() + DRAIN_S
            while not intake.finished and time.monotonic() < deadline:
                self._turn(intake)
            self.sessions.close(drained=intake.finished)
            log.info("Stopped")

    def _turn(self, intake: Intake) -> None:
        if arrival := intake.get(ANSWER_WITHIN_S):
            with self._surviving():
                self.sessions.take(arrival)
        self._server.serve(self._answer_safely, lambda message: self._reply(ok=False, error=message))

    @contextmanager
    def _surviving(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # its text could name a path or a person
            log_exception("A turn of the loop", error)
            event_log = self.sessions.current.monitor.event_log
            message = f"Some work was set aside, after a fault in rtmotion itself ({type(error).__name__})."
            event_log.alert(AlertKind.FAULT, message)
            event_log.flush()

    def _answer_safely(self, command: cmd.Command) -> cmd.Reply:
        try:
            return self._answer(command)
        except RtmotionError:
            raise
        except Exception as error:
            log_exception(f"The command {type(command).__name__}", error)
            self.sessions.current.monitor.event_log.flush()
            raise RtmotionError(
                f"The command failed, through a fault in rtmotion itself ({type(error).__name__})."
            ) from None

    def _answer(self, command: cmd.Command) -> cmd.Reply:
        current = self.sessions.current
        if command.session not in (None, current.state.session):
            raise RtmotionError("Another session has begun, so nothing was changed.")
        match command:
            case cmd.Ping():
                return self._reply(status=self._status())
            case cmd.Stop():
                self._stop.set()
            case cmd.GetSnapshot():
                count = max(current.state.seq - command.after, 0)
                lines = current.lines[max(len(current.lines) - count, 0) :]
                return self._reply(after=command.after, events=msgspec.Raw(b"[" + b",".join(lines) + b"]"))
            case cmd.GetPreview():
                return self._reply(
                    planes=three_planes(current.latest_volume) if current.latest_volume else []
                )
            case cmd.GetProfiles():
                return self._reply(
                    profiles=list(files_by_name("profile")), studies=list(files_by_name("study"))
                )
            case cmd.GetOffer():
                return self._reply(offer=self._operator.offer())
            case _:
                self._operator.obey(command)
        return self._reply()

    def _status(self) -> cmd.Status:
        study, choice = self.sessions.options.study, self.sessions.options.profile
        return cmd.Status(
            self._intake.last_file_s,
            self._dicom_port,
            self._operator.next_up(),
            study.name if study else "",
            choice.profile.name if choice else "",
        )

    def _reply(self, ok: bool = True, **fields: Any) -> cmd.Reply:
        return cmd.Reply(
            ok=ok, stream=self.sessions.screen.stream, seq=self.sessions.current.state.seq, **fields
        )


def _check_folders(watched: Path, root: Path) -> None:
    if not watched.is_dir():
        raise RtmotionError(
            f"There is no folder {watched} to watch. Make it, or mount the scanner's share there."
        )
    if not os.access(watched, os.R_OK | os.X_OK):
        raise RtmotionError("The folder to watch cannot be read. Give this user the right to read it.")
    if root.resolve().is_relative_to(watched.resolve()):
        raise RtmotionError(
            "The output would be inside the watched folder, where nothing is ever written. Choose another --out."
        )
