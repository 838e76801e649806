"""Tests of a VaR and an ES. Their p-values are exact, or else simulated.

The usual chi-squared ones are far out at the few dozen windows that a market's history holds.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import stats
from scipy.special import ndtr, xlogy

_SIMULATIONS = 2000
_BATCHES = 8
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Windows:
    """Windows of `length` trading days, and so how the errors of correct forecasts hang together.

    Each has a `start` on a common count of days, and the number of its `market`. They are in order
    of time. `correlation` is that of the markets' errors.
    """

    start: np.ndarray
    length: int
    market: np.ndarray
    correlation: np.ndarray

    @classmethod
    def regular(cls, count: int, length: int = 1, step: int = 1) -> Windows:
        """So many windows of one market."""
        return cls(step * np.arange(count), length, np.zeros(count, int), np.eye(1))

    @cached_property
    def successor(self) -> np.ndarray:
        """For each window, its market's next that does not overlap it, or else -1."""
        found = np.empty(len(self.start), int)
        for market in np.unique(self.market):
            own = np.flatnonzero(self.market == market)
            later = np.searchsorted(self.start[own], self.start[own] + self.length)
            found[own] = np.append(own, -1)[later]
        return found

    @cached_property
    def separate(self) -> int:
        """The most windows that can be picked so that no two share a day, in whatever market."""
        count = 0
        free = -np.inf
        for start in self.start:
            if start >= free:
                count = count + 1
                free = start + self.length
        return count

    @property
    def independent(self) -> bool:
        """Whether correct forecasts would have independent errors."""
        return self.separate == len(self.start)

    @cached_property
    def pits(self) -> np.ndarray:
        """The PITs of correct forecasts, simulated as (simulation, window).

        An error is the sum of its window's daily news, so two correlate by the days they share.
        News that lasts counts most at a window's start, and ties windows less, so this is cautious.
        """
        edges, index = np.unique([self.start, self.start + self.length], return_inverse=True)
        first, last = index.reshape(2, -1)
        values, vectors = np.linalg.eigh(self.correlation)
        root = vectors * np.sqrt(np.maximum(values, 0))  # Pairwise estimates may not be definite.
        root /= np.linalg.norm(root, axis=1, keepdims=True)
        scale = np.sqrt(np.diff(edges, prepend=edges[0]) / self.length)[:, None, None]
        rng = np.random.default_rng(0)
        batches = []
        for _ in range(_BATCHES):
            news = rng.standard_normal((len(edges), len(root), _SIMULATIONS // _BATCHES))
            walk = (root @ news * scale).cumsum(axis=0)
            batches.append(ndtr(walk[last, self.market] - walk[first, self.market]).T)
        return np.vstack(batches)

    def rate_error(self, rate: float) -> float:
        """The standard deviation of the observed rate of an event that is forecast correctly."""
        if self.independent:
            return float(np.sqrt(rate * (1 - rate) / len(self.start)))
        return float((self.pits < rate).mean(axis=1).std())


def kupiec(exceeded: np.ndarray, rate: float, windows: Windows) -> float:
    """The p-value of the likelihood-ratio test that exceedances come at this rate."""
    count = len(exceeded)
    ratios = _frequency(np.arange(count + 1), count, rate)
    observed = ratios[exceeded.sum()]
    if windows.independent:
        as_far = np.flatnonzero(ratios >= observed - _ROUNDING)
        return min(float(stats.binom.pmf(as_far, count, rate).sum()), 1.0)
    return _share_beyond(ratios[(windows.pits < rate).sum(axis=1)], observed)


def christoffersen(exceeded: np.ndarray, rate: float, windows: Windows) -> tuple[float, float]:
    """The p-values of independence, and of conditional coverage: independence at this rate.

    Independence is tested given the number of exceedances, whatever their rate. It is NaN with
    fewer than two, which cannot cluster.
    """
    count = len(exceeded)
    hits = int(exceeded.sum())
    clustering = _clustering(exceeded, windows)
    simulated = windows.pits < rate
    both = _share_beyond(
        _clustering(simulated, windows) + _frequency(simulated.sum(axis=1), count, rate),
        clustering + _frequency(hits, count, rate),
    )
    if hits < 2 or windows.separate < 3:
        return np.nan, both
    as_many = windows.pits <= np.partition(windows.pits, hits - 1)[:, [hits - 1]]
    return _share_beyond(_clustering(as_many, windows), clustering), both


def shortfall_test(pit: np.ndarray, level: float, windows: Windows) -> float:
    """Du and Escanciano's test of the ES. A small p-value says that the tail was understated.

    ES is the mean of the VaRs beyond `level`, so the test adds up how far into that tail each
    outcome went. In independent windows that is a binomial number of uniform terms.
    """
    depth = np.maximum(pit - level, 0).sum()
    if depth == 0:
        return 1.0
    if not windows.independent:
        return _share_beyond(np.maximum(windows.pits - level, 0).sum(axis=1), depth)
    count = stats.binom(len(pit), 1 - level)
    terms = range(1, int(count.isf(1e-12)) + 1)
    return float(sum(count.pmf(k) * stats.irwinhall.sf(depth / (1 - level), k) for k in terms))


def _share_beyond(simulated: np.ndarray, observed: float | np.ndarray) -> float:
    """A Monte Carlo p-value, which counts the observed statistic among the simulated."""
    return float((1 + (simulated >= observed - _ROUNDING).sum()) / (1 + len(simulated)))


def _frequency(hits: np.ndarray | int, count: int, rate: float) -> np.ndarray:
    """The log likelihood ratio of the hits' own rate to this one."""
    return _best_fit(hits, count) - xlogy(hits, rate) - xlogy(count - hits, 1 - rate)


def _clustering(exceeded: np.ndarray, windows: Windows) -> np.ndarray:
    """The log likelihood ratio of a Markov chain to independence, along the last axis."""
    followed = windows.successor >= 0
    before = exceeded[..., followed]
    after = exceeded[..., windows.successor[followed]]
    pairs = int(followed.sum())
    first = before.sum(axis=-1)
    second = after.sum(axis=-1)
    both = (before & after).sum(axis=-1)
    chain = _best_fit(both, first) + _best_fit(second - both, pairs - first)
    return chain - _best_fit(second, pairs)


def _best_fit(hits: np.ndarray | int, count: np.ndarray | int) -> np.ndarray:
    """The Bernoulli log likelihood at the hits' own rate."""
    return xlogy(hits, hits) + xlogy(count - hits, count - hits) - xlogy(count, count)
