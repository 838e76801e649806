"""`bayes-spot backtest`."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from bayes_spot.cli.options.prices import add_price_options, price_options, prices_from
from bayes_spot.cli.options.risk import add_plant_options, plant_from
from bayes_spot.cli.options.study import (
    add_calendar_option,
    add_study_options,
    finish,
    split_names,
    study_keywords,
)
from bayes_spot.errors import InputError
from bayes_spot.risk.settings import POSITIONS

if TYPE_CHECKING:
    from bayes_spot.evaluation.studies.backtest_result import Backtest
    from bayes_spot.risk.positions.plant import Plant

_COUNTS = {
    "step": "trading days between origins (default: the shortest horizon)",
    "first": "trading days before the first window (default: 750, or fewer in a short history)",
    "refit_every": "origins between fits (default: 12)",
    "window": "the most trading days that the model is fitted to (default: all so far)",
    "paths": "simulated for each forecast (default: 4000)",
}
_TERMS = ("heat_rate", "cost", "emission_factor")
_BRIEF = {
    "windows": "windows",
    "value_over_realised": "value / realised",
    "peaker_value_over_realised": "the peaker's",
    "short_rate": "short VaR",
    "short_se": "± error",
    "long_rate": "long VaR",
    "long_se": "± error",
    "coverage_90": "payoff",
    "gas_coverage_90": "gas",
    "power_coverage_90": "power",
    "carbon_coverage_90": "carbon",
}


def register(commands: argparse._SubParsersAction) -> None:
    """Add the command."""
    summary = "test the plant's VaR on past prices, against four baselines"
    parser = commands.add_parser("backtest", help=summary, description=f"T{summary[1:]}.")
    add_price_options(parser)
    parser.add_argument("more", nargs="*", metavar="PRICES", help="further markets, to be pooled")
    add_plant_options(parser)
    parser.add_argument(
        "--plants",
        nargs="+",
        metavar="PLANT",
        help="one for each market, in order: a TOML file, or HEAT_RATE[,COST[,EMISSION_FACTOR]] "
        "such as 7.5,3",
    )
    add = parser.add_argument_group("forecasts").add_argument
    add("--model", metavar="NAME", help="what bayes fits: a shipped model's name, or a TOML file")
    add(
        "--forecasters",
        nargs="+",
        metavar="NAME",
        help="any of bayes, plug-in, classical, historical, var-garch and direct (default: all)",
    )
    add(
        "--horizons",
        nargs="+",
        metavar="H",
        help="the windows' lengths: trading days, or spans such as 6m and 1y (default: 21)",
    )
    add("--horizon", metavar="H", help="the same, in one word")
    for name, text in _COUNTS.items():
        add("--" + name.replace("_", "-"), type=int, metavar="N", help=text)
    add("--level", type=float, metavar="P", help="of VaR and ES (default: 0.95)")
    add("--position", choices=POSITIONS, help="long is the owner's (default: short)")
    add_calendar_option(parser)
    add_study_options(parser, draws=250)
    parser.set_defaults(handler=run)


def run(args: argparse.Namespace) -> None:
    """Run the backtest and print it."""
    from bayes_spot.cli.console import quiet
    from bayes_spot.evaluation.studies.backtest import backtest, name_files

    args.forecasters = split_names(args.forecasters)
    names = ("model", "forecasters", "horizons", "horizon", "level", "position", "calendar")
    files = name_files([args.prices, *args.more]) if args.prices else {"prices": None}
    plants = _plants(args, list(files))
    with quiet():
        carbon = None
        if args.carbon and args.more:  # Only the markets whose plants emit are to have it.
            carbon = prices_from(_with(args, prices=next(iter(files.values()))))["carbon"].dropna()
            args = _with(args, **dict.fromkeys(price_options("carbon")))
        markets = {name: prices_from(_with(args, prices=file)) for name, file in files.items()}
        keywords = study_keywords(args, *names, *_COUNTS)
        result = backtest(markets, plants, carbon=carbon, **keywords)
    finish(args, result, _show)


def _with(args: argparse.Namespace, **changes: object) -> argparse.Namespace:
    return argparse.Namespace(**vars(args) | changes)


def _plants(args: argparse.Namespace, markets: list[str]) -> Plant | dict[str, Plant]:
    from bayes_spot.risk.positions.plant import plant_from_table

    if args.plants is None:
        return plant_from(args)
    if any(x is not None for x in (args.plant, args.heat_rate, args.cost)):
        raise InputError(
            "--plants describes every plant. Leave out --plant, --heat-rate and --cost."
        )
    if len(args.plants) != len(markets):
        raise InputError(
            f"Give --plants one plant for each market, in order: {', '.join(markets)}. "
            f"It has {len(args.plants)}."
        )
    plants = {}
    for market, text in zip(markets, args.plants, strict=True):
        try:
            numbers = dict(zip(_TERMS, map(float, text.split(",", 2)), strict=False))
        except ValueError:
            plants[market] = plant_from(_with(args, plant=text))
        else:
            plants[market] = plant_from_table(numbers)
    return plants


def _show(result: Backtest) -> None:
    from bayes_spot.cli import console

    several = len(result.settings["markets"]) > 1
    summary = result._table()
    first = summary["crps"].first_valid_index()[-1]
    repeated = summary.filter(regex=f"^{result.settings['position']}_").columns.union(
        ["quantile_loss"]
    )
    for horizon, table in summary.drop(columns=repeated).groupby("horizon"):
        console.print_table(table.droplevel("horizon").T.rename_axis(f"{horizon} days"))
    # A long window has no season to speak of.
    splits = {"season": result._table("season").loc[[summary.index[0][0]]]}
    for by, table in (splits | ({"market": result._table("market")} if several else {})).items():
        console.say(
            f"{first} by {by}: the value over what was realised, how often each VaR was exceeded, "
            "and how often each 90% band held."
        )
        brief = table.xs(first, level="model").filter(_BRIEF).rename(columns=_BRIEF)
        console.print_table(brief.reset_index(level=1), "{:.3g}")
    if "dm_p" in summary:
        console.say(f"dm_difference is the CRPS of {first} less the other's: below 0, {first} won.")
    if several:
        console.say(f"Pooled scores are in units of {first}'s in each market.")
    console.say(result.settings["plant"])
