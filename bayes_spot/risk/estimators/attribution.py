"""Where the risk comes from: the market, the model, or the parameters, and which of them."""

from __future__ import annotations

from itertools import permutations

import numpy as np

from bayes_spot.risk.estimators.chains import between_draws
from bayes_spot.risk.estimators.design import Design
from bayes_spot.risk.estimators.survey import linear_range, parameter_scores, standard
from bayes_spot.simulation.ensemble import Ensemble

GROUPS = ("seasonality and trend", "shared and slow factors", "spikes")
SOURCES = ("market", "parameters", "model")
_DRAWS_A_REGRESSOR = 2
_LEAST_UNITS = 20


def variance_shares(
    present_values: np.ndarray, design: Design, ensemble: Ensemble
) -> dict[str, float | None]:
    """The loss's variance by source, after the law of total variance. None if it cannot be told."""
    market = design.weight @ design.moments(present_values)[1]
    between, model = between_draws(present_values, design, ensemble.model)
    parts = np.array([market, max(design.weight @ between, 0), model])
    few = len(design.draw) < min(_LEAST_UNITS, len(ensemble))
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
    draw, first = np.unique(draw, return_index=True)
    scores = parameter_scores(draws.take(draw))
    y = standard(np.arcsinh(figure[first] / linear_range(figure, 1.0)))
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
