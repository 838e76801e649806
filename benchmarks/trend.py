"""Should the trend be held or extended? Forecasts of mean prices one to three years ahead.

Each market is fitted every two years from its fourth year on. The score is the CRPS of the log of
each commodity's mean price in the year scored; lower is better.
"""

import numpy as np
import pandas as pd
from markets import FOLDER, PLANTS

import bayes_spot as bs
from bayes_spot.evaluation.scores import crps

YEAR = 261
SHORT = {"draws": 100, "tune": 100, "chains": 2, "progress": False}


def main() -> None:
    """Print mean scores by market, and by year ahead."""
    rows = []
    for market in PLANTS:
        prices = bs.read_prices(FOLDER / f"{market}.csv").asfreq("B")
        for origin in range(3 * YEAR, len(prices) - 2 * YEAR - YEAR // 2, 2 * YEAR):
            fit = bs.fit(prices[:origin], seed=1, **SHORT)
            for trend in ("hold", "extend"):
                paths = fit.simulate(2000, "3y", trend=trend, seed=1)
                for year, commodity in np.ndindex(3, 2):
                    days, name = slice(year * YEAR, (year + 1) * YEAR), ("gas", "power")[commodity]
                    outcome = prices[name].reindex(paths.dates[days]).mean()
                    sample = np.maximum(getattr(paths, name)[:, days].mean(axis=1), outcome / 100)
                    rows.append((market, trend, year + 1, crps(np.log(sample), np.log(outcome))))
    table = pd.DataFrame(rows, columns=["market", "trend", "year", "crps"])
    means = table.pivot_table("crps", "market", ["year", "trend"])
    print(means.round(3), means.mean().round(3), f"{len(table) // 12} origins", sep="\n")


if __name__ == "__main__":
    main()
