"""Forward prices for delivery periods, which may overlap."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from math import isfinite
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_spot.errors import InputError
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
                    f"The forward {name} price for {period} is {price!r}. Forward prices must be "
                    "positive; leave it out if there is none."
                )
        return cls(tuple(sorted(quotes, key=lambda x: (x.period.length, x.period))))

    def __bool__(self) -> bool:
        return bool(self.quotes)

    def to_dict(self) -> dict[str, float]:
        """Prices by the name of their period, in order of delivery."""
        return {str(period): float(price) for period, price in sorted(self.quotes)}

    def covers(self, dates: pd.DatetimeIndex) -> np.ndarray:
        """Whether each quote delivers on each date, as (quote, day)."""
        return np.array([within(x.period, dates) for x in self.quotes]).reshape(-1, len(dates))

    def independent(self, dates: pd.DatetimeIndex, name: str) -> tuple[Curve, list[str]]:
        """The quotes that shorter ones do not settle on these dates, and any that disagree.

        Every quote must deliver on some of the dates.
        """
        kept: list[int] = []
        doubts, rows = [], self.covers(dates).astype(float)
        # Desks weigh months by their calendar days, or by their trading days.
        counts = [rows.sum(axis=1), self.covers(pd.date_range(dates[0], dates[-1])).sum(axis=1)]
        prices, patterns = np.array([x.price for x in self.quotes]), np.unique(rows, axis=1)
        for k, (period, price) in enumerate(self.quotes):
            parts = np.linalg.lstsq(patterns[kept].T, patterns[k])[0]
            if not np.allclose(parts @ patterns[kept], patterns[k]):
                kept.append(k)
                continue
            implied = [parts @ (prices * days)[kept] / days[k] for days in counts]
            if min(abs(x - price) for x in implied) > _AGREEMENT * price:
                others = sorted(self.quotes[i].period for i in np.compress(abs(parts) > 1e-6, kept))
                doubts.append(
                    f"The {name} quotes contradict each other: {period} is {price:g}, but "
                    f"{', '.join(map(str, others))} make it {implied[1]:.4g}. Those are used, and "
                    f"{period} is not. Correct the one that is wrong."
                )
        return Curve(tuple(self.quotes[k] for k in kept)), doubts

    def span(self) -> pd.DatetimeIndex:
        """Every day from the first delivery to the last."""
        periods = [quote.period for quote in self.quotes]
        return pd.date_range(min(x.first for x in periods), max(x.last for x in periods))

    def steps(self) -> pd.Series:
        """The flattest daily prices with the quoted means, on the calendar days quoted."""
        days = self.span()
        curve, _ = self.independent(days, "")
        rows, prices = curve.covers(days), np.array([x.price for x in curve.quotes])
        means = rows / rows.sum(axis=1, keepdims=True)
        daily = prices.mean() + np.linalg.lstsq(means, prices - prices.mean())[0]
        return pd.Series(daily, days)[rows.any(axis=0)]


@dataclass(frozen=True)
class ForwardCurves:
    """What `read_forward` returns: `notes` say how it was read, and `warnings` what was not."""

    gas: Curve = Curve()
    power: Curve = Curve()
    carbon: Curve = Curve()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @classmethod
    def from_dict(cls, prices: Mapping[str, Mapping[str, float]]) -> ForwardCurves:
        """The reverse of `to_dict`."""
        gas, power, carbon = (Curve.of(prices.get(name, {}), name) for name in CURVE_NAMES)
        return cls(gas, power, carbon)

    def to_dict(self) -> dict[str, dict[str, float]]:
        """Each commodity's prices by the name of their period."""
        return {name: curve.to_dict() for name in CURVE_NAMES if (curve := getattr(self, name))}


def within(period: Period, dates: pd.DatetimeIndex) -> np.ndarray:
    """Whether each date lies in the period."""
    days = dates.to_numpy().astype("datetime64[D]")
    return (days >= np.datetime64(period.first)) & (days <= np.datetime64(period.last))
