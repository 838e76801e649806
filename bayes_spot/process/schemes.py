"""Time-stepping schemes for one factor.

A scheme turns a start and one noise number a day into a path. Paths rise with the noise, so that
shifting the noise tilts them, which importance sampling needs.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from bayes_spot.prices.history import COMMODITIES
from bayes_spot.process import kernels, steppers
from bayes_spot.process.chain import chain_nodes, nearest_nodes, transitions
from bayes_spot.process.euler import Euler
from bayes_spot.process.factors import Factor


@dataclass(frozen=True, eq=False)
class Block:
    """Paths simulated together. Path i belongs to draw `owner[i]`, in ascending order.

    `total` is the sum of the factors so far, as (commodity, path, day).
    """

    total: np.ndarray
    owner: np.ndarray
    step: float
    rng: np.random.Generator
    compiled: bool = True

    def total_for(self, spike: Factor) -> np.ndarray:
        """The total of the one commodity that a spike moves."""
        return self.total[COMMODITIES.index(spike.target)]


class Scheme(Protocol):
    """What the simulator needs of a scheme."""

    def add(self, factor: Factor, start: np.ndarray, noise: np.ndarray, block: Block) -> None:
        """Add the factor on each day after the start, times its loadings, to the block's total."""


@dataclass(frozen=True)
class OrnsteinUhlenbeck:
    """The exact step of a Gaussian factor."""

    def add(self, factor: Factor, start: np.ndarray, noise: np.ndarray, block: Block) -> None:
        """See `Scheme`."""
        own = factor.take(block.owner)
        decay = np.exp(-own.speed * block.step)
        scale = own.sd * np.sqrt(-np.expm1(-2 * own.speed * block.step))
        engine = kernels if block.compiled else steppers
        engine.autoregress(block.total, own.loadings, start, own.mean, decay, scale, noise)


@dataclass(frozen=True)
class Chain:
    """The birth-death chain on `nodes` values, at most 256."""

    nodes: int = 64

    def add(self, factor: Factor, start: np.ndarray, noise: np.ndarray, block: Block) -> None:
        """See `Scheme`."""
        nodes, weights = chain_nodes(factor, self.nodes)
        moves = transitions(nodes, weights, factor.speed * block.step, block.compiled)
        first = nearest_nodes(nodes, block.owner, start, block.rng)
        engine = kernels if block.compiled else steppers
        engine.walk(block.total_for(factor), first, nodes, moves, block.owner, noise)


SCHEMES: dict[str, Scheme] = {"chain": Chain(), "euler": Euler(), "milstein": Euler(milstein=True)}
