"""Running exports in the background, one process at a time, away from the tracking path."""

import subprocess
import sys
from pathlib import Path

import msgspec

from rtmotion.errors import RtmotionError
from rtmotion.output import rebuild
from rtmotion.output.rebuild import Exports


class Exporter:
    def __init__(self, exports: Exports) -> None:
        self._exports = exports
        self._due: dict[Path, bool] = {}  # whether each folder's report is wanted too
        self._running: tuple[subprocess.Popen[bytes], Path, bool] | None = None

    def request(self, folder: Path, report: bool) -> None:
        self._due[folder] = report or self._due.get(folder, False)

    def poll(self) -> str:
        """Start what is due. Returns a message if an export has failed."""
        if self._running:
            process, folder, _ = self._running
            if process.poll() is None:
                return ""
            self._running = None
            if process.returncode:
                return _failure(folder)
        if self._due:
            folder = next(iter(self._due))
            report = self._due.pop(folder)
            wanted = msgspec.json.encode(msgspec.structs.replace(self._exports, report=report)).decode()
            command = [sys.executable, "-P", "-m", rebuild.__name__, str(folder), wanted]
            void = subprocess.DEVNULL
            try:
                process = subprocess.Popen(
                    command, stdin=void, stdout=void, stderr=void, start_new_session=True
                )
            except OSError:
                return _failure(folder)
            self._running = (process, folder, report)
        return ""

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
            except RtmotionError as error:
                failures.append(str(error))
        return failures


def _failure(folder: Path) -> str:
    return f"The exports of {folder.name} could not be written. Run `rtmotion report` on it to learn why."
