"""The hidden factors given the prices: today, where paths start, and over the history."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bayes_spot.prices.history import COMMODITIES, History
from bayes_spot.process.draws import Draws
from bayes_spot.process.seasons import months
from bayes_spot.simulation.memo import Tables, once_a_draw
from bayes_spot.simulation.schemes.chain import chain_nodes, transitions
from bayes_spot.simulation.schemes.compiled_steps import count_below
from bayes_spot.simulation.state_kernel import (
    PARTS,
    filter_factors,
    mixture_parts,
    sample_backwards,
)

MEMORY = 250  # Trading days. Older prices say next to nothing more about today's factors.
_NODES = 48
_LEAN_SD = 0.25  # The prior sd of a lean, in spike sds. Real markets show up to 0.4.


def stationary_state(draws: Draws, owner: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Factors from their stationary laws, as (path, factor). Path i belongs to draw `owner[i]`."""
    distinct, owner = np.unique(owner, return_inverse=True)
    columns = []
    for factor in draws.take(distinct).factors:
        if factor.spec.spiky:
            u, weights = factor.law.nodes(factor.shape, count=128)
            delta, loc = factor.scale_and_location()
            columns.append(loc[owner] + delta[owner] * u[owner, _choose(weights, owner, rng)])
        else:
            columns.append(rng.normal(factor.mean[owner], factor.sd[owner]))
    return np.column_stack(columns)


class LatestState:
    """The factors' distribution given the prices up to the last day of a history."""

    def __init__(self, draws: Draws, history: History) -> None:
        self._filter = _Filter(draws, history, MEMORY, leans(draws, history))
        self._key = (history, *self._filter.lean)

    def __call__(self, draws: Draws, owner: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Draw a state for each path, as `stationary_state` does."""
        distinct, place = np.unique(owner, return_inverse=True)
        (laws,) = once_a_draw(draws, self._key, distinct, lambda new: self._laws(draws.take(new)))
        known = laws[place]
        noise = rng.standard_normal((len(owner), 1, known.shape[2]))
        start = known[:, -1] + (noise @ known[:, :-1])[:, 0] - self._filter.lean
        for factor, column in zip(draws.factors, start.T, strict=True):
            up, down, _ = factor.season[owner, self._filter.month[-1]].T
            column[:] = factor.pivot[owner] + column / np.where(column > 0, up, down)
        return start

    def _laws(self, draws: Draws) -> Tables:
        """By draw, a square root of the state's covariance, with its mean as a last row."""
        states = np.array([x[0] for x, _ in self._filter.run(draws)])
        # Prices are observed without noise, so the covariance is singular: no Cholesky.
        values, vectors = np.linalg.eigh(states[:, :-1])
        states[:, :-1] = vectors * np.sqrt(np.maximum(values, 0))[:, None] @ vectors.mT
        return (states,)


def surprises(draws: Draws, history: History, days: int) -> np.ndarray:
    """For the last so many days, the probability that each price would be lower than it was.

    The result is (commodity, day), NaN where there is no price. Each is given the days before, and
    power's is given that day's gas too, so all are independent and uniform if the model is right.
    """
    filter_ = _Filter(draws, history, MEMORY + days, leans(draws, history))
    found = filter_.run(draws, ranked=min(days, len(history.dates)))
    return np.mean([ranks for _, ranks in found], axis=0)


def sample_factors(draws: Draws, history: History, rng: np.random.Generator) -> np.ndarray:
    """For each draw, a path of every factor given the whole history, as (draw, factor, day).

    A seasonal spike is given as what it adds to the price.
    """
    filter_ = _Filter(draws, history, len(history.dates), leans(draws, history))
    normals = rng.standard_normal((len(draws), len(history.dates), len(draws.factors)))
    return filter_.smooth(draws, normals)


def leans(draws: Draws, history: History) -> np.ndarray:
    """By factor, how far the filter's spikes stand above their mean, if the model `recentre`s.

    Real prices jump one way in more ways than the model knows, and the filter gives every such jump
    to the spike. The slow factors are left too low or too high, and so is every forecast. A lean is
    the spike's average excess over the history, shrunk by its noise. If the model is true, it is 0
    but for that noise.
    """
    if not draws.spec.recentre:
        return np.zeros(len(draws.factors))
    point, days, count = draws.point(), len(history.dates), len(draws.factors)
    means = _Filter(point, history, days, np.zeros(count)).smooth(point, np.zeros((1, days, count)))
    weights = draws.price_map.day_weights(days)
    excess = np.average(means[0], axis=1, weights=weights) - point.stacked("mean")[0]
    noise = 2 / (point.stacked("speed")[0] * draws.calendar.step * weights.sum())
    return excess * [factor.spec.spiky for factor in point.factors] / (1 + noise / _LEAN_SD**2)


class _Filter:
    """The last days of a history, made ready for `filter_factors`."""

    def __init__(self, draws: Draws, history: History, days: int, lean: np.ndarray) -> None:
        dates, self.lean = history.dates[-days:], lean
        self.regressors, self.month = draws.price_map.regressors(dates), months(dates)
        self.observed = draws.price_map.observe(history.values[:, -days:])

    def centres(self, draws: Draws) -> np.ndarray:
        """What the kernel measures each factor from, as (draw, factor, day)."""
        centres = np.stack([factor.season[:, self.month, 2] for factor in draws.factors], axis=1)
        return centres - self.lean[:, None]

    def smooth(self, draws: Draws, normals: np.ndarray) -> np.ndarray:
        """Paths as (draw, factor, day), made in place of (draw, day, factor) normals."""
        for path, (states, _) in zip(normals, self.run(draws, smoothing=True), strict=True):
            sample_backwards(states, path)
        return normals.mT + self.centres(draws)

    def run(
        self, draws: Draws, *, ranked: int = 0, smoothing: bool = False
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Each draw's last state, or all for `smoothing`, and its ranks of the last prices."""
        count, step, loadings = len(draws.factors), draws.calendar.step, draws.stacked("loadings")
        seasonal = draws.layout.coefficients(draws.values) @ self.regressors
        residuals = draws.price_map.residuals(self.observed, seasonal)
        residuals = np.ascontiguousarray(residuals - loadings @ self.centres(draws))
        decay = np.maximum(np.exp(-step * draws.stacked("speed")), 1e-3)
        variance = draws.stacked("sd") ** 2
        season = np.stack([factor.season for factor in draws.factors], axis=1)
        spikes, nodes = np.full((2, 2), -1), np.zeros((len(draws), count, _NODES))
        parts = np.zeros((len(draws), count, _NODES + 1, 2, PARTS))
        for k, factor in enumerate(draws.factors):
            if factor.spec.spiky:
                own = spikes[COMMODITIES.index(factor.target)]
                own[int(own[0] >= 0)] = k
                values, weights = chain_nodes(factor, _NODES)
                nodes[:, k] = values - factor.pivot[:, None]
                moves = transitions(values, weights, step * factor.speed)
                rows = np.concatenate([moves, weights[:, None]], axis=1)
                parts[:, k] = mixture_parts(nodes[:, k].copy(), rows)
        kept, size = (len(self.month), 2 * count) if smoothing else (1, count)
        for d in range(len(draws)):
            found = np.empty((kept, size + 1, size)), np.empty((2, ranked))
            dynamics = decay[d], variance[d], loadings[d], spikes, nodes[d], parts[d], season[d]
            filter_factors(residuals[d], self.month, *dynamics, *found)
            yield found


def _choose(weights: np.ndarray, rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A column at random from each of these rows of weights."""
    cumulative = weights.cumsum(axis=1)
    return count_below(cumulative, rows, rng.random(len(rows)) * cumulative[rows, -1])
