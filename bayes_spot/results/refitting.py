"""Signs that a fit no longer suits the prices that it is asked to continue."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtr, ndtri

from bayes_spot.errors import option
from bayes_spot.prices.feeds import (
    UnitChange,
    describe_faults,
    describe_stuck,
    describe_unit_changes,
    find_unit_changes,
)
from bayes_spot.prices.history import COMMODITIES, History
from bayes_spot.prices.suspects import describe_slips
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
_ANY_JUMP = 8.0
_SLIP_DAYS = pd.Timedelta(days=5)  # A slip shows better once the days after it have come.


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


def price_warnings(
    draws: Draws, known: pd.DataFrame, new: pd.DataFrame, history: History, fitted: History | None
) -> list[str]:
    """All that is doubtful about a history that has `new` prices laid over the `known` ones.

    The whole history is judged, since a feed can break a day at a time.
    """
    changes = find_unit_changes(history.prices, new_file=len(new) > 0)
    faults = []
    for commodity in new:
        given = new[commodity].dropna()
        text = len(given) and _other_units(draws, known[commodity].dropna(), given, changes)
        if text:
            faults.append(text)
            changes = [x for x in changes if not x.is_into(given)]
    faults += [*describe_unit_changes(changes), *describe_stuck(history.prices)]
    slips = describe_slips(history.prices, new.index[0] - _SLIP_DAYS) if len(new) else []
    # A surprise calls for a refit, which would only build a broken feed into the parameters.
    old_faults = describe_faults(fitted.prices) if fitted and faults else []
    broken = set(faults) - set(old_faults)
    return [*faults, *slips, *([] if broken else surprise_warnings(draws, history, fitted))]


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


def _other_units(
    draws: Draws, known: pd.Series, given: pd.Series, changes: list[UnitChange]
) -> str | None:
    """A warning if all of a commodity's new prices look like a multiple of those known."""
    commodity = str(given.name)
    first = given.index[0]
    beside = "the earlier ones"
    if known.empty and commodity not in COMMODITIES:
        return None
    if known.empty:
        level = np.exp(draws.point().seasonal(given.index)[0, COMMODITIES.index(commodity)])
        ratio = _jump(given.to_numpy() / level)
        beside = "the model's seasonal level"
    elif first <= known.index[-1]:
        ratio = _rescaling((given / known).replace([np.inf, -np.inf], np.nan).dropna().to_numpy())
    else:
        ratio = next((change.factor for change in changes if change.is_into(given)), None)
    if not ratio:
        return None
    return (
        f"The new {commodity} prices are about {ratio:.3g} times {beside} from {first:%F} on, so "
        "they may be in other units. If so, read them with "
        f"{option(f'{commodity}_scale', float(f'{1 / ratio:.3g}'))}, or the exact factor. "
        "If the market has moved that far, refit."
    )


def _rescaling(ratios: np.ndarray) -> float | None:
    """The factor between two series, from their ratios on the days that they share."""
    if len(ratios) < _WEEK:
        return _jump(ratios)
    low, middle, high = np.quantile(ratios, [0.25, 0.5, 0.75])
    # Three days in four moved one way by over 5%, as in another currency.
    return float(middle) if low > 1.05 or 0 < low <= high < 1 / 1.05 else None


def _jump(ratios: np.ndarray) -> float | None:
    """The ratios' median, if they are too far from 1, for too long, to pass for a spike."""
    ratios = ratios[ratios > 0]
    if not len(ratios):
        return None
    least = _LASTING_JUMP if len(ratios) >= _WEEK else _ANY_JUMP
    low, middle, high = np.quantile(ratios, [0.1, 0.5, 0.9])
    return float(middle) if low > least or high < 1 / least else None
