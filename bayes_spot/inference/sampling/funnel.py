"""Coordinates for the sampler in which the seasonal coefficients form no funnel.

The further the slow factors wander, the less the prices say of the intercepts and trends, and the
widest direction of all turns with power's loading. NUTS diverges in such a funnel. So each
principal direction of the seasonal coefficients is measured in its sd given the other parameters,
and the widest is turned with them. This is a partly non-centred parameterisation (Papaspiliopoulos,
Roberts and Sköld 2007), and the posterior is the same however well it is chosen.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bayes_spot.compiler.kernel import kernel
from bayes_spot.inference.density import Density


@dataclass(frozen=True, eq=False)
class Unfunnelled:
    """`density` in those coordinates, which agree with its own to first order at the mode.

    `directions` has a row for each, the widest first. `offset + linear @ point` gives the point
    before it is bent, and then three numbers a direction: how far along it the point is, the change
    in its log sd, and how far the widest has turned towards it.
    """

    density: Density
    directions: np.ndarray
    linear: np.ndarray
    offset: np.ndarray

    @classmethod
    def of(
        cls, density: Density, mode: np.ndarray, covariance: np.ndarray, seasonal: np.ndarray
    ) -> Unfunnelled:
        """Measure how the curvature along each direction changes with the other parameters."""
        curvature = np.linalg.inv(covariance)
        values, vectors = np.linalg.eigh(curvature[np.ix_(seasonal, seasonal)])
        directions = (vectors / np.sqrt(values)).T @ np.eye(len(mode))[seasonal]

        def bends(steps: np.ndarray) -> np.ndarray:
            """Half the gradient's second difference along each step, in the other parameters."""
            sums = np.reshape(
                [density(mode + x)[1] + density(mode - x)[1] for x in steps], steps.shape
            )
            return np.nan_to_num(sums / 2 - density(mode)[1], posinf=0, neginf=0) * ~seasonal

        turns = (bends(directions + directions[:1]) - bends(directions - directions[:1])) / 2
        turns[:1] = 0
        maps = np.vstack([directions @ curvature, bends(directions), turns])
        linear = np.vstack([np.eye(len(mode)), maps])
        return cls(density, directions, linear, np.r_[np.zeros(len(mode)), -maps @ mode])

    def whitened(self, centre: np.ndarray, covariance: np.ndarray) -> Unfunnelled:
        """The same, in coordinates that make a law with these moments standard."""
        linear = self.linear @ np.linalg.cholesky(covariance)
        return replace(self, linear=linear, offset=self.offset + self.linear @ centre)

    def restore(self, point: np.ndarray) -> np.ndarray:
        """The density's own coordinates."""
        return _bend(np.array(point), self.directions, self.linear, self.offset)[0]

    def __call__(
        self, point: np.ndarray, call: Callable = operator.call
    ) -> tuple[float, np.ndarray]:
        """The log density and its gradient. Another `call` can record the steps instead."""
        theta, numbers = call(_bend, point, self.directions, self.linear, self.offset)
        logp, slope = call(self.density.function, theta, *self.density.arrays.values())
        return call(_pull_back, logp, slope, self.directions, self.linear, numbers)


@kernel
def _bend(
    point: np.ndarray, directions: np.ndarray, linear: np.ndarray, offset: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The density's own coordinates, and the numbers that `linear` gave on the way."""
    count, size = directions.shape
    numbers, theta = np.empty(len(offset)), np.empty(size)
    for i in range(len(offset)):
        numbers[i] = offset[i] + _dot(linear[i], point)
    for j in range(size):
        theta[j] = numbers[j]
    widest = 0.0
    for k in range(count):
        score, log_sd, turn = numbers[size + k :: count]
        grown = np.exp(min(log_sd, 300.0)) * score
        widest = widest if k else grown
        _add(theta, grown - score + widest * turn, directions[k])
    return theta, numbers


@kernel
def _pull_back(
    value: np.ndarray,
    slope: np.ndarray,
    directions: np.ndarray,
    linear: np.ndarray,
    numbers: np.ndarray,
) -> tuple[float, np.ndarray]:
    """From the density and its slope at `_bend`'s result, to those at its point."""
    count, size = directions.shape
    logp, gradient, by_turning = value.item(), np.zeros(size), 0.0
    for j in range(size):
        _add(gradient, slope[j], linear[j])
    widest = np.exp(min(numbers[size + count], 300.0)) * numbers[size] if count else 0.0
    for k in range(count - 1, -1, -1):
        score, log_sd, turn = numbers[size + k :: count]
        along, growth = _dot(directions[k], slope), np.exp(min(log_sd, 300.0))
        by_turning += along * turn
        by_grown = along if k else along + by_turning
        _add(gradient, growth * by_grown - along, linear[size + k])
        _add(gradient, growth * score * by_grown + 1, linear[size + count + k])
        _add(gradient, widest * along, linear[size + 2 * count + k])
        logp += log_sd
    return (logp if np.isfinite(logp + _dot(gradient, gradient)) else -np.inf), gradient


@kernel
def _dot(left: np.ndarray, right: np.ndarray) -> float:
    total = 0.0
    for j in range(len(left)):
        total += left[j] * right[j]
    return total


@kernel
def _add(total: np.ndarray, weight: float, row: np.ndarray) -> None:
    for j in range(len(total)):
        total[j] += weight * row[j]
