"""The filter's log likelihood, and its gradient by one reverse sweep.

The sums hardly depend on where the nodes are, so derivatives hold the nodes still, as seen from the
narrower dip. The other dip's corner then passes over them, which would make a sawtooth of the
gradient. So the slope of that σ² is rounded off to what the nodes resolve.

A name that starts with `d_` is the derivative of the log likelihood in the quantity named.
"""

from __future__ import annotations

import numpy as np

from bayes_spot.compiler.kernel import kernel
from bayes_spot.inference.likelihoods.kernels.euler_step import Step, step_partials, unpack
from bayes_spot.inference.likelihoods.kernels.filter import (
    BLOCK,
    CENTRE,
    DENSITY,
    HEIGHT,
    MOST_NODES,
    NODE,
    SHARPNESS,
    SPACING,
    Filtered,
    bell,
    four,
    run_filter,
)
from bayes_spot.inference.likelihoods.kernels.filter_legs import (
    Leg,
    Model,
    gaussian_step,
    last_seen,
    make_leg,
    through_gaussian_step,
    through_leg,
)
from bayes_spot.inference.likelihoods.kernels.filter_nodes import Mesh

type Moments = tuple[float, float, float]


@kernel
def filter_logp(model: Model, mesh: Mesh) -> tuple[float, Model]:
    """The log likelihood and its derivatives."""
    found = run_filter(model, mesh)
    d_model = Model(np.zeros(model.y.shape), np.zeros(2), np.zeros((2, 5)), np.zeros(2))
    if not np.isfinite(found.terms[-1]):
        return -np.inf, d_model
    grid = found.grid
    sharp = found.maps.sharp
    last = last_seen(model.y)
    steps = (unpack(model.spikes[0]), unpack(model.spikes[1]))
    moments = np.zeros((3, MOST_NODES))
    logp = 0.0

    for t in range(len(found.terms) - 1, -1, -1):
        first = found.spans[t, 0]
        start = found.spans[t, 1]
        stop = found.spans[t, 2]
        end = found.spans[t, 3]
        if not end:
            continue
        if t < max(last[0, -1], last[1, -1]):
            _look_ahead(found, start, stop, moments)
        logp += found.terms[t]
        memory, renewal = gaussian_step(model, last, t)
        d_memory, d_renewal, d_old, d_new = _smooth(grid, start, stop, memory, renewal, moments)
        through_gaussian_step(model, last, t, d_memory, d_renewal, d_model)
        for j in range(2):
            leg = make_leg(model, last, j, t)
            if leg.seen:
                blur = 0.0 if j == sharp else 2 * found.maps.blurs[j]
                d_spike = d_model.spikes[j]
                d_leg = _through_spike(grid, start, stop, leg, steps[j], blur, moments, d_spike)
                through_leg(model, last, j, t, leg, d_leg, d_model)
                d_old -= leg.carry * d_leg.anchor

        for day, d_nodes in ((last[sharp, t], d_old), (last[sharp, t + 1], d_new)):
            d_model.spikes[sharp, 3] -= d_nodes
            if day >= 0:
                d_model.y[sharp, day] += d_nodes

        # The spacings give way to the derivatives in the densities, which the day before needs.
        for k in range(np.uint64(first), np.uint64(end)):
            grid[SPACING, k] *= -1
        for i in range(stop - start):
            node = np.uint64(start + i)
            grid[SPACING, node] += moments[0, i] / grid[DENSITY, node]
    return logp, d_model


@kernel
def _look_ahead(found: Filtered, start: int, stop: int, moments: np.ndarray) -> None:
    """For each old node, three moments of its bell against the derivatives in the new densities."""
    grid = found.grid
    for source in range(start, stop, BLOCK):
        centres = four(grid, CENTRE, source)
        sharpness = four(grid, SHARPNESS, source)
        low = np.uint64(found.bands[source // BLOCK, 0])
        high = np.uint64(found.bands[source // BLOCK, 1])
        a = b = c = d = (0.0, 0.0, 0.0)
        for k in range(low, high):
            node = grid[NODE, k]
            a = _added(a, grid[SPACING, k], (node - centres[0]) * sharpness[0])
            b = _added(b, grid[SPACING, k], (node - centres[1]) * sharpness[1])
            c = _added(c, grid[SPACING, k], (node - centres[2]) * sharpness[2])
            d = _added(d, grid[SPACING, k], (node - centres[3]) * sharpness[3])
        for i, sums in enumerate((a, b, c, d)):
            for power in range(3):
                moments[power, np.uint64(source - start + i)] = sums[power]


@kernel
def _added(sums: Moments, weight: float, u: float) -> Moments:
    part = weight * bell(u)
    return sums[0] + part, sums[1] + part * u, sums[2] + part * (u * u)


@kernel
def _smooth(
    grid: np.ndarray, start: int, stop: int, memory: float, renewal: float, moments: np.ndarray
) -> tuple[float, float, float, float]:
    """Turn `moments` into those of today's z about each old node's centre, given all the prices.

    Returns the derivatives in `memory`, in `renewal`, and in a shift of the old and the new nodes.
    """
    nodes = grid[NODE, start:stop]
    height = grid[HEIGHT, start:stop]
    centre = grid[CENTRE, start:stop]
    sharpness = grid[SHARPNESS, start:stop]
    p0 = 1 / renewal
    d_memory = d_renewal = d_old = d_new = 0.0
    for i in range(len(nodes)):
        sd = 1 / sharpness[i]
        d_new -= height[i] * moments[1, i] * sharpness[i]
        mass = height[i] * (sd + moments[0, i])
        first = height[i] * moments[1, i] * sd
        second = height[i] * (sd + moments[2, i]) * sd**2
        moments[0, i] = mass
        moments[1, i] = first
        moments[2, i] = second
        d_mean, d_variance = _score(mass, first, second, centre[i] - memory * nodes[i], p0)
        d_renewal += d_variance
        d_memory += d_mean * nodes[i]
        d_old += d_mean * memory
    return d_memory, d_renewal, d_old, d_new


@kernel
def _through_spike(
    grid: np.ndarray,
    start: int,
    stop: int,
    leg: Leg,
    step: Step,
    blur: float,
    moments: np.ndarray,
    d_spike: np.ndarray,
) -> Leg:
    """The derivatives in the leg. Those in the `step` are added to `d_spike`."""
    nodes = grid[NODE, start:stop]
    centre = grid[CENTRE, start:stop]
    d_price = d_carry = d_decay = d_gain = d_extra = d_x = d_delta = d_skew = 0.0
    for i in range(len(nodes)):
        x = leg.anchor - leg.carry * nodes[i]
        own, by_x, _, by_delta, by_skew = step_partials(x, 0.0, step)
        slope = own * by_x
        if blur:
            rounded = step_partials(x, blur, step)
            slope = rounded[0] * rounded[1]
        error = leg.price - centre[i] - leg.decay * x
        precision = 1 / (leg.gain * own + leg.extra)
        d_mean, d_variance = _score(moments[0, i], -moments[1, i], moments[2, i], error, precision)
        d_log = d_variance * own
        d_price -= d_mean
        d_carry -= (leg.gain * d_variance * slope + leg.decay * d_mean) * nodes[i]
        d_decay += d_mean * x
        d_gain += d_log
        d_extra += d_variance
        d_x += d_variance * slope
        d_delta += d_log * by_delta
        d_skew += d_log * by_skew
    d_spike[1] += leg.gain * d_gain / step[0]
    d_spike[2] += leg.gain * d_delta
    d_spike[3] -= leg.gain * d_x
    d_spike[4] += leg.gain * d_skew
    d_anchor = leg.gain * d_x - leg.decay * d_price
    return Leg(0.0, d_price, d_anchor, d_carry, d_decay, d_gain, d_extra)


@kernel
def _score(
    mass: float, first: float, second: float, error: float, precision: float
) -> tuple[float, float]:
    """A normal's expected score in its mean and variance, from moments about this `error`."""
    linear = mass * error + first
    square = (linear + first) * error + second
    return precision * linear, precision * (precision * square - mass) / 2
