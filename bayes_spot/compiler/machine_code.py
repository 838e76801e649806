"""Saving and loading Numba's machine code, for kernels and for whole models.

Numba's own cache trusts its files, and watches only a kernel's own source. PyTensor's is keyed by
the rewritten graph, so it saves neither importing PyMC nor the rewriting.
"""

from __future__ import annotations

import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from types import FunctionType
from typing import Any

from numba.core.base import BaseContext
from numba.core.caching import NullCache
from numba.core.codegen import JITCPUCodegen
from numba.core.compiler import CompileResult
from numba.core.environment import Environment
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from bayes_spot.compiler import store


class KernelCache(NullCache):
    """What a Numba dispatcher asks for code before it compiles, and hands new code to."""

    def __init__(self, function: FunctionType) -> None:
        self.module = function.__module__
        self.name = function.__qualname__

    def load_overload(self, signature: object, context: BaseContext) -> CompileResult | None:
        """The saved code. Any failure is a miss."""
        with suppress(Exception):
            code = store.recall(self._key(signature))
            if code:
                return _rebuild(context, code)
        return None

    def save_overload(self, signature: object, compiled: CompileResult) -> None:
        """Save the code, if it can be."""
        with suppress(Exception):
            if not compiled.library.has_dynamic_globals:
                store.keep(self._key(signature), dumps(compiled._reduce()))

    def _key(self, signature: object) -> str:
        source = store.source_digest(self.module)
        return repr((self.module, self.name, str(signature), source, _platform()))


class MachineCode:
    """A compiled function. It checks no argument."""

    def __init__(self, compiled: CompileResult) -> None:
        self.compiled = compiled

    def __call__(self, *arguments: object) -> Any:
        """Run it from Python."""
        return self.compiled.entry_point(*arguments)


def load_or_compile(key: str | None, compile_: Callable[[], CompileResult]) -> MachineCode:
    """The function saved under `key`, or a new one that is then saved.

    With no key, nothing is saved.
    """
    key = key and repr((key, _platform(), version("pymc"), version("pytensor")))
    with suppress(Exception):
        saved = store.recall(key) if key else None
        if saved:
            return _link(saved)
    compiled = compile_()
    *parts, environments = compiled._reduce()
    code = dumps((*parts, tuple(map(_homeless, environments))))
    if key and not compiled.library.has_dynamic_globals:
        store.keep(key, code)
    return _link(code)


def _homeless(environment: Environment) -> Environment:
    """A copy that does not import its module on loading. Machine code needs only its constants."""
    copy = Environment({"__name__": __package__})
    copy.consts[:] = environment.consts
    copy.env_name = environment.env_name
    return copy


def _link(code: bytes) -> MachineCode:
    """Load machine code into an engine of its own.

    Numba's shared engine would swap in any copies of its subroutines that it already holds. Those
    round differently, so a seed's draws would depend on what the process had compiled before.
    """
    context = cpu_target.target_context.subtarget(_internal_codegen=JITCPUCodegen(__name__))
    return MachineCode(_rebuild(context, code))


def _rebuild(context: BaseContext, code: bytes) -> CompileResult:
    """Machine code needs Numba's runtime, but not its compiler, which is slow to set up."""
    rtsys.initialize(cpu_target.target_context)
    return CompileResult._rebuild(context, *pickle.loads(code))


@cache
def _platform() -> tuple[object, ...]:
    versions = map(version, ("numba", "llvmlite", "numpy", "scipy"))
    return sys.version, cpu_target.target_context.codegen().magic_tuple(), *versions
