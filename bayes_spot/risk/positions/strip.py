"""From price paths to the present value of a payoff, up to each horizon."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bayes_spot.errors import InputError
from bayes_spot.prices.calendar import DAYS_A_YEAR, Calendar, years_since
from bayes_spot.risk.settings import parse_horizon
from bayes_spot.simulation.paths import PricePaths

type Payoff = Callable[[PricePaths], np.ndarray]


def horizon_end(label: str, today: pd.Timestamp, calendar: Calendar) -> pd.Timestamp:
    """The last calendar day that a horizon covers."""
    count, unit = parse_horizon(label)
    if unit == "d":
        return calendar.after(today, int(count))[-1]
    if unit == "w":
        return today + pd.Timedelta(weeks=count)
    months = count * 12 if unit == "y" else count
    if months.is_integer():
        return today + pd.DateOffset(months=int(months))
    return today + pd.Timedelta(days=round(count * DAYS_A_YEAR))


@dataclass(frozen=True, eq=False)
class Strip:
    """Delivery `dates`, with the number of them that each horizon covers, and the interest rate."""

    today: pd.Timestamp
    dates: pd.DatetimeIndex
    days: tuple[int, ...]
    rate: float = 0.0

    @classmethod
    def over(
        cls, horizons: tuple[str, ...], today: pd.Timestamp, calendar: Calendar, rate: float = 0.0
    ) -> Strip:
        """The trading days after `today`, as far as the longest horizon."""
        ends = [horizon_end(label, today, calendar) for label in horizons]
        dates = calendar.between(today + pd.Timedelta(days=1), max(ends))
        days = tuple(int((dates <= end).sum()) for end in ends)
        if 0 in days:
            label = horizons[days.index(0)]
            raise InputError(f"The horizon {label} holds no trading day. Give 1d or longer.")
        return cls(today, dates, days, rate)

    @cached_property
    def discounts(self) -> np.ndarray:
        """Continuous discount factors as (day, horizon), zero beyond each horizon."""
        factors = np.exp(-self.rate * years_since(self.today, self.dates))
        return factors[:, None] * (np.arange(len(factors))[:, None] < self.days)

    def present_values(
        self, payoff: Payoff, paths: PricePaths, flows: np.ndarray | None = None
    ) -> np.ndarray:
        """The payoff's discounted sum, as (path, horizon). Pass its `flows` if they are at hand.

        A payoff returns cash flows as (path, day), or one amount a path. In that case it sees the
        paths up to each horizon in turn, and is paid on the last day.
        """
        flows = cash_flows(payoff, paths) if flows is None else flows
        if flows.ndim == 2:
            return flows @ self.discounts[: flows.shape[1]]
        columns = [
            self.discounts[days - 1, k]
            * (flows if days == len(paths.dates) else cash_flows(payoff, first_days(paths, days)))
            for k, days in enumerate(self.days)
        ]
        return np.column_stack(columns)


def first_days(paths: PricePaths, days: int) -> PricePaths:
    """The paths over their first so many days."""
    return replace(
        paths, dates=paths.dates[:days], gas=paths.gas[:, :days], power=paths.power[:, :days]
    )


def cash_flows(payoff: Payoff, paths: PricePaths) -> np.ndarray:
    """What the payoff returns, checked."""
    flows = np.asarray(payoff(paths), dtype=float)
    if flows.shape not in (paths.gas.shape, (len(paths),)):
        raise InputError(
            f"The payoff returned the shape {flows.shape}. It should return cash flows as "
            f"(path, day), here {paths.gas.shape}, or one amount for each path."
        )
    if not np.isfinite(flows.sum()):
        raise InputError(
            "The payoff is NaN or infinite on some paths. Make it finite at every price, "
            "including zero and below, and keep a finite price cap."
        )
    return flows
