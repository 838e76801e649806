"""What comparisons on the grid's first few columns show. Both sides share their noise."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayes_spot.risk.estimators.measures import Estimate, figures, smooth_figures
from bayes_spot.risk.estimators.medians import other_medians
from bayes_spot.risk.future_prices import Sample
from bayes_spot.risk.settings import USUAL_TAIL_PATHS
from bayes_spot.risk.simulations import Simulations
from bayes_spot.simulation.noise import Noise
from bayes_spot.simulation.paths import PricePaths

_PATHS = 8_000
_ROWS = 250
_BUMP = 0.01
_OTHER_POINTS = 12
_POINT_PATHS = 1_024
_UNHEDGED, _TOTAL, _FIRST_PART = range(3)


@dataclass(frozen=True, eq=False)
class Comparisons:
    """Each runs when it is first asked for. Arrays begin with the horizon."""

    runs: Simulations

    @cached_property
    def other_trend(self) -> np.ndarray | None:
        """What the trend option that was not chosen would add to the VaR."""
        runs = self.runs
        settings = runs.settings
        if not any(model.draws.spec.trend for model in runs.forecast.models):
            return None
        other = runs.forecast.ensemble.each(lambda x: replace(x, hold_trend=not x.hold_trend))
        grid = self._sample.grid
        samples = self._sample, runs.forecast.sample(len(grid), rows=len(grid.draw), ensemble=other)
        old, new = (figures(runs.values(x), settings.level, settings.sign)[1] for x in samples)
        return new - old

    @cached_property
    def foresight(self) -> list[Estimate] | None:
        """What knowing every price in advance would add to the value of constrained plants."""
        settlement = self.runs.settlement
        if not settlement.policies:
            return None
        gains = self._sample.collect(lambda *block: settlement.gain_from_foresight(*block).T)
        return list(map(self._mean, gains))

    def deltas(self, horizon: int) -> dict[str, Estimate]:
        """Central differences, for a payoff with no known slope."""
        up, down = self._bumped[:, :, _TOTAL, horizon]
        slopes = (up - down) / (2 * self._bumps[:, None])
        return dict(zip(self.runs.forecast.series, map(self._mean, slopes), strict=True))

    def taken_back(self, horizon: int, hedged: bool) -> np.ndarray | float:
        """What anchoring takes out of each path's influence on the figures, as (figure, path)."""
        settings = self.runs.settings
        row = _TOTAL if hedged else _UNHEDGED
        return self._taken_back(
            horizon, lambda x: smooth_figures(x[row], settings.level, settings.sign)
        )

    def taken_back_from_parts(
        self, horizon: int, figures_of: Callable[[np.ndarray], np.ndarray]
    ) -> np.ndarray | float:
        """The same for any figures that are made of the book's parts, which are (part, path)."""
        return self._taken_back(horizon, lambda x: figures_of(x[_FIRST_PART:]))

    def _taken_back(
        self, horizon: int, figures_of: Callable[[np.ndarray], np.ndarray]
    ) -> np.ndarray | float:
        """The figures' slopes in each commodity's floating leg, times that leg on each path.

        A path with high prices lowers the shift of all the others, so that the mean stays at the
        quotes. That is taken here as one move of each commodity over the whole horizon.
        """
        runs = self.runs
        forecast = runs.forecast
        strip = forecast.strip
        if forecast.expected is None or forecast.expected.shape[1] < strip.days[horizon]:
            return 0.0
        quoted = np.isfinite(forecast.expected[:, strip.windows[horizon]]).all(axis=1)
        up, down = (np.stack(list(map(figures_of, x)), -1) for x in self._bumped[..., horizon, :])
        in_legs = 2 * self._bumps * strip.discounts[:, horizon].sum()
        slopes = (up - down) / in_legs * quoted
        return slopes @ runs.valuations[horizon].outcomes[horizon].legs

    @cached_property
    def _bumps(self) -> np.ndarray:
        """By commodity, a small move of its expected prices."""
        sides = range(len(self.runs.forecast.series))
        return _BUMP * np.array([self.runs.longest.exposures.least_slope(side) for side in sides])

    @cached_property
    def _bumped(self) -> np.ndarray:
        """Present values as (up or down, commodity, unhedged or total or part, horizon, path)."""
        exposures = self.runs.longest.exposures
        settlement = self.runs.settlement

        def revalued(paths: PricePaths, noise: Noise) -> np.ndarray:
            found = []
            for direction in (1, -1):
                for side, bump in enumerate(self._bumps):
                    moved = exposures.bumped(paths, side, direction * bump)
                    unhedged, total, parts = settlement.settle(moved, noise)
                    found.append([unhedged, total, *parts])
            return np.reshape(found, (2, len(self._bumps), -1, *total.shape)).mT

        return self._sample.collect(revalued)

    @cached_property
    def plug_in_scatter(self) -> np.ndarray:
        """The sd of the plug-in value, VaR and ES over refits.

        The point is made of medians, whose errors do not cancel as correlated parameters do. So it
        moves further than anything that is measured on the draws.
        """
        runs = self.runs
        settings = runs.settings
        forecast = runs.forecast
        fitted = forecast.leading
        rng = np.random.default_rng(forecast.stream("medians"))
        paths = max(_POINT_PATHS, settings.paths_for_tail(USUAL_TAIL_PATHS))
        found = []
        for values in other_medians(fitted.draws.values, fitted.reweightings, _OTHER_POINTS, rng):
            sample = forecast.sample(paths, ensemble=forecast.at(values))
            found.append(smooth_figures(runs.values(sample), settings.level, settings.sign))
        return np.std(found, axis=0, ddof=1).T

    @cached_property
    def _sample(self) -> Sample:
        paths = max(_PATHS, self.runs.settings.paths_for_tail(USUAL_TAIL_PATHS))
        if self.runs.usual_paths <= paths:
            return self.runs.longest.sample
        return self.runs.forecast.sample(paths, rows=_ROWS)

    def _mean(self, x: np.ndarray) -> Estimate:
        return Estimate.of(x.mean(), *self._sample.grid.errors(x))
