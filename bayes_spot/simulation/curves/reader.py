"""Reading a desk's forward curves. Whatever is not used is named."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import TypedDict, Unpack

import pandas as pd

from bayes_spot.errors import InputError, option, reject_unknown
from bayes_spot.files import PathLike
from bayes_spot.prices.cells import headers
from bayes_spot.prices.cells.numbers import is_missing, is_numeric
from bayes_spot.prices.options import Account, listed, quoted
from bayes_spot.prices.tables import (
    Table,
    commodity_named,
    find_column,
    numbers_in,
    read_table,
    source_name,
)
from bayes_spot.simulation.curves.deliveries import delivery_columns, read_periods
from bayes_spot.simulation.curves.periods import Period
from bayes_spot.simulation.curves.quotes import CURVE_NAMES, Curve, ForwardCurves

FORWARD_CHOICES = {
    "forward_date_order": ("dmy", "mdy", "ymd"),
    "forward_decimal": ("point", "comma"),
}
_CARBON = re.compile(r"(?<![a-z])(?:carbon|co2|eua|uka)s?(?![a-z])")


type ForwardLike = pd.DataFrame | PathLike | ForwardCurves


class ForwardOptions(TypedDict, total=False):
    """How to read a forward curve, where its table leaves that open."""

    forward_gas_column: str | None
    forward_power_column: str | None
    forward_carbon_column: str | None
    forward_period_column: str | None
    forward_sheet: str | None
    forward_date_order: str | None
    forward_decimal: str | None


def read_forward(
    source: ForwardLike | None, **options: Unpack[ForwardOptions]
) -> ForwardCurves | None:
    """Read a table with a row for each delivery period, and columns of gas, power or carbon."""
    reject_unknown(options, ForwardOptions.__annotations__, "option")
    given = {name: str(text) for name, text in options.items() if text is not None}
    for name, choices in FORWARD_CHOICES.items():
        reject_unknown([given.get(name, choices[0])], choices, option(name))
    if source is not None and not isinstance(source, ForwardCurves):
        return _read(source, given)
    if given:
        raise InputError(f"{option(next(iter(given)))} needs a table. Give {option('forward')}.")
    return source


def _read(source: pd.DataFrame | PathLike, options: Mapping[str, str]) -> ForwardCurves:
    name, account = source_name(source), Account()
    if isinstance(source, pd.DataFrame) and isinstance(source.index, pd.PeriodIndex):
        spans = zip(source.index.start_time.date, source.index.end_time.date, strict=True)
        source = source.set_axis(pd.Index([str(Period(*x)) for x in spans], name="period"))
    wanted = {side: options.get(f"forward_{side}_column") for side in CURVE_NAMES}
    decimal = options.get("forward_decimal")
    try:
        table = read_table(source, sheet=options.get("forward_sheet"), keyword="forward_sheet")
        priced = _price_columns(table, wanted)
        body = _priced_rows(table, list(priced.values()), account)
        others = [place for place in body if place not in priced.values()]
        if (column := options.get("forward_period_column")) is None:
            dated = delivery_columns(table, body, others)
        else:
            dated = [find_column(table, column, "forward_period_column")]
        periods = read_periods(body[dated], options.get("forward_date_order"), account)
        curves = {
            side: _curve(
                side,
                periods,
                numbers_in(table, body[place], decimal=decimal, keyword="forward_decimal"),
            )
            for side, place in priced.items()
        }
    except InputError as error:
        raise InputError(f"The forward curve in {name}: {error}") from None
    used = ", ".join(f"{side} from {quoted(table.labels[place])}" for side, place in priced.items())
    account.notes.insert(0, f"Forward curve: {used} of {name}.")
    _name_unused(table, [place for place in others if place not in dated], priced, account)
    return ForwardCurves(**curves, notes=tuple(account.notes), warnings=tuple(account.warnings))


def _price_columns(table: Table, wanted: Mapping[str, str | None]) -> dict[str, int]:
    found = {
        side: find_column(table, name, f"forward_{side}_column")
        for side, name in wanted.items()
        if name is not None
    }
    if len(set(found.values())) < len(found):
        raise InputError("One column is chosen for two commodities. Give each its own.")
    for side in (side for side in wanted if side not in found):
        places = [
            place
            for place, label in enumerate(table.labels)
            if _speaks_of(label) == side and place not in found.values()
        ]
        places = [
            x for x in places if re.match(rf"{side}\s*([(\[].*)?$", table.names[x], re.I)
        ] or places
        if len(places) > 1:
            labels = listed(quoted(table.labels[place]) for place in places)
            raise InputError(
                f"Several columns could be {side}: {labels}. "
                f"Choose one with {option(f'forward_{side}_column')}."
            )
        if places:
            found[side] = places[0]
    if not found:
        raise InputError(
            f"No column is named gas, power or carbon; it has {listed(map(quoted, table.labels))}. "
            f"Choose with {option('forward_gas_column')} and {option('forward_power_column')}."
        )
    return {side: found[side] for side in wanted if side in found}


def _speaks_of(label: str) -> str | None:
    return commodity_named(label) or ("carbon" if headers.says(_CARBON, label) else None)


def _priced_rows(table: Table, places: list[int], account: Account) -> pd.DataFrame:
    empty = table.body[places].map(is_missing).all(axis=1)
    if empty.all():
        raise InputError("Its columns of prices are empty. Fill them in, or choose others.")
    if empty.any():
        firsts = table.body[empty].apply(lambda row: next((x for x in row if x != ""), ""), axis=1)
        rows = listed((f"{row} ({quoted(cell)})" for row, cell in firsts.items()), 8)
        account.notes.append(f"Rows of the forward curve with no price: {rows}.")
    return table.body[~empty]


def _curve(side: str, periods: pd.Series, prices: pd.Series) -> Curve:
    quotes: dict[Period, float] = {}
    for row, price in prices.dropna().items():
        if quotes.setdefault(periods[row], price) != price:
            raise InputError(
                f"It has several rows for {periods[row]}, with {side} at {quotes[periods[row]]:g} "
                f"and {price:g} (row {row}). Give each delivery period one row. A single date "
                "stands for its month."
            )
    return Curve.of(quotes, side)


def _name_unused(
    table: Table, places: list[int], priced: Mapping[str, int], account: Account
) -> None:
    filled = [place for place in places if (table.body[place] != "").any()]
    text = (
        f"Columns not used in the forward curve: {listed(quoted(table.labels[x]) for x in filled)}."
    )
    lacking = [f"forward_{side}_column" for side in CURVE_NAMES if side not in priced]
    if lacking and any(table.body[place].map(is_numeric).any() for place in filled):
        account.warnings.append(f"{text} To use one, give {' or '.join(map(option, lacking))}.")
    elif filled:
        account.notes.append(text)
