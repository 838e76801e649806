"""Prices that are given twice for one day or period.

The rows are timed prices, indexed by the number of their table and their place in its body.
"""

from __future__ import annotations

import re
from collections.abc import Sequence

import pandas as pd

from bayes_spot.errors import InputError, option
from bayes_spot.prices.cells import headers
from bayes_spot.prices.cells.headers import fold, says
from bayes_spot.prices.options import Account, Selection, listed, quoted
from bayes_spot.prices.stages.roles import Roles

_KEYS = ["day", "minute", "offset"]


def settle_overlaps(
    rows: pd.DataFrame,
    parts: Sequence[Roles],
    wanted: Selection,
    rule: str | None,
    account: Account,
) -> pd.DataFrame:
    """One row for each period. Repeats count once, and different prices need a `rule`."""
    side = wanted.side
    distinct = rows.drop_duplicates([*_KEYS, "price"])
    clashes = distinct[distinct.duplicated(_KEYS)]
    if clashes.empty:
        repeats = len(rows) - len(distinct)
        if repeats:
            account.notes.append(f"Repeated {side} rows counted once: {repeats:,}.")
        return distinct
    periods = rows.groupby(_KEYS, dropna=False, sort=False)
    copies = periods.size().sort_index()
    widespread = copies.median() > 1
    mixed = _mixes_resolutions(copies)
    if rule is not None and not mixed:
        (account.warnings if widespread and rule != "mean" else account.notes).append(
            f"Days with conflicting {wanted.figures}, of which the {rule} was taken: "
            f"{clashes['day'].nunique():,} of {rows['day'].nunique():,}."
        )
        return rows.assign(price=periods["price"].transform(rule)).drop_duplicates(_KEYS)

    period = distinct.groupby(_KEYS, dropna=False).ngroup()
    rivals = distinct[period == period[clashes.index[0]]]
    first, second = rivals[:2].itertuples()
    drop = wanted.how_to_drop([first.day])
    part = first.Index[0]
    divisible = not (rows["minute"] % 60).any()
    by_column = _by_column(rows.loc[part], rivals.loc[part], parts[part], wanted, divisible)
    if by_column:
        remedy = by_column
    elif mixed:
        remedy = (
            "Two series are mixed, one with shorter periods, such as an hourly and a 15-minute "
            "auction, and no column tells them apart. Download or give one of them alone."
        )
        if clashes["day"].nunique() == 1:
            remedy += f" Or drop the day {drop}."
    elif copies.median() >= 12:
        remedy = (
            f"Each day has about {copies.median():.0f} prices, and no times were found. If they "
            f"are its periods, add {option('duplicates', 'mean')}; if not, give one series alone."
        )
    elif widespread:
        has_sheets = any(roles.table.sheet.name for roles in parts)
        remedy = (
            "So do most, and no column tells them apart. Give one series alone"
            + (f", with {wanted.option('sheet')}" if has_sheets else "")
            + f"; or, if the later rows are corrections, add {option('duplicates', 'last')}."
        )
    else:
        rules = ", ".join(option("duplicates", rule) for rule in ("first", "last", "mean"))
        remedy = f"Choose one of {rules}, or drop the day {drop}."
    time = "" if pd.isna(first.minute) else " {:02.0f}:{:02.0f}".format(*divmod(first.minute, 60))
    raise InputError(
        f"Rows {first.row} and {second.row} give two different {wanted.noun}s for "
        f"{first.day:%F}{time}: {first.price:g} and {second.price:g}. {remedy}"
    )


def _mixes_resolutions(copies: pd.Series) -> bool:
    """Whether, again and again in a day, a period has more prices than those on either side."""
    days = copies.groupby("day")
    return bool(((days.diff() > 0) & (days.diff(-1) > 0)).groupby("day").sum().max() >= 6)


def _by_column(
    rows: pd.DataFrame, rivals: pd.DataFrame, roles: Roles, wanted: Selection, divisible: bool
) -> str | None:
    """Point to the column that tells one period's rows apart, if this is a long table.

    If the periods are `divisible`, as days and hours are, it may number their parts instead.
    """
    table = roles.table
    periods = len(rows.drop_duplicates(_KEYS))
    keys = []
    for place in set(table.body) - {roles.price, *roles.timing, *table.date_columns}:
        cells = table.body[place].to_numpy()
        values = pd.unique(cells[rivals.index])
        if len(values) > 1 and len(set(cells)) <= max(len(cells) / 2, 2):
            kept = [len(rows[cells[rows.index] == v].drop_duplicates(_KEYS)) for v in values[:9]]
            numbered = all(re.search(r"\d", str(value)) for value in values)
            numbered = numbered and not says(headers.SERIES, table.labels[place])
            if max(kept) > periods / 5:
                keys.append((numbered, place, values[kept.index(max(kept))]))
    if not keys:
        return None
    numbered, place, value = min(keys)
    name = table.names[place]
    values = table.body[place].unique()
    name = name if table.names.count(name) == 1 and "=" not in name else f"#{place + 1}"
    example = wanted.option("where", f"{name}={value if isinstance(value, str) else fold(value)}")
    one = f"keep one, as in {example}; the column has {listed(map(quoted, values), 40)}."
    if not (numbered and divisible):
        return f"There are several series, so {one}"
    mean = f"If {quoted(name)} numbers the parts of a day or an hour, add "
    mean += f"{option('duplicates', 'mean')}."
    timing = says(headers.PERIOD, name) or says(headers.DATE, name)
    return mean if timing else f"{mean} If it names different series, {one}"
