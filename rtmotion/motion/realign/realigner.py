"""Following a head from volume to volume, and knowing when it has been lost."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rtmotion.errors import RtmotionError
from rtmotion.motion.arrays import Floats, Image
from rtmotion.motion.realign.alignment import Fit
from rtmotion.motion.realign.resampling import realigned_image
from rtmotion.motion.realign.shading import FAINT, PLAIN, Shaded, which_is_shaded
from rtmotion.motion.realign.template import OWN_MISFIT, PART_LOST, Template, is_clean, objection
from rtmotion.motion.rigid import distance_mm, field_centre_mm, params_from_matrix

MAX_LINK_MISFIT = 0.4  # a first volume torn by an 8 mm move gives 0.33, and false matches 0.45 or more
SAME_SHADING_MM = 20.0  # of Power's distance; a real head turned by 25° is shaded otherwise by the coil

REPLACED = "the reference cannot be used ({}), so this volume takes its place"
DARK_REFERENCE = "the reference is faulty: part of the head is dark in it, and not in the later volumes"
ODD_REFERENCE = "the reference is faulty: later volumes agree with each other, and not with it"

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


@dataclass(frozen=True, slots=True, eq=False)
class _Rough:
    """A volume that had no clean match, kept to see whether the next agrees with it."""

    template: Template
    is_placed: bool  # its pose is near enough for it to stand in for the reference
    shaded: Shaded | None

    def match(self, image: Image) -> Fit | None:
        if self.template.fault:
            return None
        fit = self.template.fit_near(image, self.template.matrix)
        return fit if is_clean(fit) else None


class Realigner:
    """Rigid realignment of each volume of a run to a reference, starting from the pose before.

    `reference` is a 3D array and `affine` its voxel-to-RAS matrix, as nibabel gives them. A reference that
    shows no head gives way to the first volume that shows one.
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
        self._begin(image)

    def _begin(self, reference: Image) -> None:
        self._reference = Template(self._in_memory_order(reference), self._affine, np.eye(4))
        self._template = self._reference  # or the volume that stands in for it
        self._previous: _Rough | None = None
        self._has_matched = False
        self._blame = ""  # what is wrong with the reference; only a faultless match clears it
        self._matrix = np.eye(4)

    def track(self, volume: ArrayLike) -> Pose:
        """The pose of the head in `volume`, which must lie on the reference's grid."""
        image = np.asarray(volume)
        if image.shape != self._shape:
            raise RtmotionError(f"The volume's shape is {image.shape}, but the reference's is {self._shape}.")
        if fault := self._reference.fault:
            self._begin(image)
            return self._pose(self._reference.fault or REPLACED.format(fault))
        image = self._in_memory_order(image)
        previous, self._previous = self._previous, None
        fit = self._template.fit_near(image, self._matrix)
        if not is_clean(fit):
            fit = self._search_further(image, fit)
        if self._blame and not (is_clean(fit) and not self._shaded(image, fit, FAINT)):
            return self._pose(self._blame)
        if not is_clean(fit):
            fit, reason = self._judge_rough(image, fit, previous)
            if reason:
                return self._pose(reason)
        self._matrix, self._blame = fit.matrix, ""
        self._has_matched = self._has_matched or fit.misfit > OWN_MISFIT
        return self._pose("")

    def _search_further(self, image: Image, near: Fit) -> Fit:
        """The best match from coarse to fine. The template that gives a clean one is used from then on."""
        fits = [near]
        for template in dict.fromkeys([self._reference, self._template]):
            fits.append(template.fit_far(image, self._matrix))
            if is_clean(fits[-1]):
                self._template = template
                return fits[-1]
        return min(fits, key=lambda fit: (fit.uncertainty_mm == np.inf, fit.misfit))

    def _judge_rough(self, image: Image, fit: Fit, previous: _Rough | None) -> tuple[Fit, str]:
        """The match to take for a volume that has no clean one, and why it is refused, if it is.

        A reference that was bright or torn, or a head whose distortion changed as it turned, matches only
        roughly from then on. When two such volumes in a row agree, the first stands in for the reference.
        """
        linked = previous.match(image) if previous else None
        if previous and linked and previous.is_placed:
            self._template = previous.template
            return linked, ""
        reason = objection(fit)
        shaded = previous.shaded if previous and linked else None  # two volumes that agree are shaded alike
        shaded = shaded or self._shaded(image, fit, FAINT if reason else PLAIN)
        is_placed = not shaded and fit.misfit < MAX_LINK_MISFIT and fit.uncertainty_mm < np.inf
        template = Template(image, self._affine, fit.matrix if is_placed else np.eye(4))
        self._previous = _Rough(template, is_placed, shaded)
        if shaded is Shaded.REFERENCE and (linked or not self._has_matched):
            self._blame = DARK_REFERENCE
        elif (reason or shaded) and linked and not self._has_matched and shaded is not Shaded.VOLUME:
            self._blame = ODD_REFERENCE
        return fit, self._blame or reason or (PART_LOST if shaded else "")

    def _shaded(self, image: Image, fit: Fit, limits: tuple[float, float]) -> Shaded | None:
        """As the volume is, or else with its move undone, since a move hides shading."""
        reference = self._reference.image.transpose(self._axes)
        shaded = which_is_shaded(reference, image.transpose(self._axes), limits)
        moved_mm = distance_mm(params_from_matrix(fit.matrix))
        if shaded or fit.misfit > MAX_LINK_MISFIT or (moved_mm > SAME_SHADING_MM and not is_clean(fit)):
            return shaded
        unmoved = realigned_image(image, self._affine, fit.matrix)
        return which_is_shaded(reference, unmoved.transpose(self._axes), limits)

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
