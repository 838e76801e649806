"""Prices that look like typing errors."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bayes_spot.errors import option
from bayes_spot.prices.feeds import at_year_end

_NEIGHBOURS = 2  # on each side
_TOLERANCE = np.log10(1.3)
_NEARBY_DAYS = 15
_YEAR = pd.Timedelta(days=365)
_NEAR_ZERO = 1 / 3  # Of the usual price.
_MOST_LISTED = 5


def describe_slips(prices: pd.DataFrame, since: pd.Timestamp | None = None) -> list[str]:
    """Sentences that flag each price whose decimal point seems to have slipped for one day."""
    sentences = []
    for side, column in prices.items():
        if side in prices.attrs.get("intraday", ()):  # nobody typed a day's mean
            continue
        series = column.dropna()
        slips = _find_slips(series)[since:]
        for day, level in slips.head(_MOST_LISTED).items():
            sentences.append(
                f"The {side} price on {day:%F} is {series[day]:g}, and about {level:.4g} on the "
                f"days around it. If its decimal point slipped, correct it or add "
                f"{option('exclude', f'{day:%F}')} (or {option('exclude', f'{side}:{day:%F}')} "
                "to drop that price alone)."
            )
        if len(slips) > _MOST_LISTED:
            days = ",".join(slips.index[_MOST_LISTED:].strftime("%F"))
            sentences.append(
                f"More {side} prices look slipped: {option('exclude', days)} drops them."
            )
    return sentences


def _find_slips(series: pd.Series) -> pd.Series:
    """The surrounding level on days that a power of ten would bring back into line.

    A real spike seldom lands on a power of ten, and seldom leaves the days around it calm.
    """
    logs = np.log10(series.where(series > 0))
    around = pd.concat(
        {lag: logs.shift(lag) for lag in range(-_NEIGHBOURS, _NEIGHBOURS + 1) if lag}, axis=1
    )
    adjacent = around[[-1, 1]]
    places = (logs - adjacent.mean(axis=1)).round()
    mended = logs - places
    in_line = mended.between(adjacent.min(axis=1) - _TOLERANCE, adjacent.max(axis=1) + _TOLERANCE)
    level = around.median(axis=1)
    calm = around.max(axis=1) - around.min(axis=1) < 3 * _TOLERANCE
    alone = (logs - level).abs() > 1 - 2 * _TOLERANCE
    slipped = (places != 0) & in_line & calm & alone
    if series.name == "power" and len(series):
        # At either end a spike is seen from one side only, so the calm must be a long one.
        for end, nearest in ((0, logs.iloc[1:_NEARBY_DAYS]), (-1, logs.iloc[-_NEARBY_DAYS:-1])):
            slipped.iloc[end] &= nearest.max() - nearest.min() < 2 * _TOLERANCE
    if slipped.any():
        slipped &= ~((places < 0) & _may_collapse(series, slipped))
        slipped &= ~((places > 0) & _near_zero(series, 10**level))
    return 10 ** level[slipped]


def _may_collapse(series: pd.Series, slipped: pd.Series) -> pd.Series:
    """Days on which a price may really fall near zero, since others like them did."""
    days = series.index
    week = series.rolling(7, center=True, min_periods=1).median()
    collapses = ((series < _NEAR_ZERO * week) | _near_zero(series, series)) & ~slipped
    nearby = collapses.rolling(_NEARBY_DAYS, center=True, min_periods=1).sum() > 0
    day_off = (days.day_of_week >= 5) | at_year_end(days)
    within_a_year = (collapses & ~day_off).rolling(2 * _YEAR, center=True).sum() > 0
    idle = at_year_end(days) | (day_off & collapses.any())
    return nearby | within_a_year | (idle & (series.name == "power"))


def _near_zero(series: pd.Series, level: pd.Series) -> pd.Series:
    """Days on which the level is so low that a small move multiplies it, or crosses zero."""
    usual = series.rolling(_YEAR, center=True).median()
    lowest = series.rolling(2 * _NEIGHBOURS + 1, center=True, min_periods=1).min()
    return (level < _NEAR_ZERO * usual) | (lowest <= 0)
