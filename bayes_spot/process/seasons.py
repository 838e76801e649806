"""How a spike's size and direction vary over the year.

The factor x itself stays stationary. What it adds to the price is `up` times its part above its
law's `loc`, and `down` times its part below, shifted to keep its mean. Each amplitude is the
exponential of two harmonics, taken month by month and scaled so that its square averages one. The
factor's sd is then close to that of the whole year.
"""

from __future__ import annotations

from types import ModuleType

import numpy as np
import pandas as pd

from bayes_spot.prices.calendar import years_since
from bayes_spot.process.laws import Array

WAVES = ("cos 1", "sin 1", "cos 2", "sin 2")
MONTHS = 12
_NEW_YEAR = pd.Timestamp("2000-01-01")


def years(dates: pd.DatetimeIndex) -> np.ndarray:
    """The clock of every season, which is whole at each new year."""
    return years_since(_NEW_YEAR, dates)


def months(dates: pd.DatetimeIndex) -> np.ndarray:
    """Which of the amplitudes holds on each date."""
    return dates.month.to_numpy().astype(np.intp) - 1


def amplitudes(coefficients: Array, xp: ModuleType = np) -> Array:
    """The amplitude in each month, from coefficients of `WAVES` along the last axis."""
    angle = 2 * np.pi * (np.arange(MONTHS) + 0.5) / MONTHS
    waves = np.array([f(k * angle) for k in (1, 2) for f in (np.cos, np.sin)])
    growth = xp.exp((coefficients[..., None] * waves).sum(axis=-2))
    return growth / xp.sqrt((growth**2).sum(axis=-1, keepdims=True) / MONTHS)
