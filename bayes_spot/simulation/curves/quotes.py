"""Forward prices for delivery periods, which may overlap."""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass, field
from math import isfinite
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_spot.errors import InputError
from bayes_spot.prices.options import listed
from bayes_spot.simulation.curves.periods import Period, parse_period

CURVE_NAMES = ("gas", "power", "carbon")
_AGREEMENT = 0.005  # More than rounding and the clock changes account for.


class Quote(NamedTuple):
    """The mean price over a period."""

    period: Period
    price: float


@dataclass(frozen=True)
class Curve:
    """One commodity's quotes, the shortest period first."""

    quotes: tuple[Quote, ...] = ()

    @classmethod
    def of(cls, prices: Mapping[str, float] | Mapping[Period, float], name: str) -> Curve:
        """The curve with these prices by period."""
        quotes = [Quote(parse_period(period), price) for period, price in prices.items()]
        for period, price in quotes:
            number = isinstance(price, Real) and not isinstance(price, bool) and isfinite(price)
            if not (number and (price > 0 or (price == 0 and name == "carbon"))):
                raise InputError(
                    f"The forward {name} price for {period.label} is {price!r}. Forward prices "
                    "must be positive; leave it out if there is none."
                )
        return cls(tuple(sorted(quotes, key=lambda x: (x.period.length, x.period))))

    @classmethod
    def of_days(cls, prices: pd.Series, name: str) -> Curve:
        """The curve with these prices by date: a quote for each run of equal ones."""
        quotes = {}
        for _, run in prices.groupby((prices.diff().abs() > 1e-9).cumsum()):
            quotes[Period(run.index[0].date(), run.index[-1].date())] = float(run.iloc[0])
        return cls.of(quotes, name)

    def __bool__(self) -> bool:
        return bool(self.quotes)

    def to_dict(self) -> dict[str, float]:
        """Prices by the name of their period, in order of delivery."""
        return {str(period): float(price) for period, price in sorted(self.quotes)}

    def covers(self, dates: pd.DatetimeIndex) -> np.ndarray:
        """Whether each quote delivers on each date, as (quote, day)."""
        days = dates.to_numpy().astype("datetime64[D]")
        firsts = np.array([quote.period.first for quote in self.quotes], days.dtype)
        lasts = np.array([quote.period.last for quote in self.quotes], days.dtype)
        return (firsts[:, None] <= days) & (days <= lasts[:, None])

    def settled(self, dates: pd.DatetimeIndex) -> dict[Quote, float]:
        """The quotes whose mean on these dates follows from shorter ones, each with that mean.

        A quote ties the running total of prices at its end to that at its start. It is settled if
        shorter quotes have tied those two already.
        """
        group = np.arange(len(dates) + 1)
        total = np.zeros(len(dates) + 1)
        found = {}
        for quote, days in zip(self.quotes, self.covers(dates), strict=True):
            if not days.any():
                continue
            start = days.argmax()
            stop = start + days.sum()
            known = total[stop] - total[start]
            if group[start] == group[stop]:
                found[quote] = known / (stop - start)
            else:
                tied = group == group[stop]
                total[tied] += quote.price * (stop - start) - known
                group[tied] = group[start]
        return found

    def without(self, quotes: Container[Quote]) -> Curve:
        """The curve of the other quotes."""
        return Curve(tuple(quote for quote in self.quotes if quote not in quotes))

    def shorter_than(self, period: Period) -> list[Period]:
        """The periods that overlap this one and go before it, in order of delivery."""
        periods = [quote.period for quote in self.quotes]
        return sorted(x for x in periods[: periods.index(period)] if x.overlaps(period))

    def contradictions(self, name: str) -> list[str]:
        """A sentence on each quote that shorter ones put at another price."""
        days = self.span()
        # Desks weigh months by their calendar days, or by their trading days.
        by_days = self.settled(days)
        by_weekdays = self.settled(days[days.day_of_week < 5])
        doubts = []
        for quote, mean in by_days.items():
            period, price = quote
            gap = min(abs(mean - price), abs(by_weekdays.get(quote, mean) - price))
            if gap > _AGREEMENT * price:
                others = listed((x.label for x in self.shorter_than(period)), 7)
                doubts.append(
                    f"The {name} quotes contradict each other: {period.label} is {price:g}, but "
                    f"{others} make it {mean:.4g}. Those are used, and {period.label} is not. "
                    "Correct the one that is wrong."
                )
        return doubts

    def independent(self, dates: pd.DatetimeIndex) -> Curve:
        """The quotes that shorter ones do not settle on these dates."""
        return self.without(self.settled(dates))

    def span(self) -> pd.DatetimeIndex:
        """Every day from the first delivery to the last."""
        periods = [quote.period for quote in self.quotes]
        return pd.date_range(min(x.first for x in periods), max(x.last for x in periods))

    def steps(self) -> pd.Series:
        """The flattest daily prices with the quoted means, on the calendar days quoted."""
        days = self.span()
        curve = self.independent(days)
        rows = curve.covers(days)
        prices = np.array([x.price for x in curve.quotes])
        means = rows / rows.sum(axis=1, keepdims=True)
        daily = prices.mean() + np.linalg.lstsq(means, prices - prices.mean())[0]
        return pd.Series(daily, days)[rows.any(axis=0)]


@dataclass(frozen=True)
class ForwardCurves:
    """What `read_forward` returns: `notes` say how it was read, and `warnings` what was not.

    Where the quotes depend on the valuation date, there are none until `on` has been given it.
    """

    gas: Curve = Curve()
    power: Curve = Curve()
    carbon: Curve = Curve()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    by_day: Callable[[dt.date | None], ForwardCurves] | None = field(default=None, repr=False)

    def on(self, day: dt.date | None) -> ForwardCurves:
        """The latest quotes up to this day or, with none, the latest of all."""
        return self.by_day(day) if self.by_day else self

    def after(self, day: dt.date) -> ForwardCurves:
        """The quotes that deliver on some later day."""
        gas, power, carbon = (
            Curve(tuple(quote for quote in curve.quotes if quote.period.last > day))
            for curve in (self.gas, self.power, self.carbon)
        )
        return ForwardCurves(gas, power, carbon)

    @classmethod
    def from_dict(cls, prices: Mapping[str, Mapping[str, float]]) -> ForwardCurves:
        """The reverse of `to_dict`."""
        gas, power, carbon = (Curve.of(prices.get(name, {}), name) for name in CURVE_NAMES)
        return cls(gas, power, carbon)

    def to_dict(self) -> dict[str, dict[str, float]]:
        """Each commodity's prices by the name of their period."""
        return {name: getattr(self, name).to_dict() for name in CURVE_NAMES if getattr(self, name)}


def within(period: Period, dates: pd.DatetimeIndex) -> np.ndarray:
    """Whether each date lies in the period."""
    days = dates.to_numpy().astype("datetime64[D]")
    return (days >= np.datetime64(period.first)) & (days <= np.datetime64(period.last))
