"""`bayes-spot report`, and the last steps of `run` and `demo`."""

from __future__ import annotations

import argparse
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayes_spot.cli.fit import command_line, require_writable
from bayes_spot.cli.risk import add_fit_argument, open_fit
from bayes_spot.cli.risk_options import (
    add_plant_options,
    add_risk_options,
    plant_from,
    risk_keywords,
)

if TYPE_CHECKING:
    from bayes_spot.results.fit import Fit
    from bayes_spot.risk.plant import Plant


def register(commands: argparse._SubParsersAction) -> None:
    """Add the command."""
    summary = "write the risk report from a saved fit"
    parser = commands.add_parser("report", help=summary, description=f"{summary.capitalize()}.")
    add_fit_argument(parser)
    parser.add_argument(
        "--out",
        default="report.html",
        metavar="FILE",
        help="the page, or a folder to hold report.html (default: %(default)s)",
    )
    add_plant_options(parser)
    add_risk_options(parser)
    parser.set_defaults(handler=run)


def run(args: argparse.Namespace) -> None:
    """Measure the risk, and write the page and its tables."""
    plant, keywords, out = plant_from(args), risk_keywords(args), Path(args.out)
    page = out / "report.html" if out.is_dir() or not out.suffix else out
    require_writable(page, [args.fit, args.plant, args.forward])
    publish(open_fit(args.fit), plant, keywords, page, command_line(args))


def publish(
    fit: Fit,
    plant: Plant,
    keywords: dict[str, Any],
    page: Path,
    command: str,
    json_file: Path | None = None,
) -> None:
    """Measure the risk, print it, and write the page and perhaps the JSON. Warnings come last."""
    from bayes_spot.cli import console
    from bayes_spot.report.page import Report, tables_folder

    with console.working("Simulating"):
        report = Report(fit, fit.risk(plant, **keywords), command)
    console.print_fit(fit)
    console.print_risk(report.risk)
    with console.working("Writing the report"):
        if json_file:
            replace(report.risk, warnings=report.warnings).save(json_file)
        report.write(page)
    written = ", ".join(str(path) for path in (json_file, page) if path)
    console.say(f"\nWrote {written} and CSV tables in {tables_folder(page)}")
    console.print_warnings(report.warnings)
