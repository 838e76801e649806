"""The diffusion coefficient that makes a factor's law stationary: the paper's Proposition 3.1."""

from __future__ import annotations

import numpy as np

from bayes_spot.process.factors import Factor
from bayes_spot.process.laws import Law, SaddlepointLaw, Shape

DEPTH = 30.0
_LEGENDRE = np.polynomial.legendre.leggauss(40)


def diffusion_squared(factor: Factor, x: np.ndarray) -> np.ndarray:
    """σ²(x) per year, as (draw, point), for `x` given as (point,) or (draw, point).

    It is the coefficient that makes the factor's law stationary under a linear drift.
    """
    delta, loc = (value[:, None] for value in factor.scale_and_location())
    unit = standard_diffusion(factor.law, (x - loc) / delta, factor.shape)
    return 2 * factor.speed[:, None] * delta**2 * unit


def standard_diffusion(law: Law, u: np.ndarray, shape: Shape) -> np.ndarray:
    """σ² / (2 speed) of the law's standard variable, at `u` given as (draw, point)."""
    if type(law) is not SaddlepointLaw:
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
    low, high = law.span(np.maximum(law.log_kernel(mean, shape) - here, 0) + DEPTH, shape)
    start = np.arcsinh(u)
    half = (np.where(u > mean, high, low) - start) / 2
    total = np.zeros_like(start)
    for node, weight in zip(*_LEGENDRE, strict=True):
        y = np.sinh(start + half * (1 + node))
        total += weight * (y - mean) * np.hypot(1, y) * np.exp(law.log_kernel(y, shape) - here)
    return total * half
