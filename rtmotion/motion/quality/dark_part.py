"""Whether the dark part of a run's damaged volumes stays put, as a coil's does, or moves, as motion's bands do."""

from typing import Literal

import numpy as np

from rtmotion.motion.arrays import Mask
from rtmotion.motion.trace.censoring import stretches

# Of the cells that are dark in either of two volumes, the share that is dark in both; and what that counts toward
# its staying put. Bands can lie near each other by chance, so the looser match takes six times in a row.
SAME_PART, SAME_POINTS = 0.92, 3
NEAR_PART, NEAR_POINTS = 0.7, 1
STAYING_POINTS = 6  # and twice as many, once it has been seen to move
STRIPES = 3  # dark bands with light slices between them, which no coil makes
MOST_APART = 3  # volumes, for two to be compared: a loose plug comes and goes

Behaviour = Literal["", "stays", "moves", "stripes"]  # empty while it cannot be told


class DarkPart:
    """Compares the dark cells of each damaged volume with those of the one before."""

    def __init__(self) -> None:
        self._cells: Mask = np.zeros(0, bool)
        self._index, self._points = -MOST_APART - 1, 0

    def follow(self, index: int, cells: Mask) -> Behaviour:
        """Take a damaged volume's dark cells, and say what the dark part does. One that only grows does not move."""
        before, is_next = self._cells, abs(index - self._index) <= MOST_APART
        self._cells, self._index = cells, index
        if not is_next:
            self._points = 0
            return ""
        shared, either = np.count_nonzero(cells & before), np.count_nonzero(cells | before)
        if shared < NEAR_PART * min(cells.sum(), before.sum()):
            self._points = -STAYING_POINTS
            return "moves"
        in_slices = cells.sum(axis=1)
        if len(stretches(2 * in_slices > in_slices.max())) >= STRIPES:
            return "stripes"
        if shared >= NEAR_PART * either:
            self._points += SAME_POINTS if shared >= SAME_PART * either else NEAR_POINTS
        return "stays" if self._points >= STAYING_POINTS else ""
