"""A direct forecaster: for each day ahead, a regression on the past's moving averages."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from bayes_spot.evaluation.studies.baselines.logs import recent_logs, require_days, to_prices
from bayes_spot.evaluation.studies.rolling import Forecast
from bayes_spot.prices.history import History

_SPANS = np.array([1 / 252, 1 / 52, 1 / 12, 1 / 4, 1])  # Of the moving averages, in years.
# What the regressions shrink to: gas stays near its last prices, and the spread reverts.
_USUAL_WEIGHTS = ([0.5, 0.5, 0, 0, 0], [0, 0.1, 0.2, 0.3, 0.4])
_WEIGHT_SD = 0.3
_SEASON_SD = 0.1
_SOFTNESS = 0.3
_FOLDS = 8
_LEAST_PRICED = 0.75


@dataclass(frozen=True)
class Direct:
    """Log gas and the log spread, each regressed on its moving averages and the time of year.

    The averages are those of Corsi's HAR model, from a day to a year, with weights that sum to one.
    A path is the forecast plus the errors that followed one past day, for both series and all days
    ahead, which keeps their tails and dependence. Those errors are cross-validated, since the
    overlapping windows of a long horizon are easy to overfit.
    """

    one_horizon_at_a_time: ClassVar[bool] = True

    def __call__(self, past: History, dates: pd.DatetimeIndex, paths: int, seed: int) -> Forecast:
        """One path for each past day, however many were asked for."""
        price_map, logs = recent_logs(past, softness=_SOFTNESS)
        ahead = len(dates)
        year = past.calendar.steps_a_year
        weekly = logs.groupby(logs.index.day_of_week).mean().sub(logs.mean())
        weekly = weekly.reindex(range(7)).fillna(0) * (past.calendar.days_a_week == 7)
        logs -= weekly.loc[logs.index.day_of_week].to_numpy()

        priced = logs.notna().all(axis=1)
        share_ahead = priced.rolling(ahead).mean().shift(-ahead)
        origins = np.flatnonzero(priced & (share_ahead >= _LEAST_PRICED))
        require_days(len(origins))
        gas, power = logs.interpolate(limit_direction="both").to_numpy().T
        harmonics = price_map.regressors(logs.index)[2 : 2 + 2 * price_map.spec.harmonics].T
        gas, spread = (
            _continue(series, usual, harmonics, origins, ahead, year)
            for series, usual in zip((gas, power - gas), _USUAL_WEIGHTS, strict=True)
        )
        simulated = np.stack([gas, gas + spread], axis=1)
        return to_prices(
            price_map, past, dates, simulated + weekly.loc[dates.day_of_week].to_numpy().T
        )


def _continue(
    series: np.ndarray,
    usual: list[float],
    harmonics: np.ndarray,
    origins: np.ndarray,
    ahead: int,
    year: float,
) -> np.ndarray:
    """Paths of one series, as (origin, day ahead)."""
    spans = np.round(_SPANS * year).astype(int)
    averages = np.column_stack([pd.Series(series).rolling(x, 1).mean() for x in spans])
    level = averages @ usual
    design = np.hstack([_WEIGHT_SD * (averages - level[:, None]), _SEASON_SD * harmonics])
    x = design[origins]
    y = sliding_window_view(series, ahead)[origins + 1] - level[origins, None]
    # A target h days ahead overlaps the next h, so that many tell about as much as two.
    penalty = y.var(axis=0) * (1 + np.arange(ahead) / 2) + 1e-12

    errors = np.empty_like(y)
    for fold in np.array_split(np.arange(len(x)), _FOLDS):
        apart = (origins < origins[fold[0]] - ahead) | (origins > origins[fold[-1]] + ahead)
        errors[fold] = y[fold] - x[fold] @ _ridge(x[apart], y[apart], penalty)
    # Errors move half way, in logarithms, from their own day's volatility to today's.
    moves = np.abs(np.diff(series))
    unrest = pd.Series(np.r_[moves.mean(), moves]).ewm(halflife=spans[2]).mean().to_numpy()
    unrest = unrest + 0.1 * moves.mean() + 1e-12
    errors *= np.sqrt(unrest[-1] / unrest[origins, None])
    return level[-1] + design[-1] @ _ridge(x, y, penalty) + errors - errors.mean(axis=0)


def _ridge(x: np.ndarray, y: np.ndarray, penalty: np.ndarray) -> np.ndarray:
    """Coefficients for each column of `y`, under a penalty of its own."""
    values, vectors = np.linalg.eigh(x.T @ x)
    return vectors @ (vectors.T @ (x.T @ y) / (np.maximum(values, 0)[:, None] + penalty))
