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
_MOST_SHARE = 0.9  # Beyond it, what is left to the prices is too little to measure a slope by.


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

    Each `Neck` is linear in those others, except that the priors bound its scales. Its coefficients
    are part of the model's data. The rows of `funnel` are its parts, and the priors' precision.
    """

    def __init__(self, coordinates: Coordinates) -> None:
        layout = coordinates.layout
        self.seasonal = coordinates.seasonal
        variables = [layout.parameters[place].variable for place in layout.free]
        self.loadings = np.array([name.endswith("_loading") for name in variables], dtype=bool)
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
        count = len(self.pairs)
        parts = len(Neck._fields)
        slopes = np.zeros((count, parts, 2, len(self.others)))
        return {"funnel": np.zeros((count, parts + 1, 2)), "funnel_slopes": slopes}

    def neck(
        self, name: str, data: Mapping[str, Array], others: Array, xp: ModuleType = np
    ) -> Neck:
        """One pair's law at these other coordinates."""
        pair = list(self.pairs).index(name)
        parts = []
        for part in range(len(Neck._fields)):
            change = (data["funnel_slopes"][pair, part] * others[..., None, :]).sum(axis=-1)
            parts.append(data["funnel"][pair, part] + change)
        centre, log_scale, follows = parts
        precision = data["funnel"][pair, -1] + xp.exp(-2 * log_scale)
        return Neck(centre, -xp.log(precision) / 2, follows)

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
        self, density: LogDensity, prior: LogDensity, mode: np.ndarray, covariance: np.ndarray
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

        def priors_share(step: np.ndarray) -> float:
            """Of the precision along a step of one sd."""
            curvature = (prior(mode - step)[1] - prior(mode + step)[1]) @ step / 2
            return float(np.clip(np.nan_to_num(curvature), 0, _MOST_SHARE))

        data = self.unmeasured()
        for pair, (gas, power) in enumerate(self.pairs.values()):
            gas_sd = np.sqrt(given_rest[gas, gas])
            follows = given_rest[gas, power] / gas_sd**2
            power_sd = np.sqrt(given_rest[power, power] - (follows * gas_sd) ** 2)
            gas_step = given_rest[gas] / gas_sd
            power_step = (given_rest[power] - follows * given_rest[gas]) / power_sd
            turning = (widening(gas_step + power_step) - widening(gas_step - power_step)) / 2
            # The other parameters turn it less and less as it widens, and a line would overshoot.
            turning *= self.loadings
            sds = np.array([gas_sd, power_sd])
            shares = np.array([priors_share(gas_step), priors_share(power_step)])
            # The scales that are linear are those that the prices alone would leave.
            at_mode = Neck(
                mode[[gas, power]], np.log(sds / np.sqrt(1 - shares)), np.array([0, follows])
            )
            slopes = Neck(
                mean_slopes[[gas, power]],
                np.array([widening(gas_step), widening(power_step)]) / (1 - shares[:, None]),
                np.array([np.zeros(len(mode)), turning * power_sd / gas_sd]),
            )
            data["funnel"][pair, :-1] = np.array(at_mode) - np.array(slopes) @ mode
            data["funnel"][pair, -1] = shares / sds**2
            data["funnel_slopes"][pair] = np.array(slopes)[..., self.others]
        return data
