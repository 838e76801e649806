"""`bayes-spot coverage`."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from bayes_spot.cli.options.risk import add_plant_options, plant_from
from bayes_spot.cli.options.study import add_study_options, finish, study_keywords
from bayes_spot.cli.risk import open_fit

if TYPE_CHECKING:
    from bayes_spot.evaluation.studies.coverage_result import Coverage


def register(commands: argparse._SubParsersAction) -> None:
    """Add the command."""
    summary = "test the intervals on histories simulated from known parameters"
    parser = commands.add_parser("coverage", help=summary, description=f"{summary.capitalize()}.")
    parser.add_argument(
        "truth",
        nargs="?",
        default="paper",
        metavar="FIT",
        help="a saved fit, or a model that fixes every parameter; with --prior, any model "
        "(default: %(default)s)",
    )
    parser.add_argument("--histories", type=int, metavar="N", help="how many (default: 100)")
    parser.add_argument("--days", type=int, metavar="N", help="in each history (default: 1400)")
    parser.add_argument(
        "--vary",
        action="store_true",
        help="give each history a posterior draw as its truth, rather than the point estimate",
    )
    parser.add_argument(
        "--prior",
        action="store_true",
        help="draw each history's truth from the priors, which an exact posterior covers exactly",
    )
    add_plant_options(parser)
    add_study_options(parser, draws=400)
    parser.set_defaults(handler=run)


def run(args: argparse.Namespace) -> None:
    """Run the study and print it."""
    from bayes_spot.cli.console import quiet
    from bayes_spot.evaluation.studies.coverage import coverage
    from bayes_spot.process.specification.catalog import shipped_models

    keywords = study_keywords(args, "histories", "days", "vary", "prior")
    is_model = args.truth.lower().endswith(".toml") or args.truth in shipped_models()
    with quiet():
        result = coverage(
            args.truth if is_model else open_fit(args.truth), plant_from(args), **keywords
        )
    finish(args, result, _show)


def _show(result: Coverage) -> None:
    from bayes_spot.cli import console

    console.print_table(result.summary(), "{:.3g}")
    console.say("too_low and too_high are the shares of intervals below and above the truth.")
