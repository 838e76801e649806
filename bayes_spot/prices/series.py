"""Files of other daily series, such as temperatures, by way of the price reader's stages."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_spot.errors import InputError, reject_unknown
from bayes_spot.prices.cells import headers
from bayes_spot.prices.cells.headers import any_of, says
from bayes_spot.prices.options import (
    CONVENTIONS,
    Account,
    Conventions,
    Selection,
    listed,
    quoted,
    texts,
)
from bayes_spot.prices.origins import about_tables, describe_choice, describe_unread, open_tables
from bayes_spot.prices.stages.days import SENTINELS, daily_prices
from bayes_spot.prices.stages.roles import Roles, assign_roles
from bayes_spot.prices.stages.selection import choose_tables, filter_rows, stack_tables
from bayes_spot.prices.stages.tables import Table
from bayes_spot.prices.stages.times import add_prices, read_times

_KEYS = ("file", "column", "date_column", "where", "sheet", "times", *CONVENTIONS)
_STEM = "regressors"
_WHAT = "the regressors in"
_MARKS = (*SENTINELS, -99, -99.9, 999, 999.9, 9999, 9999.9)
_OF_A_QUOTE = any_of("open high low vol volume change")


def read_series(options: Mapping[str, Any], account: Account) -> pd.DataFrame:
    """Each series by day, from the `file` that the options name. They are those of one price."""
    options = {str(key).removeprefix(f"{_STEM}_"): value for key, value in options.items()}
    reject_unknown(options, _KEYS, "key of the regressors")
    if "file" not in options:
        raise InputError("The regressors need a `file` with dates and daily series.")
    get = options.get
    wanted = Selection.parse(
        "regressor", None, get("date_column"), get("where"), get("sheet"), 1, get("times"), _STEM
    )
    wanted = replace(wanted, noun="value")
    conventions = Conventions(**{key: options[key] for key in CONVENTIONS if key in options})
    sheets, files = open_tables(options["file"], conventions.encoding, what=_WHAT)
    columns = texts(get("column"))
    tables = stack_tables(choose_tables(files, replace(wanted, column=next(iter(columns), None))))

    # Each file may have its own series, but a name that none has is an error.
    nowhere = [name for name in columns if not any(table.has_column(name) for table in tables)]
    found: dict[Selection, list[Roles]] = {}
    for table in tables:
        with about_tables(table, what=_WHAT):
            table = filter_rows(table, wanted, account)
            names = [name for name in columns if table.has_column(name) or name in nowhere]
            for name, roles in _series_in(
                table, names if columns else None, wanted, account
            ).items():
                found.setdefault(replace(wanted, side=name), []).append(roles)
    if not found:
        with about_tables(*tables, what=_WHAT):
            raise InputError("Give dates, and then a column of numbers for each series.")
    series = {x.side: _daily(parts, x, conventions, account) for x, parts in found.items()}
    describe_unread(sheets, found, account)
    return pd.concat(series, axis=1, sort=True).rename_axis(None)


def _series_in(
    table: Table, names: list[str] | None, wanted: Selection, account: Account
) -> dict[str, Roles]:
    """The named columns, or with no names every column of numbers that does not date the rows."""

    def roles_of(place: int) -> Roles:
        roles = assign_roles(table, replace(wanted, column=f"#{place + 1}"), account, shared=False)
        assert roles is not None
        return roles

    if names is None:
        taken = {table.find_column(name, wanted.option("where")) for name, _ in wanted.where}
        places = [place for place in table.body if table.holds_numbers(place)]
        for place in places:
            taken.update(roles_of(place).timing)
            if headers.names_part_of_date(table.names[place]):
                taken.add(place)
        places = [place for place in places if place not in taken]
        _doubt_extras(table, places, wanted, account)
    else:
        places = [table.find_column(x, wanted.option("column"), table.holds_numbers) for x in names]

    # Brackets and commas would break a parameter's name.
    named = {" ".join(re.sub(r"[][,]", " ", table.labels[x]).split()): x for x in places}
    if len(named) < len(set(places)):
        raise InputError("Two of its series have one name. Give each column its own.")
    return {name: roles_of(place) for name, place in named.items()}


def _doubt_extras(table: Table, places: list[int], wanted: Selection, account: Account) -> None:
    extras = [quoted(table.labels[x]) for x in places if says(_OF_A_QUOTE, table.names[x])]
    empty = [x for x in table.body if not (table.is_blank(x) or len(table.sample(x)))]
    if empty:
        account.warnings.append(f"Empty columns are no regressors: {table.describe(empty)}.")
    if 0 < len(extras) < len(places):
        account.warnings.append(
            f"Every column of numbers is a regressor, and so are {listed(extras)}. "
            f"To use fewer, name them with {wanted.option('column')}."
        )


def _daily(
    parts: list[Roles], wanted: Selection, conventions: Conventions, account: Account
) -> pd.Series:
    valued = []
    for roles in parts:
        account.notes.append(describe_choice(roles, replace(wanted, side="regressor")))
        with about_tables(roles.table, what=_WHAT):
            rows = read_times(roles, wanted, conventions, account)
            valued.append(add_prices(rows, roles, wanted, conventions, account))
    rows = _without_marks(pd.concat(valued, keys=range(len(parts))), wanted, account)
    with about_tables(*(roles.table for roles in parts), what=_WHAT):
        if rows.empty:
            raise InputError(f"The column {wanted.side} is empty. Fill it in, or drop it.")
        return daily_prices(rows, parts, wanted, conventions, account)


def _without_marks(rows: pd.DataFrame, wanted: Selection, account: Account) -> pd.DataFrame:
    """Leave out values such as -999 that lie far beyond all the others."""
    values = rows["price"]
    others = values[~values.isin(_MARKS)]
    reach = max(others.max() - others.min(), abs(others.mean()))
    marks = values.isin(_MARKS) & ~values.between(others.min() - reach, others.max() + reach)
    if marks.any() and not np.isnan(reach):
        days = listed(rows["day"][marks].dt.strftime("%F").unique(), 6)
        account.warnings.append(
            f"The regressor {wanted.side} is {values[marks].iloc[0]:g} on {days}. That is taken "
            "to mark a missing value, and is left out."
        )
        return rows[~marks]
    return rows
