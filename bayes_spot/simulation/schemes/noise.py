"""The simulator's noise: one 32-bit integer for each factor and day.

The integer k stands for the uniform number (k + ½) / 2³², and so for a normal one within ±6.3.
Drawing it takes half a step of the generator, and a kernel turns it into a move as it reads it.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from scipy.special import ndtr, ndtri

from bayes_spot.compiler.kernel import kernel

type Powers = tuple[np.float32, ...]

LEVELS = 2**32


def draw_noise(shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """Independent noise, from a stream that `rng` starts."""
    count = math.prod(shape)
    words = np.empty((count + 1) // 2, dtype=np.uint64)
    fill_sfc64(words, rng.integers(2**64, size=4, dtype=np.uint64))
    return words.view(np.uint32)[:count].reshape(shape)


@kernel
def fill_sfc64(words: np.ndarray, state: np.ndarray) -> None:
    """What NumPy's SFC64 gives from this state, without its function call for every word."""
    a, b, c, counter = state
    for i in range(len(words)):  # Apart, or LLVM expands the counter into every term below.
        words[i] = counter + np.uint64(i)
    for i in range(len(words)):
        words[i] = word = a + b + words[i]
        a = b ^ (b >> 11)
        b = c + (c << 3)
        c = ((c << 24) | (c >> 40)) + word


def from_normals(normals: np.ndarray) -> np.ndarray:
    """The noise that stands for these standard normal numbers."""
    return np.minimum(ndtr(normals) * LEVELS, LEVELS - 1).astype(np.uint32)


def to_normals(noise: np.ndarray) -> np.ndarray:
    """The standard normal numbers that the noise stands for."""
    return ndtri((noise + 0.5) / LEVELS)


def _polynomial(function: Callable[[np.ndarray], np.ndarray], low: float, high: float) -> Powers:
    """The coefficients of degree 8 that match a function between two points."""
    series = Chebyshev.interpolate(function, 8, [low, high])
    return tuple(series.convert(kind=Polynomial).coef.astype(np.float32))


def _quantile_over_size(x: np.ndarray) -> np.ndarray:
    """With size = 1 + √(−log₂ p), the normal quantile over it is smooth in x = 1 / size − ⅓."""
    size = 1 / (x + 1 / 3)
    return ndtri(2 ** -((size - 1) ** 2)) / size


_LOG2 = _polynomial(lambda x: np.log2(1.5 + x), -0.5, 0.5)
_QUANTILE = _polynomial(_quantile_over_size, 1 / (1 + math.sqrt(33)) - 1 / 3, 1 / 2 - 1 / 3)


@kernel
def _evaluate(c: Powers, x: np.float32) -> np.float32:
    square = x * x
    even = c[0] + square * (c[2] + square * (c[4] + square * (c[6] + square * c[8])))
    return even + x * (c[1] + square * (c[3] + square * (c[5] + square * c[7])))


@kernel
def to_normal(noise: np.uint32) -> np.float32:
    """`to_normals` for one number, to 2e-6. With no table or branch, it lets a loop use SIMD."""
    upper = np.int32(noise) < 0  # The upper half mirrors the lower.
    k = np.float32(np.int32(~noise if upper else noise)) + np.float32(0.5)
    bits = np.float32(k).view(np.int32)
    mantissa = np.int32(bits & 0x7FFFFF | 0x3F800000).view(np.float32)
    octaves = np.float32(np.int32(127 + 32 - (bits >> 23)))
    size = np.float32(1) + np.sqrt(octaves - _evaluate(_LOG2, mantissa - np.float32(1.5)))
    normal = size * _evaluate(_QUANTILE, np.float32(1) / size - np.float32(1 / 3))
    return -normal if upper else normal
