"""How kernels are compiled, and the one vector operation that LLVM does not find by itself."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.extending import intrinsic

F = TypeVar("F", bound=Callable[..., Any])

_FAST = ("reassoc", "contract", "arcp", "nsz")  # but NaN and infinity keep their meaning
LANES = 4


def compiled(function: F) -> F:
    """numba's cache notices a change only in a kernel's own file: after editing this one, delete __pycache__."""
    options = {"nogil": True, "fastmath": set(_FAST), "error_model": "numpy"}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # there is nowhere to write a cache
        return cast(F, numba.njit(**options)(function))


def _blend_rows(_: Any, flat: Any, start: Any, dz: Any, dy: Any, z_weights: Any, y_weights: Any) -> Any:
    """The sum over j and k of z_weights[k] · y_weights[j] · flat[start + k·dz + j·dy :][:4], as four numbers.

    Interpolation is a gather, which compilers do a number at a time. But each row's taps lie side by side, so
    one vector load fetches them all. `flat` must hold all four, even for a caller that uses three.
    """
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


blend_rows: Callable[..., tuple[Any, Any, Any, Any]] = intrinsic(_blend_rows)
