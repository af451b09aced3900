"""Endless rounds of small steps, each within a fixed share of the time, so that a slow share is not flooded."""

import time
from collections.abc import Callable, Iterator

from rtmotion.scanner.sources.folder.listing import LONGEST_PAUSE_S


class Sweep:
    """Runs a round of small steps again and again, using no more than `share` of the time."""

    def __init__(self, one_round: Callable[[], Iterator[None]], share: float) -> None:
        self._one_round, self._share = one_round, share
        self._steps: Iterator[None] = iter(())
        self._credit_s = 0.0

    def advance(self, elapsed_s: float, found: Callable[[], bool]) -> None:
        """Take the steps that this much time has paid for. Stop at a find, or at the end of a round."""
        self._credit_s += self._share * elapsed_s
        going = True
        while going and self._credit_s > 0 and not found():
            began = time.perf_counter()
            going = next(self._steps, False) is None  # a step yields None, so False is the round's end
            if not going:
                self._steps = self._one_round()
            self._credit_s -= time.perf_counter() - began
        self._credit_s = min(max(self._credit_s, -self._share * LONGEST_PAUSE_S), 0.0)
