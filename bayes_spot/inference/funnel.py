"""Non-centring the intercepts and the trends, which would otherwise form a funnel.

The further the slow factors wander, the less the prices say of the level, and power's level follows
that of gas by a loading that is itself uncertain. NUTS diverges there. So gas's coefficient is
measured in sds from its mean, given the factors' parameters, and power's given gas's as well.

This is a partly non-centred parameterisation (Papaspiliopoulos, Roberts and Sköld 2007). It is the
same posterior however well the means and sds are chosen, and zeros choose no change at all.
"""

from __future__ import annotations

from collections.abc import Mapping
from types import ModuleType
from typing import NamedTuple

import numpy as np

from bayes_spot.inference.coordinates import Coordinates
from bayes_spot.inference.optimise import LogDensity
from bayes_spot.process.laws import Array

_LEVELS = ("intercept", "trend")


class Neck(NamedTuple):
    """A pair's law given the other parameters, by commodity. Power `follows` gas's deviation."""

    centre: Array
    log_scale: Array
    follows: Array

    def centred(self, score: Array, xp: ModuleType = np) -> Array:
        """The coefficients at these standard scores."""
        deviation = xp.exp(self.log_scale) * score
        return self.centre + deviation + self.follows * deviation[..., :1]

    def scores(self, value: Array, xp: ModuleType = np) -> Array:
        """The reverse of `centred`."""
        deviation = value - self.centre
        return (deviation - self.follows * deviation[..., :1]) * xp.exp(-self.log_scale)


class Funnel:
    """The `pairs` of coordinates that are non-centred, and the `others` that their laws depend on.

    Each `Neck` is linear in those others. Its coefficients are part of the model's data.
    """

    def __init__(self, coordinates: Coordinates) -> None:
        layout = coordinates.layout
        self.seasonal = coordinates.seasonal
        self.pairs: dict[str, np.ndarray] = {}
        for name in _LEVELS:
            if name in layout.index and not self.seasonal.all():
                priors = [layout.parameters[place].prior for place in layout.index[name]]
                if all(x and np.isinf([x.lower, x.upper]).all() for x in priors):
                    self.pairs[name] = coordinates.of(layout.index[name])
        self.others = np.setdiff1d(np.arange(len(coordinates)), list(self.pairs.values()))

    def unmeasured(self) -> dict[str, np.ndarray]:
        """The data under which each score is the coefficient itself."""
        if not self.pairs:
            return {}
        shape = (len(self.pairs), len(Neck._fields), 2)
        return {"funnel": np.zeros(shape), "funnel_slopes": np.zeros((*shape, len(self.others)))}

    def neck(self, name: str, data: Mapping[str, Array], others: Array) -> Neck:
        """One pair's law at these other coordinates."""
        pair, parts = list(self.pairs).index(name), []
        for part in range(len(Neck._fields)):
            change = (data["funnel_slopes"][pair, part] * others[..., None, :]).sum(axis=-1)
            parts.append(data["funnel"][pair, part] + change)
        return Neck(*parts)

    def centred(self, data: Mapping[str, np.ndarray], points: np.ndarray) -> np.ndarray:
        """The model's points, with coefficients in place of their scores."""
        theta = points.copy()
        for name, pair in self.pairs.items():
            neck = self.neck(name, data, points[..., self.others])
            theta[..., pair] = neck.centred(points[..., pair])
        return theta

    def scores(self, data: Mapping[str, np.ndarray], theta: np.ndarray) -> np.ndarray:
        """The reverse of `centred`."""
        points = theta.copy()
        for name, pair in self.pairs.items():
            neck = self.neck(name, data, theta[..., self.others])
            points[..., pair] = neck.scores(theta[..., pair])
        return points

    def measure(
        self, density: LogDensity, mode: np.ndarray, covariance: np.ndarray
    ) -> dict[str, np.ndarray]:
        """The data that are right to first order at the mode of a centred density."""
        curvature = np.linalg.inv(covariance)
        block = np.ix_(self.seasonal, self.seasonal)
        given_rest = np.zeros_like(covariance)
        given_rest[block] = np.linalg.inv(curvature[block])
        mean_slopes = -given_rest @ curvature * ~self.seasonal

        def widening(step: np.ndarray) -> np.ndarray:
            """The slope of the log sd along a step of one sd, from how its curvature changes."""
            bend = (density(mode + step)[1] + density(mode - step)[1]) / 2 - density(mode)[1]
            return np.nan_to_num(bend, posinf=0, neginf=0) * ~self.seasonal

        data = self.unmeasured()
        for pair, (gas, power) in enumerate(self.pairs.values()):
            gas_sd = np.sqrt(given_rest[gas, gas])
            follows = given_rest[gas, power] / gas_sd**2
            power_sd = np.sqrt(given_rest[power, power] - (follows * gas_sd) ** 2)
            gas_step = given_rest[gas] / gas_sd
            power_step = (given_rest[power] - follows * given_rest[gas]) / power_sd
            turning = (widening(gas_step + power_step) - widening(gas_step - power_step)) / 2
            at_mode = Neck(mode[[gas, power]], np.log([gas_sd, power_sd]), np.array([0, follows]))
            slopes = Neck(
                mean_slopes[[gas, power]],
                np.array([widening(gas_step), widening(power_step)]),
                np.array([np.zeros(len(mode)), turning * power_sd / gas_sd]),
            )
            data["funnel"][pair] = np.array(at_mode) - np.array(slopes) @ mode
            data["funnel_slopes"][pair] = np.array(slopes)[..., self.others]
        return data
