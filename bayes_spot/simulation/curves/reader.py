"""Reading a desk's forward curves. Whatever is not used is named.

The price reader's stages open the files and pick the sheets and the rows. `reading` does the rest.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, TypedDict, Unpack

import pandas as pd

from bayes_spot.errors import InputError, option, reject_unknown
from bayes_spot.prices.cells import headers
from bayes_spot.prices.options import (
    CONVENTIONS,
    Account,
    Conventions,
    Selection,
    Where,
    listed,
    quoted,
    texts,
)
from bayes_spot.prices.origins import (
    about_file,
    about_tables,
    describe_choice,
    describe_unread,
    open_tables,
    place_of,
)
from bayes_spot.prices.stages.grids import Sheet
from bayes_spot.prices.stages.roles import Roles
from bayes_spot.prices.stages.selection import (
    choose_tables,
    filter_rows,
    stack_tables,
)
from bayes_spot.prices.stages.sources import Source, Sources, expand_sources, source_name
from bayes_spot.prices.stages.tables import Table
from bayes_spot.simulation.curves.periods import Period
from bayes_spot.simulation.curves.quotes import CURVE_NAMES, ForwardCurves
from bayes_spot.simulation.curves.reading.deliveries import CurveConventions
from bayes_spot.simulation.curves.reading.entries import (
    NoPricesError,
    columns_named,
    read_entries,
)
from bayes_spot.simulation.curves.reading.layouts import find_curve_tables
from bayes_spot.simulation.curves.reading.listing import Entry, curves_on
from bayes_spot.simulation.curves.reading.tenors import TENOR_CHOICES
from bayes_spot.simulation.curves.reading.years import YearStart

_WHAT = "the forward curve in"

type ForwardLike = Sources | ForwardCurves
type _Names = str | Iterable[str] | None


class ForwardOptions(TypedDict, total=False):
    """Each commodity's own files, and how to read a table where it leaves that open."""

    forward_gas: Sources | None
    forward_gas_column: str | None
    forward_gas_where: Where | None
    forward_gas_sheet: _Names
    forward_gas_scale: float | None
    forward_gas_times: str | None
    forward_gas_tenor: str | None
    forward_power: Sources | None
    forward_power_column: str | None
    forward_power_where: Where | None
    forward_power_sheet: _Names
    forward_power_scale: float | None
    forward_power_times: str | None
    forward_power_tenor: str | None
    forward_carbon: Sources | None
    forward_carbon_column: str | None
    forward_carbon_where: Where | None
    forward_carbon_sheet: _Names
    forward_carbon_scale: float | None
    forward_carbon_times: str | None
    forward_carbon_tenor: str | None
    forward_period_column: _Names
    forward_sheet: _Names
    forward_ends: str | None
    forward_year_start: str | int | None
    forward_date_order: str | None
    forward_decimal: str | None
    date_order: str | None
    decimal: str | None
    duplicates: str | None
    timezone: str | None
    encoding: str | None


def read_forward(
    source: ForwardLike | None, **options: Unpack[ForwardOptions]
) -> ForwardCurves | None:
    """Read tables with a row for each delivery period, and columns of gas, power or carbon.

    Call the result's `on` with the valuation date: a table may hold the quotes of many days.
    """
    reject_unknown(options, ForwardOptions.__annotations__, "option")
    given = {name: value for name, value in options.items() if value is not None}
    files = any(f"forward_{side}" in given for side in CURVE_NAMES)
    if isinstance(source, ForwardCurves) or (source is None and not files):
        if given:
            first = option(next(iter(given)))
            raise InputError(f"{first} needs a table. Give {option('forward')}.")
        return source

    account = Account()
    conventions = _conventions(given)
    entries = _read(source, given, conventions, account)
    by_day = partial(curves_on, entries, conventions.general.duplicates, account)
    if any(entry.traded or entry.balance for own in entries.values() for entry in own):
        return ForwardCurves(by_day=by_day)
    return by_day(None)


def _conventions(given: Mapping[str, Any]) -> CurveConventions:
    general = {name: given.get(name) for name in CONVENTIONS}
    general["decimal"] = given.get("forward_decimal", general["decimal"])
    order = given.get("forward_date_order")
    ends = given.get("forward_ends")
    reject_unknown(texts(order), ("dmy", "mdy", "ymd"), option("forward_date_order"))
    reject_unknown(texts(ends), ("included", "excluded"), option("forward_ends"))
    columns = texts(given.get("forward_period_column"))
    start = given.get("forward_year_start")
    tenors = {}
    for stem in (f"forward_{side}" for side in CURVE_NAMES):
        if f"{stem}_tenor" in given:
            tenors[stem] = given[f"{stem}_tenor"]
            reject_unknown([tenors[stem]], TENOR_CHOICES, option(f"{stem}_tenor"))
    return CurveConventions(
        Conventions(**general, prefix="forward_"),
        order,
        columns,
        ends,
        None if start is None else YearStart.parse(start),
        tenors,
    )


def _selection(side: str, given: Mapping[str, Any]) -> Selection:
    stem = f"forward_{side}"
    column = given.get(f"{stem}_column")
    return Selection.parse(
        side,
        None if column is None else str(column),
        None,
        given.get(f"{stem}_where"),
        given.get(f"{stem}_sheet"),
        given.get(f"{stem}_scale", 1.0),
        given.get(f"{stem}_times"),
        stem,
    )


def _read(
    source: Sources | None,
    given: Mapping[str, Any],
    conventions: CurveConventions,
    account: Account,
) -> dict[str, list[Entry]]:
    encoding = conventions.general.encoding
    sheets, shared = ([], []) if source is None else _open(source, encoding, account)
    every = [table for tables in shared for table in tables]
    selections = [_selection(side, given) for side in CURVE_NAMES]
    sheet = texts(given.get("forward_sheet"))
    found: dict[Selection, list[Roles]] = {}
    entries: dict[str, list[Entry]] = {}
    for wanted in selections:
        if wanted.stem in given:
            own_sheets, files = _open(given[wanted.stem], encoding, account)
            sheets += own_sheets
            tables = _in_sheets(files, wanted, sheet)
        else:
            tables = _in_shared(shared, wanted, selections, sheet)
        if tables:
            found[wanted], entries[wanted.side], idle = _read_side(
                tables, wanted, conventions, account
            )
            sheets = [own for own in sheets if own not in idle]
        elif wanted.stem in conventions.tenors:
            raise InputError(f"{wanted.option('tenor')} needs a curve of {wanted.side} prices.")
    if not found:
        raise InputError(
            f"Cannot read {_WHAT} {place_of(*every)}. No column of prices is named gas, power or "
            f"carbon; it has {listed(map(quoted, every[0].labels), 40)}. Name the columns with "
            f"{_twins('_column')}, pick rows with {_twins('_where')}, or give a file of each "
            f"with {_twins('')}."
        )
    _require_distinct(found)
    _require_used(sheet, conventions, sheets, found)
    read = [roles.table for parts in found.values() for roles in parts]
    used = {sheet for table in read for sheet in (table.sheet, *table.joined)}
    for table in every:
        named = [place for side in CURVE_NAMES for place in columns_named(table, side)]
        if named and table.sheet not in used and all(table.sample(x).empty for x in named):
            account.notes.append(f"{place_of(table)} has no forward prices.")
            sheets = [own for own in sheets if own is not table.sheet]
    describe_unread(sheets, found, account)
    account.warnings += _doubt_unread_prices(found, given)
    return entries


def _twins(suffix: str) -> str:
    return f"{option(f'forward_gas{suffix}')} and {option(f'forward_power{suffix}')}"


def _read_side(
    tables: list[Table], wanted: Selection, conventions: CurveConventions, account: Account
) -> tuple[list[Roles], list[Entry], list[Sheet]]:
    """The columns used, the quotes, and the sheets that have no price today."""
    parts: list[Roles] = []
    entries = []
    idle: list[Sheet] = []
    stacks = stack_tables(tables)
    for table in stacks:
        own = Account()
        with about_tables(table, what=_WHAT):
            try:
                kept = filter_rows(table, wanted, own)
                roles, quotes = read_entries(kept, wanted, conventions, own)
            except NoPricesError:
                if table is stacks[-1] and not parts:
                    raise
                account.notes.append(f"{place_of(table)} has no forward {wanted.side} prices.")
                idle += [table.sheet, *table.joined]
                continue
        named = replace(wanted, side=f"forward {wanted.side}")
        account.notes += [describe_choice(roles, named), *own.notes]
        account.warnings += own.warnings
        parts.append(roles)
        entries += quotes
    return parts, entries, idle


def _open(
    given: Sources, encoding: str | None, account: Account
) -> tuple[list[Sheet], list[list[Table]]]:
    """Every sheet, and the tables of each file. Of several files, some may hold no number."""
    sources = list(map(_with_named_periods, expand_sources(given)))
    sheets, files = open_tables(sources, encoding, find_curve_tables, _WHAT)
    filled = {table.sheet.file for tables in files for table in tables}
    if not filled:
        with about_file(f"{_WHAT} {listed(map(source_name, sources), 3)}", sheets):
            raise InputError("It holds no numbers. Give a table with a header and prices below it.")
    for source, tables in zip(sources, files, strict=True):
        if not tables:
            account.warnings.append(f"{source_name(source)} holds no numbers, and was left out.")
    return [sheet for sheet in sheets if sheet.file in filled], list(filter(None, files))


def _with_named_periods(source: Source) -> Source:
    if isinstance(source, pd.DataFrame | pd.Series) and isinstance(source.index, pd.PeriodIndex):
        spans = zip(source.index.start_time.date, source.index.end_time.date, strict=True)
        return source.set_axis(pd.Index([str(Period(*span)) for span in spans], name="period"))
    return source


def _in_sheets(files: list[list[Table]], wanted: Selection, sheet: tuple[str, ...]) -> list[Table]:
    """The tables in the commodity's own sheets, or else in those that are named for all."""
    if sheet and not wanted.sheets and any(tables[0].sheet.name for tables in files):
        wanted = replace(wanted, sheets=sheet, stem="forward")
    return choose_tables(files, wanted)


def _in_shared(
    files: list[list[Table]], wanted: Selection, every: list[Selection], sheet: tuple[str, ...]
) -> list[Table]:
    """Of the tables that were given for all commodities, those that have this one."""
    asked = wanted != Selection(wanted.side, stem=wanted.stem)
    if asked and not files:
        raise InputError(
            f"The forward {wanted.side} options need a table. Give {option(wanted.stem)} or "
            f"{option('forward')}."
        )
    if wanted.sheets:
        return choose_tables(files, wanted)
    if sheet and files:
        files = [[table] for table in _in_sheets(files, wanted, sheet)]
    having = [[table for table in tables if _has(table, wanted, every)] for tables in files]
    having = list(filter(None, having))
    if asked and not having and not (wanted.columns or wanted.where):
        raise InputError(
            f"No column of the forward curve is named {wanted.side}. Name it with "
            f"{wanted.option('column')}."
        )
    if asked and not having:  # Let the stages say what is missing.
        having = files
    return choose_tables(having, replace(wanted, stem="forward"))


def _has(table: Table, wanted: Selection, every: list[Selection]) -> bool:
    """Whether a table that no option ties to one commodity has this one's prices."""
    if wanted.columns:
        return table.has_column(wanted.columns[0])
    taken: list[int] = []
    for other in every:
        for name in filter(table.has_column, other.columns):
            taken.append(table.find_column(name, other.option("column")))
    named = [place for place in columns_named(table, wanted.side) if place not in taken]
    if any(len(table.sample(place)) for place in named):
        return True
    if wanted.where:
        return all(table.has_column(name) for name, _ in wanted.where)
    return headers.is_just(wanted.side, table.sheet.name)


def _require_distinct(found: Mapping[Selection, list[Roles]]) -> None:
    uses: dict[tuple[object, ...], Selection] = {}
    for wanted, parts in found.items():
        for roles in parts:
            table = roles.table
            prices = tuple(table.body[roles.price].items())
            other = uses.setdefault((table.sheet.place, table.labels[roles.price], prices), wanted)
            if other != wanted:
                raise InputError(
                    f"Forward {other.side} and {wanted.side} would both be "
                    f"{quoted(table.labels[roles.price])} of {place_of(table)}. Tell them apart "
                    f"with {wanted.option('column')} or {wanted.option('where')}."
                )


def _require_used(
    sheet: tuple[str, ...],
    conventions: CurveConventions,
    sheets: list[Sheet],
    found: Mapping[Selection, list[Roles]],
) -> None:
    """An option for all tables need not bear on each, but must on one."""
    if sheet and not any(own.name for own in sheets):
        raise InputError(f"The forward curve has no sheets. Leave out {option('forward_sheet')}.")
    tables = [roles.table for parts in found.values() for roles in parts]
    for name in conventions.period_columns:
        if not any(table.has_column(name) for table in tables):
            with about_tables(tables[0], what=_WHAT):
                tables[0].find_column(name, option("forward_period_column"))


def _doubt_unread_prices(
    found: Mapping[Selection, list[Roles]], given: Mapping[str, Any]
) -> list[str]:
    """A table with a column for each commodity may have one under a name such as TTF."""
    read = {wanted.side for wanted in found}
    lacking = [option(f"forward_{side}_column") for side in CURVE_NAMES if side not in read]
    used: set[str] = set()
    numeric: list[str] = []
    for wanted, parts in found.items():
        for roles in parts:
            table = roles.table
            used |= {table.labels[place] for place in (roles.price, *roles.timing)}
            if wanted.stem not in given and not wanted.where:
                numeric += [table.labels[x] for x in table.body if _holds_prices(table, x)]
    unread = [quoted(label) for label in dict.fromkeys(numeric) if label not in used]
    if not (lacking and unread):
        return []
    return [
        f"Columns of numbers not used in the forward curve: {listed(unread)}. "
        f"To use one, give {' or '.join(lacking)}."
    ]


def _holds_prices(table: Table, place: int) -> bool:
    return table.holds_numbers(place) and not headers.names_part_of_date(table.names[place])
