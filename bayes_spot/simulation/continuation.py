"""Setting a simulator up to continue a history: its start, its trend and its price limits."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bayes_spot.errors import InputError, reject_unknown
from bayes_spot.prices.history import COMMODITIES, History
from bayes_spot.process.draws import Draws
from bayes_spot.simulation.carbon import LastCarbon
from bayes_spot.simulation.schemes.catalog import SCHEMES
from bayes_spot.simulation.settings import SimulationSettings, keyed_option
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
    settings: SimulationSettings = SimulationSettings(),  # noqa: B008
) -> Simulator:
    """A simulator of `dates`, the trading days that follow the valuation date.

    The history may run past the one that the draws were fitted to. With no history the start is
    stationary.
    """
    reject_unknown([settings.scheme], SCHEMES, "scheme")
    today = valuation_date(draws, history)
    floor, cap = default_limits(draws, history)
    for side, name in enumerate(COMMODITIES):
        floor[side] = settings.numbers("price_floor").get(name, floor[side])
        cap[side] = settings.numbers("price_cap").get(name, cap[side])
        if floor[side] >= cap[side]:
            raise InputError(
                f"The {name} price floor, {floor[side]:g}, is not below its cap, {cap[side]:g}. "
                f"Set each commodity's own, as in {keyed_option('price_floor', **{name: 0})}."
            )
    from_latest = settings.start == "latest"
    return Simulator(
        draws,
        today,
        dates,
        start=LatestState(draws, history) if history and from_latest else stationary_state,
        hold_trend=settings.trend == "hold",
        floor=tuple(floor),
        cap=tuple(cap),
        scheme=SCHEMES[settings.scheme],
        compiled=settings.compiled,
        carbon=LastCarbon.of(history) if draws.spec.emission_factor else None,
    )


def default_limits(draws: Draws, history: History | None) -> tuple[np.ndarray, np.ndarray]:
    """Each commodity's floor and cap, in its own units.

    The cap is ten times the highest price seen, and the floor twice the lowest, or zero if none
    was negative. With no history they are zero and a hundred times today's seasonal level.
    """
    if history is None:
        level = np.exp(draws.point().seasonal(pd.DatetimeIndex([valuation_date(draws, None)])))
        return np.zeros(2), _CAP_OVER_LEVEL * level.ravel()
    lowest = np.nanmin(history.values, axis=1)
    highest = np.nanmax(history.values, axis=1)
    return np.minimum(2 * lowest, 0), _CAP_OVER_RECORD * highest
