"""From a past to log prices, and from simulated ones back to prices within the model's limits."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bayes_spot.errors import InputError
from bayes_spot.evaluation.studies.rolling import Forecast, recent
from bayes_spot.prices.history import History
from bayes_spot.process.price_map import PriceMap
from bayes_spot.process.specification.catalog import load_model
from bayes_spot.simulation.continuation import default_limits
from bayes_spot.simulation.paths import PricePaths

YEARS = 4
_LEAST_DAYS = 100


def recent_logs(past: History, **changes: float) -> tuple[PriceMap, pd.DataFrame]:
    """The last years' logarithms: plain ones unless a price nears zero, or `softness` is given."""
    window = recent(past, round(YEARS * past.calendar.steps_a_year))
    require_days(window.prices.count().min())
    price_map = PriceMap.for_history(load_model("gaussian", **changes), window)
    return price_map, pd.DataFrame(price_map.log(window.values).T, window.dates)


def require_days(days: int) -> None:
    """Raise an InputError if a baseline has too little to learn from."""
    if days < _LEAST_DAYS:
        raise InputError(
            f"The prices before this origin leave it fewer than {_LEAST_DAYS} days to learn from. "
            "Fill their gaps, start later, or test a shorter horizon."
        )


def to_prices(
    price_map: PriceMap, past: History, dates: pd.DatetimeIndex, logs: np.ndarray
) -> Forecast:
    """A forecast from logarithms as (path, commodity, day)."""
    floor, cap = default_limits(None, past)  # type: ignore[arg-type]
    prices = np.clip(price_map.prices(np.zeros(1), logs), floor[:, None], cap[:, None])
    return Forecast(PricePaths(dates, prices[:, 0], prices[:, 1], past.dates[-1]))
