"""From every quote that was read to the curves of one valuation date."""

from __future__ import annotations

import datetime as dt
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean

from bayes_spot.errors import InputError, option
from bayes_spot.prices.options import Account, listed, quoted
from bayes_spot.simulation.curves.periods import Period
from bayes_spot.simulation.curves.quotes import CURVE_NAMES, Curve, ForwardCurves

_STALE = dt.timedelta(days=7)


@dataclass(frozen=True)
class Entry:
    """A row's quote. The `balance` of a month needs no period: it is that of the trade date.

    `series` has the row's words by their column, which may tell it from a rival.
    """

    period: Period | None
    price: float
    place: str
    traded: dt.date | None = None
    balance: bool = False
    series: tuple[tuple[str, str], ...] = ()


def curves_on(
    entries: Mapping[str, Sequence[Entry]], rule: str | None, read: Account, day: dt.date | None
) -> ForwardCurves:
    """Each commodity's latest quotes up to `day`. `rule` settles two prices for one period."""
    account = Account(list(read.notes), list(read.warnings))
    curves = {}
    for side, own in entries.items():
        quotes: dict[Period, list[Entry]] = defaultdict(list)
        for entry in _latest(own, side, day, account):
            period = _rest_of_month(entry, day, account) if entry.balance else entry.period
            if period:
                quotes[period].append(entry)
        prices = {x: _one_price(rivals, x, side, rule, account) for x, rivals in quotes.items()}
        try:
            curves[side] = Curve.of(prices, side)
        except InputError as error:
            lowest = min((rivals[0] for rivals in quotes.values()), key=lambda entry: entry.price)
            raise InputError(f"In {lowest.place}: {error}") from None
    gas, power, carbon = (curves.get(side, Curve()) for side in CURVE_NAMES)
    notes, warnings = (tuple(dict.fromkeys(x)) for x in (account.notes, account.warnings))
    return ForwardCurves(gas, power, carbon, notes, warnings)


def _latest(
    entries: Sequence[Entry], side: str, day: dt.date | None, account: Account
) -> Sequence[Entry]:
    dates = sorted({entry.traded for entry in entries if entry.traded})
    if not dates:
        return entries
    known = [date for date in dates if day is None or date <= day]
    if len(dates) > 1 and not known:
        raise InputError(
            f"The forward {side} quotes were made from {dates[0]} to {dates[-1]}, after the "
            f"valuation date, {day}. Give the quotes of that day, or a later {option('as_of')}."
        )
    latest = max(known or dates)
    said = f"The forward {side} quotes are those of {latest}"
    if len(dates) > 1:
        limit = f" up to {day}" if day else ""
        account.notes.append(f"{said}: of {len(dates):,} trade dates, the latest{limit}.")
    else:
        account.notes.append(f"{said}.")
    if day and not day - _STALE <= latest <= day:
        account.warnings.append(
            f"{said}, but the valuation date is {day}. Give the quotes and the prices of one day."
        )
    kept = [entry for entry in entries if entry.traded in (None, latest)]
    periods = {entry.period for entry in kept if entry.period}
    earlier = {entry.period for entry in entries if entry.period and entry.traded in known}
    # A quarter stops trading before its months do, and is then no loss.
    ahead = sorted(period for period in earlier - periods if period.first > latest)
    lost = [period for period in ahead if not any(map(period.overlaps, periods))]
    if lost:
        account.warnings.append(
            f"Periods with a {side} quote only before {latest}, and so left out: "
            f"{listed((period.label for period in lost), 6)}. Add that day's, if it has any."
        )
    return kept


def _rest_of_month(entry: Entry, day: dt.date | None, account: Account) -> Period | None:
    day = entry.traded or day
    if day is None:
        raise InputError(
            f"The balance of a month, in {entry.place}, has no trade date to count from. "
            f"Add {option('as_of')}."
        )
    month = Period.of_months(entry.period.first if entry.period else day, 1)
    if month.last <= day:
        account.notes.append(f"The balance of {month}, in {entry.place}, has no day left.")
        return None
    return Period(max(month.first, day + dt.timedelta(days=1)), month.last)


def _one_price(
    rivals: list[Entry], period: Period, side: str, rule: str | None, account: Account
) -> float:
    prices = [entry.price for entry in rivals]
    if len(set(prices)) == 1:
        return prices[0]
    if rule in ("first", "last", "mean"):
        account.warnings.append(
            f"Some periods have several forward {side} prices, of which the {rule} was taken."
        )
        return {"first": prices[0], "last": prices[-1], "mean": fmean(prices)}[rule]
    first = rivals[0]
    second = next(entry for entry in rivals if entry.price != first.price)
    remedy = f"Give each period one row, or choose with {option('duplicates', 'last')}."
    for column, value in first.series:
        values = dict.fromkeys(dict(entry.series).get(column, value) for entry in rivals)
        if len(values) > 1:
            remedy = (
                f"There are several series, so keep one, as in "
                f"{option(f'forward_{side}_where', f'{column}={value}')}; this period has "
                f"{listed(map(quoted, values))}."
            )
            break
    raise InputError(
        f"In {first.place}, the forward curve has one of several rows for {period.label}: {side} "
        f"is {first.price:g} there and {second.price:g} in {second.place}. {remedy}"
    )
