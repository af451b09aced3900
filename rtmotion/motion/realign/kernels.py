"""The realigner's compiled inner loops.

Images are indexed [z, y, x] in memory order, whatever those axes are in the scanner. Loops run over flat
float32 slices from zero: that is what lets LLVM drop the check for
negative indices and vectorise them.
"""

import math

import numpy as np

from rtmotion.motion.arrays import Floats, Image, Singles
from rtmotion.motion.compiling import BLOCK, blend_rows, compiled, dot, read_only

f32 = np.float32

EDGE_VOXELS = 0.5  # the spline reads one voxel either side of the nearest
FADE_VOXELS = 1.5  # smoothing has seen past the edge up to here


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
    _smooth(read_only(image), sides, out)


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


def empty_image(shape: tuple[int, ...]) -> Singles:
    """Allocate an image for `sample`, with room for its vector loads to reach one number past the end."""
    return np.zeros(math.prod(shape) + 1, f32)[:-1].reshape(shape)


@compiled
def _spline_weights(part: Singles, out: Singles) -> None:
    low, middle, high = out[0], out[1], out[2]
    for i in range(len(part)):
        high[i] = f32(0.5) * part[i] * part[i]
        low[i] = high[i] - part[i] + f32(0.5)
        middle[i] = f32(1) - low[i] - high[i]


@compiled
def sample(image: Singles, points: Singles, move: Singles, values: Singles, fade: Singles) -> None:
    """Quadratic B-spline values at `move` · `points`. `fade` is scaled to zero toward the image's edge."""
    dy, dz = image.shape[2], image.shape[1] * image.shape[2]
    cell, part, w = np.empty(BLOCK, np.int32), np.zeros(BLOCK, f32), np.empty((3, 3, BLOCK), f32)
    for start in range(0, len(values), BLOCK):
        stop = min(start + BLOCK, len(values))
        z, y, x = points[0][start:stop], points[1][start:stop], points[2][start:stop]
        cell[:] = 0
        for axis in range(3):
            _locate(move[axis], z, y, x, image.shape[axis], cell, part, fade[start:stop])
            _spline_weights(part, w[axis])
        out = values[start:stop]
        for i in range(len(out)):
            across, down = (w[0, 0, i], w[0, 1, i], w[0, 2, i]), (w[1, 0, i], w[1, 1, i], w[1, 2, i])
            a, b, c, _ = blend_rows(image, cell[i], dz, dy, across, down)
            out[i] = a * w[2, 0, i] + b * w[2, 1, i] + c * w[2, 2, i]


@compiled
def _median(values: Singles) -> float:
    """By selection in place, which compiles much sooner than numpy's."""
    low, high, middle = 0, len(values) - 1, len(values) // 2
    while low < high:
        pivot, kept = values[middle], low
        values[middle] = values[high]
        for i in range(low, high):
            value = values[i]
            values[i], values[kept] = values[kept], value
            # Ties go both ways, lest a blank be slow.
            kept += value < pivot or (value == pivot and i % 2 == 0)
        values[high], values[kept] = values[kept], pivot
        low, high = (kept + 1 if kept <= middle else low), (kept - 1 if kept >= middle else high)
    return float(values[middle])


@compiled
def residual_spread(
    expected: Singles, values: Singles, fade: Singles, stride: int, gain: float, gross: float
) -> tuple[float, float, float]:
    """The gain, the median size of a residual, and the share of them over `gross`, from every few points.

    A gain of zero is found first, as the median ratio. It stays zero if too few points are left in the image.
    """
    wanted, seen = np.empty(len(values) // stride + 1, f32), np.empty(len(values) // stride + 1, f32)
    count = 0
    for i in range(0, len(values), stride):
        wanted[count], seen[count] = expected[i], values[i]
        count += fade[i] > 0
    if count < max(len(wanted) // 4, 8):
        return 0.0, 0.0, 1.0
    work, outliers = np.empty(count, f32), 0
    if not gain:
        for i in range(count):
            work[i] = seen[i] / wanted[i]
        gain = _median(work)
    for i in range(count):
        work[i] = abs(seen[i] / gain - wanted[i])
        outliers += work[i] > gross
    return gain, _median(work), outliers / count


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
            slope[a] += dot(residual[: len(column)], weighted)
            for b in range(a + 1):
                hessian[a, b] += dot(jacobian[b][start:stop], weighted)
                hessian[b, a] = hessian[a, b]
    return hessian, slope
