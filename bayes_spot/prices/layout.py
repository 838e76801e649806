"""Finding the table in a grid: below the titles, under its header and units."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from bayes_spot.errors import InputError
from bayes_spot.prices import headers
from bayes_spot.prices.dates import is_date
from bayes_spot.prices.numbers import Cell, is_number
from bayes_spot.prices.sheets import Sheet

_SEARCHED_ROWS = 300
_SEARCHED_COLUMNS = 100

type Row = list[Cell]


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
    rows: list[Row] = sheet.cells.iloc[:_SEARCHED_ROWS].to_numpy().tolist()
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
    texts = [[_text(row[place]) for row in top] or [""] for place in sheet.cells]
    labels = [" ".join(filter(None, stack)) or f"column {at + 1}" for at, stack in enumerate(texts)]
    names = [stack[0] or label for stack, label in zip(texts, labels, strict=True)]
    serials = [
        place
        for place in _date_columns(rows[start:], numeric=True)
        if headers.says(headers.DATE, names[place])
        and not headers.says(headers.PRICE, names[place])
    ]
    body = sheet.cells.iloc[start:]
    return Table(sheet, body, tuple(names), tuple(labels), tuple(sorted({*dated, *serials})))


def _date_columns(rows: list[Row], *, numeric: bool) -> list[int]:
    """The places of the columns that hold dates, from left to right."""
    columns = list(zip(*rows, strict=True))[:_SEARCHED_COLUMNS]
    counts = [sum(is_date(cell, numeric=numeric) for cell in cells if cell) for cells in columns]
    priced = sum(any(map(is_number, row)) for row in rows)
    most = max([*counts, priced / 15])  # a date in a title does not make a column
    return [place for place, count in enumerate(counts) if count > most / 2]


def _first_row(rows: list[Row], dates: int) -> int | None:
    def has_number(row: Row) -> bool:
        return any(is_number(cell) for place, cell in enumerate(row) if place != dates)

    def is_data(row: Row) -> bool:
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


def _header_rows(above: list[Row], body: list[Row], dates: int) -> list[Row]:
    """The header and any rows between it and the data; none if only titles stand above."""
    values = {at for row in body[:20] for at, cell in enumerate(row) if cell != ""} - {dates}

    def named(row: Row) -> set[int]:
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


def _aligned(header: Row, sheet: Sheet, line: int, start: int, dates: int) -> Row:
    """The header over its columns. Refuse rows whose numbers were split at their commas."""
    assert sheet.widths is not None
    width = sheet.widths[line]
    body = sheet.cells.iloc[start:]
    spilt = body[(body.iloc[:, width:] != "").any(axis=1)]
    first = _text(header[0])
    if len(spilt) and dates == 0 and any(headers.says(s, first) for s in headers.SIDE.values()):
        header, width = ["", *header[:-1]], width + 1  # R leaves its row names out of the header
    for row, *cells in spilt.itertuples():
        if is_date(cells[dates], numeric=True) and any(map(is_number, cells[width:])):
            raise InputError(
                f"Row {row} has more cells than the header's {width}, so its prices cannot be "
                "told apart. Put numbers that hold the separator in quotes, or name every column."
            )
    return header


def _text(cell: Cell) -> str:
    return " ".join(cell.split()) if isinstance(cell, str) else f"{cell:.15g}"
