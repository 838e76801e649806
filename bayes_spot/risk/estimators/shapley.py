"""Each parameter's Shapley effect on a figure that is known, with noise, at posterior draws.

A Shapley effect is the variance that knowing a parameter would remove, averaged over the orders in
which the parameters might become known (Owen 2014; Song, Nelson and Staum 2016). Correlated
parameters so share what they explain together.

The effects are those of a surrogate, g(t). The index t is a regression of the figure's logarithm on
the parameters' normal scores, their squares and the leading ones' products, and g is a smooth
curve. If some parameters explain a share r of t's variance, they explain about Σ aₖ² rᵏ of g's,
where the aₖ are its Hermite coefficients.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.polynomial.hermite_e import hermevander
from scipy.special import ndtri

DRAWS_A_TERM = 3  # The fewest for each term of a regression.
_ORDERS = 240
_JACKKNIFE_ORDERS = 12
_BLOCKS = 12
_DEGREE = 3
_LEADING = 10  # Parameters whose products are terms too.
_LINEAR = 0.1  # Of the usual figure. Below it the logarithm turns linear, and passes through zero.
_RIDGE = 1e-9  # For parameters that are copies of each other.


def shapley_effects(parameters: np.ndarray, halves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The shares of the figure's variance, with what is left as one more, and their errors.

    `parameters` are (draw, parameter), in the sampler's order. `halves` are two estimates of the
    figure at each draw, whose noises are independent.
    """
    scores = normal_scores(parameters)
    count = scores.shape[1]
    terms, parents = _terms(scores, soft_log(halves.mean(axis=0)))
    forward = np.random.default_rng(0).permuted(np.tile(range(count), (_ORDERS // 2, 1)), axis=1)
    orders = np.stack([forward, forward[:, ::-1]], axis=1).reshape(-1, count)

    def shares_from(kept: np.ndarray) -> np.ndarray:
        surrogate = _Surrogate.of(terms[kept], halves[:, kept])
        return surrogate.shares(surrogate.gains(orders[:_JACKKNIFE_ORDERS], parents))

    surrogate = _Surrogate.of(terms, halves)
    gains = surrogate.gains(orders, parents)
    by_pair = gains.reshape(-1, 2, count).mean(axis=1)
    of_orders = np.r_[by_pair.std(axis=0) / np.sqrt(len(by_pair)), 0]
    return surrogate.shares(gains), np.hypot(jackknife(shares_from, len(scores)), of_orders)


def jackknife(statistic: Callable[[np.ndarray], np.ndarray], count: int) -> np.ndarray:
    """The standard error of a statistic of some draws. Runs of them are left out together."""
    block = np.arange(count) * _BLOCKS // count
    return np.sqrt(_BLOCKS - 1) * np.std([statistic(block != k) for k in range(_BLOCKS)], axis=0)


def normal_scores(values: np.ndarray) -> np.ndarray:
    """Each column's ranks, as a standard normal sample."""
    return ndtri((values.argsort(axis=0).argsort(axis=0) + 0.5) / len(values))


def soft_log(figure: np.ndarray) -> np.ndarray:
    """A scale on which the parameters' effects nearly add up, and the noise is nearly even."""
    return np.arcsinh(figure / (_LINEAR * np.abs(figure).mean() or 1.0))


def _terms(scores: np.ndarray, logs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The regression's terms, as many as the draws can bear, and the two parameters in each."""
    count = scores.shape[1]
    room = max(len(scores) // (2 * DRAWS_A_TERM) - count, 0)
    slopes = np.linalg.lstsq(scores, logs - logs.mean())[0]
    ranked = np.argsort(-abs(slopes)).tolist()
    pairs = [(i, i) for i in ranked] + sorted(
        combinations(ranked[:_LEADING], 2), key=lambda pair: -abs(slopes[list(pair)].prod())
    )
    products = [scores[:, i] * scores[:, j] for i, j in pairs[:room]]
    parents = [(i, i) for i in range(count)] + pairs[:room]
    return np.column_stack([scores, *products]), np.array(parents)


@dataclass(frozen=True, eq=False)
class _Surrogate:
    """`gram` holds the mean products of the terms and then of the figure's logarithm.

    `chance` is what any term would seem to explain. `by_degree` are the shares of the figure's
    variance that each Hermite polynomial of the index explains.
    """

    gram: np.ndarray
    chance: float
    by_degree: np.ndarray

    @classmethod
    def of(cls, terms: np.ndarray, halves: np.ndarray) -> _Surrogate:
        count = len(terms)
        figure = halves.mean(axis=0)
        columns = np.column_stack([terms, soft_log(figure)])
        columns -= columns.mean(axis=0)
        gram = columns.T @ columns / count + _RIDGE * np.eye(columns.shape[1])
        root = np.linalg.cholesky(gram)
        basis = np.linalg.inv(root) @ columns.T
        residuals = root[-1, -1] * basis[-1]
        leverage = (1 + np.square(basis[:-1]).sum(axis=0)) / count
        # Each draw's index comes from the other draws, so no noise is counted as explained.
        index = columns[:, -1] - residuals / (1 - leverage)
        # The exponential reaches the few largest figures, and counts as the next degree.
        curves = np.column_stack([hermevander(normal_scores(index), _DEGREE), np.exp(index)])
        polynomials = np.linalg.qr(curves)[0][:, 1:]
        explained = np.square(figure @ polynomials) / count
        variance = max(np.cov(halves)[0, 1], explained.sum(), np.finfo(float).tiny)
        chance = residuals @ residuals / (count - len(gram)) / count
        return cls(gram, chance, explained / variance)

    def gains(self, orders: np.ndarray, parents: np.ndarray) -> np.ndarray:
        """What each parameter adds to the share explained, as (order, parameter)."""
        count = orders.shape[1]
        degrees = 1 + np.arange(len(self.by_degree))
        gains = np.zeros(orders.shape)
        for own, order in zip(gains, orders, strict=True):
            turns = order.argsort()[parents].max(axis=1)  # A term waits for both its parameters.
            ordered = np.r_[turns.argsort(kind="stable"), -1]
            # The last row of the Cholesky factor holds what each term adds to those before it.
            root = np.linalg.cholesky(self.gram.take(ordered, 0).take(ordered, 1))
            steps = root[-1, :-1] ** 2 - self.chance
            so_far = np.r_[0, np.bincount(np.sort(turns), steps, count).cumsum()]
            if so_far[-1] > 0:
                of_index = so_far[:, None] / so_far[-1]
                own[order] = np.diff(of_index**degrees @ self.by_degree)
        return gains

    def shares(self, gains: np.ndarray) -> np.ndarray:
        """The mean gains, none below zero, and what they leave."""
        means = gains.mean(axis=0)
        shares = np.maximum(means, 0)
        shares *= means.sum() / (shares.sum() or 1.0)
        return np.r_[shares, max(1 - shares.sum(), 0)]
