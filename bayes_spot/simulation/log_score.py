"""The predictive density of a day's prices, given those before it."""

from __future__ import annotations

import numpy as np
from scipy.special import logsumexp, ndtri

from bayes_spot.prices.history import History
from bayes_spot.process.draws import Draws
from bayes_spot.simulation.state import MEMORY, FactorFilter, spike_biases

_DRAWS = 32


def last_log_density(draws: Draws, history: History, seed: int) -> float:
    """The log density of the last day's two prices in their own units, or NaN if one is missing.

    It is that of the filter which gives forecasts their start, mixed over some of the draws.
    """
    prices = history.values[:, -1]
    if np.isnan(prices).any():
        return np.nan
    price_map = draws.price_map
    if (price_map.positive & (prices <= 0)).any():
        return -np.inf
    rng = np.random.default_rng([seed, 6])
    past = History(history.prices.iloc[:-1], history.calendar)
    bias = spike_biases(draws, past)
    if len(draws) > 1 or draws.scales:
        draws = draws.take(rng.choice(len(draws), _DRAWS, replace=len(draws) < _DRAWS))
    ahead = _DayAhead(draws, past, history, bias, rng)
    logps = np.array([ranks[:, 0, 1].sum() for _, ranks in ahead.run(draws, ranked=1)])
    if price_map.geometric:
        slopes = [price_map.slopes(price, side) for side, price in enumerate(prices)]
        logps -= np.log(slopes).sum()
    else:
        logps -= draws.seasonal(history.dates[-1:]).sum(axis=(1, 2))
    return float(logsumexp(logps, b=1 / len(logps)))


class _DayAhead(FactorFilter):
    """A filter whose drifting scales have not seen the last day, and are drawn for it."""

    def __init__(
        self,
        draws: Draws,
        past: History,
        history: History,
        bias: np.ndarray,
        rng: np.random.Generator,
    ) -> None:
        super().__init__(draws, history, MEMORY + 1, bias)
        self.before = FactorFilter(draws, past, MEMORY, bias)
        levels = (np.arange(len(draws)) + 0.5) / len(draws)
        self.normals = rng.permuted(np.tile(ndtri(levels), (len(draws.scales), 1)), axis=1).T

    def scales(self, draws: Draws) -> np.ndarray:
        if not draws.scales:
            return super().scales(draws)
        mean, sd = self.before.next_scales(draws)
        rows = [(factor.scaled_by, factor.troughs_scaled_by) for factor in draws.factors]
        last = np.exp(mean + sd * self.normals)[:, rows]
        return np.concatenate([self.before.scales(draws), last[:, :, None]], axis=2)
