"""Running exports in the background, one process at a time, away from the tracking path."""

import subprocess
import sys
import time
from pathlib import Path

import msgspec

from rtmotion.errors import RtmotionError
from rtmotion.logs import log, log_exception
from rtmotion.output import rebuild
from rtmotion.output.rebuild import Exports

RETRY_AFTER_S = (0.0, 5.0, 60.0, 600.0)  # a process may have been killed, or the disk be full for a while


class ExportQueue:
    def __init__(self, exports: Exports) -> None:
        self._exports = exports
        self._due: dict[Path, bool] = {}  # whether each folder's report is wanted too
        self._failed: dict[Path, tuple[int, float]] = {}  # how often in a row, and when to try again
        self._running: tuple[subprocess.Popen[bytes], Path, bool] | None = None

    def request(self, folder: Path, report: bool) -> None:
        self._due[folder] = report or self._due.get(folder, False)

    def poll(self) -> str:
        """Start what is due. Returns a message if an export has failed again."""
        if self._running:
            process, folder, report = self._running
            if process.poll() is None:
                return ""
            self._running = None
            if process.returncode:
                log.error("The exports process ended with status %s", process.returncode)
                return self._put_off(folder, report)
            self._failed.pop(folder, None)
        now = time.monotonic()
        ready = [folder for folder in self._due if self._failed.get(folder, (0, now))[1] <= now]
        return self._start(ready[0]) if ready else ""

    def finish(self) -> list[str]:
        """Do here and now all that is left, since a low-priority process could be slow. Returns the failures."""
        if self._running and self._running[0].poll() != 0:
            process, folder, report = self._running
            process.kill()
            process.wait()
            self.request(folder, report)
        failures = []
        for folder, report in self._due.items():
            try:
                rebuild.rebuild(folder, msgspec.structs.replace(self._exports, report=report))
            except Exception as error:  # one session's fault must not cost the others their reports
                log_exception("Writing exports", error)
                failures.append(str(error) if isinstance(error, RtmotionError) else _failure(folder))
        return failures

    def _start(self, folder: Path) -> str:
        report = self._due.pop(folder)
        wanted = msgspec.json.encode(msgspec.structs.replace(self._exports, report=report)).decode()
        command = [sys.executable, "-P", "-m", rebuild.__name__, str(folder), wanted]
        void = subprocess.DEVNULL
        try:
            process = subprocess.Popen(command, stdin=void, stdout=void, stderr=void, start_new_session=True)
        except OSError as error:
            log_exception("Starting the exports", error)
            return self._put_off(folder, report)
        self._running = (process, folder, report)
        return ""

    def _put_off(self, folder: Path, report: bool) -> str:
        if not folder.exists():
            return ""
        times = self._failed.get(folder, (0, 0.0))[0]
        pause_s = RETRY_AFTER_S[min(times, len(RETRY_AFTER_S) - 1)]
        self._failed[folder] = (times + 1, time.monotonic() + pause_s)
        self.request(folder, report)
        return _failure(folder) if times else ""


def _failure(folder: Path) -> str:
    return f"The exports of {folder.name} could not be written. Run `rtmotion report` on it to learn why."
