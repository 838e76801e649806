"""Price paths from parameter draws, in blocks of bounded size."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import cache, cached_property

import numpy as np
import pandas as pd
from threadpoolctl import ThreadpoolController

from bayes_spot.cores import available_cores
from bayes_spot.prices.history import COMMODITIES, SERIES
from bayes_spot.process.draws import Draws
from bayes_spot.process.factors import Factor
from bayes_spot.process.seasons import MONTHS, months
from bayes_spot.simulation.carbon import LastCarbon, carbon_returns, to_prices, to_prices_compiled
from bayes_spot.simulation.memo import MOST_DRAWS
from bayes_spot.simulation.noise import LEVELS, Noise, from_normals, to_normals
from bayes_spot.simulation.noise import Seed as Seed
from bayes_spot.simulation.paths import PricePaths, gather
from bayes_spot.simulation.schemes import compiled_steps, numpy_steps
from bayes_spot.simulation.schemes.block import Block, ChainedSpikes, Gaussians, Pricing
from bayes_spot.simulation.schemes.catalog import Scheme
from bayes_spot.simulation.schemes.chain import Chain, nearest_nodes
from bayes_spot.simulation.schemes.euler import Euler
from bayes_spot.simulation.state import stationary_state

type StartingState = Callable[[Draws, np.ndarray, np.ndarray], np.ndarray]

_BLOCK_PATH_DAYS = 2**19
_BLOCK_PATHS = 8192
_BLOCK_DRAWS = 64
# The factors, and then the scales, take the noise's channels from 0. Their starts take these.
_START = 1000
_FIRST_NODE = 1001


@dataclass(frozen=True, eq=False)
class Simulator:
    """Everything that settles the law of prices on `dates`, the trading days after `today`.

    `floor` and `cap` bound each commodity's price. `shift` is added to the log seasonal level, as
    (commodity, day). Without `compiled`, plain NumPy gives the same paths more slowly. If the
    dates stand for a fitted history, `is_history` holds a drifting scale's mean square over them at
    one, as it is in a fit.

    With the last price of `carbon`, paths have that too, and `shift` has a row for it. Without,
    power is net of carbon. Each row of `shift` moves its own price alone, so power follows the
    fuel cost as it was before any shift.
    """

    draws: Draws
    today: pd.Timestamp
    dates: pd.DatetimeIndex
    start: StartingState = stationary_state
    hold_trend: bool = False
    floor: tuple[float, ...] = (-np.inf, -np.inf)
    cap: tuple[float, ...] = (np.inf, np.inf)
    shift: np.ndarray | float = 0.0
    scheme: Scheme = field(default_factory=Chain)
    compiled: bool = True
    is_history: bool = False
    carbon: LastCarbon | None = None

    @property
    def series(self) -> tuple[str, ...]:
        """The prices that its paths have."""
        return SERIES if self.carbon else COMMODITIES

    def spread(self, paths: int) -> np.ndarray:
        """The draw for each of so many paths, spread evenly over all draws."""
        return spread(len(self.draws), paths)

    def shortened(self, days: int) -> Simulator:
        """The simulator of the same paths over their first so many days."""
        return replace(self, dates=self.dates[:days], shift=self._shifts[:, :days])

    def simulate(self, paths: int, seed: Seed = None, threads: int | None = None) -> PricePaths:
        """So many paths, all held in memory."""
        return gather(self.map(lambda block: block, self.spread(paths), seed, threads), paths)

    def map[T](
        self,
        reduce: Callable[[PricePaths], T],
        draw: np.ndarray,
        seed: Seed = None,
        threads: int | None = None,
    ) -> Iterator[T]:
        """Simulate a path for each entry of the ascending `draw`, and reduce each block in turn."""
        return self.map_placed(lambda paths, _: reduce(paths), draw, seed, threads)

    def map_placed[T](
        self,
        reduce: Callable[[PricePaths, slice], T],
        draw: np.ndarray,
        seed: Seed = None,
        threads: int | None = None,
        number: np.ndarray | None = None,
    ) -> Iterator[T]:
        """As `map`, but `reduce` is also told where in `draw` each block lies.

        `number` picks each path among those of its draw. By default they are the first ones.
        """
        noise = Noise.of(draw, seed)
        if number is not None:
            noise = noise._replace(number=number.astype(np.uint32))

        def run(place: slice) -> T:
            return reduce(self._block(draw[place], noise.take(place)), place)

        # Setting draws up is far cheaper many at a time than a block's few, and it is remembered.
        distinct = np.unique(draw)[:MOST_DRAWS]
        if len(draw) > len(distinct):
            parts = np.split(distinct, range(_BLOCK_DRAWS, len(distinct), _BLOCK_DRAWS))
            deque(_in_threads(self._set_up, parts, threads), maxlen=0)
        return _in_threads(run, self._split(draw), threads)

    def block(self, draw: np.ndarray, seed: Seed, normals: np.ndarray | None = None) -> PricePaths:
        """One block of paths. `normals`, as (factor, path, day), replace the driving noise."""
        return self._block(draw, Noise.of(draw, seed), normals)

    def _set_up(self, draw: np.ndarray) -> None:
        self.start(self.draws, draw, np.zeros((len(draw), self._columns)))
        for k in self._chained:
            self._tables(self.draws.factors[k], draw)

    def _block(
        self, draw: np.ndarray, noise: Noise, normals: np.ndarray | None = None
    ) -> PricePaths:
        distinct, owner = np.unique(draw, return_inverse=True)
        start = self.start(self.draws, draw, to_normals(noise.over(_START, 0, self._columns)).T).T
        given = np.empty((0, 0, 0), np.uint32) if normals is None else from_normals(normals.mT)
        block = Block(
            owner,
            self._first_day,
            self._weeks - self._weeks[0],
            self._months,
            self._scales(draw, start, noise),
            np.ascontiguousarray(given),
            added=np.empty((0, 0, 0), np.float32),
        )
        if isinstance(self.scheme, Euler):
            block = block._replace(added=self._stepped(self.scheme, distinct, start, noise, block))
        gaussians = self._gaussians(draw, start)
        chains = self._chains(distinct, owner, start, noise)
        engine = compiled_steps if self.compiled else numpy_steps
        gas, power = engine.simulate(noise, gaussians, chains, block, self._pricing(distinct))
        if self.carbon:
            return self._with_carbon(self.carbon, gas, power, draw, noise)
        return PricePaths(self.dates, gas.T, power.T, self.today, draw)

    def _with_carbon(
        self, last: LastCarbon, gas: np.ndarray, power: np.ndarray, draw: np.ndarray, noise: Noise
    ) -> PricePaths:
        """The paths, from the exponentials of gas's and power's soft logarithms by (day, path)."""
        carbon = carbon_returns(self.draws, draw, noise, self.dates, gas, last.age)
        carbon *= last.price
        limits = np.column_stack([self.floor, self.cap]).astype(float)
        finish = to_prices_compiled if self.compiled else to_prices
        finish(self.draws.price_map, (gas, power, carbon), np.exp(self._shifts), limits)
        return PricePaths(self.dates, gas.T, power.T, self.today, draw, carbon.T)

    def _scales(self, draw: np.ndarray, start: np.ndarray, noise: Noise) -> np.ndarray:
        """The drifting scales as (scale, week, path). Each is held for a calendar week."""
        draws = self.draws
        calendar = draws.calendar
        first = self._weeks[0]
        count = self._weeks[-1] + 1 - first
        if not draws.scales:
            return np.ones((len(COMMODITIES), count, len(draw)), np.float32)
        days_left = calendar.days_a_week - self._first_day % calendar.days_a_week
        steps = calendar.step * np.array([[days_left], [calendar.days_a_week]])
        engine = compiled_steps if self.compiled else numpy_steps
        scales = np.empty((len(draws.scales), count, len(draw)), np.float32)
        for k, scale in enumerate(draws.scales):
            channel = len(draws.factors) + k
            mean = scale.mean[draw]
            pull, shock = _exact_step(scale.speed[draw], scale.sd[draw], steps)
            words = noise.over(channel, first, count)
            scales[k] = engine.drift(start[channel] - mean, mean, pull, shock, words)
        if self.is_history:
            weights = np.bincount(self._weeks - first, draws.price_map.day_weights(len(self.dates)))
            scales /= np.sqrt(np.average(scales**2, axis=1, weights=weights, keepdims=True))
        return scales

    def _gaussians(self, draw: np.ndarray, start: np.ndarray) -> Gaussians:
        channel, scaled_by, mean, pull, shock, loadings = self._gaussians_by_draw
        excess = (start[channel] - mean[:, draw]).astype(np.float32, order="C")
        by_path = (x.take(draw, axis=-1) for x in (pull, shock, loadings))
        return Gaussians(channel, scaled_by, excess, *by_path)

    @cached_property
    def _gaussians_by_draw(self) -> tuple[np.ndarray, ...]:
        draws = self.draws
        channel = np.flatnonzero([not factor.spec.spiky for factor in draws.factors])
        scaled_by = np.array([self._scaled_by(draws.factors[k])[0] for k in channel], np.intp)
        mean, speed, sd = (draws.stacked(key).T[channel] for key in ("mean", "speed", "sd"))
        pull, shock = _exact_step(speed, sd, draws.calendar.step)
        sizes = np.array([factor.season[..., 0].T for factor in draws.factors])[channel]
        arrays = pull, shock[:, None] * sizes, draws.stacked("loadings").T[channel]
        return channel, scaled_by, mean, *(x.astype(np.float32, order="C") for x in arrays)

    def _chains(
        self, distinct: np.ndarray, owner: np.ndarray, start: np.ndarray, noise: Noise
    ) -> ChainedSpikes:
        count = len(self._chained)
        size = self.scheme.nodes if isinstance(self.scheme, Chain) else 1
        chains = ChainedSpikes(
            channel=np.array(self._chained, np.intp),
            scaled_by=np.empty((count, 2), np.intp),
            side=np.empty(count, np.intp),
            start=np.empty((count, len(owner)), np.uint8),
            edges=np.empty((count, len(distinct), size, size), np.uint32),
            values=np.empty((count, len(distinct), MONTHS, size, 2), np.float32),
        )
        uniforms = noise.over(_FIRST_NODE, 0, count) / LEVELS
        for k, channel in enumerate(self._chained):
            spike = self.draws.factors[channel]
            nodes, chains.values[k], chains.edges[k] = self._tables(spike, distinct)
            chains.scaled_by[k] = self._scaled_by(spike)
            chains.side[k] = COMMODITIES.index(spike.target)
            chains.start[k] = nearest_nodes(nodes, owner, start[channel].copy(), uniforms[k])
        return chains

    def _tables(self, spike: Factor, distinct: np.ndarray) -> tuple[np.ndarray, ...]:
        assert isinstance(self.scheme, Chain)
        return self.scheme.tables(spike, distinct, self.draws.calendar.step, self.compiled)

    def _stepped(
        self, scheme: Euler, distinct: np.ndarray, start: np.ndarray, noise: Noise, block: Block
    ) -> np.ndarray:
        """What the spikes add under one of the paper's schemes, as (commodity, day, path)."""
        days = len(self.dates)
        added = np.zeros((2, days, len(block.owner)), np.float32)
        for k, factor in enumerate(self.draws.factors):
            if not factor.spec.spiky:
                continue
            spike = factor.take(distinct)
            words = block.noise[k] if block.noise.size else noise.over(k, block.first, days)
            paths = scheme.paths(spike, block.owner, start[k], words, self.draws.calendar.step)
            parts = spike.sides(paths.T, block.owner, block.month)
            for part, scale in zip(parts, self._scaled_by(spike), strict=True):
                added[COMMODITIES.index(spike.target)] += block.scales[scale, block.week] * part.T
        return added

    def _pricing(self, distinct: np.ndarray) -> Pricing:
        draws = self.draws
        price_map = draws.price_map
        seasonal = draws.layout.coefficients(draws.values[distinct]) @ self._regressors
        if self.carbon:  # Plain exponentials, which `_with_carbon` makes prices of.
            limits = np.repeat([[0], [-np.inf], [-np.inf], [np.inf]], 2, axis=1)
        else:
            seasonal += self.shift
            limits = np.array(
                [price_map.soft_below, price_map.least_shares, self.floor, self.cap], float
            )
        return Pricing(price_map.geometric, seasonal, self._means[distinct], *limits)

    @property
    def _shifts(self) -> np.ndarray:
        return np.broadcast_to(self.shift, (len(self.series), len(self.dates)))

    def _scaled_by(self, factor: Factor) -> tuple[int, int]:
        return (factor.scaled_by, factor.troughs_scaled_by) if self.draws.scales else (0, 0)

    @property
    def _columns(self) -> int:
        """How many numbers make a starting state."""
        return len(self.draws.factors) + len(self.draws.scales)

    @cached_property
    def _chained(self) -> list[int]:
        """The places among the factors of the spikes that are stepped as chains."""
        if not isinstance(self.scheme, Chain):
            return []
        return [k for k, factor in enumerate(self.draws.factors) if factor.spec.spiky]

    @cached_property
    def _means(self) -> np.ndarray:
        """What the factors' means add, as (draw, commodity)."""
        return np.einsum("dcf,df->dc", self.draws.stacked("loadings"), self.draws.stacked("mean"))

    @cached_property
    def _regressors(self) -> np.ndarray:
        return self.draws.price_map.regressors(self.dates, self.today if self.hold_trend else None)

    @cached_property
    def _months(self) -> np.ndarray:
        return months(self.dates).astype(np.intp)

    @cached_property
    def _first_day(self) -> int:
        return self.draws.calendar.number(self.dates[0])

    @cached_property
    def _weeks(self) -> np.ndarray:
        return (self._first_day + np.arange(len(self.dates))) // self.draws.calendar.days_a_week

    def _split(self, draw: np.ndarray) -> Iterator[slice]:
        abreast = compiled_steps.ABREAST
        most = int(np.clip(_BLOCK_PATH_DAYS // len(self.dates), abreast, _BLOCK_PATHS))
        most -= most % abreast
        first = 0
        while first < len(draw):
            # Each draw brings its own transition tables, so their number is bounded too.
            changes = np.flatnonzero(np.diff(draw[first : first + most])) + 1
            size = int(changes[_BLOCK_DRAWS - 1]) if len(changes) >= _BLOCK_DRAWS else most
            yield slice(first, min(first + size, len(draw)))
            first += size


def spread(draws: int, paths: int) -> np.ndarray:
    """The draw for each of so many paths, spread evenly over so many draws."""
    return ((np.arange(paths) + 0.5) * draws / paths).astype(np.intp)


def _exact_step(
    speed: np.ndarray, sd: np.ndarray, step: np.ndarray | float
) -> tuple[np.ndarray, np.ndarray]:
    """The `pull` and the `shock` of an Ornstein-Uhlenbeck process, which need no approximation."""
    return -np.expm1(-speed * step), sd * np.sqrt(-np.expm1(-2 * speed * step))


def _in_threads[S, T](
    work: Callable[[S], T], parts: Iterable[S], threads: int | None
) -> Iterator[T]:
    """The results in order, with only a few of them held at a time."""
    threads = threads or available_cores()
    pending: deque[Future[T]] = deque()
    with _thread_pools().limit(limits=1), ThreadPoolExecutor(threads) as pool:
        for part in parts:
            pending.append(pool.submit(work, part))
            if len(pending) > 2 * threads:
                yield pending.popleft().result()
        yield from (future.result() for future in pending)


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
