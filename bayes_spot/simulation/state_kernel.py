"""A Gaussian-sum filter for prices that are exact sums of Gaussian factors and spikes.

The state is held as one normal law. Each price is then taken in turn. Its spike's move is a mixture
of normals, which depends on where the spike stood the day before: so there is a component for each
of a few values of yesterday's spike, and each part of the move from there. The state is updated on
every component, and the results are collapsed to their mean and covariance (Alspach and Sorenson
1972; Minka 2001). With no spikes it is the Kalman filter.

Every factor is measured from its pivot, and a seasonal spike as what it adds to the price.
"""

from __future__ import annotations

import math

import numpy as np

from bayes_spot.compiler.kernel import kernel, simd_exp

# A move's distribution is cut into slices, which are thinner in the tails. Each part of the mixture
# has the two moments of some slices. Parts overlap, or the density would ripple between them.
# The numbers were tuned to match the log density's slope, which is what moves the other factors.
PARTS = 12
_SLICES = 34
_EVEN = np.linspace(-1, 1, _SLICES + 1)[1:-1]
_SLICE_SHARES = np.diff(np.r_[0, 1 / (1 + np.exp(-5 * _EVEN - 6 * _EVEN**3)), 1])
_BLEND = np.exp(-((np.linspace(0, PARTS - 1, _SLICES)[:, None] - np.arange(PARTS)) ** 2) / 0.6)
_BLEND /= _BLEND.sum(axis=1, keepdims=True)
_SHARES = _SLICE_SHARES @ _BLEND
_NODES = 3
_NONE = 1e-12  # A variance below this is rounding error.


def mixture_parts(nodes: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """Each part's mean and variance as (draw, row, 2, part), for rows of probabilities of nodes."""
    sums = np.zeros((*moves.shape[:2], 2, _SLICES))
    _sum_slices(nodes, nodes**2 + np.gradient(nodes, axis=1) ** 2 / 12, moves, sums)
    parts = sums.reshape(len(sums), -1, _SLICES) @ (_BLEND / _SHARES)
    parts = parts.reshape(*sums.shape[:3], PARTS)
    parts[:, :, 1] -= parts[:, :, 0] ** 2
    return parts


@kernel
def _sum_slices(
    nodes: np.ndarray, squares: np.ndarray, moves: np.ndarray, sums: np.ndarray
) -> None:
    """`squares` are mean squares over each node's cell."""
    for d in range(len(moves)):
        for row in range(moves.shape[1]):
            j = 0
            left = moves[d, row, 0]
            for k in range(_SLICES):
                wanted = _SLICE_SHARES[k]
                while wanted > 0:
                    mass = wanted if j == nodes.shape[1] - 1 else min(left, wanted)
                    sums[d, row, 0, k] += mass * nodes[d, j]
                    sums[d, row, 1, k] += mass * squares[d, j]
                    wanted = wanted - mass
                    left = left - mass
                    if wanted > 0:
                        j += 1
                        left = moves[d, row, j]


@kernel
def filter_factors(
    residuals: np.ndarray,
    decay: np.ndarray,
    variance: np.ndarray,
    loadings: np.ndarray,
    spikes: np.ndarray,
    nodes: np.ndarray,
    parts: np.ndarray,
    sizes: np.ndarray,
    states: np.ndarray,
    ranks: np.ndarray,
) -> None:
    """Filter (commodity, day) residuals, skipping NaN, and fill in the last two arrays.

    `spikes` has the places among the factors of each commodity's two spikes, or -1. By factor,
    `parts` are from `mixture_parts` for each of the `nodes` and then for the stationary law, and
    `sizes` multiply its moves, as (day, up or down).

    Both results are for as many of the last days as they have room. A state is the covariance, with
    the mean as a last row. If it has room for twice the factors, the day before's follow. `ranks`
    end in each price's predictive probability of being lower, and its log density.
    """
    n = len(decay)
    size = states.shape[2]
    days = residuals.shape[1]
    state = np.zeros((size + 1, size))
    basis = np.zeros((4, size))
    moments = np.empty((5, 4))
    first = np.empty((4, _NODES * PARTS))
    second = np.empty((4, PARTS))
    renewal = np.empty(n)
    shapes = np.zeros((2, 2))
    for t in range(days):
        for a in range(n):
            renewal[a] = variance[a] * sizes[a, t, 0] ** 2
            for side in range(2):
                if a == spikes[side, 0] or a == spikes[side, 1]:
                    renewal[a] = 0.0
        _predict(state, decay, renewal, t == 0)
        for side in range(2):
            a = spikes[side, 0]
            b = spikes[side, 1]
            skew = shapes[side, 0]
            excess = shapes[side, 1]
            counts = (
                _components(a, state, decay, nodes, parts, sizes, t, skew, excess, first),
                _components(b, state, decay, nodes, parts, sizes, t, 0.0, 0.0, second),
            )
            error, slope, spread = _split(state, loadings[side], a, b, counts[0] > PARTS, basis)
            error += residuals[side, t]
            shapes[side, 0], shapes[side, 1] = _weigh(
                error, slope, spread, basis[0, a], first, second, counts, moments
            )
            _collapse(state, basis, moments)
            if days - t <= ranks.shape[1]:
                below, logp = _rank(error, slope, spread, first, second, counts)
                ranks[side, t - days, 0] = below
                ranks[side, t - days, 1] = logp
        if days - t <= len(states):
            for i in range(size + 1):
                for j in range(size):
                    states[t - days, i, j] = state[i, j]


@kernel
def _predict(state: np.ndarray, decay: np.ndarray, variance: np.ndarray, start: bool) -> None:
    """Move on a day, but for the spikes' own moves."""
    n = len(decay)
    size = state.shape[1]
    for a in range(n, size):
        for i in range(size + 1):
            state[i, a] = state[i, a - n]
    for a in range(n, size):
        for j in range(size):
            state[a, j] = state[a - n, j]
    for i in range(size + 1):
        for a in range(n):
            state[i, a] *= decay[a]
    for a in range(n):
        for j in range(size):
            state[a, j] *= decay[a]
        state[a, a] += variance[a] * (1.0 if start else 1 - decay[a] ** 2)


@kernel
def _components(
    a: int,
    state: np.ndarray,
    decay: np.ndarray,
    nodes: np.ndarray,
    parts: np.ndarray,
    sizes: np.ndarray,
    day: int,
    skew: float,
    excess: float,
    out: np.ndarray,
) -> int:
    """Fill rows with each component's weight, node, and move's mean and variance. Count them.

    The nodes are standardised values of yesterday's spike, with its skewness and excess kurtosis:
    a normal law would forget that most of its probability is piled up at one point.
    """
    if a < 0:
        out[0, 0] = 1.0
        out[1, 0] = 0.0
        out[2, 0] = 0.0
        out[3, 0] = 0.0
        return 1
    last = nodes.shape[1] - 1
    up = sizes[a, day, 0]
    down = sizes[a, day, 1]
    count = _NODES if out.shape[1] > PARTS and state[a, a] > _NONE else 1
    low = 0
    outer = 1 / max(3 + excess - skew**2, 1.0)
    reach = math.sqrt(1 / outer + skew**2 / 4)
    for q in range(count):
        node = 0.0
        weight = 1.0 if count == 1 else 1 - outer
        if count > 1 and q != 1:
            node = skew / 2 + (q - 1) * reach
            weight = 1 / (2 * reach * abs(node))
        kept = state[-1, a] + node * math.sqrt(max(state[a, a], 0.0))
        x = kept / decay[a] / sizes[a, day - 1, 0 if kept > 0 else 1]
        while low < last - 1 and nodes[a, low + 1] < x:
            low += 1
        held = min(max(x, nodes[a, 0]), nodes[a, last])
        share = (held - nodes[a, low]) / (nodes[a, low + 1] - nodes[a, low])
        row = low
        beyond = decay[a] * (x - held)
        if day == 0:
            row = last
            share = 1.0
        for k in range(PARTS):
            mean = parts[a, row, 0, k] * (1 - share) + parts[a, row + 1, 0, k] * share + beyond
            spread = parts[a, row, 1, k] * (1 - share) + parts[a, row + 1, 1, k] * share
            scale = up if mean > 0 else down
            i = q * PARTS + k
            out[0, i] = weight * _SHARES[k]
            out[1, i] = node
            out[2, i] = scale * mean - kept
            out[3, i] = scale**2 * spread
    return count * PARTS


@kernel
def _split(
    state: np.ndarray, loadings: np.ndarray, a: int, b: int, by_nodes: bool, basis: np.ndarray
) -> tuple[float, float, float]:
    """Take spike a's uncertainty out of the state, and fill in the directions of the update.

    They are: the state's slope in that spike's node, its covariance with the price, and the two
    spikes themselves. Returns minus the price's mean, then its slope and its variance.
    """
    size = state.shape[1]
    scale = 1 / math.sqrt(state[a, a]) if by_nodes else 0.0
    for j in range(size):
        basis[0, j] = scale * state[a, j]
        basis[1, j] = 0.0
        basis[2, j] = j == a
        basis[3, j] = j == b
    error = slope = spread = 0.0
    for i in range(size):
        for j in range(size):
            state[i, j] -= basis[0, i] * basis[0, j]
    for i in range(len(loadings)):
        for j in range(size):
            basis[1, j] += loadings[i] * state[i, j]
    for i in range(len(loadings)):
        error -= loadings[i] * state[size, i]
        slope += loadings[i] * basis[0, i]
        spread += loadings[i] * basis[1, i]
    return error, slope, max(spread, _NONE)


@kernel
def _weigh(
    error: float,
    slope: float,
    spread: float,
    per_node: float,
    first: np.ndarray,
    second: np.ndarray,
    counts: tuple[int, int],
    moments: np.ndarray,
) -> tuple[float, float]:
    """Fill in the covariance of the update along each direction, and its mean as a last row.

    Returns the skewness and excess kurtosis of the first spike, which rises by `per_node` a node.
    """
    x1 = x2 = x3 = x4 = 0.0
    seen = 0.0 if math.isnan(error) else 1.0
    error = error if seen else 0.0
    total = g = p = a = b = gg = gp = ga = gb = pp = pa = pb = aa = ab = bb = 0.0
    for j in range(counts[1]):
        mean_b = second[2, j]
        var_b = second[3, j]
        for i in range(counts[0]):
            node = first[1, i]
            mean_a = first[2, i]
            var_a = first[3, i]
            inverse = 1 / (spread + var_a + var_b)
            precision = seen * inverse
            miss = error - slope * node - mean_a - mean_b
            pull = precision * miss
            # Far out, a power law stands in for the bell, so that some weight is always left.
            bell = simd_exp(-pull * miss / 2) + 1e-100 / (1 + pull * miss) ** 8
            mass = first[0, i] * second[0, j] * math.sqrt(precision + 1 - seen) * bell
            move_a = mean_a + var_a * pull
            move_b = mean_b + var_b * pull
            x = per_node * node + move_a
            v = var_a * (1 - precision * var_a)
            x1 += mass * x
            x2 += mass * (x * x + v)
            x3 += mass * x * (x * x + 3 * v)
            x4 += mass * (x * x * (x * x + 6 * v) + 3 * v * v)
            total += mass
            g += mass * node
            p += mass * pull
            a += mass * move_a
            b += mass * move_b
            gg += mass * node * node
            gp += mass * node * pull
            ga += mass * node * move_a
            gb += mass * node * move_b
            pp += mass * (pull * pull - precision)
            pa += mass * (pull * move_a - precision * var_a)
            pb += mass * (pull * move_b - precision * var_b)
            aa += mass * (move_a * move_a + v)
            ab += mass * (move_a * move_b - precision * var_a * var_b)
            bb += mass * (move_b * move_b + var_b * (1 - precision * var_b))
    means = (g / total, p / total, a / total, b / total)
    squares = (gg, gp, ga, gb, gp, pp, pa, pb, ga, pa, aa, ab, gb, pb, ab, bb)
    for i in range(4):
        moments[4, i] = means[i]
        for j in range(4):
            moments[i, j] = squares[4 * i + j] / total - means[i] * means[j]
    x1 = x1 / total
    x2 = x2 / total
    x3 = x3 / total
    x4 = x4 / total
    v = x2 - x1 * x1
    if v < 1e-8:
        return 0.0, 0.0
    third = x3 - x1 * (3 * x2 - 2 * x1**2)
    fourth = x4 - x1 * (4 * x3 - x1 * (6 * x2 - 3 * x1**2))
    return third / (v * math.sqrt(v)), fourth / (v * v) - 3


@kernel
def _collapse(state: np.ndarray, basis: np.ndarray, moments: np.ndarray) -> None:
    size = state.shape[1]
    for i in range(size + 1):
        g = moments[4, 0]
        p = moments[4, 1]
        a = moments[4, 2]
        b = moments[4, 3]
        if i < size:
            g = p = a = b = 0.0
            for m in range(4):
                g = g + basis[m, i] * moments[m, 0]
                p = p + basis[m, i] * moments[m, 1]
                a = a + basis[m, i] * moments[m, 2]
                b = b + basis[m, i] * moments[m, 3]
        for j in range(size):
            state[i, j] += g * basis[0, j] + p * basis[1, j] + a * basis[2, j] + b * basis[3, j]
    for i in range(size):  # Rounding would otherwise pull the two halves apart.
        for j in range(i):
            state[i, j] = state[j, i]


@kernel
def _rank(
    error: float,
    slope: float,
    spread: float,
    first: np.ndarray,
    second: np.ndarray,
    counts: tuple[int, int],
) -> tuple[float, float]:
    below = 0.0
    logp = -np.inf
    for j in range(counts[1]):
        for i in range(counts[0]):
            miss = error - slope * first[1, i] - first[2, i] - second[2, j]
            width = math.sqrt(2 * (spread + first[3, i] + second[3, j]))
            z = miss / width
            peak = first[0, i] * second[0, j] / (width * math.sqrt(math.pi))
            logp = np.logaddexp(logp, math.log(peak) - z * z)
            below += first[0, i] * second[0, j] * math.erfc(-z) / 2
    return below, logp


@kernel
def sample_backwards(states: np.ndarray, normals: np.ndarray) -> None:
    """Turn (day, factor) normals into one path, from states that hold the day before's too.

    Each state is conditioned on one factor at a time: on the day's own, which are known by then,
    and on the day before's as they are drawn.
    """
    days, n = normals.shape
    for t in range(days - 1, -1, -1):
        state = states[t]
        for a in range(2 * n if t else n):
            day = t - a // n
            spread = state[a, a]
            if a >= n or t == days - 1:
                noise = math.sqrt(spread) * normals[day, a % n] if spread > _NONE else 0.0
                normals[day, a % n] = state[-1, a] + noise
            for j in range(a + 1, 2 * n if spread > _NONE else 0):
                gain = state[a, j] / spread
                state[-1, j] += gain * (normals[day, a % n] - state[-1, a])
                for i in range(a + 1, 2 * n):
                    state[j, i] -= gain * state[a, i]
