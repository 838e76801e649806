"""What an analyst would do without this package: historical simulation, and a VAR with GARCH.

Both are estimated afresh at every origin from the last four years, and take their logarithm and
their price limits from the model, so that only the dynamics differ.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from bayes_spot.errors import InputError
from bayes_spot.evaluation.studies.rolling import Forecast, recent
from bayes_spot.prices.history import History
from bayes_spot.process.catalog import load_model
from bayes_spot.process.price_map import PriceMap
from bayes_spot.simulation.continuation import default_limits
from bayes_spot.simulation.paths import PricePaths

YEARS = 4
_LEAST_DAYS = 100
_PERCENT = 100  # The scale that arch's optimiser expects.


@dataclass(frozen=True)
class Historical:
    """Every past run of changes in the two log prices, replayed from the last week's mean level."""

    def __call__(self, past: History, dates: pd.DatetimeIndex, paths: int, seed: int) -> Forecast:
        """One path for each past day, however many were asked for."""
        price_map, logs = _recent_logs(past)
        week = past.calendar.days_a_week
        runs = sliding_window_view(logs.ffill(limit=week).to_numpy(), week + len(dates), axis=0)
        if week == 7:  # Weekends must fall on weekends.
            runs = runs[(len(logs) - week) % week :: week]
        runs = runs[np.isfinite(runs).all(axis=(1, 2))]
        _require(len(runs) * (week if week == 7 else 1))
        changes = runs[..., week:] - runs[..., :week].mean(axis=2, keepdims=True)
        level = np.array([logs[side].dropna().iloc[-week:].mean() for side in logs])
        return _to_prices(price_map, past, dates, level[:, None] + changes)


@dataclass(frozen=True)
class VarGarch:
    """A seasonal VAR of the log prices, with a GARCH(1, 1) for each residual.

    It has the model's harmonics and its trend, held at today's level. AIC chooses the lags.
    Standardised residuals are resampled in same-day pairs, which keeps their tails and dependence.
    """

    max_lags: int = 10

    def __call__(self, past: History, dates: pd.DatetimeIndex, paths: int, seed: int) -> Forecast:
        """Paths that go on from the last day with both prices."""
        from statsmodels.tsa.api import VAR

        price_map, logs = _recent_logs(past)
        logs = logs.dropna()
        _require(len(logs))
        ahead = past.calendar.between(logs.index[-1], dates[-1])[1:]
        seen, coming = (
            price_map.regressors(days, hold_after=past.dates[-1])[1:].T
            for days in (logs.index, ahead)
        )
        model = VAR(logs.to_numpy(), exog=seen)
        lags = max(1, model.select_order(self.max_lags).aic)
        var = model.fit(lags)

        shocks = _garch_shocks(var.resid, len(ahead), paths, np.random.default_rng(seed))
        responses = var.ma_rep(len(ahead))
        simulated = np.tile(var.forecast(var.endog, len(ahead), coming).T, (paths, 1, 1))
        for day, shock in enumerate(shocks):
            simulated[..., day:] += np.einsum("hij,pj->pih", responses[: len(ahead) - day], shock)
        return _to_prices(price_map, past, dates, simulated[..., -len(dates) :])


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


def _recent_logs(past: History) -> tuple[PriceMap, pd.DataFrame]:
    window = recent(past, round(YEARS * past.calendar.steps_a_year))
    _require(window.prices.count().min())
    price_map = PriceMap.for_history(load_model("gaussian"), window)
    return price_map, pd.DataFrame(price_map.log(window.values).T, window.dates)


def _require(days: int) -> None:
    if days < _LEAST_DAYS:
        raise InputError(f"The last {YEARS} years hold only {days} usable days. Fill the gap.")


def _to_prices(
    price_map: PriceMap, past: History, dates: pd.DatetimeIndex, logs: np.ndarray
) -> Forecast:
    floor, cap = default_limits(None, past)  # type: ignore[arg-type]
    prices = np.clip(price_map.prices(np.zeros(1), logs), floor[:, None], cap[:, None])
    return Forecast(PricePaths(dates, prices[:, 0], prices[:, 1], past.dates[-1]))
