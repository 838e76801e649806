"""The Kalman filter for prices that are exact sums of mean-reverting factors.

It is exact for Gaussian factors, and the best linear filter for spikes. Kernels take `size`, a
tuple as long as the state: Numba then knows that length, and unrolls the loops over it.
"""

from __future__ import annotations

import numpy as np

from bayes_spot.compiled import kernel

type Size = tuple[int, ...]


@kernel
def run_filter(
    size: Size,
    residuals: np.ndarray,
    decay: np.ndarray,
    variance: np.ndarray,
    loadings: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Filter (commodity, day) residuals from a stationary start, skipping NaN.

    Returns each day's filtered means and covariances, and for each observation the state's
    covariance with it, then the innovation, then the innovation's precision (0 if missing).
    """
    n, days = len(size), residuals.shape[1]
    means, covariances = np.empty((days, n)), np.empty((days, n, n))
    updates = np.zeros((days, 2, n + 2))
    for t in range(days):
        for a in range(n):
            means[t, a] = decay[a] * means[t - 1, a] if t else 0.0
            for b in range(n):
                covariances[t, a, b] = decay[a] * decay[b] * covariances[t - 1, a, b] if t else 0.0
            covariances[t, a, a] += variance[a] * (1 - decay[a] ** 2) if t else variance[a]
        for j in range(2):
            innovation, spread = residuals[j, t], 0.0
            if np.isnan(innovation):
                continue
            for a in range(n):
                cross = 0.0
                for b in range(n):
                    cross += covariances[t, a, b] * loadings[j, b]
                updates[t, j, a] = cross
                spread += loadings[j, a] * cross
                innovation -= loadings[j, a] * means[t, a]
            precision = 1 / spread
            updates[t, j, n], updates[t, j, n + 1] = innovation, precision
            for a in range(n):
                gain = updates[t, j, a] * precision
                means[t, a] += gain * innovation
                for b in range(n):
                    covariances[t, a, b] -= gain * updates[t, j, b]
    return means, covariances, updates


@kernel
def last_states(
    size: Size,
    residuals: np.ndarray,
    decay: np.ndarray,
    variance: np.ndarray,
    loadings: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The last day's filtered mean and covariance, for inputs with a leading draw axis."""
    n, draws = len(size), len(residuals)
    mean, covariance = np.empty((draws, n)), np.empty((draws, n, n))
    for d in range(draws):
        means, covariances, _ = run_filter(size, residuals[d], decay[d], variance[d], loadings[d])
        for a in range(n):
            mean[d, a] = means[-1, a]
            for b in range(n):
                covariance[d, a, b] = covariances[-1, a, b]
    return mean, covariance
