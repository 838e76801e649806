"""The simulator's noise: one 32-bit integer for each factor and day.

The integer k stands for the uniform number (k + ½) / 2³², and so for a normal one within ±6.3.
Drawing it takes half a step of the generator, and a kernel turns it into a move as it reads it.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.special import ndtr, ndtri

from bayes_spot.compiler.kernel import kernel

LEVELS = 2**32
_CELL_BITS = 4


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
        a, b, c = b ^ (b >> 11), c + (c << 3), ((c << 24) | (c >> 40)) + word


def from_normals(normals: np.ndarray) -> np.ndarray:
    """The noise that stands for these standard normal numbers."""
    return np.minimum(ndtr(normals) * LEVELS, LEVELS - 1).astype(np.uint32)


def to_normals(noise: np.ndarray) -> np.ndarray:
    """The standard normal numbers that the noise stands for."""
    return ndtri((noise + 0.5) / LEVELS)


def _quantile_cubics() -> np.ndarray:
    """Cubics in k + ½ for the normal's lower half. Each octave is cut into equal cells."""
    cells, powers = 2**_CELL_BITS, np.arange(4)
    chebyshev = (1 + np.cos(np.pi * (powers + 0.5) / 4)) / 2
    mantissas = 1 + (np.arange(cells)[:, None] + chebyshev) / cells
    octaves = 2.0 ** np.arange(-1, 31)[:, None, None]
    quantiles = ndtri(octaves * mantissas / LEVELS)
    cubics = np.linalg.solve(mantissas[..., None] ** powers, quantiles[..., None])[..., 0]
    return (cubics / octaves**powers).reshape(-1, 4)


_CUBICS = _quantile_cubics()
_FIRST_CELL = np.float64(0.5).view(np.uint64) >> np.uint64(52 - _CELL_BITS)


@kernel
def to_normal(noise: np.uint32) -> float:
    """`to_normals` for one number, to 1e-7 and with no branch."""
    upper = np.int64(np.int32(noise)) >> 31  # All ones in the upper half, which mirrors the lower.
    k = (np.int64(np.int32(noise)) ^ upper) + 0.5
    # A float's leading bits are its octave, and then its cell in that octave.
    cell = (np.float64(k).view(np.uint64) >> np.uint64(52 - _CELL_BITS)) - _FIRST_CELL
    x = _CUBICS[cell, 0] + k * (_CUBICS[cell, 1] + k * (_CUBICS[cell, 2] + k * _CUBICS[cell, 3]))
    return np.int64(np.float64(x).view(np.int64) ^ (upper << 63)).view(np.float64)
