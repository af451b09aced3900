"""Finding which volume each slice belongs to, where the files do not say, or say it wrongly."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

from rtmotion.scanner.layouts import enhanced, ge
from rtmotion.scanner.positions import Positions
from rtmotion.scanner.records import LoadedFile, Slice
from rtmotion.scanner.series.split_uids import seconds_later
from rtmotion.timeouts import Quiet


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
            self.per_volume, self._first, self._stride = (
                len(columns),
                self._first_instance(columns, stride),
                stride,
            )
            return self._by_stride()
        needed = Quiet.STOPPED if steps and len(columns) > 1 else Quiet.ENDED
        return self._by_counting(columns) if self._counted or quiet >= needed else []

    def _columns(self) -> list[list[int]]:
        """The instances that wait at each position."""
        columns: dict[int, list[int]] = defaultdict(list)
        for instance in sorted(self.waiting):
            columns[self._position_of[instance]].append(instance)
        return list(columns.values())

    def _first_instance(self, columns: list[list[int]], stride: int) -> int:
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
        places = [self._position_of.get(instance) for instance in range(1, count + 2)]
        if (
            None not in places
            and 1 < count == len(set(places))
            and places[0] == places[-1]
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


RENUMBERED = "Its files do not number their volumes rightly, so these are told apart by their {}."
ON_THE_BEAT = 0.25  # of a TR: a time that is further from any volume's is not guessed at

# Elsewhere the clock runs, so images with one time are of one volume: a coil's each, perhaps.
_STILL_CLOCKS = (ge.NAME, enhanced.NAME)


class Renumbering:
    """Keeps a series' first files, until they have shown whether their volume numbers can be believed."""

    def __init__(self) -> None:
        self.notice = ""
        self._files: list[LoadedFile] = []
        self._claims: dict[tuple[object, ...], Slice] = {}
        self._rivals: tuple[Slice, Slice] | None = None
        self._rule: Callable[[Slice], int | None] | None = None
        self._per_volume: int | None = None
        self._watching = True

    def stop_watching(self) -> None:
        self._watching, self._files, self._claims = False, [], {}

    def overturned_by(self, loaded: LoadedFile) -> list[LoadedFile]:
        """Every file so far, if this one shows that they must be numbered afresh."""
        if not self._watching:
            return []
        self._files.append(loaded)
        self._rivals = self._rivals or self._rivals_of(loaded)
        if self._rivals:
            self._choose_rule(*self._rivals, loaded)
        if not self._rule:
            return []
        files = self._files
        self.stop_watching()
        return files

    def applied(self, loaded: LoadedFile) -> LoadedFile:
        if not (rule := self._rule):
            return loaded
        slices = [replace(part, volume=rule(part)) for part in loaded.slices]
        return replace(loaded, slices=slices, per_volume=loaded.per_volume or self._per_volume)

    def _rivals_of(self, loaded: LoadedFile) -> tuple[Slice, Slice] | None:
        """An earlier image that claimed this one's place, though it was not taken with it; and this one."""
        part = loaded.slices[0]
        if part.echo != 0 or part.volume != loaded.slices[-1].volume:
            return None
        place = (
            part.volume,
            part.volume is None and part.instance,
            len(loaded.slices) < max(loaded.per_volume or 0, 2) and part.depth,  # a part of a volume
            part.echo_time_s,
            tuple(round(cosine) for cosine in part.plane.normal),
        )
        other = self._claims.setdefault(place, part)
        is_timeless = part.acquired_s is None or loaded.series.layout in _STILL_CLOCKS
        differs = _apart_s(other, part) or (is_timeless and other.instance != part.instance)
        return (other, part) if differs else None

    def _choose_rule(self, one: Slice, other: Slice, loaded: LoadedFile) -> None:
        instances, tr_s = abs(one.instance - other.instance), loaded.tr_s
        if instances and len(loaded.slices) == 1:
            self._adopt("repeated positions", lambda part: None)
        elif instances:
            volumes = round(_apart_s(one, other) / tr_s) if tr_s else 0
            stride = max(instances // volumes, 1) if volumes else 1  # each echo may take a number
            self._adopt("instance numbers", lambda part: (part.instance - 1) // stride)
        elif tr_s and (count := loaded.per_volume or self._slices_numbered()):
            start_s = min(file.slices[0].acquired_s or math.inf for file in self._files)
            self._per_volume = count
            self._adopt("times", lambda part: _beat((part.acquired_s or 0.0) - start_s, tr_s))

    def _adopt(self, by: str, rule: Callable[[Slice], int | None]) -> None:
        self.notice, self._rule = RENUMBERED.format(by), rule

    def _slices_numbered(self) -> int:
        """Where instance numbers begin again in each volume: how many there are, if none is missing."""
        instances = {file.slices[0].instance for file in self._files}
        return len(instances) if 1 < len(instances) == max(instances) else 0


def _apart_s(one: Slice, other: Slice) -> float:
    return abs(seconds_later(one, other) or 0.0)


def _beat(since_s: float, tr_s: float) -> int:
    """-1, which is no volume, for a time between two."""
    beats = since_s / tr_s
    return round(beats) if abs(beats - round(beats)) < ON_THE_BEAT else -1
