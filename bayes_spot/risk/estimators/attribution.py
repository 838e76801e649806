"""Where the risk comes from: the market, or the parameters, and which of them."""

from __future__ import annotations

from itertools import permutations

import numpy as np

from bayes_spot.process.draws import Draws
from bayes_spot.risk.estimators.measures import variance_within

GROUPS = ("seasonality and trend", "shared and slow factors", "spikes")
_DRAWS_A_REGRESSOR = 2


def parameter_share(present_values: np.ndarray, draw: np.ndarray) -> float:
    """The share of the loss's variance that would go if the parameters were known."""
    total = present_values.var(ddof=1)
    return float(max(0.0, 1 - variance_within(present_values, draw) / total)) if total else 0.0


def drivers(figure: np.ndarray, draws: Draws) -> dict[str, float]:
    """Each group of parameters' share in the posterior variance of a figure, by draw.

    Correlated groups split what they explain together, by Shapley values of a linear regression.
    The shares sum to one, or are all zero if the figure does not follow the parameters.
    """
    design, group = standardised(draws)
    y = np.arcsinh(figure / (np.abs(figure).mean() or 1))
    gains = np.zeros(len(GROUPS))
    for order in map(list, permutations(range(len(GROUPS)))):
        explained = [regress(y, design[:, np.isin(group, order[: k + 1])])[1] for k in range(3)]
        gains[order] += np.diff(explained, prepend=0)
    gains = np.maximum(gains, 0)
    return dict(zip(GROUPS, (gains / (gains.sum() or 1)).tolist(), strict=True))


def standardised(draws: Draws) -> tuple[np.ndarray, np.ndarray]:
    """The parameters that vary, as standardised columns, and the index of each one's group.

    Positive parameters are taken in logs. With too few draws to regress on, there are no columns.
    """
    group = np.zeros(draws.values.shape[1], dtype=int)
    for factor in draws.spec.factors:
        for variable in factor.default_priors():
            group[draws.layout.index[variable]] = 2 if factor.spiky or factor.name == "spike" else 1
    positive = (group > 0) & (draws.values > 0).all(axis=0)
    values = np.log(draws.values, where=positive, out=draws.values.copy())
    varies = np.ptp(values, axis=0) > 0
    varies &= len(draws) > _DRAWS_A_REGRESSOR * varies.sum()
    values = values[:, varies]
    return (values - values.mean(axis=0)) / values.std(axis=0), group[varies]


def regress(y: np.ndarray, design: np.ndarray) -> tuple[np.ndarray, float, int]:
    """Centred fitted values, the variance explained beyond chance, and the degrees of freedom."""
    y = y - y.mean()
    if not design.size:
        return np.zeros_like(y), 0.0, len(y) - 1
    slopes, _, rank, _ = np.linalg.lstsq(design, y)
    fitted, freedom = design @ slopes, len(y) - 1 - int(rank)
    chance = rank * np.square(y - fitted).sum() / freedom
    return fitted, max(0.0, float(fitted @ fitted - chance) / (len(y) - 1)), freedom
