"""The fixed-price volumes that leave the least VaR."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from bayes_spot.risk.estimators.grid import Grid
from bayes_spot.risk.estimators.measures import Estimate, measure, smooth_figures

_MOST_PATHS = 32_000
_FIRST_STEP = 0.25
_LAST_STEP = 0.01
_MOST_STEPS = 60
_COMPASS = np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])


@dataclass(frozen=True)
class BestHedge:
    """Volumes for the owner to buy on each trading day of a horizon, on top of any hedges held.

    A negative volume is sold. At `gas_price` and `power_price` the contracts are worth nothing,
    and those are on the basis of any forward quotes, as a hedge's price is.
    `var` and `es` are what is then left, on paths that played no part in choosing the volumes.
    """

    gas: float
    power: float
    gas_price: float
    power_price: float
    var: Estimate
    es: Estimate


def best_hedge(
    present_values: np.ndarray,
    legs: np.ndarray,
    annuities: np.ndarray,
    grid: Grid,
    level: float,
    sign: int,
) -> BestHedge:
    """Choose volumes on one half of each row's paths, and measure them on the other.

    `legs` are the present values of one unit a day, as (commodity, path), and `annuities` those of
    paying a price of one for each.
    """
    fresh = (np.arange(len(grid)) - np.repeat(grid.firsts, grid.paths)) % 2 == 0
    seen = np.flatnonzero(~fresh)[:: 1 + len(grid) // 2 // _MOST_PATHS]
    volumes = _search(sign * present_values[seen], sign * legs[:, seen], level)
    unseen = replace(grid, paths=(grid.paths + 1) // 2)
    left = measure(present_values[fresh] + volumes @ legs[:, fresh], level, sign, unseen)
    gas, power, *prices = np.r_[volumes, legs.mean(axis=1) / annuities].tolist()
    return BestHedge(gas, power, prices[0], prices[1], left.var, left.es)


def _search(losses: np.ndarray, legs: np.ndarray, level: float) -> np.ndarray:
    """A compass search from the hedge of least variance, along uncorrelated directions."""
    losses = losses - losses.mean()
    legs = legs - legs.mean(axis=1, keepdims=True)
    sizes, axes = np.linalg.eigh(legs @ legs.T / len(losses))
    to_volumes = axes / np.sqrt(np.where(sizes > 1e-12 * sizes.max(), sizes, np.inf))
    directions = to_volumes.T @ legs

    def var(points: np.ndarray) -> np.ndarray:
        return smooth_figures(losses + points @ directions, level)[1]

    starts = np.array([np.zeros(2), -directions @ losses / len(losses)])
    scale = (losses + starts[1] @ directions).std()
    found = var(starts)
    point = starts[found.argmin()]
    least = found.min()
    step = _FIRST_STEP
    for _ in range(_MOST_STEPS):
        points = point + step * scale * _COMPASS
        found = var(points)
        if found.min() < least:
            point = points[found.argmin()]
            least = found.min()
        else:
            step /= 3
        if step < _LAST_STEP:
            break
    return to_volumes @ point
