"""Compiled twins of the NumPy steps: the same noise gives the same paths."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri

from bayes_spot.compiled import kernel, simd_exp

_GUIDES = 512
_ABREAST = 4
_CELLS, _TAIL_CELLS = 4096, 16
_QUANTILES = ndtri((np.arange(_CELLS) + 0.5) / _CELLS)
_SLOPES = np.sqrt(2 * np.pi) * np.exp(_QUANTILES**2 / 2) / _CELLS


def to_normals(uniforms: np.ndarray) -> None:
    """`ndtri` to 1e-7, in place. With the uniforms, it costs half as much as NumPy's normals."""
    flat = uniforms.reshape(-1)
    tails = _central_quantiles(flat, _QUANTILES, _SLOPES)
    flat[tails] = ndtri(np.maximum(flat[tails], 1e-17))


@kernel
def _central_quantiles(values: np.ndarray, quantiles: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """Expand ndtri about each cell's middle. Returns where the untouched tail values are."""
    tails, count = np.empty(len(values), dtype=np.uint32), 0
    for i in range(len(values)):
        position = values[i] * _CELLS
        cell = np.uint32(position)
        if _TAIL_CELLS <= cell < _CELLS - _TAIL_CELLS:
            x, d = quantiles[cell], (position - cell - 0.5) * slopes[cell]
            values[i] = x + d * (1 + d * (x / 2 + d * (1 + 2 * x * x) / 6))
        else:
            tails[count] = i
            count += 1
    return tails[:count].copy()


@kernel
def autoregress(
    start: np.ndarray, mean: np.ndarray, decay: np.ndarray, scale: np.ndarray, noise: np.ndarray
) -> np.ndarray:
    """See `steppers.autoregress`."""
    for path in range(len(noise)):
        row, keep = noise[path], decay[path]
        pull, size, level = mean[path] * (1 - keep), scale[path], start[path]
        for day in range(len(row)):  # On its own, this loop vectorises.
            row[day] = pull + size * row[day]
        for day in range(len(row)):
            level = keep * level + row[day]
            row[day] = level
    return noise


@kernel
def walk(
    nodes: np.ndarray,
    cumulative: np.ndarray,
    owner: np.ndarray,
    start: np.ndarray,
    noise: np.ndarray,
) -> np.ndarray:
    """See `steppers.walk`. A guide table says where in its row each search can begin."""
    guide = np.empty((nodes.shape[1], _GUIDES + 1), dtype=np.uint8)
    at = start.astype(np.uint8)
    first = 0
    while first < len(noise):
        table, values = cumulative[owner[first]], nodes[owner[first]]
        if first == 0 or owner[first] != owner[first - 1]:
            _fill_guide(table, guide)
        # Each look-up waits on the one before, so a few paths advance side by side.
        end = first + 1
        while end < min(first + _ABREAST, len(noise)) and owner[end] == owner[first]:
            end += 1
        for day in range(np.uint64(noise.shape[1])):
            for path in range(np.uint64(first), np.uint64(end)):
                u, node = noise[path, day], at[path]
                to = guide[node, np.uint32(u * _GUIDES)]
                while table[node, to] <= u:
                    to = np.uint8(to + 1)
                at[path], noise[path, day] = to, values[to]
        first = end
    return noise


@kernel
def _fill_guide(table: np.ndarray, guide: np.ndarray) -> None:
    count = len(table)
    for row in range(count):
        filled = 0
        for to in range(count):
            reach = int(np.ceil(min(table[row, to] * _GUIDES, _GUIDES + 1)))
            if reach > filled:
                guide[row, filled:reach] = to
                filled = reach


@kernel
def add_scaled(total: np.ndarray, paths: np.ndarray, loading: np.ndarray) -> None:
    """total += loading[:, None] * paths, with no temporary."""
    for path in range(len(paths)):
        for day in range(paths.shape[1]):
            total[path, day] += loading[path] * paths[path, day]


@kernel
def geometric_prices(
    total: np.ndarray, seasonal: np.ndarray, owner: np.ndarray, knee: float, low: float, high: float
) -> None:
    """Turn one commodity's summed factors into clipped prices, in place. See `Frame.prices`."""
    for path in range(len(total)):
        row, level = total[path], seasonal[owner[path]]
        for day in range(len(row)):
            growth = simd_exp(level[day] + row[day])
            row[day] = min(max(growth - knee * knee / 4 / growth, low), high)
