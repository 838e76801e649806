"""The Kalman log likelihood, and its gradient by one reverse sweep of the filter."""

from __future__ import annotations

import numpy as np

from bayes_spot.compiled import kernel
from bayes_spot.process.kalman import run_filter
from bayes_spot.simd import Size, padded, put, row, total, width


@kernel
def kalman_logp(
    size: Size,
    residuals: np.ndarray,
    rate: np.ndarray,
    variance: np.ndarray,
    loadings: np.ndarray,
    day_weights: np.ndarray,
) -> tuple[float, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The weighted sum of daily terms, then its derivatives in the four arrays before the weights.

    Names follow `run_filter`. One that starts with `d_` is the sum's derivative in that quantity.
    """
    n, days = len(size), residuals.shape[1]
    _, terms, predicted, crosses, updates = run_filter(size, residuals, rate, variance, loadings)
    exposures, decays = padded(size, loadings), padded(size, np.exp(-rate))
    gas, power, decay = row(size, exposures, 0), row(size, exposures, 1), row(size, decays, 0)
    stationary = row(size, padded(size, variance), 0)
    d_residuals, d_deficit = np.empty((2, days)), np.zeros((n, width(size)))
    d_mean = d_gas = d_power = d_stationary = d_log_decay = zero = row(size, d_deficit, 0)
    logp = 0.0

    for t in range(days - 1, -1, -1):
        weight, mean = day_weights[t], row(size, predicted, t, n)
        cross_g, cross_p = row(size, crosses, t, 0), row(size, crosses, t, 1)
        gg, gp, pp = updates[t, 0], updates[t, 1], updates[t, 2]
        scaled_g, scaled_p = updates[t, 3], updates[t, 4]
        gain_g, gain_p = cross_g * gg + cross_p * gp, cross_g * gp + cross_p * pp
        logp += weight * terms[t]

        pulled_g = pulled_p = zero
        for a in range(n):
            pulled_g += row(size, d_deficit, a) * gain_g[a]
            pulled_p += row(size, d_deficit, a) * gain_p[a]
        along_g, along_p = total(d_mean * gain_g), total(d_mean * gain_p)
        d_residuals[0, t] = d_new_g = along_g - weight * scaled_g
        d_residuals[1, t] = d_new_p = along_p - weight * scaled_p
        d_var_g = total(pulled_g * gain_g) - along_g * scaled_g + weight * (scaled_g**2 - gg) / 2
        d_var_p = total(pulled_p * gain_p) - along_p * scaled_p + weight * (scaled_p**2 - pp) / 2
        # For each of the two equal entries off the diagonal.
        d_both = total(pulled_g * gain_p) - (along_g * scaled_p + along_p * scaled_g) / 2
        d_both += weight * (scaled_g * scaled_p - gp) / 2

        d_cross_g = d_mean * scaled_g - pulled_g * 2 + gas * d_var_g + power * d_both
        d_cross_p = d_mean * scaled_p - pulled_p * 2 + power * d_var_p + gas * d_both
        d_gas += cross_g * d_var_g + cross_p * d_both - mean * d_new_g + stationary * d_cross_g
        d_power += cross_p * d_var_p + cross_g * d_both - mean * d_new_p + stationary * d_cross_p
        d_stationary += d_cross_g * gas + d_cross_p * power
        d_mean -= gas * d_new_g + power * d_new_p

        by_rows = zero
        for a in range(n):
            deficit = row(size, predicted, t, a)
            d_gas += deficit * d_cross_g[a]
            d_power += deficit * d_cross_p[a]
            outer = gas * d_cross_g[a] + power * d_cross_p[a]
            outer += d_cross_g * loadings[0, a] + d_cross_p * loadings[1, a]
            d_row = row(size, d_deficit, a) + outer * 0.5
            by_rows += d_row * deficit
            put(d_row * (decay * decays[0, a]), d_deficit, a)
        d_log_decay += by_rows * 2 + d_mean * mean
        d_mean *= decay

    d_rate, d_variance, d_loadings = np.empty(n), np.empty(n), np.empty((2, n))
    for a in range(n):
        d_rate[a], d_variance[a] = -d_log_decay[a], d_stationary[a]
        d_loadings[0, a], d_loadings[1, a] = d_gas[a], d_power[a]
    return (logp if np.isfinite(logp) else -np.inf), d_residuals, d_rate, d_variance, d_loadings
