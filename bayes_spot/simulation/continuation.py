"""Setting a simulator up to continue a history: its start, its trend and its price limits."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bayes_spot.errors import InputError, reject_unknown
from bayes_spot.prices.history import History
from bayes_spot.process.draws import Draws
from bayes_spot.settings import STARTS, TRENDS
from bayes_spot.simulation.schemes.catalog import SCHEMES
from bayes_spot.simulation.simulator import Simulator
from bayes_spot.simulation.state import LatestState, stationary_state

_CAP_OVER_RECORD = 10
_CAP_OVER_LEVEL = 100


def valuation_date(draws: Draws, history: History | None) -> pd.Timestamp:
    """The last day of the history or, with none, the model's `as_of` date."""
    return history.dates[-1] if history else pd.Timestamp(draws.spec.as_of)


def make_simulator(
    draws: Draws,
    history: History | None,
    dates: pd.DatetimeIndex,
    *,
    start: str = "latest",
    trend: str = "hold",
    price_cap: float | None = None,
    scheme: str = "chain",
) -> Simulator:
    """A simulator of `dates`, the trading days that follow the valuation date.

    The history may run past the one that the draws were fitted to. With no history the start is
    stationary.
    """
    reject_unknown([start], STARTS, "start")
    reject_unknown([trend], TRENDS, "trend")
    reject_unknown([scheme], SCHEMES, "scheme")
    today = valuation_date(draws, history)
    floor, cap = default_limits(draws, history)
    if price_cap is not None:
        if not price_cap > 0:
            raise InputError(f"The price cap must be positive, not {price_cap}.")
        cap = np.full(2, float(price_cap))
    return Simulator(
        draws,
        today,
        dates,
        start=LatestState(draws, history) if history and start == "latest" else stationary_state,
        hold_trend=trend == "hold",
        floor=tuple(floor),
        cap=tuple(cap),
        scheme=SCHEMES[scheme],
    )


def default_limits(draws: Draws, history: History | None) -> tuple[np.ndarray, np.ndarray]:
    """Each commodity's floor and cap, in its own units.

    The cap is ten times the highest price seen, and the floor twice the lowest, or zero if none
    was negative. With no history they are zero and a hundred times today's seasonal level.
    """
    if history is None:
        level = np.exp(draws.point().seasonal(pd.DatetimeIndex([valuation_date(draws, None)])))
        return np.zeros(2), _CAP_OVER_LEVEL * level.ravel()
    lowest, highest = np.nanmin(history.values, axis=1), np.nanmax(history.values, axis=1)
    return np.minimum(2 * lowest, 0), _CAP_OVER_RECORD * highest
