"""The fixed-price volumes that leave the least VaR."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from bayes_spot.risk.estimators.chains import Chains
from bayes_spot.risk.estimators.design import Design
from bayes_spot.risk.estimators.measures import Estimate, measure

_MOST_PATHS = 100_000
_BAND = 0.3  # Of the tail. The search minimises the mean loss so near the VaR, which is smoother.
_FIRST_STEP = 0.25
_LAST_STEP = 0.01
_MOST_STEPS = 60
_COMPASS = np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])


@dataclass(frozen=True)
class BestHedge:
    """Volumes for the owner to buy on each trading day of a horizon, on top of any hedges held.

    A negative volume is sold. At `gas_price` and `power_price` the contracts are worth nothing.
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
    annuity: float,
    design: Design,
    level: float,
    sign: int,
    chains: Chains,
) -> BestHedge:
    """Choose volumes on one half of each unit's paths, and measure them on the other.

    `legs` are the present values of one unit a day, as (commodity, path), and `annuity` is the sum
    of the discount factors.
    """
    place = np.arange(len(design)) - np.repeat(design.paths.cumsum() - design.paths, design.paths)
    fresh = place % 2 == 0
    seen, unseen = (replace(design, paths=(design.paths + k) // 2) for k in (0, 1))
    count = min(len(seen), _MOST_PATHS)
    rows = np.flatnonzero(~fresh)[
        seen.path_weights.cumsum().searchsorted((np.arange(count) + 0.5) / count)
    ]
    volumes = _search(sign * present_values[rows], sign * legs[:, rows], level)
    left = measure(present_values[fresh] + volumes @ legs[:, fresh], level, sign, unseen, chains)
    gas, power, *prices = np.r_[volumes, legs @ design.path_weights / annuity].tolist()
    return BestHedge(gas, power, prices[0], prices[1], left.var, left.es)


def _search(losses: np.ndarray, legs: np.ndarray, level: float) -> np.ndarray:
    """A compass search from the hedge of least variance, along uncorrelated directions."""
    losses = losses - losses.mean()
    legs = legs - legs.mean(axis=1, keepdims=True)
    sizes, axes = np.linalg.eigh(legs @ legs.T / len(losses))
    to_volumes = axes / np.sqrt(np.where(sizes > 1e-12 * sizes.max(), sizes, np.inf))
    directions = to_volumes.T @ legs
    first, last = (int(len(losses) * (level + x * (1 - level))) for x in (-_BAND, _BAND))

    def var(points: np.ndarray) -> np.ndarray:
        return np.sort(losses + points @ directions)[:, first : last + 1].mean(axis=1)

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
