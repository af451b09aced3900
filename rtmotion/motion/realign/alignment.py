"""Inverse-compositional Gauss-Newton alignment to a reference image, at one resolution.

World coordinates here have their origin at the centre of the field of view.
"""

import math
from dataclasses import dataclass

import numpy as np

from rtmotion.motion.arrays import SD_PER_MAD, Floats, Image, Singles
from rtmotion.motion.quality.head_mask import head_level
from rtmotion.motion.realign import kernels
from rtmotion.motion.rigid import USUAL_RADIUS_MM, from_mm, matrix_from_params

SMOOTHING_FWHM_MM = 4.0
WIDEST_TAP = 0.25  # at each side: 1-2-1 is the most that three taps smooth cleanly
OUTLIER_SCALES = 12.0  # a residual this many times the median gets a quarter of the weight
GROSS_ERROR = 0.4  # as a share of the reference's contrast
BANDING_OUTLIERS = 0.05  # with fewer, no band is broad enough to shift the fit
SCALE_POINTS = 512  # the medians are taken over about this many points
MIN_POINTS = 200  # with fewer, the head is only a few voxels across
MIN_PLANE_POINTS = 40  # for a plane's gain to show above the noise
LEAST_SPREAD = 1e-3  # of the contrast, so that a perfect match still has a scale for its weights
GAIN_LIMITS = (1e-6, 1e6)  # outside these, one of the images is as good as blank
STRIDE_LIMITS = (0.5, 3.0)  # of a plain Gauss-Newton step


@dataclass(frozen=True, slots=True)
class Fit:
    """The result of one alignment: the rigid transform, and measures of how well the images match."""

    matrix: Floats
    misfit: float = math.inf  # the median residual, as a share of the reference's own contrast
    outliers: float = 1.0  # the share of points with a gross error
    uncertainty_mm: float = math.inf  # the parameters' standard errors, summed as FD sums them
    banding: float = 0.0  # the sharpest change of gain from one plane to the next but one


@dataclass(frozen=True, slots=True)
class _Update:
    step: Floats
    gain: float
    misfit: float
    outliers: float
    uncertainty_mm: float


class Alignment:
    """Aligns images to one reference. It holds sample points on the reference's edges, and their Jacobian."""

    def __init__(self, reference: Image, affine: Floats, points: int, sides: float | None = None) -> None:
        self._affine, self._inverse = affine, np.linalg.inv(affine)
        voxel_mm = np.linalg.norm(affine[:3, :3], axis=0)
        variance = (SMOOTHING_FWHM_MM / 2.355 / voxel_mm) ** 2
        self._sides = np.minimum(variance / 2, WIDEST_TAP) if sides is None else np.full(3, sides)
        self._smoothed = kernels.empty_image(reference.shape)
        self.load(reference)
        self._points = _edge_points(self._smoothed, voxel_mm, points)
        self._start_fade = np.ones(self._points.shape[1], np.float32)
        self._expected, self._start_fade = self._sample(np.eye(4))
        self._stride = max(1, len(self._expected) // SCALE_POINTS)
        self._contrast = float(self._expected.std()) if len(self._expected) else 0.0
        self._jacobian = self._find_jacobian()

    @property
    def points(self) -> int:
        """The number of sample points. It is fewer than were asked for if the head has no more."""
        return len(self._expected)

    def load(self, image: Image) -> None:
        """Make `image` the one that `fit` aligns."""
        kernels.smooth(image, self._sides, self._smoothed)

    def conditioning(self) -> float:
        """How well the least visible movement shows, beside the most visible. Zero for stripes."""
        if self.points < MIN_POINTS or not self._contrast > 0:
            return 0.0
        motion = self._jacobian[:6].astype(float)
        strengths = np.linalg.eigvalsh((motion * self._start_fade) @ motion.T)
        return float(strengths[0] / strengths[-1]) if strengths[-1] > 0 else 0.0

    def fit(self, start: Floats, iterations: int, tolerance_mm: float) -> Fit:
        """Find the loaded image's pose, searching from `start`.

        A search that has not converged has an infinite uncertainty.
        """
        update = None
        matrix, gain, stride, last = start, 0.0, 1.0, None
        for _ in range(iterations):
            update = self._linearise(matrix, gain)
            if update is None:
                return Fit(matrix)
            if last is not None:
                stride = _next_stride(stride, last, update.step)
            last, gain = update.step, update.gain
            step = stride * update.step
            matrix = matrix @ matrix_from_params(from_mm(step))
            if np.abs(step).sum() < tolerance_mm:
                banding = self._banding(matrix, gain) if update.outliers > BANDING_OUTLIERS else 0.0
                return Fit(matrix, update.misfit, update.outliers, update.uncertainty_mm, banding)
        return Fit(matrix, update.misfit, update.outliers) if update else Fit(matrix)

    def _linearise(self, matrix: Floats, gain: float) -> _Update | None:
        """One Gauss-Newton step from `matrix`; None where the image gives nothing to go on."""
        values, fade = self._sample(self._inverse @ matrix @ self._affine)
        gross = GROSS_ERROR * self._contrast
        gain, spread, outliers = kernels.residual_spread(
            self._expected, values, fade, self._stride, gain, gross
        )
        spread += LEAST_SPREAD * self._contrast
        if not (GAIN_LIMITS[0] < gain < GAIN_LIMITS[1] and spread > 0):
            return None
        hessian, slope = kernels.normal_equations(
            self._jacobian, self._expected, values, fade, gain, OUTLIER_SCALES * spread
        )
        try:
            covariance = np.linalg.inv(hessian)
        except np.linalg.LinAlgError:
            return None
        variances = covariance.diagonal().tolist()
        if not (all(0 < variance < math.inf for variance in variances) and math.isfinite(slope.sum())):
            return None
        solution = covariance @ slope
        error_mm = SD_PER_MAD * spread * sum(map(math.sqrt, variances[:6]))
        gain *= 1 + float(solution[6])
        return _Update(-solution[:6], gain, spread / self._contrast, outliers, error_mm)

    def _banding(self, matrix: Floats, gain: float) -> float:
        """Dimmed slices mimic a movement. They show as a step in gain, where a coil's effect is smooth."""
        move = self._inverse @ matrix @ self._affine
        values, fade = self._sample(move)
        errors = fade * (values / gain - self._expected) / self._expected.mean()
        sharpest = 0.0
        for place in np.maximum(move[:3, :3] @ self._points + move[:3, 3:] + 0.5, 0).astype(int):
            counts = np.bincount(place, fade)
            level, sure = np.bincount(place, errors) / np.maximum(counts, 1), counts > MIN_PLANE_POINTS
            sharpest = max(sharpest, np.abs(level[2:] - level[:-2])[sure[2:] & sure[:-2]].max(initial=0.0))
        return float(sharpest)

    def _sample(self, move: Floats) -> tuple[Singles, Singles]:
        values, fade = np.empty_like(self._start_fade), self._start_fade.copy()
        kernels.sample(self._smoothed, self._points, move.astype(np.float32), values, fade)
        return values, fade

    def _find_jacobian(self) -> Singles:
        slopes = []
        for axis in range(3):
            nudge = np.zeros((4, 4))
            nudge[axis, 3] = 0.1
            slopes.append((self._sample(np.eye(4) + nudge)[0] - self._sample(np.eye(4) - nudge)[0]) / 0.2)
        gradient = self._inverse[:3, :3].T @ np.array(slopes)
        position = self._affine[:3, :3] @ self._points + self._affine[:3, 3:]
        turning = np.cross(position, gradient, axis=0) / USUAL_RADIUS_MM
        return np.ascontiguousarray(np.vstack([gradient, turning, self._expected]), dtype=np.float32)


def _next_stride(stride: float, last: Floats, step: Floats) -> float:
    """A secant estimate of how far to stretch the step.

    Where a volume differs from the reference by more than a rigid move, plain steps fall short, and a
    search that stopped on a short step would smear one movement over the frames that follow.
    """
    shrink = 1 - float(step @ last) / (float(last @ last) + 1e-30)
    shortest, longest = STRIDE_LIMITS
    return min(max(stride / shrink, shortest), longest) if shrink > 0 else longest


def _edge_points(smoothed: Singles, voxel_mm: Floats, count: int) -> Singles:
    """Voxels of the head with the steepest gradient, moved off the grid so that no shift is favoured."""
    _, ny, nx = smoothed.shape
    inside = np.zeros(smoothed.shape, bool)
    inside[1:-1, 1:-1, 1:-1] = smoothed[1:-1, 1:-1, 1:-1] > max(head_level(smoothed), 0.0)
    voxels, flat = np.flatnonzero(inside), smoothed.ravel()
    steepness = np.zeros(len(voxels), np.float32)
    for stride, size_mm in zip((ny * nx, nx, 1), voxel_mm.tolist(), strict=True):
        steepness += ((flat[voxels + stride] - flat[voxels - stride]) / size_mm) ** 2
    if len(voxels) > count:
        voxels = voxels[np.sort(np.argpartition(steepness, -count)[-count:])]
    jitter = np.random.default_rng(0).uniform(-0.5, 0.5, (3, len(voxels)))
    return np.ascontiguousarray(np.array(np.unravel_index(voxels, smoothed.shape)) + jitter, dtype=np.float32)
