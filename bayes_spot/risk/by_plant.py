"""Each plant's own figures, and its share of the book's expected shortfall."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from bayes_spot.risk.estimators.measures import FIGURES, Estimate, smooth_figures, with_influences
from bayes_spot.risk.horizon_result import HorizonRisk
from bayes_spot.risk.sensitivities.revaluing import Comparisons
from bayes_spot.risk.simulations import Simulations

_FIGURES = (*FIGURES, "es_contribution")
_NEAR = 0.2  # Of the tail, on each side of the VaR.


def by_plant(
    runs: Simulations, comparisons: Comparisons, horizons: Sequence[HorizonRisk]
) -> pd.DataFrame | None:
    """The table of `Risk.by_plant`. None for a plant or a function that was given alone."""
    if runs.book._lone is not None:
        return None
    level = runs.settings.level
    sign = runs.settings.sign

    def smooth(part: int, parts: np.ndarray) -> np.ndarray:
        contributions, _ = es_contributions(parts, level, sign)
        return np.append(smooth_figures(parts[part], level, sign), contributions[part])

    rows: dict[tuple[str, str], dict[str, float]] = {}
    for k, (item, valuation) in enumerate(zip(horizons, runs.valuations, strict=True)):
        parts = valuation.outcomes[k].parts
        contributions, influences = es_contributions(parts, level, sign)
        if runs.settings.importance_sampling:  # Its own ES is shared out in the same proportions.
            contributions *= item.es.predictive / (contributions.sum() or 1.0)
        for i, name in enumerate(runs.book._parts):
            alone, own = with_influences(parts[i], level, sign)
            taken_back = comparisons.taken_back_from_parts(k, partial(smooth, i))
            means = [*alone, contributions[i]]
            errors = map(valuation.grid.errors, np.vstack([own, influences[i]]) - taken_back)
            row = rows[item.horizon, name] = {}
            for figure, mean, error in zip(_FIGURES, means, errors, strict=True):
                x = Estimate.of(mean, *error)
                row |= {figure: x.mean, f"{figure}_mcse": x.mcse, f"{figure}_error": x.error}
    index = pd.MultiIndex.from_tuples(rows, names=("horizon", "plant"))
    return pd.DataFrame(rows.values(), index)


def es_contributions(parts: np.ndarray, level: float, sign: int) -> tuple[np.ndarray, np.ndarray]:
    """Each part's mean loss in the tail of their sum, and each path's part in that mean's error.

    `parts` are present values as (part, path).
    """
    losses = sign * (parts - parts.mean(axis=1, keepdims=True))
    total = losses.sum(axis=0)
    reach = _NEAR * (1 - level)
    low, var, high = np.quantile(total, level + reach * np.arange(-1, 2), method="inverted_cdf")
    weights = (total > var) / (1 - level)
    # Many paths may share the VaR itself. They take what weight the tail has left.
    is_at = total == var
    weights[is_at] = (len(total) - weights.sum()) / is_at.sum()
    # The VaR is estimated too, which is why each part's mean loss near it comes off.
    near_var = losses[:, (low <= total) & (total <= high)].mean(axis=1, keepdims=True)
    return losses @ weights / len(total), weights * (losses - near_var) - losses
