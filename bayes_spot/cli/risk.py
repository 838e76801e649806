"""`bayes-spot risk`, and the steps that `report` shares with it."""

from __future__ import annotations

import argparse
import sys
from dataclasses import replace
from typing import TYPE_CHECKING

from bayes_spot.cli.fit import require_writable
from bayes_spot.cli.options.curves import curve_files
from bayes_spot.cli.options.risk import (
    add_plant_options,
    add_risk_options,
    input_files,
    plant_from,
    risk_keywords,
)
from bayes_spot.cli.options.valuation import (
    add_valuation_options,
    open_fit,
    open_valued,
    sort_arguments,
    valuation_files,
)
from bayes_spot.files import to_json
from bayes_spot.risk.settings import FORMATS
from bayes_spot.risk.words.formats import format_of

if TYPE_CHECKING:
    from bayes_spot.results.average import Average
    from bayes_spot.results.fit import Fit
    from bayes_spot.risk.result import Risk

__all__ = ["add_question_options", "measure", "open_fit", "register", "run"]


def register(commands: argparse._SubParsersAction) -> None:
    """Add the command."""
    summary = "a plant's value, VaR, ES and deltas, from a saved fit"
    parser = commands.add_parser("risk", help=summary, description=f"Give {summary}.")
    parser.add_argument("--json", action="store_true", help="print JSON instead of tables")
    parser.add_argument("--out", metavar="FILE", help="also write a .json, .xlsx or .csv file")
    add_question_options(parser)
    parser.set_defaults(handler=run)


def run(args: argparse.Namespace) -> None:
    """Measure the risk and print it."""
    from bayes_spot.cli import console

    sort_arguments(args)
    if args.out:
        require_writable(args.out, [*valuation_files(args), *input_files(args)])
        format_of(args.out, FORMATS)
    fit, risk = measure(args)
    if args.out:
        risk.save(args.out)
    if args.json:
        sys.stdout.write(to_json(risk.to_dict()))
    else:
        console.print_fit(fit)
        console.print_risk(risk, said=fit.notes)
    console.print_warnings(risk.warnings)


def add_question_options(parser: argparse.ArgumentParser) -> None:
    """Add all that `measure` reads."""
    add_plant_options(parser)
    add_risk_options(parser)
    parser.add_argument(
        "--fresh",
        action="store_true",
        help="start from the defaults, not from the plant and options of FIT's run",
    )
    add_valuation_options(parser)


def measure(args: argparse.Namespace) -> tuple[Fit | Average, Risk]:
    """The fit at any new prices and its risk, starting from the options of FIT's run, if any."""
    from bayes_spot.cli import console, runs

    saved = None if args.fresh else runs.remembered_beside(args.fit[0])
    plant = plant_from(args, saved.plant if saved else None)
    keywords = risk_keywords(args, saved.keywords if saved else {})
    previous = None if args.previous is None else runs.read_run(args.previous)
    notes = []
    cautions = []
    if saved:
        notes.append(
            f"Starting from the plant and options in {saved.file}. Those given now override them, "
            "and --fresh drops them."
        )
        console.say(notes[0], stderr=True)
    fit = open_valued(args)
    last = previous.last_run(fit) if previous else None
    with console.quiet():
        risk = fit.risk(plant, **keywords, previous=last, progress=True)
    if saved and not curve_files(args):
        if saved.lost_curve:
            cautions.append(
                "That run's forward curve is not on record. Give it again as --forward."
            )
        elif "forward" in keywords and saved.today != risk.today:
            cautions.append(
                f"The forward curve is still that of the run of {saved.today:%Y-%m-%d}. Give "
                f"that of {risk.today:%Y-%m-%d} as --forward."
            )
    return fit, replace(risk, notes=(*risk.notes, *notes), warnings=(*risk.warnings, *cautions))
