"""The filter's log likelihood against brute force, at the posterior medians of real markets.

The fits are those that `methods.py` left in OUT. A history without gaps is put through a dense
grid. In one with gaps, the last days are put through a particle filter.
"""

import argparse
from pathlib import Path

import numpy as np
from brute_force_filters import STEP, dense_grid, particles

import bayes_spot as bs
from bayes_spot.inference.likelihoods.filter import filter_runs
from bayes_spot.inference.likelihoods.kernels.filter import run_filter
from bayes_spot.inference.likelihoods.kernels.filter_legs import Model
from bayes_spot.inference.likelihoods.kernels.filter_nodes import ORDINARY

PARTICLES, PARTICLE_DAYS = 50_000, 250


def compare(fit: bs.Fit) -> str:
    """The zetas, and how far the filter is from brute force."""
    point = fit.draws.point()
    observed = fit.price_map.observe(fit.history.values)
    y = observed - point.seasonal(fit.history.dates)[0]
    if np.isnan(y).any():
        y = y[:, -PARTICLE_DAYS:]
        expected = particles(point.factors, y, PARTICLES, seed=0)
        chance = particles(point.factors, y, PARTICLES, seed=1).sum() - expected.sum()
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
