"""Price paths from parameter draws, in blocks of bounded size."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cache, cached_property

import numpy as np
import pandas as pd
from threadpoolctl import ThreadpoolController

from bayes_spot.cores import available_cores
from bayes_spot.process.draws import Draws
from bayes_spot.process.seasons import months
from bayes_spot.simulation.paths import PricePaths, gather
from bayes_spot.simulation.schemes import compiled_steps
from bayes_spot.simulation.schemes.base import WEEK, Block, Scheme, weeks
from bayes_spot.simulation.schemes.chain import Chain
from bayes_spot.simulation.schemes.gaussian import OrnsteinUhlenbeck
from bayes_spot.simulation.schemes.noise import draw_noise, from_normals
from bayes_spot.simulation.state import stationary_state

type Seed = int | np.random.SeedSequence | None
type StartingState = Callable[[Draws, np.ndarray, np.random.Generator], np.ndarray]

_BLOCK_PATH_DAYS = 2**20
_BLOCK_DRAWS = 64


@dataclass(frozen=True, eq=False)
class Simulator:
    """Everything that settles the law of prices on `dates`, the trading days after `today`.

    `floor` and `cap` bound each commodity's price. `shift` is added to the log seasonal level, as
    (commodity, day). Without `compiled`, plain NumPy gives the same paths more slowly. If the
    dates stand for a fitted history, `is_history` holds a drifting scale's mean square over them at
    one, as it is in a fit.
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

    def spread(self, paths: int) -> np.ndarray:
        """The draw for each of so many paths, spread evenly over all draws."""
        return ((np.arange(paths) + 0.5) * len(self.draws) / paths).astype(np.intp)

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
        """Simulate one path for each entry of the ascending `draw`, and reduce each block in turn.

        Every block has its own random stream, so results do not depend on `threads`.
        """
        root = seed if isinstance(seed, np.random.SeedSequence) else np.random.SeedSequence(seed)

        def run(number: int, part: np.ndarray) -> T:
            stream = np.random.SeedSequence(root.entropy, spawn_key=(*root.spawn_key, number))
            return reduce(self.block(part, np.random.Generator(np.random.SFC64(stream))))

        threads = threads or available_cores()
        pending: deque[Future[T]] = deque()
        with _thread_pools().limit(limits=1), ThreadPoolExecutor(threads) as pool:
            for number, part in enumerate(self._split(draw)):
                pending.append(pool.submit(run, number, part))
                if len(pending) > 2 * threads:
                    yield pending.popleft().result()
            yield from (future.result() for future in pending)

    def block(
        self, draw: np.ndarray, rng: np.random.Generator, normals: np.ndarray | None = None
    ) -> PricePaths:
        """One block of paths. `normals`, as (factor, path, day), replace the driving noise."""
        draws = self.draws
        shape = (len(draw), len(self.dates))
        total = np.zeros((2, *shape))
        start = self.start(draws, draw, rng).T.copy()
        scales = self._scales(draw, start[len(draws.factors) :], rng) if draws.scales else None
        block = Block(total, draw, draws.calendar.step, rng, self.compiled, self._months, scales)
        for k, factor in enumerate(draws.factors):
            scheme = self.scheme if factor.spec.spiky else OrnsteinUhlenbeck()
            noise = draw_noise(shape, rng) if normals is None else from_normals(normals[k])
            scheme.add(factor, start[k], noise, block)
        gas, power = self._to_prices(draw, total)
        return PricePaths(self.dates, gas, power, self.today, draw)

    def _scales(self, draw: np.ndarray, start: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The drifting scales as (commodity, path, week), from their logs today."""
        shape = (len(draw), weeks(len(self.dates)))
        step = WEEK * self.draws.calendar.step
        weekly = Block(np.zeros((2, *shape)), draw, step, rng, self.compiled)
        for scale, today in zip(self.draws.scales, start, strict=True):
            OrnsteinUhlenbeck().add(scale, today, draw_noise(shape, rng), weekly)
        scales = np.exp(weekly.total)
        if self.is_history:
            weights = self.draws.price_map.day_weights(len(self.dates))[::WEEK]
            scales /= np.sqrt(np.average(scales**2, axis=2, weights=weights, keepdims=True))
        return scales

    def _to_prices(self, draw: np.ndarray, total: np.ndarray) -> np.ndarray:
        distinct, owner = np.unique(draw, return_inverse=True)
        draws = self.draws.take(distinct)
        seasonal = draws.layout.coefficients(draws.values) @ self._regressors + self.shift
        if self.compiled and draws.price_map.geometric:
            for side, bounds in enumerate(zip(self.floor, self.cap, strict=True)):
                level = seasonal[:, side].copy()
                soft_below = draws.price_map.soft_below[side]
                compiled_steps.geometric_prices(
                    total[side], level, owner, soft_below, *map(float, bounds)
                )
            return total
        prices = draws.price_map.prices(seasonal[owner], total.swapaxes(0, 1)).swapaxes(0, 1)
        return np.clip(prices, *np.array([self.floor, self.cap])[..., None, None], out=total)

    @cached_property
    def _regressors(self) -> np.ndarray:
        return self.draws.price_map.regressors(self.dates, self.today if self.hold_trend else None)

    @cached_property
    def _months(self) -> np.ndarray:
        return months(self.dates)

    def _split(self, draw: np.ndarray) -> Iterator[np.ndarray]:
        most = int(np.clip(_BLOCK_PATH_DAYS // len(self.dates), 16, 4096))
        while len(draw):
            # Each draw brings its own transition tables, so their number is bounded too.
            firsts = np.flatnonzero(np.diff(draw[:most])) + 1
            size = firsts[_BLOCK_DRAWS - 1] if len(firsts) >= _BLOCK_DRAWS else most
            yield draw[:size]
            draw = draw[size:]


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
