"""The price reader's early stages, for other tables of prices such as a forward curve.

Errors name the row and the cell, and leave it to the caller to name the file. Where a function
takes a `keyword`, that is the option which its messages tell the user to give.
"""

from __future__ import annotations

import pandas as pd

from bayes_spot.errors import InputError, option
from bayes_spot.prices.cells import headers
from bayes_spot.prices.cells.dates import parse_dates
from bayes_spot.prices.cells.numbers import parse_numbers
from bayes_spot.prices.options import listed, quoted
from bayes_spot.prices.stages.grids import read_sheets
from bayes_spot.prices.stages.sources import Source, source_name
from bayes_spot.prices.stages.tables import Table, find_undated_table
from bayes_spot.prices.stages.text import decode

__all__ = [
    "Source",
    "Table",
    "commodity_named",
    "dates_in",
    "decode",
    "find_column",
    "numbers_in",
    "read_table",
    "source_name",
]


def read_table(
    source: Source,
    *,
    encoding: str | None = None,
    sheet: str | None = None,
    keyword: str | None = None,
) -> Table:
    """The raw cells of a file or frame under their header. No column need hold dates.

    `body` is indexed by row number, and its columns are the places 0, 1, ... of `names` and
    `labels`. A cell is a float or trimmed text, which is empty if blank. Notes below the table
    are rows like any other. `keyword` is the option for `sheet`.
    """
    sheets = read_sheets(source, encoding=encoding)
    if sheet is not None:
        names = [found.name for found in sheets]
        if not (sheets := [sheets[at] for at in headers.matching(sheet, names)]):
            remedy = f"Give one of: {listed(map(quoted, names))}" if any(names) else "It has none"
            raise InputError(f"No sheet matches {quoted(sheet)}. {remedy}.")
    tables = [table for found in sheets if (table := find_undated_table(found))]
    tables = [table for table in tables if not table.sheet.hidden] or tables
    if not tables:
        raise InputError("It holds no numbers. Give a table with a header and prices below it.")
    if len(tables) > 1:
        remedy = f"Choose one with {option(keyword)}" if keyword else "Save one as its own file"
        found = listed(quoted(table.sheet.name) for table in tables)
        raise InputError(f"Several sheets hold numbers: {found}. {remedy}.")
    return tables[0]


def find_column(table: Table, name: str, keyword: str) -> int:
    """The place of the column with this name or unique part of one, or with a number as in "#3"."""
    return table.find_column(name, option(keyword))


def commodity_named(header: str) -> str | None:
    """The commodity that a header speaks of, unless it speaks of neither or of both."""
    named = [commodity for commodity, words in headers.SIDE.items() if headers.says(words, header)]
    return named[0] if len(named) == 1 else None


def numbers_in(
    table: Table, cells: pd.Series, *, decimal: str | None = None, keyword: str | None = None
) -> pd.Series:
    """Floats for a column of `table.body`, or some of its rows. NaN is a missing value.

    Other text is an error, and so is a decimal mark that neither the table nor `decimal` settles.
    """
    return parse_numbers(
        cells,
        decimal=decimal,
        separator=table.sheet.separator,
        others=table.samples(),
        keyword=keyword,
    )[0]


def dates_in(
    cells: pd.Series, *, order: str | None = None, keyword: str | None = None
) -> pd.Series:
    """The day in each cell, or NaT. In a column of months, each stands for its first day.

    It is an error if neither the cells nor `order` ("dmy", "mdy" or "ymd") settle 01/02/2024.
    With dots, such dates are day-first.
    """
    return parse_dates(cells, order=order, keyword=keyword).stamps["day"]
