"""Files of other daily series, such as temperatures, by way of the price reader's stages."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_spot.errors import InputError, reject_unknown
from bayes_spot.prices.calendar import DAYS_A_YEAR
from bayes_spot.prices.cells import headers
from bayes_spot.prices.cells.headers import any_of, fold, says
from bayes_spot.prices.options import (
    CONVENTIONS,
    Account,
    Conventions,
    Selection,
    listed,
    quoted,
)
from bayes_spot.prices.origins import about_tables, describe_choice, describe_unread, open_tables
from bayes_spot.prices.stages.days import daily_prices
from bayes_spot.prices.stages.roles import Roles, assign_roles
from bayes_spot.prices.stages.selection import choose_tables, filter_rows, stack_tables
from bayes_spot.prices.stages.sources import Sources
from bayes_spot.prices.stages.tables import Table
from bayes_spot.prices.stages.times import add_prices, files_of, read_times

_KEYS = ("file", "column", "date_column", "where", "sheet", "times", *CONVENTIONS)
_STEM = "regressors"
_WHAT = "the regressors in"
_MARK = r"-?9{2,}(?:\.9+)?|-?3276[78]"  # Nines, or the largest number that 16 bits hold.
_ROW_NUMBERS = re.compile(
    r"column \d+|unnamed.*|#|x|(?:row.?)?(?:index|idx|id|n[or°]?|num(?:ber)?)\.?|row|obs"
)
_TO_SHOW_A_LINE = 3
_OF_A_QUOTE = any_of("open high low vol volume change")


def read_series(options: Mapping[str, Any], account: Account) -> pd.DataFrame:
    """Each series by day, from the `file` that the options name. They are those of one price.

    `attrs["with_units"]` has each series' name with the unit that stands under it, if one does.
    """
    file, wanted, conventions = _parsed(options)
    wanted = replace(wanted, noun="value")
    sheets, files = open_tables(file, conventions.encoding, what=_WHAT)
    columns = wanted.columns
    tables = stack_tables(choose_tables(files, wanted))
    wanted = replace(wanted, columns=())

    # Each file may have its own series, but a name that none has is an error.
    nowhere = [name for name in columns if not any(table.has_column(name) for table in tables)]
    found: dict[Selection, list[Roles]] = {}
    for table in tables:
        with about_tables(table, what=_WHAT):
            table = _without_percent_signs(filter_rows(table, wanted, account), columns)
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
    frame = pd.concat(series, axis=1, sort=True).rename_axis(None)
    labels = {x.side: parts[0].table.labels[parts[0].price] for x, parts in found.items()}
    frame.attrs["with_units"] = {name: _as_name(label) for name, label in labels.items()}
    return frame


def _parsed(options: Mapping[str, Any]) -> tuple[Sources, Selection, Conventions]:
    options = {str(key).removeprefix(f"{_STEM}_"): value for key, value in options.items()}
    reject_unknown(options, _KEYS, f"key of the {_STEM}")
    if "file" not in options:
        raise InputError(f"The options of the {_STEM} need a `file` with dates and daily values.")
    column, dates, where, sheet, times = map(options.get, _KEYS[1:6])
    wanted = Selection.parse("regressor", column, dates, where, sheet, 1, times, _STEM)
    conventions = Conventions(**{key: options[key] for key in CONVENTIONS if key in options})
    return options["file"], wanted, conventions


def doubt_units(old: pd.Series, new: pd.Series, name: str) -> list[str]:
    """A warning if newer values of a series seem to be in other units than the older ones."""
    old, new = old.dropna(), new.dropna()
    if old.nunique() < 2 or new.empty:
        return []
    both = new.index.intersection(old.index)
    rescaled = False
    if new[both].nunique() >= _TO_SHOW_A_LINE <= old[both].nunique():
        ratio = new[both].std() / old[both].std()
        rescaled = new[both].corr(old[both]) > 0.99 and max(ratio, 1 / ratio) > 1.5

    # Beyond the older values, the newer may go on from the last of them, or repeat their seasons.
    later = new[new.index > old.index[-1]]
    month = (later.index <= later.index.min() + pd.Timedelta(days=30)).sum()
    later = later.iloc[: max(month, _TO_SHOW_A_LINE)]
    known = (old.index - old.index[0]).days
    for part in (new[new.index <= old.index[-1]], later):
        if len(part) < min(len(new) / 2, _TO_SHOW_A_LINE):
            continue
        days = (part.index - old.index[0]).days.to_numpy()
        years_back = np.ceil((days - known[-1]).clip(0) / DAYS_A_YEAR)
        guesses = [np.interp(x, known, old) for x in (days, days - years_back * DAYS_A_YEAR)]
        if rescaled or all(_is_unlike(part.to_numpy(), guess, old.std()) for guess in guesses):
            return [
                f"The newer values of the regressor {name} average {part.mean():.4g} from "
                f"{part.index[0]:%F} to {part.index[-1]:%F}, where the older suggest "
                f"{guesses[1].mean():.4g}. They are used as they are, so check that both are in "
                "the same units."
            ]
    return []


def _is_unlike(values: np.ndarray, expected: np.ndarray, spread: float) -> bool:
    shifted = abs(np.median(values - expected)) > 2 * spread
    # A series that often nears zero, as wind does, can shrink a thousandfold and shift little.
    shrunk = 0 < 8 * abs(values).mean() < abs(expected).mean() > spread / 2
    return bool(shifted or (shrunk and len(values) >= _TO_SHOW_A_LINE))


def _without_percent_signs(table: Table, names: tuple[str, ...]) -> Table:
    """75.1% is 75.1. A quote's change in percent is no series, unless the user names it."""
    body = table.body.copy()
    for place, cells in table.body.items():
        percent = any(str(cell).endswith("%") for cell in table.sample(place))
        if percent and (names or not says(_OF_A_QUOTE, table.names[place])):
            body[place] = cells.map(lambda x: x.rstrip("% \xa0\u202f") if isinstance(x, str) else x)
    return replace(table, body=body.astype(object))


def _series_in(
    table: Table, names: list[str] | None, wanted: Selection, account: Account
) -> dict[str, Roles]:
    """The named columns, or with no names every column of numbers that does not date the rows."""

    def roles_of(place: int) -> Roles:
        roles = assign_roles(table, f"#{place + 1}", wanted, account, shared=False)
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
        places = _without_row_numbers(table, places, wanted, account)
        _doubt_extras(table, places, wanted, account)
    else:
        places = [table.find_column(x, wanted.option("column"), table.holds_numbers) for x in names]

    named = {_as_name(_heading(table, place)): place for place in places}
    if len(named) < len(set(places)):
        raise InputError("Two of its series have one name. Give each column its own.")
    return {name: roles_of(place) for name, place in named.items()}


def _heading(table: Table, place: int) -> str:
    """A column's label, less a unit under its name, unless only that tells it from another."""
    name, label = table.names[place], table.labels[place]
    unit = headers.is_unit(label.removeprefix(name).strip())
    return name if unit and table.names.count(name) == 1 else label


def _as_name(text: str) -> str:
    """Brackets and commas would break a parameter's name."""
    return " ".join(re.sub(r"[][,]", " ", text).split())


def _without_row_numbers(
    table: Table, places: list[int], wanted: Selection, account: Account
) -> list[int]:
    kept = []
    for place in places:
        label = quoted(table.labels[place])
        numbers = pd.to_numeric(table.body[place], errors="coerce").dropna()
        whole = len(numbers) > 1 and (numbers % 1 == 0).all()
        counts = whole and (numbers.diff().abs().iloc[1:] == 1).mean() > 0.9
        counts = counts and numbers.nunique() > 2
        # A table that was sorted or filtered keeps its old numbers, before its dates.
        leads = whole and place < min(table.date_columns) and numbers.nunique() > len(numbers) / 2
        if (counts or leads) and _ROW_NUMBERS.fullmatch(fold(table.names[place])) and places[1:]:
            account.warnings.append(
                f"{label} only numbers the rows, and is no regressor. If it should be one, name "
                f"it with {wanted.option('column')}."
            )
            continue
        if counts and len(numbers) >= 10 and numbers.is_unique:
            account.warnings.append(
                f"The regressor {label} counts up or down by one, as row numbers do, and acts as a "
                f"second trend. To leave it out, name the others with {wanted.option('column')}."
            )
        kept.append(place)
    return kept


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
        files = [own.groupby("day")["price"].mean() for _, own in rows.groupby(files_of(rows))]
        files.sort(key=lambda values: values.index[0])
        for at in range(1, len(files)):
            older = pd.concat(files[:at]).groupby("day").last()
            if len(older) >= DAYS_A_YEAR:  # The spread of less leaves out the seasons.
                account.warnings += doubt_units(older, files[at], wanted.side)
        return daily_prices(rows, parts, wanted, conventions, account)


def _without_marks(rows: pd.DataFrame, wanted: Selection, account: Account) -> pd.DataFrame:
    """Leave out values such as -999 or 99.99 that lie far beyond all the others."""
    values = rows["price"]
    counts = values.value_counts()
    marks = [value for value in counts.index if re.fullmatch(_MARK, f"{value:.7g}")]
    others = values[~values.isin(marks)]
    if others.empty:
        return rows
    reach = max(others.max() - others.min(), abs(others.mean()))
    for mark in marks:
        marked = rows["price"] == mark
        days = listed(rows["day"][marked].dt.strftime("%F").unique(), 6)
        said = f"The regressor {wanted.side} is {mark:.7g} on {days}."
        beyond = max(others.min() - mark, mark - others.max())
        recurs = counts[mark] > max(2, counts.drop([mark, 0], errors="ignore").max())
        if beyond > reach:
            account.warnings.append(
                f"{said} That is taken to mark a missing value, and is left out."
            )
            rows = rows[~marked]
        elif abs(mark) > 99 and (beyond > reach / 5 or recurs):
            account.warnings.append(
                f"{said} That is kept, so empty those cells if it marks a missing value."
            )
    return rows
