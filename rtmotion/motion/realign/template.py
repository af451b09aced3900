"""Aligning volumes to a template, from a nearby pose or from coarse to fine, and judging each match."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from rtmotion.motion.arrays import Floats, Image, finite_singles
from rtmotion.motion.quality.head_mask import has_solid_body
from rtmotion.motion.realign.alignment import WIDEST_TAP, Alignment, Fit

POINTS = 12_000  # on a sound image, more only take longer
NOISY_POINTS = 36_000  # on a noisy one they lower the error by a tenth or so, and take twice as long
NOISY_MISFIT = 0.025  # a signal-to-noise ratio of about 25; real Siemens runs give 0.01-0.02
OWN_MISFIT = 0.002  # an image beside itself gives 0.001
TOLERANCE_MM = 0.02  # of the last step; what then remains is about a tenth of that
NEAR_ITERATIONS, FAR_ITERATIONS = 15, 40  # at most; two or three are usual
COARSE_VOXELS_MM = (12.0, 6.0)
COARSE_TOLERANCE_MM, COARSE_ITERATIONS = 0.3, 30  # the next level has only to start within its reach
COARSE_SLICES = 10  # the fewest that shrinking leaves along an axis, so that a thin slab keeps its own

CLEAN_MISFIT = 0.12  # still heads give 0.01-0.07
TOLERATED_OUTLIERS = 0.15  # the robust weights leave the pose within 0.1 mm up to here
MAX_MISFIT = 0.3  # a real head turned by 25° gives about 0.2
MAX_BANDING = 0.16  # two slices dimmed by 30% give 0.19, and shift the fit by 0.2 mm
MAX_UNCERTAINTY_MM = 0.5  # a noisy slab of 12 slices gives under 0.1
MIN_CONDITIONING = 1e-3  # of the most visible movement, that the least visible must show
MIN_SLICES = 4  # along each axis: the spline needs three, and the outer two fade

NO_HEAD = "the image shows no head, but only something thin or scattered, such as a spinal cord or noise"
PART_LOST = "part of the volume has lost its signal or moved apart from the rest"


def objection(fit: Fit) -> str:
    """Why a fit is not to be believed; empty if it is."""
    if fit.misfit > MAX_MISFIT:
        return "the volume does not match the reference"
    if fit.uncertainty_mm > MAX_UNCERTAINTY_MM:
        return "the volume does not settle on one position"
    # An even mismatch has this many gross errors at most. More means that a part differs and the rest fits.
    if fit.outliers > TOLERATED_OUTLIERS + 6 * fit.misfit**2 or fit.banding > MAX_BANDING:
        return PART_LOST
    return ""


def is_clean(fit: Fit) -> bool:
    """Whether a fit matches closely and there is no objection to it."""
    return fit.misfit <= CLEAN_MISFIT and not objection(fit)


class Template:
    """A volume that other volumes are aligned to.

    `matrix` is the head's pose in `image`. Poses that go in and come out are against the run's reference.
    """

    def __init__(self, image: Image, affine: Floats, matrix: Floats) -> None:
        self.matrix = matrix
        self._inverse = np.linalg.inv(matrix)
        self.image, self._affine = finite_singles(image), affine
        self._voxel_mm = np.linalg.norm(affine[:3, :3], axis=0)
        self._knows_noise = False

    @cached_property
    def fault(self) -> str:
        """Why nothing can be aligned to this image; empty if it will do."""
        if min(self.image.shape) < MIN_SLICES:
            return "there are too few slices to follow a head"
        if not has_solid_body(self.image, self._voxel_mm):
            return NO_HEAD
        if self._fine.conditioning() < MIN_CONDITIONING:
            return "the image has too little structure to show every movement"
        return ""

    def fit_near(self, image: Image, start: Floats) -> Fit:
        """Align an image whose pose is near `start`.

        The first match to another image shows the noise, which settles the number of points for the run.
        """
        self._fine.load(image)
        fit = self._fine.fit(start @ self._inverse, NEAR_ITERATIONS, TOLERANCE_MM)
        if not self._knows_noise and OWN_MISFIT < fit.misfit < MAX_MISFIT:
            self._knows_noise = True
            if fit.misfit > NOISY_MISFIT and self._fine.points == POINTS:
                more = Alignment(self.image, self._affine, NOISY_POINTS)
                if more.points >= 2 * POINTS:  # what a thin slab has left is flat, and adds only noise
                    self._fine = more
                    return self.fit_near(image, start)
        return self._against_reference(fit)

    def fit_far(self, image: Image, start: Floats) -> Fit:
        """Align an image from coarse to fine: from `start`, and if that fails, from guesses that do not use it."""
        image = finite_singles(image)
        self._fine.load(image)
        for alignment, steps in self._coarse:
            alignment.load(_shrunk(image, steps))
        fits = []
        for matrix in (start @ self._inverse, self._shift_of_mass(image), np.eye(4)):
            for alignment, _ in self._coarse:
                fit = alignment.fit(matrix, COARSE_ITERATIONS, COARSE_TOLERANCE_MM)
                matrix = fit.matrix if fit.misfit < np.inf else matrix
            fits.append(self._fine.fit(matrix, FAR_ITERATIONS, TOLERANCE_MM))
            if not objection(fits[-1]):
                return self._against_reference(fits[-1])
        return self._against_reference(min(fits, key=lambda fit: fit.misfit))

    def _against_reference(self, fit: Fit) -> Fit:
        return replace(fit, matrix=fit.matrix @ self.matrix)

    def _shift_of_mass(self, image: Image) -> Floats:
        matrix = np.eye(4)
        matrix[:3, 3] = self._affine[:3, :3] @ (_centre_of_mass(image) - _centre_of_mass(self.image))
        return matrix

    @cached_property
    def _fine(self) -> Alignment:
        return Alignment(self.image, self._affine, POINTS)

    @cached_property
    def _coarse(self) -> list[tuple[Alignment, list[int]]]:
        most = np.maximum(np.array(self.image.shape) // COARSE_SLICES, 1)
        levels = []
        for size_mm in COARSE_VOXELS_MM:
            steps = np.clip(np.round(size_mm / self._voxel_mm), 1, most).astype(int)
            scaling = np.diag([*steps, 1.0])
            scaling[:3, 3] = (steps - 1) / 2
            shrunk = _shrunk(self.image, steps.tolist())
            levels.append(
                (Alignment(shrunk, self._affine @ scaling, POINTS // 3, WIDEST_TAP), steps.tolist())
            )
        return levels


def _centre_of_mass(image: Image) -> Floats:
    mass = np.maximum(image, 0)
    profiles = [mass.sum(axis=others, dtype=float) for others in ((1, 2), (0, 2), (0, 1))]
    return np.array([np.arange(len(p)) @ p / (p.sum() or 1.0) for p in profiles])


def _shrunk(image: Image, steps: list[int]) -> Image:
    """Means over blocks of voxels."""
    for axis, step in enumerate(steps):
        ahead = np.moveaxis(image, axis, 0)
        whole = len(ahead) // step * step
        image = np.moveaxis(np.mean([ahead[i:whole:step] for i in range(step)], axis=0), 0, axis)
    return np.ascontiguousarray(image, dtype=np.float32)
