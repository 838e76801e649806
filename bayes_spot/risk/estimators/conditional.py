"""The posterior of a figure given the parameters, from its noisy estimate in each row of the grid.

Noise adds to the estimates' variance, and few paths bias a VaR. Both effects double when the paths
are halved, so Quenouille's jackknife takes them out (Gordy and Juneja 2010). It is applied to the
median, and to each quantile's squared distance from the median, which is exact for normal noise of
any size. Errors come from each row's influence on the result.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import uniform_filter1d

from bayes_spot.risk.estimators.grid import Grid
from bayes_spot.risk.estimators.measures import Estimate, figures

INTERVAL = (0.05, 0.5, 0.95)
_BAND = 0.04  # No average or slope reaches further from an end, so the wildest 1% stay out.
_REPLICATES = 40
_HEAVY = 0.2  # Tails that move the median by this share leave as much again uncorrected.
_LEAST_KEPT = 0.5  # Of a distance from the median. With less, the error is no longer linear.
_LINEAR = 0.1  # Of the usual figure. Below it the scale is linear, and so passes through zero.


@dataclass(frozen=True, eq=False)
class Conditional:
    """One figure's `estimates` as (part, row): from all of a row's paths, and from each half."""

    estimates: np.ndarray
    grid: Grid

    @cached_property
    def sample(self) -> np.ndarray:
        """The figure in each row, moved to where its rank would lie without the noise."""
        whole, first, second = self._logs
        order = np.argsort(whole, kind="stable")
        ranked = whole[order]
        halves = np.sort(np.concatenate([first, second])).reshape(-1, 2).mean(axis=1)
        middle, reach = _middle_and_reach(ranked)
        halves_middle, halves_reach = _middle_and_reach(halves)
        widening = np.divide(halves_reach, reach, out=np.ones(len(reach)), where=reach > 0)
        distance = (ranked - middle) * np.sqrt(np.maximum(2 - widening**2, 0))
        moved = self._linear * np.sinh(2 * middle - halves_middle + distance)
        sample = np.empty(len(whole))
        # The draws' own figures are possible ones, so all that lies between them is too.
        sample[order] = np.sort(np.clip(moved, *self.estimates[0, order[[0, -1]]]))
        return sample

    @cached_property
    def points(self) -> np.ndarray:
        """The 5%, 50% and 95% points."""
        return _quantiles(self.sample)

    @cached_property
    def paths_mcse(self) -> np.ndarray:
        """Each point's error at these very draws. One half of each row is taken at random."""
        whole = self.estimates[0]
        coins = np.random.default_rng(0).random((_REPLICATES, len(whole))) < 0.5
        halves = np.where(coins, self.estimates[1], self.estimates[2])
        # Doubled, it is the variance with half the paths, which the jackknife draws on.
        variance = 2 * _quantiles(halves).var(axis=1, ddof=1)
        # What the jackknife misses is of second order: its correction, times the share corrected.
        noisy = _quantiles(whole)
        correction = np.abs(self.points - noisy)
        distance = np.maximum(np.abs(noisy - noisy[1]), correction)
        distance[1] = max(_HEAVY * abs(self.points[1]), correction[1])
        missed = np.divide(correction**2, distance, out=np.zeros(3), where=distance > 0)
        if self.points[1]:  # Rare losses that most rows miss bias the lower end as the median.
            missed[0] = max(
                missed[0], min(missed[1] / abs(self.points[1]), 1) * abs(self.points[0])
            )
        return np.sqrt(variance + missed**2)

    @cached_property
    def with_errors(self) -> list[Estimate]:
        """The points, with the errors of the paths, of the choice of draws and of the fit."""
        found = []
        rows = len(self.sample)
        for point, level, of_paths in zip(self.points, INTERVAL, self.paths_mcse, strict=True):
            influence = np.hypot(point, self._linear) * self._influence(level)
            # A row's influence is partly its paths' chance, which must not count twice.
            noise = min(rows * of_paths**2, influence.var())
            mcse, of_fit = self.grid.errors_of_rows(influence, np.full(rows, noise))
            of_choice = np.sqrt(max(mcse**2 - noise / rows, 0))
            found.append(Estimate.of(point, np.hypot(of_paths, of_choice), of_fit))
        return found

    def relative(self, errors: np.ndarray) -> np.ndarray:
        """Errors over their points. One near zero is measured against a quarter of the largest."""
        sizes = np.maximum(np.abs(self.points), np.abs(self.points).max() / 4)
        return errors / np.where(sizes > 0, sizes, np.inf)

    @cached_property
    def _linear(self) -> float:
        return _LINEAR * np.abs(self.estimates[0]).mean() or 1.0

    @cached_property
    def _logs(self) -> np.ndarray:
        """Noise grows with the figure, so it is more nearly normal on a scale like the log's."""
        return np.arcsinh(self.estimates / self._linear)

    def _influence(self, level: float) -> np.ndarray:
        """Each row's part in the error of a point on that scale, through every step of `sample`.

        The jackknife magnifies an error, the more so the more noise it has to take out.
        """
        whole = self._logs[:1]
        halves = self._logs[1:]
        middle, on_middle = _near(whole, 0.5, _BAND)
        halves_middle, on_halves_middle = _near(halves, 0.5, _BAND)
        influence = 2 * on_middle - on_halves_middle
        if level == 0.5:
            return influence
        end, on_end = _near(whole, level, _BAND)
        halves_end, on_halves_end = _near(halves, level, _BAND)
        widening = (halves_end - halves_middle) / (end - middle) if end != middle else 1.0
        kept = np.sqrt(max(2 - widening**2, _LEAST_KEPT**2))
        on_widening = on_halves_end - on_halves_middle - widening * (on_end - on_middle)
        two_errors = 2 * np.sqrt(level * (1 - level) / whole.size)
        _, on_point = _near(whole, level, min(two_errors, _BAND))
        return influence + kept * (on_point - on_middle) - widening / kept * on_widening


def with_halves(present_values: np.ndarray, level: float, sign: int) -> np.ndarray:
    """Value, VaR and ES of (row, path), and of each half of the paths: (figure, part, row)."""
    parts = (present_values, *np.array_split(present_values, 2, axis=1))
    return np.stack([figures(part, level, sign, "hazen") for part in parts], axis=1)


def _middle_and_reach(ranked: np.ndarray) -> tuple[float, np.ndarray]:
    """The median, and each rank's distance from it. Both are averaged over the ranks nearby."""
    width = 1 + 2 * int(_BAND * len(ranked))
    middle = float(np.median(uniform_filter1d(ranked, width)))
    return middle, uniform_filter1d(np.abs(ranked - middle), width)


def _near(parts: np.ndarray, level: float, band: float) -> tuple[float, np.ndarray]:
    """The mean quantile of (part, row) values within `band` of a level, and each row's part."""
    low, high = _quantiles(parts.ravel(), (level - band, level + band))
    inside = parts[(parts >= low) & (parts <= high)]
    return inside.mean() if inside.size else low, parts.clip(low, high).mean(axis=0) / (2 * band)


def _quantiles(sample: np.ndarray, levels: np.ndarray | tuple[float, ...] = INTERVAL) -> np.ndarray:
    return np.quantile(sample, levels, axis=-1, method="hazen")
