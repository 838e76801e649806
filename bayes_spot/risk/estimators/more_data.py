"""How much narrower a figure's interval should be once the parameters are learnt from more prices.

On the scale where every prior is standard normal, the posterior's precision is one plus the prices'
information, which grows in proportion to their number. So along each of its principal axes the
posterior narrows by a known amount: much where the prices speak, and not at all where they do not.
"""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr, ndtri

from bayes_spot.risk.estimators.conditional import INTERVAL
from bayes_spot.risk.estimators.shapley import soft_log

_CENTRES = 200


def narrowing(scores: np.ndarray, figure: np.ndarray, growth: np.ndarray) -> np.ndarray:
    """The figure's posterior sd over today's, if the information is multiplied by each `growth`.

    `scores` are (draw, parameter) on the priors' scale, and `figure` is an estimate at each draw.
    """
    axes, lengths, _ = np.linalg.svd(scores - scores.mean(axis=0), full_matrices=False)
    left = np.minimum(lengths**2 / len(scores), 1)  # Of the prior's variance, along each axis.
    logs = soft_log(figure)
    logs -= logs.mean()
    along = np.square(logs @ axes)
    chance = (logs @ logs - along.sum()) / (len(logs) - 1 - len(along))
    weights = along - chance
    if weights.sum() <= 0:
        return np.ones(len(growth))
    shrinkage = 1 / (left + growth[:, None] * (1 - left))
    return np.sqrt(np.clip(shrinkage @ weights / weights.sum(), 1 / growth, 1))


def expected_widths(sample: np.ndarray, narrowings: np.ndarray) -> np.ndarray:
    """The mean width of the narrower interval, over the places in today's where it might fall."""
    centres = ndtri((np.arange(_CENTRES) + 0.5) / _CENTRES)
    widths = []
    for sd in narrowings:
        ends = np.sqrt(1 - sd**2) * centres + sd * ndtri([[INTERVAL[0]], [INTERVAL[-1]]])
        lower, upper = np.quantile(sample, ndtr(ends), method="hazen")
        widths.append(np.mean(upper - lower))
    return np.array(widths)
