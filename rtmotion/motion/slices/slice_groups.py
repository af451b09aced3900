"""Which slices are excited together, and when; and how far the head moves among them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rtmotion.motion.arrays import Floats, Mask
from rtmotion.motion.rigid import to_mm

TOGETHER_S = 0.006  # Siemens rounds its times to 2.5 ms
QUICKEST_S = 0.015  # from one group to the next
MIN_GROUPS = 3
INSIDE_COLUMNS = 8


@dataclass(frozen=True, slots=True, eq=False)
class Groups:
    times_s: Floats  # of each group, in order, from the volume's start
    of_slice: NDArray[np.intp]

    @classmethod
    def at(cls, slice_times_s: Sequence[float]) -> "Groups":
        times_s = np.array(slice_times_s, float)
        order = times_s.argsort(kind="stable")
        of_slice = np.empty(len(order), np.intp)
        of_slice[order] = np.cumsum(np.diff(times_s[order], prepend=times_s.min()) > TOGETHER_S)
        return cls(np.bincount(of_slice, times_s) / np.bincount(of_slice), of_slice)


@dataclass(frozen=True, slots=True, eq=False)
class Inside:
    """What the slices showed of a finished run, as far as filtering and censoring need it. A row a volume."""

    breathed: Floats  # the part of the six parameters that is breathing; NaN where none was measured
    within_mm: Floats  # NaN where it was not looked for, and infinite where it could not be told
    radius_mm: float  # at which `within_mm` was worked out
    spiked: Mask

    @classmethod
    def from_table(cls, table: Floats, radius_mm: float) -> "Inside":
        rows = table.reshape(-1, INSIDE_COLUMNS)
        return cls(rows[:, :6], rows[:, 6], radius_mm, rows[:, 7] > 0)

    @property
    def table(self) -> Floats:
        return np.column_stack([self.breathed, self.within_mm, self.spiked])

    def moved(self, limit_mm: float, radius_mm: float) -> Mask:
        """Whether the head moved by more than the limit within each volume. A limit of zero is none.

        At a larger radius, all of a displacement is taken to be rotation, which errs toward censoring.
        """
        return self.within_mm * max(radius_mm / self.radius_mm, 1.0) > (limit_mm or np.inf)


def why_not_slice_times(times_s: Sequence[float], slices: int, tr_s: float) -> str:
    """Why no scanner could have taken a volume so; empty if one could. The words follow "the slice times"."""
    if len(times_s) != slices:
        return f"are for {len(times_s)} slices, but a volume has {slices}"
    if not all(0 <= time_s < tr_s for time_s in times_s):
        return f"do not all lie within the TR of {tr_s:.4g} s"
    groups = Groups.at(times_s)
    sizes = np.bincount(groups.of_slice)
    if len(sizes) < MIN_GROUPS:
        return "are all the same" if len(sizes) == 1 else f"give under {MIN_GROUPS} moments a volume"
    if np.ptp(sizes) > 1 or not np.diff(groups.of_slice).all():
        return "put slices together that no scanner excites together"
    if np.median(np.diff(groups.times_s)) < QUICKEST_S:
        return "follow each other faster than any scanner reads"
    return ""


def within_volume_mm(poses: Floats, radius_mm: float) -> Floats:
    """For (volumes, groups, 6) poses, the largest Power distance between two groups of each volume."""
    scaled = to_mm(poses, radius_mm)
    # The largest sum of absolute differences is the widest range of any signed sum.
    sums = scaled @ _SIGNS
    widest: Floats = (np.fmax.reduce(sums, axis=1) - np.fmin.reduce(sums, axis=1)).max(axis=1)
    return widest


_SIGNS = 1.0 - 2 * (np.arange(32) >> np.arange(6)[:, None] & 1)
