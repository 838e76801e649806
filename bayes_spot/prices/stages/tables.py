"""Finding the tables in a grid: below their titles, under their headers and units."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from bayes_spot.errors import InputError
from bayes_spot.prices.cells import headers
from bayes_spot.prices.cells.dates import SERIALS, is_date, parse_dates
from bayes_spot.prices.cells.headers import fold, matching, prefer, says
from bayes_spot.prices.cells.numbers import Cell, is_missing, is_numeric
from bayes_spot.prices.options import listed, quoted
from bayes_spot.prices.stages.grids import Sheet

_SEARCHED_ROWS = 300
_SEARCHED_COLUMNS = 100
_SAMPLE = 50
_DAYS_TO_1904 = 1462

type _Row = list[Cell]


@dataclass(frozen=True, eq=False)
class Table:
    """The rows under a header. Columns are known by their place.

    `names` come from the header, and `labels` add what stands under it, such as units. `asides`
    are the rows above the header and after the last date. `joined` sheets gave further rows.
    """

    sheet: Sheet
    body: pd.DataFrame
    names: tuple[str, ...]
    labels: tuple[str, ...]
    date_columns: tuple[int, ...] = ()
    title: str = ""
    asides: tuple[int | str, ...] = ()
    joined: tuple[Sheet, ...] = ()

    def find_column(self, text: str, option: str, *tie_breaks: Callable[[int], bool]) -> int:
        """The column that the user gave `option`: by name, a unique part of one, or as "#3"."""
        number = re.fullmatch(r"#(\d{1,5})", str(text))
        if number:
            places = [place for place in self.body if place + 1 == int(number[1])]
        else:
            places = prefer(matching(text, self.names) or matching(text, self.labels), *tie_breaks)
        if len(places) == 1:
            return places[0]
        found = self.describe(places or list(self.body))
        raise InputError(
            f"Several columns match {quoted(text)}: {found}. Give {option} just one."
            if places
            else f"No column matches {quoted(text)}. Give {option} one of: {found}."
        )

    def has_column(self, text: str) -> bool:
        """Whether `find_column` would find any."""
        return text.startswith("#") or bool(matching(text, self.labels))

    def describe(self, places: Sequence[int]) -> str:
        """These columns' labels, with the number to ask for where a label would not do."""
        labels = self.labels
        names = []
        for at in places:
            name = quoted(labels[at])
            if labels.count(labels[at]) > 1 or len(labels[at]) > 80 or self.sheet.garbled:
                name += f" (as '#{at + 1}')"
            names.append(name)
        return listed(names, 100)

    def is_blank(self, place: int) -> bool:
        """Whether a column has neither a header nor a cell, as after a trailing separator."""
        return self.labels[place] == _unnamed(place) and not (self.body[place] != "").any()

    def sample(self, place: int) -> pd.Series:
        """Filled cells from all the way down a column."""
        cells = self.body[place].to_numpy()
        # An even stride could fall on the same quarter of every hour.
        spread = np.random.default_rng(0).integers(len(cells), size=_SAMPLE)
        for chosen in (cells[spread], cells):
            filled = [c for c in pd.unique(chosen)[: 2 * _SAMPLE] if not is_missing(c)]
            if filled:
                break
        return pd.Series(filled, dtype=object)

    def samples(self) -> Iterator[Cell]:
        """A sample of every column's cells, as evidence of how the table writes numbers."""
        for place in self.body:
            if place not in self.date_columns:
                yield from self.sample(place)

    def holds_numbers(self, place: int) -> bool:
        """Whether most of the column's filled cells are numbers, and not dates."""
        cells = self.sample(place)
        return place not in self.date_columns and 0 < len(cells) <= 2 * sum(map(is_numeric, cells))

    def is_daily(self, place: int | None = None) -> bool:
        """Whether there are several rows, whose dates move by less than a week at a time."""
        if place is None and not self.date_columns:
            return False
        cells = self.body[self.date_columns[0] if place is None else place]
        try:
            days = parse_dates(cells.drop_duplicates().iloc[:2000]).stamps["day"]
        except InputError:
            return True
        step = days.drop_duplicates().sort_values().diff().median()
        if pd.isna(step):
            return place is None and sum(is_date(cell, numeric=True) for cell in cells[:9]) > 1
        return step < pd.Timedelta(weeks=1)

    def with_rows_placed(self) -> Table:
        """The table with rows that say where they are from, as in "7 of march.csv"."""
        of = f" of {self.sheet.place}"
        body = self.body.set_axis(self.body.index.astype(str) + of)
        return replace(self, body=body, asides=tuple(f"{row}{of}" for row in self.asides))

    def with_days_from_1900(self, places: Iterable[int]) -> Table:
        """The table with the bare numbers in these columns of dates counted as Excel's usual."""

        def moved(cell: Cell) -> Cell:
            serial = isinstance(cell, float) and SERIALS.start <= cell < SERIALS.stop
            return float(cell) + _DAYS_TO_1904 if serial else cell

        if not self.sheet.from_1904:
            return self
        body = self.body.copy()
        for place in set(places):
            body[place] = body[place].map(moved).astype(object)
        return replace(self, body=body)

    def melted(self, across: list[int], added: tuple[str, str]) -> Table:
        """A row for each cell of these columns. Two are `added`, for its header and itself."""
        kept = [place for place in self.body if place not in across]
        body = self.body[kept].iloc[np.arange(len(self.body)).repeat(len(across))]
        names = np.array([self.names[place] for place in across], dtype=object)
        body = body.assign(
            name=np.tile(names, len(self.body)), cell=self.body[across].to_numpy().ravel()
        )
        return replace(
            self,
            body=body.astype(object).set_axis(range(len(kept) + 2), axis=1),
            names=(*(self.names[place] for place in kept), *added),
            labels=(*(self.labels[place] for place in kept), *added),
            date_columns=tuple(kept.index(place) for place in self.date_columns),
        )


def find_tables(sheet: Sheet) -> list[Table]:
    """The tables of dates and numbers in the sheet, one under another.

    If they differ and cover the same dates, as prices and volumes do, each is a sheet of its own,
    named by its title.
    """
    sheet = _with_dates_joined(sheet)
    whole = _find_table(sheet)
    if whole is None:
        return []
    breaks = _breaks(whole)
    if not breaks:
        return [whole]
    cuts = pairwise([0, *sheet.cells.index.get_indexer(breaks), None])
    pieces = [_find_table(replace(sheet, cells=sheet.cells.iloc[a:b])) for a, b in cuts]
    tables = [replace(table, sheet=sheet) for table in pieces if table]
    if len(tables) < len(pieces):
        return [whole]
    dates = pd.concat([table.body[table.date_columns[0]].drop_duplicates() for table in tables])
    overlap = any(is_date(cell, numeric=True) for cell in dates[dates.duplicated()])
    untitled = not any(table.title for table in tables[1:])
    if not overlap or (untitled and len({table.labels for table in tables}) == 1):
        return tables
    names = [f"{sheet.name} {table.title or ' '.join(table.names)}".strip() for table in tables]
    return [
        replace(table, sheet=replace(sheet, name=name, packed=False))
        for table, name in zip(tables, names, strict=True)
    ]


def _find_table(sheet: Sheet) -> Table | None:
    rows: list[_Row] = sheet.cells.iloc[:_SEARCHED_ROWS].to_numpy().tolist()
    written = _date_columns(rows, numeric=False)
    dated = written or _date_columns(rows, numeric=True)[:1]
    if not dated:
        return None
    start = 0 if sheet.header is not None else _first_row(rows, dated[0])
    if start is None:
        return None
    table = table_from(sheet, rows, start, dated[0])
    if not written and headers.names_amount(table.labels[dated[0]]):  # 45000 MW is no Excel date
        return None
    named = [
        place
        for place, name in enumerate(table.names)
        if says(headers.DATE, name) and not says(headers.PRICE, name) and place not in dated
    ]
    serials = named and set(named) & set(_date_columns(rows[start:], numeric=True))
    cells = table.body[dated[0]].to_numpy()[::-1]
    closing = next(at for at, cell in enumerate(cells) if is_date(cell, numeric=True))
    return replace(
        table,
        date_columns=tuple(sorted({*dated, *serials})),
        asides=(*table.asides, *table.body.index[len(cells) - closing :]),
    )


def find_undated_table(sheet: Sheet) -> Table | None:
    """The table of numbers in the sheet, whatever its rows are called."""
    sheet = _with_dates_joined(sheet)
    rows: list[_Row] = sheet.cells.iloc[:_SEARCHED_ROWS].to_numpy().tolist()
    if sheet.header is not None:
        return table_from(sheet, rows, 0, None)
    priced = [at for at, row in enumerate(rows) if any(map(is_numeric, row))]
    if not priced:
        return None
    values = {place for row in rows for place, cell in enumerate(row) if is_numeric(cell)}
    named = [
        0 if at in priced else sum(not (is_missing(row[p]) or is_date(row[p])) for p in values)
        for at, row in enumerate(rows[: priced[-1]])
    ]
    start = named.index(max(named)) if any(named) else 0
    top = start
    while start < len(named) and named[start]:
        if start > top and _is_unpriced_entry(rows[start], named[start] == named[top]):
            break
        start += 1
    return table_from(sheet, rows, start, None)


def _is_unpriced_entry(row: _Row, names_every_column: bool) -> bool:
    """Whether a row of text under a header belongs to the body, and is no further header."""
    first, *rest = map(_text, row)
    if not first or all(headers.is_unit(text) for text in rest if text):
        return False
    return not names_every_column or bool(re.search(r"\d\d", first))


def table_from(sheet: Sheet, rows: list[_Row], start: int, dates: int | None) -> Table:
    """The table whose body begins at `start`, with its `dates` in that column if it has any."""
    if sheet.header is not None:
        top = [list[Cell](sheet.header)]
        above = 0
    else:
        top = _header_rows(rows[:start], rows[start:], dates or 0)
        above = start - len(top)
        if top and sheet.widths is not None:
            top[0] = _aligned(top[0], sheet, sheet.cells.index[above], start, dates)
    texts = [[_text(row[place]) for row in top] or [""] for place in sheet.cells]
    labels = [" ".join(filter(None, stack)) or _unnamed(at) for at, stack in enumerate(texts)]
    names = [stack[0] or label for stack, label in zip(texts, labels, strict=True)]
    for row in reversed(rows[max(above - 2, 0) : above]):
        for place, group in _groups(row, labels).items():
            names[place] = f"{group} {names[place]}"
            labels[place] = f"{group} {labels[place]}"
    title = " ".join(map(_text, rows[above - 1])).strip() if above else ""
    asides = tuple(sheet.cells.index[:above])
    return Table(sheet, sheet.cells.iloc[start:], tuple(names), tuple(labels), (), title, asides)


def _groups(row: _Row, labels: list[str]) -> dict[int, str]:
    """For columns that share a label, the names in a row above the header that tell them apart."""
    counts = Counter(labels)
    shared = [place for place, label in enumerate(labels) if counts[label] > 1]
    headings = {place: _text(cell) for place, cell in enumerate(row) if cell != ""}
    if not shared or len(set(headings.values())) < 2:
        return {}
    blocks: list[list[int]] = [[]]
    for place in range(shared[0], len(labels)):
        if labels[place] in [labels[at] for at in blocks[-1]]:
            blocks.append([])
        blocks[-1].append(place)
    over = [[headings[place] for place in block if place in headings] for block in blocks]
    if all(len(own) == 1 for own in over):  # A name may stand over the middle of its block.
        groups = {at: own[0] for block, own in zip(blocks, over, strict=True) for at in block}
    else:  # A merged cell holds its text in its first column.
        groups = pd.Series(headings).reindex(range(len(labels))).ffill().dropna().to_dict()
    return {place: groups[place] for place in shared if place in groups}


def _unnamed(place: int) -> str:
    return f"column {place + 1}"


def _with_dates_joined(sheet: Sheet) -> Sheet:
    """Where a header names a year, a month and a day, put the whole date under the day."""

    def whole(year: Cell, month: Cell, day: Cell) -> Cell:
        y, m, d = (_text(part).removesuffix(".0") for part in (year, month, day))
        if not re.fullmatch(r"\d\d?", d):
            return day
        return f"{y}-{m}-{d}" if m.isdigit() else f"{d} {m} {y}"

    rows = sheet.cells.iloc[:30].to_numpy().tolist()
    for row in [sheet.header] if sheet.header else rows:
        names = [re.sub(r"^(?:delivery|trade|opr)[ _]?", "", fold(cell)) for cell in row]
        found = [
            [at for at, name in enumerate(names) if words.fullmatch(name)]
            for words in headers.YEAR_MONTH_DAY
        ]
        if all(len(places) == 1 for places in found) and not _date_columns(rows, numeric=False):
            parts = (sheet.cells[places[0]] for places in found)
            cells = sheet.cells.copy()
            cells[found[2][0]] = pd.Series(list(map(whole, *parts)), cells.index, dtype=object)
            return replace(sheet, cells=cells)
    return sheet


def _breaks(table: Table) -> list[int]:
    """The rows that begin a further table: each is the first of undated rows that hold a header."""
    dates = table.date_columns[0]
    cells = table.body[dates]
    words = [
        c for c in cells.unique() if isinstance(c, str) and not (c[:1].isdigit() or is_date(c))
    ]
    undated = cells.isin(words)
    if table.sheet.header is not None or not undated.any():
        return []
    breaks = []
    for _, run in table.body[undated].groupby((~undated).cumsum()[undated]):
        for row in run.to_numpy():
            names = [cell for cell in row if not (is_missing(cell) or is_numeric(cell))]
            dated = row[dates] == table.names[dates] or any(says(headers.DATE, n) for n in names)
            if dated and sum(cell != "" for cell in row) > 1 and cells.index[-1] != run.index[-1]:
                breaks.append(run.index[0])
                break
    return breaks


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
    # pandas heads unnamed columns 0, 1, ..., and some publishers head the hours 1, 2, ...
    heads = [_text(cell) for cell in rows[start] if cell != ""]
    counted = heads in ([str(at + first) for at in range(len(heads))] for first in (0, 1))
    return start + (counted and rows[start][dates] == "" and (start == 0 or len(heads) > 1))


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
        row = above[top]
        upper = above[naming[-1]]
        units = all(headers.is_unit(_text(row[place])) for place in named(row))
        corner = _text(row[dates])
        under_dates = says(headers.DATE, _text(upper[dates]))
        if says(headers.DATE, corner) and not under_dates and not units:
            break
        if not units and not (under_dates and (not corner or headers.is_unit(corner))):
            break
        top = naming.pop()
    return [row if at == 0 or named(row) else [""] * len(row) for at, row in enumerate(above[top:])]


def _aligned(header: _Row, sheet: Sheet, line: int, start: int, dates: int | None) -> _Row:
    """The header over its columns. Refuse rows whose numbers were split at their commas."""
    assert sheet.widths is not None
    width = sheet.widths[line]
    body = sheet.cells.iloc[start:]
    spilt = body[(body.iloc[:, width:] != "").any(axis=1)]
    first = _text(header[0])
    if len(spilt) and dates == 0 and any(says(s, first) for s in headers.SIDE.values()):
        header, width = ["", *header[:-1]], width + 1  # R leaves its row names out of the header
    for row, *cells in spilt.itertuples():
        if not any(map(is_numeric, cells)) and any(says(headers.DATE, cell) for cell in cells):
            break  # the header of a wider table
        dated = dates is None or is_date(cells[dates], numeric=True)
        if dated and any(map(is_numeric, cells[width:])):
            raise InputError(
                f"Row {row} has more cells than the header's {width}, so its prices cannot be "
                "told apart. Put numbers that hold the separator in quotes, or name every column."
            )
    return header


def _text(cell: Cell) -> str:
    return " ".join(cell.split()) if isinstance(cell, str) else f"{cell:.15g}"
