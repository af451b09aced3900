"""A coarse map of where a volume has signal, to compare volumes without aligning them."""

from functools import cached_property

import numpy as np

from rtmotion.motion.arrays import Floats, Image
from rtmotion.motion.quality.head_mask import head_level

CELLS_ACROSS = 10  # in the plane, so about 2 cm each; a cell is one slice thick
DARK = 0.7  # of the gain elsewhere: Benner's limit for a slice that has dropped out
UNSTEADY_GAIN, UNSTEADY_DARK = 0.95, 0.25  # at a short TR, fluid keeps a third as much as white matter
MOVING_WEIGHT = 4.0  # a real volume torn by a large move darkened three times as many cells as it lit
NO_SIGNAL = 0.5  # of the head's signal, in its best cells
OUTLINE_R = 0.8  # a head that is only dimmer keeps a correlation of over 0.95


class Footprint:
    """The mean of each cell, from every second row and column."""

    def __init__(self, image: Image) -> None:
        sparse = image[::2, ::2] if min(image.shape[:2]) >= 4 * CELLS_ACROSS else image
        with np.errstate(over="ignore"):
            planes = sparse.T.astype(np.float32)
        if image.dtype.kind == "f":  # absurd values stay, so that their volume shows as damaged
            planes[~np.isfinite(planes)] = 0
        rows, columns = (_averaging(size) for size in planes.shape[1:])
        self.shape = image.shape
        self.cells: Floats = (rows.T @ planes @ columns).ravel().astype(float)
        self.signal = float(self.cells.mean())

    @property
    def head_cells(self) -> int:
        return int(self._head.sum())

    def lacks(self, whole: "Footprint", unsteady: bool = False) -> float:
        """The share of the head in `whole` that is dark here, beyond what a move or a change of gain explains.

        With `unsteady`, `whole` may be from before the steady state: then all of the head has dimmed since,
        and its fluid by more than the rest.
        """
        has_settled = unsteady and self.gain_over(whole) < UNSTEADY_GAIN
        return self.share_under(UNSTEADY_DARK if has_settled else DARK, whole)

    def share_under(self, dark: float, whole: "Footprint") -> float:
        """The share of the head in `whole` that is under `dark` of the usual gain, less the cells that a move lit."""
        here, there = self._head, whole._head
        if not (gain := self.gain_over(whole)):
            return float(there.any())
        expected = gain * whole.cells
        darkened = np.count_nonzero(there & (self.cells < dark * expected))
        lit = np.count_nonzero(here & (expected < max(dark, DARK) * self.cells))
        return float(darkened - MOVING_WEIGHT * lit) / int(there.sum())

    def gain_over(self, whole: "Footprint") -> float:
        """That of the head's brighter parts, which a lost part does not lower; 0 if they share no cell."""
        both = self._head & whole._head
        return float(np.percentile(self.cells[both] / whole.cells[both], 75)) if both.any() else 0.0

    def is_noise_beside(self, whole: "Footprint") -> bool:
        """Whether all of the head in `whole` is dark here, and its outline gone too."""
        if self.signal > NO_SIGNAL * whole.signal or not (head := whole._head).any():
            return False
        if np.percentile(self.cells[head] / whole.cells[head], 98) > NO_SIGNAL:
            return False
        return bool(np.ptp(self.cells) == 0 or np.corrcoef(whole.cells, self.cells)[0, 1] < OUTLINE_R)

    @cached_property
    def _head(self) -> Image:
        return self.cells > max(head_level(self.cells), 0.0)


def _averaging(size: int) -> Image:
    count = min(CELLS_ACROSS, size)
    members = np.arange(size)[:, None] * count // size == np.arange(count)
    weights: Image = (members / members.sum(axis=0)).astype(np.float32)
    return weights
