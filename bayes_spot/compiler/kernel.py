"""What the compiled kernels share: options, a cache, and an exponential that vectorises."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numpy.polynomial import Chebyshev, Polynomial

# Everything but "no NaN" and "no infinity": NaN marks a missing price or a rejected proposal.
_FAST_MATH = {"arcp", "contract", "afn", "reassoc", "nsz"}
_COMPILED_SOURCE = re.compile(rb"@kernel|@intrinsic|KernelOp")
_LOG2_E = 1.4426950408889634
_EXP2 = tuple(Chebyshev.interpolate(np.exp2, 9, [-0.5, 0.5]).convert(kind=Polynomial).coef)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, release the GIL, and cache on disk wherever that is possible."""
    compiled = numba.njit(nogil=True, fastmath=_FAST_MATH, error_model="numpy")(function)
    with suppress(RuntimeError):  # Neither the install nor the user's cache folder is writable.
        compiled._cache = _KernelCache(function)
    return compiled


@cache
def source_version() -> int:
    """A number that changes with any source file that holds a kernel or an Op."""
    sources = [path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py"))]
    digest = hashlib.sha256(b"".join(filter(_COMPILED_SOURCE.search, sources)))
    return int(digest.hexdigest()[:12], 16)


class _KernelCache(FunctionCache):
    """Numba watches only a kernel's own file, though the kernels that it calls are built in."""

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        return super()._index_key(signature, codegen), source_version()


@kernel
def simd_exp(x: float) -> float:
    """exp(x) to 1e-13, with x clamped to ±700. Unlike libm's, it lets a loop use SIMD."""
    x = min(max(x, -700.0), 700.0) * _LOG2_E
    whole = np.rint(x)
    r, c = x - whole, _EXP2
    square = r * r
    even = c[0] + square * (c[2] + square * (c[4] + square * (c[6] + square * c[8])))
    odd = c[1] + square * (c[3] + square * (c[5] + square * (c[7] + square * c[9])))
    # Adding 2⁵² puts a whole number in a float's last bits, from where it shifts into the exponent.
    power = np.float64(whole + (2.0**52 + 1023)).view(np.int64) << 52
    return (even + r * odd) * np.int64(power).view(np.float64)
