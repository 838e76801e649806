"""Rows of small matrices, held in vector registers inside compiled kernels.

LLVM unrolls a loop over three or six factors instead of vectorising it. A `VectorRow` states
them outright. It adds, subtracts and multiplies, with another row or with a number on its right.

`size` is a tuple as long as a row, so that the length is part of a kernel's signature. Rows lie
along the last axis of C-contiguous float64 arrays, padded with zeros to their `width`.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

type Size = tuple[int, ...]

_DOUBLE = ir.DoubleType()
_INT = ir.IntType(32)
_FLAGS = ("contract", "reassoc", "nsz")


class VectorRow(types.Type):
    """The Numba type of a row: one vector, whose length is the next power of two."""

    def __init__(self, length: int) -> None:
        self.vector = ir.VectorType(_DOUBLE, 1 << (length - 1).bit_length())
        super().__init__(f"VectorRow({self.vector.count})")


@register_model(VectorRow)
class _VectorRowModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: VectorRow) -> None:
        super().__init__(manager, kind, kind.vector)


@intrinsic
def width(_: Any, size: Any) -> Any:
    """How long the last axis of an array of such rows must be."""

    def generate(context: Any, *_: Any) -> Any:
        return context.get_constant(types.intp, VectorRow(len(size)).vector.count)

    return types.intp(size), generate


@intrinsic
def row(_: Any, size: Any, array: Any, *index: Any) -> Any:
    """`array[*index]` as a VectorRow."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values, signature.return_type)
        return builder.load(address, align=8)

    return VectorRow(len(size))(size, array, types.StarArgTuple.from_types(index)), generate


@intrinsic
def put(_: Any, value: Any, array: Any, *index: Any) -> Any:
    """`array[*index] = value`, for a VectorRow."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[0], _address(context, builder, signature, values, value), align=8)

    return types.none(value, array, types.StarArgTuple.from_types(index)), generate


@intrinsic
def total(_: Any, value: Any) -> Any:
    """The sum of a VectorRow."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(_DOUBLE, [_DOUBLE, value.vector])
        name = f"llvm.vector.reduce.fadd.v{value.vector.count}f64"
        function = cgutils.get_or_insert_function(builder.module, kind, name)
        return builder.call(function, [_DOUBLE(0), values[0]], fastmath=_FLAGS)

    return types.float64(value), generate


def _address(context: Any, builder: Any, signature: Any, values: Any, kind: VectorRow) -> Any:
    """Where a row lies, for the arguments of `row` or `put`."""
    _, array_kind, index_kinds = signature.args
    if (array_kind.layout, array_kind.dtype) != ("C", types.float64):
        raise TypeError(f"Rows need a C-contiguous float64 array, not {array_kind}.")
    array = context.make_array(array_kind)(context, builder, values[1])
    index = [
        context.cast(builder, i, i_kind, types.intp)
        for i, i_kind in zip(cgutils.unpack_tuple(builder, values[2]), index_kinds, strict=True)
    ]
    first = [*index, context.get_constant(types.intp, 0)]
    address = cgutils.get_item_pointer(context, builder, array_kind, array, first)
    return builder.bitcast(address, kind.vector.as_pointer())


def _repeat(builder: Any, number: Any, vector: ir.VectorType) -> Any:
    repeated = vector(None)
    for lane in range(vector.count):
        repeated = builder.insert_element(repeated, number, _INT(lane))
    return repeated


def _define(instruction: str, *operators: Callable[..., Any]) -> None:
    """Make these operators on a VectorRow apply an LLVM instruction to its vector."""

    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            first, second = values
            if not isinstance(right, VectorRow):
                number = context.cast(builder, second, right, types.float64)
                second = _repeat(builder, number, left.vector)
            return getattr(builder, instruction)(first, second, flags=_FLAGS)

        return left(left, right), generate

    def choose(left: Any, right: Any) -> Any:
        return (lambda left, right: apply(left, right)) if isinstance(left, VectorRow) else None

    for operator_ in operators:
        overload(operator_, strict=False)(choose)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul, operator.imul)
