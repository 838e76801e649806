"""Whether draws were made for a fit's prices, model and calendar, as far as they tell."""

from __future__ import annotations

import json
import zlib
from collections.abc import Mapping

import numpy as np
import xarray as xr

from bayes_spot.prices.history import History
from bayes_spot.process.parameters import ParameterLayout
from bayes_spot.process.price_map import PriceMap
from bayes_spot.results.datasets import history_to_dataset

# An attribute of a fit's posterior, and one of the data of a model from `build_model`.
STAMP = "bayes_spot_stamp"
_PRICES, _MODEL, _CALENDAR = _ASPECTS = ("other prices", "another model", "another calendar")


def stamp(price_map: PriceMap, history: History | None, scheme: str) -> np.ndarray:
    """A checksum each of the prices (zero if there are none), the model and the calendar."""
    prices = 0
    if history:
        values = np.nan_to_num(history.prices.to_numpy().T, nan=0.0).astype("<f4")
        prices = zlib.crc32(f"{history.dates[0]:%F}".encode() + values.tobytes())
    table = price_map.spec.to_dict() | {"name": None, "description": None, "as_of": None}
    table["factors"] = [_in_use(factor) for factor in table["factors"] or ()]
    model = json.dumps([_in_use(table), scheme], sort_keys=True, default=float)
    texts = model, price_map.calendar.name
    return np.array([prices, *(zlib.crc32(text.encode()) for text in texts)], dtype=float)


def differences(
    groups: Mapping[str, xr.Dataset], price_map: PriceMap, history: History | None, scheme: str
) -> list[str]:
    """What the groups show that the draws were made for: "other prices", and so on."""
    posterior = groups["posterior"]
    constants = groups.get("constant_data", xr.Dataset())
    found = set()

    ours = stamp(price_map, history, scheme)
    theirs = np.asarray(posterior.attrs.get(STAMP, constants.get(STAMP, ours)))
    for aspect, own, other in zip(_ASPECTS, ours, theirs, strict=True):
        if own and other and own != other:
            found.add(aspect)

    # Draws may have lost their stamp, and `pm.set_data` leaves it as it was.
    if history and "price" in groups.get("observed_data", ()):
        price = history_to_dataset(history)["price"]
        if not _close(groups["observed_data"]["price"], price):
            found.add(_PRICES)
    if history and "observed" in constants and _MODEL not in found:
        observed = np.nan_to_num(price_map.observe(price_map.net_of_carbon(history)))
        if not _close(constants["observed"], observed):
            found.add(_PRICES)
    foreign = set(map(str, posterior)) - set(
        ParameterLayout(price_map.spec, price_map.calendar).dims
    )
    if any(x.endswith("_speed") and x.removesuffix("speed") + "sd" in foreign for x in foreign):
        found.add(_MODEL)
    if "weekday" in foreign:
        found.add(_CALENDAR)

    if _CALENDAR in found:  # That alone changes the days that have prices.
        found.discard(_PRICES)
    return [aspect for aspect in _ASPECTS if aspect in found]


def _in_use(table: Mapping[str, object]) -> dict[str, object]:
    """So that a later release's new keys, which are off by default, leave the checksum alone."""
    return {key: value for key, value in table.items() if value}


def _close(first: xr.DataArray, second: xr.DataArray | np.ndarray) -> bool:
    return first.shape == second.shape and np.allclose(first, second, equal_nan=True)
