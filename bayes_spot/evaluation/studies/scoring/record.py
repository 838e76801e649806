"""A backtest's figures: those of one forecast, and those of many windows taken together."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayes_spot.evaluation.studies import rolling
from bayes_spot.evaluation.studies.scoring import exceedances, scores
from bayes_spot.evaluation.studies.scoring.exceedances import Windows
from bayes_spot.prices.calendar import Calendar
from bayes_spot.prices.history import SERIES, History
from bayes_spot.risk.estimators.measures import figures
from bayes_spot.risk.positions.plant import Plant
from bayes_spot.simulation.paths import PricePaths, series_of

SEASONS = ("winter", "spring", "summer", "autumn")
LEAST_WINDOWS = 6
_SIGNS = {"short": 1, "long": -1}
PEAKER_HEAT_RATE = 1.3  # Over the plant's.
_SCORES = ("crps", "upper_quantile_loss", "lower_quantile_loss")
_PEAKER_SCORES = tuple(f"peaker_{name}" for name in _SCORES)
_IN_MONEY = [*_SCORES, *_PEAKER_SCORES, "quantile_loss", *(f"{x}_crps" for x in SERIES)]


@dataclass(frozen=True)
class PayoffScorer:
    """Scores a forecast of the plant's undiscounted payoff, a peaker's, and the mean prices.

    The peaker burns more gas and has no hedges. It earns only in the tail of the spark spread, and
    so shows faults that a plant which nearly always runs would hide.
    """

    plant: Plant
    level: float
    position: str

    def __call__(
        self, paths: PricePaths, realised: PricePaths, past: History, seed: int
    ) -> rolling.Row:
        """VaR and ES are losses beyond the value; `threshold` is the payoff at the VaR."""
        sample, outcome, priced = rolling.payoffs(self.plant, paths, realised, past)
        uniform = np.random.default_rng([seed, 4]).random()
        sign = _SIGNS[self.position]
        tails = {name: _tail(sample, outcome, self.level, x) for name, x in _SIGNS.items()}
        own = tails[self.position]
        losses = _quantile_losses(sample, outcome, self.level)
        row = {
            "days": priced.sum(),
            **dict(zip(("value", "var", "es"), figures(sample, self.level, sign), strict=True)),
            **_against(sample, outcome, uniform),
            **own,
            **losses,
            "quantile_loss": losses["upper_quantile_loss" if sign > 0 else "lower_quantile_loss"],
            "season": SEASONS[paths.dates[len(paths.dates) // 2].month % 12 // 3],
        }
        parts = tails | {"peaker": self._of_peaker(paths, realised, past)}
        for name in series_of(paths):
            means, (mean,) = (getattr(x, name)[:, priced].mean(axis=1) for x in (paths, realised))
            parts[name] = _against(means, mean, uniform)
        return row | {f"{name}_{key}": x for name, part in parts.items() for key, x in part.items()}

    def _of_peaker(
        self, paths: PricePaths, realised: PricePaths, past: History
    ) -> dict[str, float]:
        peaker = replace(self.plant, heat_rate=PEAKER_HEAT_RATE * self.plant.heat_rate, hedges=())
        sample, outcome, _ = rolling.payoffs(peaker, paths, realised, past)
        return {
            "value": sample.mean(),
            "realised": outcome,
            "crps": scores.crps(sample, outcome),
            **_quantile_losses(sample, outcome, self.level),
        }


def _quantile_losses(sample: np.ndarray, outcome: float, level: float) -> dict[str, float]:
    """Of the quantiles at which the short and the long position have their VaRs."""
    losses = {}
    for name, sign in (("upper", 1), ("lower", -1)):
        limit = np.quantile(sign * sample, level, method="inverted_cdf")
        losses[f"{name}_quantile_loss"] = scores.quantile_loss(limit, sign * outcome, level)
    return losses


def _against(sample: np.ndarray, outcome: float, uniform: float) -> dict[str, float]:
    return {
        "realised": outcome,
        **dict(zip(("q05", "q50", "q95"), np.quantile(sample, [0.05, 0.5, 0.95]), strict=True)),
        "pit": scores.randomised_pit(sample, outcome, uniform),
        "crps": scores.crps(sample, outcome),
    }


def _tail(sample: np.ndarray, outcome: float, level: float, sign: int) -> dict[str, float]:
    limit = np.quantile(sign * sample, level, method="inverted_cdf")
    return {
        "threshold": sign * limit,
        "exceeded": sign * outcome > limit,
        # Less than 1 - level if the VaR sits on an atom, as a long position's does at zero.
        "exceedance_probability": ((sign * sample > limit).sum() + 0.5) / (len(sample) + 1),
    }


def windows_of(rows: pd.DataFrame, calendar: Calendar) -> Windows:
    """The windows of one forecaster's rows at one horizon, which are in order of origin."""
    week = [day < calendar.days_a_week for day in range(7)]
    origins = rows["origin"].to_numpy("datetime64[D]")
    start = np.busday_count(origins[0], origins, weekmask=week)
    market, _ = pd.factorize(rows["market"])
    # The markets' origins fall on different days, so their errors are compared by the quarter.
    quarters = rows["origin"].dt.to_period("Q")
    errors = ndtri(rows["pit"]).groupby([quarters, market]).mean().unstack()
    correlation = errors.corr(min_periods=LEAST_WINDOWS).fillna(0).to_numpy(copy=True)
    np.fill_diagonal(correlation, 1)
    return Windows(start, int(rows["horizon"].iloc[0]), market, correlation)


def pooled_mean(values: pd.Series, windows: Windows, calendar: Calendar) -> scores.Difference:
    """A mean over the windows, whose error allows for overlap and for markets' shared years."""
    if windows.separate < LEAST_WINDOWS:
        return scores.Difference(values.mean(), np.nan, np.nan)
    # The error takes in cycles longer than four times the reach: with several markets, two years.
    reach = max(windows.length, calendar.steps_a_year / 2 * windows.market.any())
    within = np.searchsorted(windows.start, windows.start + reach) - np.arange(len(values)) - 1
    return scores.diebold_mariano(values.to_numpy(float), within.mean())


def value_over_realised(rows: pd.DataFrame, prefix: str = "") -> float:
    """The sum of the forecast values over that of the outcomes: a geometric mean over markets.

    It is NaN unless both sums are positive in every market.
    """
    sums = rows.groupby("market")[[f"{prefix}value", f"{prefix}realised"]].sum()
    value, realised = np.log(sums.where(sums > 0)).to_numpy().T
    return float(np.exp(np.mean(value - realised)))


def judge(
    rows: pd.DataFrame, level: float, position: str, calendar: Calendar, pooled: bool
) -> pd.DataFrame:
    """Each forecaster's figures, from rows of one horizon at origins that all of them reached."""
    groups = {
        name: own.sort_values(["origin", "market"], ignore_index=True)
        for name, own in rows.groupby("model", sort=False)
    }
    first = next(iter(groups.values()))
    windows = windows_of(first, calendar)
    if pooled:  # Markets have no money in common.
        money = first.columns.intersection(_IN_MONEY)
        unit = first.groupby("market")[money].transform("mean")
        for own in groups.values():
            own[money] /= unit.where(unit > 0)

    def share(name: str, error: str, events: pd.Series, due: float) -> dict[str, float]:
        # A rare event's own scatter understates its error, to nothing if it never happened.
        seen = pooled_mean(events, windows, calendar)
        return {name: seen.mean, error: np.maximum(seen.se, windows.rate_error(due))}

    table = {}
    for model, own in groups.items():
        exceeded = own["exceeded"].to_numpy(bool)
        pit = own["pit"].to_numpy()
        expected = own["exceedance_probability"].mean()
        independence, conditional = exceedances.christoffersen(exceeded, expected, windows)
        tail = pit if position == "short" else 1 - pit
        found = {
            "windows": len(own),
            "separate_windows": windows.separate,
            "value_over_realised": value_over_realised(own),
            **own[list(_SCORES)].mean(),
            "peaker_value_over_realised": value_over_realised(own, "peaker_"),
            **own[list(_PEAKER_SCORES)].mean(),
            "quantile_loss": own["quantile_loss"].mean(),
            "coverage_50": np.mean(abs(pit - 0.5) <= 0.25),
            **share("coverage_90", "coverage_90_se", abs(own["pit"] - 0.5) <= 0.45, 0.1),
            "exceedances": exceeded.sum(),
            **share("exceedance_rate", "exceedance_se", own["exceeded"], expected),
            "expected_rate": expected,
            "kupiec_p": exceedances.kupiec(exceeded, expected, windows),
            "independence_p": independence,
            "christoffersen_p": conditional,
            "es_p": exceedances.shortfall_test(tail, level, windows),
        }
        for side in _SIGNS:
            beyond = own[f"{side}_exceeded"]
            due = own[f"{side}_exceedance_probability"].mean()
            found |= share(f"{side}_rate", f"{side}_se", beyond, due)
            found[f"{side}_expected"] = due
            found[f"{side}_p"] = exceedances.kupiec(beyond.to_numpy(bool), due, windows)
        for name in SERIES:
            if f"{name}_pit" not in own or own[f"{name}_pit"].isna().any():
                continue  # Not every market has a carbon price, and no baseline forecasts one.
            held = abs(own[f"{name}_pit"] - 0.5) <= 0.45
            found |= share(f"{name}_coverage_90", f"{name}_coverage_90_se", held, 0.1)
            found[f"{name}_crps"] = own[f"{name}_crps"].mean()
        if own is not first:
            test = pooled_mean(first["crps"] - own["crps"], windows, calendar)
            found |= {"dm_difference": test.mean, "dm_se": test.se, "dm_p": test.p_value}
        table[model] = found
    result = pd.DataFrame.from_dict(table, orient="index")
    if windows.separate < LEAST_WINDOWS and not windows.independent:
        result[result.filter(regex="_p$").columns] = np.nan  # They would be all assumption.
    return result
