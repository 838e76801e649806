"""One commodity's quotes in one table, by way of the price reader's stages."""

from __future__ import annotations

import datetime as dt
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_spot.errors import InputError, option
from bayes_spot.prices.cells import headers
from bayes_spot.prices.cells.dates import is_date
from bayes_spot.prices.cells.headers import any_of, prefer, says
from bayes_spot.prices.cells.numbers import Cell, is_missing, is_numeric
from bayes_spot.prices.options import Account, Conventions, Selection, listed, quoted
from bayes_spot.prices.stages.days import daily_prices
from bayes_spot.prices.stages.roles import Roles, assign_roles
from bayes_spot.prices.stages.tables import Table
from bayes_spot.prices.stages.times import (
    add_prices,
    in_local_time,
    read_dates,
    read_times,
)
from bayes_spot.simulation.curves.periods import Period
from bayes_spot.simulation.curves.reading.columns import CurveColumns, find_columns
from bayes_spot.simulation.curves.reading.contracts import Contract, find_contract
from bayes_spot.simulation.curves.reading.deliveries import (
    CurveConventions,
    order_of_whole_months,
    read_deliveries,
)
from bayes_spot.simulation.curves.reading.listing import Entry
from bayes_spot.simulation.curves.reading.products import (
    doubt_products,
    other_shapes,
    series_patterns,
)

_SETTLEMENT = any_of("settle(?:ment)?(?:price)? abrechnungspreis")
_NOT_TODAYS_PRICE = any_of("prior prev(?:ious)? change interest")


class NoPricesError(InputError):
    """A table has no price today. That is an error only if no other table has one."""


def columns_named(table: Table, side: str) -> list[int]:
    """The columns whose header speaks of this commodity's price, and of no other."""
    places = []
    for place, label in enumerate(table.labels):
        named = [commodity for commodity, words in headers.SIDE.items() if says(words, label)]
        if named == [side] or (side != "carbon" and named == [side, "carbon"]):
            places.append(place)
    return prefer(
        [place for place in places if table.holds_numbers(place) or not _is_dated(table, place)],
        lambda place: re.match(rf"{side}\s*([(\[].*)?$", table.names[place], re.IGNORECASE),
        lambda place: not headers.names_amount(table.labels[place]),
        table.holds_numbers,
    )


def chosen_columns(table: Table, names: tuple[str, ...]) -> dict[str, int]:
    """The places of those of these columns that the table has."""
    present = [name for name in names if table.has_column(name)]
    return {name: table.find_column(name, option("forward_period_column")) for name in present}


def read_entries(
    table: Table, wanted: Selection, given: CurveConventions, account: Account
) -> tuple[Roles, list[Entry]]:
    """The columns used, and a quote for each baseload row that has a price."""
    roles, columns = _assign(table, wanted, given, account)
    wanted = replace(wanted, side=f"forward {wanted.side}")
    roles = _quote_rows(replace(roles, others=columns.places), columns, wanted, account)
    order = given.date_order or order_of_whole_months(roles.table.body[columns.start])
    conventions = replace(given.general, date_order=order or given.general.date_order)
    if given.ends and columns.end is None:
        account.notes.append(f"A table with no end dates has no use for {option('forward_ends')}.")
    if _is_intraday(roles, wanted, conventions):
        traded = _trade_dates(roles.table, columns, conventions, account)
        return roles, _daily_means(roles, traded, wanted, conventions, account)

    if wanted.times:
        account.notes.append(f"Whole days have no use for {wanted.option('times')}.")
    roles = replace(roles, clock=None, counters=())
    roles = _without(roles, other_shapes(roles, wanted, account))
    table = roles.table
    traded = _trade_dates(table, columns, conventions, account)
    contracts = read_deliveries(
        table, columns, wanted, replace(given, general=conventions), account
    )
    account.warnings += doubt_products(roles, contracts, wanted)
    rows = pd.DataFrame(index=np.flatnonzero(~table.body[roles.price].map(is_missing)))
    prices = add_prices(rows, roles, wanted, conventions, account)["price"] * wanted.scale
    patterns = {name: series_patterns(table.body[at]) for at, name in enumerate(table.names)}
    entries = []
    for at, price in prices.items():
        row = table.body.index[at]
        place = f"row {row}" if isinstance(row, str) else f"row {row} of {table.sheet.place}"
        contract = contracts[at]
        series = tuple((name, own[at]) for name, own in patterns.items() if own[at])
        entries.append(Entry(contract.period, price, place, traded[at], contract.balance, series))
    return roles, entries


def _assign(
    table: Table, wanted: Selection, given: CurveConventions, account: Account
) -> tuple[Roles, CurveColumns]:
    def dating(table: Table) -> CurveColumns:
        numbered = table.body[table.body.map(is_numeric).any(axis=1)]
        if numbered.empty:
            raise NoPricesError("It holds no numbers. Give a table with prices below its header.")
        chosen = chosen_columns(table, given.period_columns)
        return find_columns(replace(table, body=numbered), list(chosen.values()))

    columns = dating(table)
    table = replace(table, date_columns=columns.places)
    column = wanted.columns[0] if wanted.columns else _evident_column(table, wanted)
    wanted = replace(wanted, date_column=f"#{columns.start + 1}")
    roles = assign_roles(table, column, wanted, account, shared=False)
    assert roles is not None
    if roles.table.names != table.names:  # It had a column for each hour.
        columns = dating(roles.table)
    return roles, columns


def _evident_column(table: Table, wanted: Selection) -> str | None:
    """The column that names the commodity, or else an exchange's settlement price."""
    places = [x for x in columns_named(table, wanted.side) if x not in table.date_columns]
    if len(places) > 1:
        raise InputError(
            f"Several columns could be {wanted.side}: {table.describe(places)}. "
            f"Choose one with {wanted.option('column')}."
        )
    labels = table.labels
    free = [place for place in table.body if place not in table.date_columns]
    filled = [x for x in free if table.holds_numbers(x) and not says(_NOT_TODAYS_PRICE, labels[x])]
    places = places or [place for place in filled if says(_SETTLEMENT, labels[place])]
    # A column with no prices today must not give way to yesterday's, or to the volumes.
    if not places and all(headers.names_amount(labels[place]) for place in filled):
        empty = [place for place in free if table.sample(place).empty]
        places = [
            x for x in empty if says(_SETTLEMENT, labels[x]) or says(headers.PRICE, labels[x])
        ]
        places = places[:1]
    return f"#{places[0] + 1}" if len(places) == 1 else None


def _is_dated(table: Table, place: int) -> bool:
    return any(map(find_contract, table.sample(place)))


def _quote_rows(roles: Roles, columns: CurveColumns, wanted: Selection, account: Account) -> Roles:
    """Without notes and totals. Another commodity's rows stay, to show what the dates mean."""
    table = roles.table
    cells = table.body[roles.price]
    empty = cells.map(is_missing)
    if empty.all():
        raise NoPricesError(
            f"{quoted(table.labels[roles.price])} has no prices. Fill them in, or name another "
            f"column with {wanted.option('column')}."
        )
    if empty.any():
        account.notes.append(f"Rows with no {wanted.side} price: {_name_rows(roles, empty)}.")
    totals = ~empty & table.body[0].map(headers.is_summary)
    if totals.any():
        account.warnings.append(f"Rows of totals were skipped: {_name_rows(roles, totals)}.")
    repeated_header = cells == table.names[roles.price]
    notes = np.array(empty)
    unpriced = table.body[notes]
    ends = [place for place in (columns.start, columns.end) if place is not None]
    dated = unpriced[ends].map(find_contract).notna().all(axis=1)
    numbered = unpriced.drop(columns=list(set(columns.places))).map(is_numeric).any(axis=1)
    notes[notes] = ~(dated & numbered)
    return _without(roles, notes | totals | repeated_header)


def _without(roles: Roles, marked: np.ndarray | pd.Series) -> Roles:
    return replace(roles, table=replace(roles.table, body=roles.table.body[~np.asarray(marked)]))


def _name_rows(roles: Roles, marked: pd.Series) -> str:
    cells = roles.table.body[roles.date][marked.to_numpy()]
    return listed((f"{row} ({quoted(cell)})" for row, cell in cells.items()), 4)


def _trade_dates(
    table: Table, columns: CurveColumns, conventions: Conventions, account: Account
) -> list[dt.date | None]:
    undated: list[dt.date | None] = [None] * len(table.body)
    if columns.traded is None:
        return undated
    cells = table.body[columns.traded]
    # The dates of delivery may show which order the file writes dates in.
    dates = [x for x in table.body[columns.start].unique()[:50] if "/" in str(x) and is_date(x)]
    try:
        both = pd.concat([cells, pd.Series(dates, dtype=object)]) if dates else cells
        stamps = read_dates(both, "trade", conventions, account).stamps[: len(cells)]
    except InputError as error:
        if cells.nunique() > 1:
            raise
        account.notes.append(f"The one trade date was not checked. {error}")
        return undated
    stamps = in_local_time(stamps.reset_index(names="row"), conventions.timezone, "trade", account)
    if cells.nunique() > 1 and stamps["day"].isna().any():
        row = stamps["row"][stamps["day"].isna()].iloc[0]
        raise InputError(f"Cannot read the trade date in row {row}. Write it as YYYY-MM-DD.")
    return [None if pd.isna(day) else day.date() for day in stamps["day"]]


def _is_intraday(roles: Roles, wanted: Selection, conventions: Conventions) -> bool:
    """Whether the rows are for parts of days, which follow one another."""
    cells = roles.table.sample(roles.date)
    if not all(map(_is_bare_date, cells)):
        return False
    rows = read_times(roles, wanted, conventions, Account())
    periods = rows.groupby("day")["minute"].nunique()
    # A column that gives a product's hours, as 24 or 12, counts nothing.
    enough = periods.median() >= (4 if roles.counters else 2)
    return bool(enough and not periods.index.diff().days.to_series().median() > 1)


def _is_bare_date(cell: Cell) -> bool:
    return find_contract(cell) == Contract(date=cell)


def _daily_means(
    roles: Roles,
    traded: list[dt.date | None],
    wanted: Selection,
    conventions: Conventions,
    account: Account,
) -> list[Entry]:
    entries = []
    for date in dict.fromkeys(traded):
        own = _without(roles, np.array(traded) != date)
        rows = read_times(own, wanted, conventions, account)
        rows = pd.concat([add_prices(rows, own, wanted, conventions, account)], keys=[0])
        if rows.empty:
            continue
        means = daily_prices(rows, [own], wanted, conventions, account) * wanted.scale
        for day, price in means.items():
            place = f"{day:%F} in {roles.table.sheet.place}"
            entries.append(Entry(Period(day.date(), day.date()), price, place, date))
    return entries
