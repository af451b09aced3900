"""Image quality of a run, a volume at a time."""

from dataclasses import dataclass

import numpy as np

from rtmotion.motion.arrays import Floats, Image, Singles
from rtmotion.motion.head import head_level
from rtmotion.motion.resampling import realigned_values, voxels_of

SCALED_MEDIAN = 1000.0  # as Kopal and fMRIPrep scale DVARS
MIN_TSNR_VOLUMES = 3  # two give a voxel's SD from a single difference
LEAST_VARIANCE = 1e-9  # under this is only rounding


@dataclass(frozen=True, slots=True, eq=False)
class FrameQuality:
    dvars: float | None
    global_signal: float
    carpet: Singles  # on the scale of DVARS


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
        values = realigned_values(image, self._affine, matrix @ self._to_reference, self._voxels)
        change = values - self._first  # sums of changes keep their precision where sums of values would not
        self._sums += change
        self._squares += change * change
        self._count += 1
        dvars = None
        if index == self._last_index + 1:
            dvars = self._scale * float(np.sqrt(np.mean(np.square(values - self._last), dtype=float)))
        if index > self._last_index:
            self._last_index, self._last = index, values
        return FrameQuality(dvars, float(values.mean(dtype=float)), values[self._carpet] * self._scale)

    def tsnr(self) -> float | None:
        """The median over the head of each voxel's mean over its standard deviation."""
        if self._count < MIN_TSNR_VOLUMES:
            return None
        mean_change = self._sums / self._count
        variance = (self._squares - self._sums * mean_change) / (self._count - 1)
        varying = variance > LEAST_VARIANCE
        if not varying.any():
            return None
        return float(np.median((self._first + mean_change)[varying] / np.sqrt(variance[varying])))
