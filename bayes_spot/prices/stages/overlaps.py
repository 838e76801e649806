"""Prices that are given twice for one day or period.

The rows are timed prices, indexed by the number of their table and their place in its body.
"""

from __future__ import annotations

import re
from collections.abc import Sequence

import pandas as pd

from bayes_spot.errors import InputError, option
from bayes_spot.prices.cells import headers
from bayes_spot.prices.cells.headers import says
from bayes_spot.prices.options import Account, Selection, quoted
from bayes_spot.prices.stages.products import how_to_keep, key_columns
from bayes_spot.prices.stages.roles import Roles
from bayes_spot.prices.stages.volumes import volume_columns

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
    if rule in ("first", "last", "mean") and not mixed:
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
    by_column = _by_column(rows.loc[part], parts[part], wanted, divisible)
    if len(wanted.columns) > 1 and first.row == second.row:
        remedy = f"So the columns are not spans of one series. Give {wanted.option('column')} once."
    elif by_column:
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
    weighted = option("duplicates", "weighted")
    if rule == "weighted":
        remedy = f"Only prices beside a column named Volume can take {weighted}. {remedy}"
    elif not (by_column or mixed or wanted.stem) and volume_columns(parts[part]):
        trades = f"If the rows are trades, add {weighted} for their mean by volume."
        remedy = f"{trades} {remedy}" if widespread else f"{remedy} {trades}"
    prices = " and ".join(f"{price:g}" for price in rivals["price"].iloc[:2].fillna(0))
    time = "" if pd.isna(first.minute) else " {:02.0f}:{:02.0f}".format(*divmod(first.minute, 60))
    raise InputError(
        f"Rows {first.row} and {second.row} give two different {wanted.noun}s for "
        f"{first.day:%F}{time}: {prices}. {remedy}"
    )


def _mixes_resolutions(copies: pd.Series) -> bool:
    """Whether, again and again in a day, a period has more prices than those on either side."""
    days = copies.groupby("day")
    return bool(((days.diff() > 0) & (days.diff(-1) > 0)).groupby("day").sum().max() >= 6)


def _by_column(rows: pd.DataFrame, roles: Roles, wanted: Selection, divisible: bool) -> str | None:
    """Point to the value that leaves one price for the most periods, if this is a long table.

    If the periods are `divisible`, as days and hours are, its column may number their parts.
    """
    table = roles.table
    rows = rows.assign(period=rows.groupby(_KEYS, dropna=False).ngroup())
    clashing = rows.groupby("period")["price"].transform("nunique", dropna=False) > 1
    keys = []
    for place, cells in key_columns(rows, roles).items():
        parted = cells[clashing].groupby(rows["period"]).nunique() > 1
        if not (parted.any() and (parted.iloc[0] or parted.mean() > 0.5)):
            continue
        prices = rows.groupby([cells, "period"], sort=False)["price"].nunique()
        counts = pd.DataFrame({"settled": prices == 1, "kept": prices > 0})
        counts = counts.groupby(level=0, sort=False).sum()
        best = counts.nlargest(1, ["settled", "kept"])
        value, settled, kept = next(best.itertuples())
        label = table.labels[place]
        named = says(headers.SERIES, label) or says(headers.PRODUCT, label)
        numbered = not named and all(re.search(r"\d", str(x)) for x in cells[clashing].unique())
        if kept > rows["period"].nunique() / 5:
            keys.append((numbered, -settled, -kept, not named, place, value))
    if not keys:
        return None
    numbered, *_, place, value = min(keys)
    name = table.names[place]
    one = how_to_keep(value, place, rows, roles, wanted)
    if not (numbered and divisible):
        return f"There are several series, so {one}"
    mean = f"If {quoted(name)} numbers the parts of a day or an hour, add "
    mean += f"{option('duplicates', 'mean')}."
    timing = says(headers.PERIOD, name) or says(headers.DATE, name)
    return mean if timing else f"{mean} If it names different series, {one}"
