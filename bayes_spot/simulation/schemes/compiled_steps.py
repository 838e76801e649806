"""Compiled twins of the NumPy steps: the same noise gives the same paths."""

from __future__ import annotations

import numpy as np

from bayes_spot.compiler.kernel import kernel, simd_exp
from bayes_spot.simulation.schemes.noise import LEVELS, to_normal

_GUIDE_BITS = 9
_GUIDES, _GUIDE_SHIFT = 2**_GUIDE_BITS, 32 - _GUIDE_BITS


@kernel
def autoregress(
    total: np.ndarray,
    loadings: np.ndarray,
    start: np.ndarray,
    mean: np.ndarray,
    decay: np.ndarray,
    scale: np.ndarray,
    noise: np.ndarray,
) -> None:
    """See `numpy_steps.autoregress`."""
    for path in range(len(noise)):
        row, gas, power, keep = noise[path], total[0, path], total[1, path], decay[path]
        on_gas, on_power = loadings[path]
        # In units of a day's shock, each day waits on one operation of the day before, not two.
        centre, size = mean[path], max(scale[path], 1e-100)
        score = (start[path] - centre) / size
        for day in range(len(row)):
            score = keep * score + to_normal(row[day])
            level = centre + size * score
            if on_gas:
                gas[day] += on_gas * level
            if on_power:
                power[day] += on_power * level


@kernel
def walk(
    total: np.ndarray,
    start: np.ndarray,
    nodes: np.ndarray,
    month: np.ndarray,
    moves: np.ndarray,
    owner: np.ndarray,
    noise: np.ndarray,
) -> None:
    """See `numpy_steps.walk`. The noise's leading bits say where in a row its search begins."""
    count, spare = nodes.shape[2], np.zeros(noise.shape[1])
    edges, guide = np.empty((count, count), np.uint32), np.empty((count, _GUIDES), np.uint8)
    path = 0
    while path < len(noise):
        if path == 0 or owner[path] != owner[path - 1]:
            _tabulate(moves[owner[path]], edges, guide)
        # Each look-up waits on the one before, so two paths of a draw advance side by side.
        beside = path + (path + 1 < len(noise) and owner[path + 1] == owner[path])
        values, noise_a, noise_b = nodes[owner[path]], noise[path], noise[beside]
        a, b = np.uint64(start[path]), np.uint64(start[beside])
        total_a, total_b = total[path], total[beside] if beside > path else spare
        for day in range(len(noise_a)):
            a, b = _move(a, noise_a[day], edges, guide), _move(b, noise_b[day], edges, guide)
            total_a[day] += values[np.uint64(month[day]), a]
            total_b[day] += values[np.uint64(month[day]), b]
        path = beside + 1


@kernel
def _move(node: np.uint64, noise: np.uint32, edges: np.ndarray, guide: np.ndarray) -> np.uint64:
    to = np.uint64(guide[node, noise >> np.uint32(_GUIDE_SHIFT)])
    while noise > edges[node, to]:
        to += np.uint64(1)
    return to


@kernel
def _tabulate(moves: np.ndarray, edges: np.ndarray, guide: np.ndarray) -> None:
    """The highest noise that leads to each node, and the first node for each guide's noise."""
    count = len(moves)
    for node in range(count):
        below, filled = 0.0, 0
        for to in range(count):
            below += moves[node, to]
            edge = min(max(int(below * LEVELS - 0.5), 0), LEVELS - 1)
            # Whatever the rounding, every search ends at the last node.
            edges[node, to] = edge = edge if to < count - 1 else LEVELS - 1
            reach = (edge >> _GUIDE_SHIFT) + 1
            if reach > filled:
                guide[node, filled:reach] = to
                filled = reach


@kernel
def implicit_steps(up: np.ndarray, down: np.ndarray, steps: int) -> np.ndarray:
    """See `numpy_steps.implicit_steps`. The Thomas algorithm, on all columns at once."""
    count = up.shape[1] + 1
    # Not zero: products would then pass through the subnormal numbers, which are slow.
    matrices = np.full((len(up), count, count), 1e-150)
    scale, last = np.empty(count), np.zeros(count)
    for draw in range(len(up)):
        matrix, rise, fall, kept = matrices[draw], up[draw], down[draw], 1.0
        for i in range(count):
            matrix[i, i] = 1.0
            scale[i] = 1 / (kept + (rise[i] if i < count - 1 else 0.0))
            kept = 1 + (fall[i] * scale[i] * kept if i < count - 1 else 0.0)
        for _ in range(steps):
            for i in range(count):
                share = fall[i - 1] * scale[i - 1] if i else 0.0
                for j in range(count):
                    matrix[i, j] = last[j] = matrix[i, j] + share * last[j]
            for i in range(count - 1, -1, -1):
                keep, share = scale[i], rise[i] * scale[i] if i < count - 1 else 0.0
                for j in range(count):
                    matrix[i, j] = last[j] = keep * matrix[i, j] + share * last[j]
    return matrices


@kernel
def geometric_prices(
    total: np.ndarray, seasonal: np.ndarray, owner: np.ndarray, knee: float, low: float, high: float
) -> None:
    """Turn one commodity's summed factors into clipped prices, in place. See `PriceMap.prices`."""
    for path in range(len(total)):
        row, level = total[path], seasonal[owner[path]]
        if knee:
            for day in range(len(row)):
                growth = simd_exp(level[day] + row[day])
                row[day] = min(max(growth - knee * knee / 4 / growth, low), high)
        else:
            for day in range(len(row)):
                row[day] = min(max(simd_exp(level[day] + row[day]), low), high)


@kernel
def count_below(table: np.ndarray, owner: np.ndarray, values: np.ndarray) -> np.ndarray:
    """How many entries of the ascending row `table[owner[i]]` are below `values[i]`."""
    counts = np.empty(len(values), dtype=np.intp)
    for i in range(len(values)):
        counts[i] = np.searchsorted(table[owner[i]], values[i])
    return counts
