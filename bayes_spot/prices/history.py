"""A price table laid on a trading calendar and checked for fitting."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import groupby

import numpy as np
import pandas as pd

from bayes_spot.errors import InputError, option
from bayes_spot.prices.calendar import Calendar
from bayes_spot.prices.carbon import describe_cover, require_fittable
from bayes_spot.prices.feeds import describe_faults
from bayes_spot.prices.suspects import describe_slips

COMMODITIES = ("gas", "power")
CARBON = "carbon"  # A third series that a history may have. The factors do not move it.
SERIES = (*COMMODITIES, CARBON)
CARBON_AGE = pd.Timedelta(days=14)  # Exchanges close for holidays, but not for longer.
MIN_DAYS = 250


@dataclass(frozen=True, eq=False)
class History:
    """Prices with one row for every trading day, NaN where there is none.

    `notes` say what was done to the data; `warnings` are those that need attention.
    """

    prices: pd.DataFrame
    calendar: Calendar
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def dates(self) -> pd.DatetimeIndex:
        """Every trading day from the first price to the last."""
        return self.prices.index

    @property
    def span(self) -> tuple[pd.Timestamp, pd.Timestamp]:
        """The first day and the last."""
        return self.dates[0], self.dates[-1]

    @property
    def spot(self) -> pd.DataFrame:
        """The prices of gas and power, without any of carbon."""
        return self.prices[list(COMMODITIES)]

    @property
    def values(self) -> np.ndarray:
        """Those as an array of (commodity, day)."""
        return self.prices.to_numpy().T[: len(COMMODITIES)]

    @property
    def carbon(self) -> pd.Series | None:
        """On each day the last carbon price known, or else the first. None if there is none."""
        if CARBON not in self.prices or self.prices[CARBON].isna().all():
            return None
        return self.prices[CARBON].ffill().bfill()

    @property
    def recent_carbon(self) -> pd.Series:
        """On each day the last carbon price known, or NaN if there is none within `CARBON_AGE`."""
        quoted = self.prices.reindex(columns=[CARBON])[CARBON].dropna()
        return quoted.reindex(self.dates, method="ffill", tolerance=CARBON_AGE)


def make_history(prices: pd.DataFrame, calendar: Calendar) -> History:
    """Lay a table from `read_prices` on the calendar, and refuse one that cannot be fitted."""
    for commodity in COMMODITIES:
        if commodity not in prices:
            raise InputError(
                f"The model needs gas and power, and there is no {commodity} price. "
                f"Read a table with both, or a file of it with {option(commodity)}."
            )
    priced = prices[list(COMMODITIES)].dropna(how="all")
    trading = priced[priced.index.day_of_week < calendar.days_a_week]
    _require_enough(trading, calendar)
    table = trading.reindex(calendar.between(trading.index[0], trading.index[-1]))
    table.attrs = {}

    notes = [*prices.attrs.get("notes", ())]
    notes.append(f"{len(table):,} trading days, {table.index[0]:%F} to {table.index[-1]:%F}.")
    weekend = len(priced) - len(trading)
    if weekend:
        notes.append(f"Weekend days left out: {weekend:,}. The all-days calendar keeps them.")
    notes += _describe_gaps(table)
    warnings = [*describe_faults(priced), *prices.attrs.get("warnings", ())]
    warnings += describe_slips(trading)
    if CARBON in prices:
        table[CARBON] = prices[CARBON]
        require_fittable(table[CARBON])
        cover, doubts = describe_cover(table[CARBON])
        notes += cover
        warnings += [*doubts, *describe_faults(table[[CARBON]]), *describe_slips(table[[CARBON]])]
    warnings += _describe_early_ends(table)
    return History(table, calendar, tuple(notes), tuple(warnings))


def _require_enough(table: pd.DataFrame, calendar: Calendar) -> None:
    both = len(table.dropna())
    if both < MIN_DAYS:
        raise InputError(
            f"The history is too short: {both} days on the {calendar.name} calendar have both "
            f"prices, and a fit needs at least {MIN_DAYS}. Three years or more is better."
        )
    for commodity, series in table.items():
        if np.isinf(series).any():
            raise InputError(
                f"The {commodity} price on {np.isinf(series).idxmax():%F} is infinite. "
                "Correct it or leave the day out."
            )
        if series.quantile(0.95) == series.quantile(0.05):
            raise InputError(
                f"The {commodity} price is constant, or nearly so, at {series.median():g}, "
                "so there is nothing to fit. Check that the right column was read."
            )
        if series.median() <= 0:
            raise InputError(
                f"Half or more of the {commodity} prices are zero or negative. "
                "Check that the column holds prices, not changes or spreads."
            )


def _describe_gaps(table: pd.DataFrame) -> list[str]:
    missing = table.isna()
    empty = missing.all(axis=1)
    notes = []
    if empty.any():
        longest = max(len(list(run)) for absent, run in groupby(empty) if absent)
        notes.append(
            f"Trading days with no price: {empty.sum():,} (longest gap: {longest}). "
            "The model steps over them; nothing is filled in."
        )
    for commodity in COMMODITIES:
        alone = (missing[commodity] & ~empty).sum()
        if alone:
            notes.append(f"Days missing only the {commodity} price: {alone:,}. The other is used.")
    return notes


def _describe_early_ends(table: pd.DataFrame) -> list[str]:
    doubts = []
    for commodity, column in table.items():
        series = column.dropna()
        if (series.index[-1] - table.index[-1]).days < -14:
            doubts.append(
                f"The last {commodity} price is from {series.index[-1]:%F}, so the forecast "
                "starts from an uncertain level. Add newer prices, or cut the span with "
                f"{option('end', f'{series.index[-1]:%F}')}."
            )
    return doubts
