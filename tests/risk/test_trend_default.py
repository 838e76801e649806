"""The evidence for holding the trend by default. `pytest -s` prints it."""

import numpy as np
import pandas as pd

import bayes_spot as bs
from bayes_spot.prices.calendar import CALENDARS
from bayes_spot.process.price_map import PriceMap
from bayes_spot.risk.settings import RiskSettings


def errors(series, years):
    """Each quarter, fit the last three years' season and trend, and forecast the mean log price."""
    first, last = series.index[0] + pd.DateOffset(years=3), series.index[-1]
    model = bs.load_model("cross-commodity")
    for today in pd.date_range(first, last - pd.DateOffset(years=years), freq="QE"):
        price_map = PriceMap(model, CALENDARS["weekdays"], today)
        past = series[today - pd.DateOffset(years=3) : today]
        future = series[today + pd.Timedelta(days=1) : today + pd.DateOffset(years=years)]
        coefficients = np.linalg.lstsq(price_map.regressors(past.index).T, past)[0]
        yield {
            trend: abs(
                (coefficients @ price_map.regressors(future.index, hold)).mean() - future.mean()
            )
            for trend, hold in (("hold", today), ("extend", None))
        }


def test_the_default_trend_forecasts_the_real_markets_better(shared):
    rows = {}
    for file in sorted((shared / "markets").glob("*.csv")):
        prices = pd.read_csv(file, index_col="date", parse_dates=True)
        for commodity, series in prices.items():
            logs = np.log(series.dropna().clip(lower=0.1 * series.median()))
            for years in (1, 3):
                if found := list(errors(logs, years)):
                    rows[years, file.stem, commodity] = pd.DataFrame(found).mean()
    table = pd.DataFrame(rows).T
    summary = table.assign(hold_wins=table["hold"] < table["extend"], series=1).groupby(level=0)
    print(summary.agg({"hold": "mean", "extend": "mean", "hold_wins": "sum", "series": "sum"}))
    assert (table.groupby(level=0).mean().idxmin(axis=1) == RiskSettings.trend).all()
