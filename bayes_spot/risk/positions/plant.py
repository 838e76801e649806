"""The cash that a plant and its hedges earn on price paths."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayes_spot.errors import InputError
from bayes_spot.files import PathLike
from bayes_spot.process.specification.toml_file import build, read_toml
from bayes_spot.risk.positions.dispatch import (
    CANNOT_RUN,
    Commitment,
    Policy,
    best_in_hindsight,
    fill_margin,
)
from bayes_spot.risk.positions.hedge import Hedge, hedge_flows, hedge_to_table, hedges_from_tables
from bayes_spot.risk.positions.outages import share_in_service
from bayes_spot.risk.positions.terms import PlantTerms, carbon_prices
from bayes_spot.simulation.curves.quotes import Curve
from bayes_spot.simulation.paths import PricePaths, by_day

__all__ = ["Hedge", "Plant"]


@dataclass(frozen=True, kw_only=True)
class Plant(PlantTerms):
    """A plant that runs at full output or not at all, decided day by day.

    The default is the paper's: one unit of power a day, with heat rate 3 and cost 5.

    Parameters
    ----------
    heat_rate
        The gas burnt for a unit of power.
    efficiency
        In place of `heat_rate`, which becomes its reciprocal, if both commodities are priced in the
        same unit of energy.
    cost
        The other cost of a unit of power.
    capacity, hours
        With a capacity, the plant makes capacity x hours (by default 24) units a day.
    carbon_price
        A fixed price for a tonne, or prices by delivery period, as in ``{"Cal-09": 15}``. A day
        outside all of those takes the nearest one's. Leave it out to pay each path's own price,
        with a fit that has one.
    emission_factor
        Tonnes for a unit of gas, as that is priced: about 0.182 for a MWh at a European hub.
    start_cost
        Money for one start of the whole plant.
    min_up, min_down
        The fewest trading days that it stays on, or off.
    initially_on
        Its state before the first day.
    hedges
        The owner's fixed-price contracts.
    heating_value
        The basis of `heat_rate` or `efficiency`. Hubs price gas by its "higher" heating value,
        which is the default. A nameplate figure is usually by the "lower", and the plant then buys
        10.8% more gas than it says.
    outages
        Periods out of service, as in ``["May-25", "2025-06-02..2025-06-13"]``. For a part of the
        capacity, give ``{"period": "Jul-25", "share": 0.5}``.
    forced_outage_rate, forced_outage_days
        The share of days lost to breakdowns, and their mean length in trading days. `Fit.risk` and
        `measure_risk` draw them on each path. The plant's own methods leave them out.
    market
        A name for its market. A book refuses plants whose markets differ.
    currency, unit
        Labels for its amounts and volumes, such as "EUR" and "MWh". If gas has another unit than
        power, give ``{"gas": "MMBtu", "power": "MWh"}``. Nothing is converted.

    Examples
    --------
    >>> plant = bs.Plant(efficiency=0.5, capacity=400, hours=16)
    >>> plant.heat_rate, plant.output
    (2.0, 6400.0)
    """

    @staticmethod
    def from_toml(path: PathLike) -> Plant:
        """Read a plant file, whose keys are this class's arguments. Unknown keys are errors.

        Parameters
        ----------
        path
            A TOML file, in Unicode or Windows-1252.

        Returns
        -------
        Plant

        Examples
        --------
        >>> from pathlib import Path
        >>> _ = Path("plant.toml").write_text("heat_rate = 2")
        >>> bs.Plant.from_toml("plant.toml") == bs.Plant(heat_rate=2)
        True
        """
        return read_toml(path, "plant", plant_from_table)

    def spread(
        self,
        gas: np.ndarray,
        power: np.ndarray,
        dates: pd.DatetimeIndex | None = None,
        carbon: np.ndarray | None = None,
    ) -> np.ndarray:
        """The spark spread for a unit of power, net of `cost` and carbon.

        Parameters
        ----------
        gas, power
            Prices.
        dates
            The days along their last axis. Without them, a carbon curve's first price is used.
        carbon
            The market's prices of a tonne, which a plant with no `carbon_price` pays.

        Returns
        -------
        numpy.ndarray

        Examples
        --------
        >>> bs.Plant(heat_rate=2, cost=5).spread(gas=20.0, power=60.0)
        15.0
        """
        costs = self.running_cost if dates is None else self._running_costs(dates)
        if carbon is not None and self.pays_market_carbon:
            gas = gas + self.emission_factor * carbon
        return power - self.fuel_rate * gas - costs

    def margin(self, paths: PricePaths) -> np.ndarray:
        """What each day would earn if the plant ran, before start costs. An outage earns nothing.

        Parameters
        ----------
        paths
            The prices.

        Returns
        -------
        numpy.ndarray
            As (path, day).

        Examples
        --------
        >>> bs.Plant().margin(bs.PricePaths(["2030-01-01"], gas=[[20]], power=[[60]]))
        array([[-5.]])
        """
        margins = margins_by_day(self, paths).T
        return np.where(margins == CANNOT_RUN, 0.0, margins)

    def cash_flows(self, paths: PricePaths) -> np.ndarray:
        """Undiscounted cash, without hedges, for a plant that is free to run on any day.

        Parameters
        ----------
        paths
            The prices.

        Returns
        -------
        numpy.ndarray
            As (path, day).

        Examples
        --------
        >>> bs.Plant().cash_flows(bs.PricePaths(["2030-01-01"], gas=[[20]], power=[[60]]))
        array([[0.]])
        """
        if self.needs_training:
            raise InputError(
                "A plant with a start cost or minimum times needs a dispatch rule. "
                "Use plant.policy(training_paths)(paths)."
            )
        return margins_by_day(self, paths, 0.0).T

    def policy(self, training: PricePaths) -> Callable[[PricePaths], np.ndarray]:
        """A function from paths to cash flows, whose dispatch uses no price from a later day.

        Parameters
        ----------
        training
            The paths to learn on. They should be independent of those that it is used on.

        Returns
        -------
        callable
            From `PricePaths` to undiscounted cash as (path, day), start costs included.

        References
        ----------
        Longstaff and Schwartz (2001), "Valuing American options by simulation: a simple
        least-squares approach", Review of Financial Studies 14.

        Examples
        --------
        >>> training, paths = (bs.fixed_fit("paper").simulate(500, "5d", seed=k) for k in (1, 2))
        >>> bs.Plant(start_cost=10).policy(training)(paths).shape
        (500, 5)
        """
        if not self.needs_training:
            return self.cash_flows
        return learn_policy(self, training)

    def running(self, paths: PricePaths, training: PricePaths | None = None) -> np.ndarray:
        """Whether the plant runs.

        Parameters
        ----------
        paths
            The prices.
        training
            For a plant with commitment limits, as for `policy`.

        Returns
        -------
        numpy.ndarray
            As (path, day).

        Examples
        --------
        >>> bs.Plant().running(bs.PricePaths(["2030-01-01"], gas=[[20]], power=[[70]]))
        array([[ True]])
        """
        if training is None:
            return self.cash_flows(paths) > 0
        return learn_policy(self, training).running(paths)

    def perfect_foresight(
        self, paths: PricePaths, discounts: np.ndarray | None = None
    ) -> np.ndarray:
        """An upper bound, not a value: each path's best total with every price known in advance.

        Parameters
        ----------
        paths
            The prices.
        discounts
            A weight for each day, or weights as (day, horizon).

        Returns
        -------
        numpy.ndarray
            By path, or as (path, horizon). Hedges are left out.

        Examples
        --------
        >>> paths = bs.PricePaths(["2030-01-01", "2030-01-02"], gas=[[20, 20]], power=[[70, 75]])
        >>> bs.Plant(start_cost=8).perfect_foresight(paths)
        array([7.])
        """
        weights = np.ones(len(paths.dates)) if discounts is None else np.asarray(discounts, float)
        if weights.shape[:1] != (len(paths.dates),):
            raise InputError(f"Give a discount factor for each of the {len(paths.dates)} days.")
        columns = weights.reshape(len(weights), -1)
        best = best_in_hindsight(margins_by_day(self, paths), columns, commitment_of(self))
        return best.reshape(len(paths), *weights.shape[1:])

    def hedge_flows(self, paths: PricePaths) -> np.ndarray:
        """What the hedges pay the owner, undiscounted.

        Parameters
        ----------
        paths
            The prices.

        Returns
        -------
        numpy.ndarray
            As (path, day).

        Examples
        --------
        >>> plant = bs.Plant(hedges=[bs.Hedge("sell", "power", volume=2, price=65)])
        >>> plant.hedge_flows(bs.PricePaths(["2030-01-01"], gas=[[20]], power=[[60]]))
        array([[10.]])
        """
        return hedge_flows(self.hedges, paths)

    def _running_costs(self, dates: pd.DatetimeIndex) -> np.ndarray:
        return self.cost + carbon_prices(self, dates) * self.emission_factor * self.fuel_rate


def running_volumes(plant: Plant, dates: pd.DatetimeIndex) -> dict[str, np.ndarray]:
    """By traded price, what the plant sells on each date if it runs. What it buys is negative."""
    power = _outputs(plant, dates)
    gas = -plant.fuel_rate * power
    return {"gas": gas, "power": power, "carbon": plant.emission_factor * gas}


def margins_by_day(
    plant: Plant, paths: PricePaths, floor: float = CANNOT_RUN, out: np.ndarray | None = None
) -> np.ndarray:
    """What running would earn, as (day, path), but at least `floor`, which an outage gets."""
    gas = by_day(paths.gas)
    out = np.empty(gas.shape) if out is None else out
    costs = plant._running_costs(paths.dates)
    outputs = _outputs(plant, paths.dates)
    carbon = gas
    tonnes = 0.0
    if paths.carbon is not None and plant.pays_market_carbon:
        carbon = by_day(paths.carbon)
        tonnes = plant.emission_factor * plant.fuel_rate
    prices = gas, by_day(paths.power), carbon
    fill_margin(out, *prices, plant.fuel_rate, tonnes, costs, outputs, floor)
    return out


def commitment_of(plant: Plant) -> Commitment:
    """What ties one day's decision to the next."""
    return Commitment(
        float(plant.start_cost), int(plant.min_up), int(plant.min_down), bool(plant.initially_on)
    )


def learn_policy(plant: Plant, training: PricePaths) -> Policy:
    """The plant's dispatch rule. It foresees planned outages, and not forced ones."""
    return Policy.learn(partial(margins_by_day, plant), commitment_of(plant), training)


def plant_to_table(plant: Plant) -> dict[str, Any]:
    """The plant as plain data, with the keys of a plant file."""
    table = {field.name: getattr(plant, field.name) for field in fields(plant)}
    table["hedges"] = list(map(hedge_to_table, plant.hedges))
    table["outages"] = [{"period": x.period.label, "share": x.share} for x in table["outages"]]
    if isinstance(plant.carbon_price, Curve):
        table["carbon_price"] = plant.carbon_price.to_dict()
    return table


def plant_from_table(table: dict[str, Any]) -> Plant:
    """The reverse of `plant_to_table`."""
    if "plants" in table:
        raise InputError(
            "This describes a book, and one plant is needed here. Give a plant's file."
        )
    table = dict(table)
    if table.pop("pays_market_carbon", False) and not table.get("carbon_price"):
        table.pop("carbon_price", None)
    return build(Plant, table | {"hedges": hedges_from_tables(table.get("hedges", []))})


def _outputs(plant: Plant, dates: pd.DatetimeIndex) -> np.ndarray:
    return plant.output * share_in_service(plant._planned_outages, dates)
