"""Each plant's own figures, and its share of the book's expected shortfall."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_spot.risk.estimators.grid import Grid
from bayes_spot.risk.estimators.measures import Estimate, measure
from bayes_spot.risk.horizon_result import HorizonRisk
from bayes_spot.risk.simulations import Simulations

_NEAR = 0.2  # Of the tail, on each side of the VaR.


def by_plant(runs: Simulations, horizons: Sequence[HorizonRisk]) -> pd.DataFrame | None:
    """The table of `Risk.by_plant`. None for a plant or a function that was given alone."""
    if runs.book._lone is not None:
        return None
    level = runs.settings.level
    sign = runs.settings.sign
    rows: dict[tuple[str, str], dict[str, float]] = {}
    for k, (item, valuation) in enumerate(zip(horizons, runs.valuations, strict=True)):
        outcomes = valuation.outcomes[k]
        grid = valuation.grid
        parts = es_contributions(outcomes.parts, level, sign, grid)
        if runs.settings.importance_sampling:  # Its own ES is shared out in the same proportions.
            scale = item.es.predictive / (sum(x.mean for x in parts) or 1.0)
            parts = [replace(x, mean=scale * x.mean) for x in parts]
        for name, values, contribution in zip(runs.book._parts, outcomes.parts, parts, strict=True):
            found = vars(measure(values, level, sign, grid)) | {"es_contribution": contribution}
            row = rows[item.horizon, name] = {}
            for figure, x in found.items():
                row |= {figure: x.mean, f"{figure}_mcse": x.mcse, f"{figure}_error": x.error}
    index = pd.MultiIndex.from_tuples(rows, names=("horizon", "plant"))
    return pd.DataFrame(rows.values(), index)


def es_contributions(parts: np.ndarray, level: float, sign: int, grid: Grid) -> list[Estimate]:
    """Each part's mean loss in the tail of their sum. `parts` are values as (part, path)."""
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
    influences = weights * (losses - near_var) - losses
    contributions = losses @ weights / len(total)
    return [
        Estimate.of(x, *grid.errors(own)) for x, own in zip(contributions, influences, strict=True)
    ]
