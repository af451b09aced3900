"""Telling volumes apart by their repeated positions, for files that do not say which volume they are of."""

from collections import defaultdict
from itertools import pairwise

from rtmotion.scanner.records import Slice
from rtmotion.scanner.series.positions import Positions
from rtmotion.scanner.series.quiet import Quiet


class Numbering:
    """Holds one echo's slices until their instance numbers show a pattern, and from then on applies it."""

    def __init__(self) -> None:
        self.per_volume: int | None = None
        self.waiting: dict[int, Slice] = {}
        self._positions = Positions()
        self._position_of: dict[int, int] = {}  # by instance
        self._first = 0
        self._stride = 0  # instances from one volume to the next, where volumes come one after another
        self._counted = 0

    def add(self, part: Slice) -> list[Slice]:
        """The slices whose volume is now known."""
        self.waiting[part.instance] = part
        if not self._stride:
            self._position_of[part.instance] = self._positions.of(part)
            if not self._counted and len(self.waiting) > len(self._positions):
                self._look_for_first_volume()
        return self._by_stride() if self._stride else []

    def flush(self, quiet: Quiet, interleaved: bool) -> list[Slice]:
        """Number what is waiting. The less that shows the stack to be whole, the longer the quiet must be.

        `interleaved` says that other echoes or components take up some of the instance numbers.
        """
        columns = self._columns()
        if not columns or self.per_volume not in (None, len(columns)):
            return []
        steps = [b - a for column in columns for a, b in pairwise(column)]
        stride = min(steps, default=0)
        if stride >= len(columns) > 1 and not self._counted and not any(step % stride for step in steps):
            is_whole = stride == len(columns) or (interleaved and stride % len(columns) == 0)
            if not is_whole and quiet < Quiet.STOPPED:
                return []
            self.per_volume, self._first, self._stride = len(columns), self._opening(columns, stride), stride
            return self._by_stride()
        needed = Quiet.STOPPED if steps and len(columns) > 1 else Quiet.ENDED
        return self._by_counting(columns) if self._counted or quiet >= needed else []

    def _columns(self) -> list[list[int]]:
        """The instances that wait at each position."""
        columns: dict[int, list[int]] = defaultdict(list)
        for instance in sorted(self.waiting):
            columns[self._position_of[instance]].append(instance)
        return list(columns.values())

    def _opening(self, columns: list[list[int]], stride: int) -> int:
        """The lowest instance; or 1, if the lowest lies amid a volume, so that its stack would jump back."""

        def travel_mm(first: int) -> float:
            order = sorted((column[0] for column in columns), key=lambda at: (at - first) % stride)
            return round(
                sum(abs(self.waiting[b].depth - self.waiting[a].depth) for a, b in pairwise(order)), 1
            )

        lowest = min(self.waiting)
        return min(lowest, 1, key=travel_mm) if stride == len(columns) else lowest

    def _look_for_first_volume(self) -> None:
        """Instances 1 to n at n positions, and then the first position again."""
        count = len(self._positions)
        opening = [self._position_of.get(instance) for instance in range(1, count + 2)]
        if (
            None not in opening
            and 1 < count == len(set(opening))
            and opening[0] == opening[-1]
            and 0 not in self.waiting
        ):
            self.per_volume, self._first, self._stride = count, 1, count

    def _by_counting(self, columns: list[list[int]]) -> list[Slice]:
        if len(set(map(len, columns))) > 1:
            return []  # a slice is lost, and counting past it would mix two volumes
        for column in columns:
            for repeat, instance in enumerate(column):
                self.waiting[instance].volume = self._counted + repeat
        self.per_volume = len(columns)
        self._counted += len(columns[0])
        return self._released()

    def _by_stride(self) -> list[Slice]:
        for instance, part in self.waiting.items():
            part.volume = (instance - self._first) // self._stride
        return self._released()

    def _released(self) -> list[Slice]:
        released, self.waiting = sorted(self.waiting.values(), key=lambda part: part.volume or 0), {}
        return released
