"""Backtest the markets at 21, 126 and 252 days, and print the figures by market and pooled.

An interrupted run resumes from OUT, and so does one with more markets or forecasters.
"""

import argparse
import warnings
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
from markets import CARBON, EMISSION_FACTORS, FOLDER, MARKETS_FACTOR, PLANTS

import bayes_spot as bs
from bayes_spot.evaluation.studies import rolling
from bayes_spot.evaluation.studies.backtest import FORECASTERS
from bayes_spot.evaluation.studies.backtest_result import Backtest
from bayes_spot.evaluation.studies.rolling import Row, common_origins
from bayes_spot.evaluation.studies.scoring.record import PayoffScorer, pooled_mean, windows_of
from bayes_spot.prices.calendar import get_calendar
from bayes_spot.prices.history import History
from bayes_spot.process.specification.catalog import DEFAULT_MODEL
from bayes_spot.simulation.fast_moves import fast_moves

HORIZONS = (21, 126, 252)
WINDOW = ["market", "horizon", "origin"]
WEEKDAYS = get_calendar("weekdays")
GROUPS = {"with carbon": list(EMISSION_FACTORS), "US": [x for x in PLANTS if x.startswith("us_")]}
RATES = {
    "Short VaR95 exceeded": ("short_rate", "short_se"),
    "Long VaR95 exceeded": ("long_rate", "long_se"),
    "90% band held the mean gas price": ("gas_coverage_90", "gas_coverage_90_se"),
    "90% band held the mean power price": ("power_coverage_90", "power_coverage_90_se"),
    "90% band held the mean carbon price": ("carbon_coverage_90", "carbon_coverage_90_se"),
}
VALUES = ["value_over_realised", "peaker_value_over_realised"]
SCORES = ["crps", "upper_quantile_loss", "lower_quantile_loss", "peaker_crps"]
EDGES = np.linspace(-3, 3, 301)


class WithFastMoves(PayoffScorer):
    """Also counts power's fast moves by size, in a year's forecast and the two years before."""

    def __call__(
        self, paths: bs.PricePaths, realised: bs.PricePaths, past: History, seed: int
    ) -> Row:
        """See `PayoffScorer`."""
        row = super().__call__(paths, realised, past, seed)
        if len(paths.dates) < HORIZONS[-1]:
            return row
        gas, power = past.spot[-2 * HORIZONS[-1] :].dropna().to_numpy().T
        before = fast_moves(gas, power, past)
        ahead = fast_moves(paths.gas[::8], paths.power[::8], past)
        for name, moves in (("before", before), ("ahead", ahead)):
            row[name] = np.histogram(np.clip(moves, EDGES[0], EDGES[-1]), EDGES)[0]
        return row


class WithoutCarbon(rolling.ModelForecaster):
    """Sees gas and power alone, so that its forecasts hold the origin's carbon price."""

    def __call__(self, past: History, *rest: Any) -> rolling.Forecast:
        """See `ModelForecaster`."""
        return super().__call__(replace(past, prices=past.spot), *rest)


def fast_move_ratios(rows: pd.DataFrame) -> pd.Series:
    """The forecasts' 1% and 99% points over those of the years before, pooled over origins."""
    points = []
    for name in ("ahead", "before"):
        counts = np.sum(rows[name].dropna().tolist(), axis=0)
        points.append(np.interp([0.01, 0.99], counts.cumsum() / counts.sum(), EDGES[1:]))
    return pd.Series(points[0] / points[1], ["1% point", "99% point"])


def over(own: pd.DataFrame, other: pd.DataFrame) -> pd.DataFrame:
    """By market and horizon, the ratios of mean scores over the windows that both have."""
    both = own.merge(other, on=WINDOW, suffixes=("", " other")).groupby(WINDOW[:2])
    return pd.DataFrame({x: both[x].mean() / both[f"{x} other"].mean() for x in SCORES})


def by_market(table: pd.DataFrame) -> pd.DataFrame:
    """Geometric means over the horizons, and then over each group of markets and over all."""
    logs = np.log(table).groupby("market").mean()
    for name, markets in (GROUPS | {"all": list(logs.index)}).items():
        logs.loc[name] = logs.reindex(markets).mean()
    return np.exp(logs)


def rates(result: Backtest, forecaster: str) -> pd.DataFrame:
    """By horizon, how often one forecaster's VaRs were exceeded and its bands held."""
    pooled = result.summary().xs(forecaster, level="model")
    table = {"Windows": pooled["windows"]}
    for title, (rate, error) in RATES.items():
        if rate not in pooled:
            continue
        table[title] = pooled[rate].map("{:.1%} ± ".format) + pooled[error].map("{:.1%}".format)
    table["Long VaR95: exceedances due"] = pooled["long_expected"].map("{:.1%}".format)
    return pd.DataFrame(table).T


def show(title: str, table: pd.DataFrame | pd.Series) -> None:
    """Print a table whole."""
    print(f"\n{title}\n{table.to_string(float_format='{:.3f}'.format)}")


def main() -> None:
    """Print the first forecaster's record, and its scores over the others'."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path, metavar="OUT")
    parser.add_argument("--model", default=DEFAULT_MODEL)
    parser.add_argument("--markets", nargs="+", choices=PLANTS, default=list(PLANTS))
    parser.add_argument("--forecasters", nargs="+", choices=FORECASTERS, default=FORECASTERS[:2])
    parser.add_argument("--against", type=Path, nargs="+", default=[], help="other runs' OUT")
    parser.add_argument("--random-carbon", action="store_true", help="fit the carbon price too")
    parser.add_argument("--draws", type=int, default=100)
    parser.add_argument("--paths", type=int, default=1600)
    for name in ("workers", "seed"):
        parser.add_argument(f"--{name}", type=int)
    options = {key: x for key, x in vars(parser.parse_args()).items() if x is not None}
    markets = options.pop("markets")
    rivals = {}
    for folder in options.pop("against"):
        other = pd.read_csv(folder / "backtest.csv", parse_dates=["origin"])
        rivals[folder.name] = other[other["model"] == other["model"].iloc[0]]

    warnings.simplefilter("ignore", bs.BayesSpotWarning)
    prices = {name: FOLDER / f"{name}.csv" for name in markets}
    plants = {x: bs.Plant(**PLANTS[x], emission_factor=EMISSION_FACTORS.get(x, 0)) for x in markets}
    carbon = CARBON if set(markets) & set(EMISSION_FACTORS) else None
    forecaster = WithoutCarbon
    if options.pop("random_carbon"):
        forecaster = rolling.ModelForecaster
        options["model"] = bs.load_model(options["model"], emission_factor=MARKETS_FACTOR)
    with (
        patch.object(import_module(bs.backtest.__module__), "PayoffScorer", WithFastMoves),
        patch.object(rolling, "ModelForecaster", forecaster),
    ):
        result = bs.backtest(prices, plants, carbon=carbon, horizons=HORIZONS, **options)

    rows = common_origins(result.forecasts)
    first, *others = options["forecasters"]
    own = rows[rows["model"] == first]
    for name in options["forecasters"]:
        show(f"{name}: rates", rates(result, name))
        show(f"{name}: values", by_market(result.summary("market").xs(name, level="model")[VALUES]))
    for name, other in (rivals | {x: rows[rows["model"] == x] for x in others}).items():
        ratios = over(own, other)
        table = by_market(ratios)
        table["crps at a year"] = ratios["crps"].xs(HORIZONS[-1], level="horizon")
        show(f"{first}'s scores over those of {name}", table)
    show("Fast moves", own.groupby("market").apply(fast_move_ratios))

    us = own[(own["horizon"] == HORIZONS[0]) & own["market"].isin(GROUPS["US"])]
    for peak, part in us.sort_values("origin").groupby(us["season"].isin(["winter", "summer"])):
        rate, error, _ = pooled_mean(part["short_exceeded"], windows_of(part, WEEKDAYS), WEEKDAYS)
        name = "winter and summer" if peak else "spring and autumn"
        print(f"Short VaR95 exceeded at 21 days, US markets in {name}: {rate:.1%} ± {error:.1%}")
    print("", *result.notes, result.tally, *result.warnings, sep="\n")


if __name__ == "__main__":
    main()
