"""Each day's price, split into the season and the hidden factors."""

from __future__ import annotations

import numpy as np
import xarray as xr

from bayes_spot.prices.history import History
from bayes_spot.process.factors import SCALE, TROUGH_SCALE
from bayes_spot.process.price_map import PriceMap
from bayes_spot.results.datasets import from_dataset, history_to_dataset, spaced
from bayes_spot.simulation.state import sample_factors, sample_scales

_DIMS = ("chain", "draw", "date", "commodity")
SEASON = "season"
_UPLIFT = "carbon"


def split_prices(
    posterior: xr.Dataset, price_map: PriceMap, history: History, count: int, seed: int
) -> xr.Dataset:
    """For so many draws, the log seasonal level and what each of the model's factors adds."""
    posterior = spaced(posterior, count)
    draws = from_dataset(posterior, price_map)
    rng = np.random.default_rng(seed)
    paths = sample_factors(draws, history, rng)
    parts = {SEASON: draws.seasonal(history.dates).mT}
    for factor, path in zip(draws.factors, paths.swapaxes(0, 1), strict=True):
        name = factor.spec.name
        if name in (SEASON, *_DIMS):
            name += "_factor"
        parts[name] = parts.get(name, 0) + path[:, :, None] * factor.loadings[:, None, :]
    if price_map.spec.emission_factor:
        uplift = np.outer(np.log(price_map.history_uplift(history)), [0, 1])
        parts[_UPLIFT] = np.broadcast_to(uplift, parts[SEASON].shape)
    shape = (posterior.sizes["chain"], posterior.sizes["draw"], -1, 2)
    coords: dict[str, object] = {"chain": posterior["chain"], "draw": posterior["draw"]}
    if draws.scales:  # Not among the variables, since those add up to the log price.
        scales = sample_scales(draws, history, rng)
        coords[SCALE.name] = (_DIMS, scales[:, :2].mT.reshape(shape))
        if TROUGH_SCALE in draws.spec.scales:
            coords[TROUGH_SCALE.name] = (_DIMS[:3], scales[:, 2].reshape(shape[:3]))
    return xr.Dataset(
        {name: (_DIMS, values.reshape(shape)) for name, values in parts.items()},
        {**coords, **history_to_dataset(history).coords},
    )
