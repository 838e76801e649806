"""The paper's Euler and Milstein schemes for a spike."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayes_spot.compiler.kernel import kernel
from bayes_spot.process.diffusion import DEPTH, standard_diffusion
from bayes_spot.process.factors import Factor
from bayes_spot.simulation.noise import to_normal

_TABLE = 256


@dataclass(frozen=True)
class Euler:
    """The paper's step: the drift exactly, and σ(x) frozen over the step.

    With `milstein`, it adds the term in σσ′ that raises the strong order from ½ to 1.
    """

    milstein: bool = False

    def paths(
        self, factor: Factor, owner: np.ndarray, start: np.ndarray, noise: np.ndarray, step: float
    ) -> np.ndarray:
        """The factor as (day, path), like the noise. Path i belongs to its draw `owner[i]`."""
        delta, loc = factor.scale_and_location()
        decay = np.exp(-factor.speed * step)
        low, high = (np.full_like(delta, end) for end in factor.law.span(DEPTH, factor.shape))
        s = np.linspace(low, high, _TABLE, axis=1)
        table = standard_diffusion(factor.law, np.sinh(s), factor.shape) / np.cosh(s)
        table = np.ascontiguousarray(table * (1 - decay**2)[:, None])
        by_draw = np.column_stack(
            [delta, loc, decay, factor.mean * (1 - decay), low, (_TABLE - 1) / (high - low)]
        )
        return _advance(table, by_draw, owner, start.copy(), noise, float(self.milstein))


@kernel
def _advance(
    table: np.ndarray,
    by_draw: np.ndarray,
    owner: np.ndarray,
    level: np.ndarray,
    noise: np.ndarray,
    milstein: float,
) -> np.ndarray:
    """The paths, as (day, path).

    `table` holds a step's variance over δ² cosh s, on an even grid in s = asinh u. Beyond the grid
    it is held, so the variance grows no faster than |x| and no path can explode.
    """
    last = table.shape[1] - 1
    paths = np.empty(noise.shape)
    for day in range(len(noise)):
        for path in range(noise.shape[1]):
            d = owner[path]
            x = level[path]
            g = np.float64(to_normal(noise[day, path]))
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
            level[path] = paths[day, path] = pull + decay * x + delta * shock
    return paths
