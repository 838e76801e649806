"""The paper's Euler and Milstein schemes for a spike."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayes_spot.compiler.kernel import kernel
from bayes_spot.process.diffusion import DEPTH, standard_diffusion
from bayes_spot.process.factors import Factor
from bayes_spot.simulation.schemes.base import WEEK, Block
from bayes_spot.simulation.schemes.noise import to_normal

_TABLE = 256
_ABREAST = 8


@dataclass(frozen=True)
class Euler:
    """The paper's step: the drift exactly, and σ(x) frozen over `block.step`.

    With `milstein`, it adds the term in σσ′ that raises the strong order from ½ to 1.
    """

    milstein: bool = False

    def add(self, factor: Factor, start: np.ndarray, noise: np.ndarray, block: Block) -> None:
        """See `Scheme`."""
        distinct, owner = np.unique(block.owner, return_inverse=True)
        factor = factor.take(distinct)
        delta, loc = factor.scale_and_location()
        decay = np.exp(-factor.speed * block.step)
        low, high = (np.full_like(delta, end) for end in factor.law.span(DEPTH, factor.shape))
        s = np.linspace(low, high, _TABLE, axis=1)
        table = standard_diffusion(factor.law, np.sinh(s), factor.shape) / np.cosh(s)
        table = np.ascontiguousarray(table * (1 - decay**2)[:, None])
        by_draw = np.column_stack(
            [delta, loc, decay, factor.mean * (1 - decay), low, (_TABLE - 1) / (high - low)]
        )
        paths = _advance(table, by_draw, owner, start.copy(), noise, float(self.milstein))
        mean = factor.mean[owner, None]
        scale = block.scale_for(factor)[:, np.arange(paths.shape[1]) // WEEK]
        excess = factor.in_season(paths, owner, block.months) - mean
        block.total_for(factor)[:] += mean + scale * excess


@kernel
def _advance(
    table: np.ndarray,
    by_draw: np.ndarray,
    owner: np.ndarray,
    level: np.ndarray,
    noise: np.ndarray,
    milstein: float,
) -> np.ndarray:
    """The paths, as (path, day).

    `table` holds a step's variance over δ² cosh s, on an even grid in s = asinh u. Beyond the grid
    it is held, so the variance grows no faster than |x| and no path can explode.
    """
    last = table.shape[1] - 1
    paths = np.empty(noise.shape)
    # Each step waits on the one before, so a few paths advance side by side.
    for first in range(0, len(noise), _ABREAST):
        for day in range(noise.shape[1]):
            for path in range(first, min(first + _ABREAST, len(noise))):
                d = owner[path]
                x = level[path]
                g = np.float64(to_normal(noise[path, day]))
                delta = by_draw[d, 0]
                loc = by_draw[d, 1]
                decay = by_draw[d, 2]
                pull = by_draw[d, 3]
                low = by_draw[d, 4]
                per_s = by_draw[d, 5]
                u = (x - loc) / delta
                root = np.sqrt(1 + u * u)
                position = (np.copysign(np.log(root + abs(u)), u) - low) * per_s
                held = min(position, last) if position > 0 else 0.0
                cell = min(int(held), last - 1)
                rise = table[d, cell + 1] - table[d, cell]
                ratio = table[d, cell] + rise * (held - cell)
                slope = ratio * u / root + rise * per_s * (held == position)
                shock = np.sqrt(ratio * root) * g + milstein * slope * (g * g - 1) / 4
                level[path] = paths[path, day] = pull + decay * x + delta * shock
    return paths
