"""Moving one factor through time, in NumPy. `kernels` has faster twins, tested against these.

Each function overwrites its (path, day) noise with the paths, and returns it.
"""

from __future__ import annotations

import numpy as np


def autoregress(
    start: np.ndarray, mean: np.ndarray, decay: np.ndarray, scale: np.ndarray, noise: np.ndarray
) -> np.ndarray:
    """AR(1) paths from standard normal noise. The other arguments are by path."""
    level = start
    for day in range(noise.shape[1]):
        level = noise[:, day] = mean + decay * (level - mean) + scale * noise[:, day]
    return noise


def walk(
    nodes: np.ndarray,
    cumulative: np.ndarray,
    owner: np.ndarray,
    start: np.ndarray,
    noise: np.ndarray,
) -> np.ndarray:
    """Markov chain paths from uniform noise.

    `cumulative` holds probabilities as (draw, from, to); each row must end above 1.
    """
    node = start
    for day in range(noise.shape[1]):
        node = (cumulative[owner, node] <= noise[:, day, None]).sum(axis=1)
        noise[:, day] = nodes[owner, node]
    return noise
