"""Predictive checks: would the model have produced prices like these?"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from html import escape

import numpy as np
import pandas as pd

from bayes_spot.errors import InputError, on_command_line, option
from bayes_spot.evaluation.checks.carbon import carbon_statistics
from bayes_spot.files import PathLike
from bayes_spot.inference.likelihoods.residuals import least_squares
from bayes_spot.prices.calendar import get_calendar
from bayes_spot.prices.history import COMMODITIES, History, make_history
from bayes_spot.prices.reader import read_prices
from bayes_spot.process.correlations import CURVES, LAGS, empirical_correlations
from bayes_spot.process.draws import Draws, prior_draws
from bayes_spot.process.fuel import agree_on_carbon
from bayes_spot.process.parameters import ParameterLayout
from bayes_spot.process.price_map import PriceMap
from bayes_spot.process.specification.catalog import DEFAULT_MODEL, ModelLike, load_model
from bayes_spot.results.fit import Fit
from bayes_spot.risk.positions.plant import Plant
from bayes_spot.settings import SeedLike, resolve_seed
from bayes_spot.simulation.histories import at_level_of, at_prior_level, simulate_histories

_DRAWS, _REPLICATES = 100, 1200  # With fewer replicates, no p-value could be low enough to fail.
_MORE_FOR_CARBON = 200  # Its further statistics lower the threshold.
_FAMILY_LEVEL = 0.05
_CHECKED_LAGS = (1, 20, LAGS)
_SPIKE = 4 / 0.6745  # Four robust standard deviations, in median absolute changes.
_MONTH = 21
_FLANK = 5  # Days either side: most of a spike is gone by then, and little of the level.


@dataclass(frozen=True, eq=False, repr=False)
class Checks:
    """Statistics of the prices beside those of histories that the model simulates.

    `table` has each statistic's observed value, the replicates' 5%, 50% and 95% points, a two-sided
    p-value, and whether it `failed` at 5% after Bonferroni's correction. The checks cover the days
    from `since`.
    """

    table: pd.DataFrame
    replicates: pd.DataFrame = field(repr=False)
    since: pd.Timestamp

    @property
    def threshold(self) -> float:
        """The p-value under which a check fails."""
        return _FAMILY_LEVEL / self.replicates.shape[1]

    @property
    def warnings(self) -> tuple[str, ...]:
        """A sentence for each group of statistics that the model misses."""
        compare = "`bayes-spot compare`" if on_command_line() else "`bs.compare`"
        advice = {
            "tails": f"Trust the ES less than the VaR, and try other models with {compare}",
            "seasons": "Figures for a single season suffer most: try a model with seasonal spikes, "
            "or wider priors on theirs",
            "volatility": "The VaR may be too low in wild years and too high in calm ones: try a "
            "model with `drifting_scale`, or a wider prior on scale_sd",
            "correlations": "Figures at long horizons suffer most: try a model with more factors",
            "carbon": "Carbon's part in the risk suffers most: try wider priors on carbon_sd, "
            "carbon_scale_sd and carbon_loading",
            "spark spread": "Check the heat rate, and consider anchoring prices with "
            + option("forward"),
        }
        texts = []
        for group, rows in self.table[self.table["failed"]].groupby("group", sort=False):
            misses = "; ".join(
                f"{row.Index} is {row.observed:.3g}, against {row.lower:.3g} to {row.upper:.3g}"
                for row in rows.itertuples()
            )
            texts.append(
                f"The model fails a predictive check on the {group} ({misses}). {advice[group]}."
            )
        return tuple(texts)

    def __repr__(self) -> str:
        return "\n".join([self.table.to_string(float_format="{:.3g}".format), *self.warnings])

    def _repr_html_(self) -> str:
        alerts = "".join(f"<p><b>Warning.</b> {escape(text)}</p>" for text in self.warnings)
        return alerts + self.table.to_html(float_format="{:.3g}".format)


def predictive_checks(fit: Fit, plant: Plant | None = None, *, seed: SeedLike = 0) -> Checks:
    """Posterior predictive checks of tails, volatility, seasons, correlations and the spread.

    A model with a half-life is checked on its last two half-lives, which carry most of the weight.

    Parameters
    ----------
    fit
        A fit that has prices.
    plant
        Whose spark spread is checked. By default `Plant()`.
    seed
        For the simulated histories.

    Returns
    -------
    Checks
        Its `table` has a row for each statistic, and its `warnings` name those that fail.

    References
    ----------
    Gelman, Meng and Stern (1996). Posterior predictive assessment of model fitness via realized
    discrepancies. Statistica Sinica 6.

    Examples
    --------
    >>> bs.predictive_checks(bs.load("fit.nc")).warnings
    ()
    """
    if fit.history is None:
        raise InputError(f"The model {fit.spec.name} has no prices to check. Fit it to some.")
    return _check(fit.draws, fit.history, plant or Plant(), fit.scheme, resolve_seed(seed))


def prior_checks(
    prices: pd.DataFrame | PathLike,
    model: ModelLike = DEFAULT_MODEL,
    plant: Plant | None = None,
    *,
    calendar: str = "weekdays",
    seed: SeedLike = 0,
) -> Checks:
    """The predictive checks with parameters drawn from the priors. Nothing is fitted.

    Parameters
    ----------
    prices, model, calendar
        As for `fit`.
    plant, seed
        As for `predictive_checks`.

    Returns
    -------
    Checks
        A failure means that the priors all but rule these prices out.

    Examples
    --------
    >>> bs.prior_checks("prices.csv", "cross-commodity").warnings
    ()
    """
    seed = resolve_seed(seed)
    history = make_history(read_prices(prices), get_calendar(calendar))
    spec, history = agree_on_carbon(load_model(model), history)
    layout = ParameterLayout(spec, history.calendar)
    blank = Draws(PriceMap.for_history(spec, history), layout, layout.fixed_values[None])
    draws = prior_draws(blank, history, _REPLICATES // 2, np.random.default_rng(seed))
    return _check(draws, history, plant or Plant(), "chain", seed, fitted=False)


def replicate_residuals(fit: Fit, count: int = 200, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """Least-squares residuals of the prices, and of so many simulated histories with their gaps."""
    history = fit._require_history()
    histories = _with_replicates(_spaced(fit.draws, _DRAWS // 2), history, count, fit.scheme, seed)
    residuals = _residuals(fit.price_map, histories, history.dates)
    return residuals[0], residuals[1:]


def _check(
    draws: Draws, history: History, plant: Plant, scheme: str, seed: int, fitted: bool = True
) -> Checks:
    half_life = draws.spec.half_life
    if half_life:
        days = round(2 * half_life * history.calendar.steps_a_year)
        history = replace(history, prices=history.prices[-days:])
    dates = history.dates
    some = _spaced(draws, _DRAWS) if fitted else draws
    count = _REPLICATES + _MORE_FOR_CARBON * (history.carbon is not None)
    histories = _with_replicates(some, history, count, scheme, seed, fitted)
    price_map = draws.price_map
    columns = _statistics(histories, _residuals(price_map, histories, dates), dates)
    gas, power = histories.swapaxes(0, 1)
    carbon = None if history.carbon is None else history.carbon.to_numpy()
    if carbon is not None:
        columns |= carbon_statistics(some, history, count, seed)
        # The spread is checked at the real carbon prices, which a random walk would soon leave.
        uplift = price_map.carbon_uplift(gas, carbon)
        power = price_map.lifted(power, uplift)
    spread = _seen(plant.spread(gas, power, carbon=carbon))
    for share in (0.05, 0.5, 0.95):
        columns["spark spread", f"the spread's {share:.0%} point"] = np.quantile(spread, share, 1)
    found = pd.DataFrame(columns, dtype=float)
    groups = found.columns.get_level_values(0)
    values = found.droplevel(0, axis=1)
    observed = values.iloc[0]
    replicates = values.iloc[1:]
    rarer = np.minimum((replicates >= observed).sum(), (replicates <= observed).sum())
    table = pd.DataFrame({"group": groups, "observed": observed})
    table[["lower", "median", "upper"]] = replicates.quantile([0.05, 0.5, 0.95]).T.to_numpy()
    table["p_value"] = np.minimum(2 * (rarer + 1) / (len(replicates) + 1), 1)
    checks = Checks(table.dropna().rename_axis("statistic"), replicates, dates[0])
    checks.table["failed"] = checks.table["p_value"] < checks.threshold
    return checks


def _spaced(draws: Draws, most: int) -> Draws:
    return draws.spaced(min(most, len(draws)))


def _with_replicates(
    draws: Draws, history: History, count: int, scheme: str, seed: int, fitted: bool = True
) -> np.ndarray:
    """The real prices and then the replicates, all net of any carbon, to be treated alike."""
    prices = draws.price_map.net_of_carbon(history)
    replicates = simulate_histories(draws, history.dates, count, seed, scheme)
    if fitted:
        replicates = at_level_of(prices, replicates, draws)
    else:  # The priors' own level is among the things to check.
        replicates = at_prior_level(prices, replicates, draws, seed)
    return np.where(np.isnan(prices), np.nan, np.concatenate([prices[None], replicates]))


def _residuals(price_map: PriceMap, histories: np.ndarray, dates: pd.DatetimeIndex) -> np.ndarray:
    _, residuals = least_squares(price_map, histories.swapaxes(0, 1), price_map.regressors(dates))
    return residuals.swapaxes(0, 1)


def _statistics(
    histories: np.ndarray, residuals: np.ndarray, dates: pd.DatetimeIndex
) -> dict[tuple[str, str], np.ndarray]:
    """Each history's value of each (group, statistic)."""
    columns = {}
    for side, commodity in enumerate(COMMODITIES):
        levels, changes = (_seen(x) for x in (residuals[:, side], abs(np.diff(residuals[:, side]))))
        low, high = np.quantile(levels, [0.01, 0.99], axis=1)
        typical, large = np.quantile(changes, [0.5, 0.99], axis=1)
        columns["tails", f"{commodity}'s 99% level"] = high
        columns["tails", f"{commodity}'s 1% level"] = low
        columns["tails", f"{commodity}'s 99% daily change"] = large
        columns["tails", f"{commodity}'s count of spikes"] = (_SPIKE * typical < changes.T).sum(0)
        high_days, low_days = _far_from_their_month(histories[:, side])
        columns["tails", f"{commodity}'s count of high days"] = high_days
        columns["tails", f"{commodity}'s count of low days"] = low_days
        columns["volatility", f"{commodity}'s wildest half-year over its calmest"] = _drift(changes)
    for side, commodity in enumerate(COMMODITIES):
        size, direction = _seasonal_ranges(residuals[:, side], dates)
        columns["seasons", f"{commodity}'s wildest season over its calmest"] = size
        columns["seasons", f"{commodity}'s range of upward share by season"] = direction
    correlations = empirical_correlations(residuals, _CHECKED_LAGS)
    for curve, name in enumerate(CURVES):
        label = "the cross-correlation" if name == "cross" else f"{name}'s autocorrelation"
        for k, lag in enumerate(_CHECKED_LAGS):
            columns["correlations", f"{label} at lag {lag}"] = correlations[:, curve, k]
    return columns


def _far_from_their_month(prices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How many days are over twice their month's median, and how many under half of it."""
    months = _in_runs(_seen(prices), _MONTH)
    median = np.median(months, axis=2, keepdims=True)
    return (months > 2 * median).sum(axis=(1, 2)), (months < median / 2).sum(axis=(1, 2))


def _drift(changes: np.ndarray) -> np.ndarray:
    """The largest mean change in half a year, over the smallest."""
    sizes = _in_runs(changes, min(6 * _MONTH, changes.shape[1] // 2)).mean(axis=2)
    return sizes.max(axis=1) / sizes.min(axis=1)


def _in_runs(rows: np.ndarray, days: int) -> np.ndarray:
    """The latest whole runs of so many days, as (row, run, day)."""
    return rows[:, rows.shape[1] % days :].reshape(len(rows), -1, days)


def _seasonal_ranges(
    residuals: np.ndarray, dates: pd.DatetimeIndex
) -> tuple[np.ndarray, np.ndarray]:
    """How far the four seasons differ in their excursions' mean size, and in their direction.

    An excursion is a day less the mean of two days on its flanks. The direction is the share of
    their squares that the upward ones have.
    """
    flanks = residuals[:, : -2 * _FLANK] + residuals[:, 2 * _FLANK :]
    excursions = residuals[:, _FLANK:-_FLANK] - flanks / 2
    seen = ~np.isnan(excursions[0])
    season = dates[_FLANK:-_FLANK][seen].month.to_numpy() % 12 // 3
    x = excursions[:, seen]
    member = 1.0 * (season[:, None] == np.unique(season))
    if not len(season):
        return np.full(len(x), np.nan), np.full(len(x), np.nan)
    size = abs(x) @ member / member.sum(0)
    upward = np.maximum(x, 0) ** 2 @ member / (x**2 @ member)
    return size.max(axis=1) / size.min(axis=1), np.ptp(upward, axis=1)


def _seen(rows: np.ndarray) -> np.ndarray:
    return rows[:, ~np.isnan(rows[0])]
