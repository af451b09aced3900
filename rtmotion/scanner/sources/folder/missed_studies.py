"""Studies that came while no daemon ran. They are read in the gaps between live files."""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from rtmotion.limits import SAME_TIME_S
from rtmotion.scanner.file_faults import FileFault
from rtmotion.scanner.reading import open_file
from rtmotion.scanner.series.selection import Selection


@dataclass(frozen=True)
class LastSeen:
    """The end of what has been recorded, by two clocks, since a share's can be hours out."""

    at: float  # by ours
    acquired_s: float | None = None  # by the scanner's

    def is_before(self, path: Path) -> bool:
        """Whether a file is newer than what has been recorded, by either clock."""
        try:
            if path.stat().st_mtime > self.at:
                return True
            series = open_file(path, Selection()).header.series
        except (FileFault, OSError):
            return False
        return bool(self.acquired_s and series.dated_s and series.dated_s > self.acquired_s + SAME_TIME_S)


class Missed:
    """A queue of the files of the studies that came while no daemon ran."""

    def __init__(self) -> None:
        self._waiting: dict[str | None, deque[Path]] = {}
        self._paths: set[Path] = set()
        self._is_turn = False

    def add(self, studies: Mapping[str | None, list[Path]], last: LastSeen) -> None:
        """Queue the files that came after `last`.

        A study with anything new is taken whole. Files that name none may be anyone's, and go one by one.
        """
        for study, paths in studies.items():
            if not study:
                wanted = list(filter(last.is_before, paths))
            elif last.is_before(paths[-1]):
                wanted = paths
            else:
                wanted = []
            if wanted:
                self._waiting[study] = deque(wanted)
                self._paths.update(wanted)

    @property
    def studies(self) -> list[str | None]:
        """The studies that still have files in the queue."""
        return list(self._waiting)

    def __contains__(self, path: Path) -> bool:
        return path in self._paths

    def next(self) -> Path | None:
        """Take the next file from the queue.

        Every second call gives nothing, so that the daemon rests and its timers run.
        """
        self._is_turn = not self._is_turn
        if not (self._waiting and self._is_turn):
            return None
        study, paths = next(iter(self._waiting.items()))
        if len(paths) == 1:
            del self._waiting[study]
        return paths.popleft()

    def done(self, path: Path) -> None:
        """Note that a file has been read."""
        self._paths.discard(path)

    def hand_back(self, study: str) -> list[Path]:
        """Remove and return the remaining files of a study that has proved to be under way."""
        paths = list(self._waiting.pop(study, [])) if study else []
        self._paths.difference_update(paths)
        return paths
