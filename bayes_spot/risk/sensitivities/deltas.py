"""The change in value for one unit more on a commodity's expected prices.

Within each month prices move as they do when the forward curve moves: their soft logarithms all
rise alike, but for those that stand at a limit. A price that is not simulated, such as a fixed
carbon price, rises by one on every day.

A plant that is free to run on any day is dispatched optimally, so a small move's effect on that
costs nothing to first order, and the derivative is taken path by path (Glasserman 2004, section
7.2). A learnt rule is only near the optimum, so such a plant is dispatched again at moved prices,
by a rule that is learnt again on them: one that knows of the move starts sooner, and a horizon may
end before that start has paid. Both are done on the paths behind the VaR.
"""

from __future__ import annotations

from collections.abc import Callable, Container, Hashable
from dataclasses import InitVar, dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_spot.compiler.kernel import kernel
from bayes_spot.prices.history import CARBON, COMMODITIES
from bayes_spot.risk.estimators.measures import Estimate
from bayes_spot.risk.future_prices import Sample
from bayes_spot.risk.positions.dispatch import Policy
from bayes_spot.risk.positions.hedge import net_volumes
from bayes_spot.risk.positions.plant import running_volumes
from bayes_spot.risk.positions.settlement import Operation, Settlement, seen_and_held
from bayes_spot.risk.scratch import Scratch
from bayes_spot.simulation.paths import PricePaths, by_day
from bayes_spot.simulation.slopes import Bends, slope_of

type Interval = Callable[[str, pd.Period], tuple[float, float] | None]

LIMITS = ("cap", "floor")
_SLOPE, _EXPOSURE = range(2)
_LEAST_SLOPE = 1e-9  # Prices that all stand at a limit rise alike.
_LEAST_BATCHES = 64
_BUMP = 0.02  # Of a simulated price, or else of the usual margin.


class BlockExposure(NamedTuple):
    """One block's `slopes` of the prices, as (commodity, day, path), and its `sums` so far.

    Those are (commodity, slope or exposure, piece, path). `place` is the block's in the grid.
    `at_limits` says whether a price reaches a limit, as (horizon, limit, commodity, path).
    """

    place: slice
    slopes: np.ndarray
    sums: np.ndarray
    at_limits: np.ndarray


class MovedRules(NamedTuple):
    """A `bump` of one price, and a plant's `rules` after it: upward, and then downward."""

    bump: float
    rules: list[Policy]


@dataclass(frozen=True, eq=False)
class Exposures:
    """A book's exposure to each traded price: its discounted volumes times the price's slopes.

    It is summed over pieces of time, which are months, cut wherever a horizon begins or ends. Each
    row of the grid is cut into two or more batches, whose differences measure the noise. `sums`
    are (batch, price, slope or exposure, piece). The prices are the simulated ones, and then any
    fixed carbon price, whose delta adds to that of a simulated one.
    """

    settlement: Settlement
    sample: Sample
    training: InitVar[Callable[[], PricePaths]]
    sums: np.ndarray = field(init=False)
    _moves: dict[tuple[str, int], MovedRules] = field(default_factory=dict, init=False)
    _scratch: Scratch = field(default_factory=Scratch, init=False)

    def __post_init__(self, training: Callable[[], PricePaths]) -> None:
        shape = (len(self._batch_edges) - 1, len(self._prices), 2, len(self._edges) - 1)
        object.__setattr__(self, "sums", np.zeros(shape))
        if self.settlement.policies:
            self._learn_moves(seen_and_held(training())[0])

    @property
    def commodities(self) -> tuple[str, ...]:
        """Those that have a delta."""
        return tuple(dict.fromkeys(self._prices))

    def of_hedges(self, paths: PricePaths, place: slice) -> BlockExposure:
        """The exposure on a block of paths, before any plant is added."""
        simulator = self.sample.ensemble.simulator_of(paths)
        slopes = self._scratch.array("slopes", (len(self._prices), len(paths.dates), len(paths)))
        sums = np.zeros((*self.sums.shape[1:], len(paths)))
        days = np.diff(self._edges)
        reached = np.zeros((len(self._simulated), len(days), len(LIMITS), len(paths)), bool)
        for k, commodity in enumerate(self._prices):
            if k < len(self._simulated):
                prices = by_day(getattr(paths, commodity))
                bends = Bends.of(simulator, k)
                _scan(sums[k], slopes[k], reached[k], prices, bends, self._hedged[k], self._edges)
            else:
                slopes[k] = 1.0
                sums[k, _SLOPE] = days[:, None]
        reached = reached[: len(COMMODITIES)]  # Carbon has no limits.
        at_limits = np.array([reached[:, own > 0].any(axis=1) for own in self._in_horizon.T])
        return BlockExposure(place, slopes, sums, at_limits.swapaxes(1, 2))

    def add_plant(self, block: BlockExposure, operation: Operation) -> None:
        """Add a plant's exposure to the block's. A function has no volumes, and adds nothing."""
        name, cash, margins = operation
        if name not in self._volumes:
            return
        volumes = self._volumes[name]
        factors = self.settlement.strip.factors
        cash = by_day(cash)
        if margins is None:
            _add_running(block.sums, block.slopes, volumes * factors, cash, self._edges)
            return
        # Every other path is bumped down instead of up, which makes the mean a central difference.
        is_down = np.arange(block.place.start, block.place.stop) % 2 == 1
        moved = self._scratch.array("moved", margins.shape)
        for k in np.flatnonzero(volumes.any(axis=1)).tolist():
            bump, rules = self._moves[name, k]
            bumps = np.where(is_down, -bump, bump)
            _fill_moved(moved, margins, block.slopes[k], volumes[k], bumps)
            for first, rule in zip((is_down[0], not is_down[0]), rules, strict=True):
                own = moved[:, int(first) :: 2].copy()
                rule.follow(own)
                moved[:, int(first) :: 2] = own
            _add_response(block.sums[k, _EXPOSURE], moved, cash, factors, bumps, self._edges)

    def by_batch(self, block: BlockExposure) -> tuple[slice, np.ndarray]:
        """The batches that a finished block touches, and what it adds to their `sums`."""
        first = self._batch_edges.searchsorted(block.place.start, side="right") - 1
        last = self._batch_edges.searchsorted(block.place.stop)
        starts = np.maximum(self._batch_edges[first:last] - block.place.start, 0)
        return slice(first, last), np.moveaxis(np.add.reduceat(block.sums, starts, axis=-1), -1, 0)

    def monthly(self, interval: Interval) -> pd.DataFrame:
        """The deltas by month. They are NaN for a book with a function, whose slope is unknown."""
        table = pd.DataFrame(index=self._in_month.columns.rename("month"))
        for commodity, deltas in self._deltas(self._in_month.to_numpy()).items():
            names = [f"delta_{commodity}{x}" for x in ("", "_mcse", "_lower", "_upper", "_error")]
            table[names] = np.nan
            if not self.settlement.book.payoffs:
                table[names] = [
                    [x.mean, x.mcse, *(interval(commodity, month) or (x.mean, x.mean)), x.error]
                    for month, x in zip(table.index, deltas, strict=True)
                ]
        return table

    def deltas(self, horizon: int) -> dict[str, Estimate]:
        """Those of the plants and the hedges over one horizon."""
        return {name: x for name, (x,) in self._deltas(self._in_horizon[:, [horizon]]).items()}

    def own_deltas(self) -> dict[tuple[str, Hashable], np.ndarray]:
        """By commodity and by horizon or month, each row's delta as `Conditional` takes it."""
        periods = [*range(self._in_horizon.shape[1]), *self._in_month.columns]
        members = np.hstack([self._in_horizon, self._in_month])
        halves = self.sums.reshape(-1, 2, self._batches // 2, *self.sums.shape[1:])
        first, second = halves.sum(axis=2).swapaxes(0, 1)
        slopes, exposures = np.moveaxis(np.array([first + second, first, second]), -2, 0)
        deltas = np.diff(self._edges) * exposures / slopes @ members
        return {
            (commodity, period): deltas[:, :, self._rows(commodity), k].sum(axis=-1)
            for commodity in self.commodities
            for k, period in enumerate(periods)
        }

    def bumped(self, paths: PricePaths, side: int, amount: float) -> PricePaths:
        """The paths with one commodity's expected prices higher by this amount, to first order."""
        simulator = self.sample.ensemble.simulator_of(paths)
        days = np.diff(self._edges)
        shift = np.repeat(amount * days / self._expected[side, _SLOPE], days)
        commodity = self._simulated[side]
        prices = getattr(paths, commodity)
        if commodity == CARBON:
            return replace(paths, carbon=prices * (1 + shift))
        free = (prices > simulator.floor[side]) & (prices < simulator.cap[side])
        moved = prices + shift * free * np.abs(simulator.draws.price_map.slopes(prices, side))
        return replace(paths, **{commodity: moved})

    def least_slope(self, side: int) -> float:
        """The size of a commodity's prices in its cheapest piece, to scale a bump by."""
        return float((self._expected[side, _SLOPE] / np.diff(self._edges)).min())

    def _learn_moves(self, training: PricePaths) -> None:
        for k in range(len(self._prices)):
            slopes = np.ones(training.gas.shape[::-1])
            if k < len(self._simulated):
                prices = by_day(getattr(training, self._prices[k]))
                _fill_slopes(slopes, prices, Bends.of(self.sample.ensemble.leading, k))
            for name, policy in self.settlement.policies.items():
                volumes = self._running_volumes(name, training.dates)[k]
                if not volumes.any():
                    continue
                bump = _BUMP
                if k >= len(self._simulated):
                    bump *= policy.scale / np.abs(volumes).max()
                margins = policy.margin(training)
                change = bump * volumes[:, None] * slopes
                rules = [policy.relearnt(margins + sign * change, training) for sign in (1, -1)]
                self._moves[name, k] = MovedRules(bump, rules)

    def _running_volumes(self, name: str, dates: pd.DatetimeIndex) -> np.ndarray:
        """What a plant trades if it runs, as (price, day)."""
        volumes = running_volumes(self.settlement.book.plants[name], dates)
        found = np.array([volumes[commodity] for commodity in self._prices])
        if len(self._rows(CARBON)) > 1:  # It pays the simulated price or a fixed one.
            found[-2 if name in self._fixed_payers else -1] = 0
        return found

    def _deltas(self, members: np.ndarray) -> dict[str, list[Estimate]]:
        """Over each group of pieces. `members` is (piece, group)."""
        grid = self.sample.grid
        days = np.diff(self._edges)
        found = {}
        for commodity in self.commodities:
            sums = self.sums[:, self._rows(commodity)]
            slope, exposure = self._expected[self._rows(commodity)].swapaxes(0, 1)
            # Each batch's part in the error of their ratio, as (row, batch, group).
            gaps = sums[:, :, _EXPOSURE] - exposure / slope * sums[:, :, _SLOPE]
            parts = days * (gaps / slope).sum(axis=1) @ members
            parts /= np.diff(self._batch_edges)[:, None]
            deltas = days * (exposure / slope).sum(axis=0) @ members
            parts = parts.reshape(len(grid.draw), self._batches, -1)
            noise = parts.var(axis=1, ddof=1) / self._batches
            found[commodity] = [
                Estimate.of(delta, *grid.errors_of_rows(*own))
                for delta, *own in zip(deltas, parts.mean(axis=1).T, noise.T, strict=True)
            ]
        return found

    def _rows(self, commodity: str) -> list[int]:
        return [k for k, name in enumerate(self._prices) if name == commodity]

    @property
    def _simulated(self) -> tuple[str, ...]:
        return self.sample.ensemble.leading.series

    @cached_property
    def _fixed_payers(self) -> Container[str]:
        return self.settlement.book._pays_fixed_carbon(self._simulated)

    @cached_property
    def _prices(self) -> tuple[str, ...]:
        return (*self._simulated, CARBON) if self._fixed_payers else self._simulated

    @cached_property
    def _expected(self) -> np.ndarray:
        """The predictive mean of each sum, as (commodity, slope or exposure, piece)."""
        return self.sums.sum(axis=0) / len(self.sample.grid)

    @cached_property
    def _edges(self) -> np.ndarray:
        """The first day of each piece, and the number of days."""
        dates = self.sample.ensemble.dates
        months = np.flatnonzero(np.diff(dates.month)) + 1
        ends = [day for x in self.settlement.strip.windows for day in (x.start, x.stop)]
        return np.unique(np.minimum([0, *months, *ends, len(dates)], len(dates)))

    @cached_property
    def _in_horizon(self) -> np.ndarray:
        """Whether each piece belongs to each horizon, as (piece, horizon)."""
        return self.settlement.strip.delivered[self._edges[:-1]].astype(float)

    @cached_property
    def _in_month(self) -> pd.DataFrame:
        """Whether each piece belongs to each month."""
        first_days = self.settlement.strip.dates[self._edges[:-1]]
        return pd.get_dummies(first_days.to_period("M"), dtype=float)

    @cached_property
    def _batches(self) -> int:
        """The number of batches in a row, which is even."""
        grid = self.sample.grid
        return 2 * int(max(1, min(_LEAST_BATCHES // len(grid.draw), grid.paths.min()) // 2))

    @cached_property
    def _batch_edges(self) -> np.ndarray:
        """The first path of each batch, and the number of paths."""
        grid = self.sample.grid
        within = grid.paths[:, None] * np.arange(self._batches) // self._batches
        return np.append(grid.firsts[:, None] + within, len(grid))

    @cached_property
    def _volumes(self) -> dict[str, np.ndarray]:
        dates = self.settlement.strip.dates
        return {name: self._running_volumes(name, dates) for name in self.settlement.book.plants}

    @cached_property
    def _hedged(self) -> np.ndarray:
        """The hedges' discounted volumes, as (commodity, day)."""
        strip = self.settlement.strip
        volumes, _ = net_volumes(self.settlement.book.all_hedges, strip.dates)
        return np.array([volumes.get(name, 0.0) * strip.factors for name in self._simulated])


# In these kernels, prices, slopes, margins and cash are (day, path).


@kernel
def _scan(
    sums: np.ndarray,
    slopes: np.ndarray,
    reached: np.ndarray,
    prices: np.ndarray,
    bends: Bends,
    hedged: np.ndarray,
    edges: np.ndarray,
) -> None:
    """In one pass over a commodity's prices: their slopes, the hedges' exposure and the limits."""
    for piece in range(len(edges) - 1):
        total = sums[_SLOPE, piece]
        exposure = sums[_EXPOSURE, piece]
        at_cap = reached[piece, 0]
        at_floor = reached[piece, 1]
        for day in range(edges[piece], edges[piece + 1]):
            price = prices[day]
            slope = slopes[day]
            volume = hedged[day]
            for path in range(len(price)):
                slope[path] = slope_of(price[path], bends) + _LEAST_SLOPE
            for path in range(len(price)):
                total[path] += slope[path]
                exposure[path] += slope[path] * volume
            for path in range(len(price)):
                at_cap[path] |= price[path] >= bends.cap
                at_floor[path] |= price[path] <= bends.floor


@kernel
def _fill_slopes(slopes: np.ndarray, prices: np.ndarray, bends: Bends) -> None:
    for day in range(len(prices)):
        for path in range(prices.shape[1]):
            slopes[day, path] = slope_of(prices[day, path], bends)


@kernel
def _add_running(
    sums: np.ndarray, slopes: np.ndarray, volumes: np.ndarray, cash: np.ndarray, edges: np.ndarray
) -> None:
    for piece in range(len(edges) - 1):
        for day in range(edges[piece], edges[piece + 1]):
            earned = cash[day]
            for side in range(len(volumes)):
                exposure = sums[side, _EXPOSURE, piece]
                slope = slopes[side, day]
                volume = volumes[side, day]
                for path in range(len(earned)):
                    exposure[path] += slope[path] * (volume if earned[path] != 0 else 0.0)


@kernel
def _fill_moved(
    moved: np.ndarray,
    margins: np.ndarray,
    slopes: np.ndarray,
    volumes: np.ndarray,
    bumps: np.ndarray,
) -> None:
    for day in range(len(margins)):
        volume = volumes[day]
        for path in range(len(bumps)):
            moved[day, path] = margins[day, path] + bumps[path] * volume * slopes[day, path]


@kernel
def _add_response(
    exposures: np.ndarray,
    moved: np.ndarray,
    cash: np.ndarray,
    factors: np.ndarray,
    bumps: np.ndarray,
    edges: np.ndarray,
) -> None:
    inverse = 1 / bumps
    for piece in range(len(edges) - 1):
        exposure = exposures[piece]
        for day in range(edges[piece], edges[piece + 1]):
            factor = factors[day]
            for path in range(len(bumps)):
                exposure[path] += factor * (moved[day, path] - cash[day, path]) * inverse[path]
