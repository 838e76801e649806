"""PyTensor graphs to machine code that holds no lock, so that chains can share it."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numba
import pytensor
from numba.core.compiler import CompileResult
from pytensor.compile.mode import Mode, get_mode
from pytensor.graph import Apply, FunctionGraph, Op, Variable
from pytensor.link.numba.dispatch.basic import (
    numba_funcify_and_cache_key,
    numba_njit,
    numba_typify,
    register_funcify_default_op_cache_key,
)
from pytensor.link.numba.dispatch.random import numba_core_rv_funcify
from pytensor.link.numba.linker import NumbaLinker
from pytensor.link.utils import fgraph_to_python

from bayes_spot.compiler.store import source_digest


def dispatch_to_kernels(kind: type[Op]) -> None:
    """Have PyTensor's Numba back end run such an Op's `fast_implementation`."""

    @register_funcify_default_op_cache_key(kind)
    def funcify(op: Op, **_: object) -> tuple[Callable, int]:
        return numba_njit(op.fast_implementation()), _version(op)


def dispatch_draws(kind: type[Op]) -> None:
    """Have it call such a random Op's `draw` for each element."""

    @numba_core_rv_funcify.register(kind)
    def funcify(op: Op, node: object) -> tuple[Callable, int]:
        return numba_njit(op.draw), _version(op)


def _version(op: Op) -> int:
    """PyTensor's cache holds copies of the kernels, so its key has to follow their source."""
    return int(source_digest(type(op).__module__)[:12], 16)


def compile_graph(inputs: Sequence[Variable], outputs: Sequence[Variable]) -> CompileResult:
    """A function of C-ordered float arrays, in a form that can be kept on disk.

    nutpie's own compiler wraps the graph in a C callback that Numba cannot cache.
    """
    # Coordinates cannot leave a prior's support and shapes are ours, so checks would find nothing.
    rewrites = get_mode("NUMBA").provided_optimizer.including(
        "local_remove_check_parameter", "local_remove_all_assert"
    )
    # PyTensor's own cache is not checked for damage, and ours makes it needless.
    with pytensor.config.change_flags(numba__cache=False, numba__fastmath=True):
        mode = Mode(_GilFreeLinker(), rewrites)
        function = pytensor.function(inputs, outputs, mode=mode, on_unused_input="ignore").vm.jit_fn
        signature = tuple(numba.types.Array(numba.float64, x.ndim, "C") for x in inputs)
        function.compile(signature)
    return function.overloads[signature]


class _GilFreeLinker(NumbaLinker):
    def fgraph_convert(self, fgraph: FunctionGraph, **options: object) -> Callable:
        known: dict[object, Callable] = {}

        def convert(op: Op, node: Apply, **options: object) -> Callable:
            """An operation that recurs on the same types is compiled once."""
            function, key = numba_funcify_and_cache_key(op, node=node, **options)
            types = tuple(x.type for x in (*node.inputs, *node.outputs))
            return known.setdefault((key, types), function) if key else function

        function = fgraph_to_python(fgraph, convert, type_conversion_fn=numba_typify, **options)
        # Loading a function imports the module that it names, and this must not import PyTensor.
        function.__module__ = function.__globals__["__name__"] = __package__
        return function

    def jit_compile(self, function: Callable) -> Callable:
        return numba_njit(function, final_function=True, no_cfunc_wrapper=True, nogil=True)
