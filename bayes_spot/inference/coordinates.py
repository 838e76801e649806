"""The free parameters in unconstrained coordinates."""

from __future__ import annotations

from types import ModuleType
from typing import NamedTuple

import numpy as np

from bayes_spot.process.carbon import CARBON_PRIORS
from bayes_spot.process.laws import Array
from bayes_spot.process.parameters import ParameterLayout
from bayes_spot.process.specification.spec import SEASONAL


class Bounds(NamedTuple):
    """The map from the real line to between `lower` and `upper`, for arrays and tensors alike.

    `below` and `above` say which of those are finite, and are known when a model is compiled.
    """

    lower: Array
    upper: Array
    below: Array
    above: Array

    def constrain(self, theta: Array, xp: ModuleType = np) -> Array:
        """One bound gives edge ± exp(θ), and two give edge + span × sigmoid(θ)."""
        bounded, interval, edge, span = self._parts(xp)
        growth = xp.exp(theta * bounded)
        return xp.where(bounded, edge + span * growth / (1 + growth * interval), theta)

    def unconstrain(self, value: Array, xp: ModuleType = np) -> Array:
        """The reverse of `constrain`."""
        bounded, interval, edge, span = self._parts(xp)
        share = xp.where(bounded, (value - edge) / span, 0.5)
        return xp.where(bounded, xp.log(share / (1 - share * interval)), value)

    def log_jacobian(self, theta: Array, xp: ModuleType = np) -> Array:
        """The log of the size of `constrain`'s slope."""
        bounded, interval, _, span = self._parts(xp)
        growth = xp.exp(theta * bounded)
        return xp.log(abs(span)) + theta * bounded - 2 * xp.log1p(growth * interval)

    def at(self, places: np.ndarray) -> Bounds:
        """The bounds of some of the coordinates."""
        return Bounds(*(part[places] for part in self))

    def _parts(self, xp: ModuleType) -> tuple[Array, ...]:
        bounded = 1.0 * (self.below | self.above)
        interval = 1.0 * (self.below & self.above)
        edge = xp.where(self.below, self.lower, xp.where(self.above, self.upper, 0.0))
        span = xp.where(interval, self.upper - self.lower, 1.0 - 2 * self.above)
        return bounded, interval, edge, span


class Coordinates:
    """Maps between a layout's vector and its free parameters on the whole real line."""

    def __init__(self, layout: ParameterLayout) -> None:
        self.layout = layout
        free = [layout.parameters[i] for i in layout.free]
        self.priors = [item.prior for item in free if item.prior]
        self.seasonal = np.array(
            [item.variable in SEASONAL or "wave" in layout.dims[item.variable] for item in free],
            dtype=bool,
        )
        # A drifting scale leaves the order-0 term less tempered, and too sure of spikes' seasons.
        self.adjusted = ~self.seasonal
        if layout.spec.drifting_scale:
            self.adjusted = np.array([item.variable not in SEASONAL for item in free], dtype=bool)
        if layout.spec.emission_factor:  # Carbon's term is a true likelihood.
            self.adjusted &= np.array([item.variable not in CARBON_PRIORS for item in free], bool)
        of_gaussians: set[str] = set()
        for factor in layout.spec.factors:
            # The order-0 term sees the noise, and biases it as it does a spike.
            if not (factor.spiky or (factor.is_noise and layout.spec.sided_spikes)):
                of_gaussians.update(factor.default_priors())
        self.gaussian = np.array([item.variable in of_gaussians for item in free], dtype=bool)
        lower = np.array([prior.lower for prior in self.priors])
        upper = np.array([prior.upper for prior in self.priors])
        self.bounds = Bounds(lower, upper, np.isfinite(lower), np.isfinite(upper))

    def __len__(self) -> int:
        return len(self.priors)

    def of(self, places: np.ndarray) -> np.ndarray:
        """Which coordinates belong to these places in the layout's vector."""
        return np.searchsorted(self.layout.free, places)

    def constrain(self, theta: np.ndarray) -> np.ndarray:
        """The layout's whole vector, fixed values included."""
        vector = np.tile(self.layout.fixed_values, (*theta.shape[:-1], 1))
        vector[..., self.layout.free] = self.bounds.constrain(theta)
        return vector

    def unconstrain(self, free: np.ndarray) -> np.ndarray:
        """Coordinates for values of the free parameters."""
        return self.bounds.unconstrain(free)
