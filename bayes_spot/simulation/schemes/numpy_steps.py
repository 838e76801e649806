"""The simulator's steps in plain NumPy. `compiled_steps` is tested against this."""

from __future__ import annotations

import numpy as np

from bayes_spot.simulation.noise import Noise, to_normals
from bayes_spot.simulation.schemes.block import Block, ChainedSpikes, Gaussians, Pricing


def simulate(
    noise: Noise, gaussians: Gaussians, chains: ChainedSpikes, block: Block, pricing: Pricing
) -> np.ndarray:
    """Prices as (commodity, day, path)."""
    owner = block.owner
    days = len(block.week)
    total = np.zeros((2, days, len(owner)))
    if block.added.size:
        total += block.added

    def noise_of(channel: int) -> np.ndarray:
        return block.noise[channel] if block.noise.size else noise.over(channel, block.first, days)

    for channel, scaled_by, level, pull, shock, loadings in zip(*gaussians, strict=True):
        for day, normals in enumerate(to_normals(noise_of(channel))):
            scale = block.scales[scaled_by, block.week[day]]
            level = level - pull * level + shock[block.month[day]] * scale * normals
            total[:, day] += loadings * level

    for channel, scaled_by, side, node, edges, values in zip(*chains, strict=True):
        for day, own in enumerate(noise_of(channel)):
            node = (edges[owner, node] < own[:, None]).sum(axis=1)
            parts = values[owner, block.month[day], node].T
            total[side, day] += (block.scales[scaled_by, block.week[day]] * parts).sum(axis=0)

    total += pricing.mean[owner].T[:, None]
    seasonal = np.moveaxis(pricing.seasonal[owner], 0, -1)
    if pricing.geometric:
        growth = np.exp(np.clip(seasonal + total, -700, 700))
        prices = growth - pricing.soft_below[:, None, None] ** 2 / 4 / growth
        prices = np.maximum(prices, pricing.least_share[:, None, None] * growth)
    else:
        prices = np.exp(seasonal) * (1 + total)
    return np.clip(prices, pricing.floor[:, None, None], pricing.cap[:, None, None])


def drift(
    start: np.ndarray, mean: np.ndarray, pull: np.ndarray, shock: np.ndarray, noise: np.ndarray
) -> np.ndarray:
    """A scale as (week, path), whose logarithm less its `mean` is AR(1) from `start`.

    `pull` and `shock` are as for `Gaussians`, with one row for the first week and one for the rest.
    """
    logs = np.empty(noise.shape)
    level = start
    for week, normals in enumerate(to_normals(noise)):
        row = min(week, 1)
        logs[week] = level = level - pull[row] * level + shock[row] * normals
    return np.exp(mean + logs)


def implicit_steps(up: np.ndarray, down: np.ndarray, steps: int) -> np.ndarray:
    """(I − G)^−steps for each draw's generator G, given its rates across each gap between nodes."""
    gaps = np.arange(up.shape[1])
    system = np.zeros((len(up), len(gaps) + 1, len(gaps) + 1))
    system[:, gaps, gaps + 1] = -up
    system[:, gaps + 1, gaps] = -down
    system += np.eye(len(gaps) + 1) * (1 - system.sum(axis=2, keepdims=True))
    return np.linalg.matrix_power(system, -steps)
