"""The Kalman log likelihood, and its gradient by one reverse sweep of the filter."""

from __future__ import annotations

import numpy as np

from bayes_spot.compiled import kernel
from bayes_spot.process.kalman import Size, run_filter

_LOG_2PI = np.log(2 * np.pi)


@kernel
def kalman_logp(
    size: Size,
    residuals: np.ndarray,
    decay: np.ndarray,
    variance: np.ndarray,
    loadings: np.ndarray,
    day_weights: np.ndarray,
) -> tuple[float, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The weighted sum of daily terms, then its derivatives in the four arrays before the weights.

    A name that starts with `d_` is the derivative of that sum in the quantity named.
    """
    n, days = len(size), residuals.shape[1]
    means, covariances, updates = run_filter(size, residuals, decay, variance, loadings)
    d_residuals, d_loadings = np.zeros((2, days)), np.zeros((2, n))
    d_decay, d_variance = np.zeros(n), np.zeros(n)
    d_mean, d_covariance, d_cross = np.zeros(n), np.zeros((n, n)), np.zeros(n)
    logp = 0.0

    for t in range(days - 1, -1, -1):
        weight, precisions = day_weights[t], 1.0
        for j in range(1, -1, -1):
            innovation, precision = updates[t, j, n], updates[t, j, n + 1]
            if precision == 0:
                continue
            scaled = innovation * precision
            logp -= weight * (_LOG_2PI + innovation * scaled) / 2
            precisions *= precision

            along_mean = along_covariance = 0.0
            for a in range(n):
                pulled = 0.0
                for b in range(n):
                    pulled += d_covariance[a, b] * updates[t, j, b]
                along_mean += d_mean[a] * updates[t, j, a]
                along_covariance += pulled * updates[t, j, a]
                d_cross[a] = d_mean[a] * scaled - 2 * precision * pulled
            d_innovation = along_mean * precision - weight * scaled
            d_spread = weight * (scaled * scaled - precision) / 2
            d_spread += precision * (along_covariance * precision - along_mean * scaled)
            d_residuals[j, t] = d_innovation

            for a in range(n):
                d_cross[a] += d_spread * loadings[j, a]
            for a in range(n):
                # Undo the update: the derivatives need the state from before it.
                cross = updates[t, j, a]
                means[t, a] -= cross * scaled
                through_cross = 0.0
                for b in range(n):
                    covariances[t, a, b] += cross * precision * updates[t, j, b]
                    through_cross += covariances[t, a, b] * d_cross[b]
                    both = d_cross[a] * loadings[j, b] + d_cross[b] * loadings[j, a]
                    d_covariance[a, b] += both / 2
                d_loadings[j, a] += through_cross + d_spread * cross - d_innovation * means[t, a]
                d_mean[a] -= d_innovation * loadings[j, a]
        logp += weight * np.log(precisions) / 2

        for a in range(n):
            if t == 0:
                d_variance[a] += d_covariance[a, a]
                continue
            d_variance[a] += d_covariance[a, a] * (1 - decay[a] ** 2)
            by_decay = d_mean[a] * means[t - 1, a] - 2 * decay[a] * variance[a] * d_covariance[a, a]
            for b in range(n):
                by_decay += 2 * d_covariance[a, b] * covariances[t - 1, a, b] * decay[b]
                d_covariance[a, b] *= decay[a] * decay[b]
            d_decay[a] += by_decay
            d_mean[a] *= decay[a]
    return (logp if np.isfinite(logp) else -np.inf), d_residuals, d_decay, d_variance, d_loadings
