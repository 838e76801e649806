"""How a spike's size and direction vary over the year.

The factor x itself stays stationary. What it adds to the price is `up` times its part above its
law's `loc`, and `down` times its part below. Each amplitude is the exponential of two harmonics,
taken month by month, and a tilt raises one against the other. The result is shifted to keep the
factor's mean in every month, and scaled to keep its sd over the year.

The law's own skew makes spikes on one side larger but also rarer. The tilt makes them only larger,
which is what one-sided markets need.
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


def amplitudes(waves: Array, tilt: Array, xp: ModuleType = np) -> Array:
    """As (..., direction, month) and up to a factor, from `waves` as (..., direction, wave)."""
    level = tilt[..., None, None] * np.array([[1.0], [-1.0]])
    return xp.exp(level + _by_month(waves))


def volatilities(waves: Array, xp: ModuleType = np) -> Array:
    """What multiplies a Gaussian factor's shocks, as (..., month), with a mean square of one."""
    sizes = xp.exp(_by_month(waves))
    return sizes / xp.sqrt((sizes**2).mean(axis=-1, keepdims=True))


def _by_month(waves: Array) -> Array:
    angle = 2 * np.pi * (np.arange(MONTHS) + 0.5) / MONTHS
    curves = np.array([np.cos(angle), np.sin(angle), np.cos(2 * angle), np.sin(2 * angle)])
    return (waves[..., None] * curves).sum(axis=-2)
