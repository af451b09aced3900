"""A watched folder as a stream of loaded files. It only ever reads."""

import math
import time
from collections import deque
from dataclasses import dataclass, replace
from pathlib import Path

from rtmotion.acquisition import Trouble
from rtmotion.alert_kinds import AlertKind
from rtmotion.scanner.file_faults import FileFault, Incomplete, NotScannerFile, Unfilled
from rtmotion.scanner.layouts.parrec import partner
from rtmotion.scanner.reading import open_file
from rtmotion.scanner.records import LoadedFile
from rtmotion.scanner.series.selection import Selection
from rtmotion.scanner.sources.finished_folder import bad_file, fault_text
from rtmotion.scanner.sources.folder import half_written
from rtmotion.scanner.sources.folder.catch_up import old_files_of, studies_since, study_under_way
from rtmotion.scanner.sources.folder.listing import stamp_of
from rtmotion.scanner.sources.folder.missed_studies import LastSeen, Missed
from rtmotion.scanner.sources.folder.polling import Tree

UNCHANGED_S = 0.5  # the least wait before a file that has not changed is read again
GIVE_UP_S = 8.0  # unchanged for this long, an unreadable file is announced
FORGET_S = 3600.0  # unchanged for this long, it is no longer tried
# A share may cache sizes and times, so a file that seems unchanged is read again at this many times its age.
UNFINISHED_BACKOFF, DAMAGED_BACKOFF = 1.125, 4.0
REST_AFTER_READING = 3  # times as long as it took, lest a large file that is growing take all our time
LOOK_SHARE, LONGEST_LOOK_S = 0.1, 5.0  # of its age, between looks at whether a file has changed; and the most

_PARTNERS = {".par": ".rec", ".rec": ".par"}


@dataclass
class _Unready:
    """A file that could not be read, and the state in which it was tried."""

    stamp: int
    changed: float
    due: float = 0.0  # when to see whether it has changed
    read_at: float = 0.0  # when to read it even if it has not
    is_blank: bool = False
    announced: bool = False


class FolderWatcher:
    """Loads each new file under a folder, and tries again later if the file is not yet whole."""

    def __init__(self, root: Path, selection: Selection) -> None:
        self._selection = selection
        self._tree = Tree(root.absolute())
        self._queue: deque[Path] = deque()
        self._unready: dict[Path, _Unready] = {}
        self._studies: set[str] = set()
        self._missed = Missed()
        self._blanks = half_written.HalfWrittenFiles()
        self._reachable = True
        self._next_retry = 0.0

    def catch_up(self, resumed: str | None, last: LastSeen | None = None) -> None:
        """Of the files that were there at the start, take those of the study `resumed` and of one under way.

        Then, as time allows, take every study that has had a file since `last`.
        """
        named = [
            study for study in dict.fromkeys([resumed, study_under_way(self._tree)]) if study is not None
        ]
        found = studies_since(last.at, self._tree, filter(None, named)) if last else {}
        for study in named:
            paths = found.pop(study, []) if study else []
            self._queue.extend(paths or old_files_of(study, self._tree))
        if last:
            queued = set(self._queue)
            self._missed.add(found | {"": [path for path in found.get("", []) if path not in queued]}, last)
        self._studies.update(named, filter(None, self._missed.studies))

    @property
    def busy(self) -> bool:
        """Whether files are waiting to be read now."""
        return bool(self._queue)

    def next(self) -> LoadedFile | Trouble | None:
        """Do one small piece of work. None does not mean that there is no more: see `busy`."""
        if not self._queue:
            self._queue.extend(self._tree.poll())
            self._queue.extendleft(reversed(self._worth_retrying()))
        if self._tree.reachable != self._reachable:
            self._reachable = self._tree.reachable
            if self._reachable:
                return Trouble(AlertKind.FOLDER_UNREACHABLE, "The watched folder is back.", active=False)
            return Trouble(
                AlertKind.FOLDER_UNREACHABLE, "The watched folder cannot be reached. Check the share."
            )
        path = self._queue.popleft() if self._queue else self._missed.next()
        return self._read(path) if path else None

    def _read(self, path: Path) -> LoadedFile | Trouble | None:
        now, unready = time.monotonic(), self._unready.pop(path, None)
        try:
            status = path.stat()
        except OSError:
            self._tree.forget(path)
            return None
        if unready is None or unready.stamp != stamp_of(status):
            unready = _Unready(stamp_of(status), now)
        self._tree.mark(path, status)
        try:
            loaded = self._read_whole(path, now)
        except half_written.FilledTooLate as fault:
            return Trouble(AlertKind.BAD_FILE, str(fault))
        except (FileFault, OSError) as fault:
            return self._put_off(path, unready, fault, now)
        if path in self._missed:
            self._missed.done(path)
            return replace(loaded, series=replace(loaded.series, missed=True))
        study = loaded.series.study
        if study in self._studies:
            earlier = self._missed.hand_back(study)
        else:
            self._studies.add(study)
            earlier = old_files_of(study, self._tree, path.parent)
        if not earlier:
            return loaded
        self._queue.extendleft(reversed([*earlier, path]))
        return None

    def _read_whole(self, path: Path, now: float) -> LoadedFile:
        extension = _PARTNERS.get(path.suffix.lower())
        if extension and (other := partner(path, extension)) and self._tree.outdates(path, other):
            raise Incomplete("its PAR and REC files are of different scans")
        opened = open_file(path, self._selection)
        loaded = opened.load()
        if self._blanks.check(loaded, opened.has_hole(), now):
            self._next_retry = 0.0
            for unready in self._unready.values():
                if unready.is_blank:
                    unready.due = unready.read_at = 0.0
        return loaded

    def _put_off(self, path: Path, unready: _Unready, fault: Exception, began: float) -> Trouble | None:
        now, age_s = time.monotonic(), began - unready.changed
        unready.is_blank = isinstance(fault, Unfilled)
        patience_s = max(GIVE_UP_S, half_written.ALONE_S) if unready.is_blank else GIVE_UP_S
        backoff = UNFINISHED_BACKOFF if isinstance(fault, Incomplete) else DAMAGED_BACKOFF
        next_age_s = max(age_s * backoff, age_s + UNCHANGED_S)
        unready.read_at = unready.changed + min(next_age_s, patience_s if age_s < patience_s else math.inf)
        unready.due = now + REST_AFTER_READING * (now - began)
        self._unready[path] = unready
        self._next_retry = min(self._next_retry, unready.due)
        if age_s < patience_s or unready.announced or isinstance(fault, NotScannerFile):
            return None
        unready.announced = True
        return bad_file(fault_text(fault))

    def _worth_retrying(self) -> list[Path]:
        """Those that have changed, and now and then those that have not. The longest unchanged come first."""
        now, due = time.monotonic(), []
        if now < self._next_retry:
            return []
        for path, unready in list(self._unready.items()):
            if now < unready.due:
                continue
            age_s = now - unready.changed
            unready.due = min(now + min(LOOK_SHARE * age_s, LONGEST_LOOK_S), max(unready.read_at, now))
            if now >= unready.read_at or _has_changed(path, unready.stamp):
                due.append(path)
            elif age_s > FORGET_S:
                del self._unready[path]
        self._next_retry = min((unready.due for unready in self._unready.values()), default=math.inf)
        return sorted(due, key=lambda path: self._unready[path].changed)


def _has_changed(path: Path, stamp: int) -> bool:
    try:
        return stamp_of(path.stat()) != stamp
    except OSError:
        return False
