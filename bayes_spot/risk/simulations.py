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

from bayes_spot.prices.history import COMMODITIES
from bayes_spot.risk.daily_means import DailyMeans
from bayes_spot.risk.estimators.conditional import Conditional, with_halves
from bayes_spot.risk.estimators.grid import Grid, full_rows
from bayes_spot.risk.estimators.measures import FIGURES, measure
from bayes_spot.risk.future_prices import PriceForecast, Sample
from bayes_spot.risk.positions.book import Book
from bayes_spot.risk.positions.settlement import Operation, Settlement
from bayes_spot.risk.quotes_table import quotes_used
from bayes_spot.risk.sensitivities.deltas import LIMITS, Exposures
from bayes_spot.risk.sensitivities.hedging import (
    BestHedge,
    Instrument,
    best_hedge,
    flat_strips,
    quoted_products,
)
from bayes_spot.risk.sensitivities.stresses import Stress
from bayes_spot.risk.settings import (
    END_ERROR,
    MOST_OUTCOMES,
    TARGET_ERROR,
    USUAL_TAIL_PATHS,
    RiskSettings,
)
from bayes_spot.simulation.noise import Noise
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
_MOST_LEGS = 30_000_000  # Paths times the products that the best hedge may use.


@dataclass(frozen=True, eq=False)
class Simulations:
    """A position under a forecast. Each simulation runs when it is first asked for."""

    forecast: PriceForecast
    book: Book
    stress: Stress = Stress("", ())  # noqa: RUF009

    @property
    def settings(self) -> RiskSettings:
        """The forecast's."""
        return self.forecast.settings

    @cached_property
    def settlement(self) -> Settlement:
        """The book with its dispatch, which is learnt on paths that nothing is measured on."""
        return Settlement.of(self.forecast.on_basis(self.book), self.forecast.strip, self.training)

    def training(self) -> PricePaths:
        """Those paths. They are too large to keep."""
        days = len(self.forecast.planning_dates)
        sample = self.forecast.sample(_TRAINING_PATHS, days, rows=_TRAINING_ROWS, stream="training")
        return gather(sample.map(self.stress.prices), _TRAINING_PATHS)

    @property
    def usual_paths(self) -> int:
        """The number of paths that every horizon begins with."""
        rows = full_rows(self.forecast.ensemble)
        usual = int(np.clip(rows * ROW_PATHS, *_USUAL_PATHS))
        return self.settings.paths or max(usual, self.settings.paths_for_tail(USUAL_TAIL_PATHS))

    @cached_property
    def valuations(self) -> list[Valuation]:
        """Each horizon's. While it is rough, and the work allows, the paths are quadrupled."""
        settings = self.settings
        days = self.forecast.strip.days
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
            waiting = waiting[: MOST_OUTCOMES // (paths * len(self.book._parts))]
        return [found[k] for k in range(len(days))]

    @property
    def longest(self) -> Valuation:
        """That of the horizon which ends last."""
        return self.valuations[np.argmax(self.forecast.strip.days)]

    @cached_property
    def quotes(self) -> pd.DataFrame | None:
        """The forward quotes used, beside their simulated means."""
        return quotes_used(self.forecast, self.book)

    def sample(self, paths: int, horizons: Sequence[int] | None = None) -> Sample:
        """So many paths, as far as is needed to settle these horizons, or all."""
        days = self.forecast.strip.days
        if horizons is None or self.book.payoffs:  # A function may look ahead.
            return self.forecast.sample(paths)
        return self.forecast.sample(paths, max(days[k] for k in horizons))

    def values(self, sample: Sample) -> np.ndarray:
        """Present values as (horizon, path)."""
        settlement = self.settlement

        def values(paths: PricePaths, noise: Noise) -> np.ndarray:
            return settlement.present_values(self.stress.prices(paths), noise).T

        return sample.collect(values)

    def values_by_horizon(self, paths: Sequence[int]) -> list[np.ndarray]:
        """Each horizon's present values, on its own number of paths."""
        found: dict[int, np.ndarray] = {}
        for count in set(paths):
            own = [k for k, wanted in enumerate(paths) if wanted == count]
            found |= dict(zip(own, self.values(self.sample(count, own))[own], strict=True))
        return [found[k] for k in range(len(paths))]

    def stressed(self, stress: Stress) -> Simulations:
        """The same under a scenario."""
        forecast = self.forecast
        if stress.of_parameters:
            models = (replace(x, draws=stress.parameters(x.draws)) for x in forecast.models)
            cap = forecast.limits("cap")
            settings = replace(self.settings, price_cap=cap, price_floor=forecast.limits("floor"))
            forecast = replace(forecast, models=tuple(models), settings=settings)
        return Simulations(forecast, stress.book(self.book, forecast), stress)


class Outcomes(NamedTuple):
    """What is kept of each path over one horizon. Every array ends in the path.

    `total`, `unhedged` and the book's `parts` are present values. `legs` are those of a unit a day
    of each simulated price, and `at_limits` says whether gas or power reaches a limit, as (limit,
    commodity, path).
    """

    total: np.ndarray
    unhedged: np.ndarray
    parts: np.ndarray
    legs: np.ndarray
    at_limits: np.ndarray


@dataclass(frozen=True, eq=False)
class Valuation:
    """A book settled on a sample, with the `outcomes` of some horizons.

    `product_legs` are the floating legs of the quoted products, on the paths that are `hedged_on`.
    Those are all of them, unless they would fill the memory.
    """

    runs: Simulations
    sample: Sample
    outcomes: dict[int, Outcomes]
    exposures: Exposures
    means: DailyMeans
    product_legs: dict[Instrument, np.ndarray]
    hedged_on: np.ndarray

    @classmethod
    def of(cls, runs: Simulations, sample: Sample, horizons: list[int]) -> Valuation:
        """Simulate the sample once, and keep all that the figures need."""
        settlement = runs.settlement
        strip = settlement.strip
        grid = sample.grid
        noise = sample.outage_noise
        exposures = Exposures(settlement, sample, runs.training)
        strips = [[x.instrument for x in flat_strips(runs.forecast, k)] for k in horizons]
        products = {x.instrument for k in horizons for x in quoted_products(runs.forecast, k)}
        products = products.difference(*strips)
        columns = np.arange(len(grid)) - np.repeat(grid.firsts, grid.paths)
        hedged_on = columns < max(_MOST_LEGS // (len(products) * len(grid.draw) or 1), 2)
        before = np.r_[0, hedged_on.cumsum()]

        total = np.empty((len(horizons), len(grid)))
        unhedged = np.empty(total.shape) if runs.book.all_hedges else total
        count = len(runs.book._parts)
        parts = np.empty((len(horizons), count, len(grid))) if count > 1 else total[:, None]
        legs = np.empty((*np.shape(strips)[:2], len(grid)))
        at_limits = np.empty((len(horizons), len(LIMITS), len(COMMODITIES), len(grid)), bool)
        product_legs = {instrument: np.empty(before[-1]) for instrument in products}

        def settle(paths: PricePaths, place: slice) -> tuple[DailyMeans, slice, np.ndarray]:
            exposure = exposures.of_hedges(paths, place)
            means = DailyMeans.of_prices(settlement, paths, 1 / len(grid))

            def record(operation: Operation) -> None:
                exposures.add_plant(exposure, operation)
                means.add(operation)

            values = settlement.settle(paths, noise.take(place), record)
            unhedged[:, place] = values.unhedged.T[horizons]
            parts[..., place] = np.moveaxis(values.parts, -1, 0)[horizons]
            total[:, place] = values.total.T[horizons]
            legs[..., place] = [[x.floating_leg(paths, strip) for x in own] for own in strips]
            at_limits[..., place] = exposure.at_limits[horizons]
            kept = slice(before[place.start], before[place.stop])
            for instrument, leg in product_legs.items():
                leg[kept] = instrument.floating_leg(paths, strip)[hedged_on[place]]
            return means, *exposures.by_batch(exposure)

        means = None
        for own_means, batches, sums in sample.map_placed(settle):
            means = means + own_means if means else own_means
            exposures.sums[batches] += sums
        assert means is not None
        outcomes = map(Outcomes, total, unhedged, parts, legs, at_limits)
        by_horizon = dict(zip(horizons, outcomes, strict=True))
        return cls(runs, sample, by_horizon, exposures, means, product_legs, hedged_on)

    def best_hedge(self, horizon: int) -> BestHedge:
        """The volumes that leave the least VaR at a horizon."""
        kept = self.hedged_on
        legs = dict(self.product_legs)
        for k, outcomes in self.outcomes.items():
            strips = (x.instrument for x in flat_strips(self.runs.forecast, k))
            legs |= zip(strips, outcomes.legs[:, kept], strict=True)
        grid = replace(self.grid, paths=np.add.reduceat(kept, self.grid.firsts, dtype=int))
        values = self.outcomes[horizon].total[kept]
        return best_hedge(self.runs.forecast, horizon, values, legs, grid)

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
        found = {} if self.runs.book.payoffs else self.exposures.own_deltas()
        for k, outcomes in self.outcomes.items():
            own = with_halves(grid.table(outcomes.total), settings.level, settings.sign)
            found |= {(name, k): x for name, x in zip(FIGURES, own, strict=True)}
        return {key: Conditional(estimates, grid) for key, estimates in found.items()}

    @cached_property
    def plug_in(self) -> tuple[Sample, np.ndarray]:
        """The paths at the point estimate, and their present values as (horizon, path)."""
        forecast = self.runs.forecast
        settings = forecast.settings
        fewer = max(len(self.grid) // _PLUG_IN_SHARE, _PLUG_IN_PATHS)
        paths = settings.paths or max(fewer, settings.paths_for_tail(USUAL_TAIL_PATHS))
        point = forecast.at(forecast.leading.draws.point().values)
        sample = forecast.sample(paths, len(self.sample.ensemble.dates), ensemble=point)
        return sample, self.runs.values(sample)

    def is_rough(self, horizon: int) -> bool:
        """Whether the VaR, the ES or an end of an interval has too large a Monte Carlo error."""
        settings = self.runs.settings
        total = self.outcomes[horizon].total
        if measure(total, settings.level, settings.sign, self.grid).relative_error > TARGET_ERROR:
            return True
        intervals = [x for (_, period), x in self.given.items() if period == horizon]
        return any(x.relative(x.paths_mcse)[::2].max() > END_ERROR for x in intervals)
