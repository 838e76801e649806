"""Where the risk comes from: the market, the model, or the parameters, and which of them."""

from __future__ import annotations

from itertools import permutations

import numpy as np

from bayes_spot.process.carbon import CARBON_PRIORS
from bayes_spot.process.draws import Draws
from bayes_spot.risk.estimators.grid import Grid
from bayes_spot.simulation.ensemble import Ensemble

GROUPS = ("seasonality and trend", "shared and slow factors", "spikes")
SOURCES = ("market", "parameters", "model")
_DRAWS_A_REGRESSOR = 2
_LEAST_ROWS = 20


def variance_shares(
    present_values: np.ndarray, grid: Grid, ensemble: Ensemble
) -> dict[str, float | None]:
    """The loss's variance by source, after the law of total variance. None if it cannot be told."""
    means, variances = grid.moments(present_values)
    weights = grid.weights
    model = ensemble.model[grid.draw]
    centres = np.bincount(model, weights * means)[model] / np.bincount(model, weights)[model]
    has_draws = np.bincount(ensemble.model)[model] > 1
    between = weights @ (has_draws * (np.square(means - centres) - variances / grid.paths))
    of_models = weights @ np.square(centres - weights @ centres) if model.any() else 0.0
    parts = np.array([weights @ variances, max(between, 0), of_models])
    few = len(grid.draw) < min(_LEAST_ROWS, len(ensemble))
    if few or not parts.sum() > (1e-12 * np.abs(present_values).max()) ** 2:
        return dict.fromkeys(SOURCES)
    return dict(zip(SOURCES, (parts / parts.sum()).tolist(), strict=True))


def drivers(figure: np.ndarray, draw: np.ndarray, ensemble: Ensemble) -> dict[str, float | None]:
    """Each group of parameters' share in the posterior variance of a figure, given at some draws.

    Correlated groups split what they explain together, by Shapley values of a linear regression.
    The shares are None if the draws are too few, or the figure does not follow them, or they are
    of several models.
    """
    if ensemble.simulators[1:]:
        return dict.fromkeys(GROUPS)
    draws = ensemble.leading.draws
    group = np.zeros(draws.values.shape[1], dtype=int)
    for factor in draws.spec.hidden:
        for variable in factor.default_priors():
            group[draws.layout.index[variable]] = 2 if factor.spiky or factor.name == "spike" else 1
    for variable in CARBON_PRIORS.keys() & draws.layout.index.keys():
        group[draws.layout.index[variable]] = 1
    draw, first = np.unique(draw, return_index=True)
    scores = _scores(draws.take(draw))
    # Nearly a logarithm, yet safe at and below zero.
    y = _standard(np.arcsinh(figure[first] / (np.abs(figure).mean() / 5 + figure.std() or 1.0)))
    varies = scores.any(axis=0)
    if len(draw) <= _DRAWS_A_REGRESSOR * varies.sum() or not y.any():
        return dict.fromkeys(GROUPS)
    gram = scores.T @ scores / len(y)
    along = y @ scores / len(y)

    def explained(groups: list[int]) -> float:
        own = varies & np.isin(group, groups)
        share = along[own] @ np.linalg.lstsq(gram[np.ix_(own, own)], along[own])[0]
        return max(0.0, share - (1 - share) * own.sum() / (len(y) - 1 - own.sum()))  # Less chance.

    gains = np.zeros(len(GROUPS))
    for order in map(list, permutations(range(len(GROUPS)))):
        gains[order] += np.diff([explained(order[: k + 1]) for k in range(len(GROUPS))], prepend=0)
    gains = np.maximum(gains, 0)
    if not gains.any():
        return dict.fromkeys(GROUPS)
    return dict(zip(GROUPS, (gains / gains.sum()).tolist(), strict=True))


def _scores(draws: Draws) -> np.ndarray:
    """The parameters as standardised (draw, parameter), with positive ones in logs.

    An intercept is a logarithm already, and only its difference from the other is well known.
    """
    positive = (draws.values > 0).all(axis=0)
    positive[draws.layout.index["intercept"]] = False
    return _standard(np.log(draws.values, where=positive, out=draws.values.copy()).T).T


def _standard(x: np.ndarray) -> np.ndarray:
    """Each row less its mean, over its sd. One that varies only by rounding becomes zeros."""
    centred = x - x.mean(axis=-1, keepdims=True)
    sd = x.std(axis=-1, keepdims=True)
    varies = sd > 1e-12 * np.abs(x).max(axis=-1, keepdims=True)
    return np.divide(centred, sd, out=np.zeros(x.shape), where=varies)
