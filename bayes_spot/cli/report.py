"""`bayes-spot report`: the page, from a saved fit."""

from __future__ import annotations

import argparse
from pathlib import Path

from bayes_spot.cli.fit import command_line, require_writable
from bayes_spot.cli.options.risk import (
    add_plant_options,
    add_risk_options,
    plant_from,
    risk_keywords,
)
from bayes_spot.cli.risk import add_fit_argument, open_fit


def register(commands: argparse._SubParsersAction) -> None:
    """Add the command."""
    summary = "an HTML risk report and its tables, from a saved fit"
    parser = commands.add_parser("report", help=summary, description=f"Write {summary}.")
    add_fit_argument(parser)
    parser.add_argument(
        "--out",
        metavar="FILE",
        help="the page, or a folder to hold report.html (default: beside the fit)",
    )
    add_plant_options(parser)
    add_risk_options(parser)
    parser.set_defaults(handler=run)


def run(args: argparse.Namespace) -> None:
    """Measure the risk and write the page."""
    from bayes_spot.cli import console

    plant, keywords, source = plant_from(args), risk_keywords(args), Path(args.fit)
    out = Path(args.out or (source if source.is_dir() else source.parent))
    out = out / "report.html" if out.is_dir() or not out.suffix else out
    require_writable(out, [args.fit, args.plant, args.forward])
    fit = open_fit(args.fit)
    with console.working("Simulating"):
        from bayes_spot.report.page import write_report

        warnings = write_report(fit, out, fit.risk(plant, **keywords), command=command_line(args))
    console.say(f"Wrote {out}, and its tables as {out.stem}-*.csv")
    console.print_warnings(warnings)
