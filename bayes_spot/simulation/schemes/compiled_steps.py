"""Compiled twins of the NumPy steps: the same noise gives the same paths.

A few dozen paths advance side by side, so each day's loop runs in vector registers, and their noise
and sums stay in the processor's cache from the first factor to the prices.
"""

from __future__ import annotations

import numpy as np

from bayes_spot.compiler.kernel import kernel, simd_exp
from bayes_spot.simulation.noise import LEVELS, SPARE_ROWS, Noise, fill_noise, to_normal
from bayes_spot.simulation.schemes.block import Block, ChainedSpikes, Gaussians, Pricing

ABREAST = 64
_LEVEL, _PULL, _SHOCK, _ON_GAS, _ON_POWER = range(5)
_GUIDE_BITS = 8
_GUIDE_SHIFT = 32 - _GUIDE_BITS


def simulate(
    noise: Noise, gaussians: Gaussians, chains: ChainedSpikes, block: Block, pricing: Pricing
) -> np.ndarray:
    """See `numpy_steps.simulate`."""
    days = len(block.week)
    prices = np.empty((2, days, len(block.owner)))
    guides = np.empty((*chains.edges.shape[:3], 2**_GUIDE_BITS), np.uint8)
    _fill_guides(guides.reshape(-1, guides.shape[-1]), chains.edges.reshape(-1, guides.shape[2]))
    totals = np.empty((2, days, ABREAST), np.float32)
    words = np.zeros((days + SPARE_ROWS, ABREAST), np.uint32)
    _simulate(prices, totals, words, guides, noise, gaussians, chains, block, pricing)
    return prices


@kernel
def _simulate(
    prices: np.ndarray,
    totals: np.ndarray,
    words: np.ndarray,
    guides: np.ndarray,
    noise: Noise,
    gaussians: Gaussians,
    chains: ChainedSpikes,
    block: Block,
    pricing: Pricing,
) -> None:
    paths = len(block.owner)
    for first in range(0, paths, ABREAST):
        last = min(first + ABREAST, paths)
        _begin(totals, block.added, first, last)
        for k in range(len(gaussians.channel)):
            own = _noise_of(words, noise, block, gaussians.channel[k], first, last)
            _autoregress(totals, own, gaussians, k, block, first, last)
        for k in range(len(chains.channel)):
            own = _noise_of(words, noise, block, chains.channel[k], first, last)
            _walk(totals[chains.side[k]], own, chains, guides[k], k, block, first, last)
        _price(prices, totals, pricing, block.owner, first, last)


@kernel
def _begin(totals: np.ndarray, added: np.ndarray, first: int, last: int) -> None:
    for side in range(2):
        for day in range(totals.shape[1]):
            total = totals[side, day]
            for lane in range(ABREAST):
                total[lane] = 0
            for lane in range(last - first if added.size else 0):
                total[lane] = added[side, day, first + lane]


@kernel
def _noise_of(
    words: np.ndarray, noise: Noise, block: Block, channel: int, first: int, last: int
) -> np.ndarray:
    days = len(block.week)
    if not block.noise.size:
        key = noise.key[first:last]
        number = noise.number[first:last]
        return fill_noise(words, noise.seed, key, number, channel, block.first, days)
    for day in range(days):
        for lane in range(last - first):
            words[day, lane] = block.noise[channel, day, first + lane]
    return words[:days]


@kernel
def _autoregress(
    totals: np.ndarray,
    noise: np.ndarray,
    factors: Gaussians,
    k: int,
    block: Block,
    first: int,
    last: int,
) -> None:
    """The lanes' numbers share one array of a known size, which spares each day many checks."""
    own = np.zeros((5, ABREAST), np.float32)
    for lane in range(last - first):
        own[_LEVEL, lane] = factors.start[k, first + lane]
        own[_PULL, lane] = factors.pull[k, first + lane]
        own[_ON_GAS, lane] = factors.loadings[k, 0, first + lane]
        own[_ON_POWER, lane] = factors.loadings[k, 1, first + lane]
    week = month = -1
    for day in range(len(noise)):
        if block.week[day] != week or block.month[day] != month:
            week = block.week[day]
            month = block.month[day]
            shock = factors.shock[k, month, first:last]
            scale = block.scales[factors.scaled_by[k], week, first:last]
            for lane in range(len(shock)):
                own[_SHOCK, lane] = shock[lane] * scale[lane]
        words = noise[day]
        gas = totals[0, day]
        power = totals[1, day]
        for lane in range(ABREAST):
            level = own[_LEVEL, lane]
            level += own[_SHOCK, lane] * to_normal(words[lane]) - own[_PULL, lane] * level
            own[_LEVEL, lane] = level
            gas[lane] += own[_ON_GAS, lane] * level
            power[lane] += own[_ON_POWER, lane] * level


@kernel
def _walk(
    totals: np.ndarray,
    noise: np.ndarray,
    chains: ChainedSpikes,
    guides: np.ndarray,
    k: int,
    block: Block,
    first: int,
    last: int,
) -> None:
    """The noise's leading bits say where in a row of `edges` the search begins."""
    node = chains.start[k, first:last].copy()
    begin = first
    while begin < last:
        end = _end_of_draw(block.owner, begin, last)
        draw = block.owner[begin]
        edges = chains.edges[k, draw]
        guide = guides[draw]
        for day in range(len(noise)):
            words = noise[day]
            total = totals[day]
            values = chains.values[k, draw, block.month[day]]
            up = block.scales[chains.scaled_by[k, 0], block.week[day], first:last]
            down = block.scales[chains.scaled_by[k, 1], block.week[day], first:last]
            # Unsigned numbers need no check for counting from the end.
            for lane in range(np.uint64(begin - first), np.uint64(end - first)):
                word = words[lane]
                here = np.uint64(node[lane])
                to = np.uint64(guide[here, word >> np.uint32(_GUIDE_SHIFT)])
                to += np.uint64(word > edges[here, to])  # As a branch, it would be mispredicted.
                while word > edges[here, to]:
                    to += np.uint64(1)
                node[lane] = to
                total[lane] += up[lane] * values[to, 0] + down[lane] * values[to, 1]
        begin = end


@kernel
def _price(
    prices: np.ndarray,
    totals: np.ndarray,
    pricing: Pricing,
    owner: np.ndarray,
    first: int,
    last: int,
) -> None:
    begin = first
    while begin < last:
        end = _end_of_draw(owner, begin, last)
        for side in range(2):
            mean = pricing.mean[owner[begin], side]
            bend = pricing.soft_below[side] ** 2 / 4
            share = pricing.least_share[side]
            floor = pricing.floor[side]
            cap = pricing.cap[side]
            for day in range(totals.shape[1]):
                level = pricing.seasonal[owner[begin], side, day]
                total = totals[side, day, begin - first : end - first]
                out = prices[side, day, begin:end]
                if pricing.geometric:
                    for lane in range(len(out)):
                        growth = simd_exp(level + mean + total[lane])
                        price = max(growth - bend / growth, share * growth)
                        out[lane] = min(max(price, floor), cap)
                else:
                    growth = simd_exp(level)
                    for lane in range(len(out)):
                        out[lane] = min(max(growth * (1 + mean + total[lane]), floor), cap)
        begin = end


@kernel
def _end_of_draw(owner: np.ndarray, begin: int, last: int) -> int:
    end = begin + 1
    while end < last and owner[end] == owner[begin]:
        end += 1
    return end


@kernel
def _fill_guides(guides: np.ndarray, edges: np.ndarray) -> None:
    """For each row of edges, the first node that the noise with each leading bits can lead to."""
    for row in range(len(edges)):
        guide = guides[row]
        filled = np.uint64(0)
        for to in range(edges.shape[1]):
            reach = np.uint64(edges[row, to] >> _GUIDE_SHIFT) + np.uint64(1)
            for place in range(filled, reach):
                guide[place] = to
            filled = max(filled, reach)


@kernel
def drift(
    start: np.ndarray, mean: np.ndarray, pull: np.ndarray, shock: np.ndarray, noise: np.ndarray
) -> np.ndarray:
    """See `numpy_steps.drift`."""
    scales = np.empty(noise.shape, np.float32)
    level = start.copy()
    for week in range(len(noise)):
        pulls = pull[min(week, 1)]
        shocks = shock[min(week, 1)]
        words = noise[week]
        scale = scales[week]
        for path in range(len(level)):  # Apart, since a vector holds twice as many of these.
            scale[path] = to_normal(words[path])
        for path in range(len(level)):
            level[path] += shocks[path] * scale[path] - pulls[path] * level[path]
            scale[path] = simd_exp(mean[path] + level[path])
    return scales


@kernel
def noise_edges(moves: np.ndarray) -> np.ndarray:
    """The highest noise that leads to each node, given probabilities as (draw, from, to)."""
    # Whatever the rounding, every search ends at the last node.
    edges = np.full(moves.shape, LEVELS - 1, np.uint32)
    for draw in range(len(moves)):
        for node in range(moves.shape[1]):
            below = 0.0
            for to in range(moves.shape[2] - 1):
                below += moves[draw, node, to]
                edges[draw, node, to] = min(max(int(below * LEVELS - 0.5), 0), LEVELS - 1)
    return edges


@kernel
def implicit_steps(up: np.ndarray, down: np.ndarray, steps: int) -> np.ndarray:
    """See `numpy_steps.implicit_steps`. The Thomas algorithm, on all columns at once."""
    count = up.shape[1] + 1
    # Not zero: products would then pass through the subnormal numbers, which are slow.
    matrices = np.full((len(up), count, count), 1e-150)
    scale = np.empty(count)
    last = np.zeros(count)
    for draw in range(len(up)):
        matrix = matrices[draw]
        rise = up[draw]
        fall = down[draw]
        kept = 1.0
        for i in range(count):
            matrix[i, i] = 1.0
            scale[i] = 1 / (kept + (rise[i] if i < count - 1 else 0.0))
            kept = 1 + (fall[i] * scale[i] * kept if i < count - 1 else 0.0)
        for _ in range(steps):
            for i in range(count):
                share = fall[i - 1] * scale[i - 1] if i else 0.0
                for j in range(count):
                    matrix[i, j] = last[j] = matrix[i, j] + share * last[j]
            for i in range(count - 1, -1, -1):
                keep = scale[i]
                share = rise[i] * scale[i] if i < count - 1 else 0.0
                for j in range(count):
                    matrix[i, j] = last[j] = keep * matrix[i, j] + share * last[j]
    return matrices


@kernel
def count_below(table: np.ndarray, owner: np.ndarray, values: np.ndarray) -> np.ndarray:
    """How many entries of the ascending row `table[owner[i]]` are below `values[i]`."""
    counts = np.empty(len(values), dtype=np.intp)
    for i in range(len(values)):
        row = table[owner[i]]
        count = 0
        for entry in range(len(row)):
            count += row[entry] < values[i]
        counts[i] = count
    return counts
