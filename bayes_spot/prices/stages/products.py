"""A second product among a table's rows, where no day has two prices to give it away."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from bayes_spot.errors import InputError
from bayes_spot.prices.cells import headers
from bayes_spot.prices.cells.dates import month_in
from bayes_spot.prices.cells.headers import any_of, fold, says
from bayes_spot.prices.cells.numbers import Cell, is_missing
from bayes_spot.prices.options import Account, Selection, listed, quoted
from bayes_spot.prices.stages.roles import Roles

# Products for such days fill the gaps of a day-ahead series, and belong to it.
_KIND_OF_DAY = any_of(
    "week.?ends? wkn?d we wochenende holidays? feiertag bh (?:mon|tues|wednes|thurs|fri)day"
)
_CANCELLED = any_of("cancel[a-z]* storn[a-z]* annul[a-z]* reversed recalled")
_COUNTED = any_of("size traded contracts")
_STANDARD_ERRORS = 4


def key_columns(rows: pd.DataFrame, roles: Roles) -> dict[int, pd.Series]:
    """These rows' cells in each column that could name their series: a few values that recur."""
    table = roles.table
    keys = {}
    for place in table.body:
        timing = place in (roles.price, *roles.timing, *table.date_columns)
        if timing or headers.names_amount(table.labels[place]):
            continue
        cells = table.body[place].iloc[rows.index].set_axis(rows.index)
        if 1 < cells.nunique() <= max(len(cells) / 2, 2):
            keys[place] = cells
    return keys


def how_to_keep(
    value: Cell, place: int, rows: pd.DataFrame, roles: Roles, wanted: Selection
) -> str:
    """The end of a sentence that advises keeping the rows with this value in this column."""
    cells = roles.table.body[place]
    days = rows["day"][(cells.to_numpy()[rows.index] == value) & rows["price"].notna()]
    return (
        f"keep one, as in {_filter(value, place, roles, wanted)}, which keeps {days.nunique():,} "
        f"of the {rows['day'].nunique():,} days; the column has "
        f"{listed(map(quoted, cells.unique()), 40)}."
    )


def require_one_product(
    rows: pd.DataFrame, roles: Roles, wanted: Selection, account: Account
) -> None:
    """Ask about rows of another product on days between those of the main one.

    A product that follows another, as after a change of name or a roll, is the same series.
    """
    rows = rows.dropna(subset="price")
    weekdays = rows["day"].dt.day_of_week < 5
    for place, cells in _unfiltered(rows, roles, wanted).items():
        main = _commonest(cells, rows)
        own = rows["day"].where(cells == main)
        between = weekdays & rows["day"].between(own.min(), own.max()) & ~rows["day"].isin(own)
        others = [other for other in cells[between].unique() if _are_rivals(main, other)]
        if others and says(headers.PRODUCT, roles.table.names[place]):
            raise InputError(_two_products(others[0], main, place, rows, roles, wanted))
        # A column may name the days of the week, or the seasons.
        weekly = cells.groupby(rows["day"].dt.day_of_week).nunique().max() == 1
        seasonal = own.drop_duplicates().sort_values().diff().max() > pd.Timedelta(weeks=8)
        if seasonal or (weekly and cells.nunique() > 3):
            continue
        for other in others:
            if _lies_apart(rows[between & (cells == other)], rows[cells == main]):
                account.warnings.append(_two_products(other, main, place, rows, roles, wanted))
                break


def require_like_trades(rows: pd.DataFrame, roles: Roles, wanted: Selection) -> None:
    """Ask before a day's mean is taken over trades in several products, or cancelled ones."""
    for place, cells in _unfiltered(rows, roles, wanted).items():
        name = roles.table.names[place]
        cancelled = cells.isin([x for x in cells.unique() if says(_CANCELLED, str(x))])
        if cancelled.all() or cells.groupby(rows["day"]).nunique().max() == 1:
            continue
        main = _commonest(cells[~cancelled], rows)
        named = says(headers.PRODUCT, name) or says(headers.PLACE, name)
        for other in cells[cells != main].unique():
            theirs = cells == other
            if named or cancelled[theirs].any() or _lies_apart(rows[theirs], rows[cells == main]):
                raise InputError(_two_products(other, main, place, rows, roles, wanted))


def _unfiltered(rows: pd.DataFrame, roles: Roles, wanted: Selection) -> dict[int, pd.Series]:
    """The key columns of words or products, but for those that the user has chosen rows by."""
    table = roles.table
    chosen = {table.find_column(name, "") for name, _ in wanted.where if table.has_column(name)}
    keys = {}
    for place, cells in key_columns(rows, roles).items():
        name = table.names[place]
        coded = says(headers.PRODUCT, name) and not says(headers.PRICE, name)
        coded = coded and cells.nunique() <= 3 and not says(_COUNTED, name)
        if place not in chosen and (coded or not table.holds_numbers(place)):
            keys[place] = cells
    return keys


def _commonest(cells: pd.Series, rows: pd.DataFrame) -> Cell:
    counts = rows["day"][cells.index].groupby(cells, sort=False).agg(["nunique", "size"])
    return counts.nlargest(1, ["nunique", "size"]).index[0]


def _are_rivals(*names: Cell) -> bool:
    """Whether they could name different products, and not kinds of day or the months of a roll."""
    texts = list(map(fold, names))
    if any(is_missing(text) or says(_KIND_OF_DAY, text) for text in texts):
        return False
    if all(text.isalpha() and month_in(f"{text} 2020") for text in texts):
        return False
    return len({re.sub(r"\W", "", text) for text in texts}) > 1


def _lies_apart(theirs: pd.DataFrame, main: pd.DataFrame) -> bool:
    """Whether their prices are steadily off the main product's, by more than its moves explain."""
    own, other = (rows.groupby("day")["price"].mean() for rows in (main, theirs))
    gaps = other - np.interp(other.index.asi8, own.index.asi8, own)
    if len(own) < 5:
        noise = main["price"].std()
        count = len(theirs)
    else:
        noise = own.diff().std()
        count = len(other)
    return bool(abs(gaps.median()) > noise * max(_STANDARD_ERRORS / np.sqrt(count), 1))


def _two_products(
    other: Cell, main: Cell, place: int, rows: pd.DataFrame, roles: Roles, wanted: Selection
) -> str:
    first = rows[roles.table.body[place].to_numpy()[rows.index] == other].iloc[0]
    return (
        f"Rows of {quoted(other)}, such as row {first['row']}, seem to be another product than "
        f"those of {quoted(main)}. If so, {how_to_keep(main, place, rows, roles, wanted)} If all "
        f"are one series, add {_filter('*', place, roles, wanted)}."
    )


def _filter(value: Cell, place: int, roles: Roles, wanted: Selection) -> str:
    name = roles.table.names[place]
    if roles.table.names.count(name) > 1 or "=" in name:
        name = f"#{place + 1}"
    return wanted.option("where", f"{name}={value if isinstance(value, str) else fold(value)}")
