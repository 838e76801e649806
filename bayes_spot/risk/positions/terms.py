"""What a plant is, before any prices: its size, costs, limits and hedges."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import InitVar, dataclass, field
from functools import cached_property
from typing import Any, Literal, cast

import numpy as np
import pandas as pd

from bayes_spot.errors import InputError, reject_unknown
from bayes_spot.risk.positions.checks import require_number
from bayes_spot.risk.positions.hedge import Hedge, checked_hedges, describe_hedges
from bayes_spot.risk.positions.outages import ForcedOutages, Outage, read_outages
from bayes_spot.risk.units import UnitLike, Units
from bayes_spot.settings import require_whole
from bayes_spot.simulation.curves.quotes import Curve

EMISSION_FACTORS = "about 0.182 tonnes for a MWh of hub gas, or 0.053 for an MMBtu"
HIGHER_OVER_LOWER = 1.108  # Natural gas's two heating values.
_PAPER_HEAT_RATE = 3.0
# Wide enough for any pair of units: a heat rate is about 2 in MWh a MWh, and 7,000 in Btu a kWh.
_SMALLEST = 1e-9
_LARGEST_RATIO = 1e9
_LONGEST_COMMITMENT = 1_000_000  # Days


class _Unstated(float):
    """The zero of a plant that states no carbon price, as against one that states zero."""


NO_CARBON_PRICE = _Unstated()


@dataclass(frozen=True, kw_only=True)
class PlantTerms:
    """The arguments of `Plant`, checked. Its docstring explains them."""

    heat_rate: float = None  # type: ignore[assignment]
    efficiency: InitVar[float | None] = None
    cost: float = 5.0
    capacity: float | None = None
    hours: float | None = None
    carbon_price: float | Mapping[str, float] | Curve = NO_CARBON_PRICE
    emission_factor: float = 0.0
    start_cost: float = 0.0
    min_up: int = 1
    min_down: int = 1
    initially_on: bool = False
    hedges: Sequence[Hedge] = ()
    heating_value: Literal["higher", "lower"] | None = None
    outages: Sequence[Any] | Mapping[str, float] = ()
    forced_outage_rate: float = 0.0
    forced_outage_days: float | None = None
    market: str | None = None
    currency: str | None = None
    unit: UnitLike | None = field(default=None, hash=False)
    pays_market_carbon: bool = field(init=False, repr=False)  # Wherever the prices have any.

    def __post_init__(self, efficiency: float | None) -> None:
        object.__setattr__(self, "heat_rate", _heat_rate(self.heat_rate, efficiency))
        require_number(self.cost, "cost")
        if isinstance(self.carbon_price, Mapping) and self.carbon_price:
            object.__setattr__(self, "carbon_price", Curve.of(self.carbon_price, "carbon"))
        if isinstance(self.carbon_price, Curve):
            for period, price in self.carbon_price.quotes:
                require_number(price, f"The carbon_price for {period.label}", least=0)
        else:
            require_number(self.carbon_price, "carbon_price, unless given by period,", least=0)
        require_number(self.emission_factor, "emission_factor", least=0, most=_LARGEST_RATIO)
        unpriced = bool(self.emission_factor) and isinstance(self.carbon_price, _Unstated)
        object.__setattr__(self, "pays_market_carbon", unpriced)
        require_number(self.start_cost, "start_cost", least=0)
        if self.carbon_price and not self.emission_factor:
            raise InputError(
                "A carbon_price needs an emission_factor, in tonnes for a unit of gas burnt: "
                f"{EMISSION_FACTORS}."
            )
        if self.capacity is not None:
            require_number(self.capacity, "capacity", least=_SMALLEST)
        if self.hours is not None:
            require_number(self.hours, "hours", least=_SMALLEST, most=24)
            if self.capacity is None:
                raise InputError("hours needs a capacity. Give one, such as capacity = 400.")
        for name in ("min_up", "min_down"):
            require_whole(getattr(self, name), f"{name}, in days,", 1)
            require_number(getattr(self, name), name, least=1, most=_LONGEST_COMMITMENT)
        if not isinstance(self.initially_on, bool | np.bool_):
            raise InputError(f"initially_on must be true or false, not {self.initially_on!r}.")
        if self.heating_value is not None:
            reject_unknown([self.heating_value], ("higher", "lower"), "heating_value")
        if not isinstance(self.market, str | None):
            raise InputError(f'market is a name, such as "Germany", not {self.market!r}.')
        Units.checked(self.currency, self.unit)
        _check_forced_outages(self.forced_outage_rate, self.forced_outage_days)
        object.__setattr__(self, "hedges", checked_hedges(self.hedges))
        object.__setattr__(self, "outages", read_outages(self.outages))

    @property
    def fuel_rate(self) -> float:
        """The gas bought for a unit of power: the heat rate, on the basis that gas is priced on."""
        return self.heat_rate * (HIGHER_OVER_LOWER if self.heating_value == "lower" else 1.0)

    @property
    def output(self) -> float:
        """The units of power made on a running day."""
        return 1.0 if self.capacity is None else float(self.capacity * (self.hours or 24))

    @property
    def running_cost(self) -> float:
        """What a unit of power costs besides its gas: `cost`, and carbon at its first price."""
        carbon = self._carbon.iloc[0]
        return float(self.cost + carbon * self.emission_factor * self.fuel_rate)

    @property
    def needs_training(self) -> bool:
        """Whether one day's decision binds later days, so that dispatch has to be learnt."""
        return bool(self.start_cost > 0 or self.min_up > 1 or self.min_down > 1)

    def describe(self) -> str:
        """The plant in a sentence or two.

        Returns
        -------
        str

        Examples
        --------
        >>> bs.Plant().describe()
        'Plant: heat rate 3, cost 5, one unit of power a trading day.'
        """
        return self._describe(self._units)

    def _describe(self, units: Units) -> str:
        gas = units.of_volume("gas")
        power = units.of_volume("power")
        ratio = f" {gas}/{power}" if gas and power else ""
        per_gas = f"per {gas} of gas" if gas else "a unit of gas"
        cost = units.price(f"{self.cost:g}", "power")
        parts = [f"heat rate {self.heat_rate:.4g}{ratio}", f"cost {cost}"]
        if self.heating_value:
            parts[0] += f" by the {self.heating_value} heating value"
        if self.heating_value == "lower":
            parts[0] += f" ({self.fuel_rate:.4g} by the higher, at which gas is priced)"
        if self.pays_market_carbon:
            parts.append(f"{self.emission_factor:g} tonnes of carbon {per_gas}")
        elif self.emission_factor:
            price = self.carbon_price
            is_curve = isinstance(price, Curve)
            quoted = "its curve's price" if is_curve else units.money(f"{price:g} a tonne")
            parts.append(f"carbon at {quoted} on {self.emission_factor:g} tonnes {per_gas}")
        if self.capacity is None:
            parts.append(f"one {power or 'unit'} of power a trading day")
        else:
            capacity = units.capacity(f"{self.capacity:,g}")
            parts.append(f"capacity {capacity} for {self.hours or 24:g} hours a trading day")
        text = f"Plant: {', '.join(parts)}."
        if self.needs_training:
            start_cost = units.money(f"{self.start_cost:,.10g}")
            text += (
                f" A start costs {start_cost}, and the minimum up and down times in "
                f"days are {self.min_up} and {self.min_down}. It begins "
                f"{'on' if self.initially_on else 'off'}, and is dispatched without foresight."
            )
        if self.outages:
            text += f" It is out of service in {', '.join(map(str, self.outages))}."
        if self.forced_outage_rate:
            text += (
                f" Forced outages take {100 * self.forced_outage_rate:g}% of its days in the long "
                f"run, and last {self.forced_outage_days:g} trading days on average."
            )
        if self.hedges:
            text += (
                f" The owner {describe_hedges(self.hedges, units)}. The position, long or short, "
                "is in the plant and these hedges together."
            )
        return text

    @property
    def _units(self) -> Units:
        return Units.checked(self.currency, self.unit)

    @property
    def _planned_outages(self) -> tuple[Outage, ...]:
        return cast("tuple[Outage, ...]", self.outages)

    @property
    def _forced_outages(self) -> ForcedOutages | None:
        if self.forced_outage_rate and self.forced_outage_days:
            return ForcedOutages(self.forced_outage_rate, self.forced_outage_days)
        return None

    @cached_property
    def _carbon(self) -> pd.Series:
        price = self.carbon_price
        return price.steps() if isinstance(price, Curve) else pd.Series([price])


def carbon_prices(plant: PlantTerms, dates: pd.DatetimeIndex) -> np.ndarray:
    """The plant's own price of a tonne on each date."""
    if isinstance(plant.carbon_price, Curve):
        return plant._carbon.reindex(dates, method="nearest").to_numpy()
    return np.full(len(dates), plant.carbon_price, dtype=float)


def _check_forced_outages(rate: float, days: float | None) -> None:
    require_number(rate, "forced_outage_rate, a fraction such as 0.05,", least=0, most=0.5)
    if days is not None:
        require_number(days, "forced_outage_days", least=1, most=_LONGEST_COMMITMENT)
    elif rate:
        raise InputError(
            "A forced_outage_rate needs forced_outage_days, the mean length of an outage in "
            "trading days, such as 3. Long outages are the greater risk, so it is not guessed."
        )


def _heat_rate(heat_rate: float | None, efficiency: float | None) -> float:
    if efficiency is None:
        heat_rate = _PAPER_HEAT_RATE if heat_rate is None else heat_rate
        require_number(heat_rate, "heat_rate", above=0, most=_LARGEST_RATIO)
        return float(heat_rate)
    if heat_rate is not None:
        raise InputError("Give heat_rate or efficiency, not both: each settles the other.")
    require_number(efficiency, "efficiency, a fraction such as 0.55,", least=_SMALLEST, most=1)
    return 1 / efficiency
