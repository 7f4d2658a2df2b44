"""Products of small matrices, for compiled code.

At these sizes BLAS spends most of its time in setting up, and Numba's own loops keep their sums in
memory. So the sums are kept in vectors here, which LLVM maps onto any processor's registers.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from discovery_env._support.arrays import Array
from discovery_env.features.arithmetic import inlined

ROWS = 4  # at a time, so that the processor has independent sums to work on
WIDE, NARROW = 16, 4  # columns at a time
NO_FLOOR, RELU = np.float32(np.finfo(np.float32).min), np.float32(0)


def _product(width: int) -> Any:
    @inlined
    def product(x: Array, w: Array, start: Array, floor: Any, out: Array) -> None:
        """out = max(start + x @ w, floor), where `start` is one row.

        All are float32, and all but x are contiguous. The columns are a multiple of `width`.
        """
        last = np.uint64(len(x) - 1)
        for row in range(0, len(x), ROWS):  # the last row fills up the last group
            h, i = np.uint64(row), min(np.uint64(row + 1), last)
            j, k = min(np.uint64(row + 2), last), min(np.uint64(row + 3), last)
            for at in range(0, w.shape[1], width):
                a = b = c = d = _load(start, at, width)
                for n in range(np.uint64(len(w))):
                    part = _load(w[n], at, width)
                    a, b = _plus(a, x[h, n], part), _plus(b, x[i, n], part)
                    c, d = _plus(c, x[j, n], part), _plus(d, x[k, n], part)
                _store(_larger(a, floor), out[h], at)
                _store(_larger(b, floor), out[i], at)
                _store(_larger(c, floor), out[j], at)
                _store(_larger(d, floor), out[k], at)

    return product


wide_product, narrow_product = _product(WIDE), _product(NARROW)


@inlined
def fold(rows: Array, weights: Array, total: Array, most: Array) -> None:
    """Add weights @ rows to `total`, and raise `most` to each column's largest value."""
    for at in range(0, rows.shape[1], WIDE):
        sums, largest = _load(total, at, WIDE), _load(most, at, WIDE)
        for i in range(np.uint64(len(rows))):
            part = _load(rows[i], at, WIDE)
            sums, largest = _plus(sums, weights[i], part), _larger(largest, part)
        _store(sums, total, at)
        _store(largest, most, at)


def _instruction(typing: Callable[..., Any]) -> Any:
    """From the arguments' types, `typing` gives a signature and a function that builds the code."""
    return intrinsic(prefer_literal=True)(typing)


class _Vector(types.Type):  # type: ignore[misc]
    def __init__(self, width: int) -> None:
        super().__init__(f"float32 x {width}")
        self.width = width


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(ir.FloatType(), vector.width))


@_instruction
def _load(_: Any, row: Any, at: Any, width: Any) -> Any:
    """row[at : at + width]"""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = context.get_value_type(signature.return_type)
        return builder.load(_address(context, builder, row, values[0], values[1], kind), align=4)

    return _Vector(width.literal_value)(row, types.intp, width), build


@_instruction
def _plus(_: Any, total: Any, factor: Any, vector: Any) -> Any:
    """total + factor × vector"""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        so_far, scalar, part = values
        term = builder.fmul(_repeated(builder, scalar, part.type), part, flags=["contract"])
        return builder.fadd(so_far, term, flags=["contract"])

    return total(total, types.float32, vector), build


@_instruction
def _larger(_: Any, vector: Any, other: Any) -> Any:
    """The maximum of a vector, and a vector or a float32."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b = values
        b = b if b.type == a.type else _repeated(builder, b, a.type)
        return builder.select(builder.fcmp_ordered("<", a, b), b, a)

    return vector(vector, other), build


@_instruction
def _store(_: Any, vector: Any, row: Any, at: Any) -> Any:
    """row[at : at + len(vector)] = vector"""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _address(context, builder, row, values[1], values[2], values[0].type)
        builder.store(values[0], address, align=4)

    return types.void(vector, row, types.intp), build


def _address(context: Any, builder: Any, array_type: Any, array: Any, at: Any, kind: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [at]), kind.as_pointer())


def _repeated(builder: Any, scalar: Any, kind: Any) -> Any:
    first = builder.insert_element(kind(ir.Undefined), scalar, cgutils.int32_t(0))
    return builder.shuffle_vector(first, first, ir.VectorType(cgutils.int32_t, kind.count)(None))
