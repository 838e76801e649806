"""Proper scores of sampled forecasts, and tests of a series of them. Lower scores are better."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.fft import dct


class Difference(NamedTuple):
    """A mean difference of scores, its standard error, and the two-sided p-value of zero."""

    mean: float
    se: float
    p_value: float


def crps(sample: np.ndarray, outcome: float) -> float:
    """The continuous ranked probability score, without the bias of a small sample."""
    return float(np.abs(sample - outcome).mean() - mean_distance(sample) / 2)


def scaled_crps(sample: np.ndarray, outcome: float) -> float:
    """Bolin and Wallin's scaled CRPS. Like the log score's, its differences have no units."""
    distance = mean_distance(sample)
    return float(np.abs(sample - outcome).mean() / distance + np.log(distance) / 2)


def quantile_loss(quantile: float, outcome: float, level: float) -> float:
    """The pinball loss of a forecast of the `level` quantile."""
    return float((outcome - quantile) * (level - (outcome < quantile)))


def randomised_pit(sample: np.ndarray, outcome: float, uniform: float) -> float:
    """The outcome's rank, from 0 to 1. Ties, as at an idle plant's zero, are shared out evenly."""
    below = (sample < outcome).sum()
    tied = (sample == outcome).sum()
    return float((below + uniform * (tied + 1)) / (len(sample) + 1))


def diebold_mariano(differences: np.ndarray, overlap: float = 0) -> Difference:
    """Test a series of score differences, each of whose windows overlaps the next `overlap`.

    The variance is the mean square of the series' slowest cosine components (Lazarus, Lewis, Stock
    and Watson), which with Student's t keeps its size in short series better than Newey-West.
    """
    count = len(differences)
    mean = float(np.mean(differences))
    if count < 3:
        return Difference(mean, np.nan, np.nan)
    freedom = max(2, int(min(0.4 * count ** (2 / 3), count / (2 * (overlap + 1)))))
    se = float(np.sqrt(np.square(dct(differences, norm="ortho")[1 : freedom + 1]).mean() / count))
    return Difference(mean, se, float(2 * stats.t.sf(abs(mean) / se, freedom)) if se else np.nan)


def mean_distance(sample: np.ndarray) -> float:
    """The mean absolute difference between two distinct members of the sample."""
    size = len(sample)
    return float(2 * np.sort(sample) @ (2 * np.arange(size) - size + 1) / (size * (size - 1)))
