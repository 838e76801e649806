"""Proper scores of sampled forecasts, and tests of a series of them. Lower scores are better."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.fft import dct
from scipy.special import xlogy


class Difference(NamedTuple):
    """A mean difference of scores, its standard error, and the two-sided p-value of zero."""

    mean: float
    se: float
    p_value: float


def crps(sample: np.ndarray, outcome: float) -> float:
    """The continuous ranked probability score, without the bias of a small sample."""
    return float(np.abs(sample - outcome).mean() - _mean_distance(sample) / 2)


def scaled_crps(sample: np.ndarray, outcome: float) -> float:
    """Bolin and Wallin's scaled CRPS. Like the log score's, its differences have no units."""
    distance = _mean_distance(sample)
    return float(np.abs(sample - outcome).mean() / distance + np.log(distance) / 2)


def quantile_loss(quantile: float, outcome: float, level: float) -> float:
    """The pinball loss of a forecast of the `level` quantile."""
    return float((outcome - quantile) * (level - (outcome < quantile)))


def randomised_pit(sample: np.ndarray, outcome: float, uniform: float) -> float:
    """The outcome's rank, from 0 to 1. Ties, as at an idle plant's zero, are shared out evenly."""
    below, tied = (sample < outcome).sum(), (sample == outcome).sum()
    return float((below + uniform * (tied + 1)) / (len(sample) + 1))


def kupiec(exceeded: np.ndarray, rate: float) -> float:
    """The p-value of the likelihood-ratio test that exceedances come at this rate."""
    ratio = _bernoulli(exceeded) - _bernoulli(exceeded, rate)
    return float(stats.chi2.sf(2 * ratio, 1))


def christoffersen(exceeded: np.ndarray, rate: float) -> tuple[float, float]:
    """The p-values of independence, and of conditional coverage: independence at this rate."""
    before, after = exceeded[:-1], exceeded[1:]
    clustering = _bernoulli(after[before]) + _bernoulli(after[~before]) - _bernoulli(after)
    frequency = _bernoulli(exceeded) - _bernoulli(exceeded, rate)
    independence, both = stats.chi2.sf([2 * clustering, 2 * (clustering + frequency)], [1, 2])
    return float(independence), float(both)


def shortfall_test(pit: np.ndarray, level: float) -> float:
    """Du and Escanciano's test of the ES. A small p-value says that the tail was understated.

    ES is the mean of the VaRs beyond `level`, so the test adds up how far into that tail each
    outcome went. That is a binomial number of uniform terms, whose law is known exactly.
    """
    depth = np.maximum(pit - level, 0).sum() / (1 - level)
    if depth == 0:
        return 1.0
    count = stats.binom(len(pit), 1 - level)
    terms = range(1, int(count.isf(1e-12)) + 1)
    return float(sum(count.pmf(k) * stats.irwinhall.sf(depth, k) for k in terms))


def diebold_mariano(differences: np.ndarray, overlap: int = 0) -> Difference:
    """Test a series of score differences, each of whose windows overlaps the next `overlap`.

    The variance is the mean square of the series' slowest cosine components (Lazarus, Lewis, Stock
    and Watson), which with Student's t keeps its size in short series better than Newey-West.
    """
    count, mean = len(differences), float(np.mean(differences))
    if count < 3:
        return Difference(mean, np.nan, np.nan)
    freedom = max(2, int(min(0.4 * count ** (2 / 3), count / (2 * (overlap + 1)))))
    se = float(np.sqrt(np.square(dct(differences, norm="ortho")[1 : freedom + 1]).mean() / count))
    return Difference(mean, se, float(2 * stats.t.sf(abs(mean) / se, freedom)) if se else np.nan)


def _mean_distance(sample: np.ndarray) -> float:
    """The mean absolute difference between two distinct members of the sample."""
    size = len(sample)
    return float(2 * np.sort(sample) @ (2 * np.arange(size) - size + 1) / (size * (size - 1)))


def _bernoulli(events: np.ndarray, rate: float | None = None) -> float:
    """The log likelihood of the events, by default at their own rate."""
    hits = events.sum()
    rate = hits / max(len(events), 1) if rate is None else rate
    return xlogy(hits, rate) + xlogy(len(events) - hits, 1 - rate)
