"""The density of a day's residual given the day before, under the daily Euler scheme.

It is a sum over where the spike stood the day before. The Euler scheme does not keep the spike's
law stationary, so the scheme's own stationary law is found first, as that of a Markov chain on the
nodes. Sums do not depend on where the nodes are, so derivatives hold the nodes still.

A name that starts with `d_` is the derivative of the result in the quantity named.
"""

from __future__ import annotations

import numpy as np

from bayes_spot.compiler.kernel import kernel, simd_exp
from bayes_spot.inference.likelihoods.kernels.euler_step import (
    Step,
    step_partials,
    step_variance,
    unpack,
)

_MOST = 160  # Nodes on each side of the mean.
_DEPTH = 22.0
_FLOOR = -150.0  # Of a log probability, so that products of two stay clear of underflow.


@kernel
def _spacing(x: float, count: float, step: Step, width: float, reach: float) -> float:
    """Fine enough for the dip in σ², one step's spread and, among the data, the Gaussian part."""
    dip = 0.2 * (step[1] ** 2 + (x - step[2]) ** 2)
    gaussian = (width * (1 + (x / reach) ** 8)) ** 2
    wanted = 1 / np.sqrt(1 / dip + 1 / step_variance(x, 0.0, step) + 1 / gaussian)
    return wanted * (1 + (count / 100) ** 8)  # Where nodes would run out, they spread out.


@kernel
def _nodes(decay: float, step: Step, width: float, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and their spacings: the mean, then up into one tail, then down into the other."""
    nodes = np.zeros(2 * _MOST + 1)
    spacings = np.empty(2 * _MOST + 1)
    n = 1
    spacings[0] = _spacing(0.0, 0.0, step, width, reach)
    for sign in (1.0, -1.0):
        x = 0.0
        h = spacings[0]
        depth = 0.0
        for i in range(_MOST):
            # Runge-Kutta makes the nodes a smooth map of the integers, as the trapezoid rule needs.
            second = _spacing(x + sign * h / 2, i + 0.5, step, width, reach)
            third = _spacing(x + sign * second / 2, i + 0.5, step, width, reach)
            fourth = _spacing(x + sign * third, i + 1.0, step, width, reach)
            x += sign * (h + 2 * second + 2 * third + fourth) / 6
            h = _spacing(x, i + 1.0, step, width, reach)
            nodes[n] = x
            spacings[n] = h
            n += 1
            depth += (1 - decay**2) * abs(x) * h / step_variance(x, 0.0, step)
            if not (depth < _DEPTH or abs(x) < reach):
                break
    return nodes[:n], spacings[:n]


@kernel
def _stationary(moves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A chain's stationary law, and the factors that `_accumulated` needs.

    The elimination is Grassmann, Taksar and Heyman's. It never subtracts, so the tails are exact.
    """
    n = len(moves)
    factors = moves.copy()
    for k in range(n - 1, 0, -1):
        pivot = factors[k]
        leaving = 0.0
        for j in range(k):
            leaving += pivot[j]
        pivot[k] = leaving
        for i in range(k):
            row = factors[i]
            share = row[k] = row[k] / leaving
            for j in range(k):
                row[j] += share * pivot[j]
    law = np.ones(n)
    total = 1.0
    for k in range(1, n):
        law[k] = 0.0
        for i in range(k):
            law[k] += law[i] * factors[i, k]
        total += law[k]
    for k in range(n):
        law[k] /= total
    return law, factors


@kernel
def _accumulated(factors: np.ndarray, reward: np.ndarray) -> np.ndarray:
    """Solve (I − moves) h = reward in place, for a reward whose stationary mean is zero."""
    for k in range(len(reward) - 1, 0, -1):
        for i in range(k):
            reward[i] += factors[i, k] * reward[k]
    reward[0] = 0.0
    for k in range(1, len(reward)):
        total = reward[k]
        for j in range(k):
            total += factors[k, j] * reward[j]
        reward[k] = total / factors[k, k]
    return reward


@kernel
def order_one(
    pairs: np.ndarray, spike: np.ndarray, variance: float, memory: float
) -> tuple[np.ndarray, np.ndarray]:
    """The log likelihood and the spike's stationary variance, then their (2, 7) Jacobian.

    The rows of `pairs` are a residual, the next day's, and the pair's weight. The Gaussian part
    has that `variance`, and the correlation `memory` from one day to the next. The Jacobian's
    columns are the spike's five numbers and then these two.
    """
    values = np.zeros(2)
    jacobian = np.zeros((2, 7))
    decay = spike[0]
    step = unpack(spike)
    largest = 0.0
    for t in range(pairs.shape[1]):
        largest = max(largest, abs(pairs[0, t]))
    x, spacings = _nodes(decay, step, np.sqrt(variance), largest + 4 * np.sqrt(variance))
    n = len(x)

    moves = np.empty((n, n))
    spread = np.empty(n)
    for i in range(n):
        spread[i] = step_variance(x[i], 0.0, step)
        row = moves[i]
        centre = decay * x[i]
        sharpness = -0.5 / spread[i]
        total = 0.0
        for k in range(n):
            row[k] = spacings[k] * simd_exp(max(sharpness * (x[k] - centre) ** 2, _FLOOR))
            total += row[k]
        for k in range(n):
            row[k] /= total
    law, factors = _stationary(moves)

    d_law = np.zeros((2, n))
    d_spread = np.zeros((2, n))
    values[0], jacobian[0, 0], jacobian[0, 5], jacobian[0, 6] = _sum_pairs(
        pairs, x, law, spread, decay, variance, memory, d_law[0], d_spread[0]
    )
    for i in range(n):
        values[1] += law[i] * x[i] ** 2
    for i in range(n):
        d_law[1, i] = x[i] ** 2 - values[1]

    for out in range(2):
        worth = _accumulated(factors, d_law[out])
        for i in range(n):
            row = moves[i]
            centre = decay * x[i]
            expected = by_mean = by_square = 0.0
            for k in range(n):
                expected += row[k] * worth[k]
            for k in range(n):
                pull = row[k] * (worth[k] - expected) * (x[k] - centre)
                by_mean += pull
                by_square += pull * (x[k] - centre)
            d_log = d_spread[out, i] * spread[i] + law[i] * by_square / (2 * spread[i])
            _, by_x, _, by_delta, by_skew = step_partials(x[i], 0.0, step)
            jacobian[out, 0] += law[i] * by_mean * x[i] / spread[i]
            jacobian[out, 1] += d_log / spike[1]
            jacobian[out, 2] += d_log * by_delta
            jacobian[out, 3] -= d_log * by_x
            jacobian[out, 4] += d_log * by_skew
    if not np.isfinite(values[0] + values[1]):
        values[0] = -np.inf
        values[1] = 1.0
    return values, jacobian


@kernel
def _sum_pairs(
    pairs: np.ndarray,
    x: np.ndarray,
    law: np.ndarray,
    spread: np.ndarray,
    decay: float,
    variance: float,
    memory: float,
    d_law: np.ndarray,
    d_spread: np.ndarray,
) -> tuple[float, float, float, float]:
    """The log likelihood and its derivatives in the three scalars. Fills in the last two arrays."""
    n = len(x)
    renewal = variance * (1 - memory**2)
    work = np.empty((5, n))
    log_law = work[0]
    precision = work[1]
    log_scale = work[2]
    before = work[3]
    after = work[4]
    for i in range(n):
        log_law[i] = np.log(law[i])
        precision[i] = 1 / (renewal + spread[i])
        log_scale[i] = np.log(precision[i] / (2 * np.pi)) / 2
    logp = d_decay = d_variance = d_memory = 0.0
    for t in range(pairs.shape[1]):
        y = pairs[0, t]
        following = pairs[1, t]
        weight = pairs[2, t]
        if weight == 0:
            continue
        marginal = joint = 0.0
        for i in range(n):
            z = y - x[i]
            error = following - memory * z - decay * x[i]
            exponent = log_law[i] - z * z / (2 * variance)
            before[i] = simd_exp(max(exponent, 3 * _FLOOR))
            exponent += log_scale[i] - error * error * precision[i] / 2
            after[i] = simd_exp(max(exponent, 4 * _FLOOR))
            marginal += before[i]
            joint += after[i]
        logp += weight * np.log(joint / marginal)
        per_joint = weight / joint
        per_marginal = weight / marginal
        for i in range(n):
            z = y - x[i]
            share = after[i] * per_joint
            scaled = (following - memory * z - decay * x[i]) * precision[i]
            shift = share - before[i] * per_marginal
            d_law[i] += shift
            d_spread[i] += share * (scaled * scaled - precision[i]) / 2
            d_variance += shift * z * z
            d_decay += share * scaled * x[i]
            d_memory += share * scaled * z
    d_variance /= 2 * variance**2
    for i in range(n):
        d_law[i] /= law[i]
        d_variance += d_spread[i] * (1 - memory**2)
        d_memory -= d_spread[i] * 2 * variance * memory
    return logp, d_decay, d_variance, d_memory
