"""The weekends' share of a plant's margin on nl_the: in the year ahead, and in the last two."""

import warnings

import numpy as np
import pandas as pd
from markets import EMISSION_FACTORS, FOLDER, PLANTS

import bayes_spot as bs

MARKET = "nl_the"
CARBON_PRICES = (0, 30, 70)


def weekend_shares(paths: bs.PricePaths) -> pd.Series:
    """By the price that the plant pays for carbon."""
    shares = {}
    for price in CARBON_PRICES:
        terms = {"emission_factor": EMISSION_FACTORS[MARKET], "carbon_price": price}
        by_day = bs.Plant(**PLANTS[MARKET], **terms).cash_flows(paths).sum(axis=0)
        shares[price] = np.average(paths.dates.day_of_week > 4, weights=by_day)
    return pd.Series(shares)


if __name__ == "__main__":
    warnings.simplefilter("ignore", bs.BayesSpotWarning)
    prices = bs.read_prices(FOLDER / f"{MARKET}.csv").dropna()
    recent = prices[-730:]
    table = {"real": weekend_shares(bs.PricePaths(recent.index, *recent.to_numpy().T[:, None]))}
    for model in ("sided-spikes", "drifting-scale"):
        fit = bs.fit(prices, model, calendar="all-days", seed=1, draws=100, chains=2)
        table[model] = weekend_shares(fit.simulate(4000, "1y", seed=1))
    print(pd.DataFrame(table).round(3))
