"""Compiled twins of the NumPy steps: the same noise gives the same paths."""

from __future__ import annotations

import numpy as np

from bayes_spot.compiler.kernel import kernel, simd_exp
from bayes_spot.simulation.schemes.base import WEEK
from bayes_spot.simulation.schemes.noise import LEVELS, to_normal

_GUIDE_BITS = 9
_GUIDES = 2**_GUIDE_BITS
_GUIDE_SHIFT = 32 - _GUIDE_BITS


@kernel
def autoregress(
    total: np.ndarray,
    loadings: np.ndarray,
    start: np.ndarray,
    mean: np.ndarray,
    decay: np.ndarray,
    shocks: np.ndarray,
    noise: np.ndarray,
) -> None:
    """See `numpy_steps.autoregress`."""
    weeks = shocks.shape[1]
    normals = np.zeros(weeks * WEEK, np.float32)
    excesses = np.empty(weeks * WEEK)
    for path in range(len(noise)):
        row = noise[path]
        for day in range(len(row)):  # A loop of its own, so that it uses SIMD.
            normals[day] = to_normal(row[day])
        excess = start[path] - mean[path]
        keep = decay[path]
        # A week's own moves are summed apart, so that it hardly waits on the week before.
        for week in range(weeks):
            shock = shocks[path, week]
            kept = 1.0
            moved = 0.0
            for day in range(WEEK):
                kept *= keep
                moved = keep * moved + normals[WEEK * week + day]
                excesses[WEEK * week + day] = kept * excess + shock * moved
            excess = kept * excess + shock * moved
        for side in range(2):
            loading = loadings[path, side]
            if loading:
                own = total[side, path]
                centre = mean[path]
                for day in range(len(own)):
                    own[day] += loading * (centre + excesses[day])


@kernel
def _week(day: int) -> np.uint64:
    """Unsigned numbers divide sooner, and need no check for counting from the end."""
    return np.uint64(day) // np.uint64(WEEK)


@kernel
def walk(
    total: np.ndarray,
    start: np.ndarray,
    nodes: np.ndarray,
    month: np.ndarray,
    edges: np.ndarray,
    owner: np.ndarray,
    scale: np.ndarray,
    noise: np.ndarray,
) -> None:
    """See `numpy_steps.walk`. The noise's leading bits say where in a row its search begins."""
    guide = np.empty((nodes.shape[2], _GUIDES), np.uint8)
    spare = np.zeros(noise.shape[1])
    path = 0
    while path < len(noise):
        values = nodes[owner[path]]
        own = edges[owner[path]]
        if path == 0 or owner[path] != owner[path - 1]:
            _fill_guide(own, guide)
        # Each look-up waits on the one before, so two paths of a draw advance side by side.
        paired = path + 1 < len(noise) and owner[path + 1] == owner[path]
        beside = path + 1 if paired else path
        noise_a = noise[path]
        noise_b = noise[beside]
        scale_a = scale[path]
        scale_b = scale[beside]
        a = np.uint64(start[path])
        b = np.uint64(start[beside])
        total_a = total[path]
        total_b = total[beside] if paired else spare
        for day in range(len(noise_a)):
            a = _move(a, noise_a[day], own, guide)
            b = _move(b, noise_b[day], own, guide)
            total_a[day] += scale_a[_week(day)] * values[np.uint64(month[day]), a]
            total_b[day] += scale_b[_week(day)] * values[np.uint64(month[day]), b]
        path = beside + 1


@kernel
def _move(node: np.uint64, noise: np.uint32, edges: np.ndarray, guide: np.ndarray) -> np.uint64:
    to = np.uint64(guide[node, noise >> np.uint32(_GUIDE_SHIFT)])
    while noise > edges[node, to]:
        to += np.uint64(1)
    return to


@kernel
def _fill_guide(edges: np.ndarray, guide: np.ndarray) -> None:
    """From each node, the first that each guide's noise can lead to."""
    for node in range(len(edges)):
        filled = 0
        for to in range(len(edges)):
            reach = (edges[node, to] >> _GUIDE_SHIFT) + 1
            if reach > filled:
                guide[node, filled:reach] = to
                filled = reach


@kernel
def noise_edges(moves: np.ndarray) -> np.ndarray:
    """The highest noise that leads to each node, given probabilities as (draw, from, to)."""
    # Whatever the rounding, every search ends at the last node.
    edges = np.full(moves.shape, LEVELS - 1, np.uint32)
    for draw in range(len(moves)):
        for node in range(moves.shape[1]):
            below = 0.0
            for to in range(moves.shape[2] - 1):
                below += moves[draw, node, to]
                edges[draw, node, to] = min(max(int(below * LEVELS - 0.5), 0), LEVELS - 1)
    return edges


@kernel
def implicit_steps(up: np.ndarray, down: np.ndarray, steps: int) -> np.ndarray:
    """See `numpy_steps.implicit_steps`. The Thomas algorithm, on all columns at once."""
    count = up.shape[1] + 1
    # Not zero: products would then pass through the subnormal numbers, which are slow.
    matrices = np.full((len(up), count, count), 1e-150)
    scale = np.empty(count)
    last = np.zeros(count)
    for draw in range(len(up)):
        matrix = matrices[draw]
        rise = up[draw]
        fall = down[draw]
        kept = 1.0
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
                keep = scale[i]
                share = rise[i] * scale[i] if i < count - 1 else 0.0
                for j in range(count):
                    matrix[i, j] = last[j] = keep * matrix[i, j] + share * last[j]
    return matrices


@kernel
def geometric_prices(
    total: np.ndarray,
    seasonal: np.ndarray,
    owner: np.ndarray,
    soft_below: float,
    low: float,
    high: float,
) -> None:
    """Turn one commodity's summed factors into clipped prices, in place. See `PriceMap.prices`."""
    for path in range(len(total)):
        row = total[path]
        level = seasonal[owner[path]]
        if soft_below:
            for day in range(len(row)):
                growth = simd_exp(level[day] + row[day])
                row[day] = min(max(growth - soft_below * soft_below / 4 / growth, low), high)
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
