"""The carbon price that a backtest's plants pay, day by day."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from bayes_spot.errors import InputError, option
from bayes_spot.files import PathLike
from bayes_spot.risk.positions.plant import Plant

type CarbonLike = pd.Series | pd.DataFrame | PathLike | Mapping[str, Any]

_LONGEST_GAP = pd.Timedelta(days=14)  # Exchanges close for holidays, but not for longer.


def require_payers(plants: Mapping[str, Plant]) -> None:
    """Raise an InputError unless some plant would pay a daily price, and none has its own."""
    if not any(plant.emission_factor for plant in plants.values()):
        raise InputError(
            f"No plant would pay the prices in {option('carbon')}. Give each plant that does an "
            "emission_factor, in tonnes for a unit of gas burnt."
        )
    if any(plant.carbon_price for plant in plants.values()):
        raise InputError(
            f"A plant has a carbon_price of its own, and {option('carbon')} gives another. "
            "Leave one of them out."
        )


def prices_on(carbon: pd.Series, dates: pd.DatetimeIndex) -> pd.Series:
    """The last price known on each date."""
    known = carbon.reindex(dates, method="ffill", tolerance=_LONGEST_GAP)
    missing = dates[known.isna()]
    if len(missing):
        raise InputError(
            f"The backtest needs a carbon price from {dates[0]:%F} to {dates[-1]:%F}, and there "
            f"is none in the {_LONGEST_GAP.days} days up to {missing[0]:%F}. Give "
            f"{option('carbon')} prices that cover those days, or shorten the other prices."
        )
    return known


def describe(plant: Plant, daily: bool) -> str:
    """What a plant pays in a backtest that has daily carbon prices, or nothing if it has none."""
    if not daily:
        return ""
    if not plant.emission_factor:
        return " It has no emission_factor, and pays for no carbon."
    return (
        f" It emits {plant.emission_factor:g} tonnes a unit of gas. A forecast holds its origin's "
        "carbon price, and the outcome pays each day's."
    )
