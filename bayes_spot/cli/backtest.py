"""`bayes-spot backtest`."""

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
from bayes_spot.risk.settings import POSITIONS

if TYPE_CHECKING:
    from bayes_spot.evaluation.studies.backtest import Backtest

_COUNTS = {
    "horizon": "trading days in a window (default: 21)",
    "first": "trading days before the first window (default: 750, or fewer in a short history)",
    "refit_every": "origins between fits (default: 12)",
    "window": "the most trading days that the model is fitted to (default: all so far)",
    "paths": "simulated for each forecast (default: 4000)",
}


def register(commands: argparse._SubParsersAction) -> None:
    """Add the command."""
    summary = "test the plant's VaR on past prices, against three baselines"
    parser = commands.add_parser("backtest", help=summary, description=f"T{summary[1:]}.")
    add_price_options(parser)
    add_plant_options(parser)
    add = parser.add_argument_group("forecasts").add_argument
    add("--model", metavar="NAME", help="what bayes fits: a shipped model's name, or a TOML file")
    add(
        "--forecasters",
        nargs="+",
        metavar="NAME",
        help="any of bayes, classical, historical and var-garch (default: all)",
    )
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
    from bayes_spot.evaluation.studies.backtest import backtest

    args.forecasters = split_names(args.forecasters)
    names = ("model", "forecasters", "level", "position", "calendar", *_COUNTS)
    with quiet():
        result = backtest(prices_from(args), plant_from(args), **study_keywords(args, *names))
    finish(args, result, _show)


def _show(result: Backtest) -> None:
    from bayes_spot.cli import console

    summary = result.summary()
    console.print_table(summary.T.rename_axis(None))
    if "dm_p" in summary:
        first = summary["crps"].first_valid_index()
        console.say(f"dm_difference is the CRPS of {first} less the other's: below 0, {first} won.")
    console.say(result.settings["plant"])
