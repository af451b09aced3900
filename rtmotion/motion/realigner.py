"""Following a head from volume to volume, and knowing when it has been lost."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rtmotion.errors import RtmotionError
from rtmotion.motion.alignment import Fit
from rtmotion.motion.arrays import Floats, Image
from rtmotion.motion.rigid import field_centre_mm, params_from_matrix
from rtmotion.motion.template import Template, is_clean, objection

MAX_LINK_MISFIT = 0.4  # a first volume torn by an 8 mm move gives 0.33, and false matches 0.45 or more

_KERNEL_TYPES = tuple(np.dtype(name) for name in ("int16", "uint16", "float32", "float64"))


@dataclass(frozen=True, slots=True, eq=False)
class Pose:
    """Where the head is, against where it was in the reference.

    When `converged` is false, `reason` says why, and the numbers are those of the last pose that was found.
    """

    params: Floats  # x, y, z in mm, then rotations about them in radians
    matrix: Floats  # takes a point of the head from its RAS place in the reference to its place now
    converged: bool
    reason: str = ""


class Realigner:
    """Rigid realignment of each volume of a run to a reference, starting from the pose before.

    `reference` is a 3D array and `affine` its voxel-to-RAS matrix, as nibabel gives them.
    """

    def __init__(self, reference: ArrayLike, affine: ArrayLike) -> None:
        image, grid = np.asarray(reference), _checked_affine(affine)
        if image.ndim != 3:
            raise RtmotionError(f"The reference must be one 3D volume, but its shape is {image.shape}.")
        self._shape = image.shape
        self._axes = (0, 1, 2) if image.flags.c_contiguous else (2, 1, 0)
        self._centring = np.eye(4)
        self._centring[:3, 3] = field_centre_mm(image.shape, grid)
        self._affine = (np.linalg.inv(self._centring) @ grid)[:, [*self._axes, 3]]
        self._reference = Template(self._in_memory_order(image), self._affine, np.eye(4))
        self._template = self._reference
        self._candidate: Template | None = None
        self._matrix = np.eye(4)

    def track(self, volume: ArrayLike) -> Pose:
        """The pose of the head in `volume`, which must lie on the reference's grid."""
        image = np.asarray(volume)
        if image.shape != self._shape:
            raise RtmotionError(f"The volume's shape is {image.shape}, but the reference's is {self._shape}.")
        if self._reference.fault:
            return self._pose(self._reference.fault)
        image = self._in_memory_order(image)
        candidate, self._candidate = self._candidate, None
        fit = self._template.fit_near(image, self._matrix)
        if not is_clean(fit):
            fit = self._recover(image, fit, candidate)
        reason = objection(fit)
        if not reason:
            self._matrix = fit.matrix
        return self._pose(reason)

    def _recover(self, image: Image, near: Fit, candidate: Template | None) -> Fit:
        """Look further for a clean match, and change to the template that gives one.

        A reference that was bright or torn, or a head whose distortion changed as it turned, matches only
        roughly from then on. When two such volumes in a row agree, the first stands in for the reference.
        """
        fits = [near]
        for template in dict.fromkeys([self._reference, self._template]):
            fits.append(template.fit_far(image, self._matrix))
            if is_clean(fits[-1]):
                self._template = template
                return fits[-1]
        if candidate and not candidate.fault:
            linked = candidate.fit_near(image, candidate.matrix)
            if is_clean(linked):
                self._template = candidate
                return linked
        best = min(fits, key=lambda fit: (fit.uncertainty_mm == np.inf, fit.misfit))
        if best.misfit < MAX_LINK_MISFIT and best.uncertainty_mm < np.inf:
            self._candidate = Template(image, self._affine, best.matrix)
        return best

    def _in_memory_order(self, image: Image) -> Image:
        dtype = image.dtype if image.dtype in _KERNEL_TYPES else np.dtype("float32")
        return np.ascontiguousarray(image.transpose(self._axes), dtype=dtype)

    def _pose(self, reason: str) -> Pose:
        matrix = self._centring @ self._matrix
        matrix[:3, 3] -= self._matrix[:3, :3] @ self._centring[:3, 3]
        return Pose(params_from_matrix(self._matrix), matrix, not reason, reason)


def _checked_affine(affine: ArrayLike) -> Floats:
    matrix = np.array(affine, dtype=float)
    if matrix.shape != (4, 4) or not np.isfinite(matrix).all() or abs(np.linalg.det(matrix[:3, :3])) < 1e-9:
        raise RtmotionError("The affine must be an invertible 4×4 matrix from voxels to RAS mm.")
    return matrix
