"""`bayes-spot run` and `bayes-spot demo`: from prices to the fit, the risk and the report."""

from __future__ import annotations

import argparse
from dataclasses import replace
from typing import TYPE_CHECKING

from bayes_spot.cli.fit import command_line, fit_from, require_writable
from bayes_spot.cli.options.fit import add_fit_options, fit_keywords
from bayes_spot.cli.options.prices import add_price_options, prices_from
from bayes_spot.cli.options.risk import (
    add_plant_options,
    add_risk_options,
    plant_from,
    risk_keywords,
)
from bayes_spot.cli.report import add_backtest_option
from bayes_spot.files import user_path

if TYPE_CHECKING:
    import pandas as pd

SIMULATED = "The prices are simulated from the paper's parameters; they are not market data."


def register(commands: argparse._SubParsersAction) -> None:
    """Add both commands."""
    for name, summary, out in (
        ("run", "fit prices, measure a plant's risk and write the report", "out"),
        ("demo", "do a run on prices simulated from the paper's parameters", "demo"),
    ):
        parser = commands.add_parser(name, help=summary, description=f"{summary.capitalize()}.")
        if name == "run":
            add_price_options(parser)
        parser.add_argument("--out", default=out, metavar="DIR", help="(default: %(default)s)")
        add_backtest_option(parser)
        add_plant_options(parser)
        add_risk_options(parser)
        add_fit_options(parser)
    commands.choices["run"].set_defaults(handler=run)
    commands.choices["demo"].set_defaults(handler=demo, seed=1, model="cross-commodity")


def run(args: argparse.Namespace) -> None:
    """Do everything for the user's prices."""
    from bayes_spot.cli import console

    with console.quiet():
        prices = prices_from(args)
    _fit_and_report(args, prices, simulated=False)


def demo(args: argparse.Namespace) -> None:
    """Do everything for a simulated history."""
    from bayes_spot.results.fixed import fixed_fit

    prices = fixed_fit("paper").simulate_history(seed=args.seed)
    _fit_and_report(args, prices, simulated=True)


def _fit_and_report(args: argparse.Namespace, prices: pd.DataFrame, simulated: bool) -> None:
    from bayes_spot.cli import console, runs
    from bayes_spot.report.record import read_backtest

    fit_keywords(args)  # Settles the seed, which the risk figures share.
    plant = plant_from(args)
    keywords = risk_keywords(args)
    out = user_path(args.out)
    fit_file, risk_file, page = files = [out / x for x in (runs.FIT, runs.RESULT, runs.PAGE)]
    if args.backtest:
        read_backtest(args.backtest)
    if args.previous:  # Now, since the new fit may replace that run's.
        keywords["previous"] = runs.read_run(args.previous).last_run()
    for file in files:
        require_writable(file)

    fit = fit_from(args, prices)
    if simulated:
        provenance = {**fit.provenance, "simulated": True}
        fit = replace(fit, notes=(SIMULATED, *fit.notes), provenance=provenance)
    fit.save(fit_file)  # First, since printing fails if the reader has left.
    console.print_fit(fit)
    with console.quiet():
        risk = fit.risk(plant, **keywords, progress=True)
    risk.save(risk_file)
    console.print_risk(risk, said=fit.notes)
    with console.working("Writing the report"):
        from bayes_spot.report.page import write_report

        warnings = write_report(fit, page, risk, command=command_line(args), backtest=args.backtest)
    runs.save_run(page, None, risk, warnings)  # Now with any failed predictive checks.
    console.say(
        f"\nWrote {fit_file}, {risk_file} and {page}, with its tables for Excel and as CSV."
    )
    console.print_warnings(warnings)
