"""Does a fit give its forecast the fast moves of the process that made its history?

The histories are none of the models' own. Power has everyday noise, and jumps that go down only, up
only or both ways. Where they drift, the jumps are three times as large at the end as at the start.
"""

import argparse
import warnings
from itertools import product

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import bayes_spot as bs
from bayes_spot.simulation.fast_moves import fast_moves

SIDES = {"down": [-1], "up": [1], "both": [-1, 1]}
POINTS = (0.001, 0.01, 0.99, 0.999)
DAYS = 1260
GROWTH = 3


def simulate(sides: str, sizes: np.ndarray, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Gas and power on as many days as there are sizes for the jumps."""
    rng = np.random.default_rng(seed)
    days = len(sizes)

    def reverting(keep: float, sd: float) -> np.ndarray:
        return lfilter([sd * np.sqrt(1 - keep**2)], [1, -keep], rng.standard_normal(days))

    log_gas = reverting(0.99, 0.2)
    jumps = (rng.random(days) < 0.05) * rng.choice(SIDES[sides], days) * rng.exponential(sizes)
    fast = reverting(0.4, 0.08) + lfilter([1], [1, -0.4], jumps)
    log_power = 0.8 * log_gas + reverting(0.98, 0.08) + fast
    return 20 * np.exp(log_gas + reverting(0.7, 0.02)), 50 * np.exp(log_power)


def forecast_over_truth(
    model: str | None, sides: str, drifts: bool, seed: int
) -> tuple[pd.Series, bs.Fit]:
    """The ratio at each point, and the fit. The truth's jumps keep the size that they reached."""
    sizes = 0.4 * np.geomspace(1 / GROWTH if drifts else 1, 1, DAYS)
    dates = pd.bdate_range(end="2024-12-31", periods=DAYS)
    gas, power = simulate(sides, sizes, seed)
    prices = pd.DataFrame({"gas": gas, "power": power}, dates)
    fit = bs.fit(prices, model, seed=seed, draws=100, chains=2, progress=False)
    paths = fit.simulate(400, "1y", seed=seed)
    forecast = fast_moves(paths.gas, paths.power, fit.history)
    truth = fast_moves(*simulate(sides, np.full(200_000, sizes[-1]), seed + 1), fit.history)
    return pd.Series(np.quantile(forecast, POINTS) / np.quantile(truth, POINTS), POINTS), fit


def main() -> None:
    """Print the geometric mean of the ratios over some histories of each kind."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", default=["sided-spikes", "drifting-scale"])
    parser.add_argument("--histories", type=int, default=3)
    args = parser.parse_args()
    warnings.simplefilter("ignore", bs.BayesSpotWarning)
    for case in product(args.models, SIDES, (False, True)):
        ratios = [forecast_over_truth(*case, seed)[0] for seed in range(args.histories)]
        mean = np.exp(np.log(pd.DataFrame(ratios)).mean())
        print(*case, mean.round(2).to_dict(), flush=True)


if __name__ == "__main__":
    main()
