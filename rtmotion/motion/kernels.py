"""The realigner's compiled inner loops.

Images are indexed [z, y, x] in memory order, whatever those axes are in the scanner. Loops run over flat
float32 slices from zero, and gathers use unsigned offsets: that is what lets LLVM drop the check for
negative indices and vectorise them.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from rtmotion.motion.arrays import Floats, Image, Singles

F = TypeVar("F", bound=Callable[..., Any])
f32 = np.float32
u32 = np.uint32

BLOCK = 512  # points handled together, so that their scratch rows stay in the first-level cache
EDGE_VOXELS = 0.5  # the spline reads one voxel either side of the nearest
FADE_VOXELS = 1.5  # smoothing has seen past the edge up to here


def compiled(function: F) -> F:
    options = {"nogil": True, "fastmath": {"reassoc", "contract", "arcp", "nsz"}, "error_model": "numpy"}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # there is nowhere to write a cache
        return cast(F, numba.njit(**options)(function))


@compiled
def _blend(before: Image, here: Image, after: Image, side: float, out: Singles) -> None:
    middle = f32(1) - f32(2) * f32(side)
    for i in range(len(out)):
        out[i] = middle * f32(here[i]) + f32(side) * (f32(before[i]) + f32(after[i]))


@compiled
def _smooth_plane(plane: Singles, nx: int, sides: Floats, rows: Singles, out: Singles) -> None:
    n = len(plane)
    _blend(plane[:nx], plane[:nx], plane[nx : 2 * nx], sides[1], rows[:nx])
    _blend(plane[: n - 2 * nx], plane[nx : n - nx], plane[2 * nx :], sides[1], rows[nx : n - nx])
    _blend(plane[n - 2 * nx : n - nx], plane[n - nx :], plane[n - nx :], sides[1], rows[n - nx :])
    _blend(rows[: n - 2], rows[1 : n - 1], rows[2:], sides[2], out[1 : n - 1])
    side = f32(sides[2])
    for first in range(0, n, nx):  # the flat pass above ran across the ends of the rows
        last = first + nx - 1
        out[first] = rows[first] + side * (rows[first + 1] - rows[first])
        out[last] = rows[last] + side * (rows[last - 1] - rows[last])


def smooth(image: Image, sides: Floats, out: Singles) -> None:
    """Blur along each axis with the taps (side, 1 − 2·side, side), a plane at a time."""
    view = image.view()
    view.flags.writeable = False  # numba would compile once for writable images and again for the others
    _smooth(view, sides, out)


@compiled
def _smooth(image: Image, sides: Floats, out: Singles) -> None:
    nz, ny, nx = image.shape
    source, target = image.reshape(nz, ny * nx), out.reshape(nz, ny * nx)
    plane, rows = np.empty(ny * nx, f32), np.empty(ny * nx, f32)
    for z in range(nz):
        _blend(source[max(z - 1, 0)], source[z], source[min(z + 1, nz - 1)], sides[0], plane)
        _smooth_plane(plane, nx, sides, rows, target[z])


@compiled
def _locate(
    row: Singles, z: Singles, y: Singles, x: Singles, size: int, cell: Image, part: Singles, fade: Singles
) -> None:
    """Along one axis: each moved point's first spline cell, its offset there, and its fading at the edge."""
    a, b, c, d = row[0], row[1], row[2], row[3]
    low, high = f32(EDGE_VOXELS), f32(size - 1 - EDGE_VOXELS - 1e-3)
    for i in range(len(z)):
        at = a * z[i] + b * y[i] + c * x[i] + d
        room = min(at - low, high - at) * f32(1 / FADE_VOXELS)
        fade[i] *= min(max(room, f32(0)), f32(1))
        at = at if at > low else low  # written so that NaN lands inside too
        at = at if at < high else high
        first = np.int32(at - f32(0.5))
        cell[i] = cell[i] * np.int32(size) + first
        part[i] = at - f32(0.5) - f32(first)


@compiled
def sample(image: Singles, points: Singles, move: Singles, values: Singles, fade: Singles) -> None:
    """Quadratic B-spline values at `move` · `points`. `fade` is scaled to zero toward the image's edge."""
    flat = image.reshape(image.size)
    dy, dz = u32(image.shape[2]), u32(image.shape[1] * image.shape[2])
    cell, part = np.empty(BLOCK, np.int32), np.empty((3, BLOCK), f32)
    half, one, two = f32(0.5), np.uint64(1), np.uint64(2)
    for start in range(0, len(values), BLOCK):
        stop = min(start + BLOCK, len(values))
        z, y, x = points[0][start:stop], points[1][start:stop], points[2][start:stop]
        cell[:] = 0
        for axis in range(3):
            _locate(move[axis], z, y, x, image.shape[axis], cell, part[axis], fade[start:stop])
        out, uz, uy, ux = values[start:stop], part[0], part[1], part[2]
        for i in range(len(out)):
            z2, y2, x2 = half * uz[i] * uz[i], half * uy[i] * uy[i], half * ux[i] * ux[i]
            z0, y0, x0 = z2 - uz[i] + half, y2 - uy[i] + half, x2 - ux[i] + half
            y1, x1 = f32(1) - y0 - y2, f32(1) - x0 - x2
            total, a = f32(0), np.uint64(cell[i])
            for weight in (z0, f32(1) - z0 - z2, z2):
                b = a + dy
                c = b + dy
                total += weight * (
                    y0 * (x0 * flat[a] + x1 * flat[a + one] + x2 * flat[a + two])
                    + y1 * (x0 * flat[b] + x1 * flat[b + one] + x2 * flat[b + two])
                    + y2 * (x0 * flat[c] + x1 * flat[c + one] + x2 * flat[c + two])
                )
                a += dz
            out[i] = total


@compiled
def _dot(a: Singles, b: Singles) -> float:
    total = f32(0)
    for i in range(len(a)):
        total += a[i] * b[i]
    return float(total)


@compiled
def normal_equations(
    jacobian: Singles, expected: Singles, values: Singles, fade: Singles, gain: float, scale: float
) -> tuple[Floats, Floats]:
    """JᵀWJ and JᵀWr for r = values / gain − expected, with weights that fall to a quarter at |r| = scale."""
    columns = len(jacobian)
    hessian, slope = np.zeros((columns, columns)), np.zeros(columns)
    residual, weight, weighted = np.empty(BLOCK, f32), np.empty(BLOCK, f32), np.empty(BLOCK, f32)
    per_gain, per_scale = f32(1 / gain), f32(1 / scale)
    for start in range(0, len(values), BLOCK):
        stop = min(start + BLOCK, len(values))
        seen, wanted, inside = values[start:stop], expected[start:stop], fade[start:stop]
        for i in range(len(seen)):
            residual[i] = seen[i] * per_gain - wanted[i]
            size = residual[i] * per_scale
            damping = f32(1) + size * size  # Geman-McClure: a gross outlier has no pull at all
            weight[i] = inside[i] / (damping * damping)
        for a in range(columns):
            column = jacobian[a][start:stop]
            for i in range(len(column)):
                weighted[i] = weight[i] * column[i]
            slope[a] += _dot(residual[: len(column)], weighted)
            for b in range(a + 1):
                hessian[a, b] += _dot(jacobian[b][start:stop], weighted)
                hessian[b, a] = hessian[a, b]
    return hessian, slope
