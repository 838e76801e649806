"""What carbon's term of the likelihood sees: a step for each week.

Weeks, and not days, since the simulator holds a scale for a week, and since an allowance is dated
by its trade whereas gas is often dated by its delivery, a day later.
"""

from __future__ import annotations

import numpy as np

from bayes_spot.prices.history import CARBON, History
from bayes_spot.process.price_map import PriceMap


def week_ends(history: History) -> np.ndarray:
    """The place in the history of each week's last carbon price."""
    quoted = np.flatnonzero(history.prices[CARBON].notna())
    week = history.dates[quoted].to_period("W")
    return quoted[~week.duplicated(keep="last")]


def weekly_steps(price_map: PriceMap, history: History) -> np.ndarray:
    """Between the last carbon prices of each week: log carbon's step, gas's, years and weight."""
    days = week_ends(history)
    carbon = history.prices[CARBON].to_numpy()[days]
    gas = history.prices["gas"].ffill().bfill().to_numpy()[days]
    steps = np.diff(np.log([carbon, price_map.growth(gas, 0)]))
    years = np.diff(days) * history.calendar.step
    return np.vstack([steps, years, price_map.day_weights(len(history.dates))[days[1:]]])
