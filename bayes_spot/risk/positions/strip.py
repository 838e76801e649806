"""From price paths to the present value of a payoff, up to each horizon."""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayes_spot.errors import InputError
from bayes_spot.prices.calendar import DAYS_A_YEAR, Calendar, years_since
from bayes_spot.risk.settings import MAX_YEARS, parse_horizon, parse_rolling
from bayes_spot.simulation.curves.periods import Period, find_period
from bayes_spot.simulation.paths import PricePaths, select

type Payoff = Callable[[PricePaths], np.ndarray]

# The months in a rolling period, and a month in which one begins: a season, April or October.
_ROLLING_MONTHS = {"M": (1, 1), "Q": (3, 1), "S": (6, 4), "Y": (12, 1)}


def horizon_period(label: str, today: pd.Timestamp, calendar: Calendar) -> Period | None:
    """The delivery period that a horizon names on the valuation date. A span has none."""
    rolling = parse_rolling(label)
    if rolling is None:
        return find_period(label)
    unit, ahead = rolling
    if ahead == 0:  # On a month's last trading day, this is the whole of the next month.
        first = calendar.after(today, 1)[0].date()
        return Period(first, Period.of_months(first, 1).last)
    if unit == "D":
        day = calendar.after(today, ahead)[-1].date()
        return Period(day, day)
    if unit == "W":
        monday = today.date() + dt.timedelta(days=7 * ahead - today.weekday())
        return Period(monday, monday + dt.timedelta(days=6))
    months, opening = _ROLLING_MONTHS[unit]
    months_to_go = months * ahead - (today.month - opening) % months
    return Period.of_months((today + pd.DateOffset(months=months_to_go)).date(), months)


def horizon_end(label: str, today: pd.Timestamp, calendar: Calendar) -> pd.Timestamp:
    """The last calendar day that a horizon covers."""
    period = horizon_period(label, today, calendar)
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


def days_before(period: Period | None, dates: pd.DatetimeIndex) -> int:
    """How many of the dates come before a horizon's delivery begins."""
    return int((dates < pd.Timestamp(period.first)).sum()) if period else 0


@dataclass(frozen=True, eq=False)
class Strip:
    """Delivery `dates` and the interest rate.

    Horizon k ends after `days[k]` of the dates, and leaves out the first `skipped[k]`, if given.
    `periods[k]` is the delivery period that it names, if it names one.
    """

    today: pd.Timestamp
    dates: pd.DatetimeIndex
    days: tuple[int, ...]
    rate: float = 0.0
    skipped: tuple[int, ...] = ()
    periods: tuple[Period | None, ...] = ()

    @classmethod
    def over(
        cls, horizons: tuple[str, ...], today: pd.Timestamp, calendar: Calendar, rate: float = 0.0
    ) -> Strip:
        """The trading days after `today`, as far as the longest horizon."""
        ends = [horizon_end(label, today, calendar) for label in horizons]
        dates = calendar.between(today + pd.Timedelta(days=1), max(ends))
        days = tuple(int((dates <= end).sum()) for end in ends)
        periods = tuple(horizon_period(label, today, calendar) for label in horizons)
        skipped = tuple(days_before(period, dates) for period in periods)
        strip = cls(today, dates, days, rate, skipped, periods)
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

    def delivery(self, horizon: int) -> Period:
        """The period that a horizon names, or else that from its first day to its last."""
        dates = self.dates[self.windows[horizon]]
        return self.periods[horizon] or Period(dates[0].date(), dates[-1].date())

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

    def discounted(self, flows: np.ndarray, volumes: np.ndarray | float = 1.0) -> np.ndarray:
        """The present values of (path, day) cash flows times any daily volumes: (path, horizon)."""
        weights = (self.factors * volumes)[: flows.shape[1]]
        with np.errstate(invalid="ignore"):
            return np.array([flows[:, days] @ weights[days] for days in self.windows]).T

    def paid_at_ends(self, payoff: Payoff, paths: PricePaths, amounts: np.ndarray) -> np.ndarray:
        """The same for a payoff that returns one amount a path: these `amounts` over all the days.

        It sees the paths over each horizon in turn, and is paid on the last day.
        """
        whole = slice(0, len(paths.dates))
        columns = [
            self.factors[x.stop - 1]
            * (amounts if x == whole else cash_flows(payoff, select(paths, slice(None), x)))
            for x in self.windows
        ]
        return np.column_stack(columns)


def first_days(paths: PricePaths, days: int) -> PricePaths:
    """The paths over their first so many days."""
    return select(paths, slice(None), slice(days))


def begun_periods(horizons: tuple[str, ...], strip: Strip) -> list[str]:
    """A sentence for each delivery period of which only the rest counts."""
    sentences = []
    for label, period in zip(horizons, strip.periods, strict=True):
        if period and period.first <= strip.today.date():
            sentences.append(
                f"Delivery in {label} has begun, so its figures are for the rest of it: from "
                f"{strip.dates[0]:%Y-%m-%d}."
            )
    return sentences


def rolling_periods(horizons: tuple[str, ...], strip: Strip) -> dict[str, Period]:
    """What each rolling horizon stands for on the valuation date."""
    return {x: strip.delivery(k) for k, x in enumerate(horizons) if parse_rolling(x)}


def cash_flows(payoff: Payoff, paths: PricePaths) -> np.ndarray:
    """What the payoff returns, checked."""
    flows = np.asarray(payoff(paths), dtype=float)
    if flows.shape not in (paths.gas.shape, (len(paths),)):
        raise InputError(
            f"The payoff returned the shape {flows.shape}. It should return cash flows as "
            f"(path, day), here {paths.gas.shape}, or one amount for each path."
        )
    return flows


def require_finite(values: np.ndarray) -> np.ndarray:
    """A NaN or an infinity on any day of a horizon shows in its sum."""
    if not np.isfinite(values.sum()):
        raise InputError(
            "The payoff is NaN or infinite on some paths. Make it finite at every price, "
            "including zero and below, and keep a finite price cap."
        )
    return values
