"""The carbon price that a backtest's plants pay, day by day."""

from __future__ import annotations

import warnings
from collections.abc import Mapping

import pandas as pd

from bayes_spot.errors import DataWarning, InputError, option
from bayes_spot.files import PathLike
from bayes_spot.prices.history import CARBON, CARBON_AGE, History
from bayes_spot.prices.reader import read_prices
from bayes_spot.risk.positions.plant import Plant

type CarbonLike = pd.Series | pd.DataFrame | PathLike


def read_for(carbon: CarbonLike, plants: Mapping[str, Plant]) -> pd.DataFrame:
    """Prices that are given for several markets, of which some plant must emit."""
    if not any(plant.emission_factor for plant in plants.values()):
        raise InputError(
            f"No plant would pay the prices in {option('carbon')}. Give each plant that does an "
            "emission_factor, in tonnes for a unit of gas burnt."
        )
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        return read_prices(carbon=carbon)


def pays_daily(plant: Plant, history: History) -> bool:
    """Whether the plant pays the history's carbon prices."""
    return plant.pays_market_carbon and CARBON in history.prices


def require_known(history: History, first: int) -> None:
    """Raise an InputError unless carbon has a recent price on every day from the first origin."""
    dates = history.dates[first - 1 :]
    missing = dates[history.recent_carbon[dates].isna()]
    if len(missing):
        raise InputError(
            f"The backtest needs a carbon price from {dates[0]:%F} to {dates[-1]:%F}, and there "
            f"is none in the {CARBON_AGE.days} days up to {missing[0]:%F}. Give "
            f"{option('carbon')} prices that cover those days, or shorten the other prices."
        )


def describe(plant: Plant, history: History, given: bool) -> str:
    """What a plant pays, if its market has daily carbon prices or some were `given` for all."""
    if CARBON not in history.prices and not given:
        return ""
    if not plant.emission_factor:
        return " It has no emission_factor, and pays for no carbon."
    if not pays_daily(plant, history):
        return " It pays its own fixed carbon price, and not the market's."
    return (
        " The outcome pays each day's carbon price. A model's forecast pays each path's, and a "
        "baseline's holds that of its origin."
    )
