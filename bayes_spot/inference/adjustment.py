"""The curvature adjustment of Ribatet, Cooley and Davison (2012).

A composite likelihood peaks in the right place but is too sharp. With H its curvature and J the
variance of its score, it is evaluated at centre + stretch (θ − centre), where `stretch` turns H
into H J⁻¹ H.
"""

from __future__ import annotations

import numpy as np

from bayes_spot.inference.density import Density

_BLOCKS = 24


def matrix_power(matrix: np.ndarray, power: float, floor: float) -> np.ndarray:
    """A power of a symmetric matrix, with its eigenvalues first raised to `floor`."""
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.maximum(values, floor) ** power @ vectors.T


def stretch_matrix(curvature: np.ndarray, variability: np.ndarray) -> np.ndarray:
    """The matrix C with Cᵀ H C = H J⁻¹ H, except that it never sharpens any direction."""
    root, inverse_root = (matrix_power(curvature, power, 1e-2) for power in (0.5, -0.5))
    return inverse_root @ matrix_power(inverse_root @ variability @ inverse_root, -0.5, 1.0) @ root


def observed_variability(density: Density, theta: np.ndarray) -> np.ndarray:
    """The variance of each element of the score, from how it differs between parts of the history.

    This sees the volatility clusters of real prices, which simulated histories lack.
    """
    weights = density.arrays["day_weights"]
    block = (weights.cumsum() - weights / 2) * _BLOCKS // weights.sum()
    without = [density.given(day_weights=weights * (block != b))(theta)[1] for b in range(_BLOCKS)]
    return _BLOCKS * np.var(without, axis=0, ddof=1)


def at_least(covariance: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """The covariance, with its correlations kept and its diagonal raised to `variances`."""
    scale = np.sqrt(np.maximum(variances / np.maximum(np.diag(covariance), 1e-12), 1))
    return covariance * np.outer(scale, scale)
