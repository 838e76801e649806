"""Timed prices to one price a day: local delivery days, duplicates and means.

The rows here are indexed by row number, and have a `day`, a `minute` of that day, an `offset` from
UTC in minutes and a `price`. The minute and the offset are NaN where the file gives none.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd

from bayes_spot.errors import InputError
from bayes_spot.prices.options import Account, listed

_DAY = 24 * 60
_PERIOD_MINUTES = np.array([60, 30, 15, 5])


def is_intraday(rows: pd.DataFrame) -> bool:
    """Whether the prices are for parts of days. A time on a daily price does not make it so."""
    times = rows.drop_duplicates(["day", "minute"]).groupby("day").size()
    return bool(times.max() >= 12 or times.median() > 1)


def minutes_of_periods(periods: pd.Series, days: pd.Series) -> pd.Series:
    """The minute at which each numbered period starts. A day's count tells its periods' length."""
    elapsed = periods - min(periods.min(), 1)
    lengths = np.searchsorted(
        25 * 60 / _PERIOD_MINUTES[:-1], elapsed.groupby(days).transform("max") + 1
    )
    return elapsed * _PERIOD_MINUTES[lengths]


def to_period_starts(rows: pd.DataFrame, *, named_as_ends: bool) -> pd.DataFrame:
    """Move times that mark the end of each period, as 24:00 does, to its start."""
    minute = rows["minute"]
    runs_to_24 = (minute == _DAY).any() and not (minute == 0).any()
    if not ((named_as_ends or runs_to_24) and is_intraday(rows)):
        return rows
    # The start of an hour-long period and of its last quarter lie in the same hour.
    steps = np.diff(np.unique(minute.dropna()))
    return _moved(rows, -min(steps.min(), 60))


def to_local_time(
    rows: pd.DataFrame, zone: str | None, side: str, account: Account
) -> pd.DataFrame:
    """Move times with a known offset to the market's zone. Without one, take them as written."""
    known = rows["offset"].notna() & rows["minute"].notna()
    if not (known & (rows["minute"] != 0)).any():  # dates, written with a time of midnight
        return rows
    if zone is None:
        if (rows["offset"][known] == 0).all() and _spans_a_night(rows):
            account.warnings.append(
                f"The {side} times are in UTC, and were grouped into UTC days. For local delivery "
                "days, name the market's zone, as in --timezone Europe/Berlin."
            )
        return rows
    utc = rows["day"] + pd.to_timedelta(rows["minute"] - rows["offset"], unit="min")
    local = utc.dt.tz_localize("UTC").dt.tz_convert(zone).dt.tz_localize(None)
    offset = (local - utc) / pd.Timedelta(minutes=1)
    account.notes.append(f"The {side} times were converted to {zone}.")
    return _moved(rows, (offset - rows["offset"]).fillna(0)).assign(offset=offset)


def daily_prices(
    rows: pd.DataFrame,
    side: str,
    duplicates: str | None,
    account: Account,
    remedy: Callable[[int, int], str],
) -> pd.Series:
    """One price for each day. `remedy` advises on two rows that give different prices."""
    if not is_intraday(rows):
        return _settled(rows, ["day"], side, duplicates, account, remedy)
    rows = rows.assign(minute=rows["minute"].fillna(0), offset=rows["offset"].fillna(0))
    rows["offset"] -= 60 * _in_repeated_hour(rows)
    periods = _settled(rows, ["day", "minute", "offset"], side, duplicates, account, remedy)
    hourly = periods.reset_index().assign(hour=lambda frame: frame["minute"] // 60)
    # Hours first, so that an hourly price weighs as much as four quarter-hourly ones.
    hours = hourly.groupby(["day", "hour", "offset"]).agg(
        price=("price", "mean"), count=("price", "size"), first=("minute", "min")
    )
    days = hours["price"].groupby("day").mean()
    account.notes.append(f"{len(periods):,} intraday {side} prices became daily means.")
    if len(short := _incomplete_days(hours.reset_index())):
        account.warnings.append(
            f"Incomplete {side} days, each the mean of the periods it has: "
            f"{listed(short.strftime('%F'), 10)}. Use --exclude, --start or --end to drop them."
        )
    return days


def _moved(rows: pd.DataFrame, minutes: float | pd.Series) -> pd.DataFrame:
    minute = rows["minute"] + minutes
    days = (minute // _DAY).fillna(0)
    day = (rows["day"] + pd.to_timedelta(days, unit="D")).dt.as_unit("s")
    return rows.assign(day=day, minute=minute - days * _DAY)


def _spans_a_night(rows: pd.DataFrame) -> bool:
    """Whether the zone could change a row's day: in Europe, midnight is late evening in UTC."""
    return is_intraday(rows) or bool((rows["minute"] >= 21 * 60).any())


def _clocks_change(days: pd.Series, *, forward: bool) -> pd.Series:
    """The Sundays on which clocks may change in Europe, North America or Australasia."""
    date = 100 * days.dt.month + days.dt.day
    windows = [(308, 314), (325, 407), (924, 1007)] if forward else [(401, 407), (1025, 1107)]
    return (days.dt.day_of_week == 6) & np.any([date.between(*w) for w in windows], axis=0)


def _in_repeated_hour(rows: pd.DataFrame) -> pd.Series:
    """Which rows are the second pass through the night hour that a 25-hour day has twice."""
    changing = rows[_clocks_change(rows["day"], forward=False)]
    slots = changing.groupby(["day", "minute", "offset"])
    copies = slots["price"].transform("size")
    # Overlapping downloads repeat the whole day, and that hour twice as often as the rest.
    doubled = copies == 2 * copies.groupby(changing["day"]).transform("min")
    again = changing[doubled & (slots.cumcount() % 2 == 1)]
    hour = again["minute"] // 60
    lone = hour.groupby(again["day"]).transform("nunique") == 1
    return pd.Series(rows.index.isin(again.index[lone & (hour <= 3)]), index=rows.index)


def _settled(
    rows: pd.DataFrame,
    keys: list[str],
    side: str,
    rule: str | None,
    account: Account,
    remedy: Callable[[int, int], str],
) -> pd.Series:
    """One price for each key, with exact repeats counted once."""
    distinct = rows.drop_duplicates([*keys, "price"])
    clashes = distinct[distinct.duplicated(keys)]
    if clashes.empty:
        if repeats := len(rows) - len(distinct):
            account.notes.append(f"Repeated {side} rows counted once: {repeats:,}.")
    elif rule is None:
        second = clashes.iloc[0]
        first = distinct[(distinct[keys] == second[keys]).all(axis=1)].iloc[0]
        time = " {:02.0f}:{:02.0f}".format(*divmod(second["minute"], 60)) * ("minute" in keys)
        raise InputError(
            f"Rows {first.name} and {second.name} give two different prices for "
            f"{second['day']:%F}{time}: {first['price']:g} and {second['price']:g}. "
            + remedy(first.name, second.name)
        )
    else:
        account.notes.append(
            f"Days with conflicting {side} prices, of which the {rule} was taken: "
            f"{clashes['day'].nunique():,}."
        )
    return rows.groupby(keys)["price"].agg("first" if clashes.empty else rule)


def _incomplete_days(hours: pd.DataFrame) -> pd.DatetimeIndex:
    """Days that lack an hour, or part of one."""
    by_day = hours.groupby("day")
    finest = by_day["count"].transform("max")
    # A day may start hourly and turn finer, but a lone price among finer hours is a gap.
    leading = (hours["count"] == 1).groupby(hours["day"]).cummin()
    hourly = leading & (leading.groupby(hours["day"]).transform("sum") > 1)
    whole = ((hours["count"] == finest) | hourly) & (hours["first"] % 60 < 60 / finest)
    count = whole.groupby(hours["day"]).agg("sum")
    block = max(np.diff(np.unique(hours["hour"])).min(initial=24), 1)
    expected = 24 / block - _clocks_change(count.index.to_series(), forward=True)
    return count.index[(count < expected) | (count < by_day.size())]
