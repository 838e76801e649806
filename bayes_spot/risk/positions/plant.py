"""A gas-fired plant, its hedges, and the cash that they earn on price paths."""

from __future__ import annotations

import datetime as dt
import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, InitVar, dataclass
from numbers import Real
from typing import Any, Literal

import numpy as np
import pandas as pd

from bayes_spot.compiler.kernel import kernel
from bayes_spot.errors import InputError, reject_unknown
from bayes_spot.files import PathLike
from bayes_spot.prices.history import COMMODITIES
from bayes_spot.process.toml_file import build, read_toml
from bayes_spot.risk.positions.dispatch import Commitment, Policy, best_in_hindsight
from bayes_spot.settings import require_whole
from bayes_spot.simulation.paths import PricePaths

_PAPER_HEAT_RATE = 3.0


@dataclass(frozen=True)
class Hedge:
    """The plant's owner buys or sells `volume` units on every trading day at a fixed `price`.

    `start` and `end` are the first and last delivery dates. By default it covers every day.
    """

    side: Literal["buy", "sell"]
    commodity: Literal["gas", "power"]
    _: KW_ONLY
    volume: float
    price: float
    start: dt.date | str | None = None
    end: dt.date | str | None = None

    def __post_init__(self) -> None:
        reject_unknown([self.side], ("buy", "sell"), "side of a hedge")
        reject_unknown([self.commodity], COMMODITIES, "commodity")
        _require_number(self.volume, "A hedge's volume", above=0)
        _require_number(self.price, "A hedge's price")
        start, end = _to_date(self.start), _to_date(self.end)
        if start and end and end < start:
            raise InputError(f"A hedge ends on {end}, before it starts on {start}. Swap the dates.")
        object.__setattr__(self, "start", start)
        object.__setattr__(self, "end", end)

    def volumes(self, dates: pd.DatetimeIndex) -> np.ndarray:
        """The volume bought on each date; negative if sold."""
        days = dates.to_numpy().astype("datetime64[D]")
        covered = (days >= np.datetime64(self.start or dt.date.min)) & (
            days <= np.datetime64(self.end or dt.date.max)
        )
        return covered * (self.volume if self.side == "buy" else -self.volume)

    def __str__(self) -> str:
        return (
            f"{self.side}s {self.volume:,.10g} of {self.commodity} a day at {self.price:,.10g}"
            + (f" from {self.start}" if self.start else "")
            + (f" to {self.end}" if self.end else "")
        )


@dataclass(frozen=True, kw_only=True)
class Plant:
    """A plant that runs at full output or not at all, decided day by day.

    The default is the paper's: one unit of power a day, with heat rate 3 and cost 5.

    `heat_rate` is the gas burnt for a unit of power. If both are priced in the same unit of energy,
    `efficiency` may be given instead, and is stored as its reciprocal. `cost` is for a unit of
    power, and `emission_factor` is in tonnes for a unit of gas burnt. With `capacity`, the plant
    makes capacity x `hours` (by default 24) units a day. `start_cost` is money for one start of
    the whole plant; `min_up` and `min_down` are in trading days.
    """

    heat_rate: float = None  # type: ignore[assignment]
    efficiency: InitVar[float | None] = None
    cost: float = 5.0
    capacity: float | None = None
    hours: float | None = None
    carbon_price: float = 0.0
    emission_factor: float = 0.0
    start_cost: float = 0.0
    min_up: int = 1
    min_down: int = 1
    initially_on: bool = False
    hedges: Sequence[Hedge] = ()

    def __post_init__(self, efficiency: float | None) -> None:
        object.__setattr__(self, "heat_rate", _heat_rate(self.heat_rate, efficiency))
        _require_number(self.cost, "cost")
        for name in ("carbon_price", "emission_factor", "start_cost"):
            _require_number(getattr(self, name), name, least=0)
        if self.carbon_price and not self.emission_factor:
            raise InputError(
                "A carbon_price needs an emission_factor, in tonnes for a unit of gas burnt: "
                "about 0.202 for a MWh, or 0.053 for an MMBtu."
            )
        if self.capacity is not None:
            _require_number(self.capacity, "capacity", above=0)
        if self.hours is not None:
            _require_number(self.hours, "hours", above=0, most=24)
            if self.capacity is None:
                raise InputError("hours needs a capacity. Give one, such as capacity = 400.")
        for name in ("min_up", "min_down"):
            require_whole(getattr(self, name), f"{name}, in days,", 1)
        if not isinstance(self.initially_on, bool | np.bool_):
            raise InputError(f"initially_on must be true or false, not {self.initially_on!r}.")
        if not isinstance(self.hedges, Sequence) or not all(
            isinstance(hedge, Hedge) for hedge in self.hedges
        ):
            raise InputError('Give hedges as a list, such as [Hedge("sell", "power", ...)].')
        object.__setattr__(self, "hedges", tuple(self.hedges))

    @staticmethod
    def from_toml(path: PathLike) -> Plant:
        """Read a plant file, whose keys are this class's arguments. Unknown keys are errors."""
        return read_toml(path, "plant", _from_table)

    @property
    def output(self) -> float:
        """The units of power made on a running day."""
        return 1.0 if self.capacity is None else float(self.capacity * (self.hours or 24))

    @property
    def running_cost(self) -> float:
        """What a unit of power costs besides its gas: `cost` and carbon."""
        return float(self.cost + self.carbon_price * self.emission_factor * self.heat_rate)

    @property
    def needs_training(self) -> bool:
        """Whether one day's decision binds later days, so that dispatch has to be learnt."""
        return bool(self.start_cost > 0 or self.min_up > 1 or self.min_down > 1)

    def spread(self, gas: np.ndarray, power: np.ndarray) -> np.ndarray:
        """The spark spread for a unit of power, net of `cost` and carbon."""
        return power - self.heat_rate * gas - self.running_cost

    def margin(self, paths: PricePaths) -> np.ndarray:
        """What each day would earn if the plant ran, as (path, day), before start costs."""
        return self._margin(paths, -np.inf)

    def cash_flows(self, paths: PricePaths) -> np.ndarray:
        """Undiscounted cash as (path, day), without hedges, for a plant free to run on any day."""
        if self.needs_training:
            raise InputError(
                "A plant with a start cost or minimum times needs a dispatch rule. "
                "Use plant.policy(training_paths)(paths)."
            )
        return self._margin(paths, 0.0)

    def policy(self, training: PricePaths) -> Callable[[PricePaths], np.ndarray]:
        """A function from paths to cash flows, whose dispatch uses no price from a later day.

        It is learnt on `training`, which should be independent of the paths that it is used on.
        """
        if not self.needs_training:
            return self.cash_flows
        return Policy.learn(self.margin, self._commitment, training)

    def running(self, paths: PricePaths, training: PricePaths | None = None) -> np.ndarray:
        """Whether the plant runs, as (path, day). See `policy` for `training`."""
        if training is None:
            return self.cash_flows(paths) > 0
        return Policy.learn(self.margin, self._commitment, training).running(paths)

    def perfect_foresight(
        self, paths: PricePaths, discounts: np.ndarray | None = None
    ) -> np.ndarray:
        """An upper bound, not a value: each path's best total with every price known in advance.

        `discounts` weigh the days. Given as (day, horizon), they make the result (path, horizon).
        Hedges are left out.
        """
        weights = np.ones(len(paths.dates)) if discounts is None else np.asarray(discounts, float)
        if weights.shape[:1] != (len(paths.dates),):
            raise InputError(f"Give a discount factor for each of the {len(paths.dates)} days.")
        margin = self.margin(paths)
        columns = weights.reshape(len(weights), -1).T
        best = [best_in_hindsight(margin, column, self._commitment) for column in columns]
        return np.column_stack(best).reshape(len(paths), *weights.shape[1:])

    def hedge_flows(self, paths: PricePaths) -> np.ndarray:
        """What the hedges pay the owner, undiscounted, as (path, day)."""
        flows = np.zeros(paths.gas.shape)
        for commodity in COMMODITIES:
            if own := [hedge for hedge in self.hedges if hedge.commodity == commodity]:
                volumes = np.array([hedge.volumes(paths.dates) for hedge in own])
                flows += getattr(paths, commodity) * volumes.sum(axis=0)
                flows -= np.array([hedge.price for hedge in own]) @ volumes
        return flows

    def describe(self) -> str:
        """The plant in a sentence or two."""
        parts = [f"heat rate {self.heat_rate:.4g}", f"cost {self.cost:g}"]
        if self.carbon_price:
            parts.append(
                f"carbon at {self.carbon_price:g} a tonne on {self.emission_factor:g} tonnes "
                "a unit of gas"
            )
        if self.capacity is None:
            parts.append("one unit of power a trading day")
        else:
            parts.append(
                f"capacity {self.capacity:,g} for {self.hours or 24:g} hours a trading day"
            )
        text = f"Plant: {', '.join(parts)}."
        if self.needs_training:
            text += (
                f" A start costs {self.start_cost:,.10g}, and the minimum up and down times in "
                f"days are {self.min_up} and {self.min_down}. It begins "
                f"{'on' if self.initially_on else 'off'}, and is dispatched without foresight."
            )
        if self.hedges:
            text += (
                f" The owner {'; '.join(map(str, self.hedges))}. The position, long or short, "
                "is in the plant and these hedges together."
            )
        return text

    @property
    def _commitment(self) -> Commitment:
        return Commitment(
            float(self.start_cost), int(self.min_up), int(self.min_down), bool(self.initially_on)
        )

    def _margin(self, paths: PricePaths, floor: float) -> np.ndarray:
        gas, power = np.ascontiguousarray(paths.gas), np.ascontiguousarray(paths.power)
        out = np.empty(gas.shape)
        _fill_margin(out, gas, power, self.heat_rate, self.running_cost, self.output, floor)
        return out


@kernel
def _fill_margin(
    out: np.ndarray,
    gas: np.ndarray,
    power: np.ndarray,
    heat_rate: float,
    cost: float,
    output: float,
    floor: float,
) -> None:
    for path in range(out.shape[0]):
        for day in range(out.shape[1]):
            margin = output * (power[path, day] - heat_rate * gas[path, day] - cost)
            out[path, day] = floor if margin < floor else margin  # A NaN price stays NaN.


def _from_table(table: dict[str, Any]) -> Plant:
    hedges = table.get("hedges", [])
    if not isinstance(hedges, list) or not all(isinstance(item, dict) for item in hedges):
        raise InputError("Start each hedge with a line that reads [[hedges]].")
    return build(Plant, table | {"hedges": [build(Hedge, item) for item in hedges]})


def _heat_rate(heat_rate: float | None, efficiency: float | None) -> float:
    if efficiency is None:
        heat_rate = _PAPER_HEAT_RATE if heat_rate is None else heat_rate
        _require_number(heat_rate, "heat_rate", above=0)
        return float(heat_rate)
    if heat_rate is not None:
        raise InputError("Give heat_rate or efficiency, not both: each settles the other.")
    _require_number(efficiency, "efficiency, a fraction such as 0.55,", above=0, most=1)
    return 1 / efficiency


def _require_number(
    value: object,
    name: str,
    *,
    above: float = -math.inf,
    least: float = -math.inf,
    most: float = math.inf,
) -> None:
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if not (math.isfinite(number) and above < number and least <= number <= most):
        limits = {"above": above, "of at least": least, "at most": most}
        wanted = " and".join(f" {k} {v:g}" for k, v in limits.items() if math.isfinite(v))
        raise InputError(f"{name} must be a finite number{wanted}, not {value!r}.")


def _to_date(value: dt.date | str | None) -> dt.date | None:
    if value is None:
        return None
    try:
        return dt.datetime.fromisoformat(str(value)).date()
    except ValueError:
        raise InputError(f"A hedge's dates are written as 2026-01-31, not {value!r}.") from None
