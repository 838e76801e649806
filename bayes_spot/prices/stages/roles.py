"""Which columns of a table are one side's dates, its times of day and its prices."""

from __future__ import annotations

import re
from dataclasses import dataclass

import pandas as pd

from bayes_spot.errors import InputError
from bayes_spot.prices.cells import headers
from bayes_spot.prices.cells.dates import parse_clocks, period_numbers
from bayes_spot.prices.cells.headers import fold, prefer, says
from bayes_spot.prices.options import Account, Selection, quoted
from bayes_spot.prices.stages.tables import Table

# The last period of a day of hours, half hours, quarters or five minutes, from 0 or from 1.
_LAST_PERIODS = {23, 24, 25, 47, 48, 49, 50, 95, 96, 99, 100, 287, 288, 299, 300}
_ROWS_TO_SHOW_A_COUNTER = 10


@dataclass(frozen=True, eq=False)
class Roles:
    """Places in a table. A `clock` has times of day, and `counters` number a day's periods.

    A forward curve may need `others` to date a price, such as the end of its delivery.
    """

    table: Table
    date: int
    price: int
    clock: int | None = None
    counters: tuple[int, ...] = ()
    others: tuple[int, ...] = ()

    @property
    def timing(self) -> list[int]:
        """The columns that say when a price is for."""
        places = (self.date, self.clock, *self.counters, *self.others)
        return [place for place in dict.fromkeys(places) if place is not None]


def assign_roles(
    table: Table, column: str | None, wanted: Selection, account: Account, *, shared: bool
) -> Roles | None:
    """The roles that go with the prices in the named `column`, or else in the evident one.

    In a table `shared` by both sides, a column has to name its side, and there may be none.
    """
    side = wanted.side
    across = _periods_across(table)
    if column is not None:
        price = table.find_column(column, wanted.option("column"), table.holds_numbers)
        if price in across:
            account.warnings.append(
                f"{quoted(table.labels[price])} is one slice of each day. "
                f"Leave out {wanted.option('column')} for the mean of the whole day."
            )
    elif (
        across
        and not (shared and side == "gas" and not wanted.where)
        and not any(headers.is_just(side, name) for name in table.names)
    ):
        first, last = table.names[across[0]], table.names[across[-1]]
        period = "period ending" if headers.names_ends(first) else "period"
        table = table.melted(across, (period, f"{first} to {last}"))
        price = len(table.names) - 1
    else:
        evident = _evident_price(table, wanted, shared=shared)
        if evident is None:
            return None
        price = evident
        label = table.labels[evident]
        if headers.names_other_side(table.names[price], side) or headers.names_amount(label):
            account.warnings.append(
                f"{quoted(label)} was read as the {side} price. Check that it is one and that the "
                f"files are not swapped, or confirm it with {wanted.option('column', label)}."
            )
    date = _date_column(table, wanted)
    if price == date:
        raise InputError(f"{wanted.option('column')} names the dates. Name the price column.")
    table = table.with_days_from_1900([date, *table.date_columns])
    if table.body[date].duplicated().mean() < 0.5:
        return Roles(table, date, price)
    return Roles(table, date, price, *_time_columns(table, date, price))


def evident_carbon(table: Table, *, plainly: bool = False) -> str | None:
    """The one column of numbers whose header says carbon or, failing that, a price.

    To be it `plainly`, the header says no more: a grid's "CO2 intensity" is no price.
    """
    labels = table.labels
    places = [x for x in table.body if not headers.names_amount(labels[x])]
    if plainly:
        places = [x for x in places if headers.is_just("carbon", labels[x])]
        places = [x for x in places if not re.search("wh|tonnes|tons", fold(labels[x]))]
    places = prefer(
        list(filter(table.holds_numbers, places)),
        lambda place: says(headers.SIDE["carbon"], labels[place]),
        lambda place: says(headers.PRICE, labels[place]),
    )
    evident = len(places) == 1 and not headers.names_other_side(labels[places[0]], "carbon")
    return f"#{places[0] + 1}" if evident else None


def _date_column(table: Table, wanted: Selection) -> int:
    """The named column, or the one that says when each price's period starts, locally."""
    choice = wanted.option("date_column")
    if wanted.date_column is not None:
        return table.find_column(wanted.date_column, choice, lambda at: at in table.date_columns)
    places = prefer(_local_starts(table, list(table.date_columns)), table.is_daily)
    if any(not table.body[place].equals(table.body[places[0]]) for place in places[1:]):
        places = prefer(places, lambda place: fold(table.names[place]) == "date")
        if len(places) > 1:
            raise InputError(
                f"Several columns hold dates: {table.describe(places)}. Choose one with {choice}."
            )
    return places[0]


def _local_starts(table: Table, places: list[int]) -> list[int]:
    return prefer(
        places,
        lambda place: not says(headers.BOOKKEEPING_DATE, table.names[place]),
        lambda place: not says(headers.UTC, table.names[place]),
        lambda place: not headers.names_ends(table.names[place]),
    )


def _time_columns(table: Table, date: int, price: int) -> tuple[int | None, tuple[int, ...]]:
    """The clock and the counters that tell apart the rows of one date."""

    def is_clock(place: int) -> bool:
        minutes = parse_clocks(table.sample(place))["minute"]
        bookkeeping = says(headers.BOOKKEEPING_DATE, table.names[place])
        return minutes.notna().mean() > 0.5 and minutes.nunique() > 1 and not bookkeeping

    def is_counter(place: int) -> bool:
        numbers = period_numbers(table.sample(place))
        return numbers.notna().mean() > 0.5 and not says(headers.PRICE, table.labels[place])

    def fills_each_day(place: int) -> bool:
        numbers = period_numbers(table.body[place])
        each = numbers.groupby(table.body[date].to_numpy()).nunique().median()
        whole = numbers.max() in _LAST_PERIODS and each > 0.9 * numbers.max()
        return whole and not says(headers.SERIES, table.labels[place])

    others = [place for place in table.body if place not in (date, price)]
    numbered = list(filter(is_counter, others))
    counters = [place for place in numbered if says(headers.PERIOD, table.labels[place])]
    clocks = [at for at in others if is_clock(at) and not (counters and at in table.date_columns)]
    if clocks:
        clocks = prefer(clocks, lambda place: not says(headers.OF_A_TRADE, table.names[place]))
        return _local_starts(table, clocks)[0], tuple(counters)
    return None, (*counters, *[at for at in numbered if at not in counters and fills_each_day(at)])


def _periods_across(table: Table) -> list[int]:
    """The columns that are headed by the periods of a day, if there is a day's worth."""
    names = pd.Series(table.names).drop(list(table.date_columns))
    clocks = parse_clocks(names)["minute"].dropna()
    numbers = period_numbers(names).dropna()
    if clocks.nunique() >= min(_LAST_PERIODS):
        return list(clocks.index)
    whole = numbers.max() in _LAST_PERIODS and numbers.nunique() >= numbers.max()
    return list(numbers.index) if whole else []


def _evident_price(table: Table, wanted: Selection, *, shared: bool) -> int | None:
    """The only column that can be this side's price, by its name and by its values."""
    side = wanted.side
    labels = table.labels
    taken = {table.find_column(name, wanted.option("where")) for name, _ in wanted.where}
    free = [place for place in table.body if place not in {*taken, *table.date_columns}]
    bare = [place for place in free if headers.SIDE[side].fullmatch(fold(table.names[place]))]
    numeric = bare or list(filter(table.holds_numbers, free))
    if shared and not (wanted.where or says(headers.SIDE[side], table.sheet.name)):
        numeric = [place for place in numeric if says(headers.SIDE[side], labels[place])]
        if not numeric:
            return None
    if not numeric:
        raise InputError(
            f"No column holds prices. The columns are {table.describe(list(table.body))}. "
            f"Name one with {wanted.option('column')} to see which cell is at fault."
        )
    amounts = [place for place in numeric if headers.names_amount(labels[place])]
    named = [
        place
        for place in numeric
        if place not in amounts
        and (says(headers.PRICE, labels[place]) or says(headers.SIDE[side], labels[place]))
    ]
    places = [place for place in numeric if place in named or not _counts(table, place)]
    if len(numeric) > 1:
        # Some publishers head a price "MW", so that word rules a column out only beside a price.
        places = [
            place
            for place in places
            if place not in amounts or not (named or says(headers.AMOUNT, labels[place]))
        ]
        ours = [at for at in places if not headers.names_other_side(table.names[at], side)]
        places = ours if len(ours) == 1 and ours[0] in named else places
    if len(places) == 1 and (len(numeric) == 1 or places[0] not in amounts):
        return places[0]
    raise InputError(
        f"{'Several columns' if places else 'Only counters or amounts'} could be the {side} "
        f"price: {table.describe(numeric)}. Choose one with {wanted.option('column')}."
    )


def _counts(table: Table, place: int) -> bool:
    """Whether the column numbers rows or periods, or is a flag: whole numbers, named or in step."""
    if not all(re.fullmatch(r"\d+(?:[.,]0)?", fold(cell)) for cell in table.sample(place)):
        return False
    name = fold(table.names[place])
    if says(headers.COUNTER, name) or says(headers.PERIOD, name) or name == "column 1":
        return True
    values = pd.to_numeric(table.body[place].iloc[:1000], errors="coerce").dropna()
    steps = values.diff().dropna()
    in_step = steps.isin([0, *steps[steps != 0].mode()[:1]]).mean() > 0.7 or values.nunique() <= 2
    return len(values) >= _ROWS_TO_SHOW_A_COUNTER and in_step
