"""Time-stepping schemes for one factor.

A scheme turns a start and one noise number a day into a path. Paths rise with the noise, so that
shifting the noise tilts them, which importance sampling needs.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from bayes_spot.process import kernels, steppers
from bayes_spot.process.chain import chain_nodes, nearest_nodes, transitions
from bayes_spot.process.euler import Euler
from bayes_spot.process.factors import Factor


@dataclass(frozen=True, eq=False)
class Block:
    """Paths simulated together. Path i belongs to draw `owner[i]`, in ascending order."""

    owner: np.ndarray
    step: float
    rng: np.random.Generator
    compiled: bool = True


class Scheme(Protocol):
    """What the simulator needs of a scheme."""

    uniform_noise: ClassVar[bool]

    def __call__(
        self, factor: Factor, start: np.ndarray, noise: np.ndarray, block: Block
    ) -> np.ndarray:
        """The factor on each day after the start, as (path, day). May overwrite `noise`."""


@dataclass(frozen=True)
class OrnsteinUhlenbeck:
    """The exact step of a Gaussian factor."""

    uniform_noise: ClassVar[bool] = False

    def __call__(
        self, factor: Factor, start: np.ndarray, noise: np.ndarray, block: Block
    ) -> np.ndarray:
        """See `Scheme`."""
        own = factor.take(block.owner)
        scale = own.sd * np.sqrt(-np.expm1(-2 * own.speed * block.step))
        engine = kernels if block.compiled else steppers
        return engine.autoregress(start, own.mean, np.exp(-own.speed * block.step), scale, noise)


@dataclass(frozen=True)
class Chain:
    """The birth-death chain on `nodes` values, at most 256."""

    nodes: int = 64
    uniform_noise: ClassVar[bool] = True

    def __call__(
        self, factor: Factor, start: np.ndarray, noise: np.ndarray, block: Block
    ) -> np.ndarray:
        """See `Scheme`."""
        nodes, weights = chain_nodes(factor, self.nodes)
        cumulative = transitions(nodes, weights, factor.speed * block.step)
        np.cumsum(cumulative, axis=2, out=cumulative)
        cumulative[..., -1] = 2.0  # Whatever the rounding, every search ends at the last node.
        first = nearest_nodes(nodes[block.owner], start, block.rng)
        engine = kernels if block.compiled else steppers
        return engine.walk(nodes, cumulative, block.owner, first, noise)


SCHEMES: dict[str, Scheme] = {"chain": Chain(), "euler": Euler(), "milstein": Euler(milstein=True)}
