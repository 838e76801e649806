"""What comparisons on the grid's first few columns show. Both sides share their noise."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayes_spot.prices.history import COMMODITIES
from bayes_spot.risk.estimators.measures import Estimate, figures, smooth_figures
from bayes_spot.risk.estimators.medians import other_medians
from bayes_spot.risk.future_prices import Sample
from bayes_spot.risk.positions.plant import Plant
from bayes_spot.risk.simulations import Simulations
from bayes_spot.simulation.paths import PricePaths

_PATHS = 8_000
_ROWS = 250
_LEAST_TAIL = 50  # Paths beyond the VaR.
_BUMP = 0.01
_OTHER_POINTS = 12
_POINT_PATHS = 1_024


@dataclass(frozen=True, eq=False)
class Comparisons:
    """Each runs when it is first asked for. Arrays begin with the horizon."""

    runs: Simulations

    @cached_property
    def other_trend(self) -> np.ndarray | None:
        """What the trend option that was not chosen would add to the VaR."""
        runs = self.runs
        settings = runs.settings
        if not any(member.draws.spec.trend for member in runs.outlook.members):
            return None
        other = runs.outlook.ensemble.each(lambda x: replace(x, hold_trend=not x.hold_trend))
        grid = self._sample.grid
        samples = self._sample, runs.outlook.sample(len(grid), rows=len(grid.draw), ensemble=other)
        old, new = (figures(runs.values(x), settings.level, settings.sign)[1] for x in samples)
        return new - old

    @cached_property
    def foresight(self) -> list[Estimate] | None:
        """What knowing every price in advance would add to the value of a constrained plant."""
        plant = self.runs.plant
        book = self.runs.book
        if not (isinstance(plant, Plant) and plant.needs_training):
            return None

        def gain(paths: PricePaths) -> np.ndarray:
            return (plant.perfect_foresight(paths, book.strip.discounts) - book.settle(paths)[1]).T

        return list(map(self._mean, self._sample.collect(gain)))

    @cached_property
    def deltas(self) -> list[dict[str, Estimate]]:
        """Central differences, for a payoff with no known slope."""
        ledger = self.runs.longest.ledger
        book = self.runs.book

        def differences(paths: PricePaths) -> np.ndarray:
            found = []
            for side in range(len(COMMODITIES)):
                step = _BUMP * ledger.least_slope(side)
                up, down = (
                    book.present_values(ledger.bumped(paths, side, x)) for x in (step, -step)
                )
                found.append((up - down).T / (2 * step))
            return np.stack(found, axis=1)

        found = self._sample.collect(differences)
        return [dict(zip(COMMODITIES, map(self._mean, own), strict=True)) for own in found]

    @cached_property
    def plug_in_scatter(self) -> np.ndarray:
        """The sd of the plug-in value, VaR and ES over refits.

        The point is made of medians, whose errors do not cancel as correlated parameters do. So it
        moves further than anything that is measured on the draws.
        """
        runs = self.runs
        settings = runs.settings
        outlook = runs.outlook
        fitted = outlook.leading
        rng = np.random.default_rng(outlook.stream("medians"))
        paths = max(_POINT_PATHS, settings.paths_for_tail(_LEAST_TAIL))
        found = []
        for values in other_medians(fitted.draws.values, fitted.reweightings, _OTHER_POINTS, rng):
            sample = outlook.sample(paths, ensemble=outlook.at(values))
            found.append(smooth_figures(runs.values(sample), settings.level, settings.sign))
        return np.std(found, axis=0, ddof=1).T

    @cached_property
    def _sample(self) -> Sample:
        paths = max(_PATHS, self.runs.settings.paths_for_tail(_LEAST_TAIL))
        if self.runs.usual_paths <= paths:
            return self.runs.longest.sample
        return self.runs.outlook.sample(paths, rows=_ROWS)

    def _mean(self, x: np.ndarray) -> Estimate:
        return Estimate.of(x.mean(), *self._sample.grid.errors(x))
