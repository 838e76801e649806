"""Historical simulation, and a VAR with GARCH, each estimated afresh from the last four years."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from bayes_spot.evaluation.studies.baselines.logs import recent_logs, require_days, to_prices
from bayes_spot.evaluation.studies.rolling import Forecast
from bayes_spot.prices.history import History

_PERCENT = 100  # The scale that arch's optimiser expects.


@dataclass(frozen=True)
class Historical:
    """Every past run of changes in the two log prices, replayed from the last week's mean level."""

    one_horizon_at_a_time: ClassVar[bool] = True

    def __call__(self, past: History, dates: pd.DatetimeIndex, paths: int, seed: int) -> Forecast:
        """One path for each past day, however many were asked for."""
        price_map, logs = recent_logs(past)
        week = past.calendar.days_a_week
        require_days(len(logs) - week - len(dates) + 1)
        runs = sliding_window_view(logs.ffill(limit=week).to_numpy(), week + len(dates), axis=0)
        if week == 7:  # Weekends must fall on weekends.
            runs = runs[(len(logs) - week) % week :: week]
        runs = runs[np.isfinite(runs).all(axis=(1, 2))]
        require_days(len(runs) * (week if week == 7 else 1))
        changes = runs[..., week:] - runs[..., :week].mean(axis=2, keepdims=True)
        level = np.array([logs[side].dropna().iloc[-week:].mean() for side in logs])
        return to_prices(price_map, past, dates, level[:, None] + changes)


@dataclass(frozen=True)
class VarGarch:
    """A seasonal VAR of the log prices, with a GARCH(1, 1) for each residual.

    It has the model's harmonics and its trend, held at today's level. AIC chooses the lags.
    Standardised residuals are resampled in same-day pairs, which keeps their tails and dependence.
    """

    max_lags: int = 10
    one_horizon_at_a_time: ClassVar[bool] = False

    def __call__(self, past: History, dates: pd.DatetimeIndex, paths: int, seed: int) -> Forecast:
        """Paths that go on from the last day with both prices."""
        from statsmodels.tsa.api import VAR

        price_map, logs = recent_logs(past)
        logs = logs.dropna()
        require_days(len(logs))
        ahead = past.calendar.between(logs.index[-1], dates[-1])[1:]
        seen, coming = (
            price_map.regressors(days, hold_after=past.dates[-1])[1:].T
            for days in (logs.index, ahead)
        )
        model = VAR(logs.to_numpy(), exog=seen)
        lags = max(1, model.select_order(self.max_lags).aic)
        var = model.fit(lags)

        shocks = _garch_shocks(var.resid, len(ahead), paths, np.random.default_rng(seed))
        for day in range(1, len(ahead)):  # Each shock becomes the error that has built up by then.
            for lag, effect in enumerate(var.coefs[:day], 1):
                shocks[day] += shocks[day - lag] @ effect.T
        simulated = shocks.transpose(1, 2, 0) + var.forecast(var.endog, len(ahead), coming).T
        return to_prices(price_map, past, dates, simulated[..., -len(dates) :])


def _garch_shocks(
    residuals: np.ndarray, days: int, paths: int, rng: np.random.Generator
) -> np.ndarray:
    """The residuals' continuation, as (day, path, commodity)."""
    from arch import arch_model

    fits = [
        arch_model(_PERCENT * series, mean="zero", dist="t", rescale=False).fit(
            disp="off", show_warning=False
        )
        for series in residuals.T
    ]
    omega, alpha, beta = np.array([fit.params[["omega", "alpha[1]", "beta[1]"]] for fit in fits]).T
    pairs = np.column_stack([fit.std_resid for fit in fits])
    shocks = (pairs - pairs.mean(axis=0))[rng.integers(len(pairs), size=(days, paths))]
    variance = np.array([fit.conditional_volatility[-1] ** 2 for fit in fits])
    previous = _PERCENT * residuals[-1]
    for shock in shocks:
        variance = omega + alpha * previous**2 + beta * variance
        shock *= np.sqrt(variance)
        previous = shock
    return shocks / _PERCENT
