"""The quasi-saddlepoint NIG law convolved with a Gaussian: value and derivatives in one pass.

Gauss-Hermite nodes placed on the Gaussian step over the spike law's narrow peak. So a smooth
window splits the law in two. What lies outside the window is smooth enough for Gauss-Hermite; what
lies inside goes to the trapezoid rule in asinh(x / delta), whose nodes crowd at the peak.

Every derivative is an expectation under the same nodes, so the window needs no differentiating.
"""

from __future__ import annotations

import numpy as np
from scipy.special import roots_hermitenorm

from bayes_spot.compiler.kernel import kernel, simd_exp

_WINDOW_WIDTH = 2.2 * np.pi  # Times sd / √nodes: about two Gauss-Hermite spacings.
_WINDOW_REACH = 6.3  # In window widths; the window is 2e-10 there.
_DEPTH = 60.0


@kernel
def _window(v: float) -> float:
    """1 near v = 0, to order 16, and then falling as a Gaussian."""
    q = v * v
    tail = 1 / 24 + q * (1 / 120 + q * (1 / 720 + q / 5040))
    return simd_exp(-q) * (1 + q * (1 + q * (1 / 2 + q * (1 / 6 + q * tail))))


@kernel
def _law(u: float, zeta: float, cosh: float, sinh: float) -> tuple[float, float, float]:
    """The kernel is `factor * exp(-zeta * excess)`; `by_skew` is its log's derivative."""
    root = np.sqrt(1 + u * u)
    tilted = root * cosh - u * sinh
    inverse = 1 / (root * (root + cosh) * (1 + tilted))
    by_skew = (root * sinh - u * cosh) * (root * (root + cosh) * inverse - zeta)
    by_skew -= sinh * root * (1 + tilted) * inverse
    return (1 + tilted) ** 2 * inverse, tilted - 1, by_skew


@kernel
def _trapezoid(zeta: float, skew: float, limit: float, count: int) -> np.ndarray:
    """Rows of u, weight, excess and by_skew, for nodes with |asinh u| up to `limit`."""
    reach = np.arccosh(1 + _DEPTH / zeta)
    low = max(skew - reach, -limit)
    high = min(skew + reach, limit)
    step = max(high - low, 0.0) / (count - 1)
    low = step * np.rint(low / step) if step else low  # A seasonal law has a kink at zero.
    cosh = np.cosh(skew)
    sinh = np.sinh(skew)
    rule = np.empty((4, count))
    for i in range(count):
        growth = simd_exp(low + i * step)
        u = (growth - 1 / growth) / 2
        factor, excess, by_skew = _law(u, zeta, cosh, sinh)
        weight = step * (growth - u) * factor * simd_exp(-zeta * excess)
        rule[0, i] = u
        rule[1, i] = weight
        rule[2, i] = excess
        rule[3, i] = by_skew
    return rule


@kernel
def _moments(zeta: float, skew: float) -> np.ndarray:
    """Rows for the law's log constant, and the means of u and u², each above and below zero.

    The columns are the value, and its derivatives in zeta and skew.
    """
    rule = _trapezoid(zeta, skew, np.inf, 96)
    sums = np.zeros((5, 3))
    for i in range(rule.shape[1]):
        above = max(rule[0, i], 0.0)
        below = min(rule[0, i], 0.0)
        for k, value in enumerate((1.0, above, below, above**2, below**2)):
            sums[k, 0] += rule[1, i] * value
            sums[k, 1] -= rule[1, i] * value * rule[2, i]
            sums[k, 2] += rule[1, i] * value * rule[3, i]
    constant = sums[0, 0]
    for k in range(5):
        for j in range(3):
            sums[k, j] = sums[k, j] / constant - (sums[k, 0] * sums[0, j] if k and j else 0.0)
    sums[0, 0] = np.log(constant)
    return sums


@kernel
def _convolve(
    y: np.ndarray,
    up: float,
    down: float,
    zeta: float,
    skew: float,
    sd: float,
    nodes: np.ndarray,
    weights: np.ndarray,
    moments: np.ndarray,
) -> np.ndarray:
    """Rows of log densities at `y`, and of their derivatives in the first six arguments.

    The spike is `up` × u where u is positive, and `down` × u where it is not.
    """
    cosh = np.cosh(skew)
    sinh = np.sinh(skew)
    found = np.empty((7, len(y)))
    width = _WINDOW_WIDTH * sd / np.sqrt(len(nodes))
    count = 2 * len(nodes)
    if zeta > 5 and sd > 0.7 * up * cosh / np.sqrt(zeta):
        width = max(width, 1.5 * up * abs(sinh))  # A nearly Gaussian law peaks far from loc.
    peak = _trapezoid(zeta, skew, np.arcsinh(_WINDOW_REACH * width / min(up, down)), count)
    per_up = 1 / up
    per_down = 1 / down
    per_sd = 1 / sd
    per_width = 1 / width
    for i in range(count):
        peak[0, i] *= up if peak[0, i] > 0 else down
        peak[1, i] *= _window(peak[0, i] * per_width) * per_sd / np.sqrt(2 * np.pi)

    for t in range(len(y)):
        at = y[t]
        # Sums are kept relative to exp(-offset), so that far tails do not underflow.
        depth = zeta * _law(at * (per_up if at > 0 else per_down), zeta, cosh, sinh)[1]
        offset = min(depth, (at * per_sd) ** 2 / 2)
        total = first = second = rising = total_excess = total_by_skew = 0.0
        for i in range(len(nodes)):
            g = nodes[i]
            x = at - sd * g
            inverse = per_up if x > 0 else per_down
            factor, excess, by_skew = _law(x * inverse, zeta, cosh, sinh)
            outside = max(1 - _window(x * per_width), 0.0)
            mass = weights[i] * inverse * outside * factor * simd_exp(offset - zeta * excess)
            total += mass
            first += mass * g
            second += mass * g * g
            rising += mass * g * max(x, 0.0)
            total_excess += mass * excess
            total_by_skew += mass * by_skew
        for i in range(count):
            g = (at - peak[0, i]) * per_sd
            mass = peak[1, i] * simd_exp(offset - g * g / 2)
            total += mass
            first += mass * g
            second += mass * g * g
            rising += mass * g * max(peak[0, i], 0.0)
            total_excess += mass * peak[2, i]
            total_by_skew += mass * peak[3, i]

        found[0, t] = np.log(total) - moments[0, 0] - offset
        found[1, t] = -first / total * per_sd
        found[2, t] = rising / total * per_sd * per_up
        found[3, t] = (at * first - sd * second - rising) / total * per_sd * per_down
        found[4, t] = -total_excess / total - moments[0, 1]
        found[5, t] = total_by_skew / total - moments[0, 2]
        found[6, t] = (second / total - 1) * per_sd
    return found


@kernel
def log_convolution(
    y: np.ndarray,
    delta: float,
    zeta: float,
    skew: float,
    sd: float,
    nodes: np.ndarray,
    weights: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Log densities at `y`, measured from loc, and their derivatives in the first five arguments.

    `nodes` and `weights` are a Gauss-Hermite rule for the standard normal. Parameters outside
    their range give −inf, which rejects the proposal.
    """
    logp = np.full(len(y), -np.inf)
    partials = np.zeros((5, len(y)))
    if delta > 0 and zeta > 0 and sd > 0 and np.isfinite(delta + zeta + skew + sd):
        found = _convolve(y, delta, delta, zeta, skew, sd, nodes, weights, _moments(zeta, skew))
        for t in range(len(y)):
            logp[t] = found[0, t]
            partials[0, t] = found[1, t]
            partials[1, t] = found[2, t] + found[3, t]
            for k in range(2, 5):
                partials[k, t] = found[k + 2, t]
    return logp, partials


@kernel
def order_zero(
    points: np.ndarray,
    counts: np.ndarray,
    numbers: np.ndarray,
    amplitudes: np.ndarray,
    widths: np.ndarray,
    nodes: np.ndarray,
    weights: np.ndarray,
) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
    """Σ counts × log density, and its derivatives in `numbers`, `amplitudes` and `widths`.

    The density is of a spike of mean zero plus a Gaussian. `numbers` are the spike's sd, zeta and
    skew. Points are (season, point), amplitudes (up or down, season), and `widths` the Gaussian's
    sd in each season.
    """
    spike_sd = numbers[0]
    zeta = numbers[1]
    skew = numbers[2]
    d_numbers = np.zeros(3)
    d_widths = np.zeros(len(widths))
    d_amplitudes = np.zeros(amplitudes.shape)
    y = np.empty(points.shape[1])
    moments = _moments(zeta, skew)
    seasons = len(points)
    variance = 0.0
    for season in range(seasons):
        up = amplitudes[0, season]
        down = amplitudes[1, season]
        mean = up * moments[1, 0] + down * moments[2, 0]
        variance += (up * up * moments[3, 0] + down * down * moments[4, 0] - mean * mean) / seasons
    delta = spike_sd / np.sqrt(variance)
    logp = 0.0
    d_log_delta = 0.0
    for season in range(seasons):
        up = delta * amplitudes[0, season]
        down = delta * amplitudes[1, season]
        for t in range(len(y)):
            y[t] = points[season, t] + up * moments[1, 0] + down * moments[2, 0]
        found = _convolve(y, up, down, zeta, skew, widths[season], nodes, weights, moments)
        for t in range(len(y)):
            count = counts[season, t]
            logp += count * found[0, t]
            d_widths[season] += count * found[6, t]
            for k in range(2):
                d_scale = count * (found[2 + k, t] + found[1, t] * moments[1 + k, 0])
                d_amplitudes[k, season] += d_scale * delta
                d_log_delta += d_scale * (down if k else up)
                d_shift = up * moments[1, 1 + k] + down * moments[2, 1 + k]
                d_numbers[1 + k] += count * (found[4 + k, t] + found[1, t] * d_shift)
    d_numbers[0] = d_log_delta / spike_sd
    d_variance = -d_log_delta / (2 * variance * seasons)
    for season in range(seasons):
        mean = amplitudes[0, season] * moments[1, 0] + amplitudes[1, season] * moments[2, 0]
        for k in range(2):
            size = amplitudes[k, season]
            slope = size * moments[3 + k, 0] - mean * moments[1 + k, 0]
            d_amplitudes[k, season] += 2 * d_variance * slope
            for j in range(1, 3):
                slope = size * moments[3 + k, j] - 2 * mean * moments[1 + k, j]
                d_numbers[j] += d_variance * size * slope
    return (logp if np.isfinite(logp) else -np.inf), d_numbers, d_amplitudes, d_widths


def hermite_rule(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Hermite nodes and weights for the standard normal."""
    nodes, weights = roots_hermitenorm(count)
    return nodes, weights / weights.sum()
