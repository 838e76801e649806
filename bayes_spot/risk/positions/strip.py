"""From price paths to the present value of a payoff, up to each horizon."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayes_spot.errors import InputError
from bayes_spot.prices.calendar import DAYS_A_YEAR, Calendar, years_since
from bayes_spot.risk.settings import MAX_YEARS, parse_horizon
from bayes_spot.simulation.curves.periods import find_period
from bayes_spot.simulation.paths import PricePaths, select

type Payoff = Callable[[PricePaths], np.ndarray]


def horizon_end(label: str, today: pd.Timestamp, calendar: Calendar) -> pd.Timestamp:
    """The last calendar day that a horizon covers."""
    period = find_period(label)
    if period:
        if period.last <= today.date():
            raise InputError(
                f"The period {label} is past: it ended on {period.last}, and the valuation date is "
                f"{today:%Y-%m-%d}. Choose a later one."
            )
        if period.last.year > today.year + MAX_YEARS:
            raise InputError(f"The period {label} is over {MAX_YEARS} years off. Check its year.")
        return pd.Timestamp(period.last)
    count, unit = parse_horizon(label)
    if unit == "d":
        return calendar.after(today, int(count))[-1]
    if unit == "w":
        return today + pd.Timedelta(weeks=count)
    months = count * 12 if unit == "y" else count
    if months.is_integer():
        return today + pd.DateOffset(months=int(months))
    return today + pd.Timedelta(days=round(count * DAYS_A_YEAR))


def days_before(label: str, dates: pd.DatetimeIndex) -> int:
    """How many of the dates come before a horizon's delivery begins."""
    period = find_period(label)
    return int((dates < pd.Timestamp(period.first)).sum()) if period else 0


@dataclass(frozen=True, eq=False)
class Strip:
    """Delivery `dates` and the interest rate.

    Horizon k ends after `days[k]` of the dates, and leaves out the first `skipped[k]`, if given.
    """

    today: pd.Timestamp
    dates: pd.DatetimeIndex
    days: tuple[int, ...]
    rate: float = 0.0
    skipped: tuple[int, ...] = ()

    @classmethod
    def over(
        cls, horizons: tuple[str, ...], today: pd.Timestamp, calendar: Calendar, rate: float = 0.0
    ) -> Strip:
        """The trading days after `today`, as far as the longest horizon."""
        ends = [horizon_end(label, today, calendar) for label in horizons]
        dates = calendar.between(today + pd.Timedelta(days=1), max(ends))
        days = tuple(int((dates <= end).sum()) for end in ends)
        strip = cls(today, dates, days, rate, tuple(days_before(x, dates) for x in horizons))
        for label, window in zip(horizons, strip.windows, strict=True):
            if not len(dates[window]):
                raise InputError(
                    f"The horizon {label} holds no trading day after {today:%Y-%m-%d}. "
                    "Give a longer or a later one."
                )
        return strip

    @property
    def windows(self) -> list[slice]:
        """Each horizon's days of delivery."""
        return list(map(slice, self.skipped or [0] * len(self.days), self.days))

    @cached_property
    def delivered(self) -> np.ndarray:
        """Whether each day belongs to each horizon, as (day, horizon)."""
        day = np.arange(len(self.dates))
        return np.column_stack([(x.start <= day) & (day < x.stop) for x in self.windows])

    @cached_property
    def factors(self) -> np.ndarray:
        """Each day's continuous discount factor."""
        return np.exp(-self.rate * years_since(self.today, self.dates))

    @cached_property
    def discounts(self) -> np.ndarray:
        """The discount factors as (day, horizon), zero outside each horizon."""
        return self.factors[:, None] * self.delivered

    def present_values(
        self, payoff: Payoff, paths: PricePaths, flows: np.ndarray | None = None
    ) -> np.ndarray:
        """The payoff's discounted sum, as (path, horizon). Pass its `flows` if they are at hand.

        A payoff returns cash flows as (path, day), or one amount a path. In that case it sees the
        paths over each horizon in turn, and is paid on the last day.
        """
        flows = cash_flows(payoff, paths) if flows is None else flows
        if flows.ndim == 2:
            with np.errstate(invalid="ignore"):
                return _finite((self.discounts[: flows.shape[1]].T @ flows.T).T)
        whole = slice(0, len(paths.dates))
        columns = [
            self.factors[x.stop - 1]
            * (flows if x == whole else cash_flows(payoff, select(paths, slice(None), x)))
            for x in self.windows
        ]
        return _finite(np.column_stack(columns))


def first_days(paths: PricePaths, days: int) -> PricePaths:
    """The paths over their first so many days."""
    return select(paths, slice(None), slice(days))


def begun_periods(horizons: tuple[str, ...], strip: Strip) -> list[str]:
    """A sentence for each delivery period of which only the rest counts."""
    sentences = []
    for label in horizons:
        period = find_period(label)
        if period and period.first <= strip.today.date():
            sentences.append(
                f"Delivery in {label} has begun, so its figures are for the rest of it: from "
                f"{strip.dates[0]:%Y-%m-%d}."
            )
    return sentences


def cash_flows(payoff: Payoff, paths: PricePaths) -> np.ndarray:
    """What the payoff returns, checked."""
    flows = np.asarray(payoff(paths), dtype=float)
    if flows.shape not in (paths.gas.shape, (len(paths),)):
        raise InputError(
            f"The payoff returned the shape {flows.shape}. It should return cash flows as "
            f"(path, day), here {paths.gas.shape}, or one amount for each path."
        )
    return flows


def _finite(values: np.ndarray) -> np.ndarray:
    """A NaN or an infinity on any day shows in the sums, even where its weight is zero."""
    if not np.isfinite(values.sum()):
        raise InputError(
            "The payoff is NaN or infinite on some paths. Make it finite at every price, "
            "including zero and below, and keep a finite price cap."
        )
    return values
