"""`bayes-spot compare`."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from bayes_spot.cli.options.prices import add_price_options, prices_from
from bayes_spot.cli.options.risk import add_plant_options, plant_from
from bayes_spot.cli.options.study import (
    add_calendar_option,
    add_study_options,
    finish,
    split_names,
    study_keywords,
)

if TYPE_CHECKING:
    from bayes_spot.evaluation.studies.compare import Comparison

_COUNTS = {
    "first": "trading days before the first forecast (default: 60%% of them)",
    "step": "trading days between origins (default: 2)",
    "refit_every": "origins between fits (default: 126)",
    "paths": "simulated for each forecast (default: 1000)",
}


def register(commands: argparse._SubParsersAction) -> None:
    """Add the command."""
    summary = "rank models on later prices that they were not fitted to"
    parser = commands.add_parser("compare", help=summary, description=f"{summary.capitalize()}.")
    add_price_options(parser)
    add_plant_options(parser)
    add = parser.add_argument_group("comparison").add_argument
    add(
        "--models",
        nargs="+",
        metavar="NAME",
        help="shipped models or TOML files (default: cross-commodity, independent and gaussian)",
    )
    add("--horizons", nargs="+", metavar="H", help="of the value and VaR (default: 6m,1y,3y)")
    for name, text in _COUNTS.items():
        add("--" + name.replace("_", "-"), type=int, metavar="N", help=text)
    add_calendar_option(parser)
    add_study_options(parser, draws=400)
    parser.set_defaults(handler=run)


def run(args: argparse.Namespace) -> None:
    """Compare the models and print the ranking."""
    from bayes_spot.cli.console import quiet
    from bayes_spot.evaluation.studies.compare import compare

    args.models = split_names(args.models)
    keywords = study_keywords(args, "models", "horizons", "calendar", *_COUNTS)
    with quiet():
        result = compare(prices_from(args), plant=plant_from(args), **keywords)
    finish(args, result, _show)


def _show(result: Comparison) -> None:
    from bayes_spot.cli import console

    console.print_table(result.summary().loc[:, :"payoff_crps"])
    risk = result.risk.set_index("model")
    names = {"var": "VaR", "var_lower": "VaR 5%", "var_upper": "VaR 95%", "es": "ES"}
    console.print_table(risk.rename(columns=names), "{:,.1f}")
    console.say(result.settings["plant"])
