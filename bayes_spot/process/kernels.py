"""Compiled twins of the NumPy steps: the same noise gives the same paths."""

from __future__ import annotations

import numpy as np

from bayes_spot.compiled import kernel, simd_exp

_GUIDES = 256


@kernel
def autoregress(
    start: np.ndarray, decay: np.ndarray, scale: np.ndarray, normals: np.ndarray
) -> np.ndarray:
    """See `steppers.autoregress`."""
    paths = np.empty_like(normals)
    for path in range(len(normals)):
        level, keep, size = start[path], decay[path], scale[path]
        for day in range(normals.shape[1]):
            level = keep * level + size * normals[path, day]
            paths[path, day] = level
    return paths


@kernel
def walk(
    nodes: np.ndarray,
    cumulative: np.ndarray,
    owner: np.ndarray,
    start: np.ndarray,
    uniforms: np.ndarray,
) -> np.ndarray:
    """See `steppers.walk`. A guide table says where in its row each search can begin."""
    count = nodes.shape[1]
    paths = np.empty_like(uniforms)
    guide = np.empty((count, _GUIDES + 1), dtype=np.uint8)
    for path in range(len(uniforms)):
        table, values = cumulative[owner[path]], nodes[owner[path]]
        if path == 0 or owner[path] != owner[path - 1]:
            _fill_guide(table, guide)
        node = np.uint64(start[path])
        for day in range(uniforms.shape[1]):
            u = uniforms[path, day]
            to = np.uint64(guide[node, np.uint64(u * _GUIDES)])
            while table[node, to] <= u and to < count - 1:
                to += np.uint64(1)
            node = to
            paths[path, day] = values[node]
    return paths


@kernel
def _fill_guide(table: np.ndarray, guide: np.ndarray) -> None:
    count = len(table)
    for row in range(count):
        filled = 0
        for to in range(count):
            reach = _GUIDES + 1 if to == count - 1 else int(np.ceil(table[row, to] * _GUIDES))
            while filled < min(reach, _GUIDES + 1):
                guide[row, filled] = to
                filled += 1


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
