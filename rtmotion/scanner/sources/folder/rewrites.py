"""Noticing a new file under a name that is already known. No listing shows it, so each file must be asked."""

import os
import time
from collections.abc import Callable, Iterable, Iterator

from rtmotion.limits import LONGEST_TR_S
from rtmotion.scanner.sources.folder.filenames import is_ignored, next_names
from rtmotion.scanner.sources.folder.listing import OLD, Folder, stamp_of

STAMPING_S = 0.05  # of the start, which is some 10,000 files of a local disk
LAST_WRITE_NS = 60 * 10**9  # the longest that a file is still written after its folder last changed
CLOCK_SLACK_NS = 2 * 10**9  # the coarsest that file systems keep their times
ALERT_FOR_S = LONGEST_TR_S  # a folder that had a file written over is searched for this long
SEARCHED_AT_ONCE = 2000  # files, which is some 10 ms


def touched_ns(status: os.stat_result) -> int:
    """Return when a file was last changed in any way.

    A copy can keep its source's modification time, but not the change time, which Windows lacks.
    """
    return max(status.st_mtime_ns, status.st_ctime_ns) if os.name == "nt" else status.st_ctime_ns


class Rewrites:
    """Finds the files that have been written over, and calls `found` for each.

    Old files are stamped at the start for as long as that is cheap, and the rest as they are come to.
    """

    def __init__(
        self, newest_first: list[Folder], latest_ns: int, found: Callable[[Folder, str], None]
    ) -> None:
        self._found = found
        self._alert: dict[Folder, float] = {}
        now_ns, deadline = time.time_ns(), time.monotonic() + STAMPING_S
        for folder, name in ((each, name) for each in newest_first for name in each.files):
            if time.monotonic() >= deadline:
                break
            if status := folder.status(name):
                folder.files[name] = -stamp_of(status)
                folder.written_ns = max(folder.written_ns, status.st_mtime_ns)
        # When the watch began, by the share's clock: its latest change is all that we know of that.
        self._began_ns = (
            min(now_ns, latest_ns + LAST_WRITE_NS) if latest_ns <= now_ns else latest_ns + CLOCK_SLACK_NS
        )

    def is_same(self, stamp: int, status: os.stat_result) -> bool:
        """Whether a file is unchanged since it was stamped or, if it has no stamp yet, since the watch began."""
        if stamp != OLD:
            return abs(stamp) == stamp_of(status)
        is_linked = status.st_nlink > 1  # a backup that makes or drops a hard link sets the change time too
        return (status.st_mtime_ns if is_linked else touched_ns(status)) <= self._began_ns

    def suspect(self, folder: Folder) -> None:
        """Mark a folder to be searched. Its time has changed and its names have not, as when a file is replaced."""
        self._alert.setdefault(folder, 0.0)

    def follow(self) -> None:
        """In the folders where names are being used again, check the names that come after the newest."""
        for folder, until in list(self._alert.items()):
            if until:
                for name in next_names(folder.newest):
                    self._check(folder, name)

    def suspects(self) -> Iterator[None]:
        """Check every file of the suspect folders, yielding after each file."""
        for folder in list(self._alert):
            yield from self.all_files([folder])
            if time.monotonic() > self._alert[folder]:
                del self._alert[folder]

    def first_files(self, folders: Iterable[Folder]) -> Iterator[None]:
        """Check the first file of each folder, yielding after each folder."""
        for folder in list(folders):
            if folder.first not in folder.files:
                names = (name for name in folder.files if not is_ignored(name))
                folder.first = min(names, key=lambda name: (len(name), name), default="")
            self._search(folder, folder.first)
            yield

    def all_files(self, folders: Iterable[Folder]) -> Iterator[None]:
        """Check every file of these folders, yielding after each file."""
        for folder in list(folders):
            for name in list(folder.files):
                self._search(folder, name)
                yield

    def _search(self, folder: Folder, name: str) -> None:
        """One file that is written over is seldom alone, and the earlier ones must be read first."""
        is_news = not self._alert.get(folder)
        was_old = folder.files.get(name, 1) <= OLD
        if self._check(folder, name) and (len(folder.files) <= SEARCHED_AT_ONCE or (is_news and was_old)):
            for other in list(folder.files):
                self._check(folder, other)

    def _check(self, folder: Folder, name: str) -> bool:
        stamp = folder.files.get(name)
        if stamp is None or is_ignored(name) or not (status := folder.status(name)):
            return False
        if self.is_same(stamp, status):
            folder.files[name] = stamp or -stamp_of(status)
            return False
        folder.note_gone(name)
        self._alert[folder] = time.monotonic() + ALERT_FOR_S
        self._found(folder, name)
        return True
