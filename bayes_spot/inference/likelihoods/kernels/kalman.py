"""The Kalman filter for prices that are exact sums of mean-reverting factors.

It is exact for Gaussian factors, and the best linear filter for spikes. A state is a matrix: the
covariance less the stationary one, with the mean as a last row. Both then start at zero, and a day
only scales them.
"""

from __future__ import annotations

import numpy as np

from bayes_spot.compiler.kernel import kernel
from bayes_spot.compiler.rows import Size, put, row, total

_LOG_2PI = np.log(2 * np.pi)


@kernel
def kalman_filter(
    size: Size, residuals: np.ndarray, rate: np.ndarray, variance: np.ndarray, loadings: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Filter (commodity, day) residuals, skipping NaN. `rate` is each factor's speed × one day.

    Returns the last day's filtered state, and then for each day: its log density; its predicted
    state; the factors' covariance with each price; and the innovations' precision matrix (three
    numbers, zero for a missing price) followed by its product with them (two).
    """
    n, days = len(size), residuals.shape[1]
    state, predicted = np.zeros((n + 1, n)), np.empty((days, n + 1, n))
    terms, determinants = np.empty(days), np.empty(days)
    crosses, updates = np.empty((days, 2, n)), np.empty((days, 5))
    gas, power, stationary = row(size, loadings, 0), row(size, loadings, 1), row(size, variance)
    decays = daily_decays(rate)

    for t in range(days):
        mean = row(size, state, n) * row(size, decays, n)
        cross_g, cross_p = stationary * gas, stationary * power
        for a in range(n):
            deficit = row(size, state, a) * row(size, decays, a)
            put(deficit, predicted, t, a)
            cross_g += deficit * loadings[0, a]
            cross_p += deficit * loadings[1, a]
        put(cross_g, crosses, t, 0)
        put(cross_p, crosses, t, 1)

        has_g, has_p = not np.isnan(residuals[0, t]), not np.isnan(residuals[1, t])
        new_g = residuals[0, t] - total(mean * gas) if has_g else 0.0
        new_p = residuals[1, t] - total(mean * power) if has_p else 0.0
        var_g = total(cross_g * gas) if has_g else 1.0
        var_p = total(cross_p * power) if has_p else 1.0
        both = total(cross_g * power) if has_g and has_p else 0.0
        determinants[t] = determinant = var_g * var_p - both * both
        gg, gp, pp = has_g * var_p / determinant, -both / determinant, has_p * var_g / determinant
        scaled_g, scaled_p = gg * new_g + gp * new_p, gp * new_g + pp * new_p
        terms[t] = new_g * scaled_g + new_p * scaled_p + (has_g + has_p) * _LOG_2PI

        gain_g, gain_p = cross_g * gg + cross_p * gp, cross_g * gp + cross_p * pp
        for a in range(n):
            deficit = row(size, predicted, t, a) - gain_g * crosses[t, 0, a]
            put(deficit - gain_p * crosses[t, 1, a], state, a)
        put(mean + cross_g * scaled_g + cross_p * scaled_p, state, n)
        put(mean, predicted, t, n)
        for k, value in enumerate((gg, gp, pp, scaled_g, scaled_p)):
            updates[t, k] = value

    for t in range(days):  # Apart, since a call to log empties the vector registers.
        terms[t] = -(terms[t] + np.log(determinants[t])) / 2
    return state, terms, predicted, crosses, updates


@kernel
def daily_decays(rate: np.ndarray) -> np.ndarray:
    """What a day multiplies each entry of a state by."""
    n = len(rate)
    decays = np.empty((n + 1, n))
    for a in range(n + 1):
        for b in range(n):
            decays[a, b] = np.exp(-rate[b] - (rate[a] if a < n else 0.0))
    return decays
