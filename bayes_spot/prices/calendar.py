"""Which days the dynamics step on."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_spot.errors import reject_unknown

DAYS_A_YEAR = 365.25


@dataclass(frozen=True)
class Calendar:
    """A set of trading days. Speeds are per `steps_a_year` of them; holidays count as gaps."""

    name: str
    days_a_week: int
    steps_a_year: float

    @property
    def step(self) -> float:
        """One trading day, in years."""
        return 1 / self.steps_a_year

    def between(self, first: pd.Timestamp, last: pd.Timestamp) -> pd.DatetimeIndex:
        """The trading days from `first` to `last`, both included."""
        days = pd.date_range(first, last, name="date", unit="s")
        return days[days.day_of_week < self.days_a_week]

    def after(self, today: pd.Timestamp, count: int) -> pd.DatetimeIndex:
        """The next `count` trading days."""
        return self.between(today + pd.Timedelta(days=1), today + self._holding(count))[:count]

    def ending(self, today: pd.Timestamp, count: int) -> pd.DatetimeIndex:
        """The last `count` trading days up to `today`."""
        return self.between(today - self._holding(count), today)[-count:]

    def number(self, day: pd.Timestamp) -> int:
        """How many trading days came before this one. The year 1 began on a Monday."""
        weeks, days = divmod(day.toordinal() - 1, 7)
        return weeks * self.days_a_week + days

    def _holding(self, count: int) -> pd.Timedelta:
        return pd.Timedelta(weeks=count // self.days_a_week + 1)


CALENDARS = {
    "weekdays": Calendar("weekdays", days_a_week=5, steps_a_year=252),
    "all-days": Calendar("all-days", days_a_week=7, steps_a_year=365),
}


def get_calendar(name: str) -> Calendar:
    """The calendar of that name."""
    reject_unknown([name], CALENDARS, "calendar")
    return CALENDARS[name]


def years_since(origin: pd.Timestamp, dates: pd.DatetimeIndex) -> np.ndarray:
    """Calendar time from `origin` to each date, in years."""
    return np.asarray((dates - origin) / pd.Timedelta(days=1)) / DAYS_A_YEAR
