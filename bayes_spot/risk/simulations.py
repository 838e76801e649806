"""The payoffs behind one risk calculation, on one grid of draws by paths.

The noise is the same wherever the grid is looked at, so a stress, a bump, yesterday's inputs and
the point estimate all revalue the paths of the headline. A horizon's paths are settled by that
horizon alone.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_spot.risk.estimators.conditional import Conditional, with_halves
from bayes_spot.risk.estimators.grid import Grid, full_rows
from bayes_spot.risk.estimators.measures import FIGURES, measure
from bayes_spot.risk.future_prices import Outlook, Sample
from bayes_spot.risk.positions.book import Book
from bayes_spot.risk.positions.plant import Plant
from bayes_spot.risk.positions.strip import Payoff
from bayes_spot.risk.quotes_table import quotes_used
from bayes_spot.risk.sensitivities.deltas import LIMITS, Ledger, Posting
from bayes_spot.risk.sensitivities.stresses import Stress
from bayes_spot.risk.settings import (
    END_ERROR,
    MOST_OUTCOMES,
    TARGET_ERROR,
    USUAL_TAIL_PATHS,
    RiskSettings,
)
from bayes_spot.simulation.paths import PricePaths, gather

ROW_PATHS = 128  # The fewest that give a draw figures of its own, at the level 0.95.
_USUAL_PATHS = (40_000, 1_024_000)  # The least and the most.
_RAISE = 4
_MOST_PATHS = 2_100_000  # That a horizon is raised to,
_MOST_WORK = 350_000_000  # and the most path-days.
_START_DAYS = 60  # What starting a path and keeping its outcomes cost.
_LEAST_ROWS = 50  # Of those that are carried on for the intervals,
_DEEPER_PATHS = 256_000  # and their paths, unless the grid has more.
_PLUG_IN_SHARE = 12  # The paths at one point vary less than those of the posterior.
_PLUG_IN_PATHS = 20_000
_TRAINING_PATHS = 8_000
_TRAINING_ROWS = 250


@dataclass(frozen=True, eq=False)
class Simulations:
    """A position under an outlook. Each simulation runs when it is first asked for."""

    outlook: Outlook
    plant: Plant | Payoff
    stress: Stress = Stress("", ())  # noqa: RUF009

    @property
    def settings(self) -> RiskSettings:
        """The outlook's."""
        return self.outlook.settings

    @cached_property
    def book(self) -> Book:
        """The position. Its dispatch is learnt on paths that nothing is measured on."""
        outlook = self.outlook

        def training() -> PricePaths:
            days = len(outlook.planning_dates)
            sample = outlook.sample(_TRAINING_PATHS, days, rows=_TRAINING_ROWS, stream="training")
            return gather(sample.map(self.stress.prices), _TRAINING_PATHS)

        return Book.of(outlook.on_basis(self.plant), outlook.strip, training)

    @property
    def usual_paths(self) -> int:
        """The number of paths that every horizon begins with."""
        rows = full_rows(self.outlook.ensemble)
        usual = int(np.clip(rows * ROW_PATHS, *_USUAL_PATHS))
        return self.settings.paths or max(usual, self.settings.paths_for_tail(USUAL_TAIL_PATHS))

    @cached_property
    def valuations(self) -> list[Valuation]:
        """Each horizon's. While it is rough, and the work allows, the paths are quadrupled."""
        settings = self.settings
        days = self.outlook.strip.days
        found: dict[int, Valuation] = {}
        paths = self.usual_paths
        waiting = list(range(len(days)))
        while waiting:
            valuation = Valuation.of(self, self.sample(paths, waiting), waiting)
            found |= dict.fromkeys(waiting, valuation)
            paths *= _RAISE
            if settings.paths or settings.importance_sampling or paths > _MOST_PATHS:
                break
            waiting = [k for k in waiting if paths * (days[k] + _START_DAYS) <= _MOST_WORK]
            waiting = [k for k in waiting if valuation.is_rough(k)]
            waiting = waiting[: MOST_OUTCOMES // paths]
        return [found[k] for k in range(len(days))]

    @property
    def longest(self) -> Valuation:
        """That of the horizon which ends last."""
        return self.valuations[np.argmax(self.outlook.strip.days)]

    @cached_property
    def quotes(self) -> pd.DataFrame | None:
        """The forward quotes used, beside their simulated means."""
        return quotes_used(self.outlook, self.plant)

    def sample(self, paths: int, horizons: Sequence[int] | None = None) -> Sample:
        """So many paths, as far as is needed to settle these horizons, or all."""
        days = self.outlook.strip.days
        if horizons is None or not isinstance(self.plant, Plant):  # A function may look ahead.
            return self.outlook.sample(paths)
        return self.outlook.sample(paths, max(days[k] for k in horizons))

    def values(self, sample: Sample) -> np.ndarray:
        """Present values as (horizon, path)."""
        book = self.book
        return sample.collect(lambda paths: book.present_values(self.stress.prices(paths)).T)

    def values_by_horizon(self, paths: Sequence[int]) -> list[np.ndarray]:
        """Each horizon's present values, on its own number of paths."""
        found: dict[int, np.ndarray] = {}
        for count in set(paths):
            own = [k for k, wanted in enumerate(paths) if wanted == count]
            found |= dict(zip(own, self.values(self.sample(count, own))[own], strict=True))
        return [found[k] for k in range(len(paths))]

    def stressed(self, stress: Stress) -> Simulations:
        """The same under a scenario."""
        outlook = self.outlook
        if stress.of_parameters:
            members = (replace(x, draws=stress.parameters(x.draws)) for x in outlook.members)
            cap = outlook.limits("cap")
            settings = replace(self.settings, price_cap=cap, price_floor=outlook.limits("floor"))
            outlook = replace(outlook, members=tuple(members), settings=settings)
        return Simulations(outlook, stress.plant(self.plant, outlook.planning_dates), stress)


class Outcomes(NamedTuple):
    """What is kept of each path over one horizon. Every array ends in the path.

    `total` and `unhedged` are present values. `legs` are the discounted sums of each commodity's
    prices, and `at_limits` says whether those reach a limit, as (limit, commodity, path).
    """

    total: np.ndarray
    unhedged: np.ndarray
    legs: np.ndarray
    at_limits: np.ndarray


@dataclass(frozen=True, eq=False)
class Valuation:
    """A position settled on a sample, with the `outcomes` of some horizons and a ledger."""

    runs: Simulations
    sample: Sample
    outcomes: dict[int, Outcomes]
    ledger: Ledger

    @classmethod
    def of(cls, runs: Simulations, sample: Sample, horizons: list[int]) -> Valuation:
        """Simulate the sample once, and keep all that the figures need."""
        book = runs.book
        ledger = Ledger(book, runs.plant, sample)
        shape = (len(horizons), len(sample.grid))
        total = np.empty(shape)
        unhedged = np.empty(shape) if book.hedges else total
        legs = np.empty((shape[0], 2, shape[1]))
        at_limits = np.empty((shape[0], 2, 2, shape[1]), bool)

        def settle(paths: PricePaths, place: slice) -> Posting:
            flows, before, after = book.settle(paths)
            posting = ledger.enter(paths, flows, place)
            unhedged[:, place] = before.T[horizons]
            total[:, place] = after.T[horizons]
            legs[..., place] = posting.legs[horizons]
            at_limits[..., place] = posting.at_limits[horizons]
            return posting

        for posting in sample.map_placed(settle):
            ledger.sums[posting.lanes] += posting.sums
        outcomes = map(Outcomes, total, unhedged, legs, at_limits)
        return cls(runs, sample, dict(zip(horizons, outcomes, strict=True)), ledger)

    @cached_property
    def with_caps_doubled(self) -> dict[int, np.ndarray]:
        """Each horizon's present values then. Only the paths that reach a cap need revaluing."""
        found = {k: x.total.copy() for k, x in self.outcomes.items()}
        cap = LIMITS.index("cap")
        reached = {k: x.at_limits[cap].any(axis=0) for k, x in self.outcomes.items()}
        capped = np.any(list(reached.values()), axis=0)
        if capped.any():
            caps = tuple(2 * x for x in self.sample.ensemble.leading.cap)
            ensemble = self.sample.ensemble.each(lambda x: replace(x, cap=caps))
            values = self.runs.values(replace(self.sample, ensemble=ensemble, chosen=capped))
            for k, own in found.items():
                own[reached[k]] = values[k, reached[k][capped]]
        return found

    @property
    def grid(self) -> Grid:
        """The sample's."""
        return self.sample.grid

    @cached_property
    def given(self) -> dict[tuple[str, Hashable], Conditional]:
        """By figure and by horizon or month, its posterior given the parameters.

        It is empty for a single set of parameters. If the rows are too short for figures of their
        own, fewer of them are carried on to more paths.
        """
        settings = self.runs.settings
        grid = self.grid
        if len(self.sample.ensemble) == 1:
            return {}
        columns = max(2 * round(ROW_PATHS / 40 / (1 - settings.level)), ROW_PATHS)
        if grid.paths.min() < columns:
            paths = min(3 * len(grid), max(len(grid), _DEEPER_PATHS))
            rows = min(max(paths // columns, _LEAST_ROWS), full_rows(self.sample.ensemble))
            deeper = self.sample.on(rows * columns, rows)
            return Valuation.of(self.runs, deeper, list(self.outcomes)).given
        found = self.ledger.own_deltas() if isinstance(self.runs.plant, Plant) else {}
        for k, outcomes in self.outcomes.items():
            own = with_halves(grid.table(outcomes.total), settings.level, settings.sign)
            found |= {(name, k): x for name, x in zip(FIGURES, own, strict=True)}
        return {key: Conditional(estimates, grid) for key, estimates in found.items()}

    @cached_property
    def plug_in(self) -> tuple[Sample, np.ndarray]:
        """The paths at the point estimate, and their present values as (horizon, path)."""
        outlook = self.runs.outlook
        settings = outlook.settings
        fewer = max(len(self.grid) // _PLUG_IN_SHARE, _PLUG_IN_PATHS)
        paths = settings.paths or max(fewer, settings.paths_for_tail(USUAL_TAIL_PATHS))
        point = outlook.at(outlook.leading.draws.point().values)
        sample = outlook.sample(paths, len(self.sample.ensemble.dates), ensemble=point)
        return sample, self.runs.values(sample)

    def is_rough(self, horizon: int) -> bool:
        """Whether the VaR, the ES or an end of an interval has too large a Monte Carlo error."""
        settings = self.runs.settings
        total = self.outcomes[horizon].total
        if measure(total, settings.level, settings.sign, self.grid).relative_error > TARGET_ERROR:
            return True
        intervals = [x for (_, period), x in self.given.items() if period == horizon]
        return any(x.relative(x.paths_mcse)[::2].max() > END_ERROR for x in intervals)
