"""A plant whose carbon price is moved, for a stress or a delta."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_spot.risk.positions.plant import Plant, carbon_prices
from bayes_spot.simulation.curves.periods import Period
from bayes_spot.simulation.curves.quotes import Curve


def with_carbon_moved(
    plant: Plant, dates: pd.DatetimeIndex, move: Callable[[np.ndarray], np.ndarray]
) -> Plant:
    """The plant that pays what `move` makes of its carbon prices on these dates, at least zero."""
    prices = pd.Series(np.maximum(move(carbon_prices(plant, dates)), 0), dates)
    runs = (prices.diff().abs() > 1e-9).cumsum()
    quotes = {}
    for _, run in prices.groupby(runs):
        quotes[Period(run.index[0].date(), run.index[-1].date())] = float(run.iloc[0])
    return replace(plant, carbon_price=Curve.of(quotes, "carbon"))
