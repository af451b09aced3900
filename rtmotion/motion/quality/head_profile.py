"""Measuring how much of the head a volume holds along each axis, and how bright each side of it is."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rtmotion.motion.arrays import Floats, Image, finite_singles
from rtmotion.motion.quality.head_mask import head_level

LAYERS = 48  # along each axis
SAMPLES_ACROSS = 32  # the fewest voxels that are read along an axis, where it has as many
TISSUE = 0.15  # of the way from the air to bright tissue, so that a dimmed side is still head
SIDE_SHARE = 0.25  # of the head's volume, at each end of an axis
LEAST_OVERLAP = 0.35  # of each head, for two profiles to be matched at a shift
BETTER_FIT = 0.5  # of the misfit with no shift
SAME_OUTLINE, SAME_SIGNAL = 0.06, 0.07  # a move of about 3 mm changes the outline by this much

_SHIFTS = np.arange(1 - LAYERS, LAYERS)
_SHIFT_OF_PAIR = (np.arange(LAYERS) - np.arange(LAYERS)[:, None] + LAYERS - 1).ravel()


@dataclass(frozen=True, eq=False)
class HeadProfile:
    """A table with a row for each of the axes nearest to right, front and top. It holds no picture of the head."""

    table: Floats

    @cached_property
    def geometry(self) -> tuple[float, ...]:
        """The count of voxels along each axis, and their size to 0.1 mm."""
        return tuple(self.table[:, :2].round(1).ravel().tolist())

    @cached_property
    def layer_mm(self) -> Floats:
        """The thickness of a layer along each axis."""
        return self.table[:, 0] * self.table[:, 1] / LAYERS

    @property
    def sides(self) -> Floats:
        """The head's signal at the low and the high end of each axis."""
        return self.table[:, 2:4]

    @property
    def layers(self) -> Floats:
        """The share of the whole field that is head and lies in each layer."""
        return self.table[:, 4:]

    @cached_property
    def size(self) -> float:
        """The share of the field that the head fills."""
        return float(self.layers[0].sum())

    def is_like(self, other: "HeadProfile") -> bool:
        """Whether the two show the head in the same place and with the same signal."""
        is_as_bright = np.abs(self.sides - other.sides) <= SAME_SIGNAL * other.sides
        outline_change = np.abs(self.layers - other.layers).sum(axis=1).max()
        return bool(is_as_bright.all() and outline_change <= SAME_OUTLINE * other.size)

    def shift_from(self, other: "HeadProfile", axis: int) -> int:
        """By how many layers the head lies further along this axis than in `other`."""
        here, there = self.layers[axis], other.layers[axis]
        ours, theirs = np.convolve(here, np.ones(LAYERS)), np.convolve(there[::-1], np.ones(LAYERS))
        apart = np.bincount(_SHIFT_OF_PAIR, np.abs(here - there[:, None]).ravel())
        can_match = (ours >= LEAST_OVERLAP * self.size) & (theirs >= LEAST_OVERLAP * other.size)
        misfit = np.divide(apart, ours + theirs, out=np.full(len(apart), np.inf), where=can_match)
        best = misfit.argmin()
        # An outline that is alike all along, as a thin slab's is, fits at any shift and shows none.
        return int(_SHIFTS[best]) if misfit[best] < BETTER_FIT * misfit[LAYERS - 1] else 0


def measure_head(image: Image, affine: Floats) -> HeadProfile | None:
    """The profile of a volume, or None if nothing in it stands out from the air."""
    voxel_mm = np.linalg.norm(affine[:3, :3], axis=0)
    steps = [max(count // SAMPLES_ACROSS, 1) for count in image.shape]
    sample = finite_singles(image[:: steps[0], :: steps[1], :: steps[2]])
    values = np.sort(sample.ravel(order="K")[::7])
    bright = values[values > max(head_level(values), 0)]
    if not len(bright):
        return None
    air = max(values[len(values) // 20], 0)
    head = sample > air + TISSUE * (bright[3 * len(bright) // 4] - air)
    if not head.any():
        return None
    signal = sample * head
    squares, rows = signal * signal, []
    for axis, direction in _nearest_axes(affine[:3, :3] / voxel_mm):
        across = tuple(other for other in range(3) if other != axis)
        counts = head.sum(axis=across)[::direction] / head.size
        sums, square_sums = (each.sum(axis=across)[::direction] for each in (signal, squares))
        # Each voxel is weighted by its signal, so it matters little which dim ones were taken for head.
        sides = _end_sums(square_sums, counts) / _end_sums(sums, counts)
        rows.append([image.shape[axis], voxel_mm[axis], *sides, *_in_layers(counts)])
    return HeadProfile(np.array(rows))


def _nearest_axes(directions: Floats) -> list[tuple[int, int]]:
    """For right, front and top: the array's axis that is nearest, and 1 or -1 for the way that it runs."""
    free, axes = [0, 1, 2], []
    for along in directions:
        axis = free.pop(int(np.abs(along[free]).argmax()))
        axes.append((axis, 1 if along[axis] > 0 else -1))
    return axes


def _end_sums(sums: Floats, counts: Floats) -> Floats:
    """The total of `sums` over the first and the last `SIDE_SHARE` of the head."""
    volume, total = _running_total(counts), _running_total(sums)
    low, high = np.interp([SIDE_SHARE * volume[-1], (1 - SIDE_SHARE) * volume[-1]], volume, total)
    return np.array([low, total[-1] - high])


def _in_layers(counts: Floats) -> Floats:
    edges = np.linspace(0, len(counts), LAYERS + 1)
    return np.diff(np.interp(edges, np.arange(len(counts) + 1), _running_total(counts)))


def _running_total(values: Floats) -> Floats:
    return np.concatenate([[0.0], values.cumsum(dtype=float)])
