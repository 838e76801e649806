"""Days of the next year on which power is far from its month's median: forecast, and seen.

Each market is fitted once a year, to the prices known then.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from markets import FOLDER

import bayes_spot as bs
from bayes_spot.evaluation.checks.predictive import _far_from_their_month
from bayes_spot.evaluation.studies.backtest import _FIRST
from bayes_spot.prices.calendar import get_calendar
from bayes_spot.process.specification.catalog import DEFAULT_MODEL

MARKETS = ("gb_sap_sysprice", "nl_the", "us_sp15")
YEAR = 252
MOST_YEARS = 6
CHAINS = {"draws": 100, "tune": 100, "chains": 2, "progress": False}


def counts(prices: pd.DataFrame, origin: pd.Timestamp, model: str) -> dict[str, float]:
    """Days over twice the month's median, and under half of it, in the year after the origin."""
    fit = bs.fit(prices[:origin], model, seed=1, **CHAINS)
    paths = fit.simulate(1000, f"{YEAR}d", seed=1)
    seen = prices["power"].reindex(paths.dates).to_numpy()
    high, low = _far_from_their_month(np.vstack([seen, paths.power]))
    return {
        "high, seen": high[0],
        "high, forecast": high[1:].mean(),
        "low, seen": low[0],
        "low, forecast": low[1:].mean(),
    }


def main() -> None:
    """Print each market's means over its latest years."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default=DEFAULT_MODEL)
    model = parser.parse_args().model

    warnings.simplefilter("ignore", bs.BayesSpotWarning)
    for market in MARKETS:
        prices = bs.read_prices(FOLDER / f"{market}.csv")
        days = get_calendar("weekdays").between(prices.index[0], prices.index[-1])
        origins = days[_FIRST:-YEAR][::-YEAR][:MOST_YEARS]
        table = pd.DataFrame([counts(prices, origin, model) for origin in origins])
        print(market, len(table), "years", table.mean().round(1).to_dict(), flush=True)


if __name__ == "__main__":
    main()
