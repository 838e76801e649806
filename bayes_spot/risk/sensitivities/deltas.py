"""The change in value for one unit more on a commodity's expected prices.

Within each month every price rises in proportion to its size, as it does when the forward curve
moves. A negative price rises too, so no delta exceeds the volume behind it. Carbon is not
simulated, and rises by one on every day.

A plant's dispatch is optimal, so a small move's effect on it costs nothing to first order, and the
derivative is taken path by path (Glasserman 2004, section 7.2) on the paths behind the VaR.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bayes_spot.compiler.kernel import kernel
from bayes_spot.prices.history import COMMODITIES
from bayes_spot.risk.estimators.chains import Chains
from bayes_spot.risk.estimators.design import Design
from bayes_spot.risk.estimators.measures import Estimate, estimate
from bayes_spot.risk.estimators.nested import Estimates
from bayes_spot.risk.positions.plant import Plant, emits
from bayes_spot.risk.positions.strip import Payoff, Strip
from bayes_spot.simulation.curves.quotes import CURVE_NAMES
from bayes_spot.simulation.paths import PricePaths, draws_of

type Interval = Callable[[str, pd.Period], tuple[float, float] | None]

# The quantities that are summed. Sizes and exposures are of gas, power and carbon.
_PRICES = slice(0, 2)
_SIZES = slice(2, 5)
_EXPOSURES = slice(5, 8)
_RUNNING = 8
_MARGIN = 9
_COUNT = 10
_LEAST_SIZE = 1e-9  # Prices that all stand at zero rise alike.
_MOST_LANES = 32
_BUMP = 0.01


@dataclass(frozen=True, eq=False)
class Ledger:
    """Sums over pieces of time: months, cut wherever a horizon begins or ends.

    Each unit's paths are dealt into a few lanes, whose differences measure the noise.
    """

    strip: Strip
    plant: Plant | Payoff
    design: Design

    @property
    def commodities(self) -> tuple[str, ...]:
        """Those that have a delta."""
        return CURVE_NAMES if emits(self.plant) else COMMODITIES

    @cached_property
    def edges(self) -> np.ndarray:
        """The first day of each piece, and the number of days."""
        months = np.flatnonzero(np.diff(self.strip.dates.month)) + 1
        ends = [day for window in self.strip.windows for day in (window.start, window.stop)]
        return np.unique([0, *months, *ends, len(self.strip.dates)])

    @cached_property
    def members(self) -> np.ndarray:
        """Whether each piece belongs to each horizon, as (piece, horizon)."""
        return self.strip.delivered[self.edges[:-1]].astype(float)

    @cached_property
    def lanes(self) -> int:
        """The number of lanes in each unit."""
        most = min(2 * _MOST_LANES // len(self.design.draw), _MOST_LANES)
        return int(max(2, min(most, self.design.paths.min() // 2)))

    def blank(self) -> np.ndarray:
        """Sums of nothing, as (unit, lane, quantity, piece)."""
        return np.zeros((len(self.design.draw), self.lanes, _COUNT + 1, len(self.edges) - 1))

    def enter(self, paths: PricePaths, flows: np.ndarray) -> tuple[slice, np.ndarray, np.ndarray]:
        """A block's units, their sums, and its discounted prices as (commodity, horizon, path)."""
        unit = self.design.draw.searchsorted(draws_of(paths))
        slot = (unit - unit[0]) * self.lanes + np.arange(len(unit)) % self.lanes
        sums = np.zeros((unit[-1] - unit[0] + 1, self.lanes, _COUNT + 1, len(self.edges) - 1))
        legs = _enter(
            sums.reshape(-1, *sums.shape[2:]),
            slot,
            np.ascontiguousarray(paths.gas),
            np.ascontiguousarray(paths.power),
            np.ascontiguousarray(flows) if flows.ndim == 2 else np.full(paths.gas.shape, np.nan),
            self.edges[self.edges <= len(paths.dates)],
            *self._weights,
        )
        return slice(unit[0], unit[-1] + 1), sums, (legs @ self.members).swapaxes(1, 2)

    @cached_property
    def _weights(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Discount factors, and each commodity's volume on a running day and under hedges."""
        burnt = np.zeros(3)
        hedged = np.zeros((2, len(self.strip.dates)))
        if isinstance(self.plant, Plant):
            gas = -self.plant.heat_rate
            burnt = self.plant.output * np.array([gas, 1.0, gas * self.plant.emission_factor])
            for hedge in self.plant.hedges:
                hedged[COMMODITIES.index(hedge.commodity)] += hedge.volumes(self.strip.dates)
        return np.array(self.strip.factors), burnt, hedged

    def expected(self, sums: np.ndarray) -> np.ndarray:
        """The predictive mean of each sum over a piece, as (quantity, piece)."""
        totals = sums.sum(axis=1)
        return np.tensordot(self.design.weight, totals / totals[:, _COUNT, None], 1)

    def monthly(self, sums: np.ndarray, chains: Chains, interval: Interval) -> pd.DataFrame:
        """By month, the days, expected prices, running days, margin and deltas."""
        expected = self.expected(sums)
        members = self._in_month.to_numpy()
        days = np.diff(self.edges) @ members
        table = pd.DataFrame({"days": days.astype(int)}, self._in_month.columns.rename("month"))
        table[list(COMMODITIES)] = (expected[_PRICES] @ members / days).T
        table[["running_days", "margin"]] = (expected[[_RUNNING, _MARGIN]] @ members).T
        for commodity, deltas in self.deltas(sums, members, chains).items():
            names = [f"delta_{commodity}{x}" for x in ("", "_mcse", "_lower", "_upper", "_error")]
            table[names] = np.nan
            if isinstance(self.plant, Plant):
                table[names] = [
                    [x.mean, x.mcse, *(interval(commodity, month) or (x.mean, x.mean)), x.error]
                    for month, x in zip(table.index, deltas, strict=True)
                ]
        return table

    @cached_property
    def _in_month(self) -> pd.DataFrame:
        """Whether each piece belongs to each month."""
        return pd.get_dummies(self.strip.dates[self.edges[:-1]].to_period("M"), dtype=float)

    def deltas(
        self, sums: np.ndarray, members: np.ndarray, chains: Chains
    ) -> dict[str, list[Estimate]]:
        """A plant's deltas over each group of pieces. `members` is (piece, group)."""
        days = np.diff(self.edges)
        expected = self.expected(sums)
        shares = expected[_EXPOSURES] / expected[_SIZES]
        # Each lane's part in the error of that ratio, as (commodity, group, lane).
        means = sums / sums[:, :, _COUNT, None]
        gaps = (means[:, :, _EXPOSURES] - shares * means[:, :, _SIZES]) / expected[_SIZES]
        parts = np.moveaxis((days * gaps @ members).reshape(-1, 3, members.shape[1]), 0, -1)
        by_lane = replace(self.design, paths=np.full(len(sums), self.lanes))
        found = {}
        for side, commodity in enumerate(self.commodities):
            pairs = zip(days * shares[side] @ members, parts[side], strict=True)
            found[commodity] = [estimate(mean, part, by_lane, chains) for mean, part in pairs]
        return found

    def own_deltas(self, sums: np.ndarray, draw: np.ndarray, days: int) -> Estimates:
        """Each of these draws' deltas, in the horizons and months that end within so many days."""
        periods = [*range(len(self.strip.days)), *self._in_month.columns]
        members = np.hstack([self.members, self._in_month])
        reached = self.edges[1:] <= days
        own = sums[..., reached][self.design.draw.searchsorted(draw)]
        parts = np.array([lanes.sum(axis=1) for lanes in (own, own[:, ::2], own[:, 1::2])])
        shares = parts[:, :, _EXPOSURES] / parts[:, :, _SIZES]
        deltas = np.diff(self.edges)[reached] * shares @ members[reached]
        found: Estimates = {}
        for k in np.flatnonzero(~members[~reached].any(axis=0)):
            for side, commodity in enumerate(self.commodities):
                found[commodity, periods[k]] = deltas[:, :, side, k]
        return found

    def bumps(
        self, sums: np.ndarray, present_values: Callable[[PricePaths], np.ndarray]
    ) -> Callable[[PricePaths], np.ndarray]:
        """Central differences as (commodity, horizon, path), for a payoff with no known slope."""
        days = np.diff(self.edges)
        sizes = np.repeat(self.expected(sums)[_SIZES] / days, days, axis=1)

        def differences(paths: PricePaths) -> np.ndarray:
            found = []
            for commodity, expected in zip(COMMODITIES, sizes, strict=False):
                prices = getattr(paths, commodity)
                step = _BUMP * expected.min()
                move = step * np.abs(prices) / expected
                up = present_values(replace(paths, **{commodity: prices + move}))
                down = present_values(replace(paths, **{commodity: prices - move}))
                found.append((up - down).T / (2 * step))
            return np.array(found)

        return differences


@kernel
def _enter(
    sums: np.ndarray,
    slot: np.ndarray,
    gas: np.ndarray,
    power: np.ndarray,
    flows: np.ndarray,
    edges: np.ndarray,
    factors: np.ndarray,
    burnt: np.ndarray,
    hedged: np.ndarray,
) -> np.ndarray:
    """Add each path to its slot, and return its discounted prices as (commodity, path, piece)."""
    legs = np.zeros((2, len(gas), sums.shape[2]))
    for path in range(len(gas)):
        own = sums[slot[path]]
        gases = gas[path]
        powers = power[path]
        cashes = flows[path]
        for piece in range(len(edges) - 1):
            gas_sum = power_sum = gas_leg = power_leg = gas_sizes = power_sizes = 0.0
            gas_held = power_held = carbon_held = runs = cash = 0.0
            for day in range(np.uint64(edges[piece]), np.uint64(edges[piece + 1])):
                on = 1.0 if cashes[day] != 0 else 0.0
                gas_size = abs(gases[day]) + _LEAST_SIZE
                power_size = abs(powers[day]) + _LEAST_SIZE
                gas_sum += gases[day]
                power_sum += powers[day]
                gas_leg += factors[day] * gases[day]
                power_leg += factors[day] * powers[day]
                gas_sizes += gas_size
                power_sizes += power_size
                gas_held += factors[day] * gas_size * (on * burnt[0] + hedged[0, day])
                power_held += factors[day] * power_size * (on * burnt[1] + hedged[1, day])
                carbon_held += factors[day] * on * burnt[2]
                runs += on
                cash += cashes[day]
            legs[0, path, piece] = gas_leg
            legs[1, path, piece] = power_leg
            runs += 0 * cash  # Where the cash is unknown, so are the running days.
            prices = (gas_sum, power_sum)
            sizes = (gas_sizes, power_sizes, float(edges[piece + 1] - edges[piece]))
            exposures = (gas_held, power_held, carbon_held)
            amounts = prices + sizes + exposures + (runs, cash, 1.0)
            for row, amount in enumerate(amounts):
                own[row, piece] += amount
    return legs
