"""Score version 0.1's default on the windows of backtests.py, for that script's --against.

That version tests one horizon and the payoff alone. Run this with its Python:
python benchmarks/release_backtest.py OUT
"""

import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from bayes_spot.evaluation.scores import crps
from bayes_spot.evaluation.study import short_chains
from markets import FOLDER, PLANTS

import bayes_spot as bs
from bayes_spot.evaluation import rolling

HORIZONS, FIRST, STEP, REFIT_EVERY, PATHS = (21, 126, 252), 750, 21, 12, 4000


def windows(market: str) -> Iterator[dict[str, object]]:
    """A row of scores for each origin and horizon."""
    forecaster = rolling.Model(bs.load_model(), short_chains({"tune": 150}, 150))
    history = rolling.load_history(FOLDER / f"{market}.csv", "weekdays")
    plant, days, fit = bs.Plant(**PLANTS[market]), len(history.dates), None
    for number, day in enumerate(range(FIRST, days - STEP + 1, STEP)):
        past, dates = rolling.until(history, day), history.dates[day : day + max(HORIZONS)]
        forecast = forecaster(past, dates, PATHS, day, fit if number % REFIT_EVERY else None)
        fit, paths = forecast.fit, np.stack([forecast.paths.gas, forecast.paths.power])
        for horizon in HORIZONS:
            real = history.values[:, None, day : day + horizon]
            priced = np.flatnonzero(np.isfinite(real).all(axis=(0, 1)))
            if day + horizon > days or not len(priced):
                continue
            gas, power = np.concatenate([real[..., priced], paths[..., priced]], axis=1)
            payoff = np.maximum(plant.spread(gas, power), 0).sum(axis=1)
            row = {"model": "bayes", "market": market, "horizon": horizon, "origin": past.dates[-1]}
            for prefix, x in {"": payoff, "gas_": gas.mean(1), "power_": power.mean(1)}.items():
                row |= {f"{prefix}crps": crps(x[1:], x[0]), f"{prefix}pit": np.mean(x[1:] < x[0])}
            yield row


def main(out: Path) -> None:
    """Write OUT/backtest.csv."""
    warnings.simplefilter("ignore", bs.BayesSpotWarning)
    out.mkdir(parents=True, exist_ok=True)
    table = pd.DataFrame([row for market in PLANTS for row in windows(market)])
    table.to_csv(out / "backtest.csv", index=False)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
