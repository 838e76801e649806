"""The weights under which a mixture of forecasts would have scored best.

A mixture's scaled CRPS needs only each model's mean distance from the outcome, and the mean
distances between draws of each pair of models. A sketch of each forecast holds enough for both, so
that no paths need be kept.
"""

from __future__ import annotations

import numpy as np
from scipy.optimize import minimize

from bayes_spot.evaluation.studies.scoring.scores import mean_distance

_SLICES = 50
_LEAST_WEIGHT = 1e-4


def sketch(sample: np.ndarray, outcome: float) -> np.ndarray:
    """The mean distances from the outcome and within the sample, then its equal slices' means."""
    totals = np.r_[0, np.sort(sample).cumsum()]
    at_edges = np.interp(np.linspace(0, len(sample), _SLICES + 1), range(len(totals)), totals)
    slices = np.diff(at_edges) * _SLICES / len(sample)
    return np.r_[np.abs(sample - outcome).mean(), mean_distance(sample), slices]


def stack(sketches: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, float]:
    """The best weights and their score, from sketches as (model, forecast, figure).

    `counts` is how much each forecast counts in the mean score.
    """
    misses = sketches[..., 0]
    within = sketches[..., 1]
    slices = sketches[..., 2:]
    apart = np.array([[_distance(one, other) for other in slices] for one in slices])
    # What the slices lose of each model's own spread is put back, so that it keeps its own score.
    lost = within - np.einsum("kkf->kf", apart)
    apart += (lost + lost[:, None]) / 2
    shares = counts / counts.sum()

    def score(weights: np.ndarray) -> tuple[float, np.ndarray]:
        pull = np.tensordot(weights, apart, 1)
        miss = weights @ misses
        spread = weights @ pull
        slope = (misses + pull * (1 - 2 * miss / spread)) / spread
        return (miss / spread + np.log(spread) / 2) @ shares, slope @ shares

    # The score need not be convex, so the search also starts from each model alone.
    models = len(sketches)
    options = {"jac": True, "method": "SLSQP", "bounds": [(0, 1)] * models, "tol": 1e-12}
    whole = {"type": "eq", "fun": lambda weights: weights.sum() - 1}
    found = [
        minimize(score, start, constraints=whole, **options)
        for start in (np.full(models, 1 / models), *np.eye(models))
    ]
    best = min(found, key=lambda x: round(x.fun, 9)).x  # Twins share their weight evenly.
    best = np.where(best < _LEAST_WEIGHT, 0, best)
    return best / best.sum(), float(score(best / best.sum())[0])


def _distance(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.mean([np.abs(column[:, None] - other).mean(axis=1) for column in one.T], axis=0)
