"""Rows of small matrices, held in vector registers inside compiled kernels.

LLVM unrolls a loop over three or six factors instead of vectorising it. A `Row` states the vector
outright. It adds, subtracts and multiplies with rows and numbers, and can be indexed.

`size` is a tuple as long as a row, so that its length is part of a kernel's signature. Arrays of
rows are C-contiguous float64, with a last axis of `width(size)` and zeros in the padding.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_jitable, register_model

type Size = tuple[int, ...]

_FAST_MATH = ("contract", "reassoc", "nsz")


class Row(types.Type):
    """The Numba type of `lanes` doubles side by side."""

    def __init__(self, lanes: int) -> None:
        self.lanes = lanes
        super().__init__(f"Row({lanes})")


@register_model(Row)
class _RowModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Row) -> None:
        super().__init__(manager, kind, ir.VectorType(ir.DoubleType(), kind.lanes))


@register_jitable
def width(size: Size) -> int:
    """A row's length, padded to whole 256-bit registers."""
    return (len(size) + 3) // 4 * 4


@register_jitable
def padded(size: Size, array: np.ndarray) -> np.ndarray:
    """A copy of a vector or matrix, as an array of rows."""
    rows = np.zeros((array.size // len(size), width(size)))
    for i, value in enumerate(array.flat):
        rows[i // len(size), i % len(size)] = value
    return rows


@intrinsic
def row(_: Any, size: Any, array: Any, *index: Any) -> Any:
    """`array[*index]` as a Row."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values, kind), align=8)

    kind = Row(width(size))
    return kind(size, array, types.StarArgTuple.from_types(index)), generate


@intrinsic
def put(_: Any, value: Any, array: Any, *index: Any) -> Any:
    """`array[*index] = value`, for a Row."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[0], _address(context, builder, signature, values, value), align=8)

    return types.none(value, array, types.StarArgTuple.from_types(index)), generate


@intrinsic
def total(_: Any, value: Any) -> Any:
    """The sum of a Row."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        zero, name = ir.DoubleType()(0), f"llvm.vector.reduce.fadd.v{value.lanes}f64"
        kind = ir.FunctionType(zero.type, [zero.type, values[0].type])
        reduce = cgutils.get_or_insert_function(builder.module, kind, name)
        return builder.call(reduce, [zero, *values], fastmath=_FAST_MATH)

    return types.float64(value), generate


def _address(context: Any, builder: Any, signature: Any, values: Any, kind: Row) -> Any:
    _, array_kind, index_kinds = signature.args
    index = [
        context.cast(builder, i, i_kind, types.intp)
        for i, i_kind in zip(cgutils.unpack_tuple(builder, values[2]), index_kinds, strict=True)
    ]
    array = context.make_array(array_kind)(context, builder, values[1])
    first = [*index, context.get_constant(types.intp, 0)]
    address = cgutils.get_item_pointer(context, builder, array_kind, array, first)
    return builder.bitcast(address, context.get_value_type(kind).as_pointer())


def _define(operation: Callable[..., Any], in_place: Callable[..., Any], instruction: str) -> None:
    """Give Row an arithmetic operator. A number on the right is repeated in every lane."""

    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            a, b = values
            if not isinstance(right, Row):
                number, b = context.cast(builder, b, right, types.float64), a.type(None)
                for lane in range(left.lanes):
                    b = builder.insert_element(b, number, ir.IntType(32)(lane))
            return getattr(builder, instruction)(a, b, flags=_FAST_MATH)

        return left(left, right), generate

    def choose(left, right):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
        return (lambda left, right: apply(left, right)) if isinstance(left, Row) else None

    overload(operation)(choose)
    overload(in_place)(choose)


_define(operator.add, operator.iadd, "fadd")
_define(operator.sub, operator.isub, "fsub")
_define(operator.mul, operator.imul, "fmul")


@intrinsic
def _lane(_: Any, value: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.extract_element(*values)

    return types.float64(value, index), generate


@overload(operator.getitem)
def _getitem(value, index):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
    return (lambda value, index: _lane(value, index)) if isinstance(value, Row) else None
