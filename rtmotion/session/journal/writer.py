"""Appending to a journal."""

import os
import threading
from pathlib import Path

from rtmotion.session.journal.reader import FILE_NAME, heading_line

SYNC_EVERY_S = 0.5


class JournalWriter:
    """Appends to a journal that already holds `kept` whole events.

    A failed write leaves the file as it was and can be tried again. Syncing to the disk is done on a thread
    of its own, since it can take longer than a TR.
    """

    def __init__(self, folder: Path, kept: int = 0) -> None:
        self.written = kept
        self._file = (folder / FILE_NAME).open("a+b", buffering=0)
        self._size = self._end_of_events(kept) if kept else 0
        self._closing = threading.Event()
        self._synced_size = 0
        self._syncer = threading.Thread(target=self._sync_often, daemon=True)
        self._syncer.start()

    def append(self, lines: list[bytes]) -> None:
        text = b"\n".join([*([] if self._size else [heading_line()]), *lines, b""])
        status = os.fstat(self._file.fileno())
        if not status.st_nlink:
            raise FileNotFoundError(0, "the session's folder has been deleted")
        if status.st_size != self._size:
            self._file.truncate(self._size)
        rest = memoryview(text)
        while rest:
            rest = rest[self._file.write(rest) :]
        self._size += len(text)
        self.written += len(lines)

    def close(self) -> None:
        self._closing.set()
        self._syncer.join()
        self._sync()
        self._file.close()

    def _end_of_events(self, count: int) -> int:
        self._file.seek(0)
        size = 0
        for line in self._file.readall().split(b"\n"):
            if count < 0:
                break
            size += len(line) + 1
            count -= bool(line.strip())
        if size > self._file.tell():  # the last event is whole but for its newline
            self._file.write(b"\n")
        return size

    def _sync_often(self) -> None:
        while not self._closing.wait(SYNC_EVERY_S):
            self._sync()

    def _sync(self) -> None:
        size = self._size
        if size != self._synced_size:
            try:
                os.fsync(self._file.fileno())
            except OSError:
                return  # some shares cannot sync; a disk that fails shows it at the next write
            self._synced_size = size
