"""PyTensor graphs to machine code that holds no lock, so that chains can share it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from unittest.mock import patch

import numba
import pytensor
from numba.core.compiler import CompileResult
from pytensor.compile.mode import Mode, get_mode
from pytensor.graph import Apply, FunctionGraph, Op, Variable
from pytensor.link.numba.dispatch import basic
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_default_op_cache_key
from pytensor.link.numba.dispatch.random import numba_core_rv_funcify
from pytensor.link.numba.linker import NumbaLinker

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
    rewrites = get_mode("NUMBA").provided_optimizer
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

        def convert(op: Op, node: Apply, **options: object) -> tuple[Callable, str | None]:
            """An operation that recurs on the same types is compiled once, in inner graphs too."""
            function, key = basic.numba_funcify_and_cache_key(op, node=node, **options)
            types = tuple(x.type for x in (*node.inputs, *node.outputs))
            return known.setdefault((key, types), function) if key else function, key

        with patch.object(basic, "numba_funcify_ensure_cache", convert):
            function = basic.numba_funcify_FunctionGraph(fgraph, **options)[0].py_func
        # Loading a function imports the module that it names, and this must not import PyTensor.
        function.__module__ = function.__globals__["__name__"] = __package__
        return function

    def jit_compile(self, function: Callable) -> Callable:
        return numba_njit(function, final_function=True, no_cfunc_wrapper=True, nogil=True)
