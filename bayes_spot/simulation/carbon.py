"""Carbon's paths, and the part of power's price that is owed to them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_spot.compiler.kernel import kernel
from bayes_spot.errors import InputError, option
from bayes_spot.prices.history import CARBON, History
from bayes_spot.process.draws import Draws
from bayes_spot.simulation.noise import Noise, to_normal

# The noise's channels. The factors' own are far below these.
_STEPS = 2000
_SCALES = 2001


class LastCarbon(NamedTuple):
    """The last price known, and how many trading days have passed since."""

    price: float
    age: int

    @classmethod
    def of(cls, history: History | None) -> LastCarbon:
        """That of a history, which must have one."""
        quoted = quoted_carbon(history)
        assert history
        return cls(float(quoted.iloc[-1]), int((history.dates > quoted.index[-1]).sum()))


def quoted_carbon(history: History | None) -> pd.Series:
    """A history's carbon prices, on the days that have one. It is an error if there are none."""
    if history is None or history.carbon is None:
        raise InputError(
            "The model has a carbon price, and no price of carbon to start from. Give it prices "
            f"with a column named carbon, or with {option('carbon')}."
        )
    return history.prices[CARBON].dropna()


def carbon_returns(
    draws: Draws,
    draw: np.ndarray,
    noise: Noise,
    dates: pd.DatetimeIndex,
    log_gas: np.ndarray,
    age: int = 0,
) -> np.ndarray:
    """Carbon over its last known price, as (day, path), given gas's soft logarithm likewise."""
    calendar = draws.calendar
    carbon = draws.layout.carbon(draws.values[draw].astype(np.float32))
    first = calendar.number(dates[0])
    weeks = (first + np.arange(len(dates))) // calendar.days_a_week
    weekly = _normals(noise.over(_SCALES, weeks[0], weeks[-1] + 1 - weeks[0]))
    sd = np.sqrt(carbon.variance(weekly) * calendar.step)[weeks - weeks[0]]
    sd[0] *= np.sqrt(1 + age)
    steps = sd * (_normals(noise.over(_STEPS, first, len(dates))) - sd / 2)
    return np.exp(steps.cumsum(axis=0) + carbon.loading * (log_gas - log_gas[0]))


@kernel
def _normals(noise: np.ndarray) -> np.ndarray:
    normals = np.empty(noise.shape, np.float32)
    for step in range(len(noise)):
        words = noise[step]
        row = normals[step]
        for path in range(len(row)):
            row[path] = to_normal(words[path])
    return normals
