"""Gaussian factors, which need no approximation."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayes_spot.process.factors import Factor
from bayes_spot.simulation.schemes import compiled_steps, numpy_steps
from bayes_spot.simulation.schemes.base import Block


@dataclass(frozen=True)
class OrnsteinUhlenbeck:
    """The exact step of a Gaussian factor."""

    def add(self, factor: Factor, start: np.ndarray, noise: np.ndarray, block: Block) -> None:
        """See `Scheme`."""
        own = factor.take(block.owner)
        decay = np.exp(-own.speed * block.step)
        shock = own.sd * np.sqrt(-np.expm1(-2 * own.speed * block.step))
        shocks = shock[:, None] * block.scale_for(factor)
        engine = compiled_steps if block.compiled else numpy_steps
        engine.autoregress(block.total, own.loadings, start, own.mean, decay, shocks, noise)
