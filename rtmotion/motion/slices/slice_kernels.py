"""The compiled inner loops of the fit of each slice. Images are indexed [slice, row, column]."""

import numpy as np

from rtmotion.motion.arrays import Floats, Image, Singles
from rtmotion.motion.compiling import blend_rows, compiled, dot

f32 = np.float32

BORDER = 2  # slices that the reference is extended by at each end
MARGIN = 3  # voxels at a slice's edge, where no point lies
FADE_VOXELS = 0.5  # a point that has left the slab by this much has no weight
TERMS = 8  # six parameters, the slice's gain, and the residual


@compiled
def smoothed_values(image: Image, points: Image, side: float, out: Singles) -> None:
    """The values at (3, n) voxels, blurred within their slice as the reference is when it is sampled."""
    a, b = f32(side / 6), f32((1 + 2 * side) / 6)
    c = f32(1) - f32(2) * (a + b)
    taps = (a, b, c, b, a)
    for i in range(len(out)):
        plane, total = image[points[0, i]], f32(0)
        x = np.uint32(points[2, i] - 2)  # unsigned, so that no index is checked for being negative
        for j in range(5):
            row = plane[np.uint32(points[1, i] + j - 2)]
            outer = f32(row[x]) + f32(row[x + np.uint32(4)])
            inner = f32(row[x + np.uint32(1)]) + f32(row[x + np.uint32(3)])
            total += taps[j] * (a * outer + b * inner + c * f32(row[x + np.uint32(2)]))
        out[i] = total


@compiled
def _locate(
    row: Singles, z: Image, y: Image, x: Image, size: int, cell: Image, part: Singles, fade: Singles
) -> None:
    """Along one axis: each moved point's first spline cell, its offset there, and its fading at the edge."""
    a, b, c, d = row[0], row[1], row[2], row[3]
    low, high = f32(1), f32(size - 2.001)
    for i in range(len(z)):
        at = a * f32(z[i]) + b * f32(y[i]) + c * f32(x[i]) + d
        room = (min(at - low, high - at) - f32(1 - FADE_VOXELS)) * f32(1 / FADE_VOXELS)
        fade[i] *= min(room, f32(1)) if room > 0 else f32(0)
        at = at if at > low else low  # written so that NaN lands inside too
        at = at if at < high else high
        whole = np.int32(at)
        cell[i] = cell[i] * np.int32(size) + whole - np.int32(1)
        part[i] = at - f32(whole)


@compiled
def _spline_weights(part: Singles, out: Singles) -> None:
    """Rows 0 to 3 get a cubic B-spline's weights, and rows 4 to 7 those of its slope."""
    half, sixth = f32(0.5), f32(1 / 6)
    for side in range(2):
        outer, inner, outer_slope, inner_slope = (
            out[3 - 3 * side],
            out[1 + side],
            out[7 - 3 * side],
            out[5 + side],
        )
        sign, start = f32(1 - 2 * side), f32(side)
        for i in range(len(part)):
            u = start + sign * part[i]
            outer[i], inner[i] = sixth * u * u * u, f32(2 / 3) - u * u * (f32(1) - half * u)
            outer_slope[i], inner_slope[i] = sign * half * u * u, sign * u * (f32(1.5) * u - f32(2))


@compiled
def _sample(spline: Singles, points: Image, move: Singles, first: int, out: Singles) -> None:
    """Rows 0 to 2 get the gradient at each moved point, row 6 the value, and row 8 the weight."""
    count, dy, dz = out.shape[1], spline.shape[2], spline.shape[1] * spline.shape[2]
    z, y, x = (
        points[0][first : first + count],
        points[1][first : first + count],
        points[2][first : first + count],
    )
    cell, part, w = np.zeros(count, np.int32), np.empty(count, f32), np.empty((3, 8, count), f32)
    out[8].fill(1)
    for axis in range(3):
        _locate(move[axis], z, y, x, spline.shape[axis], cell, part, out[8])
        _spline_weights(part, w[axis])
    wz, wy, wx = w[0], w[1], w[2]
    for i in range(count):
        across, across_slope = (
            (wz[0, i], wz[1, i], wz[2, i], wz[3, i]),
            (wz[4, i], wz[5, i], wz[6, i], wz[7, i]),
        )
        down, down_slope = (wy[0, i], wy[1, i], wy[2, i], wy[3, i]), (wy[4, i], wy[5, i], wy[6, i], wy[7, i])
        a, b, c, d = blend_rows(spline, cell[i], dz, dy, across, down)
        e, f, g, h = blend_rows(spline, cell[i], dz, dy, across, down_slope)
        j, k, m, n = blend_rows(spline, cell[i], dz, dy, across_slope, down)
        x0, x1, x2, x3 = wx[0, i], wx[1, i], wx[2, i], wx[3, i]
        out[2, i] = a * wx[4, i] + b * wx[5, i] + c * wx[6, i] + d * wx[7, i]
        out[6, i] = a * x0 + b * x1 + c * x2 + d * x3
        out[1, i] = e * x0 + f * x1 + g * x2 + h * x3
        out[0, i] = j * x0 + k * x1 + m * x2 + n * x3


@compiled
def _to_jacobian(turn: Singles, places: Singles, first: int, rows: Singles) -> None:
    """From the gradient along the reference's voxels to how each parameter changes the slice."""
    a, b, c = rows[0].copy(), rows[1].copy(), rows[2].copy()
    for axis in range(3):
        shift, u, v, w = rows[axis], turn[0, axis], turn[1, axis], turn[2, axis]
        for i in range(len(shift)):
            shift[i] = -(u * a[i] + v * b[i] + w * c[i])
    for axis in range(3):
        one, other = (axis + 1) % 3, (axis + 2) % 3
        turning, p, q, g, h = (
            rows[3 + axis],
            places[one][first:],
            places[other][first:],
            rows[one],
            rows[other],
        )
        for i in range(len(turning)):
            turning[i] = p[i] * h[i] - q[i] * g[i]


@compiled
def _total(a: Singles) -> float:
    total = f32(0)
    for i in range(len(a)):
        total += a[i]
    return float(total)


@compiled
def _weigh(values: Singles, outlier_scales: float, rows: Singles) -> None:
    """Row 7 gets the residual at the slice's own gain, and gross ones lose weight."""
    expected, residual, weight = rows[6], rows[7], rows[8]
    seen = dot(weight, values)
    if not seen > 0:
        weight.fill(0)
        residual.fill(0)
        return
    per_gain, size = f32(dot(weight, expected) / seen), f32(0)
    for i in range(len(values)):
        residual[i] = values[i] * per_gain - expected[i]
        size += weight[i] * abs(residual[i])
    per_scale = f32(1 / (outlier_scales * size / _total(weight) + 1e-12))
    for i in range(len(values)):
        damping = f32(1) + residual[i] * residual[i] * (per_scale * per_scale)
        weight[i] /= damping * damping


@compiled
def slice_moments(
    spline: Singles,
    points: Image,
    places: Singles,
    spans: Image,
    values: Singles,
    moves: Singles,
    turns: Singles,
    outlier_scales: float,
) -> tuple[Floats, Floats]:
    """For each slice, the weighted products of its `TERMS`, and the sum of its weights.

    `spans` says which points are each slice's. `moves` take each slice's voxels to the spline's, and `turns`
    take millimetres there.
    """
    moments, weights = np.zeros((len(moves), TERMS, TERMS)), np.zeros(len(moves))
    for k in range(len(moves)):
        first, stop = spans[0, k], spans[1, k]
        rows = np.empty((TERMS + 2, stop - first), f32)
        _sample(spline, points, moves[k], first, rows)
        _to_jacobian(turns[k], places, first, rows)
        _weigh(values[first:stop], outlier_scales, rows)
        weight, weighted = rows[TERMS], rows[TERMS + 1]
        weights[k] = _total(weight)
        for a in range(TERMS):
            term = rows[a]
            for i in range(len(term)):
                weighted[i] = weight[i] * term[i]
            for b in range(a + 1):
                moments[k, a, b] = moments[k, b, a] = dot(rows[b], weighted)
    return moments, weights
