"""The posterior of a figure given the parameters, from its noisy estimates at many draws.

Noise adds to the estimates' variance, and few paths bias a VaR. Both effects double when the paths
are halved, so Quenouille's jackknife takes them out (Gordy and Juneja 2010). It is applied to the
median, and to each quantile's squared distance from the median, which is exact for normal noise of
any size. A quantile's error is that of the share below it, times its slope (Woodruff 1952).
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import ndtr, ndtri

from bayes_spot.risk.estimators.chains import Chains, FitError

INTERVAL = (0.05, 0.5, 0.95)
_BAND = 0.04  # No average or slope reaches further from an end, so the wildest 1% stay out.
_REPLICATES = 40


@dataclass(frozen=True, eq=False)
class Conditional:
    """One figure's estimates in trials, each of which simulated so many `paths` at one draw.

    Attributes
    ----------
    estimates
        As (part, trial). The parts are all of a trial's paths, and then each half of them.
    tried
        The draw of each trial. Trials of one draw are averaged.
    strata
        The posterior's equally likely draws as (stratum, place), shuffled within each stratum.
    taken
        How many of each stratum's first draws were tried.
    """

    estimates: np.ndarray
    tried: np.ndarray
    paths: int
    strata: np.ndarray
    taken: np.ndarray

    @cached_property
    def draw(self) -> np.ndarray:
        """Equally likely draws: those tried, each repeated to fill its stratum."""
        places = np.arange(self.strata.shape[1]) % self.taken[:, None]
        return np.take_along_axis(self.strata, places, axis=1).ravel()

    @cached_property
    def sample(self) -> np.ndarray:
        """The figure at each draw, moved to where its rank would lie without the noise."""
        whole, first, second = map(self._by_draw, self.estimates)
        order = np.argsort(whole, kind="stable")
        ranked = whole[order]
        halves = np.sort(np.concatenate([first, second])).reshape(-1, 2).mean(axis=1)
        middle, reach = _middle_and_reach(ranked)
        halves_middle, halves_reach = _middle_and_reach(halves)
        widening = np.divide(halves_reach, reach, out=np.ones(len(reach)), where=reach > 0)
        distance = (ranked - middle) * np.sqrt(np.maximum(2 - widening**2, 0))
        moved = 2 * middle - halves_middle + distance
        sample = np.empty(len(whole))
        # The draws' own figures are possible ones, so all that lies between them is too.
        sample[order] = np.sort(np.clip(moved, ranked[0], ranked[-1]))
        return sample

    @cached_property
    def points(self) -> np.ndarray:
        """The 5%, 50% and 95% points."""
        return _quantiles(self.sample)

    @cached_property
    def paths_mcse(self) -> np.ndarray:
        """Each point's error at these very draws. One half of each trial is taken at random."""
        whole, first, second = self.estimates
        coins = np.random.default_rng(0).random((_REPLICATES, len(whole))) < 0.5
        samples = np.array([self._by_draw(row) for row in np.where(coins, first, second)])
        # Doubled, it is the variance with half the paths, which the jackknife draws on.
        variance = 2 * _quantiles(samples).var(axis=1, ddof=1)
        # What the jackknife misses is of second order: its correction, times the share corrected.
        noisy = _quantiles(self._by_draw(whole))
        correction = np.abs(self.points - noisy)
        # The median's counts in full, since under heavy tails the jackknife does too little there.
        distance = np.maximum(np.abs(noisy - noisy[1]), correction)
        missed = np.divide(correction**2, distance, out=np.zeros(3), where=distance > 0)
        return np.sqrt(variance + missed**2)

    @cached_property
    def mcse(self) -> np.ndarray:
        """The same with the choice of draws, by the formula for a stratified sample."""
        count, size = self.strata.shape
        within = self._below.reshape(-1, count, size).var(axis=2) / (self.taken - 1)
        whole = within.sum(axis=1) * (self._slopes / count) ** 2
        # That holds the paths' variance too, which stays however many of the draws are tried.
        untried = within @ (1 - self.taken / size) / np.maximum(within.sum(axis=1), 1e-300)
        return np.sqrt(self.paths_mcse**2 + untried * np.maximum(whole - self.paths_mcse**2, 0))

    def fit_errors(self, chains: Chains) -> list[FitError]:
        """Each point's further errors, which come from the fit."""
        found = []
        for slope, below in zip(self._slopes, self._below, strict=True):
            found.append(chains.error_of_mean(slope * below, self.draw))
        return found

    def relative(self, errors: np.ndarray) -> np.ndarray:
        """Errors over their points. One near zero is measured against a quarter of the largest."""
        sizes = np.maximum(np.abs(self.points), np.abs(self.points).max() / 4)
        return errors / np.where(sizes > 0, sizes, np.inf)

    def _by_draw(self, estimates: np.ndarray) -> np.ndarray:
        return np.bincount(self.tried, estimates)[self.draw] / np.bincount(self.tried)[self.draw]

    @property
    def _below(self) -> np.ndarray:
        """As (point, draw): one where the figure is not above the point."""
        return (self.sample <= self.points[:, None]).astype(float)

    @cached_property
    def _slopes(self) -> np.ndarray:
        """The quantile's slope at each point, over two standard errors of its rank on each side.

        It is taken against the normal score, in which a tail is far straighter than in the level.
        """
        levels = np.array(INTERVAL)
        scores = ndtri(levels)
        density = np.exp(-(scores**2) / 2) / np.sqrt(2 * np.pi)
        reach = np.minimum(2 * np.sqrt(levels * (1 - levels) / self.taken.sum()), _BAND) / density
        low, high = _quantiles(self.sample, ndtr([scores - reach, scores + reach]))
        return (high - low) / (2 * reach * density)


def _middle_and_reach(ranked: np.ndarray) -> tuple[float, np.ndarray]:
    """The median, and each rank's distance from it. Both are averaged over the ranks nearby."""
    width = 1 + 2 * int(_BAND * len(ranked))
    middle = float(np.median(uniform_filter1d(ranked, width)))
    return middle, uniform_filter1d(np.abs(ranked - middle), width)


def _quantiles(sample: np.ndarray, levels: np.ndarray | tuple[float, ...] = INTERVAL) -> np.ndarray:
    return np.quantile(sample, levels, axis=-1, method="hazen")
