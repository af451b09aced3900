"""Asking this computer to open a report or a folder, and saying so if it could not."""

import shutil
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

from PyQt6.QtCore import QObject, QTimer, QUrl
from PyQt6.QtGui import QDesktopServices

POLL_MS = 200


class Opener(QTimer):
    """Gives `tell` what came of each request. On Linux, Qt reports success once xdg-open has merely started."""

    def __init__(self, parent: QObject, tell: Callable[[str], None]) -> None:
        super().__init__(parent)
        self._tell = tell
        self._running: dict[subprocess.Popen[bytes], Path] = {}
        self.timeout.connect(self._collect)

    def open(self, path: Path) -> None:
        self._tell(f"Opening {path}")
        program = shutil.which("xdg-open") if sys.platform == "linux" else None
        if program and path.exists():
            quiet = subprocess.DEVNULL
            process = subprocess.Popen(
                [program, path.absolute()], stdout=quiet, stderr=quiet, start_new_session=True
            )
            self._running[process] = path
            self.start(POLL_MS)
        elif not (path.exists() and QDesktopServices.openUrl(QUrl.fromLocalFile(str(path)))):
            self._tell_of_failure(path)

    def _collect(self) -> None:
        for process in [each for each in self._running if each.poll() is not None]:
            path = self._running.pop(process)
            if process.returncode:
                self._tell_of_failure(path)
        if not self._running:
            self.stop()

    def _tell_of_failure(self, path: Path) -> None:
        self._tell(
            f"Nothing opened: this computer has no program for it, or it is gone. It should be at {path}"
        )
