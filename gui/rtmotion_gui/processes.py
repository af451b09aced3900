"""Runs other rtmotion commands from the dashboard: short jobs, and processes that outlive the window."""

import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import IO

from PyQt6.QtCore import QObject, QProcess, QProcessEnvironment

from rtmotion.cli.processes import start_command


class Job(QProcess):
    """Runs one rtmotion command at a time in the background, and passes each line of its output to `on_line`."""

    def __init__(self, parent: QObject, on_line: Callable[[str], None] = lambda _: None) -> None:
        super().__init__(parent)
        self._on_line = on_line
        self._on_done: Callable[[str], None] | None = None
        environment: QProcessEnvironment = QProcessEnvironment.systemEnvironment()
        environment.insert("PYTHONIOENCODING", "utf-8")
        self.setProcessEnvironment(environment)
        self.readyReadStandardOutput.connect(self._read)
        self.finished.connect(self._finish)

    @property
    def is_busy(self) -> bool:
        return self.state() != QProcess.ProcessState.NotRunning

    def run(self, arguments: list[str], on_done: Callable[[str], None]) -> None:
        """Start a command, and cancel any earlier one.

        At the end, `on_done` gets the error message, or an empty string if the command succeeded.
        """
        self.cancel()
        self._on_done = on_done
        self.start(sys.executable, ["-P", "-m", "rtmotion", *arguments])

    def cancel(self, patience_ms: int = 0) -> None:
        """Stop the command without calling `on_done`. It is killed if it has not ended after `patience_ms`."""
        self._on_done = None
        if self.is_busy and not self.waitForFinished(patience_ms):
            self.kill()
            self.waitForFinished()

    def _read(self) -> None:
        while self.canReadLine():
            line = self.readLine().data().decode(errors="replace").rstrip()
            if self._on_done:
                self._on_line(line)

    def _finish(self, code: int, status: QProcess.ExitStatus) -> None:
        on_done, self._on_done = self._on_done, None
        if on_done:
            failed = code or status != QProcess.ExitStatus.NormalExit
            on_done(_last_words(self.readAllStandardError().data()) if failed else "")


class Detached:
    """Runs an rtmotion command in a separate process, which continues when the window is closed."""

    def __init__(self) -> None:
        self.process: subprocess.Popen[bytes] | None = None
        self._due: tuple[list[str], str] | None = None
        self._errors: IO[bytes] | None = None

    @property
    def is_running(self) -> bool:
        return self._due is not None or (self.process is not None and self.process.poll() is None)

    def start(self, arguments: list[str], folder: str = "") -> None:
        """Queue a command to run in `folder`.

        It starts at the first `poll` after the previous command has ended.
        """
        self._due = arguments, folder

    def kill(self) -> None:
        """Kill the process, if there is one."""
        if self.process:
            self.process.kill()

    def poll(self) -> str | None:
        """Start the queued command when it can start, and report when a command has ended.

        The report comes once: the error message, or an empty string for success. Every other call returns None.
        """
        if self.process and self.process.poll() is None:
            return None
        if self.process and self._errors:
            with self._errors as errors:
                errors.seek(0)
                outcome = _last_words(errors.read()) if self.process.returncode else ""
            self.process = None
            if not self._due:
                return outcome
        if self._due:
            (arguments, folder), self._due = self._due, None
            self._errors = tempfile.TemporaryFile()  # noqa: SIM115 (it is closed above)
            place = folder if folder and Path(folder).is_dir() else None
            try:
                self.process = start_command(
                    *arguments, stdout=subprocess.DEVNULL, stderr=self._errors, cwd=place
                )
            except OSError as error:
                return f"rtmotion cannot be started: {error.strerror}."
        return None


def _last_words(errors: bytes) -> str:
    lines = errors.decode(errors="replace").splitlines()
    own = [line.removeprefix("rtmotion: ") for line in lines if line.startswith("rtmotion: ")]
    return own[-1] if own else "It stopped without saying why. Run `rtmotion doctor` to check the set-up."
