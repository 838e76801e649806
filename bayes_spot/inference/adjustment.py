"""The curvature adjustment of Ribatet, Cooley and Davison (2012).

A composite likelihood peaks in the right place but is too sharp. With H its curvature and J the
variance of its score, it is evaluated at centre + stretch (θ − centre), where `stretch` turns H
into H J⁻¹ H.
"""

from __future__ import annotations

import numpy as np

from bayes_spot.inference.density import Density

_BLOCKS = 24
_FOLDS = 10
_VARIANCE_ERROR = np.sqrt(2 / (_BLOCKS - 1))  # Relative, of one that is measured on the blocks.


def matrix_power(matrix: np.ndarray, power: float, floor: float) -> np.ndarray:
    """A power of a symmetric matrix, with its eigenvalues first raised to `floor`."""
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.maximum(values, floor) ** power @ vectors.T


def stretch_matrix(curvature: np.ndarray, variability: np.ndarray) -> np.ndarray:
    """The matrix C with Cᵀ H C = H J⁻¹ H, except that it never sharpens any direction."""
    root, inverse_root = _roots(curvature)
    return inverse_root @ matrix_power(inverse_root @ variability @ inverse_root, -0.5, 1.0) @ root


def simulated_variability(
    errors: np.ndarray, curvature: np.ndarray, prior: np.ndarray
) -> np.ndarray:
    """J, from the errors of the mode on simulated histories and the prior's curvature.

    Chance spreads a sample covariance's eigenvalues, and the stretch heeds only the large ones. So
    each is measured on errors that had no part in choosing its direction.
    """
    root, inverse_root = _roots(curvature)
    scores = (errors - errors.mean(axis=0)) @ root
    known = inverse_root @ prior @ inverse_root

    def second_moment(rows: np.ndarray) -> np.ndarray:
        return rows.T @ rows / len(rows) + known

    fold = np.arange(len(scores)) % _FOLDS
    values = np.zeros(len(curvature))
    for k in range(_FOLDS):
        directions = np.linalg.eigh(second_moment(scores[fold != k]))[1]
        values += np.diag(directions.T @ second_moment(scores[fold == k]) @ directions) / _FOLDS
    directions = root @ np.linalg.eigh(second_moment(scores))[1]
    return directions * values @ directions.T


def observed_variability(density: Density, theta: np.ndarray) -> np.ndarray:
    """The variance of each element of the score, from how it differs between parts of the history.

    This sees the volatility clusters of real prices, which simulated histories lack.
    """
    weights = density.arrays["day_weights"]
    block = (weights.cumsum() - weights / 2) * _BLOCKS // weights.sum()
    without = [density.given(day_weights=weights * (block != b))(theta)[1] for b in range(_BLOCKS)]
    return _BLOCKS * np.var(without, axis=0, ddof=1)


def at_least(covariance: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """The covariance, with its correlations kept and its diagonal raised to `variances`.

    Those are noisy, so a small excess hardly counts. One of two standard errors counts by half, and
    one of four in full. A threshold would make a fit's width jump from one seed to the next.
    """
    excess = variances / np.maximum(np.diag(covariance), 1e-12) - 1
    counted = np.clip(excess / (4 * _VARIANCE_ERROR), 0, 1)
    scale = np.sqrt(1 + counted * excess)
    return covariance * np.outer(scale, scale)


def _roots(curvature: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return matrix_power(curvature, 0.5, 1e-2), matrix_power(curvature, -0.5, 1e-2)
