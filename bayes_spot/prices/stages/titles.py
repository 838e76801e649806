"""Tables that only a title dates, as in the files that exchanges publish for each day."""

from __future__ import annotations

import re
from dataclasses import replace

import pandas as pd

from bayes_spot.prices.cells import headers
from bayes_spot.prices.cells.dates import dates_within
from bayes_spot.prices.cells.headers import any_of, is_summary, prefer, says
from bayes_spot.prices.cells.numbers import Cell, is_missing, is_numeric
from bayes_spot.prices.stages.grids import Sheet
from bayes_spot.prices.stages.tables import Table, table_from

_NAME = "the date in the title"
_DELIVERY = any_of(r"deliver[a-z]* liefer[a-z]* livraison entrega consegna levering[a-z]* gas.?day")
_OF_THE_FILE = any_of("exported generated printed downloaded issued erstellt emision")
_OF_DAYS = any_of("dates? datum days? tag month fecha jour")
_MOST_ROWS = 50_000

type _Row = list[Cell]


def find_table_of_one_day(sheet: Sheet) -> Table | None:
    """The longest table in the sheet, with a last column for the date that stands above it.

    It may come again under further dates. With no date in a title, the sheet's name may give one.
    """
    if sheet.header is not None or len(sheet.cells) > _MOST_ROWS:
        return None
    rows: list[_Row] = sheet.cells.to_numpy().tolist()
    written = [_dates_in(row) for row in rows]
    runs = _runs(rows, written)
    if not runs:
        return None
    longest = max(runs, key=len)
    header = _undated(rows[longest.start - 1])
    runs = [run for run in runs if _continues(rows[run.start - 1], header)]

    days: dict[int, str] = {}
    done = 0
    day = None if sheet.packed else _day_meant(dates_within(sheet.name))
    for run in runs:
        above = [found for at in range(done, run.start) for found in written[at]]
        day = _day_meant(above) if above else day
        if day is None:
            return None
        days |= dict.fromkeys(_without_summaries(run, rows), day)
        done = run.stop

    first = next(run for run in runs if _undated(rows[run.start - 1]) == header)
    table = table_from(sheet, rows, first.start, None)
    if any(_OF_DAYS.fullmatch(name) for name in table.names):  # Its own dates are unreadable.
        return None
    body = sheet.cells.iloc[list(days)].copy()
    body[len(table.names)] = pd.Series(list(days.values()), body.index, dtype=object)
    return replace(
        table,
        body=body,
        names=(*table.names, _NAME),
        labels=(*table.labels, _NAME),
        date_columns=(len(table.names),),
        asides=tuple(sheet.cells.index.difference(body.index)),
    )


def _dates_in(row: _Row) -> list[tuple[str, str]]:
    """Bare digits among other numbers are a volume, and not a date such as 20240131."""
    figures = sum(map(is_numeric, row)) > 1
    texts = [f"{cell:.15g}" if isinstance(cell, float) else cell for cell in row]
    return dates_within(" ".join(x for x in texts if not (figures and is_numeric(x))))


def _runs(rows: list[_Row], written: list[list[tuple[str, str]]]) -> list[range]:
    """Each stretch of rows with figures, after a header. A row that lacks its figure goes on."""
    runs: list[range] = []
    for at, row in enumerate(rows):
        if at == 0 or written[at]:
            continue
        if runs and runs[-1].stop == at:
            first = rows[runs[-1].start]
            figures = [cell for cell, top in zip(row, first, strict=True) if is_numeric(top)]
            if any(map(is_numeric, row)) or all(map(is_missing, figures)):
                runs[-1] = range(runs[-1].start, at + 1)
        elif any(map(is_numeric, row)):
            runs.append(range(at, at + 1))
    return runs


def _without_summaries(run: range, rows: list[_Row]) -> list[int]:
    """Totals are no prices. Nor are Base and Peak, after rows that begin with their period."""
    timed = [at for at in run if re.match(r"\D{0,5}\d", str(rows[at][0]))]
    if len(timed) >= max(0.75 * len(run), 23):
        run = range(run.start, timed[-1] + 1)
    return [at for at in run if not any(map(is_summary, rows[at]))]


def _undated(row: _Row) -> list[str]:
    return [re.sub(r"\d", "", str(cell)) if _dates_in([cell]) else str(cell) for cell in row]


def _continues(row: _Row, header: list[str]) -> bool:
    """Whether the rows after this one belong to the table: it is the header, or a date alone."""
    lone = sum(cell != "" for cell in row) == 1
    return _undated(row) == header or (lone and bool(_dates_in(row)))


def _day_meant(found: list[tuple[str, str]]) -> str | None:
    """The one date that can be the prices' own, by the words before each."""
    own = [
        (words, day)
        for words, day in found
        if not (says(headers.BOOKKEEPING_DATE, words) or says(_OF_THE_FILE, words))
        or says(_DELIVERY, words)
    ]
    ranged = any(re.fullmatch(r"\W*(?:[-–]|to|bis|au|al?)\W*", words) for words, _ in found[1:])
    days = {day for _, day in prefer(own, lambda pair: says(_DELIVERY, pair[0]))}
    return days.pop() if len(days) == 1 and not ranged else None
