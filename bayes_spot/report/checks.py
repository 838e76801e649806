"""The report's posterior predictive checks: does the model produce histories like the real one?"""

from __future__ import annotations

import numpy as np
import pandas as pd

from bayes_spot.prices.history import COMMODITIES, History
from bayes_spot.process.histories import simulate_histories
from bayes_spot.results.fit import Fit
from bayes_spot.risk.plant import Plant
from bayes_spot.risk.result import Risk

FAILS_BELOW = 0.005  # Low, since some twenty features are tested at once.
_HISTORIES, _DRAWS = 800, 100
_LAGS = (1, 20, 150)


def check_table(fit: Fit, risk: Risk) -> pd.DataFrame:
    """Each feature's observed value, 90% predictive interval and two-sided p-value."""
    if fit.history is None:
        return pd.DataFrame()
    count = min(_DRAWS, len(fit.draws))
    draws = fit.draws.take(np.arange(count) * len(fit.draws) // count)
    simulated = simulate_histories(draws, fit.history.dates, _HISTORIES, fit.seed or 0, fit.scheme)
    prices = np.concatenate([fit.history.values[None], simulated])
    rows = {}
    for name, values in _features(prices, fit, fit.history, risk.plant).items():
        seen, others = values[0], values[1:]
        if np.isfinite(seen):
            as_extreme = min((others <= seen).sum(), (others >= seen).sum())
            p_value = min(1.0, 2 * (as_extreme + 1) / len(values))
            rows[name] = seen, *np.quantile(others, [0.05, 0.95]), p_value, p_value < FAILS_BELOW
    columns = ["observed", "lower", "upper", "p_value", "failed"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("feature")


def check_warnings(table: pd.DataFrame) -> list[str]:
    """Which checks failed, which way, and what to do."""
    failed = [
        f"{name.lower()} (too {'low' if row.observed > row.upper else 'high'})"
        for name, row in table.iterrows()
        if row.failed
    ]
    if not failed:
        return []
    return [
        f"The model fails {len(failed)} of {len(table)} predictive checks. It misses: "
        f"{'; '.join(failed)}. Where a tail or a correlation is too low, the risk may be "
        "understated. Rank other models with bayes-spot compare, or fit a more uniform period "
        "with --start, and see whether the VaR holds."
    ]


def _features(
    prices: np.ndarray, fit: Fit, history: History, plant: object
) -> dict[str, np.ndarray]:
    """Of (history, commodity, day) prices, each seen only on the days that the real one has."""
    known, regressors = ~np.isnan(history.values), fit.frame.regressors(history.dates)
    residuals, found = np.array([fit.frame.observe(one) for one in prices]), {}
    for side, commodity in enumerate(COMMODITIES):
        name, x, seen = commodity.capitalize(), residuals[:, side], known[side]
        x -= x[:, seen] @ np.linalg.pinv(regressors[:, seen]) @ regressors
        levels = x[:, seen] - np.median(x[:, seen], axis=1, keepdims=True)
        changes = np.abs(np.diff(x)[:, seen[1:] & seen[:-1]])
        low, high = np.quantile(levels, [0.01, 0.99], axis=1)
        found[f"{name} upper tail, 99th percentile"] = high
        found[f"{name} lower tail, depth of 1st percentile"] = -low
        if changes.size:
            typical, large = np.quantile(changes, [0.5, 0.99], axis=1)
            found[f"{name} typical daily change"] = typical
            found[f"{name} daily change, 99th percentile"] = large
            found[f"{name} spike count"] = (changes > 6 * typical[:, None]).sum(axis=1)
        for lag in _LAGS:
            pairs = seen[lag:] & seen[:-lag]
            found[f"{name} correlation at lag {lag}"] = _correlation(x[:, lag:], x[:, :-lag], pairs)
    both = known.all(axis=0)
    found["Gas-power correlation"] = _correlation(residuals[:, 0], residuals[:, 1], both)
    if isinstance(plant, Plant):
        spread = plant.spread(prices[:, 0, both], prices[:, 1, both])
        found["Spark spread, share of days positive"] = (spread > 0).mean(axis=1)
        found["Spark spread, 99th percentile"] = np.quantile(spread, 0.99, axis=1)
    return found


def _correlation(x: np.ndarray, y: np.ndarray, days: np.ndarray) -> np.ndarray:
    x, y = x[:, days], y[:, days]
    with np.errstate(invalid="ignore"):
        return np.vecdot(x, y) / np.sqrt(np.vecdot(x, x) * np.vecdot(y, y))
