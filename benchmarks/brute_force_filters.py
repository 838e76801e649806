"""Two slow, plain filters for one Gaussian factor and two spikes, to check the fast one by."""

import numpy as np
from scipy.stats import norm

from bayes_spot.process.diffusion import diffusion_squared
from bayes_spot.process.factors import Factor

STEP = 1 / 252
SCALE = 0.04  # Within it of the sharp spike's dip, the dense grid's spacing shrinks geometrically.


def euler_step(factor: Factor, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and sd of a factor's next value."""
    decay = np.exp(-factor.speed[0] * STEP)
    if not factor.spec.spiky:
        return decay * x, np.full_like(x, factor.sd[0] * np.sqrt(1 - decay**2))
    variance = diffusion_squared(factor, x)[0] * (1 - decay**2) / (2 * factor.speed[0])
    return decay * x, np.sqrt(variance)


def dense_grid(factors: list[Factor], y: np.ndarray, sharp: int = 0) -> np.ndarray:
    """Each day's term, on one fixed grid for the `sharp` spike that reaches to about ±4."""
    delta, loc = factors[1 + sharp].scale_and_location()
    delta = min(delta[0], SCALE)
    u, du = np.linspace(-105, 105, 841, retstep=True)
    crowded = delta / SCALE * np.sinh(u)
    x = loc + SCALE * np.arcsinh(crowded)
    spacing = delta * np.cosh(u) / np.hypot(1, crowded) * du
    laws = [(np.zeros(1), factor.sd) for factor in factors]
    belief = np.ones(1)
    terms = []
    for prices in y.T:
        shared = prices[sharp] - x
        values = [shared, prices[0] - shared, prices[1] - shared]
        alive = belief > 1e-60
        squares = 0.0
        weights = belief[alive]
        for value, (mean, sd) in zip(values, laws, strict=True):
            squares += ((value[:, None] - mean[alive]) / sd[alive]) ** 2
            weights = weights / sd[alive] / np.sqrt(2 * np.pi)
        belief = spacing * (np.exp(-np.minimum(squares, 900) / 2) @ weights)
        terms.append(np.log(belief.sum()))
        belief /= belief.sum()
        laws = list(map(euler_step, factors, values))
    return np.array(terms)


def particles(factors: list[Factor], y: np.ndarray, count: int, seed: int) -> np.ndarray:
    """Each day's term, by a particle filter on all three factors."""
    rng = np.random.default_rng(seed)
    laws = [(np.zeros(count), np.full(count, factor.sd[0])) for factor in factors]
    terms = []
    for prices in y.T:
        mean, sd = laws[0]
        weights = np.ones(count)
        for price, (own, spread) in zip(prices, laws[1:], strict=True):
            if not np.isnan(price):
                total = np.hypot(sd, spread)
                weights *= norm.pdf(price, mean + own, total)
                mean = mean + (sd / total) ** 2 * (price - mean - own)
                sd = sd * spread / total
        terms.append(np.log(weights.mean()))
        points = (np.arange(count) + 0.5) / count
        chosen = np.searchsorted(np.cumsum(weights) / weights.sum(), points)
        values = [rng.normal(mean[chosen], sd[chosen])]
        for price, (own, spread) in zip(prices, laws[1:], strict=True):
            unseen = rng.normal(own[chosen], spread[chosen])
            values.append(unseen if np.isnan(price) else price - values[0])
        laws = list(map(euler_step, factors, values))
    return np.array(terms)
