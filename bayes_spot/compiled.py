"""What the compiled kernels share: their options, and an exponential that vectorises."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

# Everything but "no NaN" and "no infinity": NaN marks a missing price or a rejected proposal.
_FAST_MATH = {"arcp", "contract", "afn", "reassoc", "nsz"}
_LOG2_E = 1.4426950408889634
_LN_2 = 0.6931471805599453


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, release the GIL, and cache on disk wherever that is possible."""
    options = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Neither the install nor the user's cache folder is writable.
        return numba.njit(**options)(function)


@kernel
def simd_exp(x: float) -> float:
    """exp(x) to 1e-13, with x clamped to ±700. Unlike libm's, it lets a loop use SIMD."""
    x = min(max(x, -700.0), 700.0)
    k = np.floor(x * _LOG2_E + 0.5)
    r = x - k * _LN_2
    high = 1 / 5040 + r * (1 / 40320 + r * (1 / 362880 + r * (1 / 3628800 + r / 39916800)))
    series = 1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * (1 / 120 + r / 720)))))
    series += high * r**7
    return series * np.int64((np.int64(np.int32(k)) + 1023) << 52).view(np.float64)
