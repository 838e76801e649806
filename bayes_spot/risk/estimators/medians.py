"""How else the point estimate might have come out, for the error of the plug-in figures."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr, ndtri

_BATCHES = 100


def other_medians(
    values: np.ndarray, reweightings: np.ndarray | None, count: int, rng: np.random.Generator
) -> np.ndarray:
    """The medians that so many refits might give, for values as (draw, parameter).

    Batches of draws count double or not at all, and each refit takes another adjustment's weights.
    """
    size = len(values)
    scores = ndtri((values.argsort(axis=0).argsort(axis=0) + 0.5) / size)
    batch = np.arange(size) * min(_BATCHES, size) // size
    changes = rng.choice([-1.0, 1.0], (count, _BATCHES))[:, batch]
    moves = np.sqrt(np.pi / 2) * changes @ np.sign(scores) / size  # A median's, in normal scores.
    if reweightings is not None:
        moves += np.resize(reweightings.T, changes.shape) @ scores / size
    levels = ndtr(moves)
    return np.array([np.quantile(x, own) for x, own in zip(values.T, levels.T, strict=True)]).T
