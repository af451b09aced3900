"""A coarse map of where a volume has signal, to compare volumes without aligning them."""

from functools import cached_property

import numpy as np

from rtmotion.motion.arrays import Floats, Image, Mask, finite_singles
from rtmotion.motion.quality.head_mask import head_level

CELLS_ACROSS = 10  # in the plane, so about 2 cm each; a cell is one slice thick
DARK = 0.7  # of the gain elsewhere: Benner's limit for a slice that has dropped out
UNSTEADY_GAIN, UNSTEADY_DARK = 0.95, 0.25  # at a short TR, fluid keeps a third as much as white matter
MOVING_WEIGHT = 4.0  # a real volume torn by a large move darkened three times as many cells as it lit
NO_SIGNAL = 0.5  # of the head's signal, in its best cells
LEAST_OVERLAP = 0.35  # of the signal in each of two volumes, for them to be matched at a shift
BETTER_FIT = 0.6  # of the misfit with no shift, for a shift to be taken for a slide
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
        """How many cells are in the head."""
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

    def dark_cells(self, whole: "Footprint") -> Mask:
        """The cells of the head in `whole` that are dark here, with a row for each slice."""
        dark: Mask = whole._head & (self.cells < DARK * (self.gain_over(whole) or 1.0) * whole.cells)
        return dark.reshape(self.shape[2], -1)

    def gain_over(self, whole: "Footprint") -> float:
        """The gain of the head's brighter parts, which a lost part does not lower; 0 if they share no cell."""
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


def gain_despite_slide(image: Image, first: Image) -> float | None:
    """How bright `image` is beside `first`, in the part of the head that both hold. None if the head has not slid.

    A head that slides out of the field lowers the whole signal, though none of it is dimmer.
    """
    here, there = finite_singles(image), finite_singles(first)
    fit, gain = min(_match_along(_layers(here, axis), _layers(there, axis)) for axis in range(3))
    return gain if fit < BETTER_FIT else None


def _layers(image: Image, axis: int) -> Floats:
    """A row of cells for each layer of voxels along this axis."""
    planes = np.moveaxis(image, axis, 0)[:, ::2, ::2]
    rows, columns = (_averaging(size) for size in planes.shape[1:])
    cells: Floats = (rows.T @ planes @ columns).reshape(len(planes), -1).astype(float)
    return cells


def _match_along(here: Floats, there: Floats) -> tuple[float, float]:
    """At the shift of the layers that fits best: its misfit beside that with no shift, and the gain."""
    count = len(here)
    shift_of_pair = (np.arange(count) - np.arange(count)[:, None] + count - 1).ravel()
    products = np.bincount(shift_of_pair, (there @ here.T).ravel())
    ours, theirs, our_squares, their_squares = (
        np.convolve(each.sum(axis=1), np.ones(count))
        for each in (here, there[::-1], here**2, there[::-1] ** 2)
    )
    can_match = (ours > LEAST_OVERLAP * abs(here.sum())) & (theirs > LEAST_OVERLAP * abs(there.sum()))
    if not can_match[count - 1]:
        return 1.0, 1.0
    misfit = np.full(len(products), np.inf)
    misfit[can_match] = 1 - products[can_match] / np.sqrt((our_squares * their_squares)[can_match])
    best = int(misfit.argmin())
    if best == count - 1 or misfit[count - 1] <= 0:
        return 1.0, 1.0
    return float(misfit[best] / misfit[count - 1]), float(ours[best] / theirs[best])
