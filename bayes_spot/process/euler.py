"""The spike's diffusion coefficient, and the paper's Euler and Milstein schemes for it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from bayes_spot.compiled import kernel
from bayes_spot.process.factors import Factor
from bayes_spot.process.laws import Law, QuasiSaddlepointNIG, Shape
from bayes_spot.process.noise import to_normal

if TYPE_CHECKING:
    from bayes_spot.process.schemes import Block

_DEPTH = 30.0
_LEGENDRE = np.polynomial.legendre.leggauss(40)
_TABLE = 256
_ABREAST = 8


def diffusion_squared(factor: Factor, x: np.ndarray) -> np.ndarray:
    """σ²(x) per year, as (draw, point), for `x` given as (point,) or (draw, point).

    It is the coefficient that makes the factor's law stationary under a linear drift.
    """
    delta, loc = (value[:, None] for value in factor.scale_and_location())
    unit = _standard_diffusion(factor.law, (x - loc) / delta, factor.shape)
    return 2 * factor.speed[:, None] * delta**2 * unit


def _standard_diffusion(law: Law, u: np.ndarray, shape: Shape) -> np.ndarray:
    """σ² / (2 speed) of the law's standard variable, at `u` given as (draw, point)."""
    if type(law) is not QuasiSaddlepointNIG:
        return _by_quadrature(law, u, shape)
    zeta, skew = (value[:, None] for value in shape)
    root = np.hypot(1, u)
    return root * (root + np.cosh(skew)) / (zeta * (1 + root * np.cosh(skew) - u * np.sinh(skew)))


def _by_quadrature(law: Law, u: np.ndarray, shape: Shape) -> np.ndarray:
    """The corollary to Proposition 3.1, ∫ (y − mean) f(y) dy / f(u) from u into the nearer tail."""
    nodes, weights = law.nodes(shape, count=128)
    mean = (nodes * weights).sum(axis=-1)[..., None]
    shape = [value[:, None] for value in shape]
    here = law.log_kernel(u, shape)
    low, high = law.span(np.maximum(law.log_kernel(mean, shape) - here, 0) + _DEPTH, shape)
    start = np.arcsinh(u)
    half = (np.where(u > mean, high, low) - start) / 2
    total = np.zeros_like(start)
    for node, weight in zip(*_LEGENDRE, strict=True):
        y = np.sinh(start + half * (1 + node))
        total += weight * (y - mean) * np.hypot(1, y) * np.exp(law.log_kernel(y, shape) - here)
    return total * half


@dataclass(frozen=True)
class Euler:
    """The paper's step: the drift exactly, and σ(x) frozen over `block.step`.

    With `milstein`, it adds the term in σσ′ that raises the strong order from ½ to 1.
    """

    milstein: bool = False

    def add(self, factor: Factor, start: np.ndarray, noise: np.ndarray, block: Block) -> None:
        """See `Scheme`."""
        delta, loc = factor.scale_and_location()
        decay = np.exp(-factor.speed * block.step)
        low, high = (np.full_like(delta, end) for end in factor.law.span(_DEPTH, factor.shape))
        s = np.linspace(low, high, _TABLE, axis=1)
        table = _standard_diffusion(factor.law, np.sinh(s), factor.shape) / np.cosh(s)
        table = np.ascontiguousarray(table * (1 - decay**2)[:, None])
        by_draw = np.column_stack(
            [delta, loc, decay, factor.mean * (1 - decay), low, (_TABLE - 1) / (high - low)]
        )
        paths = _advance(table, by_draw, block.owner, start.copy(), noise, float(self.milstein))
        block.total_for(factor)[:] += paths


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
    last, paths = table.shape[1] - 1, np.empty(noise.shape)
    # Each step waits on the one before, so a few paths advance side by side.
    for first in range(0, len(noise), _ABREAST):
        for day in range(noise.shape[1]):
            for path in range(first, min(first + _ABREAST, len(noise))):
                d, x, g = owner[path], level[path], to_normal(noise[path, day])
                delta, loc, decay, pull = by_draw[d, 0], by_draw[d, 1], by_draw[d, 2], by_draw[d, 3]
                low, per_s = by_draw[d, 4], by_draw[d, 5]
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
