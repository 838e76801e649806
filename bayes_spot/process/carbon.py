"""The carbon price: a random walk with heavy-tailed steps, which leans a little on gas.

    step of log carbon = loading × step of log gas + sd × scale × √Δt × ε − half its variance

An allowance can be kept for ever, so its price has no season and no level to return to. The scale
is drawn afresh for each calendar week, from a lognormal law with a mean square of one. That gives
the tails, and taking away half the variance leaves the expected price where it is.
"""

from __future__ import annotations

from types import ModuleType
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from bayes_spot.process.laws import Array
from bayes_spot.process.priors import lognormal, normal

HUB_EMISSION_FACTOR = 0.182  # Tonnes a MWh of gas, by the higher heating value that hubs quote.
CARBON_PRIORS = {
    "carbon_sd": lognormal(0.45, 0.4),
    "carbon_scale_sd": lognormal(0.35, 0.4),
    "carbon_loading": normal(0.1, 0.15),
}
WEEK = 1 / 52

_NODES, _WEIGHTS = hermegauss(9)


class Carbon(NamedTuple):
    """The parameters of `CARBON_PRIORS`, in that order, as arrays or as tensors."""

    sd: Array
    scale_sd: Array
    loading: Array

    def variance(self, normals: Array, xp: ModuleType = np) -> Array:
        """The variance a year in a week whose scale has these standard normal numbers."""
        return self.sd**2 * xp.exp(2 * self.scale_sd * (normals - self.scale_sd))

    def logpdf(self, step: Array, gas_step: Array, years: Array, xp: ModuleType = np) -> Array:
        """The log density of each week's step. Gauss-Hermite quadrature removes its scale."""
        variance = self.variance(_NODES, xp)[:, None] * years
        own = step - self.loading * gas_step
        exponent = -((own + variance / 2) ** 2) / (2 * variance)
        widest = exponent[-1]  # Taken out, so that the sum cannot underflow.
        terms = _WEIGHTS[:, None] * xp.exp(exponent - widest) / xp.sqrt(variance)
        return widest + xp.log(terms.sum(axis=0) / (2 * np.pi))

    def correlation(self, gas_variance: Array, xp: ModuleType = np) -> Array:
        """That of a week's steps of log carbon and log gas, given the variance of the latter."""
        from_gas = self.loading * xp.sqrt(gas_variance)
        return from_gas / xp.sqrt(from_gas**2 + self.sd**2 * WEEK)
