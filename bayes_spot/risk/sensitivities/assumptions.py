"""What the price limits and the choice of trend do, from the paths behind the figures."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayes_spot.compiler.kernel import kernel
from bayes_spot.risk.positions.book import Book
from bayes_spot.simulation.ensemble import Ensemble
from bayes_spot.simulation.paths import PricePaths, draws_of, select
from bayes_spot.simulation.simulator import Simulator

_DRAWS = 200
# A path's mark is the sum of those of the limits that it reaches.
MARKS = {("cap", "gas"): 1, ("cap", "power"): 2, ("floor", "gas"): 4, ("floor", "power"): 8}


def with_cap_doubled(ensemble: Ensemble) -> Ensemble:
    """The ensemble whose paths `apply_cap` takes."""
    return ensemble.each(lambda x: replace(x, cap=tuple(2 * cap for cap in x.cap)))


def apply_cap(paths: PricePaths, book: Book, limits: Simulator) -> tuple[np.ndarray, np.ndarray]:
    """Cap in place paths that had a cap twice as high. Few pass it, so this costs little.

    Returns their present values before, NaN where nothing changed, and their marks, each as
    (horizon, path).
    """
    before, marks = np.zeros((2, len(book.strip.days), len(paths)))
    delivered = book.strip.delivered[: len(paths.dates)]
    capped = np.zeros(len(paths), dtype=bool)
    for (limit, commodity), mark in MARKS.items():
        prices = getattr(paths, commodity)
        bound = getattr(limits, limit)[commodity == "power"]
        reaches = np.greater_equal if limit == "cap" else np.less_equal
        rows = reaches(prices.max(axis=1) if limit == "cap" else prices.min(axis=1), bound)
        marks[:, rows] += mark * (reaches(prices[rows], bound) @ delivered).T
        capped |= rows & (limit == "cap")
    before[:] = np.nan
    if capped.any():
        before[:, capped] = book.present_values(select(paths, capped)).T
        for prices, cap in zip((paths.gas, paths.power), limits.cap, strict=True):
            prices[capped] = np.minimum(prices[capped], cap)
    return before, marks


@dataclass(frozen=True, eq=False)
class OtherTrend:
    """Turns paths into those that the same noise gives under the trend option not chosen."""

    ensemble: Ensemble

    def __call__(self, paths: PricePaths) -> PricePaths:
        """The block of paths, with their seasonal level moved."""
        distinct, owner = np.unique(draws_of(paths), return_inverse=True)
        k = self.ensemble.model[distinct[0]]
        simulator = self.ensemble.simulators[k]
        days = len(paths.dates)
        draws = simulator.draws.take(distinct - self.ensemble.model.searchsorted(k))
        regressors, recentring = self._terms[k]
        growth = np.exp(draws.layout.coefficients(draws.values) @ regressors - recentring)
        soft_below = draws.price_map.soft_below if draws.price_map.geometric else (0.0, 0.0)
        gas, power = (
            _regrow(
                prices, growth[:, side, :days].copy(), owner, soft_below[side], *map(float, bounds)
            )
            for side, (prices, *bounds) in enumerate(
                zip((paths.gas, paths.power), simulator.floor, simulator.cap, strict=True)
            )
        )
        return replace(paths, gas=gas, power=power)

    @cached_property
    def _terms(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Each model's change of regressors, and roughly what anchoring again would take back."""
        found = []
        for x in self.ensemble.simulators:
            held, extended = (x.draws.price_map.regressors(x.dates, day) for day in (x.today, None))
            old, new = (held, extended) if x.hold_trend else (extended, held)
            slopes = x.draws.layout.coefficients(x.draws.values[x.spread(_DRAWS)])
            before, after = (np.log(np.exp(slopes @ rows).mean(axis=0)) for rows in (old, new))
            found.append((new - old, np.where(np.not_equal(x.shift, 0), after - before, 0)))
        return found


@kernel
def _regrow(
    prices: np.ndarray,
    growth: np.ndarray,
    owner: np.ndarray,
    soft_below: float,
    low: float,
    high: float,
) -> np.ndarray:
    """Prices with their soft logarithm raised by log `growth`, which is by (draw, day)."""
    out = np.empty(prices.shape)
    for path in range(len(prices)):
        old = prices[path]
        new = out[path]
        factors = growth[owner[path]]
        for day in range(len(old)):
            root = np.sqrt(old[day] ** 2 + soft_below**2) if soft_below else old[day]
            price = ((root + old[day]) * factors[day] - (root - old[day]) / factors[day]) / 2
            new[day] = min(max(price, low), high)
    return out
