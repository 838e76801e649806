"""The Gauss-Hermite filter for a Gaussian factor and two spikes.

Each of the three is held as mean + slope × g + noise of its own, for one standardised variable g.
Once both prices are seen there is no such noise, and g is the Gaussian factor. A day takes the
Euler step from each node of g, and collapses the resulting mixture to this form again.

The collapse moves the nodes; their new weights are the mixture's density. Gaussian weights would
forget that a quiet day pins a spike to the dip in σ²(x), and so overstate a slow spike's speed.

A state is (3, 3): rows of means, slopes and noise variances; the Gaussian factor's column is first.
"""

from __future__ import annotations

import numpy as np
from scipy.special import roots_hermitenorm

from bayes_spot.compiler.kernel import kernel, simd_exp
from bayes_spot.inference.likelihoods.kernels.euler_step import Step, step_variance, unpack

# The middle of a longer rule, out to 4.4 sds: nodes further out would carry no weight.
COUNT = 24
NODES, _WEIGHTS = (row[23 : 23 + COUNT].copy() for row in roots_hermitenorm(70))
_SPACINGS = _WEIGHTS * np.exp(NODES**2 / 2)
_WEIGHTS /= _WEIGHTS.sum()
# The least variance of a component of the mixture, so that none can fall between the nodes.
SMOOTHING = float(0.45 * _SPACINGS[COUNT // 2]) ** 2
BLUR = 2 / np.pi  # So that √(BLUR × variance) is a centred normal's mean size.
_LOG_2PI = np.log(2 * np.pi)


@kernel
def hermite_filter(
    y: np.ndarray, gaussian: np.ndarray, spikes: np.ndarray, start: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Each day's log likelihood, and then what the reverse sweep needs.

    `y` is (commodity, day), NaN if missing. `gaussian` is that factor's daily decay and variance,
    and `start` the spikes' variances before the first day.
    """
    days, memory, steps = y.shape[1], gaussian[0], (unpack(spikes[0]), unpack(spikes[1]))
    terms, states, moments = np.empty(days), np.zeros((days + 1, 3, 3)), np.empty((days, 7))
    mixtures, weights = np.empty((days, 3, COUNT)), np.empty((days + 1, COUNT))
    sources = np.empty((days, COUNT, COUNT), dtype=np.float32)
    misfit, spreads, work = np.empty(COUNT), np.empty((2, COUNT)), np.empty((4, COUNT))
    states[0, 1, 0], states[0, 2, 1], states[0, 2, 2] = np.sqrt(gaussian[1]), start[0], start[1]
    for i in range(COUNT):
        weights[0, i] = _WEIGHTS[i]

    for t in range(days):
        # At each node: its probability, and the Gaussian factor's move and remaining variance.
        state, share, moved, left = states[t], mixtures[t, 0], mixtures[t, 1], mixtures[t, 2]
        renewal = memory**2 * state[2, 0] + gaussian[1] * (1 - memory**2)
        seen1, error1, slope1 = predict(y[0, t], state, 1, memory, spikes[0, 0])
        seen2, error2, slope2 = predict(y[1, t], state, 2, memory, spikes[1, 0])
        fill_variances(state, spikes, steps, spreads)
        p0, slope0 = 1 / renewal, memory * state[1, 0]
        for i in range(len(share)):
            p1, p2 = seen1 / spreads[0, i], seen2 / spreads[1, i]
            e1, e2 = error1 - slope1 * NODES[i], error2 - slope2 * NODES[i]
            left[i] = 1 / (p0 + p1 + p2)
            shock = left[i] * (p1 * e1 + p2 * e2)
            moved[i] = slope0 * NODES[i] + shock
            misfit[i] = p0 * shock**2 + p1 * (e1 - shock) ** 2 + p2 * (e2 - shock) ** 2
            share[i] = np.sqrt(left[i] * p0 * (p1 + (1 - seen1)) * (p2 + (1 - seen2)))
        least = misfit[0]
        for i in range(COUNT):
            least = min(least, misfit[i])
        total = g = gg = z = zz = gz = v1 = v2 = 0.0
        for i in range(len(share)):
            mass = share[i] * weights[t, i] * simd_exp(max(least - misfit[i], -400.0) / 2)
            share[i] = mass
            total += mass
            g += mass * NODES[i]
            gg += mass * NODES[i] * NODES[i]
            z += mass * moved[i]
            zz += mass * (moved[i] * moved[i] + left[i])
            gz += mass * NODES[i] * moved[i]
            v1 += mass * spreads[0, i]
            v2 += mass * spreads[1, i]
        for i in range(len(share)):
            share[i] /= total
        for k, value in enumerate((g, gg, z, zz, gz, v1, v2)):
            moments[t, k] = value / total
        terms[t] = np.log(total) - (least + (seen1 + seen2) * _LOG_2PI) / 2

        _collapse(y, t, state, moments[t], memory, renewal, spikes, states[t + 1])
        if seen1 + seen2:
            standardise(mixtures[t], moments[t, 2], states[t + 1, 1, 0], work)
            _reweigh(share, work, sources[t], weights[t + 1])
        else:
            for i in range(COUNT):
                weights[t + 1, i] = weights[t, i]
    return terms, states, moments, mixtures, weights, sources


@kernel
def predict(
    y: float, state: np.ndarray, j: int, memory: float, decay: float
) -> tuple[float, float, float]:
    """For spike j's price: 1 if seen, its error at g = 0, and its forecast's slope in g."""
    seen = not np.isnan(y)
    error = y - memory * state[0, 0] - decay * state[0, j] if seen else 0.0
    return seen * 1.0, error, memory * state[1, 0] + decay * state[1, j]


@kernel
def fill_variances(
    state: np.ndarray, spikes: np.ndarray, steps: tuple[Step, Step], spreads: np.ndarray
) -> None:
    """Fill `spreads` with each spike's variance tomorrow, at each node."""
    for j in range(2):
        mean, slope, noise = state[0, j + 1], state[1, j + 1], state[2, j + 1]
        carried, step = spikes[j, 0] ** 2 * noise, steps[j]
        for i in range(spreads.shape[1]):
            spreads[j, i] = carried + step_variance(mean + slope * NODES[i], BLUR * noise, step)


@kernel
def _collapse(
    y: np.ndarray,
    t: int,
    old: np.ndarray,
    moments: np.ndarray,
    memory: float,
    renewal: float,
    spikes: np.ndarray,
    new: np.ndarray,
) -> None:
    """Match the mixture's means and covariances. With no price, g keeps its meaning."""
    g, gg, z, zz, gz = moments[0], moments[1], moments[2], moments[3], moments[4]
    blind = np.isnan(y[0, t]) and np.isnan(y[1, t])
    sd = np.sqrt(zz - z * z)
    new[0, 0] = memory * old[0, 0] + (0.0 if blind else z)
    new[1, 0], new[2, 0] = (memory * old[1, 0], renewal) if blind else (sd, 0.0)
    for j in range(1, 3):
        mean, slope = spikes[j - 1, 0] * old[0, j], spikes[j - 1, 0] * old[1, j]
        if blind:
            new[0, j], new[1, j], new[2, j] = mean, slope, moments[4 + j]
        elif np.isnan(y[j - 1, t]):
            kept = (gz - g * z) / sd
            new[0, j], new[1, j] = mean + slope * g, slope * kept
            new[2, j] = moments[4 + j] + slope**2 * (gg - g * g - kept**2)
        else:
            new[0, j], new[1, j] = y[j - 1, t] - new[0, 0], -sd


@kernel
def standardise(mixture: np.ndarray, mean: float, sd: float, work: np.ndarray) -> float:
    """Put each component's centre and precision, in terms of the new g, in two rows of `work`.

    The mixture shrinks by just what the smoothing adds, so that it keeps its variance. Returns
    the scale that does this.
    """
    scale = np.sqrt(1 - SMOOTHING) / sd
    for i in range(work.shape[1]):
        work[0, i] = (mixture[1, i] - mean) * scale
        work[1, i] = 1 / (mixture[2, i] * scale**2 + SMOOTHING)
    return scale


@kernel
def _reweigh(share: np.ndarray, work: np.ndarray, sources: np.ndarray, weights: np.ndarray) -> None:
    """Fill in the new weights, and the part of each that comes from each component."""
    centre, precision, height, part = work[0], work[1], work[2], work[3]
    for i in range(len(share)):
        height[i] = share[i] * np.sqrt(precision[i])
    total = 0.0
    for k in range(COUNT):
        density = 0.0
        for i in range(len(share)):
            part[i] = height[i] * _bell(precision[i] * (NODES[k] - centre[i]) ** 2)
            density += part[i]
        for i in range(len(share)):
            sources[k, i] = max(part[i] / density, 1e-30)
        weights[k] = density * _SPACINGS[k]
        total += weights[k]
    for k in range(len(weights)):
        weights[k] /= total


@kernel
def _bell(square: float) -> float:
    """exp(−square / 2) to 1e-8, at half the cost of `simd_exp`. Most of the time goes here."""
    r = min(square / 512, 0.5)
    value = 1 - r * (1 - r * (1 / 2 - r / 6))
    for _ in range(8):
        value *= value
    return value
