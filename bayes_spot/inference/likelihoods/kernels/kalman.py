"""The Kalman likelihood of prices that are exact sums of mean-reverting factors.

It is exact for Gaussian factors, and uses the best linear filter for spikes. The gradient takes
one reverse sweep. A name that starts with `d_` is the result's derivative in that quantity.
"""

from __future__ import annotations

import numpy as np

from bayes_spot.compiler.kernel import kernel


@kernel
def kalman_filter(
    residuals: np.ndarray, rate: np.ndarray, variance: np.ndarray, loadings: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Filter (commodity, day) residuals, skipping NaN. `rate` is each factor's speed × one day.

    Returns each day's log density and then, by day and price: the state before it; the factors'
    covariance with it; and its error and variance. A state is the covariance less the stationary
    one, with the mean as a last row.
    """
    n = len(rate)
    days = residuals.shape[1]
    decay = np.exp(-rate)
    terms = np.zeros(days)
    state = np.zeros((n + 1, n))
    states = np.empty((days, 2, n + 1, n))
    crosses = np.empty((days, 2, n))
    errors = np.empty((days, 2, 2))
    for t in range(days):
        for side in range(2):
            error = residuals[side, t]
            spread = 0.0
            for a in range(n + 1):
                for b in range(n):
                    if side == 0:
                        state[a, b] *= decay[b] * (decay[a] if a < n else 1.0)
                    states[t, side, a, b] = state[a, b]
            for a in range(n):
                cross = variance[a] * loadings[side, a]
                for b in range(n):
                    cross += state[a, b] * loadings[side, b]
                crosses[t, side, a] = cross
                error -= loadings[side, a] * state[n, a]
                spread += loadings[side, a] * cross
            errors[t, side, 0] = error
            errors[t, side, 1] = spread
            if np.isnan(residuals[side, t]):
                continue
            terms[t] -= (np.log(2 * np.pi * spread) + error * error / spread) / 2
            for a in range(n + 1):
                gain = (crosses[t, side, a] if a < n else -error) / spread
                for b in range(n):
                    state[a, b] -= gain * crosses[t, side, b]
    return terms, states, crosses, errors


@kernel
def kalman_logp(
    residuals: np.ndarray,
    rate: np.ndarray,
    variance: np.ndarray,
    loadings: np.ndarray,
    day_weights: np.ndarray,
) -> tuple[float, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The weighted sum of daily terms, then its derivatives in the four arrays before them."""
    terms, states, crosses, errors = kalman_filter(residuals, rate, variance, loadings)
    n = len(rate)
    decay = np.exp(-rate)
    logp = 0.0
    d_residuals = np.zeros(residuals.shape)
    d_rate = np.zeros(n)
    d_variance = np.zeros(n)
    d_loadings = np.zeros((2, n))
    d_state = np.zeros((n + 1, n))
    d_cross = np.empty(n)
    for t in range(len(terms) - 1, -1, -1):
        logp += day_weights[t] * terms[t]
        for side in range(1, -1, -1):
            if np.isnan(residuals[side, t]):
                continue
            error = errors[t, side, 0]
            spread = errors[t, side, 1]
            d_error = -day_weights[t] * error / spread
            d_spread = day_weights[t] * (error * error / spread - 1) / (2 * spread)
            for a in range(n):
                d_cross[a] = 0.0
            for a in range(n + 1):
                gain = (crosses[t, side, a] if a < n else -error) / spread
                d_gain = 0.0
                for b in range(n):
                    d_gain -= d_state[a, b] * crosses[t, side, b]
                    d_cross[b] -= d_state[a, b] * gain
                d_spread -= d_gain * gain / spread
                if a < n:
                    d_cross[a] += d_gain / spread
                else:
                    d_error -= d_gain / spread
            d_residuals[side, t] = d_error
            for a in range(n):
                d_total = d_cross[a] + d_spread * loadings[side, a]
                d_variance[a] += d_total * loadings[side, a]
                d_state[n, a] -= d_error * loadings[side, a]
                d_loadings[side, a] += d_spread * crosses[t, side, a] + d_total * variance[a]
                d_loadings[side, a] -= d_error * states[t, side, n, a]
                for b in range(n):
                    d_state[a, b] += d_total * loadings[side, b]
                    d_loadings[side, b] += d_total * states[t, side, a, b]
        for a in range(n + 1):
            for b in range(n):
                d_log = d_state[a, b] * states[t, 0, a, b]
                d_rate[b] -= d_log
                d_state[a, b] *= decay[b]
                if a < n:
                    d_rate[a] -= d_log
                    d_state[a, b] *= decay[a]
    return (logp if np.isfinite(logp) else -np.inf), d_residuals, d_rate, d_variance, d_loadings
