"""Which period each row of a curve's table is for: by its name, its two ends, or one date."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Callable
from contextlib import suppress
from itertools import pairwise

import pandas as pd

from bayes_spot.errors import InputError, option
from bayes_spot.prices.cells import headers
from bayes_spot.prices.cells.dates import is_date
from bayes_spot.prices.cells.numbers import Cell
from bayes_spot.prices.options import Account, listed, quoted
from bayes_spot.prices.tables import Table, dates_in
from bayes_spot.simulation.curves.periods import SPELLINGS, Period, find_period

_TRADED = re.compile("trad|settle|as.?of|valuation|quote|curve|handel")
_FIRST_MONTHS = {1: range(1, 13), 3: (1, 4, 7, 10), 6: (4, 10), 12: (1, 10)}


def delivery_columns(table: Table, body: pd.DataFrame, places: list[int]) -> list[int]:
    """Of these places, the one column of periods or the two of their ends."""

    def share(place: int, test: Callable[[Cell], object]) -> float:
        return body[place].map(test).astype(bool).mean()

    def says(place: int, words: re.Pattern[str]) -> bool:
        return headers.says(words, table.names[place])

    named = [place for place in places if share(place, _named) >= 0.5]
    dated = [x for x in places if share(x, lambda c: _named(c) or is_date(c, numeric=True)) >= 0.5]
    # Bare numbers pass for dates, and the day of the quotes is no delivery.
    for doubtful in (
        lambda x: says(x, _TRADED) or says(x, headers.BOOKKEEPING_DATE),
        lambda x: body[x].nunique() == 1,
        lambda x: (
            not share(x, lambda c: isinstance(c, str) and (_named(c) or is_date(c)))
            and not (says(x, headers.DATE) or says(x, headers.PERIOD_END) or x == places[0])
        ),
    ):
        dated = [place for place in dated if not doubtful(place)] or dated
    ends = [place for place in dated if says(place, headers.PERIOD_END)]
    starts = [place for place in dated if place not in ends]
    if len(ends) == 1 and (starts := [x for x in starts if x not in named] or starts)[:1] == starts:
        return [*starts, *ends]
    if len(chosen := [place for place in dated if place in named] or dated) in (1, 2):
        return chosen
    found = f"Several columns could be: {listed(quoted(table.labels[x]) for x in chosen)}. "
    raise InputError(
        f"It needs one column of delivery periods, such as {SPELLINGS}, or two of start and end "
        f"dates. {found * bool(chosen)}Choose one with {option('forward_period_column')}."
    )


def read_periods(columns: pd.DataFrame, order: str | None, account: Account) -> pd.Series:
    """Each row's `Period`, from the cells of its `delivery_columns`."""
    try:
        return _read(columns, order, account)
    except InputError:
        # 01/02/2026 is ambiguous, but as a rule only one reading gives whole months.
        for attempt in () if order else ("dmy", "mdy"):
            with suppress(InputError):
                first = _spans(columns.iloc[:, 0], attempt).map(lambda x: x.first)
                if len(first) > 1 and first.map(lambda day: day.day).nunique() == 1:
                    return _read(columns, attempt, account)
        raise


def _read(columns: pd.DataFrame, order: str | None, account: Account) -> pd.Series:
    starts, *others = (_spans(cells, order) for _, cells in columns.items())
    if not others:
        return _from_single_dates(starts, account)
    lasts = others[0].map(lambda x: x.last)
    if all(day.day == 1 for day in lasts):
        lasts -= dt.timedelta(days=1)
        account.notes.append("Every quote ends on the 1st, so that day is taken as not delivered.")
    periods = starts.combine(lasts, lambda start, last: Period(start.first, last))
    for row, period in periods.items():
        if period.length < 1:
            raise InputError(f"Row {row} ends on {period.last}, before it starts. Swap its dates.")
    return periods


def _spans(cells: pd.Series, order: str | None) -> pd.Series:
    """The period that each cell names. A date is a period of a day."""
    spans = cells.map(_named).astype(object)
    if len(rest := cells[spans.isna()]):
        for row, day in dates_in(rest, order=order, keyword="forward_date_order").items():
            if pd.isna(day):
                raise InputError(
                    f"Cannot read the delivery period {quoted(cells[row])} in row {row}. "
                    f"Write it as {SPELLINGS}, or remove the row."
                )
            whole = len(re.findall(r"\d+|[^\W\d]+", str(cells[row]))) == 2 and is_date(cells[row])
            spans[row] = Period.of_months(day.date(), 1) if whole else Period(*[day.date()] * 2)
    return spans


def _from_single_dates(spans: pd.Series, account: Account) -> pd.Series:
    """A date stands for its month, unless the dates step on by quarters, seasons or years."""
    days = sorted({span.first for span in spans if span.length == 1})
    steps = [12 * (b.year - a.year) + b.month - a.month for a, b in pairwise(days)]
    lengths = dict(zip(days, [*steps, *steps[-1:]], strict=False))
    tenors = steps == sorted(steps) and all(
        months == 1 or (day.day == 1 and day.month in _FIRST_MONTHS.get(months, ()))
        for day, months in lengths.items()
    )
    periods = {day: Period.of_months(day, lengths.get(day, 1) if tenors else 1) for day in days}
    if longer := [period for period in periods.values() if period.length > 31]:
        account.warnings.append(
            "The forward curve's dates step on by more than a month, so they are read as the first "
            f"days of {listed(longer)}. If they are not, name each row's period, as in Jan-09."
        )
    return spans.map(lambda span: periods[span.first] if span.length == 1 else span)


def _named(cell: Cell) -> Period | None:
    return find_period(cell if isinstance(cell, str) else f"{cell:.15g}")
