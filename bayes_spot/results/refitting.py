"""Signs that a fit no longer suits the prices that it is asked to continue."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtr, ndtri

from bayes_spot.errors import option
from bayes_spot.prices.history import COMMODITIES, History
from bayes_spot.process.draws import Draws
from bayes_spot.simulation.state import surprises

_OLD_DAYS = 92
_JUDGED_DAYS = 63
_JUDGING_DRAWS = 8
_RARE = 0.001  # For each of three tests of each commodity.
_MOST_SDS = 3.0
_WEEK = 5  # Prices. Spikes seldom last so long.
# The smallest common change of unit is 2.9, from pence a therm to pounds a MWh.
_LASTING_JUMP = 2.2
_RECORD_JUMP = 2.5
_ANY_JUMP = 8.0


def timing_warnings(fitted: History, today: pd.Timestamp) -> list[str]:
    """Whether the valuation date lies inside the fitted history, or long after it."""
    end = fitted.dates[-1]
    if today < end:
        return [
            f"The valuation date, {today:%F}, lies inside the fitted history, which ends on "
            f"{end:%F}, so the parameters have seen its future. For a true forecast from that day, "
            f"fit prices read with {option('end', f'{today:%F}')}."
        ]
    age = (today - end).days
    if age > _OLD_DAYS:
        return [
            f"The fit is old: its prices end on {end:%F}, {age:,} days before the valuation date. "
            "Refit with the newer ones."
        ]
    return []


def surprise_warnings(draws: Draws, history: History, fitted: History | None) -> list[str]:
    """Whether the latest prices that the fit has not seen defy its forecasts from the day before.

    Under the model their ranks in those forecasts are independent and uniform, which is tested.
    """
    unseen = history.dates[history.dates > fitted.dates[-1]] if fitted else history.dates
    dates = unseen[-_JUDGED_DAYS:]
    if dates.empty:
        return []
    some = draws.take(np.arange(0, len(draws), -(-len(draws) // _JUDGING_DRAWS)))
    found = []
    for commodity, ranks in zip(COMMODITIES, surprises(some, history, len(dates)), strict=True):
        scores = pd.Series(ndtri(ranks), dates).dropna()
        if scores.empty:
            continue
        # One wild day is for the first test alone to judge.
        count = len(scores)
        day = abs(scores).idxmax()
        tame = scores.clip(-_MOST_SDS, _MOST_SDS)
        if 2 * count * ndtr(-abs(scores[day])) < _RARE:
            price = history.prices.loc[day, commodity]
            way = "high" if scores[day] > 0 else "low"
            found.append(f"{commodity} was too {way} on {day:%F}, at {price:g}")
        elif chdtrc(count, tame @ tame) < _RARE:
            found.append(f"{commodity} has moved too much from day to day since {dates[0]:%F}")
        elif 2 * ndtr(-abs(tame.sum()) / np.sqrt(count)) < _RARE:
            way = "above" if tame.sum() > 0 else "below"
            found.append(f"{commodity} has kept coming in {way} its forecast since {dates[0]:%F}")
    if not found:
        return []
    return [
        f"The new prices are surprising under this model: {', and '.join(found)}. "
        "Check them and their units, and if they are right, refit with them."
    ]


def unit_warnings(draws: Draws, known: pd.DataFrame, new: pd.DataFrame) -> list[str]:
    """Whether each commodity's new prices look like a multiple of those known."""
    found = []
    for side, commodity in enumerate(COMMODITIES):
        old = known[commodity].dropna()
        given = new[commodity].dropna()
        if given.empty:
            continue
        if old.empty:
            level = np.exp(draws.point().seasonal(given.index)[0, side])
            ratio = _jump(given.to_numpy() / level)
            beside = "the model's seasonal level"
        else:
            ratio = _rescaling(old, given)
            beside = "the earlier ones"
        if ratio:
            found.append(
                f"The new {commodity} prices are about {ratio:.3g} times {beside}, so they may be "
                "in other units. If so, read them with "
                f"{option(f'{commodity}_scale', float(f'{1 / ratio:.3g}'))}, or the exact factor. "
                "If the market has moved that far, refit."
            )
    return found


def _rescaling(old: pd.Series, given: pd.Series) -> float | None:
    """The factor between two series: on the days that they share, or else where they meet."""
    shared = (given / old).replace([np.inf, -np.inf], np.nan).dropna().to_numpy()
    if len(shared) >= _WEEK:
        low, middle, high = np.quantile(shared, [0.25, 0.5, 0.75])
        # Three days in four moved one way by over 5%, as in another currency.
        if low > 1.05 or 0 < low <= high < 1 / 1.05:
            return float(middle)
    else:
        ratio = _jump(shared)
        if ratio:
            return ratio
    later = given[given.index > old.index[-1]].to_numpy()[: 2 * _WEEK]
    recent = old.iloc[-2 * _WEEK :].median()
    if not len(later) or recent <= 0:
        return None
    return _jump(later / recent, record=not old.min() <= np.median(later) <= old.max())


def _jump(ratios: np.ndarray, record: bool = False) -> float | None:
    """The ratios' median, if they are too far from 1, for too long, to pass for a spike."""
    ratios = ratios[ratios > 0]
    if not len(ratios):
        return None
    least = _LASTING_JUMP if len(ratios) >= _WEEK else _RECORD_JUMP if record else _ANY_JUMP
    low, middle, high = np.quantile(ratios, [0.1, 0.5, 0.9])
    return float(middle) if low > least or high < 1 / least else None
