"""The simulator's noise: a function of the seed, the draw, the path, the factor and the date.

Nothing is drawn in sequence, so a path is the same whatever the horizon, the block or the thread
that it is simulated in, and tomorrow's valuation meets the same noise on the same dates. The
function is Threefry, of Salmon, Moraes, Dror and Shaw (2011), "Parallel random numbers: as easy as
1, 2, 3". Its 32-bit integer k stands for the uniform number (k + ½) / 2³², and so for a normal one
within ±6.3.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from scipy.special import ndtr, ndtri

from bayes_spot.compiler.kernel import kernel

type Pair = tuple[np.uint32, np.uint32]
type Powers = tuple[np.float32, ...]
type Seed = int | np.random.SeedSequence | np.random.Generator | None

LEVELS = 2**32
SPARE_ROWS = 4
_ROTATIONS = tuple(np.array([13, 15, 26, 6, 17, 29, 16, 24], np.uint32))
_PARITY = np.uint32(0x1BD11BDA)


class Noise(NamedTuple):
    """The noise of some paths. Each has a `key`, from the seed and its draw, and a `number`."""

    seed: np.uint32
    key: np.ndarray
    number: np.ndarray

    @classmethod
    def of(cls, draw: np.ndarray, seed: Seed) -> Noise:
        """For a path at each entry of the ascending `draw`. Each draw numbers its own from zero."""
        first, second = np.random.default_rng(seed).integers(LEVELS, size=2, dtype=np.uint32)
        number = np.arange(len(draw)) - draw.searchsorted(draw)
        return cls(first, second + draw.astype(np.uint32), number.astype(np.uint32))

    def take(self, paths: np.ndarray | slice) -> Noise:
        """That of some of the paths."""
        return Noise(self.seed, self.key[paths], self.number[paths])

    def over(self, channel: int, first: int, count: int) -> np.ndarray:
        """A channel's integers as (step, path), for so many steps from the one numbered `first`."""
        out = np.empty((count + SPARE_ROWS, len(self.key)), np.uint32)
        return fill_noise(out, self.seed, self.key, self.number, channel, first, count)


@kernel
def fill_noise(
    out: np.ndarray,
    seed: np.uint32,
    key: np.ndarray,
    number: np.ndarray,
    channel: int,
    first: int,
    count: int,
) -> np.ndarray:
    """See `Noise.over`. Steps come four at a time, so `out` needs its `SPARE_ROWS`."""
    skipped = first % 2
    own = np.uint32(seed + channel)
    for row in range(0, skipped + count, 4):
        step = np.uint32((first + row) // 2)
        for path in range(len(key)):
            # Threefry-2x32 with 20 rounds, on two counters: each works while the other waits.
            keys = own, key[path], np.uint32(own ^ key[path] ^ _PARITY)
            one = _add((number[path], step), keys[0], keys[1])
            other = _add(one, np.uint32(0), np.uint32(1))
            for group in range(5):
                for turn in range(4):
                    one = _mix(one, _ROTATIONS[4 * (group % 2) + turn])
                    other = _mix(other, _ROTATIONS[4 * (group % 2) + turn])
                added = keys[(group + 1) % 3], np.uint32(keys[(group + 2) % 3] + group + 1)
                one = _add(one, *added)
                other = _add(other, *added)
            out[row, path], out[row + 1, path] = one
            out[row + 2, path], out[row + 3, path] = other
    return out[skipped : skipped + count]


@kernel
def _add(pair: Pair, to_first: np.uint32, to_second: np.uint32) -> Pair:
    """Numba widens every result to 64 bits. Narrowing it again lets a vector hold twice as many."""
    return np.uint32(pair[0] + to_first), np.uint32(pair[1] + to_second)


@kernel
def _mix(pair: Pair, bits: np.uint32) -> Pair:
    x, y = pair
    x = np.uint32(x + y)
    return x, np.uint32(x ^ np.uint32(np.uint32(y << bits) | (y >> np.uint32(32 - bits))))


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
