"""Finding the table in a grid: below the titles, under its header and units."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from bayes_spot.errors import InputError
from bayes_spot.prices.cells import headers
from bayes_spot.prices.cells.dates import is_date
from bayes_spot.prices.cells.numbers import Cell, is_missing, is_numeric
from bayes_spot.prices.stages.grids import Sheet

_SEARCHED_ROWS = 300
_SEARCHED_COLUMNS = 100

type _Row = list[Cell]


@dataclass(frozen=True, eq=False)
class Table:
    """The rows from the first dated one on. Columns are known by their place.

    `names` come from the header, and `labels` add what stands under it, such as units.
    """

    sheet: Sheet
    body: pd.DataFrame
    names: tuple[str, ...]
    labels: tuple[str, ...]
    date_columns: tuple[int, ...]


def find_table(sheet: Sheet) -> Table | None:
    """The table of dates and numbers in the sheet, if it has one."""
    rows: list[_Row] = sheet.cells.iloc[:_SEARCHED_ROWS].to_numpy().tolist()
    dated = _date_columns(rows, numeric=False) or _date_columns(rows, numeric=True)[:1]
    if not dated:
        return None
    if sheet.header is not None:
        start, top = 0, [list[Cell](sheet.header)]
    else:
        if (first := _first_row(rows, dated[0])) is None:
            return None
        start = first
        top = _header_rows(rows[:start], rows[start:], dated[0])
        if top and sheet.widths is not None:
            top[0] = _aligned(top[0], sheet, sheet.cells.index[start - len(top)], start, dated[0])
    names, labels = _headings(top, sheet)
    serials = [
        place
        for place in _date_columns(rows[start:], numeric=True)
        if headers.says(headers.DATE, names[place])
        and not headers.says(headers.PRICE, names[place])
    ]
    body = sheet.cells.iloc[start:]
    return Table(sheet, body, names, labels, tuple(sorted({*dated, *serials})))


def find_undated_table(sheet: Sheet) -> Table | None:
    """The table of numbers in the sheet, whatever its rows are called."""
    rows: list[_Row] = sheet.cells.iloc[:_SEARCHED_ROWS].to_numpy().tolist()
    if sheet.header is not None:
        return Table(sheet, sheet.cells, *_headings([list(sheet.header)], sheet), ())
    priced = [at for at, row in enumerate(rows) if any(map(is_numeric, row))]
    if not priced:
        return None
    values = {place for row in rows for place, cell in enumerate(row) if is_numeric(cell)}
    named = [
        0 if at in priced else sum(not (is_missing(row[p]) or is_date(row[p])) for p in values)
        for at, row in enumerate(rows[: priced[-1]])
    ]
    start = named.index(max(named)) if any(named) else 0
    while start < len(named) and named[start]:
        start += 1
    top = _header_rows(rows[:start], rows[start:], 0)
    if top and sheet.widths is not None:
        top[0] = _aligned(top[0], sheet, sheet.cells.index[start - len(top)], start, 0)
    return Table(sheet, sheet.cells.iloc[start:], *_headings(top, sheet), ())


def _headings(top: list[_Row], sheet: Sheet) -> tuple[tuple[str, ...], tuple[str, ...]]:
    texts = [[_text(row[place]) for row in top] or [""] for place in sheet.cells]
    labels = [" ".join(filter(None, stack)) or f"column {at + 1}" for at, stack in enumerate(texts)]
    names = [stack[0] or label for stack, label in zip(texts, labels, strict=True)]
    return tuple(names), tuple(labels)


def _date_columns(rows: list[_Row], *, numeric: bool) -> list[int]:
    """The places of the columns that hold dates, from left to right."""
    columns = list(zip(*rows, strict=True))[:_SEARCHED_COLUMNS]
    counts = [sum(is_date(cell, numeric=numeric) for cell in cells if cell) for cells in columns]
    priced = sum(any(map(is_numeric, row)) for row in rows)
    most = max([*counts, priced / 15])  # a date in a title does not make a column
    return [place for place, count in enumerate(counts) if count > most / 2]


def _first_row(rows: list[_Row], dates: int) -> int | None:
    def has_number(row: _Row) -> bool:
        return any(is_numeric(cell) for place, cell in enumerate(row) if place != dates)

    def is_data(row: _Row) -> bool:
        # A damaged date must be reported, not taken for a header.
        damaged = has_number(row) and (str(row[dates])[:1].isdigit() or row[dates] == "")
        return damaged or is_date(row[dates], numeric=True)

    dated = [at for at, row in enumerate(rows) if is_date(row[dates], numeric=True)]
    start = next((at for at in dated if has_number(rows[at])), None)
    if start is None:  # there may be numbers further down
        start = next((at for at in dated if at + 1 in dated), None)
    if start is None:
        return None
    while start > 0 and is_data(rows[start - 1]):
        start -= 1
    return start


def _header_rows(above: list[_Row], body: list[_Row], dates: int) -> list[_Row]:
    """The header and any rows between it and the data; none if only titles stand above."""
    values = {at for row in body[:20] for at, cell in enumerate(row) if cell != ""} - {dates}

    def named(row: _Row) -> set[int]:
        return {place for place in values if row[place] != ""}

    naming = [at for at, row in enumerate(above) if named(row) or not values]
    if not naming:
        return []
    top = naming.pop()
    while naming and named(above[naming[-1]]) >= named(above[top]):
        row, upper = above[top], above[naming[-1]]
        units = all(headers.is_unit(_text(row[place])) for place in named(row))
        corner = _text(row[dates])
        under_dates = headers.says(headers.DATE, _text(upper[dates]))
        if headers.says(headers.DATE, corner) and not under_dates and not units:
            break
        if not units and not (under_dates and (not corner or headers.is_unit(corner))):
            break
        top = naming.pop()
    return [row if at == 0 or named(row) else [""] * len(row) for at, row in enumerate(above[top:])]


def _aligned(header: _Row, sheet: Sheet, line: int, start: int, dates: int) -> _Row:
    """The header over its columns. Refuse rows whose numbers were split at their commas."""
    assert sheet.widths is not None
    width = sheet.widths[line]
    body = sheet.cells.iloc[start:]
    spilt = body[(body.iloc[:, width:] != "").any(axis=1)]
    first = _text(header[0])
    if len(spilt) and dates == 0 and any(headers.says(s, first) for s in headers.SIDE.values()):
        header, width = ["", *header[:-1]], width + 1  # R leaves its row names out of the header
    for row, *cells in spilt.itertuples():
        if any(map(is_numeric, cells[width:])):
            raise InputError(
                f"Row {row} has more cells than the header's {width}, so its prices cannot be "
                "told apart. Put numbers that hold the separator in quotes, or name every column."
            )
    return header


def _text(cell: Cell) -> str:
    return " ".join(cell.split()) if isinstance(cell, str) else f"{cell:.15g}"
