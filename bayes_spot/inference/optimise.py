"""Finding the peak of a log density."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

type LogDensity = Callable[[np.ndarray], tuple[float, np.ndarray]]

_IMPOSSIBLE = 1e12


def climb(
    density: LogDensity, start: np.ndarray, basis: np.ndarray, tolerance: float
) -> tuple[float, np.ndarray]:
    """The highest value, and where, among the points `start + basis @ step`.

    A basis that evens out the curvature makes this far quicker. It stops when the slope along
    every basis vector is below `tolerance`.
    """

    def loss(step: np.ndarray) -> tuple[float, np.ndarray]:
        logp, gradient = density(start + basis @ step)
        if np.isfinite(logp) and np.isfinite(gradient).all():
            return -logp, -gradient @ basis
        return _IMPOSSIBLE, np.zeros_like(step)

    options = {"maxcor": 30, "ftol": 1e-13, "gtol": tolerance, "maxfun": 2000}
    result = minimize(loss, np.zeros(basis.shape[1]), jac=True, method="L-BFGS-B", options=options)
    return -result.fun if result.fun < _IMPOSSIBLE else -np.inf, start + basis @ result.x
