"""Moving one factor through time, in plain NumPy. `compiled_steps` is tested against this."""

from __future__ import annotations

import numpy as np

from bayes_spot.simulation.schemes.base import WEEK
from bayes_spot.simulation.schemes.noise import to_normals


def autoregress(
    total: np.ndarray,
    loadings: np.ndarray,
    start: np.ndarray,
    mean: np.ndarray,
    decay: np.ndarray,
    shocks: np.ndarray,
    noise: np.ndarray,
) -> None:
    """Add AR(1) paths, times their (path, commodity) loadings, to a (commodity, path, day) total.

    The start and the parameters are by path, a day's sd is (path, week), and the noise (path, day).
    """
    level = start
    for day, normals in enumerate(to_normals(noise).T):
        level = mean + decay * (level - mean) + shocks[:, day // WEEK] * normals
        total[..., day] += loadings.T * level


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
    """Add Markov chain paths from the nodes `start` to one commodity's (path, day) total.

    `nodes` are what each state adds, as (draw, month, node), and `edges` are the highest noise
    that leads to each node, as (draw, from, to). `scale` is (path, week).
    """
    node = start
    for day in range(noise.shape[1]):
        node = (edges[owner, node] < noise[:, day, None]).sum(axis=1)
        total[:, day] += scale[:, day // WEEK] * nodes[owner, month[day], node]


def implicit_steps(up: np.ndarray, down: np.ndarray, steps: int) -> np.ndarray:
    """(I − G)^−steps for each draw's generator G, given its rates across each gap between nodes."""
    gaps = np.arange(up.shape[1])
    system = np.zeros((len(up), len(gaps) + 1, len(gaps) + 1))
    system[:, gaps, gaps + 1] = -up
    system[:, gaps + 1, gaps] = -down
    system += np.eye(len(gaps) + 1) * (1 - system.sum(axis=2, keepdims=True))
    return np.linalg.matrix_power(system, -steps)
