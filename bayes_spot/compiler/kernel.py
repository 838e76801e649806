"""What the compiled kernels share: options, a cache, and an exponential that vectorises."""

from __future__ import annotations

import os
from collections.abc import Callable
from contextlib import suppress
from types import FunctionType
from typing import cast

import numba
import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

PORTABLE = "BAYES_SPOT_PORTABLE"
# Everything but "no NaN" and "no infinity": NaN marks a missing price or a rejected proposal.
_FAST_MATH = {"arcp", "contract", "afn", "reassoc", "nsz"}
_LOG2_E = 1.4426950408889634
_EXP2 = tuple(Chebyshev.interpolate(np.exp2, 9, [-0.5, 0.5]).convert(kind=Polynomial).coef)


def portable() -> bool:
    """Whether the user has asked that only public interfaces be used."""
    return os.environ.get(PORTABLE, "0") not in ("", "0")


def kernel[F: Callable](function: F) -> F:
    """Compile on first use, release the GIL, and keep the code on disk if that is possible."""
    options = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy"}
    compiled = numba.njit(no_cfunc_wrapper=True, **options)(function)
    if not portable():
        with suppress(Exception):  # Numba's internals have moved, so each process compiles anew.
            from bayes_spot.compiler.machine_code import KernelCache

            compiled._cache = KernelCache(cast("FunctionType", function))
    return compiled


@kernel
def simd_exp(x: float) -> float:
    """exp(x) to 1e-13, with x clamped to ±700. Unlike libm's, it lets a loop use SIMD."""
    x = min(max(x, -700.0), 700.0) * _LOG2_E
    whole = np.rint(x)
    r = x - whole
    c = _EXP2
    square = r * r
    even = c[0] + square * (c[2] + square * (c[4] + square * (c[6] + square * c[8])))
    odd = c[1] + square * (c[3] + square * (c[5] + square * (c[7] + square * c[9])))
    # Adding 2⁵² puts a whole number in a float's last bits, from where it shifts into the exponent.
    power = np.float64(whole + (2.0**52 + 1023)).view(np.int64) << 52
    return (even + r * odd) * np.int64(power).view(np.float64)
