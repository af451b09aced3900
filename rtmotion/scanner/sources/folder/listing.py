"""What is known of one folder: its files' stamps, and the one rule for when to list it again."""

import math
import os
import time
from dataclasses import dataclass, field
from enum import Enum
from itertools import takewhile

from rtmotion.scanner.sources.folder.filenames import is_ignored

SHORTEST_PAUSE_S = 0.1  # between listings of a folder that shows no change
BASE_PAUSE_S = 2.0  # the longest for a folder with few files, however slow its last listing was
LONGEST_PAUSE_S = 30.0  # one slow step, on a busy computer, must not stop the looking for long
LONGEST_COLD_PAUSE_S = 600.0  # for one of thousands of folders that have long been quiet
FILES_A_SECOND = 2000  # the slowest that a share lists; a listing that took longer was held up

OLD = 0  # a file that was there before the watch began has its stamp negated, or this until it has one


def stamp_of(status: os.stat_result) -> int:
    """Return a positive number that changes when a file's size or modification time does."""
    return abs(hash((status.st_size, status.st_mtime_ns))) or 1


class Reason(Enum):
    """Why a folder is to be listed again, with the share of the time that such listings may take."""

    CHANGED = math.inf
    GUESSED = 0.06  # its new file was found by name; the listing only shows whether that was the only one
    JUST_CHANGED = 0.05  # a file made just after a listing can leave the folder's time as it is
    QUIET = 0.002  # a share's folder times can be coarse or cached, so it is listed regardless


@dataclass(eq=False)
class Folder:
    """What is known of one watched folder: its files, its subfolders, and when to list it next."""

    path: str
    parent: "Folder | None"
    changed_ns: int = 0  # its own time, as last seen
    written_ns: int = 0  # the latest that is known of its old files' times
    files: dict[str, int] = field(default_factory=dict)  # a name's stamp when it was found
    _gone: dict[str, tuple[int, float]] = field(default_factory=dict)  # stamp and time, oldest first
    children: set[str] = field(default_factory=set)
    first: str = ""  # the name that a scanner which counts from the start again would take first
    newest: str = ""
    guessed: bool = False  # its newest file was found by its name, so the next may be there too
    cost_s: float = 0.0  # of its last listing
    list_at: float = math.inf
    missing_since: float | None = None

    def plan(self, reason: Reason, sharers: int = 1) -> None:
        """Set the time of the next listing.

        The next listing is due once the last has been paid for, out of the reason's share of the time.

        A reason can only bring it forward. Folders that are not busy have one share between them.
        """
        longest_s = min(BASE_PAUSE_S + len(self.files) / FILES_A_SECOND, LONGEST_PAUSE_S)
        pause_s = min(min(self.cost_s / reason.value, longest_s) * sharers, LONGEST_COLD_PAUSE_S)
        if reason in (Reason.JUST_CHANGED, Reason.QUIET):
            pause_s = max(pause_s, SHORTEST_PAUSE_S)
        self.list_at = min(self.list_at, time.monotonic() + pause_s)

    def take_old(self) -> set[str]:
        """Note the files that are there at the start, and return the folders' names."""
        with os.scandir(self.path) as entries:
            names = {entry.name: entry.is_dir() for entry in entries}
        self.files = {name: OLD for name, is_folder in names.items() if not is_folder}
        return names.keys() - self.files.keys() if len(self.files) < len(names) else set()

    def sift(self, names: set[str]) -> set[str]:
        """Note which names have gone, and return those that are new."""
        new = names.difference(self.files, self.children)
        if len(names) - len(new) < len(self.files) + len(self.children):
            for name in self.files.keys() - names:
                self.note_gone(name)
            self.children &= names
        return new

    def lose(self) -> None:
        """Note that the folder is missing, and so all its files have gone."""
        self.missing_since = self.missing_since or time.monotonic()
        for name in list(self.files):
            self.note_gone(name)
        self.children.clear()

    def note_gone(self, name: str) -> None:
        """Note that a file has gone, and keep its stamp in case it comes back."""
        stamp = self.files.pop(name)
        if not is_ignored(name):
            self._gone[name] = stamp, time.monotonic()

    def recall(self, name: str) -> int | None:
        """The stamp of a file that had gone, which is then no longer kept."""
        return self._gone.pop(name, (None,))[0]

    def forget_gone(self, before: float) -> None:
        """Forget the files that went before this time, unless the folder is empty.

        A folder with no files may be where a share is to come back, however long that takes.
        """
        if self.files:
            for name in list(takewhile(lambda name: self._gone[name][1] < before, self._gone)):
                del self._gone[name]

    def status(self, name: str) -> os.stat_result | None:
        """Return the `os.stat` of a name in this folder, or None if that fails."""
        try:
            return os.stat(f"{self.path}{os.sep}{name}")
        except OSError:
            return None

    def loops(self, name: str) -> bool:
        """Whether a link leads back up the tree."""
        path = os.path.join(self.path, name)
        if not os.path.islink(path):
            return False
        target = os.path.join(os.path.realpath(path), "")
        folder: Folder | None = self
        while folder and not os.path.join(os.path.realpath(folder.path), "").startswith(target):
            folder = folder.parent
        return folder is not None
