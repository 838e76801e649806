"""What a scheme is, and the block of paths that it adds to."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from bayes_spot.prices.history import COMMODITIES
from bayes_spot.process.factors import Factor


@dataclass(frozen=True, eq=False)
class Block:
    """Paths simulated together. Path i belongs to draw `owner[i]`, in ascending order.

    `total` is the sum of the factors so far, as (commodity, path, day), and `month` gives each
    day's season.
    """

    total: np.ndarray
    owner: np.ndarray
    step: float
    rng: np.random.Generator
    compiled: bool = True
    month: np.ndarray | None = None

    @property
    def months(self) -> np.ndarray:
        """Each day's month, from 0."""
        return np.zeros(self.total.shape[-1], np.intp) if self.month is None else self.month

    def total_for(self, spike: Factor) -> np.ndarray:
        """The total of the one commodity that a spike moves."""
        return self.total[COMMODITIES.index(spike.target)]


class Scheme(Protocol):
    """What the simulator needs of a scheme."""

    def add(self, factor: Factor, start: np.ndarray, noise: np.ndarray, block: Block) -> None:
        """Add the factor on each day after the start, times its loadings, to the block's total."""
