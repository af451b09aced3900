"""How kernels are compiled, and the vector operations that they share."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import intrinsic

from rtmotion.motion.arrays import Image, Singles

F = TypeVar("F", bound=Callable[..., Any])

_FAST = ("reassoc", "contract", "arcp", "nsz")  # but NaN and infinity keep their meaning
LANES = 4
BLOCK = 512  # points handled together, so that their scratch rows stay in the first-level cache


def compiled(function: F) -> F:
    """Compile a function with numba, and cache the result on disk where that is possible.

    numba's cache notices a change only in a kernel's own file: after editing this one, delete __pycache__.
    """
    options = {"nogil": True, "fastmath": set(_FAST), "error_model": "numpy"}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # there is nowhere to write a cache
        return cast(F, numba.njit(**options)(function))


def read_only(image: Image) -> Image:
    """Return a read-only view of an image.

    numba would compile a kernel once for writable images, and again for the others.
    """
    view = image.view()
    view.flags.writeable = False
    return view


@compiled
def dot(a: Singles, b: Singles) -> float:
    """Return the dot product of two rows. numpy's would call BLAS, which costs more than these short rows do."""
    total = np.float32(0)
    for i in range(len(a)):
        total += a[i] * b[i]
    return float(total)


def _blend_rows(_: Any, flat: Any, start: Any, dz: Any, dy: Any, z_weights: Any, y_weights: Any) -> Any:
    """The sum over j and k of z_weights[k] · y_weights[j] · flat[start + k·dz + j·dy :][:4], as four numbers.

    Interpolation is a gather, which compilers do a number at a time. But each row's taps lie side by side, so
    one vector load fetches them all. `flat` must hold all four, even for a caller that uses three.
    """
    from llvmlite import ir

    single = numba.types.float32
    vector = ir.VectorType(ir.FloatType(), LANES)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, first, z_step, y_step, z_values, y_values = arguments
        plane = builder.gep(context.make_array(flat)(context, builder, array).data, [first])

        def add_scaled(total: Any, weights: Any, place: int, term: Any) -> Any:
            lane = builder.insert_element(
                vector(ir.Undefined), builder.extract_value(weights, place), ir.IntType(32)(0)
            )
            spread = builder.shuffle_vector(lane, lane, ir.VectorType(ir.IntType(32), LANES)([0] * LANES))
            scaled = builder.fmul(spread, term, flags=_FAST)
            return scaled if total is None else builder.fadd(total, scaled, flags=_FAST)

        total = None
        for k in range(len(z_weights)):
            row, rows = plane, None
            for j in range(len(y_weights)):
                rows = add_scaled(
                    rows, y_values, j, builder.load(builder.bitcast(row, vector.as_pointer()), align=4)
                )
                row = builder.gep(row, [y_step])
            total, plane = add_scaled(total, z_values, k, rows), builder.gep(plane, [z_step])
        lanes = [builder.extract_element(total, ir.IntType(32)(lane)) for lane in range(LANES)]
        return context.make_tuple(builder, signature.return_type, lanes)

    index = numba.types.intp
    weights = (numba.types.UniTuple(single, len(each)) for each in (z_weights, y_weights))
    return numba.types.UniTuple(single, LANES)(flat, index, index, index, *weights), generate


def _plain_blend_rows(image: Any, start: int, dz: int, dy: int, z_weights: Any, y_weights: Any) -> Any:
    """The same sums in the same order, a number at a time."""
    flat, zero = image.reshape(image.size), np.float32(0)
    a = b = c = d = zero
    for k in range(len(z_weights)):
        e = f = g = h = zero
        for j in range(len(y_weights)):
            at, weight = start + k * dz + j * dy, y_weights[j]
            e, f, g = e + weight * flat[at], f + weight * flat[at + 1], g + weight * flat[at + 2]
            h += weight * flat[min(at + 3, len(flat) - 1)]
        weight = z_weights[k]
        a, b, c, d = a + weight * e, b + weight * f, c + weight * g, d + weight * h
    return a, b, c, d


def _probe(image: Any) -> Any:
    return _vector_blend_rows(image, 1, 16, 4, (0.5, 0.25), (1.0, 2.0))


def _has_vectors() -> bool:
    """The intrinsic rests on numba's and LLVM's inner workings, which change, so it is tried before it is used."""
    image = np.arange(32, dtype=np.float32).reshape(2, 4, 4)
    try:
        return bool(compiled(_probe)(image) == _plain_blend_rows(image, 1, 16, 4, (0.5, 0.25), (1.0, 2.0)))
    except Exception:  # numba, llvmlite and LLVM each raise their own
        return False


_vector_blend_rows: Callable[..., Any] = intrinsic(_blend_rows)
HAS_VECTORS = _has_vectors()
blend_rows: Callable[..., tuple[Any, Any, Any, Any]] = (
    _vector_blend_rows if HAS_VECTORS else compiled(_plain_blend_rows)
)
