"""Which period each row of a curve's table is for: by its name, its two ends, or one date."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import pandas as pd

from bayes_spot.errors import InputError, option
from bayes_spot.prices.cells.dates import parse_dates
from bayes_spot.prices.cells.headers import says
from bayes_spot.prices.options import Account, Conventions, Selection, quoted
from bayes_spot.prices.stages.tables import Table
from bayes_spot.prices.stages.times import in_local_time, read_dates
from bayes_spot.simulation.curves.periods import SPELLINGS, Period, find_week
from bayes_spot.simulation.curves.reading.codes import Hint, tenor_hints
from bayes_spot.simulation.curves.reading.columns import CurveColumns, start_cells
from bayes_spot.simulation.curves.reading.contracts import (
    OTHER_YEAR,
    Contract,
    as_written,
    find_contract,
    find_tenor,
)
from bayes_spot.simulation.curves.reading.tenors import Listed, TenorReader
from bayes_spot.simulation.curves.reading.years import YearStart, with_other_years

_DAY = dt.timedelta(days=1)


@dataclass(frozen=True)
class CurveConventions:
    """What the user said of every table. A `date_order` here is meant for the curve alone."""

    general: Conventions
    date_order: str | None = None
    period_columns: tuple[str, ...] = ()
    ends: str | None = None
    year_start: YearStart | None = None
    tenors: Mapping[str, str] = field(default_factory=dict)  # By the stem of a side's options.


def order_of_whole_months(cells: pd.Series) -> str | None:
    """01/02/2026 is ambiguous, but as a rule only one reading puts every date on a first."""
    dates = [contract.date for contract in map(find_contract, cells.unique()[:50]) if contract]
    dates = [date for date in dates if date is not None]
    if len(dates) < 2:
        return None
    orders = []
    for order in ("dmy", "mdy"):
        days = parse_dates(pd.Series(dates, dtype=object), order=order).stamps["day"]
        if (days.dt.day == 1).all():
            orders.append(order)
    return orders[0] if len(orders) == 1 else None


def read_deliveries(
    table: Table,
    columns: CurveColumns,
    wanted: Selection,
    given: CurveConventions,
    account: Account,
) -> list[Contract]:
    """Each row's contract, with its period."""
    cells = start_cells(table, columns)
    labels = list(map(as_written, cells))
    words = _words(table, columns)
    if columns.end is not None:
        if wanted.stem in given.tenors:
            account.notes.append(f"Rows with end dates have no use for {wanted.option('tenor')}.")
        both = pd.concat([cells, table.body[columns.end]])
        found = _read_cells(both, given.general, account)
        found = with_other_years(
            found, list(map(as_written, both)), [""] * len(both), given.year_start, account
        )
        return _between(found[: len(cells)], found[len(cells) :], cells.index, given.ends, account)

    header = table.names[columns.start]
    if columns.parts and says(OTHER_YEAR, header):
        raise InputError(
            f"The parts of {quoted(header)} may not be those of a calendar year. Name each row's "
            f"period, as in {SPELLINGS}, or give its start and end."
        )
    contracts = _read_cells(cells, given.general, account)
    # With a number, as in FY25, a cell names a year of its own, and not this row's kind of year.
    said = [
        " ".join([header, *row]) for row in words.replace(r".*\d\d.*", "", regex=True).to_numpy()
    ]
    contracts = with_other_years(contracts, labels, said, given.year_start, account)

    words["product"] = [contract.product for contract in contracts]
    hints = _hints(words)
    stated = [""] * len(cells) if columns.tenor is None else table.body[columns.tenor].tolist()
    among_names = any(contract.date is None for contract in contracts)
    open_rows = {}
    for at, contract in enumerate(contracts):
        period = contract.period
        dated = contract.date is not None
        if period and not contract.balance and (dated or period.is_month):
            tenor = find_tenor(contract.product) or find_tenor(stated[at])
            if among_names and dated and contract.product != "*" and not hints[at]:
                tenor = tenor or "day"  # As in "BL 20/07/2021", beside "BL Aug-21".
            row = cells.index[at]
            open_rows[at] = Listed(row, labels[at], contract, period.first, tenor, hints[at])
    chosen = any(map(table.has_column, given.period_columns))
    of_header = "month" if columns.parts else _tenor_of_header(header)
    reader = TenorReader(wanted, given.tenors.get(wanted.stem), header, of_header, chosen, account)
    for at, found_period in zip(open_rows, reader.periods(list(open_rows.values())), strict=True):
        contracts[at] = contracts[at]._replace(period=found_period)
    return contracts


def _words(table: Table, columns: CurveColumns) -> pd.DataFrame:
    """Each row's text beside its delivery, in the columns that hold no figures."""
    places = [x for x in table.body if x == columns.tenor or x not in columns.places]
    return table.body[[x for x in places if not table.holds_numbers(x)]].map(str)


def _hints(words: pd.DataFrame) -> list[Hint | None]:
    """The surest thing that a code in each row says of its tenor."""
    by_column = [tenor_hints(cells.unique()) for _, cells in words.items()]
    found = []
    for row in words.to_numpy():
        hints = [own[text] for own, text in zip(by_column, row, strict=True) if text in own]
        found.append(max(hints, key=lambda hint: hint.surely) if hints else None)
    return found


def _tenor_of_header(header: str) -> str | None:
    """A "delivery day" may be the first of many."""
    tenor = find_tenor(header)
    return None if tenor == "day" else tenor


def _read_cells(cells: pd.Series, conventions: Conventions, account: Account) -> list[Contract]:
    """Each cell's contract. A date has the period of its own day."""
    contracts = []
    for row, cell in cells.items():
        contract = find_contract(cell)
        if contract is None:
            raise InputError(
                f"Cannot read the delivery period {quoted(cell)} in row {row}. "
                f"Write it as {SPELLINGS}, or remove the row."
            )
        contracts.append(contract)
    contracts = _with_weeks_for_winters(contracts, cells)
    dated = [at for at, contract in enumerate(contracts) if contract.date is not None]
    if dated:
        dates = pd.Series([contracts[at].date for at in dated], cells.index[dated], dtype=object)
        for at, day in zip(dated, _delivery_days(dates, conventions, account), strict=True):
            contracts[at] = contracts[at]._replace(period=Period(day, day))
    return contracts


def _with_weeks_for_winters(contracts: list[Contract], cells: pd.Series) -> list[Contract]:
    """W21-22 is a winter, except beside W20-22, which can only be a week."""
    names = [
        re.search(r"(?<![a-z])w[-_]?\d\d?[-/]\d+\b", str(cell), re.IGNORECASE) for cell in cells
    ]
    weeks = [find_week(name[0]) if name else None for name in names]
    pairs = list(zip(contracts, weeks, strict=True))
    if not any(week and week == contract.period for contract, week in pairs):
        return contracts
    return [contract._replace(period=week or contract.period) for contract, week in pairs]


def _delivery_days(cells: pd.Series, conventions: Conventions, account: Account) -> list[dt.date]:
    """The local day that begins at each date and time."""
    stamps = read_dates(cells, "forward curve's", conventions, account).stamps
    stamps = stamps.reset_index(names="row")
    for row in stamps["row"][stamps["day"].isna()]:
        raise InputError(f"Cannot read the date in row {row}. Write it as YYYY-MM-DD.")
    if conventions.timezone:
        stamps = in_local_time(stamps, conventions.timezone, "forward curve's", account)
    minute = stamps["minute"]
    # East of Greenwich, a day begins on the evening before in UTC. 23:59 closes its own day.
    evening = (minute >= 21 * 60) & (minute % 15 == 0)
    unclear = (stamps["offset"] == 0) & (minute >= 10 * 60) & (minute < 21 * 60)
    if unclear.any() and not conventions.timezone:
        raise InputError(
            f"The time in row {stamps['row'][unclear].iloc[0]} is in UTC, and could begin either "
            f"of two local days. Name the market's zone, as in {option('timezone', 'Asia/Tokyo')}."
        )
    if evening.any():
        example = cells.iloc[evening.argmax()]
        account.notes.append(
            f"Late evening times, such as {quoted(example)}, are read as the start of the next day."
        )
    return list((stamps["day"] + pd.to_timedelta(evening.astype(int), unit="D")).dt.date)


def _between(
    starts: list[Contract], ends: list[Contract], rows: pd.Index, rule: str | None, account: Account
) -> list[Contract]:
    spans = []
    for row, start, end in zip(rows, starts, ends, strict=True):
        if start.period is None or end.period is None:
            raise InputError(f"Row {row} needs dates for its start and its end. Fill them in.")
        spans.append(Period(start.period.first, end.period.last))
    dated = [end.date is not None for end in ends]
    by_row = [(row, span) for row, span, own in zip(rows, spans, dated, strict=True) if own]
    excluded = rule == "excluded" if rule else _ends_are_excluded(by_row)
    if by_row:
        meaning = "the day after delivery" if excluded else "the last day of delivery"
        account.notes.append(f"An end date is read as {meaning}.")
    found = []
    for row, span, own in zip(rows, spans, dated, strict=True):
        period = replace(span, last=span.last - _DAY) if own and excluded else span
        if period.length < 1:
            raise InputError(f"Row {row} ends on {period.last}, before it starts. Mend its dates.")
        found.append(Contract(period))
    return found


def _ends_are_excluded(rows: list[tuple[object, Period]]) -> bool:
    """Whether delivery stops before each end date: by which reading gives traded products."""
    included = [row for row, span in rows if span.length == 1 or _is_week_or_months(span)]
    excluded = [row for row, x in rows if _is_week_or_months(replace(x, last=x.last - _DAY))]
    if included and excluded:
        raise InputError(
            f"Row {included[0]} seems to deliver on its end date, and row {excluded[0]} to stop "
            f"the day before. Write them alike, or add {option('forward_ends', 'included')} or "
            f"{option('forward_ends', 'excluded')}."
        )
    if included or excluded:
        return bool(excluded)
    spans = [span for _, span in rows]
    firsts = {span.first for span in spans}
    chained = any(span.last in firsts for span in spans)
    weekends = [span for span in spans if span.length == 2 and span.first.weekday() == 5]
    days = all(span.length == 2 for span in spans) and len(weekends) < len(spans)
    to_monday = all(span.length == 3 and span.first.weekday() == 5 for span in spans)
    return chained or days or to_monday or all(span.last.day == 1 for span in spans)


def _is_week_or_months(span: Period) -> bool:
    week = span.first.weekday() == 0 and span.length == 7
    months = span.first.day == 1 and (span.last + _DAY).day == 1
    return week or (months and span.length > 0)
