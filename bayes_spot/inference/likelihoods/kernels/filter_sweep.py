"""The filter's log likelihood, and its gradient by one reverse sweep.

A name that starts with `d_` is the derivative of the log likelihood in the quantity named; for
weights and probabilities, in their logarithms.
"""

from __future__ import annotations

import numpy as np

from bayes_spot.compiler.kernel import kernel
from bayes_spot.inference.likelihoods.kernels.euler_step import Step, step_partials, unpack
from bayes_spot.inference.likelihoods.kernels.filter import (
    BLUR,
    COUNT,
    NODES,
    fill_variances,
    hermite_filter,
    predict,
    standardise,
)


@kernel
def filter_logp(
    y: np.ndarray, gaussian: np.ndarray, spikes: np.ndarray, start: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The log likelihood, then its derivatives in the arguments of `hermite_filter`."""
    terms, states, moments, mixtures, weights, sources = hermite_filter(y, gaussian, spikes, start)
    memory, steps = gaussian[0], (unpack(spikes[0]), unpack(spikes[1]))
    spreads, work = np.empty((2, COUNT)), np.empty((2, COUNT))
    d_y, d_gaussian, d_spikes = np.zeros(y.shape), np.zeros(2), np.zeros((2, 5))
    d_new, d_old, d_moments = np.zeros((3, 3)), np.zeros((3, 3)), np.zeros(7)
    d_mixture, d_weights, d_nodes = np.empty((3, COUNT)), np.zeros(COUNT), np.empty((4, COUNT))
    logp = 0.0

    for t in range(y.shape[1] - 1, -1, -1):
        logp += terms[t]
        state, moment = states[t], moments[t]
        predictions = (
            predict(y[0, t], state, 1, memory, spikes[0, 0]),
            predict(y[1, t], state, 2, memory, spikes[1, 0]),
        )
        d_centre = 0.0
        for row in range(3):
            for i in range(COUNT):
                d_mixture[row, i] = 0.0
        if predictions[0][0] + predictions[1][0]:
            sd = states[t + 1, 1, 0]
            scale = standardise(mixtures[t], moment[2], sd, work)
            d_centre, d_log_scale = _through_weights(
                mixtures[t, 2], scale, work, sources[t], weights[t + 1], d_weights, d_mixture
            )
            d_new[1, 0] -= d_log_scale / sd
        d_slope0, d_renewal = _through_collapse(
            y, t, state, moment, spikes, d_new, d_old, d_moments, d_y, d_spikes
        )
        d_moments[2] += d_centre

        fill_variances(state, spikes, steps, spreads)
        renewal = memory**2 * state[2, 0] + gaussian[1] * (1 - memory**2)
        more_slope, more_renewal = _through_step(
            (memory * state[1, 0], renewal),
            predictions,
            spreads,
            mixtures[t, 0],
            moment,
            d_moments,
            d_mixture,
            d_nodes,
        )
        d_mean0, d_slope0, d_renewal = d_new[0, 0], d_slope0 + more_slope, d_renewal + more_renewal
        for i in range(COUNT):
            d_weights[i] += d_mixture[0, i]

        for j in range(2):
            mean, slope, noise = state[0, j + 1], state[1, j + 1], state[2, j + 1]
            d_error, d_slope, d_carried, d_log_size, d_x, d_xg, d_blur, d_delta, d_skew = (
                _through_variances(mean, slope, noise, steps[j], d_nodes[j], d_nodes[2 + j])
            )
            decay = spikes[j, 0]
            d_y[j, t] += d_error
            d_mean0 -= d_error
            d_slope0 += d_slope
            d_old[0, j + 1] += d_x - decay * d_error
            d_old[1, j + 1] += d_xg + decay * d_slope
            d_old[2, j + 1] = BLUR * d_blur + decay**2 * d_carried
            d_spikes[j, 0] += d_slope * slope - d_error * mean + 2 * decay * noise * d_carried
            d_spikes[j, 1] += d_log_size / spikes[j, 1]
            d_spikes[j, 2] += d_delta
            d_spikes[j, 3] -= d_x
            d_spikes[j, 4] += d_skew
        d_old[0, 0], d_old[1, 0] = memory * d_mean0, memory * d_slope0
        d_old[2, 0] = memory**2 * d_renewal
        d_gaussian[0] += d_mean0 * state[0, 0] + d_slope0 * state[1, 0]
        d_gaussian[0] += 2 * memory * (state[2, 0] - gaussian[1]) * d_renewal
        d_gaussian[1] += (1 - memory**2) * d_renewal
        d_new, d_old = d_old, d_new

    d_gaussian[1] += d_new[1, 0] / (2 * states[0, 1, 0])
    return (logp if np.isfinite(logp) else -np.inf), d_y, d_gaussian, d_spikes, d_new[2, 1:].copy()


@kernel
def _through_weights(
    left: np.ndarray,
    scale: float,
    work: np.ndarray,
    sources: np.ndarray,
    weights: np.ndarray,
    d_weights: np.ndarray,
    d_mixture: np.ndarray,
) -> tuple[float, float]:
    """Move `d_weights` into `d_mixture`. Returns derivatives in the mean and the log of `scale`."""
    centre, precision, d_total = work[0], work[1], 0.0
    zeroth, first, second = d_mixture[0], d_mixture[1], d_mixture[2]
    for k in range(COUNT):
        d_total += d_weights[k]
    for k in range(COUNT):
        d_density, node = d_weights[k] - weights[k] * d_total, NODES[k]
        d_weights[k] = 0.0
        for i in range(len(left)):
            part, gap = d_density * sources[k, i], node - centre[i]
            zeroth[i] += part
            first[i] += part * gap
            second[i] += part * gap * gap
    d_mean = d_log_scale = 0.0
    for i in range(len(left)):
        d_centre = precision[i] * first[i]
        d_left = scale**2 * precision[i] * (precision[i] * second[i] - zeroth[i]) / 2
        first[i], second[i] = d_centre * scale, d_left
        d_mean -= d_centre * scale
        d_log_scale += d_centre * centre[i] + 2 * d_left * left[i]
    return d_mean, d_log_scale


@kernel
def _through_collapse(
    y: np.ndarray,
    t: int,
    old: np.ndarray,
    moments: np.ndarray,
    spikes: np.ndarray,
    d_new: np.ndarray,
    d_old: np.ndarray,
    d_moments: np.ndarray,
    d_y: np.ndarray,
    d_spikes: np.ndarray,
) -> tuple[float, float]:
    """Returns derivatives in the Gaussian factor's predicted slope and noise."""
    g, gg, z, zz, gz = moments[0], moments[1], moments[2], moments[3], moments[4]
    blind = np.isnan(y[0, t]) and np.isnan(y[1, t])
    sd = np.sqrt(zz - z * z)
    kept = (gz - g * z) / sd
    d_sd, d_kept, d_g, d_gg = d_new[1, 0], 0.0, 0.0, 0.0
    for j in range(1, 3):
        d_mean, d_slope, d_noise, decay = d_new[0, j], d_new[1, j], d_new[2, j], spikes[j - 1, 0]
        if not np.isnan(y[j - 1, t]):
            d_y[j - 1, t] = d_mean
            d_new[0, 0] -= d_mean
            d_sd -= d_slope
            d_mean = d_slope = d_noise = 0.0
        elif not blind:
            slope = decay * old[1, j]
            d_kept += slope * (d_slope - 2 * slope * kept * d_noise)
            d_g += slope * (d_mean - 2 * slope * g * d_noise)
            d_gg += slope**2 * d_noise
            d_slope = d_slope * kept + d_mean * g + 2 * slope * (gg - g * g - kept**2) * d_noise
        d_old[0, j], d_old[1, j], d_moments[4 + j] = decay * d_mean, decay * d_slope, d_noise
        d_spikes[j - 1, 0] += d_mean * old[0, j] + d_slope * old[1, j]
    if blind:
        for k in range(5):
            d_moments[k] = 0.0
        return d_new[1, 0], d_new[2, 0]
    d_gz, d_zz = d_kept / sd, (d_sd - d_kept * kept / sd) / (2 * sd)
    d_moments[0], d_moments[1] = d_g - z * d_gz, d_gg
    d_moments[2], d_moments[3], d_moments[4] = d_new[0, 0] - g * d_gz - 2 * z * d_zz, d_zz, d_gz
    return 0.0, 0.0


@kernel
def _through_step(
    gaussian: tuple[float, float],
    predictions: tuple[tuple[float, float, float], ...],
    spreads: np.ndarray,
    share: np.ndarray,
    moments: np.ndarray,
    d_moments: np.ndarray,
    d_mixture: np.ndarray,
    d_nodes: np.ndarray,
) -> tuple[float, float]:
    """Returns derivatives in `gaussian`, that factor's predicted slope and noise.

    Those in each node's two variances and two errors go in `d_nodes`, and those in the old weights
    in the first row of `d_mixture`.
    """
    (seen1, error1, slope1), (seen2, error2, slope2) = predictions
    slope0, p0, base = gaussian[0], 1 / gaussian[1], 1.0
    for k in range(7):
        base -= d_moments[k] * moments[k]
    d_g, d_gg, d_z, d_zz = d_moments[0], d_moments[1], d_moments[2], d_moments[3]
    d_gz, d_v1, d_v2 = d_moments[4], d_moments[5], d_moments[6]
    d_slope0 = d_renewal = 0.0
    for i in range(len(share)):
        g, v1, v2, mass = NODES[i], spreads[0, i], spreads[1, i], share[i]
        p1, p2 = seen1 / v1, seen2 / v2
        e1, e2 = error1 - slope1 * g, error2 - slope2 * g
        left = 1 / (p0 + p1 + p2)
        shock = left * (p1 * e1 + p2 * e2)
        z, n0, n1, n2 = slope0 * g + shock, p0 * shock, p1 * (e1 - shock), p2 * (e2 - shock)
        d_log = base + g * (d_g + d_gg * g + d_gz * z) + d_z * z + d_zz * (z * z + left)
        d_log = mass * (d_log + d_v1 * v1 + d_v2 * v2) + d_mixture[0, i]
        d_moved = mass * (d_z + 2 * d_zz * z + d_gz * g) + d_mixture[1, i]
        d_left = mass * d_zz + d_mixture[2, i]
        push, curl = d_moved * left, (d_left * left + d_log / 2) * left
        d_mixture[0, i] = d_log
        d_nodes[0, i] = d_log * (n1 * n1 - p1) / 2 + p1 * (curl * p1 - push * n1) + mass * d_v1
        d_nodes[1, i] = d_log * (n2 * n2 - p2) / 2 + p2 * (curl * p2 - push * n2) + mass * d_v2
        d_nodes[2, i], d_nodes[3, i] = push * p1 - d_log * n1, push * p2 - d_log * n2
        d_renewal += d_log * (n0 * n0 - p0) / 2 + p0 * (curl * p0 + push * n0)
        d_slope0 += d_moved * g
    return d_slope0, d_renewal


@kernel
def _through_variances(
    mean: float, slope: float, noise: float, step: Step, d_spreads: np.ndarray, d_errors: np.ndarray
) -> tuple[float, ...]:
    """Sum one spike's derivatives over the nodes."""
    d_error = d_slope = d_carried = d_log_size = d_x = d_xg = d_blur = d_delta = d_skew = 0.0
    for i in range(len(d_spreads)):
        g = NODES[i]
        own, by_x, by_blur, by_delta, by_skew = step_partials(mean + slope * g, BLUR * noise, step)
        d_log = d_spreads[i] * own
        d_error += d_errors[i]
        d_slope -= d_errors[i] * g
        d_carried += d_spreads[i]
        d_log_size += d_log
        d_x += d_log * by_x
        d_xg += d_log * by_x * g
        d_blur += d_log * by_blur
        d_delta += d_log * by_delta
        d_skew += d_log * by_skew
    return d_error, d_slope, d_carried, d_log_size, d_x, d_xg, d_blur, d_delta, d_skew
