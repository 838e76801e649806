"""The free parameters in unconstrained coordinates."""

from __future__ import annotations

from types import ModuleType
from typing import NamedTuple

import numpy as np

from bayes_spot.process.laws import Array
from bayes_spot.process.parameters import ParameterLayout
from bayes_spot.process.specification.pymc_priors import PymcPrior
from bayes_spot.process.specification.spec import SEASONAL


class Bounds(NamedTuple):
    """A `bounded` value is edge + span × exp(θ), or edge + span × sigmoid(θ) in an `interval`."""

    bounded: Array
    interval: Array
    edge: Array
    span: Array

    def constrain(self, theta: Array, xp: ModuleType = np) -> Array:
        """The values at these coordinates."""
        growth = xp.exp(theta * self.bounded)
        inside = self.edge + self.span * growth / (1 + growth * self.interval)
        return xp.where(self.bounded, inside, theta)

    def log_jacobian(self, theta: Array, xp: ModuleType = np) -> Array:
        """The log slope of `constrain`, up to a constant."""
        return theta * self.bounded - 2 * xp.log1p(xp.exp(theta * self.bounded) * self.interval)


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
        calm = {x for f in layout.spec.factors if not f.spiky for x in f.default_priors()}
        self.gaussian = np.array([item.variable in calm for item in free], dtype=bool)
        lower = np.array([prior.lower for prior in self.priors])
        upper = np.array([prior.upper for prior in self.priors])
        below, above = np.isfinite(lower), np.isfinite(upper)
        edge = np.where(below, lower, np.where(above, upper, 0.0))
        span = np.where(below & above, upper - lower, np.where(above, -1.0, 1.0))
        self.bounds = Bounds(1.0 * (below | above), 1.0 * (below & above), edge, span)
        self.placing = np.eye(len(layout.parameters))[layout.free]
        self.pymc_groups: dict[tuple[str, ...], list[int]] = {}
        for place, prior in enumerate(self.priors):
            if isinstance(prior, PymcPrior):
                self.pymc_groups.setdefault((prior.distribution, *prior.keywords), []).append(place)

    def __len__(self) -> int:
        return len(self.priors)

    def constrain(self, theta: Array, xp: ModuleType = np) -> Array:
        """The layout's whole vector, fixed values included."""
        return self.layout.fixed_values + self.bounds.constrain(theta, xp) @ self.placing

    def unconstrain(self, free: Array, xp: ModuleType = np) -> Array:
        """Coordinates for values of the free parameters."""
        bounded, interval, edge, span = self.bounds
        share = xp.where(bounded, (free - edge) / span, 1.0)
        return xp.where(bounded, xp.log(share / (1 - share * interval)), free)
