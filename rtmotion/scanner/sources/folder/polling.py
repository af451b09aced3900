"""Noticing new files under a root by polling, at a cost that does not grow with what lies there.

File events do not fire on shares. The root and the folders that changed last are checked at every poll.
All the others are swept in turn.
"""

import math
import os
import time
from collections.abc import Iterator
from pathlib import Path
from stat import S_ISDIR, S_ISREG

from rtmotion.scanner.sources.folder.filenames import is_ignored, natural_key, next_names
from rtmotion.scanner.sources.folder.listing import OLD, Folder, Reason, stamp_of
from rtmotion.scanner.sources.folder.rate_limit import Sweep
from rtmotion.scanner.sources.folder.rewrites import Rewrites, touched_ns

HOT_FOLDERS = 4  # a run, its copy, its phase and its SBRef may each have one
CROWDED = 2000  # files; a listing of more takes over a millisecond
REMEMBER_GONE_S = 3600.0  # a file or folder that comes back within this is not taken for new
LONGEST_CREDIT_S = 0.1  # of the time since the last poll, lest a pause be followed by a long sweep
# Shares of the time. An idle daemon is to take under 5% of a core, and its polling takes half of that.
FOLDERS_SHARE, FILES_SHARE, SUSPECTS_SHARE = 0.009, 0.001, 0.05


class Tree:
    """Polls the folders under a root, and reports the files that are new or written over."""

    def __init__(self, root: Path) -> None:
        self.reachable = True
        self._root = Folder(str(root), None)
        self.folders = {self._root.path: self._root}
        self._found: list[tuple[int, str]] = []
        self._replaced: set[str] = set()  # the files that have taken an old one's name
        self._mounted: tuple[int, int] | None = None
        self._latest_ns = 0
        self._list(self._root, old=True)
        newest_first = sorted(self.folders.values(), key=lambda folder: -folder.changed_ns)
        self._recent = newest_first[:HOT_FOLDERS]
        self._hot = self._with_ancestors()
        for folder in newest_first:
            self._plan(folder, changed=folder in self._hot)
        rewrites = self._rewrites = Rewrites(newest_first, self._latest_ns, self._discover)
        self._sweeps = [
            Sweep(self._all_folders, FOLDERS_SHARE),
            Sweep(rewrites.suspects, SUSPECTS_SHARE),
            Sweep(lambda: rewrites.all_files(self._recent), FILES_SHARE),
            Sweep(lambda: rewrites.first_files(self.folders.values()), FILES_SHARE),
            Sweep(lambda: rewrites.all_files(self.folders.values()), FILES_SHARE),
        ]
        self._polled = time.monotonic()

    def poll(self) -> list[Path]:
        """Files that are new or written over since the last poll, oldest first."""
        now = time.monotonic()
        self._rewrites.follow()
        for folder in self._hot:
            self._check(folder)
        elapsed_s, self._polled = min(now - self._polled, LONGEST_CREDIT_S), now
        for sweep in self._sweeps:
            sweep.advance(elapsed_s, lambda: bool(self._found))
        found, self._found = self._found, []
        paths = [Path(path) for _, path in sorted(found, key=lambda item: (item[0], natural_key(item[1])))]
        if paths and (folder_of_last := self.folders.get(str(paths[-1].parent))):
            folder_of_last.newest = paths[-1].name
        return paths

    def mark(self, path: Path, status: os.stat_result) -> None:
        """Note the state in which a file was read, so that only a change brings it up again."""
        if (folder := self.folders.get(str(path.parent))) and path.name in folder.files:
            folder.files[path.name] = stamp_of(status)

    def forget(self, path: Path) -> None:
        """Forget a file that went before it could be read, so that it counts as new if it comes back."""
        if folder := self.folders.get(str(path.parent)):
            folder.files.pop(path.name, None)
            folder.recall(path.name)
            folder.plan(Reason.CHANGED)

    def outdates(self, path: Path, partner: Path) -> bool:
        """Whether a file has taken an old one's name, while its partner is still the old one's."""
        folder = self.folders.get(str(path.parent))
        if not folder or str(path) not in self._replaced or not (status := folder.status(partner.name)):
            return False
        stamp = folder.files.get(partner.name, 1)
        return stamp <= OLD and self._rewrites.is_same(stamp, status)

    def _check(self, folder: Folder) -> None:
        try:
            changed_ns = os.stat(folder.path).st_mtime_ns
        except OSError:
            self._lose(folder)
            return
        changed, count = changed_ns != folder.changed_ns, len(self._found)
        if changed or folder.missing_since:
            folder.plan(Reason.GUESSED if self._guess(folder) else Reason.CHANGED)
        elif folder.guessed:
            self._guess(folder)
        folder.changed_ns = changed_ns
        if time.monotonic() >= folder.list_at:
            has_new = self._list(folder)
            self._plan(folder, changed or has_new)
            if changed and not has_new and len(self._found) == count:
                self._rewrites.suspect(folder)

    def _plan(self, folder: Folder, changed: bool) -> None:
        folder.list_at = math.inf
        if changed:
            folder.plan(Reason.JUST_CHANGED)
        else:
            folder.plan(Reason.QUIET, 1 if folder in self._hot else len(self.folders))

    def _guess(self, folder: Folder) -> bool:
        """Look for the file after the last one by its name, since listing a crowded folder is slow."""
        count = len(self._found)
        if len(folder.files) > CROWDED:
            for name in next_names(folder.newest):
                if name not in folder.files:
                    self._discover(folder, name)
        folder.guessed = len(self._found) > count
        return folder.guessed

    def _list(self, folder: Folder, old: bool = False) -> bool:
        """Whether it held a new name."""
        began = time.monotonic()
        try:
            status = os.stat(folder.path)
            new = folder.take_old() if old else folder.sift(set(os.listdir(folder.path)))
        except OSError as error:
            self._lose(folder, replaced=isinstance(error, NotADirectoryError))
            return False
        folder.cost_s, folder.missing_since = time.monotonic() - began, None
        if old:
            folder.changed_ns = status.st_mtime_ns
            self._latest_ns = max(self._latest_ns, touched_ns(status))
        for name in new:
            if old:
                self._adopt(folder, name, old)
            else:
                self._discover(folder, name)
        folder.forget_gone(before=began - REMEMBER_GONE_S)
        if folder is self._root:
            self._note_root(status)
        return bool(new)

    def _note_root(self, status: os.stat_result) -> None:
        """A share that is unmounted leaves its mount point behind: another folder, and an empty one."""
        if self._root.files or self._root.children:
            self._mounted = (status.st_dev, status.st_ino)
        self.reachable = self._mounted in (None, (status.st_dev, status.st_ino))

    def _discover(self, folder: Folder, name: str) -> None:
        if not (status := folder.status(name)):
            return
        if S_ISDIR(status.st_mode):
            self._adopt(folder, name, old=False)
            return
        # A share that comes back must not look like a day's worth of new scans.
        stamp, path = folder.recall(name), os.path.join(folder.path, name)
        if stamp is not None and self._rewrites.is_same(stamp, status):
            folder.files[name] = stamp
            return
        folder.files[name] = stamp_of(status)
        if stamp is not None and stamp <= OLD:
            self._replaced.add(path)
        if S_ISREG(status.st_mode) and not is_ignored(name):
            self._found.append((status.st_mtime_ns, path))
            self._warm(folder)

    def _adopt(self, parent: Folder, name: str, old: bool) -> None:
        parent.children.add(name)
        if is_ignored(name) or parent.loops(name):
            return
        path = os.path.join(parent.path, name)
        is_new = path not in self.folders
        folder = self.folders.setdefault(path, Folder(path, parent))
        if is_new and not old:
            self._warm(folder)
        if old:
            self._list(folder, old)
        else:
            folder.plan(Reason.CHANGED)
            self._check(folder)

    def _lose(self, folder: Folder, replaced: bool = False) -> None:
        folder.lose()
        if folder.parent is None:
            self.reachable = False
        elif replaced and (name := os.path.basename(folder.path)) in folder.parent.children:
            folder.parent.children.remove(name)  # a file has its name now
            folder.parent.plan(Reason.CHANGED)

    def _warm(self, folder: Folder) -> None:
        if self._recent[:1] != [folder]:
            self._recent = [folder, *(other for other in self._recent if other is not folder)][:HOT_FOLDERS]
            self._hot = self._with_ancestors()
            for warmed in self._hot:
                warmed.plan(Reason.QUIET)

    def _with_ancestors(self) -> list[Folder]:
        hot = {self._root: None}
        for recent in self._recent:
            folder: Folder | None = recent
            while folder:
                hot[folder], folder = None, folder.parent
        return list(hot)

    def _all_folders(self) -> Iterator[None]:
        for folder in list(self.folders.values()):
            self._check(folder)
            gone_s = time.monotonic() - (folder.missing_since or math.inf)
            if folder.parent and self.reachable and gone_s > REMEMBER_GONE_S:
                self.folders.pop(folder.path, None)
            yield
