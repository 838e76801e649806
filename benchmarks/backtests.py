"""Backtest the markets at 21, 126 and 252 days, and print the pooled figures.

An interrupted run resumes from OUT, and so does one with more markets or forecasters.
"""

import argparse
import warnings
from pathlib import Path

import pandas as pd
from markets import FOLDER, PLANTS

import bayes_spot as bs
from bayes_spot.evaluation.studies.backtest import FORECASTERS
from bayes_spot.evaluation.studies.backtest_result import Backtest
from bayes_spot.evaluation.studies.rolling import PLUG_IN, common_origins
from bayes_spot.evaluation.studies.scoring.record import pooled_mean, windows_of
from bayes_spot.prices.calendar import get_calendar
from bayes_spot.process.specification.catalog import DEFAULT_MODEL

HORIZONS = (21, 126, 252)
WINDOW = ["market", "horizon", "origin"]
WEEKDAYS = get_calendar("weekdays")
RATES = {
    "Short VaR95 exceeded": ("short_rate", "short_se"),
    "Long VaR95 exceeded": ("long_rate", "long_se"),
    "90% band held the payoff": ("coverage_90", "coverage_90_se"),
    "90% band held the mean gas price": ("gas_coverage_90", "gas_coverage_90_se"),
    "90% band held the mean power price": ("power_coverage_90", "power_coverage_90_se"),
}
SCORES = {
    "Payoff CRPS": "crps",
    "Payoff's 95% quantile loss": "quantile_loss",
    "Gas CRPS": "gas_crps",
    "Power CRPS": "power_crps",
}


def mean_of(rows: pd.DataFrame, values: pd.Series) -> tuple[float, float]:
    """The mean over windows of one horizon, and its error."""
    rows = rows.sort_values("origin")
    return pooled_mean(values[rows.index], windows_of(rows, WEEKDAYS), WEEKDAYS)[:2]


def relative(own: pd.DataFrame, other: pd.DataFrame, score: str = "crps") -> dict[int, str]:
    """By horizon, the markets' ratios of mean scores, weighted by their common windows."""
    both = own.merge(other[[*WINDOW, score]], on=WINDOW, suffixes=("", "_other"))
    theirs = both[f"{score}_other"]
    gain = (both[score] - theirs) / theirs.groupby([both.market, both.horizon]).transform("mean")
    return {h: "{:.3f} ± {:.3f}".format(*mean_of(x, 1 + gain)) for h, x in both.groupby("horizon")}


def rates(result: Backtest, forecaster: str) -> dict[str, pd.Series | dict[int, str]]:
    """By horizon, how often one forecaster's VaRs were exceeded and its bands held."""
    pooled = result.summary().xs(forecaster, level="model")
    table = {"Windows": pooled["windows"]}
    for title, (rate, error) in RATES.items():
        table[title] = pooled[rate].map("{:.1%} ± ".format) + pooled[error].map("{:.1%}".format)
    table["Long VaR95: exceedances due"] = pooled["long_expected"].map("{:.1%}".format)
    return table


def show(title: str, table: pd.DataFrame | pd.Series) -> None:
    """Print a table whole."""
    print(f"\n{title}\n{table.to_string(float_format='{:.3f}'.format)}")


def main() -> None:
    """Print the first forecaster's record: pooled, by market and by season."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path, metavar="OUT")
    parser.add_argument("--model", default=DEFAULT_MODEL)
    parser.add_argument("--markets", nargs="+", choices=PLANTS, default=list(PLANTS))
    parser.add_argument("--forecasters", nargs="+", choices=FORECASTERS, default=FORECASTERS)
    parser.add_argument("--against", type=Path, metavar="FOLDER", help="another run's OUT")
    for name in ("workers", "draws", "tune", "paths", "seed"):
        parser.add_argument(f"--{name}", type=int)
    options = {key: x for key, x in vars(parser.parse_args()).items() if x is not None}
    markets, other = options.pop("markets"), None
    if against := options.pop("against", None):
        other = pd.read_csv(against / "backtest.csv", parse_dates=["origin"])
        other = other[other["model"] == other["model"].iloc[0]]

    warnings.simplefilter("ignore", bs.BayesSpotWarning)
    result = bs.backtest(
        {name: FOLDER / f"{name}.csv" for name in markets},
        {name: bs.Plant(**PLANTS[name]) for name in markets},
        horizons=HORIZONS,
        **options,
    )
    rows, first = common_origins(result.forecasts), options["forecasters"][0]
    own = rows[rows["model"] == first]
    rivals = rows[~rows["model"].isin([first, PLUG_IN])]
    table = rates(result, first)
    if other is not None:
        for title, score in SCORES.items():
            table[f"{title} over {against.name}'s"] = relative(own, other, score)
    for name, rival in rivals.groupby("model", sort=False):
        table[f"Payoff CRPS over {name}'s"] = relative(own, rival)
    if len(rivals):
        means = rivals.groupby([*WINDOW[:2], "model"])["crps"].transform("mean")
        best = rivals[means == means.groupby([rivals.market, rivals.horizon]).transform("min")]
        table["Payoff CRPS over each market's best baseline's"] = relative(own, best)
    show(f"{first} ({result.settings['model']}), pooled", pd.DataFrame(table).T)
    if PLUG_IN in options["forecasters"][1:]:
        table = rates(result, PLUG_IN)
        for title, score in SCORES.items():
            table[f"{title} over {first}'s"] = relative(rows[rows["model"] == PLUG_IN], own, score)
        show(f"{PLUG_IN}, pooled", pd.DataFrame(table).T)

    each = result.summary("market")
    figures = each.xs(first, level="model")[["windows", *(rate for rate, _ in RATES.values())]]
    figures = figures.join(each["crps"].unstack("model").add_prefix("crps "))
    if other is not None:
        both = own.merge(other, on=WINDOW).groupby(["horizon", "market"])
        figures[f"over {against.name}"] = both["crps_x"].mean() / both["crps_y"].mean()
    show("By market", figures)

    month = own[own["horizon"] == HORIZONS[0]]
    seasons = result.summary(["market", "season"]).loc[HORIZONS[0]].xs(first, level="model")
    show("Short VaR95 exceeded at 21 days", seasons["short_rate"].unstack(sort=False))
    us = month[month["market"].str.startswith("us_")]
    for peak, part in us.groupby(us["season"].isin(["winter", "summer"])):
        rate, error = mean_of(part, part["short_exceeded"])
        name = "winter and summer" if peak else "spring and autumn"
        print(f"US markets in {name}: {rate:.1%} ± {error:.1%}")
    print("", *result.notes, result.tally, *result.warnings, sep="\n")


if __name__ == "__main__":
    main()
