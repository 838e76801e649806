"""`kalman_logp` with its rows in vector registers, which is several times faster.

A state is a matrix: the covariance less the stationary one, with the mean as a last row. Both then
start at zero, and a day only scales them.
"""

from __future__ import annotations

import numpy as np

from bayes_spot.compiler.kernel import kernel
from bayes_spot.compiler.rows import Size, put, row, total, width

_LOG_2PI = np.log(2 * np.pi)


@kernel
def _forward(
    size: Size, residuals: np.ndarray, rate: np.ndarray, variance: np.ndarray, loadings: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Filter (commodity, day) residuals, skipping NaN. `rate` is each factor's speed × one day.

    Returns, for each day: its log density; its predicted
    state; the factors' covariance with each price; and the innovations' precision matrix (three
    numbers, zero for a missing price) followed by its product with them (two).
    """
    n = len(size)
    wide = width(size)
    days = residuals.shape[1]
    state = np.zeros((n + 1, wide))
    predicted = np.empty((days, n + 1, wide))
    terms = np.empty(days)
    determinants = np.empty(days)
    crosses = np.empty((days, 2, wide))
    updates = np.empty((days, 5))
    gas = row(size, loadings, 0)
    power = row(size, loadings, 1)
    stationary = row(size, variance)
    decays = _daily_decays(rate, wide)

    for t in range(days):
        mean = row(size, state, n) * row(size, decays, n)
        cross_g = stationary * gas
        cross_p = stationary * power
        for a in range(n):
            deficit = row(size, state, a) * row(size, decays, a)
            put(deficit, predicted, t, a)
            cross_g += deficit * loadings[0, a]
            cross_p += deficit * loadings[1, a]
        put(cross_g, crosses, t, 0)
        put(cross_p, crosses, t, 1)

        has_g = not np.isnan(residuals[0, t])
        has_p = not np.isnan(residuals[1, t])
        new_g = residuals[0, t] - total(mean * gas) if has_g else 0.0
        new_p = residuals[1, t] - total(mean * power) if has_p else 0.0
        var_g = total(cross_g * gas) if has_g else 1.0
        var_p = total(cross_p * power) if has_p else 1.0
        both = total(cross_g * power) if has_g and has_p else 0.0
        determinants[t] = determinant = var_g * var_p - both * both
        gg = has_g * var_p / determinant
        gp = -both / determinant
        pp = has_p * var_g / determinant
        scaled_g = gg * new_g + gp * new_p
        scaled_p = gp * new_g + pp * new_p
        terms[t] = new_g * scaled_g + new_p * scaled_p + (has_g + has_p) * _LOG_2PI

        gain_g = cross_g * gg + cross_p * gp
        gain_p = cross_g * gp + cross_p * pp
        for a in range(n):
            deficit = row(size, predicted, t, a) - gain_g * crosses[t, 0, a]
            put(deficit - gain_p * crosses[t, 1, a], state, a)
        put(mean + cross_g * scaled_g + cross_p * scaled_p, state, n)
        put(mean, predicted, t, n)
        for k, value in enumerate((gg, gp, pp, scaled_g, scaled_p)):
            updates[t, k] = value

    for t in range(days):  # Apart, since a call to log empties the vector registers.
        terms[t] = -(terms[t] + np.log(determinants[t])) / 2
    return terms, predicted, crosses, updates


@kernel
def _daily_decays(rate: np.ndarray, wide: int) -> np.ndarray:
    """What a day multiplies each entry of a state by."""
    n = len(rate)
    decays = np.zeros((n + 1, wide))
    for a in range(n + 1):
        for b in range(n):
            decays[a, b] = np.exp(-rate[b] - (rate[a] if a < n else 0.0))
    return decays


@kernel
def kalman_logp_simd(
    size: Size,
    residuals: np.ndarray,
    rate: np.ndarray,
    variance: np.ndarray,
    loadings: np.ndarray,
    day_weights: np.ndarray,
) -> tuple[float, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The weighted sum of daily terms, then its derivatives in the four arrays before the weights.

    Names follow `_forward`. One that starts with `d_` is the sum's derivative in it.
    """
    n = len(size)
    wide = width(size)
    days = residuals.shape[1]
    padded = np.zeros((3, wide))
    for a in range(n):
        padded[0, a] = loadings[0, a]
        padded[1, a] = loadings[1, a]
        padded[2, a] = variance[a]
    terms, predicted, crosses, updates = _forward(size, residuals, rate, padded[2], padded)
    gas = row(size, padded, 0)
    power = row(size, padded, 1)
    stationary = row(size, padded, 2)
    decays = _daily_decays(rate, wide)
    halves = np.empty((2, wide))
    put(gas * 0.5, halves, 0)
    put(power * 0.5, halves, 1)
    d_residuals = np.empty((2, days))
    d_deficit = np.zeros((n, wide))
    pair = np.empty((2, wide))
    d_mean = d_gas = d_power = d_stationary = d_rate = zero = row(size, d_deficit, 0)
    logp = 0.0

    for t in range(days - 1, -1, -1):
        weight = day_weights[t]
        mean = row(size, predicted, t, n)
        cross_g = row(size, crosses, t, 0)
        cross_p = row(size, crosses, t, 1)
        gg = updates[t, 0]
        gp = updates[t, 1]
        pp = updates[t, 2]
        scaled_g = updates[t, 3]
        scaled_p = updates[t, 4]
        gain_g = cross_g * gg + cross_p * gp
        gain_p = cross_g * gp + cross_p * pp
        logp += weight * terms[t]

        put(gain_g, pair, 0)
        put(gain_p, pair, 1)
        pulled_g = pulled_p = zero
        for a in range(n):
            pulled_g += row(size, d_deficit, a) * pair[0, a]
            pulled_p += row(size, d_deficit, a) * pair[1, a]
        along_g = total(d_mean * gain_g)
        along_p = total(d_mean * gain_p)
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
            deficit = row(size, predicted, t, a)
            d_row = row(size, d_deficit, a)
            d_gas += deficit * pair[0, a]
            d_power += deficit * pair[1, a]
            by_rows += deficit * d_row
            put(d_row * row(size, decays, a), d_deficit, a)
        d_rate -= by_rows * 2 + d_mean * mean
        d_mean *= row(size, decays, n)

    sums = np.empty((4, wide))
    for k, own in enumerate((d_rate, d_stationary, d_gas, d_power)):
        put(own, sums, k)
    sums = sums[:, :n].copy()
    return (logp if np.isfinite(logp) else -np.inf), d_residuals, sums[0], sums[1], sums[2:]
