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
    low, high = max(skew - reach, -limit), min(skew + reach, limit)
    step = max(high - low, 0.0) / (count - 1)
    cosh, sinh = np.cosh(skew), np.sinh(skew)
    rule = np.empty((4, count))
    for i in range(count):
        growth = simd_exp(low + i * step)
        u = (growth - 1 / growth) / 2
        factor, excess, by_skew = _law(u, zeta, cosh, sinh)
        weight = step * (growth - u) * factor * simd_exp(-zeta * excess)
        rule[0, i], rule[1, i], rule[2, i], rule[3, i] = u, weight, excess, by_skew
    return rule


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
    logp, partials = np.full(len(y), -np.inf), np.zeros((5, len(y)))
    if not (delta > 0 and zeta > 0 and sd > 0 and np.isfinite(delta + zeta + skew + sd)):
        return logp, partials
    cosh, sinh = np.cosh(skew), np.sinh(skew)

    whole = _trapezoid(zeta, skew, np.inf, 96)
    constant = mean_excess = mean_by_skew = 0.0
    for i in range(whole.shape[1]):
        constant += whole[1, i]
        mean_excess += whole[1, i] * whole[2, i]
        mean_by_skew += whole[1, i] * whole[3, i]

    width = _WINDOW_WIDTH * sd / np.sqrt(len(nodes))
    peak = _trapezoid(zeta, skew, np.arcsinh(_WINDOW_REACH * width / delta), 2 * len(nodes))
    for i in range(peak.shape[1]):
        peak[1, i] *= _window(peak[0, i] * delta / width) / (sd * np.sqrt(2 * np.pi))

    for t in range(len(y)):
        at = y[t]
        # Sums are kept relative to exp(-offset), so that far tails do not underflow.
        offset = min(zeta * _law(at / delta, zeta, cosh, sinh)[1], (at / sd) ** 2 / 2)
        total = first = second = total_excess = total_by_skew = 0.0
        for i in range(len(nodes)):
            g = nodes[i]
            x = at - sd * g
            factor, excess, by_skew = _law(x / delta, zeta, cosh, sinh)
            outside = max(1 - _window(x / width), 0.0)
            mass = weights[i] / delta * outside * factor * simd_exp(offset - zeta * excess)
            total += mass
            first += mass * g
            second += mass * g * g
            total_excess += mass * excess
            total_by_skew += mass * by_skew
        for i in range(peak.shape[1]):
            g = (at - delta * peak[0, i]) / sd
            mass = peak[1, i] * simd_exp(offset - g * g / 2)
            total += mass
            first += mass * g
            second += mass * g * g
            total_excess += mass * peak[2, i]
            total_by_skew += mass * peak[3, i]
        logp[t] = np.log(total / constant) - offset
        partials[0, t] = -first / (total * sd)
        partials[1, t] = (at * first - sd * second) / (total * sd * delta)
        partials[2, t] = mean_excess / constant - total_excess / total
        partials[3, t] = total_by_skew / total - mean_by_skew / constant
        partials[4, t] = (second / total - 1) / sd
    return logp, partials


def hermite_rule(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Hermite nodes and weights for the standard normal."""
    nodes, weights = roots_hermitenorm(count)
    return nodes, weights / weights.sum()
