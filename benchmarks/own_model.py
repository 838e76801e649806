"""`bs.sample` on the default model with one added observation, beside the plain fit.

Usage: python benchmarks/own_model.py [MARKET]
"""

import sys
import time
import warnings
from collections.abc import Callable

import pymc as pm
from markets import FOLDER

import bayes_spot as bs


def timed(name: str, fit: Callable[[], bs.Fit]) -> None:
    """Print how long a fit takes, and whether it converged."""
    started = time.perf_counter()
    found = fit().diagnostics
    verdict = "FAILS" if found.problems else "passes"
    print(f"{name}: {time.perf_counter() - started:.1f} s, {verdict}. {found.describe()}")


def main() -> None:
    """Each time includes building the model, and the last compiling the observation."""
    warnings.simplefilter("ignore", bs.BayesSpotWarning)
    prices = FOLDER / f"{sys.argv[1] if sys.argv[1:] else 'nl_the'}.csv"

    def informed() -> bs.Fit:
        with bs.build_model(prices, seed=1) as model:
            pm.Normal("expert", model["spike_sd"][1], 0.05, observed=0.3)
        return bs.sample(model, progress=False)

    bs.fit(prices, seed=1, draws=10, tune=10, progress=False)  # Loads or compiles the model.
    timed("The plain fit", lambda: bs.fit(prices, seed=1, progress=False))
    timed("With an observation", informed)


if __name__ == "__main__":
    main()
