"""`pm.sample` with four chains and PyMC's defaults otherwise, on every market's default model.

Usage: python benchmarks/plain_sampling.py [MARKET...]
"""

import sys
import warnings

import pymc as pm
from markets import FOLDER, PLANTS

import bayes_spot as bs
from bayes_spot.inference.diagnostics import Diagnostics


def main() -> None:
    """Print each market's diagnostics as they come."""
    warnings.simplefilter("ignore", bs.BayesSpotWarning)
    for market in sys.argv[1:] or PLANTS:
        with bs.build_model(FOLDER / f"{market}.csv", seed=1):
            idata = pm.sample(chains=4, random_seed=1, quiet=True)
        statistics = idata["sample_stats"].to_dataset()
        found = Diagnostics.measure(idata["posterior"].to_dataset(), statistics)
        verdict = "FAILS" if found.problems else "passes"
        steps = float(statistics["n_steps"].mean())
        print(f"{market} {verdict}. {found.describe()} {steps:.0f} steps a draw.", flush=True)


if __name__ == "__main__":
    main()
