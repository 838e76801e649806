"""The order-0 likelihood, beside a Kalman term that supplies what it cannot see.

The Kalman term informs seasonality, speeds and variances. The order-0 term informs the spike laws.
It sees the least-squares residuals less their local level, and so has a Gaussian width of its own:
both steps remove much of the slow factors. It sees them in units of any drifting scale.

With sided spikes, it sees power net of gas, and each side of it in units of that side's scale.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from bayes_spot.inference.likelihoods.base import Arrays, Days, Likelihood
from bayes_spot.inference.likelihoods.residuals import (
    gauss_rule,
    independent_share,
    least_squares,
    less_local_level,
    net_of,
)
from bayes_spot.prices.history import COMMODITIES
from bayes_spot.process.activity import Activity
from bayes_spot.process.draws import Draws
from bayes_spot.process.price_map import PriceMap
from bayes_spot.process.seasons import MONTHS
from bayes_spot.settings import Rule

POINTS = 40
_MONTHLY_POINTS = 10


@dataclass(frozen=True)
class OrderZero(Likelihood):
    """If `tempered`, each day counts only by the share of days that are independent."""

    tempered: bool = True
    rule: Rule = "split"
    guards: tuple[int | None, ...] = (None, None)

    @property
    def structure(self) -> str:
        """The tempering and the guards change only the arrays."""
        return f"{super().structure}, {self.rule}"

    def refined(self, pilot: Draws) -> Likelihood:
        """Guard each day by three lifetimes of its commodity's slowest spike."""
        if not self.tempered:
            return self
        guards = []
        for commodity in COMMODITIES:
            speeds = [f.speed[0] for f in pilot.factors if f.spec.spiky and f.target == commodity]
            guards.append(
                ceil(3 / (min(speeds) * pilot.price_map.calendar.step)) if speeds else None
            )
        return replace(self, guards=tuple(guards))

    def arrays(self, price_map: PriceMap, prices: np.ndarray, days: Days) -> Arrays:
        """Adds the residuals, condensed to a few weighted points a season, and their tempering."""
        spec = price_map.spec
        arrays = super().arrays(price_map, prices, days)
        residuals = least_squares(price_map, prices, days.regressors)[1]
        scale = np.ones(residuals.shape)
        if spec.drifting_scale:
            activity = Activity.of(residuals, days.dates, price_map)
            scale = activity.usual_scale()
            arrays |= _activity_arrays(activity, arrays["day_weights"])
        shares = []
        for side, commodity in enumerate(COMMODITIES):
            seasonal = any(f.seasonal and commodity in f.targets for f in spec.factors)
            season = days.month * seasonal
            seasons, count = (MONTHS, _MONTHLY_POINTS) if seasonal else (1, POINTS)
            day_weights = arrays["day_weights"] * ~np.isnan(residuals[side])
            if spec.sided_spikes and commodity == "power":
                row = _less_seasonal_means(self._sided(residuals, scale), season, day_weights)
            else:
                row = less_local_level(residuals[side], self.guards[side]) / scale[side]
                row -= np.nanmean(row)
            values, weights = _by_season(season, seasons, np.nan_to_num(row), day_weights)
            arrays[f"{commodity}_points"], arrays[f"{commodity}_counts"] = gauss_rule(
                values, weights, count
            )
            shares.append(independent_share(row, season) if self.tempered else 1.0)
        return arrays | {"tempering": np.array(shares)}

    def _sided(self, residuals: np.ndarray, scale: np.ndarray) -> np.ndarray:
        """Power's own fast moves. The last row of `scale` is that of any troughs."""
        guard = self.guards[1]
        power = less_local_level(residuals[1], guard, without_spikes=True)
        own = net_of(power, less_local_level(residuals[0], guard))
        return own / np.where(own > 0, scale[1], scale[-1])

    def for_simulated(
        self, real: Arrays, price_map: PriceMap, prices: np.ndarray, days: Days
    ) -> Arrays:
        """The tempering is part of the likelihood's definition, so it stays as it is."""
        arrays = replace(self, tempered=False).arrays(price_map, prices, days)
        return arrays | {"tempering": real["tempering"]}


def _activity_arrays(activity: Activity, day_weights: np.ndarray) -> Arrays:
    month_weights = np.bincount(activity.month, day_weights) / np.bincount(activity.month)
    return {
        "activity": np.nan_to_num(activity.values),
        "activity_present": 1.0 - np.isnan(activity.values),
        "activity_noise": activity.noise,
        "activity_weights": month_weights,
    }


def _less_seasonal_means(row: np.ndarray, season: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """A spike has a mean of zero in every season, which a level without spikes does not leave."""
    totals = np.bincount(season, weights * np.nan_to_num(row))
    return row - (totals / np.maximum(np.bincount(season, weights), 1e-12))[season]


def _by_season(season: np.ndarray, seasons: int, *series: np.ndarray) -> np.ndarray:
    """Each series with a row for each season, padded with zeros."""
    sizes = np.bincount(season, minlength=seasons)
    rows = np.zeros((len(series), seasons, sizes.max()))
    rows[:, np.arange(sizes.max()) < sizes[:, None]] = np.array(series)[:, season.argsort()]
    return rows
