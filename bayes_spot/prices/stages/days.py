"""Timed prices to one price a day, and the doubts about them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayes_spot.errors import option
from bayes_spot.prices.options import Account, Conventions, Selection, listed
from bayes_spot.prices.stages.overlaps import settle_overlaps
from bayes_spot.prices.stages.roles import Roles

# When clocks go forward and back, as spans of 100 * month + day that hold one Sunday or two.
_CLOCK_CHANGES = (
    ((325, 331), (1025, 1031)),  # Europe
    ((308, 314), (1101, 1107)),  # North America
    ((401, 407), (1025, 1031)),  # North America until 2006
    ((924, 1007), (401, 407)),  # Australasia
)
SENTINELS = (-999, -999.9, -999.99, -9999, -99999, 99999, 999999)


def daily_prices(
    rows: pd.DataFrame,
    parts: Sequence[Roles],
    wanted: Selection,
    conventions: Conventions,
    account: Account,
) -> pd.Series:
    """One price for each day, from the timed prices of these tables. NaN is an untraded period."""
    rule = conventions.duplicates
    rows = settle_overlaps(_with_repeated_hour(rows), parts, wanted, rule, account)
    timed = rows["minute"].notna()
    if timed.any():
        periods = rows[timed].assign(hour=rows["minute"] // 60)
        # Hours first, so that an hourly price weighs as much as four quarter-hourly ones.
        hours = periods.groupby(["day", "hour", "offset"], dropna=False).agg(
            price=("price", "mean"),
            count=("price", "size"),
            traded=("price", "count"),
            first=("minute", "min"),
        )
        traded = hours["traded"].sum()
        account.notes.append(f"{traded:,} intraday {wanted.figures} became daily means.")
        account.intraday.append(wanted.side)
        account.warnings += _doubt_hours(hours.reset_index(), wanted, conventions.timezone)
        shares = hours["traded"] / hours["count"]
        totals = (hours["price"] * shares).groupby("day").sum()
        means = rows["day"].map(totals / shares.groupby("day").sum())
        rows = rows.assign(price=means.where(timed, rows["price"]), minute=np.nan, offset=np.nan)
        # A file of daily prices may overlap one of hours.
        rows = rows[~(timed & rows.assign(timed=timed).duplicated(["day", "timed"]))]
        rows = settle_overlaps(rows, parts, wanted, rule, account)
    return rows.set_index("day")["price"].dropna().sort_index()


def doubt_spot_prices(rows: pd.DataFrame, side: str) -> list[str]:
    """What would be odd in a history of spot prices, though not in every daily series."""
    doubts = _doubt_sentinels(rows, side) + _doubt_closing_zeros(rows, side)
    gaps = rows["day"].drop_duplicates().sort_values().diff().dropna()
    if len(gaps) > 1 and gaps.median().days >= 7:
        doubts.append(
            f"The {side} prices are not daily: they are about {gaps.median().days} days apart. "
            "A fit needs daily prices."
        )
    return doubts


def _sundays(days: pd.Series, *spans: tuple[int, int]) -> pd.Series:
    date = 100 * days.dt.month + days.dt.day
    return (days.dt.day_of_week == 6) & np.any([date.between(*span) for span in spans], axis=0)


def _with_repeated_hour(rows: pd.DataFrame) -> pd.DataFrame:
    """Give an offset of its own to the second pass through the hour that a long day has twice."""
    autumn = _sundays(rows["day"], *(back for _, back in _CLOCK_CHANGES))
    changing = rows[autumn & rows["minute"].notna()]
    slots = changing.groupby(["day", "minute", "offset"], dropna=False)
    copies = slots["price"].transform("size")
    # Overlapping downloads repeat the whole day, and that hour twice as often as the rest.
    doubled = copies == 2 * copies.groupby(changing["day"]).transform("min")
    again = changing[doubled & (slots.cumcount() % 2 == 1)]
    first, last = (again.groupby("day")["minute"].transform(end) for end in ("min", "max"))
    again = again[(last - first < 60) & (last < 4 * 60)]
    rows = rows.copy()
    rows.loc[again.index, "offset"] = again["offset"].fillna(0) - 60
    rows.loc[again.index, "minute"] = last[again.index] // 60 * 60 + again["minute"] % 60
    return rows


def _doubt_hours(hours: pd.DataFrame, wanted: Selection, zone: str | None) -> list[str]:
    """Name the days that lack an hour or part of one, and those with an hour too many."""
    by_day = hours.groupby("day")
    finest = by_day["count"].transform("max")
    # A day may start hourly and turn finer, but a lone price among finer hours is a gap.
    leading = (hours["count"] == 1).groupby(hours["day"]).cummin()
    hourly = leading & (leading.groupby(hours["day"]).transform("sum") > 1)
    whole = ((hours["count"] == finest) | hourly) & (hours["first"] % 60 < 60 / finest)
    count = whole.groupby(hours["day"]).agg("sum")
    days = count.index.to_series()
    block = max(np.diff(np.unique(hours["hour"])).min(initial=24), 1)
    expected = _hours_in(hours, count, zone) if block == 1 else 24 / block
    short = (count < expected) | (count < by_day.size())
    long = (count > np.maximum(expected, 24)) & ~_sundays(days, *(b for _, b in _CLOCK_CHANGES))
    doubts = []
    for found, what in ((short, "Incomplete"), (long, "Overlong")):
        if found.any():
            named = days[found].dt.strftime("%F")
            drop = f"Leave them out {wanted.how_to_drop(days[found])}"
            remedy = drop if len(named) <= 10 else "Check the download"
            doubts.append(
                f"{what} {wanted.side} days, each the mean of the periods it has: "
                f"{listed(named, 10)}. {remedy}."
            )
    return doubts


def _hours_in(hours: pd.DataFrame, count: pd.Series, zone: str | None) -> pd.Series:
    """The hours that each day should have: by its offsets, by the zone, or by the year's habit."""
    days = count.index.to_series()
    if zone:
        start, end = (
            day.dt.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")
            for day in (days, days + pd.Timedelta(days=1))
        )
        expected = (end - start) // pd.Timedelta(hours=1)
    else:
        expected = 24 - _sundays(days, *(forward for forward, _ in _CLOCK_CHANGES))
        for forward, back in _CLOCK_CHANGES:
            years = days[_sundays(days, forward) & (count == 23)].dt.year
            expected[_sundays(days, back) & days.dt.year.isin(years)] = 25
    offsets = hours.groupby("day")["offset"]
    return (24 + (offsets.first(skipna=False) - offsets.last(skipna=False)) // 60).fillna(expected)


def _doubt_sentinels(rows: pd.DataFrame, side: str) -> list[str]:
    """A price such as -999.99 is taken as real on a day when others are nearly as wild."""
    marked = rows["price"].isin(SENTINELS)
    wildest = rows["price"].abs().mask(marked, 0).groupby(rows["day"]).transform("max")
    marks = rows[marked & (wildest < rows["price"].abs() / 3)]
    if marks.empty:
        return []
    return [
        f"A {side} price of {marks['price'].iloc[0]:g} was kept, but may stand for a missing "
        f"value, on {listed(marks['day'].dt.strftime('%F').unique(), 10)}. If it does, empty "
        f"those cells, in rows {listed(marks['row'], 10)}."
    ]


def _doubt_closing_zeros(rows: pd.DataFrame, side: str) -> list[str]:
    """Some publishers fill the days that are still to come with zeros."""
    rows = rows.sort_values(["day", "minute"])
    zeros = rows["day"][(rows["price"] == 0)[::-1].cummin()[::-1]]
    if not (rows["day"] == rows["day"].iloc[-1]).sum() <= len(zeros) < len(rows):
        return []
    end = option("end", f"{zeros.iloc[0] - pd.Timedelta(days=1):%F}")
    return [
        f"The {side} prices end in zeros, from {zeros.iloc[0]:%F}. If those stand for prices "
        f"not yet published, add {end}."
    ]
