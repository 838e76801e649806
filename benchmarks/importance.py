"""Importance sampling against plain Monte Carlo, by repeating each with many seeds.

    python benchmarks/importance.py [FIT] [--heat-rate 3] [--horizon 6m] [--position short]

Both methods get the same number of paths, the pilot's included. The reduction is the ratio of the
variances across runs, given with its 90% interval; it does not rest on either method's own errors.
"""

import argparse
import time
from pathlib import Path

import numpy as np
from scipy import stats

import bayes_spot as bs
from bayes_spot.risk.estimators.grid import Grid
from bayes_spot.risk.estimators.importance import tail_measures
from bayes_spot.risk.estimators.measures import Measures, measure
from bayes_spot.risk.positions.strip import Strip
from bayes_spot.simulation.continuation import make_simulator, valuation_date


def main() -> None:
    """Print each method's mean, spread and stated error, and the variance reduction."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fit", nargs="?", default="paper", help="a saved fit or a fixed model")
    parser.add_argument("--heat-rate", type=float, default=3.0)
    parser.add_argument("--horizon", default="6m")
    parser.add_argument("--position", choices=("short", "long"), default="short")
    parser.add_argument("--level", type=float, default=0.995)
    parser.add_argument("--paths", type=int, default=20_480)
    parser.add_argument("--runs", type=int, default=60)
    args = parser.parse_args()

    fit = bs.load(args.fit) if Path(args.fit).is_file() else bs.fixed_fit(args.fit)
    today = valuation_date(fit.draws, fit.history)
    strip = Strip.over((args.horizon,), today, fit.price_map.calendar, rate=0.05)
    simulator = make_simulator(fit.draws, fit.history, strip.dates)
    plant, sign = bs.Plant(heat_rate=args.heat_rate), 1 if args.position == "short" else -1

    def values(paths: bs.PricePaths) -> np.ndarray:
        return strip.discounted(plant.cash_flows(paths))[:, 0]

    def plain(seed: int) -> Measures:
        draw = simulator.spread(args.paths)
        sample = np.concatenate([*simulator.map(values, draw, seed, threads=1)])
        return measure(sample, args.level, sign, Grid(*np.unique(draw, return_counts=True)))

    def tilted(seed: int) -> Measures:
        return tail_measures(
            simulator, values, level=args.level, sign=sign, paths=args.paths, seed=seed
        )

    variances = []
    for name, method in (("plain", plain), ("importance", tilted)):
        began = time.process_time()
        runs = [method(seed) for seed in range(args.runs)]
        print(f"{name}: {(time.process_time() - began) / args.runs:.2f} CPU seconds a run")
        found = np.array([[(x.mean, x.mcse) for x in (run.var, run.es)] for run in runs])
        variances.append(found[..., 0].var(axis=0, ddof=1))
        for label, (means, errors) in zip(("VaR", "ES"), found.transpose(1, 2, 0), strict=True):
            print(
                f"  {label} {means.mean():.0f}, sd across runs {means.std(ddof=1):.1f}, "
                f"stated error {np.sqrt(np.mean(errors**2)):.1f}"
            )
    reach = stats.f.ppf(0.95, args.runs - 1, args.runs - 1)
    for label, ratio in zip(("VaR", "ES"), variances[0] / variances[1], strict=True):
        print(f"{label} variance reduction {ratio:.1f} ({ratio / reach:.1f}-{ratio * reach:.1f})")


if __name__ == "__main__":
    main()
