"""The simulations behind one risk calculation."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bayes_spot.prices.history import History
from bayes_spot.process.draws import Draws
from bayes_spot.risk.estimators.conditional import Conditional, conditional_risk
from bayes_spot.risk.estimators.importance import TailMeasures
from bayes_spot.risk.estimators.measures import figures
from bayes_spot.risk.estimators.predictive import (
    Sample,
    importance_sample,
    simulate_samples,
    top_up,
)
from bayes_spot.risk.positions.book import Book
from bayes_spot.risk.positions.plant import Plant
from bayes_spot.risk.positions.strip import Payoff, Strip
from bayes_spot.risk.settings import RiskSettings
from bayes_spot.settings import TRENDS
from bayes_spot.simulation.continuation import make_simulator, valuation_date
from bayes_spot.simulation.forward import ANCHOR_PATHS, anchor
from bayes_spot.simulation.paths import PricePaths
from bayes_spot.simulation.simulator import Simulator

_STREAMS = ("first", "more", "plug-in", "given", "trend", "training", "anchor", "bound", "tilted")
_FIRST_PATHS, _PLUG_IN_PATHS, _LEAST_TAIL = 40_000, 24_000, 50
_SIDE_PATHS, _SIDE_DRAWS = 6_000, 200  # For learning dispatch, and for comparisons.
_CONDITIONAL_DRAWS, _CONDITIONAL_PATHS, _CONDITIONAL_TAIL = (80, 240), (300, 15_000), 15


@dataclass(frozen=True, eq=False)
class Simulations:
    """Each runs when first asked for, on a random stream of its own."""

    draws: Draws
    history: History | None
    plant: Plant | Payoff
    settings: RiskSettings
    forward: pd.DataFrame | None = None
    threads: int | None = None

    @cached_property
    def strip(self) -> Strip:
        """The days to simulate."""
        today, calendar = valuation_date(self.draws, self.history), self.draws.calendar
        return Strip.over(self.settings.horizons, today, calendar, self.settings.rate)

    @cached_property
    def simulator(self) -> Simulator:
        """The posterior-predictive law of prices."""
        return self._make_simulator(self.draws, self.settings.trend)

    @cached_property
    def point_simulator(self) -> Simulator:
        """The law of prices at the point estimate, anchored to the forward curve on its own."""
        return self._make_simulator(self.draws.point(), self.settings.trend)

    @cached_property
    def book(self) -> Book:
        """The position. Its dispatch is learnt on paths that nothing is measured on."""

        def training() -> PricePaths:
            return self._light.simulate(_SIDE_PATHS, self._stream("training"), self.threads)

        return Book.of(self.plant, self.strip, training)

    @cached_property
    def predictive(self) -> tuple[list[Sample], np.ndarray]:
        """Each horizon's sample over all draws, and each day's means."""
        simulator, book, settings, threads = self.simulator, self.book, self.settings, self.threads
        paths = self._paths(_FIRST_PATHS)
        samples, daily = simulate_samples(simulator, book, paths, self._stream("first"), threads)
        if settings.paths is None and not settings.importance_sampling:
            samples = top_up(samples, simulator, book, settings, self._stream("more"), threads)
        return samples, daily

    @cached_property
    def plug_in(self) -> np.ndarray:
        """Present values at the point estimate, as (horizon, path)."""
        return self._present_values(self.point_simulator, self._paths(_PLUG_IN_PATHS), "plug-in")

    @cached_property
    def conditional(self) -> Conditional:
        """The figures given each of some draws."""
        paths = int(np.clip(self.settings.paths_for_tail(_CONDITIONAL_TAIL), *_CONDITIONAL_PATHS))
        budget = 2 * (self.settings.paths or _FIRST_PATHS)
        return conditional_risk(
            self.simulator,
            self.book.present_values,
            level=self.settings.level,
            sign=self.settings.sign,
            draws=int(np.clip(budget // paths, *_CONDITIONAL_DRAWS)),
            paths=paths,
            seed=self._stream("given"),
            threads=self.threads,
        )

    @cached_property
    def var_by_trend(self) -> dict[str, np.ndarray]:
        """Each horizon's VaR under each trend option, from common random numbers."""
        paths, found = min(_SIDE_PATHS, self._paths(_SIDE_PATHS)), {}
        for trend in TRENDS if self.draws.spec.trend else ():
            simulator = self._make_simulator(self._light.draws, trend, _SIDE_PATHS)
            sample = self._present_values(simulator, paths, "trend")
            found[trend] = figures(sample, self.settings.level, self.settings.sign)[1]
        return found

    @cached_property
    def foresight_gains(self) -> np.ndarray | None:
        """What knowing every price in advance would add to dispatch, as (horizon, path)."""
        plant = self.plant
        if not (isinstance(plant, Plant) and plant.needs_training):
            return None

        def gain(paths: PricePaths) -> np.ndarray:
            return plant.perfect_foresight(paths, self.strip.discounts) - self.book.settle(paths)[1]

        draw = self._light.spread(_SIDE_PATHS)
        return np.vstack([*self._light.map(gain, draw, self._stream("bound"), self.threads)]).T

    def tilted(self, simulator: Simulator, horizon: int) -> TailMeasures:
        """One horizon's figures by importance sampling."""
        seed = self._stream("tilted", horizon)
        return importance_sample(simulator, self.book, horizon, self.settings, seed)

    @cached_property
    def _light(self) -> Simulator:
        """The predictive law on fewer draws, since each takes time to set up."""
        few = self.simulator.spread(min(_SIDE_DRAWS, len(self.draws)))
        return replace(self.simulator, draws=self.draws.take(few))

    def _make_simulator(self, draws: Draws, trend: str, paths: int = ANCHOR_PATHS) -> Simulator:
        simulator = make_simulator(
            draws,
            self.history,
            self.strip.dates,
            start=self.settings.start,
            trend=trend,
            price_cap=self.settings.price_cap,
            scheme=self.settings.scheme,
        )
        if self.forward is None:
            return simulator
        return anchor(simulator, self.forward, self._stream("anchor"), self.threads, paths)

    def _paths(self, usual: int) -> int:
        return self.settings.paths or max(usual, self.settings.paths_for_tail(_LEAST_TAIL))

    def _stream(self, name: str, *more: int) -> np.random.SeedSequence:
        return np.random.SeedSequence(self.settings.seed, spawn_key=(_STREAMS.index(name), *more))

    def _present_values(self, simulator: Simulator, paths: int, stream: str) -> np.ndarray:
        draw, seed = simulator.spread(paths), self._stream(stream)
        return np.vstack([*simulator.map(self.book.present_values, draw, seed, self.threads)]).T
