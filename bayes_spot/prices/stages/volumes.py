"""What volumes say of timed prices: which periods were not traded, and what each trade weighs."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from bayes_spot.errors import InputError
from bayes_spot.prices.cells import headers
from bayes_spot.prices.cells.headers import any_of, fold, prefer, says
from bayes_spot.prices.cells.numbers import is_nonzero, parse_numbers
from bayes_spot.prices.options import Account, Conventions, Selection, listed, quoted
from bayes_spot.prices.stages.products import require_like_trades
from bayes_spot.prices.stages.roles import Roles
from bayes_spot.prices.stages.tables import Table
from bayes_spot.prices.stages.times import files_of

# A unit of energy is a volume on its own, but "Solar MWh" is something else.
_ENERGY = re.compile(
    r"(?:\W*(?:traded|total|[kmg]wh?|therms?|mmbtu|dth|tonnes|size|energ(?:y|i[ae])))+\W*"
)
_TRADES = any_of("trades deals transactions")
_NOT_ITS_OWN = any_of("cum(?:ulative|ulated)? running change load demand interest")
_PERIOD = ["day", "minute", "offset"]


def with_volumes(
    rows: pd.DataFrame, roles: Roles, wanted: Selection, conventions: Conventions, account: Account
) -> pd.DataFrame:
    """The rows with NaN for untraded periods, and with one for each day or period of trades."""
    table = roles.table
    places = volume_columns(roles)
    signs = places or [at for at, name in enumerate(table.names) if says(_TRADES, name)]
    if signs and (rows["price"] == 0).any():
        rows = _without_untraded(rows, table, signs, wanted, account)
    asked = conventions.duplicates == "weighted" and rows.duplicated(_PERIOD).any()
    traded = rows.dropna(subset="price")
    evident = _lists_trades(traded, roles, bool(places))
    if not (evident or (asked and places)):
        return rows

    require_like_trades(traded, roles, wanted)
    trades = _each_trade_once(traded, table)
    if _timed_by_trade(trades, roles):
        trades = trades.assign(minute=np.nan, offset=np.nan)
    said = f"{len(trades):,} {wanted.side} trades became means"
    if len(places) == 1:
        weights = _volumes(trades, table, places[0], conventions)
        account.notes.append(f"{said}, weighted by {quoted(table.labels[places[0]])}.")
    else:
        weights = pd.Series(1.0, trades.index)
        account.warnings.append(
            f"{said} with equal weights. To weigh them, give just one column the name Volume."
        )
    periods = [trades[key] for key in _PERIOD]
    totals = weights.groupby(periods, dropna=False).transform("sum")
    values = (weights * trades["price"]).groupby(periods, dropna=False).transform("sum")
    return trades.assign(price=values / totals).drop_duplicates(_PERIOD)


def volume_columns(roles: Roles) -> list[int]:
    """The columns that hold this price's volumes: of several, those that share the most words."""
    table = roles.table

    def shared_words(place: int) -> int:
        ours, theirs = (
            re.findall(r"[^\W_]+", fold(table.names[at])) for at in (roles.price, place)
        )
        return len(set(ours) & set(theirs))

    places = []
    for place, label in enumerate(table.labels):
        named = says(headers.VOLUME, label) or _ENERGY.fullmatch(fold(label))
        priced = says(headers.PRICE, label) or re.search(r"/ ?[kmg]wh|/ ?th", fold(label))
        if named and not (priced or says(_NOT_ITS_OWN, label) or place == roles.price):
            places.append(place)
    places = list(filter(table.holds_numbers, places))
    most = max(map(shared_words, places), default=0)
    return prefer(
        places,
        lambda place: shared_words(place) == most,
        lambda place: says(headers.VOLUME, table.labels[place]),
    )


def _without_untraded(
    rows: pd.DataFrame, table: Table, places: list[int], wanted: Selection, account: Account
) -> pd.DataFrame:
    """A price of zero is real if something was traded at it, or if volumes are seldom given."""
    idle = pd.Series(True, rows.index)
    for place in places:
        cells = table.body[place].iloc[rows.index]
        idle &= ~cells.isin(list(filter(is_nonzero, cells.unique()))).to_numpy()
    zero = rows["price"] == 0
    untraded = zero & idle
    if not untraded.any() or idle[~zero].mean() > 0.5:
        return rows
    days = listed(rows["day"][untraded].dt.strftime("%F").unique(), 6)
    account.notes.append(
        f"Rows with a {wanted.side} price of zero and no volume were left out as untraded: "
        f"{untraded.sum():,}, on {days}."
    )
    return rows.assign(price=rows["price"].mask(untraded))


def _lists_trades(rows: pd.DataFrame, roles: Roles, has_volumes: bool) -> bool:
    """Whether the rows are single trades: by the header, or by volumes at irregular times."""
    counts = rows.groupby("day").size()
    if not (counts > 1).mean() > 0.25:
        return False
    names = [name for name in roles.table.names if says(headers.OF_A_TRADE, name)]
    if (has_volumes or names) and _is_irregular(rows) and _timed_by_trade(rows, roles):
        return True
    if not (names and rows.duplicated(_PERIOD).any()):
        return False
    # Several series give as many rows every day, as trades seldom do.
    steady = counts.value_counts(normalize=True).max() > 0.6
    return not steady or any(says(headers.COUNTER, name) for name in names)


def _timed_by_trade(rows: pd.DataFrame, roles: Roles) -> bool:
    """Whether the times are those of trading, and not those of delivery."""
    if roles.counters:
        return False
    name = roles.table.names[roles.date if roles.clock is None else roles.clock]
    if says(headers.PERIOD_START, name) or says(headers.PERIOD, name):
        return False
    return says(headers.OF_A_TRADE, name) or _is_irregular(rows)


def _is_irregular(rows: pd.DataFrame) -> bool:
    """Whether the times keep to no timetable, as the periods of a day would."""
    times = rows[["day", "minute"]].dropna().drop_duplicates().sort_values(["day", "minute"])
    gaps = times.groupby("day")["minute"].diff().dropna()
    if len(gaps) < 2:
        return False
    # Periods with some missing still fill much of a day, as trades at round times do not.
    step = np.gcd.reduce(times["minute"].astype(int))
    if step >= 5 and times.groupby("day").size().max() * step > 0.4 * 24 * 60:
        return False
    steady = (gaps.diff().abs() <= gaps / 10).iloc[1:]
    return bool(steady.mean() < 0.5 or gaps.median() < 4)


def _each_trade_once(rows: pd.DataFrame, table: Table) -> pd.DataFrame:
    """Downloads that overlap repeat their trades. Within one file, like rows are like trades."""
    cells = table.body.iloc[rows.index].set_axis(rows.index)
    keys = [files_of(rows), *(cells[place] for place in cells)]
    repeat = rows.groupby(keys, sort=False).cumcount()
    return rows[~cells.assign(repeat=repeat).duplicated()]


def _volumes(rows: pd.DataFrame, table: Table, place: int, conventions: Conventions) -> pd.Series:
    volumes, _ = parse_numbers(
        table.body[place].iloc[rows.index],
        decimal=conventions.decimal,
        separator=table.sheet.separator,
        others=table.samples(),
    )
    if volumes.isna().any():
        raise InputError(
            f"The trade in row {volumes.isna().idxmax()} has no {quoted(table.labels[place])}. "
            "Fill it in, or delete the row."
        )
    return volumes.abs().set_axis(rows.index)  # Some write a sale's volume with a minus.
