"""Files and frames to one daily table of gas and power prices."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from bayes_spot.errors import DataWarning, InputError
from bayes_spot.prices.cells.headers import SIDE, says
from bayes_spot.prices.options import (
    SIDES,
    Account,
    Conventions,
    Day,
    Selection,
    Span,
    Where,
    listed,
    parse_where,
    quoted,
)
from bayes_spot.prices.stages import roles as columns
from bayes_spot.prices.stages.grids import Source, read_sheets, source_name
from bayes_spot.prices.stages.tables import Table
from bayes_spot.prices.stages.times import read_series

_PACKAGE = f"{Path(__file__).parents[1]}{os.sep}"


def read_prices(
    source: Source | None = None,
    *,
    gas: Source | None = None,
    gas_column: str | None = None,
    gas_date_column: str | None = None,
    gas_where: Where | None = None,
    gas_sheet: str | None = None,
    gas_scale: float = 1.0,
    power: Source | None = None,
    power_column: str | None = None,
    power_date_column: str | None = None,
    power_where: Where | None = None,
    power_sheet: str | None = None,
    power_scale: float = 1.0,
    start: Day | None = None,
    end: Day | None = None,
    exclude: Day | Iterable[Day] = (),
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    decimal: Literal["point", "comma"] | None = None,
    duplicates: Literal["first", "last", "mean"] | None = None,
    timezone: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read daily prices from CSV, Excel or Parquet files as downloaded, or from DataFrames.

    Parameters
    ----------
    source
        One table with both prices. Intraday prices become the mean of each delivery day.
    gas, power
        A table for one side, in place of `source` or beside it.
    gas_column, power_column, gas_date_column, power_date_column
        A column's name or a unique part of it, in any case, or its number as in "#3".
    gas_where, power_where
        The rows to keep of a long table: "COLUMN=VALUE", a list of those, or a mapping.
    gas_sheet, power_sheet
        A workbook's sheet, by its name or a unique part of it.
    gas_scale, power_scale
        What to multiply the prices by, to change their unit.
    start, end
        The first and last day to keep.
    exclude
        Days to leave out. "gas:2008-07-23" leaves out one side's price alone.
    date_order, decimal, encoding
        How to read 01/02/03, 1,234 and text that is not Unicode, where the file does not show it.
    duplicates
        Which to take of different prices for one day or period. By default they are an error.
    timezone
        The market's zone, such as "Europe/Berlin", for times in UTC or with an offset.

    Returns
    -------
    DataFrame
        Columns `gas` and/or `power` on a sorted index of days, with NaN where one side has no
        price. `attrs["notes"]` says what was read and done, and `attrs["warnings"]` holds the
        doubts, each also issued as a `DataWarning`.

    Raises
    ------
    InputError
        If the input is unreadable or ambiguous. The message names the option that settles it, in
        its command-line spelling: `--gas-column` is `gas_column`.
    """
    gas_rows, power_rows = parse_where(gas_where, "gas"), parse_where(power_where, "power")
    selections = (
        Selection("gas", gas_column, gas_date_column, gas_rows, gas_sheet, gas_scale),
        Selection("power", power_column, power_date_column, power_rows, power_sheet, power_scale),
    )
    conventions = Conventions(date_order, decimal, duplicates, timezone, encoding)
    span = Span.parse(start, end, exclude)
    files = {side: file for side, file in (("gas", gas), ("power", power)) if file is not None}
    _check_sources(source, files, selections)
    as_it_is = not files and all(map(_is_default, selections)) and span == Span(None, None, ())
    if as_it_is and isinstance(source, pd.DataFrame) and _is_already_read(source):
        return source.copy()

    account = Account()
    series = {}
    for name, table, place, wanted in _find_prices(source, files, selections, encoding):
        with _located(name, table.sheet.name):
            dates = columns.choose_date_column(table, wanted)
            account.notes.append(_describe_choice(name, table, dates, place, wanted))
            series[wanted.side] = read_series(
                table, dates, place, wanted, conventions, span, account
            )
    prices = _joined(series)
    if unmatched := sorted({day for _, day in span.excluded} - account.excluded):
        days = listed((f"{day:%F}" for day in unmatched), 10)
        account.warnings.append(f"--exclude names days that have no row to leave out: {days}.")
    for doubt in account.warnings:
        warnings.warn(doubt, DataWarning, skip_file_prefixes=(_PACKAGE,))
    earlier = [frame for frame in (source, gas, power) if isinstance(frame, pd.DataFrame)]
    prices.attrs = {
        key: list(dict.fromkeys([*(s for f in earlier for s in _sentences(f, key)), *sentences]))
        for key, sentences in (("notes", account.notes), ("warnings", account.warnings))
    }
    return prices


def _is_default(wanted: Selection) -> bool:
    return wanted == Selection(wanted.side)


def _sentences(frame: pd.DataFrame, key: str) -> list[str]:
    found = frame.attrs.get(key)
    return [str(sentence) for sentence in found] if isinstance(found, list | tuple) else []


def _check_sources(
    source: Source | None, files: dict[str, Source], selections: Iterable[Selection]
) -> None:
    if source is None and not files:
        raise InputError("No prices were given. Give one table, or --gas FILE and --power FILE.")
    if source is not None and len(files) == len(SIDES):
        raise InputError("Give either one table or --gas and --power, not all three.")
    for wanted in selections:
        if source is None and wanted.side not in files and not _is_default(wanted):
            raise InputError(f"The {wanted.side} options need a file. Add --{wanted.side} FILE.")


def _is_already_read(frame: pd.DataFrame) -> bool:
    """Whether the frame came from `read_prices`, and has not been changed out of its form."""
    days = frame.index
    return (
        all(isinstance(frame.attrs.get(key), list) for key in ("notes", "warnings"))
        and tuple(frame) in (SIDES, SIDES[:1], SIDES[1:])
        and (frame.dtypes == "float64").all()
        and isinstance(days, pd.DatetimeIndex)
        and (days.name, days.tz, days.is_normalized) == ("date", None, True)
        and days.is_monotonic_increasing
        and days.is_unique
        and frame.notna().any().all()
        and not np.isinf(frame.to_numpy()).any()
    )


@contextmanager
def _located(name: str, sheet: str = "") -> Iterator[None]:
    """Say which file an error is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"Cannot read {_place(name, sheet)}. {error}") from error.__cause__


def _place(name: str, sheet: str) -> str:
    return f"{name}, sheet {quoted(sheet)}" if sheet else name


def _find_prices(
    source: Source | None,
    files: dict[str, Source],
    selections: tuple[Selection, Selection],
    encoding: str | None,
) -> list[tuple[str, Table, int, Selection]]:
    """For each side that has prices: the file's name, its table and the price column."""
    found = []
    opened = {}
    for wanted, other in (selections, selections[::-1]):
        file = files.get(wanted.side, source)
        if file is None:
            continue
        name = source_name(file)
        required = bool(files) or not _is_default(wanted)
        with _located(name):
            if id(file) not in opened:
                opened[id(file)] = read_sheets(file, encoding=encoding)
            if not files:
                wanted = _sharing(wanted, other, [sheet.name for sheet in opened[id(file)]])
            table = columns.choose_table(opened[id(file)], wanted)
        with _located(name, table.sheet.name):
            table = columns.filter_rows(table, wanted)
            own_sheet = selections[SIDES.index(wanted.side)].sheet and other.sheet
            shared = wanted.side not in files and not own_sheet
            place = columns.choose_price_column(table, wanted, shared=shared)
            if place is not None:
                found.append((name, table, place, wanted))
            elif required or (wanted.side == SIDES[-1] and not found):
                sought = wanted.side if required else "gas or power"
                raise InputError(
                    f"No column is named {sought}; there are "
                    f"{listed(map(quoted, table.labels), 40)}. Name the columns with --gas-column "
                    "and --power-column, pick rows with --gas-where and --power-where, or give a "
                    "file of one price as --gas FILE or --power FILE."
                )
    if len({(id(t.sheet), place, wanted.where) for _, t, place, wanted in found}) < len(found):
        raise InputError(
            f"Gas and power would both be {quoted(found[0][1].labels[found[0][2]])} of {name}. "
            "Tell them apart with --gas-column and --power-column."
        )
    return found


def _sharing(wanted: Selection, other: Selection, sheets: list[str]) -> Selection:
    """In one table, a date column or a sheet that is named for one side serves both."""
    has_own_sheet = any(says(SIDE[wanted.side], name) for name in sheets)
    sheet = wanted.sheet or (None if has_own_sheet else other.sheet)
    date_column = wanted.date_column or (other.date_column if sheet == other.sheet else None)
    return replace(wanted, sheet=sheet, date_column=date_column)


def _describe_choice(name: str, table: Table, dates: int, place: int, wanted: Selection) -> str:
    parts = [
        f"{quoted(table.labels[place])} of {_place(name, table.sheet.name)}",
        f"dated by {quoted(table.names[dates])}",
        *(f"where {quoted(column)} is {quoted(value)}" for column, value in wanted.where),
        *[f"times {wanted.scale:g}"] * (wanted.scale != 1),
    ]
    return f"{wanted.side.capitalize()}: {', '.join(parts)}."


def _joined(series: dict[str, pd.Series]) -> pd.DataFrame:
    prices = pd.concat(series, axis=1, sort=True).rename_axis("date")
    if prices.dropna().empty:
        spans = " and ".join(
            f"{side} runs from {days.index[0]:%F} to {days.index[-1]:%F}"
            for side, days in series.items()
        )
        raise InputError(
            f"The series do not overlap: {spans}, with no day in common. Give --gas and --power "
            "files for the same period, or check --gas-date-column and --power-date-column."
        )
    return prices
