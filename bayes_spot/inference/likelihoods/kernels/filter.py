"""The filter for a Gaussian factor z and two spikes, on nodes that move with the prices.

Given z, the prices tell both spikes, so z is the whole state. From each of yesterday's nodes the
Euler step is normal. That gives the density of today's prices, and a normal law for today's z. The
mixture of those laws is evaluated at today's nodes.

All days' nodes stand one after another along the rows of one array, `grid`. They are taken in
blocks of four, and each block reaches only a band of the next day's nodes.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bayes_spot.compiler.kernel import kernel, simd_exp
from bayes_spot.inference.likelihoods.kernels.euler_step import Step, step_variance, unpack
from bayes_spot.inference.likelihoods.kernels.filter_legs import (
    Leg,
    Model,
    gaussian_step,
    last_seen,
    make_leg,
)
from bayes_spot.inference.likelihoods.kernels.filter_nodes import (
    Maps,
    Mesh,
    make_maps,
    node_numbers,
    place_nodes,
)

type Four = tuple[float, float, float, float]

# The grid's rows. A node's probability is its spacing times its density. The last three describe
# the normal law of the next z from there: its weight over its sd, its mean, and one over its sd.
NODE, SPACING, DENSITY, HEIGHT, CENTRE, SHARPNESS = range(6)
BLOCK = 4
MOST_NODES = 4096  # On one day.
_ROOM = (112, 336, 1008)  # For so many nodes a day on average; each is tried in turn.
_LOG_2PI = np.log(2 * np.pi)


class Filtered(NamedTuple):
    """Each day's log likelihood, and what the reverse sweep needs."""

    terms: np.ndarray
    grid: np.ndarray
    bands: np.ndarray  # By block, where the nodes that it reaches start and end.
    spans: np.ndarray  # By day: where yesterday's nodes start, those kept start and end, all end.
    maps: Maps


@kernel
def run_filter(model: Model, mesh: Mesh) -> Filtered:
    """The terms are minus infinity if z is too uncertain, for its daily step, to be followed."""
    for nodes in _ROOM:
        found = _run(model, mesh, nodes * model.y.shape[1] + MOST_NODES)
        if np.isfinite(found.terms[-1]):
            break
    return found


@kernel
def _run(model: Model, mesh: Mesh, room: int) -> Filtered:
    days = model.y.shape[1]
    last = last_seen(model.y)
    steps = (unpack(model.spikes[0]), unpack(model.spikes[1]))
    sds = np.empty(2)
    dips = np.empty(2)
    for j in range(2):
        sds[j] = np.sqrt(model.variances[j]) if last[j, days] >= 0 else np.nan
        dips[j] = -model.spikes[j, 3]
    maps = make_maps(model.gaussian[1] * (1 - model.gaussian[0] ** 2), model.spikes, sds, mesh)

    terms = np.full(days, -np.inf)
    grid = np.empty((6, room))
    bands = np.empty((room // BLOCK, 2), dtype=np.int64)
    spans = np.zeros((days, 4), dtype=np.int64)
    work = np.empty(MOST_NODES)
    reaches = np.empty((MOST_NODES // BLOCK, 2))
    least = np.exp(-mesh.depth)
    first = 0
    end = BLOCK
    for i in range(BLOCK):  # The first step forgets where it starts.
        grid[NODE, i] = 0.0
        grid[SPACING, i] = 1 / BLOCK
        grid[DENSITY, i] = 1.0

    for t in range(days):
        if last[0, t + 1] < t and last[1, t + 1] < t:
            terms[t] = 0.0
            continue
        legs = (make_leg(model, last, 0, t), make_leg(model, last, 1, t))
        term = _observe(grid, first, end, gaussian_step(model, last, t), legs, steps, work)
        if not np.isfinite(term):
            break
        start, stop = _kept(grid, first, end, least)
        low, high = _reach(grid, start, stop, mesh.reach, reaches)

        for j in range(2):
            if legs[j].seen:
                dips[j] = legs[j].price - model.spikes[j, 3]
        shift, lowest, highest = node_numbers(maps, dips, low, high)
        count = ((highest - lowest) // BLOCK + 1) * BLOCK
        if not 0 < count <= min(MOST_NODES, room - end):
            break
        new = slice(end, end + count)
        place_nodes(maps, dips, shift, lowest, grid[NODE, new], grid[SPACING, new])
        _mix(grid, start, stop, end, end + count, reaches, bands)

        terms[t] = term
        for k, place in enumerate((first, start, stop, end)):
            spans[t, k] = place
        first = end
        end += count
    return Filtered(terms, grid, bands, spans, maps)


@kernel
def _observe(
    grid: np.ndarray,
    first: int,
    end: int,
    gaussian: tuple[float, float],
    legs: tuple[Leg, Leg],
    steps: tuple[Step, Step],
    misfit: np.ndarray,
) -> float:
    """The log density of today's prices. Fills in the law of today's z from each old node."""
    memory, renewal = gaussian
    gas, power = legs
    p0 = 1 / renewal
    nodes = grid[NODE, first:end]
    height = grid[HEIGHT, first:end]
    centre = grid[CENTRE, first:end]
    sharpness = grid[SHARPNESS, first:end]
    for i in range(len(nodes)):
        x1 = gas.anchor - gas.carry * nodes[i]
        x2 = power.anchor - power.carry * nodes[i]
        v1 = gas.gain * step_variance(x1, 0.0, steps[0]) + gas.extra
        v2 = power.gain * step_variance(x2, 0.0, steps[1]) + power.extra
        both = 1 / (v1 * v2)
        p1 = gas.seen * v2 * both
        p2 = power.seen * v1 * both
        expected = memory * nodes[i]
        e1 = gas.price - expected - gas.decay * x1
        e2 = power.price - expected - power.decay * x2
        precision = p0 + p1 + p2
        shock = (p1 * e1 + p2 * e2) / precision
        misfit[i] = p0 * shock**2 + p1 * (e1 - shock) ** 2 + p2 * (e2 - shock) ** 2
        height[i] = np.sqrt(p0 * both)
        centre[i] = expected + shock
        sharpness[i] = np.sqrt(precision)

    least = np.inf
    for i in range(len(nodes)):
        least = min(least, misfit[i])
    spacing = grid[SPACING, first:end]
    density = grid[DENSITY, first:end]
    total = 0.0
    for i in range(len(nodes)):
        height[i] *= spacing[i] * density[i] * simd_exp(max(least - misfit[i], -400.0) / 2)
        total += height[i] / sharpness[i]
    for i in range(len(nodes)):
        height[i] /= total
    return np.log(total) - (least + (gas.seen + power.seen) * _LOG_2PI) / 2


@kernel
def _kept(grid: np.ndarray, start: int, stop: int, least: float) -> tuple[int, int]:
    """The whole blocks that are left when the improbable nodes at either end are dropped."""
    while grid[HEIGHT, start] < least * grid[SHARPNESS, start]:
        start += 1
    while grid[HEIGHT, stop - 1] < least * grid[SHARPNESS, stop - 1]:
        stop -= 1
    return start - start % BLOCK, stop + -stop % BLOCK


@kernel
def _reach(
    grid: np.ndarray, start: int, stop: int, sds: float, reaches: np.ndarray
) -> tuple[float, float]:
    """The range of z that is reached from these nodes. Fills in that of each block."""
    low = np.inf
    high = -np.inf
    for block in range((stop - start) // BLOCK):
        centres = four(grid, CENTRE, start + block * BLOCK)
        sharpness = four(grid, SHARPNESS, start + block * BLOCK)
        lower = np.inf
        upper = -np.inf
        for i in range(BLOCK):
            lower = min(lower, centres[i] - sds / sharpness[i])
            upper = max(upper, centres[i] + sds / sharpness[i])
        reaches[block, 0] = lower
        reaches[block, 1] = upper
        low = min(low, lower)
        high = max(high, upper)
    return low, high


@kernel
def _mix(
    grid: np.ndarray,
    start: int,
    stop: int,
    first: int,
    end: int,
    reaches: np.ndarray,
    bands: np.ndarray,
) -> None:
    """Give the new nodes, from `first` to `end`, the density of the old ones' mixture."""
    nodes = grid[NODE, first:end]
    spacing = grid[SPACING, first:end]
    density = grid[DENSITY, first:end]
    for k in range(len(nodes)):
        density[k] = 1e-150  # The sweep divides by it.
    for block in range((stop - start) // BLOCK):
        below = 0
        within = 0
        for k in range(len(nodes)):  # Counting takes no branches, and so beats a search.
            below += nodes[k] < reaches[block, 0]
            within += nodes[k] < reaches[block, 1]
        width = within - below
        width += -width % BLOCK
        below = min(below, len(nodes) - width)
        source = start + block * BLOCK
        bands[source // BLOCK, 0] = first + below
        bands[source // BLOCK, 1] = first + below + width

        heights = four(grid, HEIGHT, source)
        centres = four(grid, CENTRE, source)
        sharpness = four(grid, SHARPNESS, source)
        for k in range(np.uint64(below), np.uint64(below + width)):
            total = density[k]
            for i in range(BLOCK):
                total += heights[i] * bell((nodes[k] - centres[i]) * sharpness[i])
            density[k] = total
    total = 0.0
    for k in range(len(nodes)):
        total += spacing[k] * density[k]
    for k in range(len(nodes)):
        spacing[k] /= total


@kernel
def four(grid: np.ndarray, row: int, first: int) -> Four:
    """A block's values in one row, as a tuple, which stays in registers."""
    return grid[row, first], grid[row, first + 1], grid[row, first + 2], grid[row, first + 3]


@kernel
def bell(u: float) -> float:
    """exp(−u² / 2) to 1e-5, at half the cost of `simd_exp`. Most of the time goes here.

    It is a fitted cubic in u², raised to the power 32.
    """
    r = u * u
    value = max(1 - r * (0.99994582 / 64 - r * (0.49802197 / 64**2 - r * (0.1492573 / 64**3))), 0.0)
    for _ in range(5):
        value *= value
    return value
