"""Between flat parameter draws or prices, and ArviZ's named arrays."""

from __future__ import annotations

from collections.abc import Container, Hashable

import numpy as np
import pandas as pd
import xarray as xr

from bayes_spot.prices.calendar import Calendar
from bayes_spot.prices.history import COMMODITIES, History
from bayes_spot.process.draws import Draws
from bayes_spot.process.parameters import ParameterLayout
from bayes_spot.process.price_map import PriceMap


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
    """The variable `price`, by date and commodity."""
    return xr.Dataset(
        {"price": (("date", "commodity"), history.values.T)},
        {"date": history.dates.as_unit("ns"), "commodity": list(COMMODITIES)},
    )


def history_from_dataset(dataset: xr.Dataset, calendar: Calendar) -> History:
    """The reverse of `history_to_dataset`."""
    price = dataset["price"].transpose("date", "commodity")
    dates = pd.DatetimeIndex(price["date"].to_numpy(), name="date").as_unit("s")
    return History(pd.DataFrame(price.to_numpy(), dates, list(COMMODITIES)), calendar)


def without(dataset: xr.Dataset, names: Container[Hashable]) -> xr.Dataset:
    """The other variables, and only the coordinates that they use."""
    return dataset[[name for name in dataset if name not in names]]


def with_prices(observed: xr.Dataset, price: xr.DataArray) -> xr.Dataset:
    """The user's observations beside the prices, whose dimensions they may not relabel."""
    own = without(observed, ["price"])
    clash = [dim for dim in price.dims if dim in own.dims and not own[dim].equals(price[dim])]
    return own.rename({dim: f"own_{dim}" for dim in clash}).assign(price=price)
