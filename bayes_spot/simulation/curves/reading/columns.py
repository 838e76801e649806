"""Which columns of a curve's table say when a quote delivers, and when it was made."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from bayes_spot.errors import InputError, option
from bayes_spot.prices.cells import headers
from bayes_spot.prices.cells.headers import any_of, fold, prefer, says
from bayes_spot.prices.cells.numbers import Cell, is_missing, is_numeric
from bayes_spot.prices.options import quoted
from bayes_spot.prices.stages.tables import Table
from bayes_spot.simulation.curves.periods import SPELLINGS, find_period
from bayes_spot.simulation.curves.reading.codes import MONTH_CODES
from bayes_spot.simulation.curves.reading.contracts import (
    OTHER_YEAR,
    TENORS,
    Contract,
    Form,
    as_text,
    find_contract,
    find_tenor,
)

_EXPIRY = any_of(r"expir[a-z]* exp ltd last.?trad[a-z]* final.?settle[a-z]* notice verfall[a-z]*")
TRADED = any_of("trad[a-z]* as.?of valuation quot[a-z]* curve handels[a-z]* business")
_BOUNDS = any_of("first start begin end until")  # Of the time in which a contract trades.
_STAMPED = any_of("settle[a-z]* timestamp")
_DELIVERY = any_of("deliver[a-z]* liefer[a-z]* maturity contract product period strip term tenor")
_NUMBERED = {"month": "M{:02}", "quarter": "Q{}", "week": "Wk{}"}
_SHOWN = 200  # Distinct cells that a column is judged by.


@dataclass(frozen=True)
class CurveColumns:
    """Places in a table. `start` has names or dates, or else the years that `parts` divide."""

    start: int
    end: int | None = None
    parts: tuple[int, ...] = ()
    tenor: int | None = None
    traded: int | None = None

    @property
    def places(self) -> tuple[int, ...]:
        """All of them."""
        every = (self.start, self.end, *self.parts, self.tenor, self.traded)
        return tuple(place for place in every if place is not None)


def find_columns(table: Table, chosen: list[int]) -> CurveColumns:
    """The columns that date the quotes. Any that the user has `chosen` hold their delivery."""
    timed = [place for place in table.body if _is_timed(table, place)]
    timed = [place for place in timed if not _groups_by_year(table, place, timed)]
    years = [place for place in chosen or table.body if _holds_years(table, place)]
    parts = tuple(place for place in table.body if years and _divides_years(table, place))
    others = [place for place in chosen or _deliveries(table, timed) if place not in years]
    if years and not chosen:
        others = _beside_years(table, others, years[0], parts)
    if others:
        start, end = _start_and_end(table, others)
        parts = ()
    elif len(years) == 1:
        start = years[0]
        end = None
    else:
        raise _no_delivery(table, years, timed)
    delivery = [place for place in (start, end, *parts) if place is not None]
    rest = [place for place in table.body if place not in delivery]
    tenors = [place for place in rest if end is None and _holds_tenors(table, place)]
    trades = prefer(
        [place for place in rest if place in timed and _is_trade_date(table, place, *delivery)],
        lambda place: says(TRADED, table.names[place]),
        lambda place: not says(headers.BOOKKEEPING_DATE, table.names[place]),
    )
    return CurveColumns(start, end, parts, next(iter(tenors), None), next(iter(trades), None))


def start_cells(table: Table, columns: CurveColumns) -> pd.Series:
    """Each row's delivery, or its start. Years and their parts are joined, as in "Q4 2021"."""
    cells = table.body[columns.start]
    if not _holds_years(table, columns.start):
        return cells
    header = table.names[columns.start]
    whole = header if _is_kind_of_year(header) else "Cal"
    names = []
    for year, *parts in table.body[[columns.start, *columns.parts]].to_numpy():
        found = [
            _joined(part, table.names[place], as_text(year))
            for place, part in zip(columns.parts, parts, strict=True)
            if not is_missing(part)
        ]
        names.append(min(found, key=_length, default=f"{whole} {as_text(year)}"))
    return pd.Series(names, cells.index, dtype=object)


def _cells(table: Table, place: int) -> list[Cell]:
    return [cell for cell in table.body[place].unique()[:_SHOWN] if not is_missing(cell)]


def _contracts(table: Table, place: int) -> list[Contract]:
    return list(filter(None, map(find_contract, _cells(table, place))))


def _is_timed(table: Table, place: int) -> bool:
    """Whether the column has periods or dates. Bare numbers pass for both, so need a header."""
    cells = _cells(table, place)
    name = table.names[place]
    if not cells or 2 * len(_contracts(table, place)) < len(cells):
        return False
    if not all(map(is_numeric, cells)):
        return True
    timing = (headers.DATE, headers.PERIOD_START, headers.PERIOD_END, _DELIVERY, _EXPIRY)
    named = place == 0 or any(says(words, name) for words in timing)
    counted = _names_a_price(name) or headers.names_amount(name)
    return named and not counted and len(_contracts(table, place)) == len(cells)


def _is_kind_of_year(name: str) -> bool:
    """Whether the header could stand before a year's number, as "Gas year" and "FY" can."""
    return bool(find_period(f"{name} 2020") or OTHER_YEAR.fullmatch(fold(name)))


def _names_a_price(name: str) -> bool:
    if _is_kind_of_year(name):
        return False
    return any(says(words, name) for words in (headers.PRICE, *headers.SIDE.values()))


def _has_names(table: Table, place: int) -> bool:
    return any(contract.date is None for contract in _contracts(table, place))


def _holds_years(table: Table, place: int) -> bool:
    cells = _cells(table, place)
    name = table.names[place]
    years = [cell for cell in cells if re.fullmatch(r"(?:19|20)?\d\d", as_text(cell))]
    named = says(headers.YEAR_MONTH_DAY[0], name) or says(OTHER_YEAR, name)
    return named and not _names_a_price(name) and 0 < len(cells) <= 2 * len(years)


def _groups_by_year(table: Table, place: int, timed: list[int]) -> bool:
    """Whether the column only says which financial year another column's deliveries fall in."""
    name = table.names[place]
    headed = says(headers.YEAR_MONTH_DAY[0], name) or says(OTHER_YEAR, name)
    forms = {contract.form for contract in _contracts(table, place)}
    if not (headed and forms <= {Form.OTHER_YEAR, Form.TWO_YEARS}):
        return False
    others = [x for x in timed if x != place and (_has_names(table, x) or _is_headed(table, x))]
    return any(not says(TRADED, table.names[other]) for other in others)


def _divides_years(table: Table, place: int) -> bool:
    """Whether the column has months, quarters or the like, without their year."""
    names = [_joined(cell, table.names[place], "2020") for cell in _cells(table, place)]
    return any(0 < _length(name) < 365 for name in names) and not _has_names(table, place)


def _joined(part: Cell, header: str, year: str) -> str:
    text = as_text(part)
    tenor = find_tenor(header)
    if tenor == "month" and text.upper() in list(MONTH_CODES):
        text = str(MONTH_CODES.index(text.upper()) + 1)
    if text.isdecimal():
        text = _NUMBERED.get(tenor or "", "{}").format(int(text))
    return f"{text} {year}"


def _length(name: str) -> int:
    period = find_period(name)
    if period is None:  # A month may be in another language.
        period = (find_contract(name) or Contract()).period
    return period.length if period else 0


def _holds_tenors(table: Table, place: int) -> bool:
    """A word such as "annual" may be there by chance, unless it stands alone or others vary it."""
    cells = [fold(cell) for cell in _cells(table, place)]
    tenors = list(filter(None, map(find_tenor, cells)))
    if not tenors or 2 * len(tenors) < len(cells):
        return False
    alone = all(map(TENORS[tenors[0]].fullmatch, cells))
    return alone or len(set(tenors)) > 1 or says(_DELIVERY, table.names[place])


def _deliveries(table: Table, places: list[int]) -> list[int]:
    """Those that can be of delivery: no expiry can, and a trade date only if nothing else is."""

    def says_not(words: re.Pattern[str]) -> Callable[[int], bool]:
        return lambda place: not says(words, table.names[place]) or _has_names(table, place)

    return prefer(
        list(filter(says_not(_EXPIRY), places)),
        *map(says_not, (TRADED, _STAMPED, headers.BOOKKEEPING_DATE)),
        lambda place: table.body[place].nunique() > 1 or _is_headed(table, place),
    )


def _beside_years(table: Table, places: list[int], year: int, parts: tuple[int, ...]) -> list[int]:
    """Those that say more of delivery than the years and their parts, as a day in them does."""
    if any(headers.names_ends(table.names[place]) for place in places):
        return places
    periods = len(table.body[[year, *parts]].drop_duplicates())
    kept = []
    for place in places:
        values = table.body[place].nunique()
        within = len(table.body[[place, year, *parts]].drop_duplicates()) == values
        finer = within and (values > periods or not parts) and not says(TRADED, table.names[place])
        if finer or (_has_names(table, place) and not parts):
            kept.append(place)
    return kept


def _is_headed(table: Table, place: int) -> bool:
    """Whether the header speaks of delivery."""
    name = table.names[place]
    kinds = (headers.PERIOD_START, headers.PERIOD_END, _DELIVERY)
    return any(says(words, name) for words in kinds) or find_tenor(name) not in (None, "day")


def _start_and_end(table: Table, places: list[int]) -> tuple[int, int | None]:
    ends = [place for place in places if headers.names_ends(table.names[place])]
    starts = [place for place in places if place not in ends]
    if ends and starts:
        ends = prefer(ends, lambda place: not says(headers.UTC, table.names[place]))
        starts = prefer(
            starts,
            lambda place: says(headers.PERIOD_START, table.names[place]),
            lambda place: not says(headers.UTC, table.names[place]),
            lambda place: not _has_names(table, place),
            lambda place: _is_headed(table, place),
        )
        if len(starts) == len(ends) == 1:
            return starts[0], ends[0]
        raise _no_delivery(table, [*starts, *ends], [])
    places = prefer(
        places,
        lambda place: _has_names(table, place),
        lambda place: not table.holds_numbers(place),
        lambda place: not says(headers.UTC, table.names[place]),
    )
    first = places[0]
    last = places[-1]
    if all(_agree(table, first, place) for place in places[1:]):
        return first, None
    if len(places) == 2 and _is_headed(table, last) and not _is_headed(table, first):
        return last, None
    if len(places) == 2 and _are_two_ends(table, first, last):
        return first, last
    raise _no_delivery(table, places, [])


def _agree(table: Table, one: int, other: int) -> bool:
    pairs = table.body[[one, other]].drop_duplicates().map(find_contract).to_numpy()
    return all(a[:2] == b[:2] for a, b in pairs if a and b)


def _are_two_ends(table: Table, first: int, last: int) -> bool:
    """Whether they are, though no header says so. A trade date would repeat."""
    if says(_DELIVERY, table.names[last]) and "last" not in fold(table.names[last]):
        return False
    starts, ends = (table.body[place].nunique() for place in (first, last))
    generic = fold(table.names[first]) in ("date", "datum")
    return 2 * starts >= ends and not generic


def _is_trade_date(table: Table, place: int, *delivery: int) -> bool:
    """Whether these dates say when the quotes were made: by the header, or by how they repeat."""
    name = table.names[place]
    if _has_names(table, place) or says(_EXPIRY, name):
        return False
    if says(TRADED, name):
        return not says(_BOUNDS, name)
    if _is_headed(table, place):
        return False
    rows = table.body[[*delivery, place]].drop_duplicates()
    constant = len(rows) > 1 and rows[place].nunique() == 1
    return constant or bool(rows.duplicated(list(delivery)).any())


def _no_delivery(table: Table, rivals: list[int], timed: list[int]) -> InputError:
    choice = option("forward_period_column")
    if rivals:
        return InputError(
            f"Several columns could hold the delivery periods: {table.describe(rivals)}. Choose "
            f"one with {choice}, or two for their starts and ends."
        )
    if timed:
        return InputError(
            f"Its only dates are {table.describe(timed)}, and a contract expires before its "
            "delivery. Add a column that names each period, as in Aug-21. If they do lie in the "
            f"months of delivery, add {option('forward_period_column', table.names[timed[0]])}."
        )
    texts = [cell for cell in table.body.iloc[0] if not (is_numeric(cell) or find_contract(cell))]
    labels = [text for text in texts if re.search(r"\d\d", text)]
    unread = f" Not all of {quoted(labels[0])} is understood." if labels else ""
    return InputError(
        f"It needs one column of delivery periods, such as {SPELLINGS}, or two of start and end "
        f"dates.{unread} Name one with {choice} to see which cell is at fault."
    )
