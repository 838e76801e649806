"""The free parameters in unconstrained coordinates, the same ones that PyMC samples in."""

from __future__ import annotations

from typing import Any

import numpy as np

from bayes_spot.process.parameters import ParameterLayout
from bayes_spot.process.spec import SEASONAL


class Coordinates:
    """Maps between a layout's vector and its free parameters on the whole real line."""

    def __init__(self, layout: ParameterLayout) -> None:
        self.layout = layout
        free = [layout.parameters[i] for i in layout.free]
        self.priors = [item.prior for item in free if item.prior]
        self.seasonal = np.array([item.variable in SEASONAL for item in free], dtype=bool)
        lower = np.array([prior.lower for prior in self.priors])
        upper = np.array([prior.upper for prior in self.priors])
        below, above = np.isfinite(lower), np.isfinite(upper)
        self._bounded, self._interval = below | above, below & above
        # A bounded value is edge + span × exp(θ), or edge + span × sigmoid(θ) in an interval.
        self._edge = np.where(below, lower, np.where(above, upper, 0.0))
        self._span = np.where(self._interval, upper - lower, np.where(above, -1.0, 1.0))

    def __len__(self) -> int:
        return len(self.priors)

    def constrain(self, theta: Any, xp: Any = np) -> Any:
        """The layout's whole vector, fixed values included."""
        growth = xp.exp(theta * self._bounded)
        bounded = self._edge + self._span * growth / (1 + growth * self._interval)
        free = xp.where(self._bounded, bounded, theta)
        if len(self) == len(self.layout.parameters):
            return free
        return (
            self.layout.fixed_values + free @ np.eye(len(self.layout.parameters))[self.layout.free]
        )

    def unconstrain(self, free: np.ndarray) -> np.ndarray:
        """Coordinates for values of the free parameters."""
        share = np.where(self._bounded, (free - self._edge) / self._span, 1.0)
        return np.where(self._bounded, np.log(share / (1 - share * self._interval)), free)
