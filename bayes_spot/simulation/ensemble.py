"""One or several models' posteriors, simulated as one law of prices."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from bayes_spot.simulation.noise import Seed
from bayes_spot.simulation.paths import PricePaths, draws_of
from bayes_spot.simulation.simulator import Simulator


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Simulators of the same dates, each with a probability. Draws are numbered through all.

    A model's `reweightings`, as (draw, resample), are its draws' log weights under other
    adjustments, if its fit has them.
    """

    simulators: tuple[Simulator, ...]
    weights: tuple[float, ...] = (1.0,)
    reweightings: tuple[np.ndarray | None, ...] = ()

    def __len__(self) -> int:
        return len(self.model)

    @cached_property
    def model(self) -> np.ndarray:
        """The simulator that each draw belongs to."""
        return np.repeat(np.arange(len(self.weights)), [len(x.draws) for x in self.simulators])

    @cached_property
    def mass(self) -> np.ndarray:
        """Each draw's probability."""
        return (self.weights / np.bincount(self.model))[self.model]

    @property
    def leading(self) -> Simulator:
        """The most probable simulator. Its dates and price limits are those of all."""
        return self.simulators[np.argmax(self.weights)]

    @property
    def dates(self) -> pd.DatetimeIndex:
        """The days simulated."""
        return self.leading.dates

    def each(self, change: Callable[[Simulator], Simulator]) -> Ensemble:
        """The ensemble with every simulator changed."""
        return replace(self, simulators=tuple(map(change, self.simulators)))

    def simulator_of(self, paths: PricePaths) -> Simulator:
        """The one that made a block of paths."""
        return self.simulators[self.model[draws_of(paths)[0]]]

    def spread(self, count: int, offset: float = 0.5) -> np.ndarray:
        """So many draws, spread evenly by probability. `offset` is from 0 to 1."""
        return self.mass.cumsum()[:-1].searchsorted((np.arange(count) + offset) / count)

    def parts(self, draw: np.ndarray, seed: Seed) -> Iterator[tuple[Simulator, np.ndarray, int]]:
        """Each simulator, its share of the ascending `draw` in its own numbers, and its seed."""
        seeds = np.random.default_rng(seed).integers(2**63, size=len(self.simulators)).tolist()
        for k, simulator in enumerate(self.simulators):
            yield simulator, draw[self.model[draw] == k] - self.model.searchsorted(k), seeds[k]

    def map_placed[T](
        self,
        reduce: Callable[[PricePaths, slice], T],
        draw: np.ndarray,
        seed: Seed = None,
        threads: int | None = None,
        chosen: np.ndarray | None = None,
    ) -> Iterator[T]:
        """As `Simulator.map_placed`, for all or the `chosen` paths. No block holds two models'."""
        number = np.arange(len(draw)) - draw.searchsorted(draw)
        if chosen is not None:
            draw = draw[chosen]
            number = number[chosen]

        def renumbered(before: int, paths: PricePaths, own: slice) -> T:
            place = slice(before + own.start, before + own.stop)
            return reduce(replace(paths, draw=draw[place]), place)

        before = 0
        for simulator, own, own_seed in self.parts(draw, seed):
            numbers = number[before : before + len(own)]
            work = partial(renumbered, before)
            yield from simulator.map_placed(work, own, own_seed, threads, numbers)
            before += len(own)
