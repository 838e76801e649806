"""The Kalman log likelihood, and its gradient by one reverse sweep of the filter."""

from __future__ import annotations

import numpy as np

from bayes_spot.compiler.kernel import kernel
from bayes_spot.compiler.rows import Size, put, row, total
from bayes_spot.inference.likelihoods.kernels.kalman import daily_decays, kalman_filter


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

    Names follow `kalman_filter`. One that starts with `d_` is the sum's derivative in it.
    """
    n, days = len(size), residuals.shape[1]
    _, terms, predicted, crosses, updates = kalman_filter(size, residuals, rate, variance, loadings)
    gas, power, stationary = row(size, loadings, 0), row(size, loadings, 1), row(size, variance)
    decays, halves = daily_decays(rate), loadings / 2
    d_residuals, d_deficit, pair = np.empty((2, days)), np.zeros((n, n)), np.empty((2, n))
    d_mean = d_gas = d_power = d_stationary = d_rate = zero = row(size, d_deficit, 0)
    logp = 0.0

    for t in range(days - 1, -1, -1):
        weight, mean = day_weights[t], row(size, predicted, t, n)
        cross_g, cross_p = row(size, crosses, t, 0), row(size, crosses, t, 1)
        gg, gp, pp = updates[t, 0], updates[t, 1], updates[t, 2]
        scaled_g, scaled_p = updates[t, 3], updates[t, 4]
        gain_g, gain_p = cross_g * gg + cross_p * gp, cross_g * gp + cross_p * pp
        logp += weight * terms[t]

        put(gain_g, pair, 0)
        put(gain_p, pair, 1)
        pulled_g = pulled_p = zero
        for a in range(n):
            pulled_g += row(size, d_deficit, a) * pair[0, a]
            pulled_p += row(size, d_deficit, a) * pair[1, a]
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

        put(d_cross_g, pair, 0)
        put(d_cross_p, pair, 1)
        for a in range(n):
            d_row = row(size, d_deficit, a) + d_cross_g * halves[0, a] + d_cross_p * halves[1, a]
            d_row = d_row + row(size, halves, 0) * pair[0, a] + row(size, halves, 1) * pair[1, a]
            put(d_row, d_deficit, a)
        by_rows = zero
        for a in range(n):
            deficit, d_row = row(size, predicted, t, a), row(size, d_deficit, a)
            d_gas += deficit * pair[0, a]
            d_power += deficit * pair[1, a]
            by_rows += deficit * d_row
            put(d_row * row(size, decays, a), d_deficit, a)
        d_rate -= by_rows * 2 + d_mean * mean
        d_mean *= row(size, decays, n)

    by_rate, by_variance, by_loadings = np.empty(n), np.empty(n), np.empty((2, n))
    put(d_rate, by_rate)
    put(d_stationary, by_variance)
    put(d_gas, by_loadings, 0)
    put(d_power, by_loadings, 1)
    return (logp if np.isfinite(logp) else -np.inf), d_residuals, by_rate, by_variance, by_loadings
