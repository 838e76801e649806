"""Fit every market with the default settings at three seeds, and measure the risk's precision."""

import warnings

import pandas as pd
from markets import FOLDER, PLANTS

import bayes_spot as bs

SEEDS = (1, 2, 3)


def measure(market: str, seed: int) -> dict[str, float]:
    """One default run's diagnostics, and the worst relative Monte Carlo error of a VaR or ES."""
    fit = bs.fit(FOLDER / f"{market}.csv", seed=seed, progress=False)
    horizons = fit.risk(bs.Plant(**PLANTS[market])).to_dict()["horizons"]
    error = max(row[x]["mcse"] / row[x]["predictive"] for row in horizons for x in ("var", "es"))
    return vars(fit.diagnostics) | {"error": error, "passed": not fit.diagnostics.problems}


def main() -> None:
    """Print each market's runs as they come."""
    warnings.simplefilter("ignore", bs.BayesSpotWarning)
    for market in PLANTS:
        table = pd.DataFrame([measure(market, seed) for seed in SEEDS], SEEDS)
        print(market, table.round(4).to_string(), sep="\n", flush=True)


if __name__ == "__main__":
    main()
