"""Backtest every market with the default settings, and pool the results.

Usage: python benchmarks/backtests.py OUT [WORKERS]. An interrupted run resumes from OUT.
"""

import sys
from pathlib import Path

import pandas as pd
from markets import FOLDER, PLANTS

import bayes_spot as bs


def main(out: Path, workers: int | None) -> None:
    """Print each market's scores, and then the pooled ones."""
    tables = {}
    for market, plant in PLANTS.items():
        prices = FOLDER / f"{market}.csv"
        result = bs.backtest(prices, bs.Plant(**plant), out=out / market, workers=workers)
        tables[market] = result.summary()
        print(market, result.tally, tables[market].round(3).T, sep="\n", flush=True)
    table = pd.concat(tables, names=["market"])
    crps = table["crps"].unstack()
    crps["ratio"] = crps["bayes"] / crps.drop(columns="bayes").min(axis=1)
    print(crps.round(3))
    print(f"Mean ratio to each market's best baseline: {crps['ratio'].mean():.3f}")
    totals = table.groupby("model")[["exceedances", "windows"]].sum()
    print(totals.assign(rate=totals["exceedances"] / totals["windows"]).round(3))


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else None)
