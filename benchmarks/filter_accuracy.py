"""The filter's log likelihood against brute force, at the posterior medians of real markets.

The fits are those that `methods.py` left in OUT. A history without gaps is put through a dense
grid. In one with gaps, the last days are put through a particle filter.
"""

import argparse
from pathlib import Path

import numpy as np
from scipy.stats import norm

import bayes_spot as bs
from bayes_spot.inference.likelihoods.filter import filter_runs
from bayes_spot.inference.likelihoods.kernels.filter import run_filter
from bayes_spot.inference.likelihoods.kernels.filter_legs import Model
from bayes_spot.inference.likelihoods.kernels.filter_nodes import ORDINARY
from bayes_spot.process.diffusion import diffusion_squared
from bayes_spot.process.factors import Factor

STEP = 1 / 252
SCALE = 0.04  # Within it of the gas spike's dip, the dense grid's spacing shrinks geometrically.
PARTICLES, PARTICLE_DAYS = 50_000, 250


def euler_step(factor: Factor, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and sd of a factor's next value."""
    decay = np.exp(-factor.speed[0] * STEP)
    if not factor.spec.spiky:
        return decay * x, np.full_like(x, factor.sd[0] * np.sqrt(1 - decay**2))
    variance = diffusion_squared(factor, x)[0] * (1 - decay**2) / (2 * factor.speed[0])
    return decay * x, np.sqrt(variance)


def dense_grid(factors: list[Factor], y: np.ndarray) -> np.ndarray:
    """Each day's term, on one fixed grid for the gas spike that reaches to about ±4."""
    delta, loc = factors[1].scale_and_location()
    delta = min(delta[0], SCALE)
    u, du = np.linspace(-105, 105, 841, retstep=True)
    crowded = delta / SCALE * np.sinh(u)
    x = loc + SCALE * np.arcsinh(crowded)
    spacing = delta * np.cosh(u) / np.hypot(1, crowded) * du
    laws = [(np.zeros(1), factor.sd) for factor in factors]
    belief = np.ones(1)
    terms = []
    for gas, power in y.T:
        values = [gas - x, x, power - gas + x]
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


def particles(factors: list[Factor], y: np.ndarray, seed: int) -> np.ndarray:
    """Each day's term, by a particle filter on all three factors."""
    rng = np.random.default_rng(seed)
    laws = [(np.zeros(PARTICLES), np.full(PARTICLES, factor.sd[0])) for factor in factors]
    terms = []
    for prices in y.T:
        mean, sd = laws[0]
        weights = np.ones(PARTICLES)
        for price, (own, spread) in zip(prices, laws[1:], strict=True):
            if not np.isnan(price):
                total = np.hypot(sd, spread)
                weights *= norm.pdf(price, mean + own, total)
                mean = mean + (sd / total) ** 2 * (price - mean - own)
                sd = sd * spread / total
        terms.append(np.log(weights.mean()))
        points = (np.arange(PARTICLES) + 0.5) / PARTICLES
        chosen = np.searchsorted(np.cumsum(weights) / weights.sum(), points)
        values = [rng.normal(mean[chosen], sd[chosen])]
        for price, (own, spread) in zip(prices, laws[1:], strict=True):
            unseen = rng.normal(own[chosen], spread[chosen])
            values.append(unseen if np.isnan(price) else price - values[0])
        laws = list(map(euler_step, factors, values))
    return np.array(terms)


def compare(fit: bs.Fit) -> str:
    """The zetas, and how far the filter is from brute force."""
    point = fit.draws.point()
    observed = fit.price_map.observe(fit.history.values)
    y = observed - point.seasonal(fit.history.dates)[0]
    if np.isnan(y).any():
        y = y[:, -PARTICLE_DAYS:]
        expected = particles(point.factors, y, seed=0)
        chance = particles(point.factors, y, seed=1).sum() - expected.sum()
        against = f"{np.isnan(y).any(axis=0).sum()} with gaps; two seeds differ by {chance:.2f}"
    else:
        expected = dense_grid(point.factors, y)
        against = "a dense grid"
    factors = point.layout.factors(point.values[0])
    (run,) = filter_runs(np.ascontiguousarray(y), factors, STEP, np)
    errors = run_filter(Model(*run), ORDINARY).terms - expected
    zetas = " and ".join(f"{factor.shape[0]:.2g}" for factor in factors[1:])
    return (
        f"zetas {zetas}; {len(errors)} days ({against}); "
        f"error {errors.sum():.2f} in all, and {abs(errors).max():.3f} on the worst day"
    )


def main() -> None:
    """Print each fit's comparison as it ends."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path, metavar="OUT")
    for file in sorted(parser.parse_args().out.glob("*-filter-cross-commodity-*.nc")):
        print(file.stem, compare(bs.load(file)), flush=True)


if __name__ == "__main__":
    main()
