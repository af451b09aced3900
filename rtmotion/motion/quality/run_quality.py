"""Image quality of a run, a volume at a time."""

import math
from dataclasses import dataclass

import numpy as np

from rtmotion.motion.arrays import Floats, Image, Singles
from rtmotion.motion.compiling import compiled
from rtmotion.motion.quality.head_mask import head_level
from rtmotion.motion.realign.resampling import realigned_values, voxels_of

SCALED_MEDIAN = 1000.0  # as Kopal and fMRIPrep scale DVARS
MIN_TSNR_VOLUMES = 3  # two give a voxel's SD from a single difference
LEAST_VARIANCE = 1e-9  # under this is only rounding


@dataclass(frozen=True, slots=True, eq=False)
class FrameQuality:
    """The image quality of one volume: its DVARS, its global signal and its column of the carpet plot."""

    dvars: float | None
    global_signal: float
    carpet: Singles  # on the scale of DVARS


@compiled
def _add_up(
    values: Singles, first: Singles, last: Singles, sums: Floats, squares: Floats
) -> tuple[float, float]:
    """Adds to the sums of changes, which keep their precision where sums of values would not.

    Returns the sum of the values, and that of their squared steps from the last.
    """
    total = squared_step = 0.0
    for i in range(len(values)):
        change, step = np.float64(values[i] - first[i]), np.float64(values[i] - last[i])
        sums[i] += change
        squares[i] += change * change
        total += values[i]
        squared_step += step * step
    return total, squared_step


class RunQuality:
    """DVARS, global signal, a carpet column and running sums for tSNR, inside the reference's head."""

    def __init__(self, reference: Image, affine: Floats, matrix: Floats, carpet_voxels: int) -> None:
        self._affine = affine
        self._to_reference = np.linalg.inv(matrix)
        reference = np.nan_to_num(reference, posinf=0, neginf=0)
        self._voxels = voxels_of(reference > head_level(reference))
        self._first = realigned_values(reference, affine, np.eye(4), self._voxels)
        self._scale = SCALED_MEDIAN / float(np.median(self._first))
        self._carpet = np.linspace(0, len(self._first) - 1, carpet_voxels).astype(int)
        self._sums, self._squares = np.zeros((2, len(self._first)))
        self._count = 0
        self._last_index, self._last = -2, self._first

    def add(self, index: int, image: Image, matrix: Floats) -> FrameQuality:
        """Realign one volume by its pose `matrix`, add it to the run's sums, and return its quality."""
        values = realigned_values(image, self._affine, matrix @ self._to_reference, self._voxels)
        total, squared_step = _add_up(values, self._first, self._last, self._sums, self._squares)
        self._count += 1
        dvars = self._scale * math.sqrt(squared_step / len(values)) if index == self._last_index + 1 else None
        if index > self._last_index:
            self._last_index, self._last = index, values
        return FrameQuality(dvars, total / len(values), values[self._carpet] * self._scale)

    def tsnr(self) -> float | None:
        """The temporal SNR: the median over the head of each voxel's mean over its standard deviation."""
        if self._count < MIN_TSNR_VOLUMES:
            return None
        mean_change = self._sums / self._count
        variance = (self._squares - self._sums * mean_change) / (self._count - 1)
        varying = variance > LEAST_VARIANCE
        if not varying.any():
            return None
        return float(np.median((self._first + mean_change)[varying] / np.sqrt(variance[varying])))
