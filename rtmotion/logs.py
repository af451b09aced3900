"""The log files under `logs/`, from which a fault at a site can be traced.

Nothing that came from a scanner or a user may be logged: no name, description, label, path or exception text.
"""

import logging
import os
import sys
import threading
import traceback
from contextlib import suppress
from logging.handlers import RotatingFileHandler
from pathlib import Path
from types import TracebackType

FOLDER_NAME = "logs"
MAX_FILE_BYTES, OLDER_FILES = 1_000_000, 4
_INHERITED = "RTMOTION_LOG"  # tells child processes the folder, and the daemon's mark

log = logging.getLogger("rtmotion")
log.addHandler(logging.NullHandler())


class _LogFile(RotatingFileHandler):
    """A rotating file that is made again if it is deleted, and that never fails its caller."""

    def emit(self, record: logging.LogRecord) -> None:
        path = Path(self.baseFilename)
        with suppress(OSError):
            if not path.exists():
                path.parent.mkdir(parents=True, exist_ok=True)
                lost, self.stream = self.stream, self._open()
                if lost:
                    lost.close()
            super().emit(record)

    def handleError(self, record: logging.LogRecord) -> None:
        """Say nothing, since a full disk has an alert of its own."""


def start_daemon_log(out: Path, mark: str) -> None:
    """Log this process, and those that it starts, under `out`. `mark` keeps two daemons' files apart."""
    os.environ[_INHERITED] = str(out.absolute() / FOLDER_NAME / mark)
    start_child_log("daemon")


def start_child_log(name: str) -> None:
    """Log this process beside the daemon that started it, if one did."""
    if not (inherited := os.environ.get(_INHERITED)):
        return
    path = Path(inherited).with_name(f"{name}-{Path(inherited).name}.log")
    handler = _LogFile(path, maxBytes=MAX_FILE_BYTES, backupCount=OLDER_FILES, encoding="utf-8", delay=True)
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s [%(process)d] %(message)s"))
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    log.info("The %s process has started", name)
    _log_uncaught_exceptions()


def log_exception(doing: str, error: BaseException) -> None:
    """Log an exception's type, and the file and line of each of its frames; and the same of its causes."""
    lines: list[str] = []
    seen = set()
    cause: BaseException | None = error
    while cause and id(cause) not in seen:
        seen.add(id(cause))
        lines.append(f"caused by {type(cause).__name__}" if lines else type(cause).__name__)
        for frame, line in traceback.walk_tb(cause.__traceback__):
            module, code = frame.f_globals.get("__package__") or "", frame.f_code
            file = Path(*module.split("."), Path(code.co_filename).name)
            lines.append(f"  {file.as_posix()}:{line} in {code.co_name}")
        cause = cause.__cause__ or cause.__context__
    log.error("%s failed: %s", doing, "\n".join(lines))


def log_files(out: Path) -> list[Path]:
    """Every log under a daemon's output folder."""
    return sorted(path for path in (out / FOLDER_NAME).glob("*.log*") if path.is_file())


def _log_uncaught_exceptions() -> None:
    in_main, in_thread = sys.excepthook, threading.excepthook

    def main_failed(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        log_exception("The process", error)
        in_main(kind, error, trace)

    def thread_failed(failure: threading.ExceptHookArgs) -> None:
        if failure.exc_value:
            log_exception("A thread", failure.exc_value)
        in_thread(failure)

    sys.excepthook, threading.excepthook = main_failed, thread_failed
