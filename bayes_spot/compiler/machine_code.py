"""A compiled model's machine code, kept on disk between processes.

PyTensor's own cache is keyed by the rewritten graph, and the rewriting takes longer than anything
but the sampling. This one is keyed by what the graph is made from.
"""

from __future__ import annotations

import hashlib
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pytensor
from numba.core.codegen import JITCPUCodegen
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target
from numba.core.serialize import dumps

from bayes_spot.errors import InputError
from bayes_spot.files import atomic

_FOLDER = Path(pytensor.config.base_compiledir) / "bayes_spot"
_LIBRARIES = ("pymc", "pytensor", "numba", "llvmlite", "numpy", "scipy")


def load_or_compile(key: str | None, compile_: Callable[[], CompileResult]) -> Callable[..., Any]:
    """The function saved under `key`, or a new one that is then saved. It checks no argument.

    With no key, or no writable cache, nothing is saved.
    """
    file = None if key is None else _cache_file(key)
    if file:
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            return _link(file.read_bytes())
    compiled = compile_()
    code = dumps(compiled._reduce())
    if file and not compiled.library.has_dynamic_globals:
        with suppress(InputError), atomic(file) as scratch:
            scratch.write_bytes(code)
    return _link(code)


def _link(code: bytes) -> Callable[..., Any]:
    """Load machine code into an engine of its own.

    Numba's shared engine would swap in any copies of its subroutines that it already holds. Those
    round differently, so a seed's draws would depend on what the process had compiled before.
    """
    cpu_target.target_context.refresh()
    context = cpu_target.target_context.subtarget(_internal_codegen=JITCPUCodegen(__name__))
    return CompileResult._rebuild(context, *pickle.loads(code)).entry_point


def _cache_file(key: str) -> Path:
    platform = (sys.version, cpu_target.target_context.codegen().magic_tuple())
    settings = (pytensor.config.floatX, pytensor.config.numba__fastmath)
    digest = hashlib.sha256(repr((key, platform, settings, *map(version, _LIBRARIES))).encode())
    package = Path(__file__).parents[1]
    for folder in ("compiler", "process", "inference"):
        for source in sorted((package / folder).rglob("*.py")):
            digest.update(source.read_bytes())
    return _FOLDER / digest.hexdigest()[:32]
