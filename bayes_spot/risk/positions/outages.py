"""The days on which a plant cannot run: planned outages, and forced ones that come by chance."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_spot.compiler.kernel import kernel
from bayes_spot.errors import InputError, reject_unknown
from bayes_spot.risk.positions.checks import require_number
from bayes_spot.simulation.curves.periods import Period, parse_period
from bayes_spot.simulation.curves.quotes import within
from bayes_spot.simulation.noise import LEVELS, Noise

_EXAMPLE = '["May-25", "2025-06-02..2025-06-13", {"period": "Jul-25", "share": 0.5}]'


@dataclass(frozen=True)
class Outage:
    """A period in which a `share` of the capacity is out of service."""

    period: Period
    share: float = 1.0

    def __str__(self) -> str:
        whole = self.share == 1
        return self.period.label + ("" if whole else f" ({100 * self.share:g}% of its capacity)")


def read_outages(given: object) -> tuple[Outage, ...]:
    """From a period, a list of periods and of tables, or shares by period."""
    if isinstance(given, str | dt.date):
        given = [given]
    if isinstance(given, Mapping):
        given = [{"period": period, "share": share} for period, share in given.items()]
    if not isinstance(given, Sequence):
        raise InputError(f"Give outages as a list, such as {_EXAMPLE}, not {given!r}.")
    return tuple(map(_outage, given))


def _outage(given: Any) -> Outage:
    if isinstance(given, Outage):
        return given
    if isinstance(given, str | dt.date):
        return Outage(parse_period(given))
    if not isinstance(given, Mapping):
        raise InputError(f"Cannot read the outage {given!r}. Write outages as {_EXAMPLE}.")
    reject_unknown(given, ("period", "start", "end", "share"), "key of an outage")
    share = given.get("share", 1.0)
    require_number(share, "An outage's share of the capacity, such as 0.5,", above=0, most=1)
    if set(given) - {"share"} not in ({"period"}, {"start", "end"}):
        raise InputError("Give an outage a period, or else both a start and an end.")
    period = given["period"] if "period" in given else f"{given['start']}..{given['end']}"
    return Outage(parse_period(period), float(share))


def share_in_service(outages: Sequence[Outage], dates: pd.DatetimeIndex) -> np.ndarray:
    """The share of the capacity that is left on each date. Outages that overlap add up."""
    share = np.ones(len(dates))
    for outage in outages:
        share -= outage.share * within(outage.period, dates)
    return share.round(12).clip(min=0)


@dataclass(frozen=True)
class ForcedOutages:
    """A Markov chain over trading days, in which a plant is working or has tripped.

    It is out on a share `rate` of the days in the long run, for `mean_days` at a time. It is
    working on the valuation date, and trips whatever the prices are.
    """

    rate: float
    mean_days: float

    @property
    def repair_chance(self) -> float:
        """That a plant which is out is back on the next day."""
        return 1 / self.mean_days

    @property
    def trip_chance(self) -> float:
        """That a working plant is out on the next day."""
        return self.repair_chance * self.rate / (1 - self.rate)

    def chance_working(self, days: int) -> np.ndarray:
        """On each of the next so many days."""
        persistence = 1 - self.trip_chance - self.repair_chance
        return 1 - self.rate * (1 - persistence ** np.arange(1, days + 1))

    def strike(
        self, amounts: np.ndarray, fill: float, dates: pd.DatetimeIndex, noise: Noise, channel: int
    ) -> None:
        """Set (day, path) amounts to `fill` where the plant is out. The noise goes by the date."""
        offsets = (dates - dates[0]).days.to_numpy()
        words = noise.over(channel, dates[0].toordinal(), int(offsets[-1]) + 1)
        chances = LEVELS * self.trip_chance, LEVELS * (1 - self.repair_chance)
        _strike(amounts, fill, words, offsets, *chances)


@kernel
def _strike(
    amounts: np.ndarray,
    fill: float,
    words: np.ndarray,
    offsets: np.ndarray,
    trips_below: float,
    stays_out_below: float,
) -> None:
    is_out = np.zeros(amounts.shape[1], np.bool_)
    for day in range(len(amounts)):
        word = words[offsets[day]]
        amount = amounts[day]
        for path in range(len(amount)):
            is_out[path] = word[path] < (stays_out_below if is_out[path] else trips_below)
            amount[path] = fill if is_out[path] else amount[path]
