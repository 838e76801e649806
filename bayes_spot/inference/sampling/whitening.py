"""Linear coordinates in which a posterior is nearly standard normal: a dense mass matrix."""

from __future__ import annotations

import operator
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bayes_spot.compiler.kernel import kernel
from bayes_spot.inference.adjustment import matrix_power
from bayes_spot.inference.density import Density
from bayes_spot.inference.optimise import find_mode

_STEADYING = 20  # The whitening so far counts as so many draws.


@dataclass(frozen=True, eq=False)
class Whitened:
    """`density` at centre + root @ point, as a function of the point."""

    density: Density
    centre: np.ndarray
    root: np.ndarray

    @classmethod
    def at_mode(
        cls, density: Density, start: np.ndarray, scales: np.ndarray | None = None
    ) -> Whitened:
        """Whitened by the curvature at the mode.

        A user's hierarchy may have no mode, or one in the neck of a funnel, since its density grows
        as its scale shrinks. So the mode with the coordinates marked as `scales` held at their
        start is taken instead, if there is more probability around it.
        """
        modes = [find_mode(density, [start])]
        if scales is not None and scales.any():
            modes.append(find_mode(density, [start], moving=~scales))
        found = [
            cls(density, x, np.linalg.cholesky(_covariance(density, x, scales))) for x in modes
        ]
        return max(found, key=lambda x: density(x.centre)[0] + np.log(np.diag(x.root)).sum())

    def restore(self, points: np.ndarray) -> np.ndarray:
        """The density's own coordinates."""
        return self.centre + points @ self.root.T

    def refined(self, points: np.ndarray, gradients: np.ndarray) -> Whitened:
        """Whitened by the geometric mean of the points' covariance and the gradients' inverse one.

        That minimises the Fisher divergence from a standard normal law, as nutpie's own adaptation
        does for a diagonal. For a normal density it is exact, with few draws.
        """
        points = points.reshape(-1, len(self.centre))
        spread = _steadied_covariance(points)
        steepness = _steadied_covariance(gradients.reshape(points.shape))
        root = matrix_power(steepness, 0.5, 1e-6)
        inverse = matrix_power(steepness, -0.5, 1e-6)
        covariance = inverse @ matrix_power(root @ spread @ root, 0.5, 1e-6) @ inverse
        centre = self.restore(points.mean(axis=0))
        try:
            return replace(self, centre=centre, root=self.root @ np.linalg.cholesky(covariance))
        except np.linalg.LinAlgError:  # In a funnel's neck, one gradient can drown all the others.
            return self

    def __call__(
        self, point: np.ndarray, call: Callable = operator.call
    ) -> tuple[float, np.ndarray]:
        """The log density and its gradient. Another `call` can record the steps instead."""
        (theta,) = call(_restore, point, self.centre, self.root)
        logp, slope = self.density.evaluate(theta, call)
        return call(_pull_back, logp, slope, self.root)


def _covariance(density: Density, mode: np.ndarray, scales: np.ndarray | None) -> np.ndarray:
    """The inverse curvature, with no direction far wider than each coordinate's own scale."""
    curvature = np.nan_to_num(density.curvature(mode), posinf=0, neginf=0)
    own = np.diag(curvature)
    # A user's variable may be in any units, whereas none of the model's has an sd much above 1.
    units = np.where(own > 0, np.clip(own, 1e-16, 1), 1) ** -0.5
    units[: len(density.arrays["offset"])] = 1
    if scales is not None:  # Nor has a logarithm.
        units[scales] = 1
    squares = np.outer(units, units)
    return matrix_power(curvature * squares, -1, floor=0.2) * squares


def _steadied_covariance(rows: np.ndarray) -> np.ndarray:
    count, size = rows.shape
    return (np.cov(rows.T) * count + _STEADYING * np.eye(size)) / (count + _STEADYING)


@kernel
def _restore(point: np.ndarray, centre: np.ndarray, root: np.ndarray) -> tuple[np.ndarray]:
    theta = np.empty(len(centre))
    for i in range(len(centre)):
        total = centre[i]
        for j in range(len(point)):
            total += root[i, j] * point[j]
        theta[i] = total
    return (theta,)


@kernel
def _pull_back(value: np.ndarray, slope: np.ndarray, root: np.ndarray) -> tuple[float, np.ndarray]:
    """The density is minus infinity, which rejects the point, unless all of it is finite."""
    gradient = np.zeros(len(slope))
    for i in range(len(slope)):
        for j in range(len(slope)):
            gradient[j] += slope[i] * root[i, j]
    logp = check = value.item()
    for j in range(len(slope)):
        check += gradient[j] ** 2
    return (logp if np.isfinite(check) else -np.inf), gradient
