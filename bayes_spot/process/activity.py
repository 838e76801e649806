"""What the prices show of the drifting scale: how far they moved from day to day, month by month.

A month's activity is the log of its mean absolute daily change, less what is usual in that season.
It is taken as the log scale plus independent noise. The factors' sds are those of the fitted
history, so the scale's mean square over that history is one.

With sided spikes, power has two scales. Their activities are of how far its days stand above the
days around them, and of how far below.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.linalg import cho_solve_banded, cholesky_banded, solve_banded
from scipy.ndimage import median_filter

from bayes_spot.process.factors import TROUGH_SCALE
from bayes_spot.process.price_map import PriceMap
from bayes_spot.process.seasons import MONTHS, years

PASS_THROUGH = 0.7  # About how much of a move in log gas shows in log power, in real markets.
RUNNING_DAYS = 15  # A median of so many days passes over a spike, and follows the level.
_LEAST_DAYS = 8  # With changes, for a month to count.
_FARTHEST = 1.5  # From the median month around it. Beyond that lie slips, and stuck quotes.
_SEASON_RIDGE = 4.0  # A month's noise over a harmonic's prior sd, squared.
_USUAL_NOISE = 0.3  # The noise's prior value.
_USUAL_MONTHS = 6  # How many months that is worth.
_USUAL_SD = 0.35  # Of real markets' log scales, for use before any fit.
_USUAL_SPEED = 1.0


@dataclass(frozen=True, eq=False)
class Activity:
    """Months are counted back from the last day, and so are not those of the calendar.

    Attributes
    ----------
    values
        As (scale, month), and NaN where there are too few prices. Power's are of what gas leaves
        unexplained.
    noise
        By scale, the sd of a month's value about the log scale.
    month
        The month of each day.
    """

    values: np.ndarray
    noise: np.ndarray
    month: np.ndarray

    @classmethod
    def of(cls, residuals: np.ndarray, dates: pd.DatetimeIndex, price_map: PriceMap) -> Activity:
        """From prices less their season, as (commodity, day)."""
        length = round(price_map.calendar.steps_a_year / MONTHS)
        months_ago = np.arange(len(dates))[::-1] // length
        month = months_ago[0] - months_ago
        weights = np.bincount(month, price_map.fitted_weights(dates))
        angle = 2 * np.pi * np.bincount(month, years(dates)) / np.bincount(month)

        rows = []
        for moves in _moves(residuals, TROUGH_SCALE in price_map.spec.scales):
            rows.append(_less_season(_log_sizes(moves, month), angle, weights))
        values = np.array(rows)

        centred = cls(values, np.array([_noise(row) for row in values]), month)
        squares = np.exp(2 * centred._usual_log_scale())
        level = np.log(np.average(squares, axis=1, weights=weights)) / 2
        return replace(centred, values=values - level[:, None])

    def usual_scale(self) -> np.ndarray:
        """The scales as (scale, day), if they drift as those of most markets do."""
        return np.exp(self._usual_log_scale())[:, self.month]

    def log_scales(
        self, mean: np.ndarray, sd: np.ndarray, speed: np.ndarray, normals: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The log scale as (draw, scale, month), and the last month's sd.

        The parameters are (draw, scale). It is the posterior mean or, given `normals` of its
        shape, a posterior sample. Every path's precision is tridiagonal, so one solve serves all.
        """
        decay = np.exp(-speed / MONTHS)[..., None]
        renewal = sd[..., None] ** 2 * -np.expm1(-2 * speed / MONTHS)[..., None]
        seen = ~np.isnan(self.values) / self.noise[:, None] ** 2
        diagonal = (1 + decay**2) / renewal + seen
        diagonal[..., :1] -= decay**2 / renewal
        diagonal[..., -1:] -= decay**2 / renewal
        beside = np.broadcast_to(-decay / renewal, diagonal.shape).copy()
        beside[..., 0] = 0  # One path says nothing of the next.

        root = cholesky_banded([beside.ravel(), diagonal.ravel()])
        evidence = seen * (np.nan_to_num(self.values) - mean[..., None])
        paths = cho_solve_banded((root, False), evidence.ravel())
        if normals is not None:
            paths += solve_banded((0, 1), root, normals.ravel())
        last_sd = 1 / root[1].reshape(diagonal.shape)[..., -1]
        return mean[..., None] + paths.reshape(diagonal.shape), last_sd

    def _usual_log_scale(self) -> np.ndarray:
        each = np.ones((1, len(self.values)))
        return self.log_scales(0 * each, _USUAL_SD * each, _USUAL_SPEED * each)[0][0]


def _moves(residuals: np.ndarray, sided: bool) -> list[np.ndarray]:
    """For each scale, the daily series whose size shows it."""
    gas, power = residuals
    own = power - PASS_THROUGH * gas
    if not sided:
        return [np.diff(gas, prepend=np.nan), np.diff(own, prepend=np.nan)]
    # Every trough ends in a rise, so daily changes cannot tell one side from the other.
    deviations = from_running_median(own)
    return [np.diff(gas, prepend=np.nan), np.maximum(deviations, 0), np.minimum(deviations, 0)]


def from_running_median(series: np.ndarray) -> np.ndarray:
    """How far each day stands above the median of the days around it. Gaps stay NaN."""
    seen = ~np.isnan(series)
    deviations = series.copy()
    deviations[seen] -= median_filter(series[seen], RUNNING_DAYS, mode="mirror")
    return deviations


def _log_sizes(changes: np.ndarray, month: np.ndarray) -> np.ndarray:
    """By month, the log of the mean absolute change."""
    total = np.bincount(month, np.nan_to_num(abs(changes)))
    days = np.bincount(month, ~np.isnan(changes))
    counted = (days >= _LEAST_DAYS) & (total > 0)
    logs = np.full(len(total), np.nan)
    logs[counted] = np.log(total[counted] / days[counted])
    around = pd.Series(logs).rolling(MONTHS, min_periods=1, center=True).median().to_numpy()
    return np.clip(logs, around - _FARTHEST, around + _FARTHEST)


def _less_season(logs: np.ndarray, angle: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Less two harmonics, which the spikes' seasons explain, and then less the weighted mean."""
    seen = ~np.isnan(logs)
    if not weights[seen].any():
        return np.full(len(logs), np.nan)
    waves = np.array([np.cos(angle), np.sin(angle), np.cos(2 * angle), np.sin(2 * angle)])
    design = waves[:, seen] - waves[:, seen].mean(axis=1, keepdims=True)
    normal = design @ design.T + _SEASON_RIDGE * np.eye(len(waves))
    rest = logs - np.linalg.solve(normal, design @ logs[seen]) @ waves
    return rest - np.average(rest[seen], weights=weights[seen])


def _noise(values: np.ndarray) -> float:
    """From one month to the next the scale hardly moves, so the difference is of two noises."""
    steps = np.diff(values)
    squares = np.nansum(steps**2) / 2 + _USUAL_MONTHS * _USUAL_NOISE**2
    return np.sqrt(squares / (np.isfinite(steps).sum() + _USUAL_MONTHS))
