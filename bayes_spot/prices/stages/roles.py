"""Choosing the sheet, the rows and the columns that hold one side's prices."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import pandas as pd

from bayes_spot.errors import InputError
from bayes_spot.prices.cells import headers
from bayes_spot.prices.cells.dates import parse_clocks, parse_dates
from bayes_spot.prices.cells.headers import fold, says
from bayes_spot.prices.cells.numbers import Cell, is_missing, is_numeric
from bayes_spot.prices.options import Selection, listed, quoted
from bayes_spot.prices.stages.grids import Sheet
from bayes_spot.prices.stages.tables import Table, find_table

_SAMPLE = 50


def choose_table(sheets: list[Sheet], wanted: Selection) -> Table:
    """The table in the named sheet, or in the only sheet that has daily prices for this side."""
    flag = wanted.flag("sheet")
    if wanted.sheet is not None:
        if not any(sheet.name for sheet in sheets):
            raise InputError(f"It is not a workbook, so it has no sheets. Leave out {flag}.")
        names = [sheet.name for sheet in sheets]
        sheets = [sheets[_only(_matching(wanted.sheet, names), wanted.sheet, names, "sheet", flag)]]
    tables = [table for sheet in sheets if (table := find_table(sheet))]
    if not tables:
        sample = next((sheet.cells.iloc[:2] for sheet in sheets if len(sheet.cells)), None)
        shown = [] if sample is None else [cell for cell in sample.to_numpy().flat if cell != ""]
        raise InputError(
            "No column of dates with prices beside it was found"
            + (f" (it starts with {listed(map(quoted, shown), 6)})" if shown else "")
            + ". Give one row for each day or period, with dates such as 2024-01-31."
        )
    tables = _prefer(
        tables,
        lambda table: not table.sheet.hidden,
        lambda table: wanted.column is None or bool(_matching(wanted.column, table.labels)),
        _is_daily,
        lambda table: says(headers.SIDE[wanted.side], " ".join([table.sheet.name, *table.names])),
    )
    if len(tables) > 1:
        found = listed(quoted(table.sheet.name) for table in tables)
        raise InputError(f"Several sheets hold prices: {found}. Choose one with {flag}.")
    return tables[0]


def filter_rows(table: Table, wanted: Selection) -> Table:
    """The table with only the rows that meet the side's conditions."""
    flag = wanted.flag("where")
    for name, value in wanted.where:
        place = _named(table, name, flag)
        cells = table.body[place]
        distinct = cells.unique()
        matches = [cell for cell in distinct if fold(cell) == fold(value)]
        if not matches:
            close_first = sorted(distinct, key=lambda cell: fold(value) not in fold(cell))
            raise InputError(
                f"No row has {quoted(value)} under {quoted(table.names[place])}. "
                f"Give {flag} one of: {listed(map(quoted, close_first), 40)}."
            )
        table = replace(table, body=table.body[cells.isin(matches)])
    return table


def choose_date_column(table: Table, wanted: Selection) -> int:
    """The named column, or the one that says when each price's period starts, locally."""
    flag = wanted.flag("date-column")
    if wanted.date_column is not None:
        return _named(table, wanted.date_column, flag, lambda place: place in table.date_columns)
    names = table.names
    places = _prefer(
        table.date_columns,
        lambda place: not says(headers.BOOKKEEPING_DATE, names[place]),
        lambda place: not says(headers.UTC, names[place]),
        lambda place: not says(headers.PERIOD_END, names[place]),
        lambda place: _is_daily(table, place),
    )
    if any(not table.body[place].equals(table.body[places[0]]) for place in places[1:]):
        places = _prefer(places, lambda place: fold(names[place]) == "date")
        if len(places) > 1:
            raise InputError(
                f"Several columns hold dates: {_labels(table, places)}. Choose one with {flag}."
            )
    return places[0]


def find_time_column(table: Table) -> int | None:
    """A column of clock times or of period numbers, which goes with a column of plain dates."""

    def holds_clocks(place: int) -> bool:
        return parse_clocks(_sample(table, place))["minute"].notna().mean() > 0.5

    def holds_periods(place: int) -> bool:
        label = table.labels[place]
        if not says(headers.PERIOD, label) or says(headers.PRICE, label):
            return False
        return period_numbers(_sample(table, place)).notna().mean() > 0.5

    others = [place for place in table.body if place not in table.date_columns]
    places = [place for place in others if holds_clocks(place) or holds_periods(place)]
    places = _prefer(places, lambda place: not says(headers.PERIOD_END, table.names[place]))
    return places[0] if places else None


def period_numbers(cells: pd.Series) -> pd.Series:
    """The number of each period of the day, from cells such as 7, H07 or "06 - 07"."""
    pattern = re.compile(r"[a-z ]*(\d{1,3})(?: ?[-–] ?\d\d?)?")
    matches = {cell: pattern.fullmatch(fold(cell)) for cell in cells.unique()}
    return cells.map({cell: int(match[1]) for cell, match in matches.items() if match}).astype(
        float
    )


def choose_price_column(table: Table, wanted: Selection, *, shared: bool) -> int | None:
    """The named column, or the only one that can be this side's price.

    In a table `shared` by both sides, a column has to name its side, and there may be none.
    """
    flag = wanted.flag("column")
    if wanted.column is not None:
        return _named(table, wanted.column, flag, lambda place: _holds_numbers(table, place))

    def names_side(place: int) -> bool:
        return says(headers.SIDE[wanted.side], table.labels[place])

    def may_be_price(place: int) -> bool:
        label = re.sub(r"day.ahead|actual day", "", table.labels[place], flags=re.IGNORECASE)
        other = says(headers.NOT_A_PRICE, label) or _counts_rows(table, place)
        return says(headers.PRICE, label) or not other

    taken = {*table.date_columns, find_time_column(table)}
    taken |= {_named(table, name, wanted.flag("where")) for name, _ in wanted.where}
    free = [place for place in table.body if place not in taken]
    bare = [at for at in free if headers.SIDE[wanted.side].fullmatch(fold(table.names[at]))]
    numeric = [place for place in free if place in bare or _holds_numbers(table, place)]
    places = _prefer(numeric, may_be_price, lambda place: place in bare)
    if shared and not (wanted.where or says(headers.SIDE[wanted.side], table.sheet.name)):
        places = _prefer(list(filter(names_side, numeric)), may_be_price, lambda at: at in bare)
        if not places:
            return None
    if not places:
        raise InputError(
            f"No column holds prices. The columns are {_labels(table, list(table.body))}. "
            f"Name one with {flag} to see which cell is at fault."
        )
    ours = _prefer(
        places, lambda place: not headers.names_other_side(table.names[place], wanted.side)
    )
    if len(ours) > 1:
        raise InputError(
            f"Several columns could be the {wanted.side} price: {_labels(table, ours)}. "
            f"Choose one with {flag}."
        )
    return ours[0]


def neighbouring_cells(table: Table) -> Iterator[Cell]:
    """A sample of every column's cells, as evidence of how the table writes numbers."""
    for place in table.body:
        if place not in table.date_columns:
            yield from _sample(table, place)


def _prefer[T](options: Sequence[T], *tests: Callable[[T], object]) -> list[T]:
    """Narrow the options by each test in turn, passing over a test that none meets."""
    left = list(options)
    for test in tests:
        if len(left) > 1:
            left = list(filter(test, left)) or left
    return left


def _matching(text: object, names: Sequence[str]) -> list[int]:
    """The places of the names that match most closely: exactly, in any case, or in part."""
    wanted = fold(text)
    return _prefer(
        [place for place, name in enumerate(names) if wanted and wanted in fold(name)],
        lambda place: wanted in (fold(names[place]), headers.without_unit(names[place])),
        lambda place: wanted == fold(names[place]),
        lambda place: text == names[place],
    )


def _named(table: Table, text: str, flag: str, *tie_breaks: Callable[[int], bool]) -> int:
    if number := re.fullmatch(r"#(\d{1,5})", str(text)):
        places = [place for place in table.body if place + 1 == int(number[1])]
    else:
        places = _matching(text, table.names) or _matching(text, table.labels)
    return _only(_prefer(places, *tie_breaks), text, table.labels, "column", flag)


def _only(places: list[int], text: str, names: Sequence[str], what: str, flag: str) -> int:
    if len(places) == 1:
        return places[0]
    if places:
        found = _distinguished(names, places)
        raise InputError(f"Several {what}s match {quoted(text)}: {found}. Give {flag} just one.")
    found = listed(map(quoted, names), 40)
    raise InputError(f"No {what} matches {quoted(text)}. Give {flag} one of: {found}.")


def _labels(table: Table, places: list[int]) -> str:
    return _distinguished(table.labels, places)


def _distinguished(names: Sequence[str], places: list[int]) -> str:
    """The names at these places, with the number to ask for where a name is used twice."""
    return listed(
        (quoted(names[at]) + f" (as '#{at + 1}')" * (names.count(names[at]) > 1) for at in places),
        40,
    )


def _sample(table: Table, place: int) -> pd.Series:
    """Filled cells from all the way down a column."""
    cells = table.body[place].to_numpy()
    for stride in (len(cells) // _SAMPLE + 1, 1):
        distinct = pd.unique(cells[::stride])
        if filled := [cell for cell in distinct[: 2 * _SAMPLE] if not is_missing(cell)]:
            break
    return pd.Series(filled, dtype=object)


def _holds_numbers(table: Table, place: int) -> bool:
    sample = _sample(table, place)
    return place not in table.date_columns and 0 < len(sample) <= 2 * sum(map(is_numeric, sample))


def _counts_rows(table: Table, place: int) -> bool:
    """Whether the column is an unnamed row number, as pandas and R write."""
    unnamed = fold(table.names[place]) in (f"column {place + 1}", "index", "#")
    return unnamed and place == 0 and all(fold(cell).isdigit() for cell in _sample(table, place))


def _is_daily(table: Table, place: int | None = None) -> bool:
    """Whether the dates move by less than a week at a time."""
    cells = table.body[table.date_columns[0] if place is None else place]
    try:
        days = parse_dates(cells.drop_duplicates().iloc[:2000]).stamps["day"]
    except InputError:
        return True
    return days.drop_duplicates().sort_values().diff().median() < pd.Timedelta(weeks=1)
