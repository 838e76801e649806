"""What a scheme is, and the block of paths that it adds to."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from bayes_spot.prices.history import COMMODITIES
from bayes_spot.process.factors import Factor

WEEK = 5  # Days for which a drifting scale is held. It takes months to move far.


def weeks(days: int) -> int:
    """How many weeks these days reach into."""
    return -(-days // WEEK)


@dataclass(frozen=True, eq=False)
class Block:
    """Paths simulated together. Path i belongs to draw `owner[i]`, in ascending order.

    `total` is the sum of the factors so far, as (commodity, path, day), and `month` gives each
    day's season. `scales` multiply the factors, as (commodity, path, week).
    """

    total: np.ndarray
    owner: np.ndarray
    step: float
    rng: np.random.Generator
    compiled: bool = True
    month: np.ndarray | None = None
    scales: np.ndarray | None = None

    @property
    def months(self) -> np.ndarray:
        """Each day's month, from 0."""
        return np.zeros(self.total.shape[-1], np.intp) if self.month is None else self.month

    def scale_for(self, factor: Factor) -> np.ndarray:
        """What multiplies a factor's moves, as (path, week)."""
        if self.scales is None:
            return np.ones((len(self.owner), weeks(self.total.shape[-1])))
        return self.scales[factor.scaled_by]

    def total_for(self, spike: Factor) -> np.ndarray:
        """The total of the one commodity that a spike moves."""
        return self.total[COMMODITIES.index(spike.target)]


class Scheme(Protocol):
    """What the simulator needs of a scheme."""

    def add(self, factor: Factor, start: np.ndarray, noise: np.ndarray, block: Block) -> None:
        """Add the factor on each day after the start, times its loadings, to the block's total."""
