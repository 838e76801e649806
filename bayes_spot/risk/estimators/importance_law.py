"""The law that importance sampling draws the driving noise from, and how it adapts.

It is a mixture of normals. One component is untouched, so no likelihood ratio is large. The others
share a drift, constant for each factor over each of a few periods. All but one of those also have
a burst: a run of days, placed at random, on which one spike is pushed up or down. A drift alone
cannot favour losses that come from a single spike whose date is unknown.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

_LEAST_UNTOUCHED = 0.1
_LEAST_SHARE = 0.004
_PERIODS = 4
_BURST_DAYS = (5, 15, 45)
_BURST_SIZE = 3.5  # In standard deviations of the noise summed over the burst.


@dataclass(frozen=True, eq=False)
class TiltedNoise:
    """A batch's `normals` as (factor, path, day), and their likelihood `ratios`.

    `scores` are the gradients of each path's log density in the drift, as (factor, path, period),
    and `sources` the probability that each component gave the path, as (component, path).
    """

    normals: np.ndarray
    ratios: np.ndarray
    scores: np.ndarray
    sources: np.ndarray


@dataclass(frozen=True, eq=False)
class _Burst:
    """`push` is added to one factor's noise for `days` days, from one of the `starts`."""

    factor: int
    days: int
    push: float
    starts: np.ndarray

    def sums(self, cumulative: np.ndarray) -> np.ndarray:
        return cumulative[..., self.starts + self.days] - cumulative[..., self.starts]


class NoiseLaw:
    """An adaptive law for the first `days` days of each factor's noise."""

    def __init__(self, spiky: Sequence[bool], days: int) -> None:
        period = np.arange(days) * min(_PERIODS, days) // days
        members = np.unique(period)[:, None] == period
        self._basis = members / np.sqrt(members.sum(axis=1, keepdims=True))
        lengths = sorted({min(n, days) for n in _BURST_DAYS})
        self._bursts = []
        for factor, length, sign in product(np.flatnonzero(spiky), lengths, (1, -1)):
            size = sign * _BURST_SIZE / length**0.5
            starts = np.arange(0, days - length + 1, 1 + length // 5)
            self._bursts.append(_Burst(int(factor), length, size, starts))
        self.drift = np.zeros((len(spiky), len(members)))
        # Untouched, the drift alone, then the bursts.
        shares = np.r_[1.0, 1.0, np.full(len(self._bursts), 0.25)]
        self.shares = shares / shares.sum()

    def draw(self, paths: int, days: int, rng: np.random.Generator) -> TiltedNoise:
        """Noise for so many paths and days. Days beyond the law's own are standard normal."""
        normals = rng.standard_normal((len(self.drift), paths, days))
        tilted = normals[..., : self._basis.shape[1]]
        component = rng.choice(len(self.shares), paths, p=self.shares)
        daily = (self.drift @ self._basis)[:, None]
        np.add(tilted, daily, out=tilted, where=(component > 0)[:, None])
        for number, burst in enumerate(self._bursts, start=2):
            rows = np.flatnonzero(component == number)[:, None]
            columns = rng.choice(burst.starts, rows.shape) + np.arange(burst.days)
            tilted[burst.factor, rows, columns] += burst.push
        return TiltedNoise(normals, *self._weigh(tilted - daily))

    def adapt(self, noise: TiltedNoise, targets: np.ndarray, step: float) -> None:
        """Take a Robbins-Monro step down the variance of the weighted mean of `targets`."""
        weights = (noise.ratios * targets) ** 2
        if not weights.sum() > 0:
            return
        weights /= weights.sum()
        # With few paths carrying the weight, the direction is mostly noise.
        step /= 1 + self.drift.size * (weights @ weights)
        self.drift += step * (weights @ noise.scores)
        shares = self.shares + step * (noise.sources @ weights - self.shares)
        shares = np.maximum(shares, _LEAST_SHARE)
        shares[0] = max(shares[0], _LEAST_UNTOUCHED)
        self.shares = shares / shares.sum()

    def _weigh(self, centred: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The ratios, scores and sources of noise from which the drift has been subtracted."""
        sums = centred @ self._basis.T
        drift = self.drift[:, None]
        drifted = np.exp((drift * (sums + drift / 2)).sum(axis=(0, 2)))
        # Each component's share of the mixture's density, over the standard normal density.
        parts = np.outer(self.shares, drifted)
        parts[0] = self.shares[0]
        pushes = np.zeros(sums.shape)
        noise_so_far = _cumulative(centred)
        basis_so_far = _cumulative(self._basis)
        for number, burst in enumerate(self._bursts, start=2):
            odds = np.exp(burst.push * burst.sums(noise_so_far[burst.factor]) - _BURST_SIZE**2 / 2)
            overlaps = burst.push * burst.sums(basis_so_far).T / len(burst.starts)
            pushes[burst.factor] += parts[number, :, None] * (odds @ overlaps)
            parts[number] *= odds.mean(axis=1)
        ratios = 1 / parts.sum(axis=0)
        scores = (parts[1:].sum(axis=0)[:, None] * sums - pushes) * ratios[:, None]
        return ratios, scores, parts * ratios


def _cumulative(x: np.ndarray) -> np.ndarray:
    return np.cumulative_sum(x, axis=-1, include_initial=True)
