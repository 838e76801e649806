"""New prices laid over those that a fit knows, and an account of what they changed."""

from __future__ import annotations

import re
import warnings
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np
import pandas as pd

from bayes_spot.errors import DataWarning, InputError, option
from bayes_spot.files import PathLike
from bayes_spot.prices.calendar import Calendar
from bayes_spot.prices.carbon import require_positive
from bayes_spot.prices.history import CARBON, COMMODITIES, History
from bayes_spot.prices.options import Account, Day, listed
from bayes_spot.prices.reader import read_prices
from bayes_spot.process.draws import Draws
from bayes_spot.process.price_map import PriceMap
from bayes_spot.process.specification.regressors import Regressors, RegressorsLike
from bayes_spot.results.refitting import price_warnings
from bayes_spot.results.storage import Record
from bayes_spot.simulation.continuation import valuation_date

_STALE_DAYS = 5  # Calendar days: a weekend and two holidays pass without a word.
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Update:
    """What an updated fit remembers: the data that it was fitted to, and what was said."""

    fitted: History | None
    regressors: Regressors | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, object]:
        """All but the history, fit for JSON."""
        regressors = self.regressors and self.regressors.to_dict()
        return {"regressors": regressors, "notes": self.notes, "warnings": self.warnings}

    @classmethod
    def from_dict(cls, record: Record, fitted: History | None) -> Update:
        """The reverse of `to_dict`."""
        regressors = record["regressors"] and Regressors.read(record["regressors"])
        return cls(fitted, regressors, tuple(record["notes"]), tuple(record["warnings"]))


def read_day(as_of: Day) -> pd.Timestamp:
    """The day that `as_of` names. Text must be YYYY-MM-DD, which cannot be misread."""
    try:
        return pd.Timestamp(datetime.strptime(re.split("[ T]", str(as_of).strip())[0], "%Y-%m-%d"))
    except ValueError:
        raise InputError(f"{option('as_of')} takes a date as YYYY-MM-DD, not {as_of!r}.") from None


def revalued(
    draws: Draws,
    history: History | None,
    fitted: History | None,
    prices: pd.DataFrame | PathLike | History | None,
    day: pd.Timestamp | None,
    account: Account,
) -> tuple[PriceMap, History | None]:
    """The price map and the history, on `day` or else at the last of the new `prices`."""
    price_map = draws.price_map
    series = list(price_map.spec.series)
    known = _known_prices(history, fitted).reindex(columns=series)
    if prices is None:
        new = known[:0]
        day = day or valuation_date(draws, history)
    else:
        new = _read_new(prices, series, price_map.calendar, day, account)
        # A price of carbon alone makes no new day to value on.
        day = day or new[list(COMMODITIES)].last_valid_index() or valuation_date(draws, history)
    if prices is None and history is None:
        return replace(price_map, spec=replace(price_map.spec, as_of=day.date())), None
    history = _history_until(_overlay(known, new, account), day, new, price_map, account)
    account.warnings += price_warnings(draws, known, new, history, fitted)
    return price_map, history


def still_true(said: tuple[str, ...], earlier: Update | None) -> list[str]:
    """Less what an earlier update said, and the fit's own word on its last prices."""
    outdated = (*earlier.notes, *earlier.warnings) if earlier else ()
    return [x for x in said if x not in outdated and "the forecast starts from" not in x]


def _known_prices(history: History | None, fitted: History | None) -> pd.DataFrame:
    """The history, and any fitted prices that an earlier valuation date cut off."""
    if history is None:
        return pd.DataFrame([], pd.DatetimeIndex([], name="date"), list(COMMODITIES), float)
    later = (fitted or history).prices
    return pd.concat([history.prices, later[later.index > history.dates[-1]]])


def _read_new(
    prices: pd.DataFrame | PathLike | History,
    series: list[str],
    calendar: Calendar,
    day: pd.Timestamp | None,
    account: Account,
) -> pd.DataFrame:
    """The new prices of these series on trading days up to `day`, with NaN where there is none."""
    if isinstance(prices, History):  # Read already, which spares a backtest most of the cost.
        table = prices.prices
    else:
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            table = read_prices(prices)
        account.notes += table.attrs.pop("notes")
        account.warnings += table.attrs.pop("warnings")
    if CARBON in table and CARBON not in series:
        unused = "The fit was made without carbon, so the new carbon prices are not used."
        remedy = "Fit again with them, or give the plant a fixed `carbon_price`."
        if list(table) == [CARBON]:
            raise InputError(f"{unused} {remedy}")
        account.warnings.append(f"{unused} {remedy}")
    elif CARBON in table:
        require_positive(table[CARBON])
    table = table.reindex(columns=series).dropna(how="all")
    trading = table[table.index.day_of_week < calendar.days_a_week]
    if trading.empty:
        raise InputError(
            f"The new prices are all of weekends, and this fit is on the {calendar.name} calendar. "
            "Give the prices of a weekday."
        )
    weekend = len(table) - len(trading)
    if weekend:
        account.notes.append(f"Weekend days left out of the new prices: {weekend:,}.")
    known = trading[:day]
    later = len(trading) - len(known)
    if later:
        account.notes.append(f"Days after {day:%F} left out of the new prices: {later:,}.")
    return known


def with_regressors(price_map: PriceMap, values: RegressorsLike, account: Account) -> PriceMap:
    """The price map with newer values of the model's own daily series."""
    with warnings.catch_warnings(record=True, action="always", category=DataWarning) as caught:
        spec = price_map.spec.with_regressors(values)
    doubts = [str(item.message) for item in caught if item.category is DataWarning]
    said = spec.regressors.notes if spec.regressors else ()
    account.notes += [text for text in said if text not in doubts]
    account.warnings += doubts
    old, new = (own.regressors.table for own in (price_map.spec, spec) if own.regressors)
    for name, series in new.items():
        changed = abs(series - old[name]) > _ROUNDING * abs(old[name]).max()
        which = f" ({_days(changed)})" if changed.any() else ""
        account.notes.append(
            f"The regressor {name} now runs to {series.last_valid_index():%F}. "
            f"Values revised: {changed.sum():,}{which}."
        )
    return replace(price_map, spec=spec)


def _overlay(known: pd.DataFrame, new: pd.DataFrame, account: Account) -> pd.DataFrame:
    """The known prices with the new ones over them.

    A day that the new prices skip was left out on purpose, and is dropped. But if they skip most
    of the days that they span, they are a list of corrections, and the rest is kept.
    """
    old, new = known.align(new)
    merged = new.fillna(old)
    for commodity in new:
        was = old[commodity]
        now = new[commodity]
        first = now.first_valid_index()
        if first is None:
            continue
        changed = abs(now - was) > _ROUNDING * abs(was)
        if changed.any():
            day = abs(now - was).idxmax()
            account.notes.append(
                f"Revised {commodity} prices: {changed.sum():,} ({_days(changed)}). The largest "
                f"change is on {day:%F}, from {was[day]:g} to {now[day]:g}."
            )
        # Carbon may come in a file of its own, which ends on another day.
        last = (now if commodity == CARBON else new[list(COMMODITIES)]).last_valid_index()
        spanned = was[first:last].dropna()
        skipped = now[spanned.index].isna()
        if 0 < skipped.sum() < len(spanned) / 2:
            merged.loc[skipped.index[skipped], commodity] = np.nan
            account.notes.append(
                f"Earlier {commodity} prices dropped, since the new ones leave those days out: "
                f"{skipped.sum():,} ({_days(skipped)})."
            )
    return merged


def _history_until(
    prices: pd.DataFrame,
    day: pd.Timestamp,
    new: pd.DataFrame,
    price_map: PriceMap,
    account: Account,
) -> History:
    """The prices that the model can take, on every trading day up to `day`."""
    table = _within_reach(prices[:day], price_map, account).dropna(how="all")
    for commodity in table:
        last = table[commodity].last_valid_index()
        if last is None:
            raise InputError(
                f"There is no {commodity} price on or before {day:%F} to forecast from. "
                f"Give prices of each commodity, and no {option('as_of')} before the first."
            )
        if (day - last).days > _STALE_DAYS:
            account.warnings.append(
                f"The last {commodity} price is from {last:%F}, {(day - last).days:,} days before "
                "the valuation date, so the forecast starts from an uncertain level. "
                "Add newer prices."
            )
    first = table[list(COMMODITIES)].first_valid_index()
    dates = price_map.calendar.between(first, day)
    before = table.index[table.index < new.index.min()].max()  # NaT if there is none.
    gap = ((dates > before) & (dates < new.index.min())).sum()
    if gap:
        account.notes.append(
            f"Trading days with no price between {before:%F} and the new prices: {gap:,}. "
            "The model steps over them."
        )
    if dates[-1] < day:
        account.notes.append(f"{day:%F} is not a trading day, so the one before it is used.")
    account.notes.append(
        f"Valued on {dates[-1]:%F} with the same parameters, from prices to {table.index[-1]:%F}."
    )
    return History(table.reindex(dates), price_map.calendar)


def _within_reach(prices: pd.DataFrame, price_map: PriceMap, account: Account) -> pd.DataFrame:
    """Without the prices at or below zero of a commodity whose logarithm has no place for them."""
    beyond = (prices[list(COMMODITIES)] <= 0) & price_map.positive
    for commodity, days in beyond.items():
        if days.any():
            account.warnings.append(
                f"The {commodity} price is at or below zero on {_days(days)}. This fit takes its "
                "logarithm, so it steps over those days. Fit again with them: a new fit takes them."
            )
    return prices.mask(beyond.reindex(columns=prices.columns, fill_value=False))


def _days(marked: pd.Series) -> str:
    return listed(marked.index[marked].strftime("%F"), 5)
