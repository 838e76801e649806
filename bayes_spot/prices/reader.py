"""Files and frames to one daily table of gas, power and carbon prices."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from bayes_spot.errors import DataWarning, InputError, option
from bayes_spot.prices.cells.headers import SIDE, fold, says
from bayes_spot.prices.history import CARBON, COMMODITIES, SERIES
from bayes_spot.prices.options import (
    Account,
    Conventions,
    Day,
    Selection,
    Span,
    Where,
    listed,
    quoted,
)
from bayes_spot.prices.origins import (
    about_tables,
    describe_choice,
    describe_unread,
    open_tables,
    place_of,
)
from bayes_spot.prices.stages.days import daily_prices, doubt_spot_prices
from bayes_spot.prices.stages.grids import Sheet
from bayes_spot.prices.stages.products import require_one_product
from bayes_spot.prices.stages.roles import Roles, assign_roles, evident_carbon
from bayes_spot.prices.stages.selection import (
    choose_tables,
    filter_rows,
    stack_tables,
)
from bayes_spot.prices.stages.sources import Sources
from bayes_spot.prices.stages.tables import Table
from bayes_spot.prices.stages.times import add_prices, read_times, within_span
from bayes_spot.prices.stages.volumes import with_volumes

_PACKAGE = f"{Path(__file__).parents[1]}{os.sep}"
_SEVERAL = "For several files of one price, give a pattern in quotes, such as 'power_*.csv'."


def read_prices(
    source: Sources | None = None,
    *,
    gas: Sources | None = None,
    gas_column: str | Iterable[str] | None = None,
    gas_date_column: str | None = None,
    gas_where: Where | None = None,
    gas_sheet: str | Iterable[str] | None = None,
    gas_scale: float = 1.0,
    gas_times: Literal["start", "end"] | None = None,
    power: Sources | None = None,
    power_column: str | Iterable[str] | None = None,
    power_date_column: str | None = None,
    power_where: Where | None = None,
    power_sheet: str | Iterable[str] | None = None,
    power_scale: float = 1.0,
    power_times: Literal["start", "end"] | None = None,
    carbon: Sources | None = None,
    carbon_column: str | Iterable[str] | None = None,
    carbon_date_column: str | None = None,
    carbon_where: Where | None = None,
    carbon_sheet: str | Iterable[str] | None = None,
    carbon_scale: float = 1.0,
    carbon_times: Literal["start", "end"] | None = None,
    start: Day | None = None,
    end: Day | None = None,
    exclude: Day | Iterable[Day] = (),
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    decimal: Literal["point", "comma"] | None = None,
    duplicates: Literal["first", "last", "mean", "weighted"] | None = None,
    timezone: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read daily prices from CSV, Excel or Parquet files as downloaded, or from DataFrames.

    Intraday prices become the mean of each delivery day. Where a file can be read in two ways,
    the reader stops and names the keyword that settles it.

    Parameters
    ----------
    source : path, DataFrame or list of them, optional
        A table with both prices, and perhaps a column named carbon, CO2, EUA or UKA. A path may
        start with ``~``, be a pattern such as ``"prices_*.csv"``, or name a zip or gzip file.
        Several are joined, and must agree where they overlap.
    gas, power, carbon : path, DataFrame, Series or list of them, optional
        The same for one side, in place of `source` or beside it. Carbon is the price of a tonne,
        in the currency of the others, and may be left out.
    gas_column, power_column, carbon_column : str or list of str, optional
        A column's name or a unique part of it, in any case, or its number as in ``"#3"``. Several
        are joined into one series, and must agree where they overlap.
    gas_date_column, power_date_column, carbon_date_column : str, optional
        The column of dates, named in the same way.
    gas_where, power_where, carbon_where : str, list of str or dict, optional
        The rows to keep of a long table: ``"COLUMN=VALUE"``, several of those, or a mapping.
        A value may be a pattern, such as ``"PJM*"``.
    gas_sheet, power_sheet, carbon_sheet : str or list of str, optional
        The sheets of a workbook or files of an archive to join: each by its name, a unique part
        of it, or a pattern such as ``"*"``.
    gas_scale, power_scale, carbon_scale : float, default 1
        What to multiply the prices by, to change their unit.
    gas_times, power_times, carbon_times : {"start", "end"}, optional
        Which moment of its period a time marks. By default the header and the times tell.
    start, end : str or date, optional
        The first and last day to keep. A year or a month stands for the whole of it.
    exclude : str, date or list of them, optional
        Days to leave out. ``"gas:2008-07-23"`` leaves out one side's price alone, and
        ``"2008-06-02..2008-07-23"`` those two days and all between them.
    date_order : {"dmy", "mdy", "ymd"}, optional
        How to read 01/02/03, where the file does not show it.
    decimal : {"point", "comma"}, optional
        The decimal mark of 1,234 or 1.234, where the file does not show it.
    duplicates : {"first", "last", "mean", "weighted"}, optional
        Which to take of different prices for one day or period; the last is their mean weighted
        by volume. By default they are an error, except in a list of trades, which is weighted.
    timezone : str, optional
        The market's zone, such as ``"Europe/Berlin"``, for times in UTC or with an offset.
    encoding : str, optional
        The code page of text that is not Unicode. The default is cp1252.

    Returns
    -------
    DataFrame
        Any of the columns `gas`, `power` and `carbon` on a sorted index of days, with NaN where
        one has no price. ``attrs["notes"]`` says what was read, done and left unread,
        ``attrs["warnings"]`` holds the doubts, and ``attrs["intraday"]`` names the sides that are
        daily means.

    Raises
    ------
    InputError
        If the input is unreadable or ambiguous.

    Warns
    -----
    DataWarning
        For each doubt, such as an incomplete day.

    Examples
    --------
    >>> list(bs.read_prices("prices.csv"))
    ['gas', 'power']

    Two downloads of hourly prices, each stamped with the end of its hour:

    >>> import pandas as pd
    >>> ends = pd.date_range("2024-01-15 01:00", periods=48, freq="h")
    >>> hourly = pd.Series([60.0] * 24 + [80.0] * 24, ends)
    >>> bs.read_prices(power=[hourly[:30], hourly[20:]])["power"].rename(str).to_dict()
    {'2024-01-15 00:00:00': 60.0, '2024-01-16 00:00:00': 80.0}
    """
    selections = (
        Selection.parse(
            "gas", gas_column, gas_date_column, gas_where, gas_sheet, gas_scale, gas_times
        ),
        Selection.parse(
            "power",
            power_column,
            power_date_column,
            power_where,
            power_sheet,
            power_scale,
            power_times,
        ),
        Selection.parse(
            "carbon",
            carbon_column,
            carbon_date_column,
            carbon_where,
            carbon_sheet,
            carbon_scale,
            carbon_times,
        ),
    )
    conventions = Conventions(date_order, decimal, duplicates, timezone, encoding)
    span = Span.parse(start, end, exclude)
    given = zip(SERIES, (gas, power, carbon), strict=True)
    files = {side: file for side, file in given if file is not None}
    _check_sources(source, files, selections)
    as_it_is = not files and all(map(_is_default, selections)) and span == Span(None, None, ())
    if as_it_is and isinstance(source, pd.DataFrame) and _is_already_read(source):
        return source.copy()

    account = Account()
    found = _find_prices(source, files, selections, encoding, account)
    prices = _joined(
        {
            wanted.side: _read_side(parts, wanted, conventions, span, account)
            for wanted, parts in found.items()
        }
    )
    unmatched = span.unmatched(account.excluded)
    if unmatched:
        days = listed(unmatched, 10)
        account.warnings.append(
            f"{option('exclude')} names days that have no row to leave out: {days}."
        )
    for doubt in dict.fromkeys(account.warnings):
        warnings.warn(doubt, DataWarning, skip_file_prefixes=(_PACKAGE,))
    earlier = [frame for frame in (source, gas, power, carbon) if isinstance(frame, pd.DataFrame)]
    prices.attrs = {}
    for key in ("notes", "warnings", "intraday"):
        said: list[str] = []
        for frame in earlier:
            said += _sentences(frame, key)
        prices.attrs[key] = list(dict.fromkeys([*said, *getattr(account, key)]))
    return prices


def _is_default(wanted: Selection) -> bool:
    return wanted == Selection(wanted.side)


def _sentences(frame: pd.DataFrame, key: str) -> list[str]:
    found = frame.attrs.get(key)
    return [str(sentence) for sentence in found] if isinstance(found, list | tuple) else []


def _check_sources(
    source: Sources | None, files: dict[str, Sources], selections: Iterable[Selection]
) -> None:
    sides = f"{option('gas')} and {option('power')}"
    if source is None and not files:
        raise InputError(f"No prices were given. Give one table, or a file each with {sides}.")
    if source is not None and set(files) >= set(COMMODITIES):
        raise InputError(f"Give either one table or {sides}, not all three. {_SEVERAL}")
    for wanted in selections:
        side = wanted.side
        if source is None and side not in files and not _is_default(wanted):
            raise InputError(f"The {side} options need a file. Give it with {option(side)}.")


def _is_already_read(frame: pd.DataFrame) -> bool:
    """Whether the frame came from `read_prices`, and has not been changed out of its form."""
    days = frame.index
    return (
        all(isinstance(frame.attrs.get(key), list) for key in ("notes", "warnings"))
        and list(frame) == [side for side in SERIES if side in frame]
        and (frame.dtypes == "float64").all()
        and isinstance(days, pd.DatetimeIndex)
        and (days.name, days.tz, days.is_normalized) == ("date", None, True)
        and days.is_monotonic_increasing
        and days.is_unique
        and frame.notna().any().all()
        and not np.isinf(frame.to_numpy()).any()
    )


def _find_prices(
    source: Sources | None,
    files: dict[str, Sources],
    selections: tuple[Selection, Selection, Selection],
    encoding: str | None,
    account: Account,
) -> dict[Selection, list[Roles]]:
    """For each side that has prices: its tables, and the roles of their columns."""
    opened = {side: open_tables(given, encoding) for side, given in files.items()}
    if source is not None:
        opened = dict.fromkeys(SERIES, open_tables(source, encoding)) | opened
    gas, power, carbon = selections
    one_table = not set(files) & set(COMMODITIES)
    found: dict[Selection, list[Roles]] = {}
    for wanted, other in ((gas, power), (power, gas)):
        if wanted.side not in opened:
            continue
        sheets, tables = opened[wanted.side]
        required = not one_table or not _is_default(wanted)
        shared = wanted.side not in files and not (wanted.sheets and other.sheets)
        if one_table:
            wanted = _sharing(wanted, other, [sheet.name for sheet in sheets])
        stacks = stack_tables(choose_tables(tables, wanted))
        for table in stacks:
            with about_tables(table):
                table = filter_rows(table, wanted, account)
                for column in _columns_in(table, stacks, wanted):
                    roles = assign_roles(table, column, wanted, account, shared=shared)
                    if roles:
                        found.setdefault(wanted, []).append(roles)
                        account.notes.append(describe_choice(roles, wanted))
        nothing = wanted.side == COMMODITIES[-1] and not found and not _with_plain_carbon(stacks)
        if wanted not in found and (required or nothing):
            raise InputError(
                f"Cannot read {place_of(*stacks)}. No column is named "
                f"{wanted.side if required else 'gas or power'}; there are "
                f"{listed(map(quoted, stacks[0].labels), 40)}. Name the columns with "
                f"{_twins('_column')}, pick rows with {_twins('_where')}, or give a file of each "
                f"price with {_twins('')}. {'' if one_table else _SEVERAL}".strip()
            )
    if CARBON in opened:
        found |= _find_carbon(*opened[CARBON], carbon, files, found, account)
    _require_distinct(found)
    describe_unread([sheet for sheets, _ in opened.values() for sheet in sheets], found, account)
    return found


def _with_plain_carbon(tables: Iterable[Table]) -> list[Table]:
    return [table for table in tables if evident_carbon(table, plainly=True)]


def _find_carbon(
    sheets: list[Sheet],
    tables: list[list[Table]],
    wanted: Selection,
    files: dict[str, Sources],
    others: dict[Selection, list[Roles]],
    account: Account,
) -> dict[Selection, list[Roles]]:
    """Unasked for, it is taken only from beside the other prices, and only by a plain name."""
    asked = CARBON in files or not _is_default(wanted)
    beside = [] if CARBON in files else [other for other in others if other.side not in files]
    for other in beside:
        wanted = _sharing(wanted, other, [sheet.name for sheet in sheets])
    if asked or not beside:
        stacks = stack_tables(choose_tables(tables, wanted))
    else:
        stacks = list({x.table.sheet: x.table for other in beside for x in others[other]}.values())
    if not asked:
        stacks = _with_plain_carbon(stacks)
    parts = []
    for table in stacks:
        with about_tables(table):
            table = filter_rows(table, wanted, account)
            for column in _columns_in(table, stacks, wanted):
                column = column or evident_carbon(table, plainly=True) or evident_carbon(table)
                roles = assign_roles(table, column, wanted, account, shared=False)
                assert roles is not None
                parts.append(roles)
                account.notes.append(describe_choice(roles, wanted))
    return {wanted: parts} if parts else {}


def _columns_in(table: Table, every: list[Table], wanted: Selection) -> Sequence[str | None]:
    """The named columns to look for. A table may lack one that another has, but not all."""

    def closeness(table: Table, name: str) -> int:  # THE is a part of "Other".
        return table.has_column(name) + (fold(name) in map(fold, table.names))

    names = []
    for name in wanted.columns:
        if closeness(table, name) == max(closeness(other, name) for other in every):
            names.append(name)
    names = names or list(filter(table.has_column, wanted.columns))
    return names or wanted.columns or [None]


def _require_distinct(found: dict[Selection, list[Roles]]) -> None:
    uses: dict[tuple[object, ...], Selection] = {}
    for wanted, parts in found.items():
        for roles in parts:
            first = uses.setdefault((roles.table.sheet, roles.price, wanted.where), wanted)
            if first != wanted:
                raise InputError(
                    f"{first.side.capitalize()} and {wanted.side} would both be "
                    f"{quoted(roles.table.labels[roles.price])} of {place_of(roles.table)}. Tell "
                    f"them apart with {first.option('column')} and {wanted.option('column')}."
                )


def _twins(suffix: str) -> str:
    return " and ".join(option(side + suffix) for side in COMMODITIES)


def _sharing(wanted: Selection, other: Selection, names: list[str]) -> Selection:
    """In one table, a sheet, a date column or a meaning of times given for one side serves both."""
    has_own_sheet = any(says(SIDE[wanted.side], name) for name in names)
    sheets = wanted.sheets or (() if has_own_sheet else other.sheets)
    if sheets != other.sheets:
        return wanted
    date_column = wanted.date_column or other.date_column
    times = wanted.times or other.times
    return replace(wanted, sheets=sheets, date_column=date_column, times=times)


def _read_side(
    parts: list[Roles], wanted: Selection, conventions: Conventions, span: Span, account: Account
) -> pd.Series:
    """One side's daily prices, within the span and scaled."""
    side = wanted.side
    tables = [roles.table for roles in parts]
    labels = [roles.table.labels[roles.price] for roles in parts]
    wordings = {tuple(re.findall(r"[\w$€£]+", fold(label))) for label in labels}
    if len(wordings) > max(len(wanted.columns), 1):
        account.warnings.append(
            f"Columns with different headers were joined as the {side} price: "
            f"{listed(map(quoted, dict.fromkeys(labels)))}. Check that they are one series."
        )
    days = []
    priced = []
    kept = 0
    for roles in parts:
        with about_tables(roles.table):
            rows = read_times(roles, wanted, conventions, account)
            days += [rows["day"].min(), rows["day"].max()]
            rows = within_span(rows, span, side, account)
            kept += len(rows)
            rows = add_prices(rows, roles, wanted, conventions, account)
            priced.append(with_volumes(rows, roles, wanted, conventions, account))
    rows = pd.concat(priced, keys=range(len(parts)))
    with about_tables(*tables):
        if not kept:
            raise InputError(
                f"The {side} prices run from {min(days):%F} to {max(days):%F}, so the days asked "
                f"for leave none. Widen {option('start')} and {option('end')}."
            )
        if rows["price"].isna().all():
            raise InputError(
                f"{quoted(labels[0])} has no prices on the days read. Name another column with "
                f"{wanted.option('column')}."
            )
        account.warnings += doubt_spot_prices(rows.dropna(subset="price"), side)
        daily = daily_prices(rows, parts, wanted, conventions, account)
    for roles, own in zip(parts, priced, strict=True):
        with about_tables(roles.table):
            require_one_product(own, roles, wanted, account)
    return daily * wanted.scale


def _joined(series: dict[str, pd.Series]) -> pd.DataFrame:
    prices = pd.concat(series, axis=1, sort=True).rename_axis("date")
    spot = {side: days for side, days in series.items() if side in COMMODITIES}
    if spot and prices[list(spot)].dropna().empty:
        spans = " and ".join(
            f"{side} runs from {days.index[0]:%F} to {days.index[-1]:%F}"
            for side, days in spot.items()
        )
        raise InputError(
            f"The series do not overlap: {spans}, with no day in common. Give files for the same "
            f"period, or check {_twins('_date_column')}."
        )
    return prices
