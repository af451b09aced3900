"""Received images on disk, from before they are acknowledged until they are done with.

They hold no name or ID. They do hold the age, the scan's dates and the patient's keyed digest, which tell a
restarted daemon whose session they belong to. So only their owner may read them, and they do not stay long.
"""

import io
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from rtmotion.files.atomic import replacing, sync_folder
from rtmotion.scanner.records import LoadedFile

KEEP_S = 12 * 3600.0  # longer than any session
ABANDONED_S = 7 * 86_400.0  # for the spool of another watched folder, whose daemon may only be resting
TIDY_EVERY_S = 60.0

_PREFIX = ".received-"


class Spool:
    """A private folder that holds received images until they are no longer needed."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._loaded: dict[str | None, list[Path]] = {}  # by study; under None, those that hold no image
        self._unread: set[Path] = set()
        self._lock = threading.Lock()  # the folder must not go while a file is being put in it
        self._tidy_at = 0.0

    def keep(self, loaded: LoadedFile) -> Path:
        """Write a received image safely to disk, and return its path."""
        packed = msgspec.msgpack.encode(loaded, enc_hook=_packed)
        with self._lock:
            if not self._folder.is_dir():
                self._folder.mkdir(mode=0o700, parents=True)
                sync_folder(self._folder.parent)
            path = self._folder / f"{time.time_ns():020d}-{loaded.uid}.msgpack"
            with replacing(path) as draft:
                draft.touch(mode=0o600)
                draft.write_bytes(packed)
            self._unread.add(path)
        return path

    def kept(self) -> list[Path]:
        """List the files in the spool, oldest first. Each stays, whatever its age, until it has been loaded."""
        paths = sorted(self._folder.glob("[0-9]*.msgpack"))
        self._unread.update(paths)
        return paths

    def load(self, path: Path) -> LoadedFile:
        """Read an image back. A damaged file is deleted, and raises ValueError."""
        try:
            loaded = msgspec.msgpack.decode(path.read_bytes(), type=LoadedFile, dec_hook=_unpacked)
        except (ValueError, EOFError, msgspec.DecodeError):
            self._remove([path])
            raise ValueError("damaged") from None
        finally:
            self._unread.discard(path)
        self._loaded.setdefault(
            loaded.series.study if loaded.slices or loaded.side_slices else None, []
        ).append(path)
        return loaded

    def discard(self, study: str) -> None:
        """Delete a study's images, but not those that have yet to be read."""
        self._remove([*self._loaded.pop(study, []), *self._loaded.pop(None, [])])
        self.tidy()

    def tidy(self) -> None:
        """Make private what an earlier daemon left, and delete what no session will ask for. Call it at will."""
        if time.monotonic() < self._tidy_at:
            return
        is_first, self._tidy_at = not self._tidy_at, time.monotonic() + TIDY_EVERY_S
        with self._lock, suppress(OSError):
            if is_first and self._folder.is_dir():
                for path in (self._folder, *self._folder.iterdir()):
                    path.chmod(0o700 if path == self._folder else 0o600)
        self._remove([path for path in _older(self._folder, KEEP_S) if path not in self._unread])
        if not is_first:
            return
        for other in self._folder.parent.glob(f"{_PREFIX}*"):
            if other != self._folder and (abandoned := _older(other, ABANDONED_S)):
                Spool(other)._remove(abandoned)

    def _remove(self, paths: list[Path]) -> None:
        for path in paths:
            with suppress(OSError):
                path.unlink()
        with self._lock, suppress(OSError):
            for draft in self._folder.glob(".draft-*"):
                draft.unlink()
            self._folder.rmdir()


def _older(folder: Path, age_s: float) -> list[Path]:
    found = []
    for path in folder.glob("*.msgpack"):
        with suppress(OSError):
            if time.time() - path.stat().st_mtime > age_s:
                found.append(path)
    return found


def _packed(array: Any) -> bytes:
    packed = io.BytesIO()
    np.save(packed, array, allow_pickle=False)
    return packed.getvalue()


def _unpacked(_: type, packed: bytes) -> Any:
    return np.load(io.BytesIO(packed), allow_pickle=False)
