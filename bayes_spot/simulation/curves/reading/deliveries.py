"""Which period each row of a curve's table is for: by its name, its two ends, or one date."""

from __future__ import annotations

import datetime as dt
import re
from dataclasses import replace
from itertools import pairwise

import pandas as pd

from bayes_spot.errors import InputError, option
from bayes_spot.prices.cells import headers
from bayes_spot.prices.cells.dates import parse_dates
from bayes_spot.prices.options import Account, Conventions, listed, quoted
from bayes_spot.prices.stages.tables import Table
from bayes_spot.prices.stages.times import in_local_time, read_dates
from bayes_spot.simulation.curves.periods import SPELLINGS, Period, find_week
from bayes_spot.simulation.curves.reading.columns import CurveColumns, start_cells
from bayes_spot.simulation.curves.reading.contracts import Contract, find_contract, find_tenor

_DAY = dt.timedelta(days=1)
_MONTHS = {"month": 1, "quarter": 3, "season": 6, "year": 12}
_FIRST_MONTHS = {1: range(1, 13), 3: (1, 4, 7, 10), 6: (4, 10), 12: (1, 10)}
_DAYS = {"day": 1, "weekend": 2, "week": 7}
_FIRST_WEEKDAYS = {"day": range(7), "weekend": (5,), "week": (0,)}
_LATE = 20  # Gas and power futures expire after this day of the month before their delivery.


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
    conventions: Conventions,
    account: Account,
    *,
    ends: str | None = None,
    confirmed: bool = False,
) -> list[Contract]:
    """Each row's contract, with its period. The user may have `confirmed` the column."""
    cells = start_cells(table, columns)
    if columns.end is not None:
        both = pd.concat([cells, table.body[columns.end]])
        found = _read_cells(both, conventions, account)
        return _between(found[: len(cells)], found[len(cells) :], cells.index, ends, account)
    contracts = _read_cells(cells, conventions, account)
    of_header = find_tenor(table.names[columns.start])
    if of_header == "day" or columns.parts:  # A "delivery day" may be the first of many.
        of_header = None
    stated = [None] * len(cells) if columns.tenor is None else table.body[columns.tenor]
    among_names = any(contract.date is None for contract in contracts)
    tenors = []
    for contract, cell in zip(contracts, stated, strict=True):
        tenor = find_tenor(contract.product) or find_tenor(cell or "") or of_header
        if among_names and contract.date is not None and contract.product != "*":
            tenor = tenor or "day"  # As in "BL 20/07/2021", beside "BL Aug-21".
        tenors.append(tenor)

    pairs = list(zip(contracts, tenors, strict=True))
    dated = [(x.period.first, tenor) for x, tenor in pairs if x.period and x.date is not None]
    by_date = _from_dates(sorted({day for day, tenor in dated if tenor is None}), account)
    for_months = {day for day, tenor in dated if tenor == "month"}
    for_months |= {day for day, period in by_date.items() if period.length >= 28}
    if not confirmed:
        _refuse_expiries(sorted(for_months), table.names[columns.start])
    found = []
    for row, (contract, tenor) in zip(cells.index, pairs, strict=True):
        period = contract.period
        if period and tenor and not contract.balance:
            period = _with_tenor(period, tenor, row)
        elif period and contract.date is not None:
            period = by_date.get(period.first, period)
        found.append(contract._replace(period=period))
    return found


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
    names = [re.search(r"\bw\d\d?[-/]\d+\b", str(cell), re.IGNORECASE) for cell in cells]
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


def _with_tenor(period: Period, tenor: str, row: object) -> Period:
    """The period of this length that a date or a month begins. Other names speak for themselves."""
    first = period.first
    if period.length > 1 and (tenor in _DAYS or period != Period.of_months(first, 1)):
        return period
    if tenor in _DAYS and first.weekday() in _FIRST_WEEKDAYS[tenor]:
        return Period(first, first + (_DAYS[tenor] - 1) * _DAY)
    if tenor in _MONTHS and first.month in _FIRST_MONTHS[_MONTHS[tenor]]:
        return Period.of_months(first, _MONTHS[tenor])
    following = first + _DAY  # Some date a period by its last day.
    if tenor in _MONTHS and following.day == 1 and following.month in _FIRST_MONTHS[_MONTHS[tenor]]:
        start = pd.Timestamp(following) - pd.DateOffset(months=_MONTHS[tenor])
        return Period(start.date(), first)
    raise InputError(
        f"Row {row} is for a {tenor}, but none begins with {period.label}. Give the first day of "
        f"its delivery, or name the period, as in {SPELLINGS}."
    )


def _from_dates(days: list[dt.date], account: Account) -> dict[dt.date, Period]:
    """The period that each date stands for, by how the dates step on."""
    gaps = {(later - day).days for day, later in pairwise(days)}
    if gaps == {7}:
        periods = {day: Period(day, day + 6 * _DAY) for day in days}
    elif min(gaps, default=7) < 7:
        close = {day for pair in pairwise(days) if (pair[1] - pair[0]).days < 7 for day in pair}
        periods = {day: Period(day, day) for day in days}
        periods |= _from_months([day for day in days if day.day == 1 and day not in close])
    else:
        periods = _from_months(days)
    lengths = {period.length for period in periods.values()}
    if lengths == {1}:
        account.notes.append("Each date of the forward curve is read as one day's delivery.")
    elif lengths and lengths <= {28, 29, 30, 31} and len(days) > 1:
        account.notes.append("Each date of the forward curve stands for its month.")
    elif len(days) > 1 or any(day.day > 1 for day in days):
        longer = [period for period in periods.values() if period.length > 1]
        account.warnings.append(
            f"Single dates in the forward curve are read as standing for {listed(longer)}. "
            "If they do not, name each row's period, as in Jan-09, or give its start and end."
        )
    return periods


def _from_months(days: list[dt.date]) -> dict[dt.date, Period]:
    """A date stands for its month, unless the dates step on by quarters, seasons or years."""
    steps = [12 * (b.year - a.year) + b.month - a.month for a, b in pairwise(days)]
    lengths = dict(zip(days, [*steps, *steps[-1:]], strict=False))
    tenors = steps == sorted(steps) and all(
        months == 1 or (day.day == 1 and day.month in _FIRST_MONTHS.get(months, ()))
        for day, months in lengths.items()
    )
    return {day: Period.of_months(day, lengths.get(day, 1) if tenors else 1) for day in days}


def _refuse_expiries(days: list[dt.date], column: str) -> None:
    """Dates late in their months, other than the last days, are as a rule those of expiry."""
    late = [day for day in days if day.day > _LATE]
    month_ends = all((day + _DAY).day == 1 for day in days)
    if late and not month_ends and not headers.names_ends(column):
        raise InputError(
            f"Dates such as {late[0]} look like expiries, which come before the month of delivery. "
            "Name each row's period, as in Aug-21. If they do lie in the months of delivery, add "
            f"{option('forward_period_column', column)}."
        )
