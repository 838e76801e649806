"""Rows of small matrices, held in vector registers inside compiled kernels.

LLVM unrolls a loop over three or six factors instead of vectorising it. A `VectorRow` states
them outright. It adds, subtracts and multiplies, with another row or with a number on its right.

`size` is a tuple as long as a row, so that the length is part of a kernel's signature. Rows lie
along the last axis of C-contiguous float64 arrays.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

type Size = tuple[int, ...]

_DOUBLE = ir.DoubleType()
_INT = ir.IntType(32)


class VectorRow(types.Type):
    """The Numba type of so many doubles: vectors of four, and then of two and one for the rest."""

    def __init__(self, length: int) -> None:
        lanes = [4] * (length // 4) + [rest for rest in (2, 1) if length & rest]
        self.vectors = [ir.VectorType(_DOUBLE, count) for count in lanes]
        super().__init__(f"VectorRow({length})")


@register_model(VectorRow)
class _VectorRowModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: VectorRow) -> None:
        super().__init__(manager, kind, ir.LiteralStructType(kind.vectors))


@intrinsic
def row(_: Any, size: Any, array: Any, *index: Any) -> Any:
    """`array[*index]` as a VectorRow."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        addresses = _addresses(context, builder, signature, values, signature.return_type)
        return cgutils.make_anonymous_struct(builder, [builder.load(x, align=8) for x in addresses])

    return VectorRow(len(size))(size, array, types.StarArgTuple.from_types(index)), generate


@intrinsic
def put(_: Any, value: Any, array: Any, *index: Any) -> Any:
    """`array[*index] = value`, for a VectorRow."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        for k, address in enumerate(_addresses(context, builder, signature, values, value)):
            builder.store(builder.extract_value(values[0], k), address, align=8)

    return types.none(value, array, types.StarArgTuple.from_types(index)), generate


@intrinsic
def total(_: Any, value: Any) -> Any:
    """The sum of a VectorRow."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def add(so_far: Any, vector: Any) -> Any:
            kind = ir.FunctionType(_DOUBLE, [_DOUBLE, vector.type])
            name = f"llvm.vector.reduce.fadd.v{vector.type.count}f64"
            function = cgutils.get_or_insert_function(builder.module, kind, name)
            return builder.call(function, [so_far, vector], fastmath=("reassoc", "nsz"))

        return reduce(add, cgutils.unpack_tuple(builder, values[0]), _DOUBLE(0))

    return types.float64(value), generate


def _addresses(
    context: Any, builder: Any, signature: Any, values: Any, kind: VectorRow
) -> list[Any]:
    """Where each of a row's vectors lies, for the arguments of `row` or `put`."""
    _, array_kind, index_kinds = signature.args
    if (array_kind.layout, array_kind.dtype) != ("C", types.float64):
        raise TypeError(f"Rows need a C-contiguous float64 array, not {array_kind}.")
    array = context.make_array(array_kind)(context, builder, values[1])
    index = [
        context.cast(builder, i, i_kind, types.intp)
        for i, i_kind in zip(cgutils.unpack_tuple(builder, values[2]), index_kinds, strict=True)
    ]
    addresses = []
    column = 0
    for vector in kind.vectors:
        first = [*index, context.get_constant(types.intp, column)]
        address = cgutils.get_item_pointer(context, builder, array_kind, array, first)
        addresses.append(builder.bitcast(address, vector.as_pointer()))
        column += vector.count
    return addresses


def _repeat(builder: Any, number: Any, vector: ir.VectorType) -> Any:
    repeated = vector(None)
    for lane in range(vector.count):
        repeated = builder.insert_element(repeated, number, _INT(lane))
    return repeated


def _define(instruction: str, *operators: Callable[..., Any]) -> None:
    """Make these operators on a VectorRow apply an LLVM instruction to each of its vectors."""

    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            if isinstance(right, VectorRow):
                others = cgutils.unpack_tuple(builder, values[1])
            else:
                number = context.cast(builder, values[1], right, types.float64)
                others = [_repeat(builder, number, vector) for vector in left.vectors]
            pairs = zip(cgutils.unpack_tuple(builder, values[0]), others, strict=True)
            results = [getattr(builder, instruction)(*pair, flags=["contract"]) for pair in pairs]
            return cgutils.make_anonymous_struct(builder, results)

        return left(left, right), generate

    def choose(left: Any, right: Any) -> Any:
        return (lambda left, right: apply(left, right)) if isinstance(left, VectorRow) else None

    for operator_ in operators:
        overload(operator_, strict=False)(choose)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul, operator.imul)
