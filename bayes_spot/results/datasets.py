"""Between flat parameter draws or prices, and ArviZ's named arrays."""

from __future__ import annotations

from collections.abc import Container, Hashable

import numpy as np
import pandas as pd
import xarray as xr

from bayes_spot.prices.calendar import Calendar
from bayes_spot.prices.history import CARBON, COMMODITIES, History
from bayes_spot.process.draws import Draws
from bayes_spot.process.parameters import ParameterLayout
from bayes_spot.process.price_map import PriceMap

CARBON_PRICE = "carbon_price"


def to_dataset(draws: Draws, chains: int) -> xr.Dataset:
    """Draws, given chain after chain, with each law's customary parameters added."""
    layout = draws.layout
    values = draws.values.reshape(chains, -1, draws.values.shape[1])
    named = {name: (dims, values[..., layout.index[name]]) for name, dims in layout.dims.items()}
    variables = {
        name: (("chain", "draw", *dims), array)
        for name, (dims, array) in (named | layout.derived(values)).items()
    }
    used = {dim for dims in layout.dims.values() for dim in dims}
    coords = {dim: list(labels) for dim, labels in layout.coords.items() if dim in used}
    return xr.Dataset(variables, {"chain": range(chains), "draw": range(values.shape[1]), **coords})


def from_dataset(dataset: xr.Dataset, price_map: PriceMap) -> Draws:
    """The process's parameters in a posterior or prior group."""
    layout = ParameterLayout(price_map.spec, price_map.calendar)
    count = dataset.sizes["chain"] * dataset.sizes["draw"]
    columns = [
        dataset[name].transpose("chain", "draw", *dims).to_numpy().reshape(count, -1)
        for name, dims in layout.dims.items()
    ]
    return Draws(price_map, layout, np.hstack(columns))


def spaced(dataset: xr.Dataset, count: int) -> xr.Dataset:
    """So many evenly spaced draws, rounded up to fill the chains. Repeats are numbered afresh."""
    each = -(-count // dataset.sizes["chain"])
    held = dataset.sizes["draw"]
    chosen = dataset.isel(draw=np.arange(each) * held // each)
    return chosen if each <= held else chosen.assign_coords(draw=np.arange(each))


def history_to_dataset(history: History) -> xr.Dataset:
    """The variable `price`, by date and commodity, and any `carbon_price` by date."""
    return prices_to_dataset(history.prices.to_numpy().T, history.dates)


def prices_to_dataset(prices: np.ndarray, dates: pd.DatetimeIndex, *dims: str) -> xr.Dataset:
    """The same from an array of (*dims, series, day)."""
    variables = {"price": ((*dims, "date", "commodity"), prices[..., :2, :].mT)}
    if prices.shape[-2] > len(COMMODITIES):
        variables[CARBON_PRICE] = ((*dims, "date"), prices[..., 2, :])
    return xr.Dataset(variables, {"date": dates.as_unit("ns"), "commodity": list(COMMODITIES)})


def history_from_dataset(dataset: xr.Dataset, calendar: Calendar, with_carbon: bool) -> History:
    """The reverse of `history_to_dataset`."""
    price = dataset["price"].transpose("date", "commodity")
    dates = pd.DatetimeIndex(price["date"].to_numpy(), name="date").as_unit("s")
    table = pd.DataFrame(price.to_numpy(), dates, list(COMMODITIES))
    if with_carbon:
        table[CARBON] = dataset[CARBON_PRICE].to_numpy()
    return History(table, calendar)


def without(dataset: xr.Dataset, names: Container[Hashable]) -> xr.Dataset:
    """The other variables, and only the coordinates that they use."""
    return dataset[[name for name in dataset if name not in names]]


def with_prices(observed: xr.Dataset, prices: xr.Dataset) -> xr.Dataset:
    """The user's observations beside the prices, whose dimensions they may not relabel."""
    own = without(observed, prices.data_vars)
    clash = [dim for dim in prices.dims if dim in own.dims and not own[dim].equals(prices[dim])]
    return own.rename({dim: f"own_{dim}" for dim in clash}).assign(prices.data_vars)
