"""Putting a run's volumes back in order, so that disorder on the way does not change the result."""

import math
from collections.abc import Iterator

from rtmotion import timeouts
from rtmotion.acquisition import MAX_LONE_LEAP, Volume

MAX_HELD_BYTES = 300 * 2**20


class Reorderer:
    """Holds volumes back while an earlier one is missing, for a while. Repeats are dropped.

    One that leaps ahead is doubted until others bear it out, and the run goes on without it. The
    frames that a resumed run has `recorded` bear out those that come next.
    """

    def __init__(self, tr_s: float, recorded: int = 0) -> None:
        self._recorded = recorded
        self._patience_s = timeouts.MISSING_VOLUME.seconds(tr_s)
        self._held: dict[int, tuple[Volume, float]] = {}
        self._doubted: dict[int, tuple[Volume, float]] = {}
        self._seen: set[int] = set()
        self._next = 0

    @property
    def holding(self) -> bool:
        return bool(self._held)

    @property
    def strays(self) -> list[int]:
        return list(self._doubted)

    def is_new(self, index: int) -> bool:
        return index not in self._seen

    def is_leap(self, index: int) -> bool:
        near = (*self._held, *self._doubted)
        return index - max(self._next, self._recorded) > MAX_LONE_LEAP and not any(
            0 < abs(other - index) <= MAX_LONE_LEAP for other in near
        )

    def add(self, volume: Volume, now: float) -> Iterator[Volume]:
        """The volumes that are now due. One that comes after it was given up on is due at once."""
        if not self.is_new(volume.index):
            return
        if self.is_leap(volume.index):
            self._doubted.setdefault(volume.index, (volume, now))
            return
        self._seen.add(volume.index)
        if volume.index < self._next:
            yield volume
            return
        self._held[volume.index] = (volume, now)
        self._believe_those_near(volume, now)
        if len(self._held) * volume.data.nbytes > MAX_HELD_BYTES:
            self._next = min(self._held)
        yield from self._in_turn()

    def overdue(self, now: float) -> Iterator[Volume]:
        """Give up on what the held volumes have waited too long for. A run's only volume is not doubted."""
        if now == math.inf and not self._seen and self._doubted:
            self._believe(min(self._doubted))
        while self._held:
            first = min(self._held)
            if now - self._held[first][1] < self._patience_s and first != self._next:
                return
            self._next = first
            yield from self._in_turn()

    def _believe_those_near(self, witness: Volume, now: float) -> None:
        """Two that leap together bear each other out. One that the run only catches up with had to be early."""
        index = witness.index
        leaps = index - max([self._next, *(other for other in self._held if other < index)]) > MAX_LONE_LEAP
        for other, (volume, came) in list(self._doubted.items()):
            was_early = now - came < self._patience_s and not _clock_denies(volume, witness)
            if abs(other - index) <= MAX_LONE_LEAP and other not in self._seen and (leaps or was_early):
                self._believe(other)

    def _believe(self, index: int) -> None:
        self._seen.add(index)
        self._held[index] = self._doubted.pop(index)

    def _in_turn(self) -> Iterator[Volume]:
        while self._next in self._held:
            self._next += 1
            yield self._held.pop(self._next - 1)[0]


def _clock_denies(one: Volume, other: Volume) -> bool:
    """Whether the scanner's clock puts them in the opposite order to their numbers."""
    if one.acquired_s is None or other.acquired_s is None:
        return False
    return (one.index - other.index) * (one.acquired_s - other.acquired_s) < 0
