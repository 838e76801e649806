"""The unit of each column of a result's tables."""

from __future__ import annotations

from collections.abc import Iterable

import pandas as pd

from bayes_spot.prices.history import SERIES
from bayes_spot.risk.units import Units

_OF_MONEY = (
    *("summary", "risk", "plants", "changes", "realised", "hedges", "stresses", "monthly"),
    "past-years",
)
_COUNTS = ("days", "carbon_days", "running_days", "starts", "discount_factor")
_VOLUMES = {"generation": "power", "fuel": "gas", "emissions": "carbon"}


def unit_of(units: Units, table: str, column: str, commodity: str = "") -> str:
    """The unit of a number in a table whose row may be of a `commodity`, or "" if it has none."""
    first, *rest = column.split("_")
    if table == "deltas":
        return units.of_volume(commodity)
    if table == "trades" and column == "volume":
        return _a_day(units.of_volume(commodity))
    if table in ("trades", "quotes"):
        return units.of_price(commodity)
    if table not in _OF_MONEY or column in _COUNTS:
        return ""
    if table == "hedges" and column in SERIES:
        return _a_day(units.of_volume(column))
    if column in SERIES or rest == ["price"]:
        return units.of_price(first)
    if first == "delta":
        return units.of_volume(rest[0])
    if column in _VOLUMES:
        return units.of_volume(_VOLUMES[column])
    return units.currency or ""


def units_table(units: Units, commodities: Iterable[str]) -> pd.DataFrame:
    """Each kind of number and its unit, for a reader of the tables."""
    found = {"amounts": units.currency}
    for name in commodities:
        found[f"{name} volumes"] = units.of_volume(name)
        found[f"{name} prices"] = units.of_price(name)
    labels = [label or "not given" for label in found.values()]
    return pd.DataFrame({"unit": labels}, pd.Index(found, name="quantity"))


def _a_day(unit: str) -> str:
    return unit and f"{unit} a day"
