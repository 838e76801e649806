"""One side's daily prices from a table."""

from __future__ import annotations

import re
from functools import partial

import pandas as pd

from bayes_spot.errors import InputError
from bayes_spot.prices.cells import headers
from bayes_spot.prices.cells.dates import parse_clocks, parse_dates
from bayes_spot.prices.cells.numbers import is_numeric, parse_numbers
from bayes_spot.prices.options import Account, Conventions, Selection, Span, listed, quoted
from bayes_spot.prices.stages import days as daily
from bayes_spot.prices.stages import roles as columns
from bayes_spot.prices.stages.tables import Table

_SUMMARY = re.compile(r"total|sum|average|avg|mean|mittel|min|max|gesamt|moyenne", re.IGNORECASE)
_ORDER_NAMES = {"dmy": "day-first", "mdy": "month-first", "ymd": "year-first"}
_SENTINELS = (-999, -999.9, -999.99, -9999, -99999, 99999, 999999)


def read_series(
    table: Table,
    date_column: int,
    price_column: int,
    wanted: Selection,
    conventions: Conventions,
    span: Span,
    account: Account,
) -> pd.Series:
    """The daily prices in one column, within the span and scaled."""
    side = wanted.side
    if price_column == date_column:
        raise InputError(f"{wanted.flag('column')} names the dates. Name the price column.")
    if wanted.column is None and headers.names_other_side(table.names[price_column], side):
        account.warnings.append(
            f"{quoted(table.names[price_column])} was read as the {side} price. Check that the "
            f"files are not swapped, or confirm it with {wanted.flag('column')}."
        )
    cells = table.body[price_column]
    rows = _read_times(table, date_column, wanted, conventions, account)
    rows = _without_notes(rows, table.body[date_column], cells, side, account)
    rows = daily.to_local_time(rows, conventions.timezone, side, account)
    rows = rows[_keep_days(rows["day"], span, side, account)]

    prices, mark = parse_numbers(
        cells[rows.index],
        decimal=conventions.decimal,
        separator=table.sheet.separator,
        others=columns.neighbouring_cells(table),
    )
    if mark == "comma":
        account.notes.append(f"The {side} prices have decimal commas.")
    rows = rows.assign(price=prices).dropna(subset="price")
    if rows.empty:
        raise InputError(
            f"{quoted(table.labels[price_column])} has no prices. Name another column with "
            f"{wanted.flag('column')}, or other days with --start and --end."
        )
    if len(marks := rows[rows["price"].isin(_SENTINELS)]):
        account.warnings.append(
            f"A {side} price of {marks['price'].iloc[0]:g} may stand for a missing value. If so, "
            f"use --exclude on {listed(marks['day'].dt.strftime('%F').unique(), 10)}."
        )
    remedy = partial(_remedy_for_clash, table, price_column, wanted)
    series = daily.daily_prices(rows, side, conventions.duplicates, account, remedy)
    if len(series) > 2 and (gap := series.index.diff().median().days) >= 7:
        account.warnings.append(
            f"The {side} prices are not daily: they are about {gap} days apart. "
            "A fit needs daily prices."
        )
    return series * wanted.scale


def _keep_days(days: pd.Series, span: Span, side: str, account: Account) -> pd.Series:
    """Which of the days are inside the span and not excluded."""
    inside = span.covers(days)
    if not inside.any():
        raise InputError(
            f"The {side} prices run from {days.min():%F} to {days.max():%F}, so --start and --end "
            "leave none. Widen the span."
        )
    excluded = inside & days.isin(span.excluded_for(side))
    if excluded.any():
        account.excluded.update(days[excluded])
        dropped = listed(days[excluded].dt.strftime("%F").unique(), 10)
        account.notes.append(f"Left out of {side} as asked: {dropped}.")
    return inside & ~excluded


def _read_times(
    table: Table, date_column: int, wanted: Selection, conventions: Conventions, account: Account
) -> pd.DataFrame:
    """The day, minute and offset at which each row's period starts."""
    rows, order, assumed = parse_dates(table.body[date_column], order=conventions.date_order)
    if assumed:
        account.warnings.append(
            f"The {wanted.side} dates could be day-first or month-first. They were read day-first, "
            "as is usual with dots; --date-order dmy or --date-order mdy settles it."
        )
    elif order:
        account.notes.append(f"The {wanted.side} dates are {_ORDER_NAMES[order]}.")

    label = table.labels[date_column]
    repeating = rows["day"].dropna().duplicated().mean() >= 0.5 and rows["minute"].nunique() <= 1
    if repeating and (time_column := columns.find_time_column(table)) is not None:
        cells = table.body[time_column]
        clocks = parse_clocks(cells)
        if clocks["minute"].isna().all():
            periods = columns.period_numbers(cells)
            return rows.assign(minute=daily.minutes_of_periods(periods, rows["day"]))
        rows = rows.assign(**clocks)
        label += " " + table.labels[time_column]
    if headers.says(headers.UTC, label):
        rows["offset"] = rows["offset"].fillna(0)
    return daily.to_period_starts(rows, named_as_ends=headers.says(headers.PERIOD_END, label))


def _without_notes(
    rows: pd.DataFrame, dates: pd.Series, prices: pd.Series, side: str, account: Account
) -> pd.DataFrame:
    """Drop notes, totals and repeated headers. A price with a damaged date is an error."""
    dated = rows["day"].notna()
    last = rows.index[dated].max()
    summaries = []
    for row, price in prices[~dated].items():
        if is_numeric(price):
            text = str(dates[row])
            footer = row > last and not text[:1].isdigit()
            if not (footer or _SUMMARY.search(text)):
                found = f"{quoted(dates[row])} is not a date" if text else "its date is empty"
                raise InputError(
                    f"Row {row} has a price, but {found}. Write it as YYYY-MM-DD or delete the row."
                )
            summaries.append(row)
    if not dated.any():
        raise InputError(f"No date can be read, from {quoted(dates.iloc[0])} on. Use YYYY-MM-DD.")
    if summaries:
        account.warnings.append(
            f"Rows with a {side} figure but no date were skipped: {listed(summaries, 10)}."
        )
    return rows[dated]


def _remedy_for_clash(
    table: Table, price_column: int, wanted: Selection, first: int, second: int
) -> str:
    """Point to the column that tells two rows apart, if this is a long table."""
    body = table.body
    general = "--duplicates first, last or mean, or drop the day with --exclude."
    differing = [
        place
        for place in body
        if place not in (price_column, *table.date_columns)
        and body.at[first, place] != body.at[second, place]
        and body[place].nunique() <= max(len(body) / 2, 2)
    ]
    if not differing:
        return f"Choose with {general}"
    place = min(differing, key=lambda place: is_numeric(body.at[first, place]))
    value = body.at[first, place]
    example = f"{table.names[place]}={value if isinstance(value, str) else headers.fold(value)}"
    return (
        f"Keep one series, as in {wanted.flag('where')} {quoted(example)}; the column has "
        f"{listed(map(quoted, body[place].unique()), 40)}. Or choose with {general}"
    )
