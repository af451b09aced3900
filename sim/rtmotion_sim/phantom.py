"""A head made of formulas.

It is evaluated at the moved coordinates, so no interpolation stands between the true motion and the image,
and it shares no code with the realigner.
"""

import numpy as np
from scipy.spatial.transform import Rotation

from rtmotion.motion.arrays import Floats, Singles

# An adult's parts: centre and half-widths in RAS mm, and what each adds to the signal.
_BRAIN = ((0, 0, 0), (66, 84, 54))
_PARTS = (
    ((0, -52, -40), (46, 30, 22), 0.15),  # cerebellum
    ((-11, 4, 6), (7, 28, 10), 0.7),  # ventricles
    ((12, 1, 7), (6, 25, 9), 0.7),
    ((-30, -4, 12), (17, 52, 24), -0.22),  # white matter
    ((31, -2, 10), (17, 50, 25), -0.22),
    ((0, 52, -36), (20, 22, 16), -0.55),  # the dropout over the sinuses
)
_FOLDS = 7


def head_pose(params: Floats, centre_mm: Floats) -> Floats:
    """The 4×4 transform of six parameters: R = Rz·Ry·Rx about the centre, and then the shift."""
    matrix = np.eye(4)
    matrix[:3, :3] = Rotation.from_euler("xyz", params[3:]).as_matrix()
    matrix[:3, 3] = params[:3] + centre_mm - matrix[:3, :3] @ centre_mm
    return matrix


class Phantom:
    """Makes images of a synthetic head in any pose.

    `scale` is the head's size beside an adult's. It lies at the centre of the grid.
    """

    def __init__(
        self, shape: tuple[int, int, int], affine: Floats, scale: float, rng: np.random.Generator
    ) -> None:
        self._shape, self._scale = shape, scale
        self._centre_mm = affine[:3, :3] @ ((np.array(shape) - 1) / 2) + affine[:3, 3]
        voxels = np.indices(shape).reshape(3, -1, order="F")
        self._places = (affine[:3, :3] @ voxels + affine[:3, 3:]).astype(np.float32)
        self._edge_mm = float(np.linalg.norm(affine[:3, :3], axis=0).max()) / scale
        directions = rng.normal(size=(_FOLDS, 3))
        wavelengths_mm = rng.uniform(1, 1.8, (_FOLDS, 1)) * max(18.0, 4.5 * self._edge_mm)
        waves = 2 * np.pi * directions / np.linalg.norm(directions, axis=1, keepdims=True) / wavelengths_mm
        self._waves, self._phases = (
            waves.astype(np.float32),
            rng.uniform(0, 6.28, (_FOLDS, 1)).astype(np.float32),
        )

    def image(self, params: Floats) -> Singles:
        """The signal, about 1 in grey matter, with the head in this pose, or in a row of poses a slice."""
        parts = np.split(self._places, len(np.atleast_2d(params)), axis=1)
        places = np.hstack([self._in_head(*pair) for pair in zip(parts, np.atleast_2d(params), strict=True)])
        signal = self._inside(places, *_BRAIN)
        lit = np.flatnonzero(signal > 1e-3)
        places = np.ascontiguousarray(places[:, lit])
        tissue = 1 + 0.07 * np.sin(self._waves @ places + self._phases).sum(axis=0)
        for centre, widths, change in _PARTS:
            tissue += change * self._inside(places, centre, widths)
        signal[lit] *= np.maximum(tissue, 0.05)
        return signal.reshape(self._shape, order="F")

    def _in_head(self, places: Singles, params: Floats) -> Singles:
        back = np.linalg.inv(head_pose(params, self._centre_mm))
        back[:3, 3] -= self._centre_mm
        back = (back / self._scale).astype(np.float32)
        moved: Singles = back[:3, :3] @ places + back[:3, 3:]
        return moved

    def _inside(self, places: Singles, centre: tuple[int, ...], widths: tuple[int, ...]) -> Singles:
        """An ellipsoid whose edge is as soft as a voxel is wide."""
        scaled = (places - np.array(centre, np.float32)[:, None]) / np.array(widths, np.float32)[:, None]
        depth = 1 - np.sqrt(np.einsum("ij,ij->j", scaled, scaled))
        inside: Singles = 0.5 + 0.5 * np.tanh(depth * np.float32(1.1 * min(widths) / self._edge_mm))
        return inside
