"""Rigid transforms and the displacement measures made from them.

Six parameters describe the head's movement in RAS axes: three translations in mm, then three right-handed
rotations in radians about a centre, with R = Rz·Ry·Rx.
"""

import math
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from rtmotion.motion.arrays import Floats

PARAMETERS = ("trans_x", "trans_y", "trans_z", "rot_x", "rot_y", "rot_z")
RMSD_RADIUS_MM = 80.0  # Jenkinson's
# Power's. Fits take rotations as arcs at it, whatever the profile, to balance their equations.
USUAL_RADIUS_MM = 50.0

Measure = Literal["fd", "rmsd"]  # Power's, or Jenkinson's


def matrices_from_params(params: Floats) -> Floats:
    """For each row of an (n, 6) trace, the 4×4 transform that turns about the origin and then shifts."""
    (sx, sy, sz), (cx, cy, cz) = np.sin(params.T[3:]), np.cos(params.T[3:])
    matrices = np.zeros((4, 4, len(params)))
    matrices[:3, 0] = cz * cy, sz * cy, -sy
    matrices[:3, 1] = cz * sy * sx - sz * cx, sz * sy * sx + cz * cx, cy * sx
    matrices[:3, 2] = cz * sy * cx + sz * sx, sz * sy * cx - cz * sx, cy * cx
    matrices[:3, 3], matrices[3, 3] = params.T[:3], 1.0
    return matrices.transpose(2, 0, 1)


def inverses(matrices: Floats) -> Floats:
    """Invert a stack of rigid transforms. Being rigid, they need no solver."""
    back = np.zeros_like(matrices)
    back[:, :3, :3], back[:, 3, 3] = matrices[:, :3, :3].transpose(0, 2, 1), 1.0
    back[:, :3, 3:] = -back[:, :3, :3] @ matrices[:, :3, 3:]
    return back


def matrix_from_params(params: ArrayLike, centre_mm: Floats | None = None) -> Floats:
    """The 4×4 transform that turns about `centre_mm` (default: the origin) and then shifts."""
    matrix: Floats = matrices_from_params(np.asarray(params, dtype=float)[None])[0]
    if centre_mm is not None:
        matrix[:3, 3] += centre_mm - matrix[:3, :3] @ centre_mm
    return matrix


def params_from_matrix(matrix: Floats, centre_mm: Floats | None = None) -> Floats:
    """The inverse of `matrix_from_params`."""
    shift = matrix[:3, 3]
    if centre_mm is not None:
        shift = shift + matrix[:3, :3] @ centre_mm - centre_mm
    rx = math.atan2(matrix[2, 1], matrix[2, 2])
    ry = math.asin(max(-1.0, min(1.0, -matrix[2, 0])))
    rz = math.atan2(matrix[1, 0], matrix[0, 0])
    params: Floats = np.array([*shift, rx, ry, rz]) + 0.0  # adding zero turns -0.0 into 0.0
    return params


def field_centre_mm(shape: tuple[int, ...], affine: Floats) -> Floats:
    """Return the centre of the field of view, in world coordinates."""
    centre: Floats = affine[:3, :3] @ ((np.array(shape[:3]) - 1) / 2) + affine[:3, 3]
    return centre


def to_mm(params: Floats, radius_mm: float = USUAL_RADIUS_MM) -> Floats:
    """Parameters with each rotation as the arc that it sweeps on a head of this radius."""
    scaled: Floats = params * np.array([1.0, 1.0, 1.0, radius_mm, radius_mm, radius_mm])
    return scaled


def from_mm(arcs: Floats, radius_mm: float = USUAL_RADIUS_MM) -> Floats:
    """The inverse of `to_mm`."""
    return to_mm(arcs, 1 / radius_mm)


def distance_mm(change: Floats, radius_mm: float = USUAL_RADIUS_MM) -> Floats:
    """Power's sum of absolute translations and arcs, over the last axis."""
    total: Floats = np.abs(to_mm(change, radius_mm)).sum(axis=-1)
    return total


def framewise_displacement(params: Floats, radius_mm: float = USUAL_RADIUS_MM) -> Floats:
    """FD in mm for each row of an (n, 6) trace. The first frame has none, and is NaN."""
    fd_mm = np.full(len(params), np.nan)
    fd_mm[1:] = distance_mm(params[1:] - params[:-1], radius_mm)
    return fd_mm


def framewise_rmsd(params: Floats, radius_mm: float = RMSD_RADIUS_MM) -> Floats:
    """Jenkinson's RMS displacement from each frame's predecessor, over a ball about the centre of rotation."""
    matrices, rmsd_mm = matrices_from_params(params), np.full(len(params), np.nan)
    squares = (matrices[1:] @ inverses(matrices[:-1]) - np.eye(4))[:, :3] ** 2
    rmsd_mm[1:] = np.sqrt(radius_mm**2 / 5 * squares[..., :3].sum(axis=(1, 2)) + squares[..., 3].sum(axis=1))
    return rmsd_mm


def displacement_mm(params: Floats, radius_mm: float, measure: Measure) -> Floats:
    """Each frame's FD or rmsd. The head's radius bears only on FD."""
    return framewise_rmsd(params) if measure == "rmsd" else framewise_displacement(params, radius_mm)
