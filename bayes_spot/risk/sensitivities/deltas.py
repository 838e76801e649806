"""The change in value for one unit more on a commodity's expected prices.

Within each month prices move as they do when the forward curve moves: their soft logarithms all
rise alike, but for those that stand at a limit. Carbon is not simulated, and rises by one on every
day.

A plant that is free to run on any day is dispatched optimally, so a small move's effect on that
costs nothing to first order, and the derivative is taken path by path (Glasserman 2004, section
7.2). A learnt rule is only near the optimum, so such a plant is dispatched again at moved prices.
Both are done on the paths behind the VaR.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_spot.compiler.kernel import kernel
from bayes_spot.prices.history import COMMODITIES
from bayes_spot.risk.estimators.measures import Estimate
from bayes_spot.risk.future_prices import Sample
from bayes_spot.risk.positions.book import Book
from bayes_spot.risk.positions.dispatch import Policy
from bayes_spot.risk.positions.plant import Plant, emits
from bayes_spot.risk.positions.strip import Payoff
from bayes_spot.simulation.curves.quotes import CURVE_NAMES
from bayes_spot.simulation.paths import PricePaths, by_day
from bayes_spot.simulation.slopes import Bends, slope_of

type Interval = Callable[[str, pd.Period], tuple[float, float] | None]

LIMITS = ("cap", "floor")
# What is summed for each of gas, power and carbon. Carbon has no price or leg, so their places
# hold the running days and the margin.
_PRICE, _LEG, _SLOPE, _EXPOSURE = range(4)
_RUNNING, _MARGIN = _PRICE, _LEG
_LEAST_SLOPE = 1e-9  # Prices that all stand at a limit rise alike.
_LEAST_LANES = 64
_BUMP = 0.02  # Of a price, or for carbon of the usual margin.


class Posting(NamedTuple):
    """A block's `sums` in the `lanes` that it touches, and by horizon what `Outcomes` keeps."""

    lanes: slice
    sums: np.ndarray
    legs: np.ndarray
    at_limits: np.ndarray


@dataclass(frozen=True, eq=False)
class Ledger:
    """A sample's sums over pieces of time: months, cut wherever a horizon begins or ends.

    Each row of the grid is cut into two or more lanes, whose differences measure the noise.
    `sums` are what has been entered, as (lane, commodity, quantity, piece).
    """

    book: Book
    plant: Plant | Payoff
    sample: Sample
    sums: np.ndarray = field(init=False)

    def __post_init__(self) -> None:
        shape = (len(self._lane_edges) - 1, len(CURVE_NAMES), 4, len(self._edges) - 1)
        object.__setattr__(self, "sums", np.zeros(shape))

    @property
    def commodities(self) -> tuple[str, ...]:
        """Those that have a delta."""
        return CURVE_NAMES if emits(self.plant) else COMMODITIES

    def enter(self, paths: PricePaths, flows: np.ndarray, place: slice) -> Posting:
        """What a block of paths, at this place in the grid, adds."""
        simulator = self.sample.ensemble.simulator_of(paths)
        factors, burnt, hedged = self._weights
        cash = by_day(flows) if flows.ndim == 2 else np.full(paths.gas.shape[::-1], np.nan)
        policy = self.book.payoff if isinstance(self.book.payoff, Policy) else None
        known = np.zeros(3) if policy else burnt
        by_path = np.zeros((*self.sums.shape[1:], len(paths)))
        reached = np.zeros((len(self._edges) - 1, len(LIMITS), 2, len(paths)), bool)
        for side, prices in enumerate(map(by_day, (paths.gas, paths.power))):
            bends = Bends.of(simulator, side)
            volumes = known[side], hedged[side]
            _enter(
                by_path[side], reached, side, prices, cash, self._edges, factors, *volumes, bends
            )
        _enter_running(by_path[2], cash, self._edges, factors, known[2])
        if policy:
            by_path[: len(self.commodities), _EXPOSURE] += self._responses(
                policy, paths, cash, place
            )

        first = self._lane_edges.searchsorted(place.start, side="right") - 1
        last = self._lane_edges.searchsorted(place.stop)
        starts = np.maximum(self._lane_edges[first:last] - place.start, 0)
        sums = np.moveaxis(np.add.reduceat(by_path, starts, axis=-1), -1, 0)
        legs = (self._in_horizon.T @ by_path[:2, _LEG]).swapaxes(0, 1)
        at_limits = np.array([reached[own > 0].any(axis=0) for own in self._in_horizon.T])
        return Posting(slice(first, last), sums, legs, at_limits)

    def monthly(self, interval: Interval) -> pd.DataFrame:
        """By month, the days, expected prices, running days, margin and deltas."""
        members = self._in_month.to_numpy()
        expected = self._expected @ members
        days = np.diff(self._edges) @ members
        table = pd.DataFrame({"days": days.astype(int)}, self._in_month.columns.rename("month"))
        table[list(COMMODITIES)] = (expected[:2, _PRICE] / days).T
        table[["running_days", "margin"]] = expected[2, [_RUNNING, _MARGIN]].T
        for commodity, deltas in self._deltas(members).items():
            names = [f"delta_{commodity}{x}" for x in ("", "_mcse", "_lower", "_upper", "_error")]
            table[names] = np.nan
            if isinstance(self.plant, Plant):
                table[names] = [
                    [x.mean, x.mcse, *(interval(commodity, month) or (x.mean, x.mean)), x.error]
                    for month, x in zip(table.index, deltas, strict=True)
                ]
        return table

    def deltas(self, horizon: int) -> dict[str, Estimate]:
        """A plant's deltas over one horizon."""
        return {name: x for name, (x,) in self._deltas(self._in_horizon[:, [horizon]]).items()}

    def own_deltas(self) -> dict[tuple[str, Hashable], np.ndarray]:
        """By commodity and by horizon or month, each row's delta as `Conditional` takes it."""
        periods = [*range(self._in_horizon.shape[1]), *self._in_month.columns]
        members = np.hstack([self._in_horizon, self._in_month])
        lanes = self.sums[:, :, _SLOPE:].reshape(-1, 2, self._lanes // 2, 3, 2, len(members))
        first, second = lanes.sum(axis=2).swapaxes(0, 1)
        slopes, exposures = np.moveaxis(np.array([first + second, first, second]), -2, 0)
        deltas = np.diff(self._edges) * exposures / slopes @ members
        return {
            (commodity, period): deltas[:, :, side, k]
            for side, commodity in enumerate(self.commodities)
            for k, period in enumerate(periods)
        }

    def bumped(self, paths: PricePaths, side: int, amount: float) -> PricePaths:
        """The paths with one commodity's expected prices higher by this amount, to first order."""
        simulator = self.sample.ensemble.simulator_of(paths)
        days = np.diff(self._edges)
        shift = np.repeat(amount * days / self._expected[side, _SLOPE], days)
        prices = getattr(paths, COMMODITIES[side])
        free = (prices > simulator.floor[side]) & (prices < simulator.cap[side])
        moved = prices + shift * free * np.abs(simulator.draws.price_map.slopes(prices, side))
        return replace(paths, **{COMMODITIES[side]: moved})

    def least_slope(self, side: int) -> float:
        """The size of a commodity's prices in its cheapest piece, to scale a bump by."""
        return float((self._expected[side, _SLOPE] / np.diff(self._edges)).min())

    def _responses(
        self, policy: Policy, paths: PricePaths, cash: np.ndarray, place: slice
    ) -> np.ndarray:
        """The cash flows' slope as (commodity, piece, path), from dispatching them again.

        Every other path is bumped down instead of up, which makes the mean a central difference.
        """
        simulator = self.sample.ensemble.simulator_of(paths)
        factors, burnt, _ = self._weights
        margins = by_day(policy.margin(paths))
        bump = np.where(np.arange(place.start, place.stop) % 2, -_BUMP, _BUMP)
        found = []
        for side, commodity in enumerate(self.commodities):
            if commodity == "carbon":
                bump = bump * policy.scale / abs(burnt[side])
                moved = margins + bump * burnt[side]
            else:
                bends = Bends.of(simulator, side)
                prices = by_day(getattr(paths, commodity))
                moved = _moved(margins, prices, bump * burnt[side], bends)
            policy.follow(moved)
            moved -= cash
            moved *= factors[: len(moved), None]
            found.append([moved[a:b].sum(axis=0) / bump for a, b in pairwise(self._edges)])
        return np.array(found)

    def _deltas(self, members: np.ndarray) -> dict[str, list[Estimate]]:
        """Over each group of pieces. `members` is (piece, group)."""
        grid = self.sample.grid
        days = np.diff(self._edges)
        found = {}
        for side, commodity in enumerate(self.commodities):
            slope, exposure = self._expected[side, _SLOPE:]
            # Each lane's part in the error of their ratio, as (row, lane, group).
            gaps = self.sums[:, side, _EXPOSURE] - exposure / slope * self.sums[:, side, _SLOPE]
            parts = days * gaps / slope @ members / np.diff(self._lane_edges)[:, None]
            parts = parts.reshape(len(grid.draw), self._lanes, -1)
            noise = parts.var(axis=1, ddof=1) / self._lanes
            found[commodity] = [
                Estimate.of(delta, *grid.errors_of_rows(*own))
                for delta, *own in zip(
                    days * exposure / slope @ members, parts.mean(axis=1).T, noise.T, strict=True
                )
            ]
        return found

    @cached_property
    def _expected(self) -> np.ndarray:
        """The predictive mean of each sum, as (commodity, quantity, piece)."""
        return self.sums.sum(axis=0) / len(self.sample.grid)

    @cached_property
    def _edges(self) -> np.ndarray:
        """The first day of each piece, and the number of days."""
        dates = self.sample.ensemble.dates
        months = np.flatnonzero(np.diff(dates.month)) + 1
        ends = [day for window in self.book.strip.windows for day in (window.start, window.stop)]
        return np.unique(np.minimum([0, *months, *ends, len(dates)], len(dates)))

    @cached_property
    def _in_horizon(self) -> np.ndarray:
        """Whether each piece belongs to each horizon, as (piece, horizon)."""
        return self.book.strip.delivered[self._edges[:-1]].astype(float)

    @cached_property
    def _in_month(self) -> pd.DataFrame:
        """Whether each piece belongs to each month."""
        return pd.get_dummies(self.book.strip.dates[self._edges[:-1]].to_period("M"), dtype=float)

    @cached_property
    def _lanes(self) -> int:
        """The number of lanes in a row, which is even."""
        grid = self.sample.grid
        return 2 * int(max(1, min(_LEAST_LANES // len(grid.draw), grid.paths.min()) // 2))

    @cached_property
    def _lane_edges(self) -> np.ndarray:
        """The first path of each lane, and the number of paths."""
        grid = self.sample.grid
        within = grid.paths[:, None] * np.arange(self._lanes) // self._lanes
        return np.append(grid.firsts[:, None] + within, len(grid))

    @cached_property
    def _weights(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Discount factors, and each commodity's volume on a running day and under hedges."""
        strip = self.book.strip
        burnt = np.zeros(3)
        hedged = np.zeros((2, len(strip.dates)))
        if isinstance(self.plant, Plant):
            gas = -self.plant.heat_rate
            burnt = self.plant.output * np.array([gas, 1.0, gas * self.plant.emission_factor])
            for hedge in self.plant.hedges:
                hedged[COMMODITIES.index(hedge.commodity)] += hedge.volumes(strip.dates)
        return np.array(strip.factors), burnt, hedged


@kernel
def _enter(
    sums: np.ndarray,
    reached: np.ndarray,
    side: int,
    prices: np.ndarray,
    flows: np.ndarray,
    edges: np.ndarray,
    factors: np.ndarray,
    burnt: float,
    hedged: np.ndarray,
    bends: Bends,
) -> None:
    """Add one commodity's (day, path) prices to its sums, which are (quantity, piece, path)."""
    for piece in range(len(edges) - 1):
        total = sums[_PRICE, piece]
        leg = sums[_LEG, piece]
        at_cap = reached[piece, 0, side]
        at_floor = reached[piece, 1, side]
        slopes = sums[_SLOPE, piece]
        exposure = sums[_EXPOSURE, piece]
        for day in range(edges[piece], edges[piece + 1]):
            price = prices[day]
            cash = flows[day]
            factor = factors[day]
            idle = factor * hedged[day]
            running = idle + factor * burnt
            for path in range(len(price)):
                slope = slope_of(price[path], bends) + _LEAST_SLOPE
                total[path] += price[path]
                leg[path] += factor * price[path]
                slopes[path] += slope
                exposure[path] += slope * (running if cash[path] != 0 else idle)
            for path in range(len(price)):
                at_cap[path] |= price[path] >= bends.cap
                at_floor[path] |= price[path] <= bends.floor


@kernel
def _moved(
    margins: np.ndarray,
    prices: np.ndarray,
    amount: np.ndarray,
    bends: Bends,
) -> np.ndarray:
    """The (day, path) margins, plus each path's `amount` times the slopes of its prices."""
    moved = np.empty(margins.shape)
    for day in range(len(margins)):
        for path in range(len(amount)):
            slope = slope_of(prices[day, path], bends) + _LEAST_SLOPE
            moved[day, path] = margins[day, path] + amount[path] * slope
    return moved


@kernel
def _enter_running(
    sums: np.ndarray, flows: np.ndarray, edges: np.ndarray, factors: np.ndarray, emitted: float
) -> None:
    """As `_enter`, for the running days, the margin and the carbon."""
    for piece in range(len(edges) - 1):
        running = sums[_RUNNING, piece]
        margin = sums[_MARGIN, piece]
        slopes = sums[_SLOPE, piece]
        exposure = sums[_EXPOSURE, piece]
        for day in range(edges[piece], edges[piece + 1]):
            cash = flows[day]
            carbon = factors[day] * emitted
            for path in range(len(cash)):
                on = 1.0 if cash[path] != 0 else 0.0
                running[path] += on + 0 * cash[path]  # Where the cash is unknown, so is this.
                margin[path] += cash[path]
                slopes[path] += 1
                exposure[path] += on * carbon
