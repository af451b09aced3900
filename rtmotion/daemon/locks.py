"""Keeping two rtmotions from writing one session, or recording one folder into one place."""

from contextlib import suppress
from pathlib import Path

import platformdirs
from filelock import FileLock, Timeout

from rtmotion.errors import RtmotionError
from rtmotion.scanner.privacy import digest


class Locked(RtmotionError):
    pass


def lock_session(folder: Path, wait_s: float = 0.0) -> FileLock:
    refusal = f"Another rtmotion is writing {folder}. Stop it, or choose another --out."
    return _acquired(folder / ".lock", refusal, wait_s)


class WatchLock:
    """The locks that let only one daemon record a folder into one place.

    One lock lies in the output folder, for other users to find, and one outside it, in case that is deleted.
    """

    def __init__(self, root: Path, source: str) -> None:
        self._path = root / f".watching-{source}"
        self._refusal = (
            f"Another rtmotion is recording this folder into {root}. Stop it, or choose another --out."
        )
        self._outside: FileLock | None = None
        with suppress(OSError):  # a service may have no home to write in
            locks = platformdirs.user_cache_path("rtmotion") / "locks"
            locks.mkdir(parents=True, exist_ok=True)
            self._outside = _acquired(locks / digest(source, str(root.resolve())), self._refusal)
        try:
            self._inside = self._lock_inside()
        except OSError as error:
            raise RtmotionError(f"Cannot write in {root}: {error.strerror}. Choose another --out.") from None

    def renew(self) -> None:
        if not self._path.exists():
            with suppress(OSError, RtmotionError):
                lost, self._inside = self._inside, self._lock_inside()
                lost.release()

    def close(self) -> None:
        for lock in filter(None, (self._inside, self._outside)):
            with suppress(OSError):
                Path(lock.lock_file).unlink()
            lock.release()

    def _lock_inside(self) -> FileLock:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        return _acquired(self._path, self._refusal)


def _acquired(path: Path, refusal: str, wait_s: float = 0.0) -> FileLock:
    lock = FileLock(path, thread_local=False)
    try:
        lock.acquire(timeout=wait_s, blocking=wait_s > 0)
    except Timeout:
        raise Locked(refusal) from None
    return lock
