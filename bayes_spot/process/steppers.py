"""Moving one factor through time, in NumPy. `kernels` has faster twins, tested against these."""

from __future__ import annotations

import numpy as np


def autoregress(
    start: np.ndarray, decay: np.ndarray, scale: np.ndarray, normals: np.ndarray
) -> np.ndarray:
    """Zero-mean AR(1) paths as (path, day). `start`, `decay` and `scale` are by path."""
    paths = np.empty_like(normals)
    level = start
    for day in range(normals.shape[1]):
        level = paths[:, day] = decay * level + scale * normals[:, day]
    return paths


def walk(
    nodes: np.ndarray,
    cumulative: np.ndarray,
    owner: np.ndarray,
    start: np.ndarray,
    uniforms: np.ndarray,
) -> np.ndarray:
    """Markov chain paths as (path, day), by inverting (draw, from, to) cumulative probabilities."""
    paths = np.empty_like(uniforms)
    node = start
    for day in range(uniforms.shape[1]):
        node = (cumulative[owner, node, :-1] <= uniforms[:, day, None]).sum(axis=1)
        paths[:, day] = nodes[owner, node]
    return paths
