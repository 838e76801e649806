"""Finding the peak of a log density."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from bayes_spot.errors import InputError

type LogDensity = Callable[[np.ndarray], tuple[float, np.ndarray]]

NUDGE = 1e-4
_IMPOSSIBLE = 1e12


def slopes_beside(density: LogDensity, point: np.ndarray, nudge: float) -> np.ndarray:
    """The gradient after a nudge of each coordinate in turn, as (nudged, coordinate)."""
    return np.array([density(point + move)[1] for move in nudge * np.eye(len(point))])


def find_mode(
    density: LogDensity, starts: list[np.ndarray], moving: np.ndarray | slice = slice(None)
) -> np.ndarray:
    """The highest peak that can be climbed from any start, along the `moving` coordinates."""
    peaks = []
    for start in starts:
        slopes = np.diag(slopes_beside(density, start, NUDGE))
        scales = 1 / np.sqrt(np.fmax(abs(slopes - density(start)[1]) / NUDGE, 1))
        peaks.append(climb(density, start, np.diag(scales)[:, moving], tolerance=1e-3))
    value, mode = max(peaks, key=lambda peak: peak[0])
    if not np.isfinite(value):
        raise InputError(
            "The model gives these prices no probability at any starting point. "
            "Check its fixed parameters, the bounds of its priors and anything added to it."
        )
    return mode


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
