"""Each sheet's table of quotes, with a row for each period, though they run across its columns."""

from __future__ import annotations

import re
from dataclasses import replace

from bayes_spot.prices.cells import headers
from bayes_spot.prices.cells.dates import month_in
from bayes_spot.prices.cells.headers import says
from bayes_spot.prices.cells.numbers import Cell, is_missing, is_numeric
from bayes_spot.prices.stages.grids import Sheet
from bayes_spot.prices.stages.tables import Table, find_undated_table, table_from
from bayes_spot.simulation.curves.periods import find_period
from bayes_spot.simulation.curves.reading.columns import TRADED
from bayes_spot.simulation.curves.reading.contracts import as_text, as_written, find_contract

_SEARCHED_ROWS = 30

type _Row = list[Cell]


def find_curve_tables(sheets: list[Sheet]) -> list[Table]:
    """The table of each sheet that has any numbers."""
    tables = [_with_periods_across(sheet) or find_undated_table(sheet) for sheet in sheets]
    return [table for table in tables if table]


def _with_periods_across(sheet: Sheet) -> Table | None:
    rows: list[_Row] = sheet.cells.iloc[: 2 * _SEARCHED_ROWS].to_numpy().tolist()
    if sheet.header is not None:
        candidates = [(list[Cell](sheet.header), 0)]
    else:
        candidates = [(row, at + 1) for at, row in enumerate(rows[:_SEARCHED_ROWS])]
    for header, start in candidates:
        if len(rows) <= start:
            break
        columns = list(zip(*rows[start:], strict=True))
        across = _headed_by_periods(header, columns)
        if not across:
            continue
        years = all(is_numeric(header[place]) for place in across)
        table = table_from(sheet, rows, start, None)
        # Rows of units go, and so does any name that the table took from above the header.
        priced = table.body[across].map(is_numeric).any(axis=1).cummax()
        names = list(table.names)
        for place in across:
            names[place] = as_written(header[place])
        table = replace(table, body=table.body[priced], names=tuple(names))
        return table.melted(across, ("year" if years else "period", "price"))
    return None


def _headed_by_periods(header: _Row, columns: list[tuple[Cell, ...]]) -> list[int]:
    """The columns of prices under periods, if no other column has periods of its own."""
    kinds = list(map(_kind, header))
    across = [place for place, kind in enumerate(kinds) if kind and _holds_prices(columns[place])]
    others = [place for place in range(len(header)) if place not in across]
    priced = any(is_numeric(cell) for place in across for cell in columns[place])
    # A row of quotes has a period too, and figures that may pass for years.
    if not priced or any(kinds[place] or is_numeric(header[place]) for place in others):
        return []
    beside = {place: _kind_of_most(columns[place]) for place in others}
    dated = [place for place in others if beside[place] == "date"]
    traded = all(says(TRADED, str(header[place])) for place in dated)
    found = {kinds[place] for place in across}
    if "name" in beside.values():
        return []
    if found == {"part"}:
        return across if "year" in beside.values() else []
    if found == {"date"}:  # The dates down the side may be the deliveries, and these of trading.
        return across if traded and across[1:] else []
    if found == {"year"}:
        years = [int(as_text(header[place])) for place in across]
        return across if years == list(range(years[0], years[0] + len(years))) else []
    across = [place for place in across if kinds[place] != "part"]
    periods = {contract[:2] for contract in (find_contract(header[x]) for x in across) if contract}
    return across if traded or len(periods) > 1 else []


def _kind(cell: Cell) -> str | None:
    """Whether the cell is a year, a period's name, a date, or a part of a year such as Q1."""
    text = as_text(cell)
    if is_numeric(cell):
        return "year" if re.fullmatch(r"20\d\d", text) else None
    contract = find_contract(cell)
    if contract is None:
        period = find_period(f"{text} 2020")
        return "part" if (period and period.length < 365) or month_in(f"{text} 2020") else None
    if contract.date is not None:
        return "date" if contract.product == "*" else None
    return "name"


def _kind_of_most(cells: tuple[Cell, ...]) -> str | None:
    kinds = [_kind(cell) for cell in cells if not is_missing(cell)]
    return max(kinds, key=kinds.count, default=None)


def _holds_prices(cells: tuple[Cell, ...]) -> bool:
    filled = [cell for cell in cells if not is_missing(cell) and not headers.is_unit(str(cell))]
    return 2 * sum(map(is_numeric, filled)) >= len(filled)
