"""The sheets and the rows that hold one side's prices, stacked where their headers agree."""

from __future__ import annotations

from dataclasses import replace
from fnmatch import fnmatchcase
from itertools import chain, groupby

import pandas as pd

from bayes_spot.errors import InputError
from bayes_spot.prices.cells import headers
from bayes_spot.prices.cells.dates import is_date, period_numbers
from bayes_spot.prices.cells.headers import fold, matching, prefer, says
from bayes_spot.prices.options import Account, Selection, listed, quoted
from bayes_spot.prices.stages.grids import Sheet
from bayes_spot.prices.stages.tables import Table, find_tables
from bayes_spot.prices.stages.titles import find_table_of_one_day


def require_tables(sheets: list[Sheet]) -> list[Table]:
    """Every table of dated numbers in one file's sheets. It is an error if there is none."""
    dated = [find_tables(sheet) for sheet in sheets]
    if not any(len(table.body) > 1 and _is_dated_throughout(table) for table in chain(*dated)):
        for at, sheet in enumerate(sheets):
            titled = find_table_of_one_day(sheet)
            if titled and not any(map(_is_dated_throughout, dated[at])):
                dated[at] = [titled]
    tables = list(chain(*dated))
    if tables:
        return tables
    top = [row for sheet in sheets for row in sheet.cells.iloc[:20].to_numpy().tolist()]
    if any(sum(map(is_date, row)) > 2 for row in top):
        raise InputError("Its days run across the columns. Transpose it, so that they run down.")
    shown = [quoted(cell) for row in top[:2] for cell in row if cell != ""]
    raise InputError(
        "No column of dates with prices beside it was found"
        + (f" (it starts with {listed(shown, 6)})" if shown else "")
        + ". Give each row its own date, such as 2024-01-31, or put one day of delivery in a title."
    )


def _is_dated_throughout(table: Table) -> bool:
    """A date in a title may pass for a column of dates, with other things below it."""
    cells = table.sample(table.date_columns[0])
    return 2 * sum(is_date(cell, numeric=True) for cell in cells) > len(cells)


def choose_tables(files: list[list[Table]], wanted: Selection) -> list[Table]:
    """From each file, the tables in the named sheets, or in the only one that can be meant."""
    names = list(dict.fromkeys(table.sheet.name for tables in files for table in tables))
    if wanted.sheets and not any(names):
        raise InputError(
            f"{files[0][0].sheet.file} is not a workbook, so it has no sheets. "
            f"Leave out {wanted.option('sheet')}."
        )
    chosen: list[Table] = []
    unmatched = set(wanted.sheets)
    for tables in files:
        if not (wanted.sheets and tables[0].sheet.name):
            chosen += _evident(tables, wanted)
            continue
        found = {text: _named(tables, text, wanted) for text in wanted.sheets}
        unmatched -= {text for text in found if found[text]}
        if not any(found.values()):
            raise _no_sheet(wanted.sheets[0], tables, wanted)
        chosen += dict.fromkeys(table for matches in found.values() for table in matches)
    if unmatched:
        raise _no_sheet(min(unmatched), [table for tables in files for table in tables], wanted)
    return chosen


def stack_tables(tables: list[Table]) -> list[Table]:
    """Join neighbours that are laid out alike, so that what one shows settles the others."""
    if len({table.sheet for table in tables}) > 1:
        tables = [table.with_rows_placed() for table in tables]
    stacks = []
    for _, group in groupby(tables, _layout):
        first, *rest = alike = list(group)
        stacks.append(
            replace(
                first,
                body=pd.concat([table.body for table in alike]),
                asides=tuple(row for table in alike for row in table.asides),
                joined=tuple(table.sheet for table in rest),
            )
        )
    return stacks


def _layout(table: Table) -> tuple[object, ...]:
    return table.labels, table.date_columns, table.sheet.separator, table.sheet.from_1904


def filter_rows(table: Table, wanted: Selection, account: Account) -> Table:
    """The table with only the rows that meet the side's conditions, which may be patterns."""
    where = wanted.option("where")
    for name, value in wanted.where:
        place = table.find_column(name, where)
        cells = table.body[place]
        label = table.labels[place]
        distinct = cells.unique()
        matches = [cell for cell in distinct if fold(cell) == fold(value)]
        matches = matches or [cell for cell in distinct if fnmatchcase(fold(cell), fold(value))]
        if not matches:
            close_first = sorted(distinct, key=lambda cell: fold(value) not in fold(cell))
            raise InputError(
                f"No row has {quoted(value)} under {quoted(table.names[place])}. "
                f"Give {where} one of: {listed(map(quoted, close_first), 40)}."
            )
        if says(headers.PERIOD, label) and period_numbers(pd.Series(distinct)).nunique() > 1:
            account.warnings.append(
                f"{wanted.option('where', f'{name}={value}')} keeps one slice of each day. "
                "Leave it out for the mean of the whole day."
            )
        table = replace(table, body=table.body[cells.isin(matches)])
    return table


def _named(tables: list[Table], text: str, wanted: Selection) -> list[Table]:
    names = list(dict.fromkeys(table.sheet.name for table in tables))
    if "*" in text and text not in names:
        found = [table for table in tables if fnmatchcase(fold(table.sheet.name), fold(text))]
        return _shown_and_daily(found)
    matches = [names[at] for at in matching(text, names)]
    if len(matches) > 1:
        raise InputError(
            f"Several sheets of {tables[0].sheet.file} match {quoted(text)}: "
            f"{listed(map(quoted, matches), 40)}. Give {wanted.option('sheet')} just one, "
            f"or join them with {wanted.option('sheet', f'*{text}*')}."
        )
    return [table for table in tables if table.sheet.name in matches]


def _shown_and_daily(tables: list[Table]) -> list[Table]:
    shown = prefer(tables, lambda table: not table.sheet.hidden)
    daily = prefer(shown, Table.is_daily)
    labels = {table.labels for table in daily}  # a month may have had only one day so far
    return [t for t in shown if t in daily or (len(t.body) == 1 and t.labels in labels)]


def _no_sheet(text: str, tables: list[Table], wanted: Selection) -> InputError:
    files = listed(dict.fromkeys(table.sheet.file for table in tables), 3)
    names = listed(dict.fromkeys(quoted(table.sheet.name) for table in tables), 40)
    return InputError(
        f"No sheet of prices in {files} matches {quoted(text)}. "
        f"Give {wanted.option('sheet')} one of: {names}."
    )


def _evident(tables: list[Table], wanted: Selection) -> list[Table]:
    """A sheet that merely mentions the side, as "Regulated gas" does, is not evidently its own."""
    side = wanted.side

    def has_column(table: Table) -> bool:
        return not wanted.columns or any(map(table.has_column, wanted.columns))

    left = prefer(
        _shown_and_daily(prefer(tables, has_column)),
        lambda table: any(headers.is_just(side, name) for name in (table.sheet.name, *table.names)),
        lambda table: (
            not headers.names_other_side(" ".join([table.sheet.name, *table.names]), side)
        ),
    )
    names = list(dict.fromkeys(table.sheet.name for table in left))
    if left[0].sheet.packed and len({table.labels for table in left}) == 1:
        return left
    if len(names) > 1:
        raise InputError(
            f"Several sheets or tables in {left[0].sheet.file} could hold the {wanted.figures}: "
            f"{listed(map(quoted, names), 40)}. Choose with {wanted.option('sheet')}. "
            f"If they are spans of one series, {wanted.option('sheet', '*')} joins them."
        )
    return [table for table in tables if table.sheet.name == names[0]]
