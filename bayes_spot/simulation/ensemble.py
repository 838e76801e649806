"""One or several models' posteriors, simulated as one law of prices."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from bayes_spot.simulation.paths import PricePaths, draws_of, gather
from bayes_spot.simulation.simulator import Seed, Simulator


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Simulators of the same dates, each with a probability. Draws are numbered through all."""

    simulators: tuple[Simulator, ...]
    weights: tuple[float, ...] = (1.0,)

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

    def spread(self, paths: int) -> np.ndarray:
        """The draw for each of so many paths, spread evenly by probability."""
        if len(self.simulators) == 1:
            return self.leading.spread(paths)
        return self.mass.cumsum().searchsorted((np.arange(paths) + 0.5) / paths)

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
        """As `Simulator.map`. No block holds paths of two models."""
        rng = np.random.default_rng(seed)  # Each model takes its key from it in turn.

        def renumbered(first: int, paths: PricePaths) -> T:
            return reduce(replace(paths, draw=draws_of(paths) + first) if first else paths)

        for k, simulator in enumerate(self.simulators):
            first = int(self.model.searchsorted(k))
            own = draw[self.model[draw] == k] - first
            yield from simulator.map(partial(renumbered, first), own, rng, threads)
