"""What each slice of a volume says of the head's pose, against a reference.

The volume's slices stay where they are, and the reference is moved to meet each. Nothing is blurred across
slices, since neighbours are taken at different moments. World coordinates have their origin at the centre of
the field of view.
"""

from dataclasses import dataclass
from functools import lru_cache
from statistics import median

import numpy as np

from rtmotion.motion.arrays import Floats, Image, Singles
from rtmotion.motion.compiling import read_only
from rtmotion.motion.quality.head_mask import head_level
from rtmotion.motion.realign import kernels
from rtmotion.motion.realign.alignment import SMOOTHING_FWHM_MM
from rtmotion.motion.rigid import USUAL_RADIUS_MM, from_mm, inverses, matrices_from_params
from rtmotion.motion.slices import slice_kernels
from rtmotion.motion.slices.slice_kernels import BORDER, MARGIN

POINTS = 8_000
MIN_POINTS = 30  # a slice with fewer holds too little of the head to say anything
OUTLIER_SCALES = 8.0  # a residual this many times the slice's mean gets a quarter of the weight
BLURRED_NOISE = 4.0  # points that share their noise through the blur count as one
# Of the reference's contrast, so that an image with no noise is not believed without limit.
LEAST_NOISE = 0.003


@dataclass(frozen=True, slots=True, eq=False)
class Evidence:
    """What the slices say about the head's pose, with a row for each slice.

    Near the poses that were tried, a step s has the cost sᵀ·information·s / 2 − pull·s.
    """

    information: Floats
    pull: Floats
    misfit: Floats  # the RMS residual as a share of the reference's contrast; NaN with too few points

    @property
    def usual_misfit(self) -> float:
        """The median misfit of the slices. It is infinite if no slice has enough points."""
        return float(median(self.misfit[~np.isnan(self.misfit)].tolist() or [np.inf]))


class SliceAlignment:
    """Compares each slice of a volume with a reference.

    Images are finite, and indexed [slice, row, column]. Poses are six numbers in mm, with rotations as arcs.
    """

    def __init__(self, reference: Image, affine: Floats, pose: Floats) -> None:
        voxel_mm = np.linalg.norm(affine[:3, :3], axis=0)
        variance = (SMOOTHING_FWHM_MM / 2.355 / voxel_mm[1:].mean()) ** 2
        self._side = float(np.clip((variance - 1 / 3) / 2, 0.0, 0.25))  # the spline itself blurs by a third
        smoothed = np.empty(reference.shape, np.float32)
        kernels.smooth(reference, np.array([0.0, self._side, self._side]), smoothed)
        self._spline = (_through_slices(len(smoothed)) @ smoothed.reshape(len(smoothed), -1)).reshape(
            -1, *smoothed.shape[1:]
        )
        self._points = _edge_points(smoothed, voxel_mm)
        self._starts = np.searchsorted(self._points[0], np.arange(len(smoothed) + 1))
        self._places = ((affine[:3, :3] @ self._points + affine[:3, 3:]) / USUAL_RADIUS_MM).astype(np.float32)
        self._affine, self._from_world = (
            affine,
            np.linalg.inv(affine) @ np.linalg.inv(_undoing(pose[None])[0]),
        )
        self._from_world[0, 3] += BORDER
        self._values = np.zeros(self._points.shape[1], np.float32)
        self.load(reference)
        self._contrast = float(self._values.std()) if len(self._values) else 0.0

    def load(self, image: Image) -> None:
        """Make `image` the one that `weigh` looks at."""
        slice_kernels.smoothed_values(read_only(image), self._points, self._side, self._values)

    def weigh(self, poses: Floats, slices: Image | slice = slice(None)) -> Evidence:
        """The evidence of these slices, each with the head in its row of `poses`."""
        back = self._from_world @ _undoing(poses)
        moments, counts = slice_kernels.slice_moments(
            self._spline,
            self._points,
            self._places,
            np.stack([self._starts[:-1][slices], self._starts[1:][slices]]),
            self._values,
            (back @ self._affine).astype(np.float32),
            back.astype(np.float32),
            OUTLIER_SCALES,
        )
        # Each slice has a gain of its own, since a move through the slices brightens some and dims others.
        with_gain = moments[:, 6]
        moments = moments - with_gain[:, :, None] * with_gain[:, None] / (with_gain[:, 6, None, None] + 1e-30)
        variance = np.maximum(moments[:, 7, 7], 0) / np.maximum(counts, 1)
        enough = counts >= MIN_POINTS
        trust = enough / (BLURRED_NOISE * (variance + (LEAST_NOISE * self._contrast) ** 2) + 1e-30)
        misfit = np.where(enough, np.sqrt(variance) / (self._contrast + 1e-30), np.nan)
        return Evidence(moments[:, :6, :6] * trust[:, None, None], moments[:, :6, 7] * trust[:, None], misfit)


def _undoing(poses: Floats) -> Floats:
    """For each pose, the 4×4 transform that takes the head back to where the run began."""
    return inverses(matrices_from_params(from_mm(poses)))


@lru_cache(maxsize=8)
def _through_slices(count: int) -> Singles:
    """From slices to the coefficients of the cubic spline that passes through them, straight beyond the ends."""
    size = count + 2 * BORDER
    conditions = np.zeros((size, size))
    for k in range(count):
        conditions[k, k + BORDER - 1 : k + BORDER + 2] = 1 / 6, 4 / 6, 1 / 6
    for row, first in enumerate([*range(BORDER), *range(size - 2 - BORDER, size - 2)], count):
        conditions[row, first : first + 3] = 1, -2, 1
    matrix = np.linalg.inv(conditions)[:, :count]
    matrix[np.abs(matrix) < 1e-7] = 0  # tinier numbers are slow to multiply
    return matrix.astype(np.float32)


def _edge_points(smoothed: Singles, voxel_mm: Floats) -> Image:
    """In each slice, its share of the head's voxels with the steepest gradient."""
    count, ny, nx = smoothed.shape
    inside = np.zeros(smoothed.shape, bool)
    middle = np.s_[:, MARGIN:-MARGIN, MARGIN:-MARGIN]
    inside[middle] = smoothed[middle] > max(head_level(smoothed), 0.0)
    voxels, flat = np.flatnonzero(inside), smoothed.ravel()
    steepness = np.zeros(len(voxels), np.float32)
    for stride, size_mm in zip((ny * nx, nx, 1), voxel_mm.tolist(), strict=True):
        ahead, behind = voxels + stride, voxels - stride
        ahead, behind = np.where(ahead < flat.size, ahead, voxels), np.where(behind >= 0, behind, voxels)
        steepness += ((flat[ahead] - flat[behind]) / size_mm) ** 2
    starts, most = np.searchsorted(voxels, np.arange(count + 1) * ny * nx), POINTS // count
    kept = np.ones(len(voxels), bool)
    for first, stop in zip(starts[:-1].tolist(), starts[1:].tolist(), strict=True):
        if stop - first > most:
            kept[first + np.argpartition(steepness[first:stop], -most)[:-most]] = False
    return np.array(np.unravel_index(voxels[kept], smoothed.shape), np.int32)
