"""Moving a volume back onto the reference's grid."""

from functools import lru_cache

import numpy as np

from rtmotion.motion.arrays import Floats, Image, Singles, finite_singles
from rtmotion.motion.compiling import BLOCK, blend_rows, compiled

f32 = np.float32

BORDER = 2  # voxels, as far as a cubic reads


@compiled
def _cubic_weights(
    row: Singles, x: Singles, y: Singles, z: Singles, size: int, cell: Image, weights: Singles
) -> None:
    """Along one axis of a bordered image: each moved point's Catmull-Rom weights, and the first of their four cells."""
    a, b, c, d, last = row[0], row[1], row[2], row[3], f32(size - 1 - 2 * BORDER)
    first, second, third, fourth = weights[0], weights[1], weights[2], weights[3]
    for i in range(len(x)):
        at = a * x[i] + b * y[i] + c * z[i] + d
        at = at if at > 0 else f32(0)  # written so that NaN lands inside too
        at = at if at < last else last
        whole = np.int32(at)
        u = at - f32(whole)
        v = f32(1) - u
        edge, near = f32(-0.5) * u * v, v + u * v * (f32(1) - f32(1.5) * u)
        cell[i] = cell[i] * np.int32(size) + whole + np.int32(BORDER - 1)
        first[i], second[i], third[i], fourth[i] = edge * v, near, f32(1) - edge - near, edge * u


@compiled
def _resample(bordered: Singles, voxels: Singles, move: Singles, values: Singles) -> None:
    _, ny, nx = bordered.shape
    cell, w = np.empty(BLOCK, np.int32), np.empty((3, 4, BLOCK), f32)
    for start in range(0, len(values), BLOCK):
        stop = min(start + BLOCK, len(values))
        x, y, z, out = voxels[0][start:stop], voxels[1][start:stop], voxels[2][start:stop], values[start:stop]
        cell[:] = 0
        for axis in range(3):
            _cubic_weights(move[2 - axis], x, y, z, bordered.shape[axis], cell, w[axis])
        for i in range(len(out)):
            across = (w[0, 0, i], w[0, 1, i], w[0, 2, i], w[0, 3, i])
            down = (w[1, 0, i], w[1, 1, i], w[1, 2, i], w[1, 3, i])
            a, b, c, d = blend_rows(bordered, cell[i], ny * nx, nx, across, down)
            out[i] = a * w[2, 0, i] + b * w[2, 1, i] + c * w[2, 2, i] + d * w[2, 3, i]


def realigned_values(image: Image, affine: Floats, matrix: Floats, voxels: Singles) -> Singles:
    """The values that the (3, n) `voxels` of the reference have in an image whose pose is `matrix`.

    Interpolation is cubic, since linear would blur by an amount that changes with the pose. A voxel that has
    left the field takes the nearest value inside it.
    """
    bordered = finite_singles(np.pad(image.T, BORDER, "edge"))
    move = (np.linalg.inv(affine) @ matrix @ affine).astype(np.float32)
    out = np.empty(voxels.shape[1], np.float32)
    _resample(bordered, voxels, move, out)
    return out


def realigned_image(image: Image, affine: Floats, matrix: Floats) -> Singles:
    """Resample a whole image onto the reference's grid, as `realigned_values` does for chosen voxels."""
    return realigned_values(image, affine, matrix, _all_voxels(image.shape)).reshape(image.shape, order="F")


@lru_cache(maxsize=1)  # a run's volumes are realigned one after another
def _all_voxels(shape: tuple[int, ...]) -> Singles:
    return voxels_of(np.ones(shape, bool))


def voxels_of(mask: Image) -> Singles:
    """The (3, n) indices of a mask's voxels, with the first axis running fastest."""
    return np.ascontiguousarray(np.array(np.nonzero(mask.T))[::-1], dtype=np.float32)
