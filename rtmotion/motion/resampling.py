"""Moving a volume back onto the reference's grid."""

import numpy as np

from rtmotion.motion.arrays import Floats, Image, Singles, finite_singles
from rtmotion.motion.compiling import blend_rows, compiled

f32 = np.float32


@compiled
def _cubic_weights(at: float, size: int) -> tuple[int, f32, f32, f32, f32]:
    """Catmull-Rom weights, and the first of their four cells in an image with a border of two."""
    inside = min(max(f32(at), f32(0)), f32(size - 5))
    cell = int(inside)
    u = inside - f32(cell)
    v = f32(1) - u
    edge = f32(-0.5) * u * v
    second = v + u * v * (f32(1) - f32(1.5) * u)
    return cell + 1, edge * v, second, f32(1) - edge - second, edge * u


@compiled
def _resample(bordered: Singles, voxels: Singles, move: Singles, out: Singles) -> None:
    nz, ny, nx = bordered.shape
    for i in range(len(out)):
        x, y, z = voxels[0, i], voxels[1, i], voxels[2, i]
        cx, x0, x1, x2, x3 = _cubic_weights(move[0, 0] * x + move[0, 1] * y + move[0, 2] * z + move[0, 3], nx)
        cy, y0, y1, y2, y3 = _cubic_weights(move[1, 0] * x + move[1, 1] * y + move[1, 2] * z + move[1, 3], ny)
        cz, z0, z1, z2, z3 = _cubic_weights(move[2, 0] * x + move[2, 1] * y + move[2, 2] * z + move[2, 3], nz)
        a, b, c, d = blend_rows(
            bordered, (cz * ny + cy) * nx + cx, ny * nx, nx, (z0, z1, z2, z3), (y0, y1, y2, y3)
        )
        out[i] = a * x0 + b * x1 + c * x2 + d * x3


def realigned_values(image: Image, affine: Floats, matrix: Floats, voxels: Singles) -> Singles:
    """The values that the (3, n) `voxels` of the reference have in an image whose pose is `matrix`.

    Interpolation is cubic, since linear would blur by an amount that changes with the pose. A voxel that has
    left the field takes the nearest value inside it.
    """
    bordered = finite_singles(np.pad(image.T, 2, "edge"))
    move = (np.linalg.inv(affine) @ matrix @ affine).astype(np.float32)
    out = np.empty(voxels.shape[1], np.float32)
    _resample(bordered, voxels, move, out)
    return out


def voxels_of(mask: Image) -> Singles:
    """The (3, n) indices of a mask's voxels, with the first axis running fastest."""
    return np.ascontiguousarray(np.array(np.nonzero(mask.T))[::-1], dtype=np.float32)
