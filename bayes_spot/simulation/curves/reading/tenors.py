"""How long a delivery lasts that only a month or a date names: by its row, or by their spacing."""

from __future__ import annotations

import datetime as dt
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import pandas as pd

from bayes_spot.errors import InputError, option
from bayes_spot.prices.cells import headers
from bayes_spot.prices.cells.headers import any_of, says
from bayes_spot.prices.options import Account, Selection, listed, quoted
from bayes_spot.simulation.curves.periods import SPELLINGS, Period, find_week
from bayes_spot.simulation.curves.reading.codes import FUTURES_CODE, MARKETS, Hint
from bayes_spot.simulation.curves.reading.contracts import Contract, Form

TENOR_CHOICES = ("month", "quarter", "season", "year", "spacing")

_DAY = dt.timedelta(days=1)
_MONTHS = {"month": 1, "quarter": 3, "season": 6, "year": 12}
_FIRST_MONTHS = {1: range(1, 13), 3: (1, 4, 7, 10), 6: (4, 10), 12: (1, 10)}
_LAST_MONTHS = {3: (3, 6, 9, 12), 6: (3, 9), 12: (12,)}
_DAYS = {"day": 1, "weekend": 2, "week": 7}
_FIRST_WEEKDAYS = {"day": range(7), "weekend": (5,), "week": (0,)}
_LATE = 20  # Gas and power futures expire after this day of the month before their delivery.
_OF_ANY_FUTURE = any_of("contract expir[a-z]* maturity")  # A quarter has a "contract month" too.
_USUAL_ROOTS = ("NG", "HH", "TFM", "TTF", "NBP", "GWM", "JKM")

type _Periods = dict[dt.date, Period]


@dataclass(frozen=True)
class Listed:
    """A row whose delivery is a month or a date, with the `tenor` that it states or hints at."""

    row: object
    label: str
    contract: Contract
    first: dt.date
    tenor: str | None
    hint: Hint | None


@dataclass(frozen=True)
class TenorReader:
    """Reads such rows of one table. `header` is their column's, which the user may have `chosen`.

    `given` is the user's tenor for the rows that state none. `of_header` is the header's own.
    """

    wanted: Selection
    given: str | None
    header: str
    of_header: str | None
    chosen: bool
    account: Account

    def periods(self, rows: Sequence[Listed]) -> list[Period]:
        """Each row's period. Rows of one product and tenor are judged together."""
        groups = defaultdict(list)
        for row in rows:
            groups[self._group(row)].append(row)
        found = {}
        for key, own in groups.items():
            tenor, hint, dated, _ = key
            found[key] = self._dates(own, tenor) if dated else self._months(own, tenor, hint)
        if self.given and all(tenor for tenor, *_ in groups):
            self.account.notes.append(
                f"Rows that say how long they last have no use for {self.wanted.option('tenor')}."
            )
        return [found[self._group(row)][row.first] for row in rows]

    def _group(self, row: Listed) -> tuple[str | None, str | None, bool, str]:
        hint = row.hint
        if hint and hint.tenor == "quarter" and row.first.month == 8:  # Q is August's own letter.
            hint = None
        tenor = row.tenor or (hint.tenor if hint and hint.surely else None)
        if row.contract.date is not None:
            return tenor, None, True, ""
        return tenor, hint.tenor if hint else None, False, row.contract.product

    def _dates(self, rows: list[Listed], stated: str | None) -> _Periods:
        tenor = stated or self.given or self.of_header
        days = sorted({row.first for row in rows})
        if tenor in (None, "spacing"):
            periods = _from_dates(days, self.account)
            monthly = [day for day in days if periods[day].length >= 28]
        else:
            periods = {row.first: _from_date(row, str(tenor)) for row in rows}
            monthly = days if tenor == "month" else []
        if not self.chosen:
            _refuse_expiries(monthly, self.header)
        return periods

    def _months(self, rows: list[Listed], stated: str | None, hint: str | None) -> _Periods:
        months = sorted({row.first for row in rows})
        tenor = stated or self.given
        if tenor is None and self.of_header != "month":
            tenor = self.of_header
        if tenor is None and hint == "quarter" and _steps(months) == {3} and _all_first(months, 3):
            tenor = hint
        if tenor is None:
            self._doubt_codes(rows)
            self._doubt_spacing(rows, months, hint)
        if tenor == "spacing":
            periods = _from_months(months)
            if months[1:] and all(period.length <= 31 for period in periods.values()):
                raise InputError(
                    "The months do not step on by months, then quarters, then years, so their "
                    f"spacing gives no periods. Name each row's period, as in {SPELLINGS}."
                )
        elif tenor == "week" and all(row.contract.form == Form.NUMBERED for row in rows):
            periods = {x: find_week(f"Wk{x.month}-{x.year}") or Period(x, x) for x in months}
        elif tenor == "year" and not stated and all(map(_may_end_in_a_year, rows)):
            periods = {x: Period.of_months(x.replace(month=1), 12) for x in months}
        elif tenor in ("quarter", "season", "year"):
            periods = _longer_than_months(rows, months, tenor, sure=not stated)
        else:
            return {month: Period.of_months(month, 1) for month in months}
        read = dict.fromkeys(f"{quoted(row.label)} as {periods[row.first]}" for row in rows)
        self.account.notes.append(f"Periods were read by their tenor: {listed(read, 3)}.")
        return periods

    def _doubt_codes(self, rows: list[Listed]) -> None:
        """TTF25 is built as NGF25 is. Only several months of one root show that it is a code."""
        codes = [FUTURES_CODE.search(row.label) for row in rows if row.contract.form == Form.CODE]
        code = next(filter(None, codes), None)
        letters = {row.first.month for row in rows}
        if code is None or len(letters) > 2 or (self._is_carbon and letters == {12}):
            return
        unsure = f"{quoted(code[0])} could be a futures code for {rows[0].contract.period}, or a "
        unsure += f"market's name and a year. Add {self._answers('month', 'year')}."
        yearly = len(letters) == 1 < len({row.first for row in rows})
        if yearly or MARKETS.fullmatch(code["root"] + code["month"]):
            raise InputError(unsure)
        if len(letters) == 1 and code["root"] not in _USUAL_ROOTS:
            self.account.warnings.append(f"{unsure} It is read as the month.")

    def _doubt_spacing(self, rows: list[Listed], months: list[dt.date], hint: str | None) -> None:
        """Exchanges list quarters, seasons and years under one of their months, or by number."""
        tenor, run = _suggested_tenor(months, rows[0].contract.form)
        if tenor is None and hint and _readings(months, hint, rows[0].contract.form):
            tenor, run = hint, months
        if tenor is None or self._is_carbon:  # Allowances do trade for every third month.
            return
        labels = dict.fromkeys(quoted(row.label) for row in rows if row.first in run)
        longer = "quarters or years" if tenor == "spacing" else f"{tenor}s"
        unsure = f"The rows for {listed(labels, 4)} could be months, but look like {longer}."
        answers = self._answers(tenor, "month")
        monthly = self.of_header == "month" and not says(_OF_ANY_FUTURE, self.header)
        if hint or (len(run) > 2 and not monthly):
            raise InputError(f"{unsure} Say which, with {answers}.")
        self.account.warnings.append(f"{unsure} They are read as months; {answers} settles it.")

    @property
    def _is_carbon(self) -> bool:
        return self.wanted.side.endswith("carbon")

    def _answers(self, *tenors: str) -> str:
        return " or ".join(self.wanted.option("tenor", tenor) for tenor in tenors)


def _may_end_in_a_year(row: Listed) -> bool:
    """As TTF25 does. An exchange's HNM2025 is the year that ends with June."""
    code = FUTURES_CODE.search(row.label)
    if code is None or row.contract.form != Form.CODE:
        return False
    return len(code["year"]) == 2 or bool(MARKETS.fullmatch(code["root"] + code["month"]))


def _months_between(earlier: dt.date, later: dt.date) -> int:
    return 12 * (later.year - earlier.year) + later.month - earlier.month


def _steps(months: Sequence[dt.date]) -> set[int]:
    return {_months_between(*pair) for pair in pairwise(months)}


def _all_first(months: Sequence[dt.date], length: int) -> bool:
    return all(month.month in _FIRST_MONTHS[length] for month in months)


def _suggested_tenor(months: list[dt.date], form: Form) -> tuple[str | None, list[dt.date]]:
    """The tenor that would make the rows follow one another, and the rows that suggest it."""
    for tenor in ("quarter", "season", "year"):
        for periods in _readings(months, tenor, form):
            if months[1:] and _steps(months) != {1} and _is_unbroken(periods):
                return tenor, months
    spaced = _from_months(months)
    longer = [month for month in months if spaced[month].length > 31]
    if len(longer) > 2 and form != Form.CODE:
        return "spacing", longer
    return None, []


def _readings(months: list[dt.date], tenor: str, form: Form) -> list[_Periods]:
    """Each way in which all these months could name periods: as the first, the last or a number."""
    length = _MONTHS[tenor]
    starts = []
    if _all_first(months, length):
        starts.append(months)
    if all(month.month in _LAST_MONTHS[length] for month in months):
        starts.append([(x - pd.DateOffset(months=length - 1)).date() for x in months])
    if tenor == "quarter" and form == Form.NUMBERED and all(x.month <= 4 for x in months):
        starts.append([month.replace(month=3 * month.month - 2) for month in months])
    return [
        {month: Period.of_months(x, length) for month, x in zip(months, own, strict=True)}
        for own in dict.fromkeys(map(tuple, starts))
    ]


def _is_unbroken(periods: _Periods) -> bool:
    return all(one.last + _DAY == other.first for one, other in pairwise(periods.values()))


def _longer_than_months(
    rows: list[Listed], months: list[dt.date], tenor: str, *, sure: bool
) -> _Periods:
    """The one reading of the months that fits. The tenor is `sure` if it is not just a row's."""
    readings = headers.prefer(_readings(months, tenor, rows[0].contract.form), _is_unbroken)
    # A month that stands alone, with its tenor in another column, is by custom the first.
    if readings and rows[0].contract.product == "*" and _all_first(months, _MONTHS[tenor]):
        return readings[0]
    lone_december = tenor == "year" and [x.month for x in months] == [12] and not sure
    if len(readings) == 1 and not lone_december:
        return readings[0]
    if readings[1:]:
        row = next(x for x in rows if readings[0][x.first] != readings[1][x.first])
        raise InputError(
            f"{quoted(row.label)} in row {row.row} could be {readings[0][row.first]} or "
            f"{readings[1][row.first]}. Write it as one of those."
        )
    row = next(x for x in rows if not _all_first([x.first], _MONTHS[tenor]))
    raise _none_begins(row, tenor)


def _from_date(row: Listed, tenor: str) -> Period:
    """The period of this length that a date begins or, as some date a period, ends."""
    first = row.first
    if tenor in _DAYS and first.weekday() in _FIRST_WEEKDAYS[tenor]:
        return Period(first, first + (_DAYS[tenor] - 1) * _DAY)
    if tenor in _MONTHS and _all_first([first], _MONTHS[tenor]):
        return Period.of_months(first, _MONTHS[tenor])
    following = first + _DAY
    if tenor in _MONTHS and following.day == 1 and _all_first([following], _MONTHS[tenor]):
        return Period((following - pd.DateOffset(months=_MONTHS[tenor])).date(), first)
    raise _none_begins(row, tenor)


def _none_begins(row: Listed, tenor: str) -> InputError:
    return InputError(
        f"Row {row.row} is for a {tenor}, but none begins with {quoted(row.label)}. Give the first "
        f"day of its delivery, or name the period, as in {SPELLINGS}."
    )


def _from_dates(days: list[dt.date], account: Account) -> _Periods:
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


def _from_months(days: list[dt.date]) -> _Periods:
    """A date stands for its month, unless the dates step on by quarters, seasons or years."""
    steps = [_months_between(*pair) for pair in pairwise(days)]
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
