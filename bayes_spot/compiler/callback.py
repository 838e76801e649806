"""A log density as a C function, so that a sampler's threads never wait for Python.

A few lines of LLVM call machine code that is already compiled, with the data's addresses written
in. That takes milliseconds, whereas a Numba `cfunc` would compile the whole model again.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from llvmlite import binding, ir
from numba import typeof, types
from numba.core import cgutils
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

from bayes_spot.compiler.machine_code import MachineCode

_INT = ir.IntType(64)
_DOUBLES = ir.DoubleType().as_pointer()
_VECTOR = types.Array(types.float64, 1, "C")
_REJECTED = 1  # nutpie takes a positive status for a divergence, and panics at a negative one.


class CFunction(NamedTuple):
    """An address that is good for as long as `owners` live."""

    address: int
    owners: object


class _Value(NamedTuple):
    kind: types.Type
    llvm: Any


@global_compiler_lock
def nutpie_callbacks(
    evaluate: Callable[..., Any], failed_at: np.ndarray
) -> tuple[CFunction, CFunction]:
    """The density and the function that records a point, with the signatures that nutpie calls.

    `evaluate(point, call)` returns the log density, which is finite unless the point is to be
    rejected, and its gradient. All its work goes through `call(function, *arguments)`, for kernels
    or a model's machine code that return tuples. If one raises an error, the point is rejected and
    left in `failed_at`.
    """
    module = ir.Module(__name__)
    owners: list[object] = [failed_at]
    size = len(failed_at)

    writer = _Writer(module, "density", [_INT, *[_DOUBLES] * 4], owners)
    builder = writer.builder
    _, point, slope, value, _ = writer.builder.function.args

    def fail() -> None:
        cgutils.memcpy(builder, _INT(failed_at.ctypes.data).inttoptr(_DOUBLES), point, _INT(size))
        writer.leave(_INT(_REJECTED))

    logp, gradient = evaluate(writer.array(_VECTOR, point, (size,)), partial(writer.call, fail))
    if (logp.kind, gradient.kind) != (types.float64, _VECTOR):
        raise TypeError(f"A density gives a float and a vector, not {logp.kind}, {gradient.kind}.")
    builder.store(logp.llvm, value)
    cgutils.memcpy(builder, slope, writer.data(gradient), _INT(size))
    finite = builder.fcmp_ordered(">", logp.llvm, ir.DoubleType()(-np.inf))
    writer.leave(builder.select(finite, _INT(0), _INT(_REJECTED)))

    recorder = _Writer(module, "record", [_INT, _INT, *[_DOUBLES] * 3], owners)
    _, _, drawn, kept, _ = recorder.builder.function.args
    cgutils.memcpy(recorder.builder, kept, drawn, _INT(size))
    recorder.leave(_INT(0))

    # Numba's own libraries would optimise this, to no purpose, and never give the memory back.
    code = binding.parse_assembly(str(module))
    machine = binding.Target.from_triple(binding.get_process_triple())
    engine = binding.create_mcjit_compiler(code, machine.create_target_machine(opt=0, jit=True))
    free = rtsys.library.get_pointer_to_function("NRT_decref")
    engine.add_global_mapping(code.get_function("NRT_decref"), free)
    engine.finalize_object()
    owners.append(engine)
    density, record = map(engine.get_function_address, ("density", "record"))
    return CFunction(density, owners), CFunction(record, owners)


class _Writer:
    """Writes one function, and frees on its way out what the calls in it have returned."""

    def __init__(self, module: ir.Module, name: str, arguments: list, owners: list) -> None:
        function = ir.Function(module, ir.FunctionType(_INT, arguments), name)
        self.builder = ir.IRBuilder(function.append_basic_block())
        self.owners = owners
        self.context = cpu_target.target_context.subtarget(enable_nrt=True)
        self.results: list[_Value] = []

    def call(
        self, fail: Callable[[], None], function: Any, *arguments: _Value | np.ndarray
    ) -> list[_Value]:
        values = [x if isinstance(x, _Value) else self._constant(x) for x in arguments]
        kinds = tuple(value.kind for value in values)
        if not isinstance(function, MachineCode):
            function.compile(kinds)
            function = MachineCode(function.overloads[kinds])
        code = function.compiled
        convention = self.context.call_conv
        if kinds != code.signature.args:
            raise TypeError(f"The machine code takes {code.signature.args}, not {kinds}.")
        self.owners.append(code)
        address = code.library.get_pointer_to_function(code.fndesc.llvm_func_name)
        if not address:
            raise LookupError(f"{code.fndesc.qualname} has no address.")
        returns = code.signature.return_type
        pointer = convention.get_function_type(returns, kinds).as_pointer()
        callee = self.builder.inttoptr(_INT(address), pointer)
        status, result = convention.call_function(
            self.builder, callee, returns, kinds, [value.llvm for value in values]
        )
        with cgutils.if_unlikely(self.builder, status.is_error):
            fail()
        self.results.append(_Value(returns, result))
        return list(map(_Value, returns, cgutils.unpack_tuple(self.builder, result)))

    def leave(self, status: ir.Value) -> None:
        for result in self.results:
            self.context.nrt.decref(self.builder, *result)
        self.builder.ret(status)

    def array(self, kind: types.Array, data: ir.Value, shape: tuple[int, ...]) -> _Value:
        """A C-ordered array of floats that someone else owns."""
        model = self.context.data_model_manager[kind]
        like = np.empty(shape)
        fields = {"nitems": like.size, "itemsize": 8, "shape": shape, "strides": like.strides}
        described = model.get_value_type()([fields.get(name) for name in model._fields])
        place = model.get_field_position("data")
        return _Value(kind, self.builder.insert_value(described, data, place))

    def data(self, array: _Value) -> ir.Value:
        return self.context.data_model_manager[array.kind].get(self.builder, array.llvm, "data")

    def _constant(self, array: np.ndarray) -> _Value:
        self.owners.append(array)
        return self.array(typeof(array), _INT(array.ctypes.data).inttoptr(_DOUBLES), array.shape)
