"""A spike diffusion as a birth-death chain: the discrete form of the paper's Proposition 3.1.

On a grid with the law's own probabilities, jump rates are chosen to make the drift linear. The
stationary law and the autocorrelation are then right at any step, whereas a daily Euler step
inflates the variance of the paper's gas spike by half.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from bayes_spot.process.factors import Factor
from bayes_spot.process.seasons import MONTHS
from bayes_spot.simulation.memo import Tables, once_a_draw
from bayes_spot.simulation.schemes import compiled_steps, numpy_steps

_DEPTH = 20.0
_SUBSTEPS = 32
_PARTS = 4  # Solving for a quarter and squaring it twice is the quickest.


@dataclass(frozen=True)
class Chain:
    """The birth-death chain on `nodes` values, at most 256."""

    nodes: int = 64

    def tables(self, factor: Factor, draw: np.ndarray, step: float, compiled: bool) -> Tables:
        """At these distinct draws: the nodes, and the `values` and `edges` of `ChainedSpikes`."""
        key = (self.nodes, step, compiled)
        return once_a_draw(factor, key, draw, partial(_tables, factor, *key))


def _tables(factor: Factor, count: int, step: float, compiled: bool, draw: np.ndarray) -> Tables:
    own = factor.take(draw)
    nodes, weights = chain_nodes(own, count)
    parts = own.sides(nodes[:, None], np.arange(len(draw)), np.arange(MONTHS)[:, None])
    moves = transitions(nodes, weights, own.speed * step, compiled)
    return nodes, np.stack(parts, axis=-1, dtype=np.float32), compiled_steps.noise_edges(moves)


def chain_nodes(factor: Factor, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The chain's values and stationary probabilities, each as (draw, node)."""
    u, weights = factor.law.nodes(factor.shape, count, _DEPTH)
    u, weights = (np.broadcast_to(x, (len(factor.sd), count)) for x in (u, weights))
    centred = u - (weights * u).sum(axis=1, keepdims=True)
    standard = centred / np.sqrt((weights * centred**2).sum(axis=1, keepdims=True))
    return factor.mean[:, None] + factor.sd[:, None] * standard, weights


def conductances(nodes: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The stationary flow across each gap between nodes, at unit speed."""
    pull = weights * ((weights * nodes).sum(axis=1, keepdims=True) - nodes)
    from_below = pull.cumsum(axis=1)[:, :-1]
    from_above = -pull[:, ::-1].cumsum(axis=1)[:, -2::-1]
    # The two are equal, but only the sum from the nearer tail is free of cancellation.
    return np.where(pull[:, :-1] > 0, from_below, from_above) / np.diff(nodes, axis=1)


def transitions(
    nodes: np.ndarray, weights: np.ndarray, speed_step: np.ndarray, compiled: bool = True
) -> np.ndarray:
    """Probabilities of each move, as (draw, from, to), over a step of speed × time `speed_step`.

    The matrix exponential is taken as 32 implicit steps, whose length makes the autocorrelation
    exact. Unlike an eigendecomposition, this keeps tiny tail probabilities accurate and positive.
    """
    flow = conductances(nodes, weights) * np.expm1(speed_step / _SUBSTEPS)[:, None]
    up = flow / weights[:, :-1]
    down = flow / weights[:, 1:]
    engine = compiled_steps if compiled else numpy_steps
    return np.linalg.matrix_power(engine.implicit_steps(up, down, _SUBSTEPS // _PARTS), _PARTS)


def nearest_nodes(
    nodes: np.ndarray, owner: np.ndarray, start: np.ndarray, uniforms: np.ndarray
) -> np.ndarray:
    """For each path, one of the two nodes round `start`, at random so as to keep its mean."""
    above = np.clip(compiled_steps.count_below(nodes, owner, start), 1, nodes.shape[1] - 1)
    low = nodes[owner, above - 1]
    high = nodes[owner, above]
    return above - (uniforms >= (start - low) / (high - low))
