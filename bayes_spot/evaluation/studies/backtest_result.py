"""A finished backtest: its tables, and what it says of its own reach."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import pandas as pd

from bayes_spot.errors import reject_unknown
from bayes_spot.evaluation.studies import rolling
from bayes_spot.evaluation.studies.scoring.record import (
    LEAST_WINDOWS,
    PEAKER_HEAT_RATE,
    SEASONS,
    judge,
    windows_of,
)
from bayes_spot.evaluation.studies.study import Json, Study
from bayes_spot.prices.calendar import DAYS_A_YEAR, get_calendar
from bayes_spot.prices.history import History

_FEW_EXCEEDANCES = 5
_LONGEST_YEARS = 3  # Of the horizons that `risk` reports by default.


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Study):
    """The result of `backtest`.

    Attributes
    ----------
    forecasts : DataFrame
        A row for each market, forecaster, origin and horizon.
    settings, tally, notes, warnings
        What was asked for, how the fits went, what was done, and what needs attention.

    Examples
    --------
    >>> result = bs.backtest("prices.csv", forecasters="historical", workers=1, progress=False)
    >>> result.forecasts[["origin", "horizon", "q05", "realised", "q95"]].shape
    (30, 5)
    """

    forecasts: pd.DataFrame
    name: ClassVar[str] = "backtest"

    def summary(self, by: str | Sequence[str] = ()) -> pd.DataFrame:
        """Scores and tests by forecaster, over the origins that all of them reached.

        Parameters
        ----------
        by : {"market", "season"} or both, optional
            What to split the windows by. A window's season is that of its middle day.

        Returns
        -------
        DataFrame
            Indexed by the horizon if there are several, then by `by`, and last by the forecaster.
            The `dm_` columns test the first forecaster's CRPS less this one's: below zero, it won.
            Scores pooled over markets are in units of the first forecaster's in each market.

        Examples
        --------
        >>> result = bs.backtest("prices.csv", forecasters="historical", workers=1, progress=False)
        >>> result.summary("season").index.unique("season").tolist()
        ['winter', 'spring', 'summer', 'autumn']
        """
        keys = list(dict.fromkeys([by] if isinstance(by, str) else by))
        reject_unknown(keys, ("market", "season"), "way to split the windows")
        table = self._table(*keys).copy()
        return table if len(self.settings["horizons"]) > 1 else table.droplevel("horizon")

    @cached_property
    def _tables(self) -> dict[tuple[str, ...], pd.DataFrame]:
        return {}

    def _table(self, *by: str) -> pd.DataFrame:
        if by not in self._tables:
            settings = self.settings
            keys = ["horizon", *by]
            rows = rolling.common_origins(self.forecasts)
            order = {"season": SEASONS, "market": list(settings["markets"])}
            groups = [rows["horizon"], *(pd.Categorical(rows[x], order[x]) for x in by)]
            terms = settings["level"], settings["position"], get_calendar(settings["calendar"])
            pooled = len(order["market"]) > 1 and "market" not in by
            parts = {
                key: judge(own, *terms, pooled).reindex(settings["forecasters"])
                for key, own in rows.groupby(groups, observed=True)
            }
            self._tables[by] = pd.concat(parts, names=[*keys, "model"])
        return self._tables[by]

    def _figures(self) -> Json:
        horizons = {
            horizon: {"models": models, "seasons": _nested(self._table("season"))[horizon]}
            for horizon, models in _nested(self._table()).items()
        }
        if len(self.settings["markets"]) > 1:
            seasons = _nested(self._table("market", "season"))
            for horizon, markets in _nested(self._table("market")).items():
                horizons[horizon]["markets"] = {
                    name: {"models": models, "seasons": seasons[horizon][name]}
                    for name, models in markets.items()
                }
        return {"models": next(iter(horizons.values()))["models"], "horizons": horizons}

    def _rows(self) -> pd.DataFrame:
        return self.forecasts


def _nested(table: pd.DataFrame) -> Json:
    """A dictionary for each level of the index."""
    tree: Json = {}
    for (*keys, model), figures in table.to_dict("index").items():
        branch = tree
        for key in keys:
            branch = branch.setdefault(str(key), {})
        branch[model] = figures
    return tree


def statements(
    forecasts: pd.DataFrame,
    markets: Mapping[str, tuple[History, rolling.Schedule]],
    level: float,
    position: str,
) -> tuple[list[str], list[str]]:
    """Notes on what was tested, and warnings of what could not be."""
    rows = rolling.common_origins(forecasts).drop_duplicates(["market", "horizon", "origin"])
    history, schedule = next(iter(markets.values()))
    notes = []
    cautions = []
    for horizon in schedule.horizons:
        own = rows[rows["horizon"] == horizon].sort_values("origin")
        if own.empty:
            cautions.append(
                f"The horizon of {horizon} trading days cannot be tested, and is left out: no "
                "window of it could be scored. Give a longer history."
            )
            continue
        separate = windows_of(own, history.calendar).separate
        text = (
            f"{len(own)} windows of {horizon} trading days, from origins "
            f"{own['origin'].min():%F} to {own['origin'].max():%F}."
        )
        if separate < len(own):
            text += f" Errors and tests allow for their overlap: {separate} fit end to end."
        absent = [name for name in markets if name not in set(own["market"])]
        if absent:
            text += f" None is from {', '.join(absent)}."
        if separate < LEAST_WINDOWS:
            cautions.append(
                f"The horizon of {horizon} trading days cannot be tested on these prices, which "
                f"hold only {separate} of its windows end to end. Its figures describe those few "
                "outcomes, and say next to nothing of the VaR."
            )
        elif separate * (1 - level) < _FEW_EXCEEDANCES and len(markets) == 1:
            due = separate * (1 - level)
            text += f" Only {due:.1f} separate exceedances are due, so the tests have little power."
        notes.append(text)
    notes[0] += f" VaR and ES are at {100 * level:g}% for the {position} position, undiscounted."
    notes[0] += f" The peaker is the plant with {PEAKER_HEAT_RATE:g} times its heat rate, unhedged."

    shortest = rows[rows["horizon"] == rows["horizon"].min()]
    missing = (shortest["horizon"] - shortest["days"]).sum()
    if missing:
        notes.append(f"Days without both prices, left out of forecast and outcome: {missing}.")
    empty = sum(len(s.origins(h)) - len(s.scorable(h)) for h, s in markets.values())
    if empty:
        notes.append(f"Windows skipped because no day has both prices: {empty}.")
    tested = {day for h, s in markets.values() for day in h.dates[s.first :].tolist()}
    years = len(tested) / history.calendar.days_a_week * 7 / DAYS_A_YEAR
    spans = int(years / _LONGEST_YEARS)
    needed = round(1 / (1 - level))
    if spans < needed:
        notes.append(
            f"A {_LONGEST_YEARS}-year VaR cannot be backtested on these prices: one exceedance is "
            f"due in {needed} such spans, and the {years:.1f} years tested hold {spans}."
        )
    for market, idle in (shortest["realised"] == 0).groupby(shortest["market"]).mean().items():
        if idle > 0.5:
            label = f"{market}: " if len(markets) > 1 else ""
            cautions.append(
                f"{label}The plant earned nothing in {idle:.0%} of "
                "the windows, so they test little. Check that the heat rate and the cost suit the "
                "prices' units."
            )
    return notes, cautions
