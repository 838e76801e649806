"""`bayes-spot risk`, and the FIT argument that other commands share with it."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from bayes_spot.cli.fit import require_writable
from bayes_spot.cli.options.risk import (
    add_plant_options,
    add_risk_options,
    plant_from,
    risk_keywords,
)
from bayes_spot.files import to_json

if TYPE_CHECKING:
    from bayes_spot.results.fit import Fit


def register(commands: argparse._SubParsersAction) -> None:
    """Add the command."""
    summary = "a plant's value, VaR and ES, from a saved fit"
    parser = commands.add_parser("risk", help=summary, description=f"Give {summary}.")
    add_fit_argument(parser)
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")
    parser.add_argument("--out", metavar="FILE", help="also write the JSON to this file")
    add_plant_options(parser)
    add_risk_options(parser)
    parser.set_defaults(handler=run)


def run(args: argparse.Namespace) -> None:
    """Measure the risk and print it."""
    from bayes_spot.cli import console

    plant, keywords = plant_from(args), risk_keywords(args)
    if args.out:
        require_writable(args.out, [args.fit, args.plant, args.forward])
    fit = open_fit(args.fit)
    with console.working("Simulating"):
        risk = fit.risk(plant, **keywords)
    if args.out:
        risk.save(args.out)
    if args.json:
        sys.stdout.write(to_json(risk.to_dict()))
    else:
        console.print_fit(fit)
        console.print_risk(risk)
    console.print_warnings(risk.warnings)


def add_fit_argument(parser: argparse.ArgumentParser) -> None:
    """Add FIT, which `open_fit` reads, and a `--seed` that defaults to the fit's."""
    parser.add_argument(
        "fit",
        metavar="FIT",
        help="a saved fit, or a model that fixes every parameter, by name (paper) or TOML file",
    )
    parser.add_argument("--seed", type=int, metavar="N", help="(default: the fit's own)")


def open_fit(source: str) -> Fit:
    """A fit from its file or its folder, or a fully fixed model from its name or TOML file."""
    from bayes_spot.process.catalog import shipped_models
    from bayes_spot.results.fit import load
    from bayes_spot.results.fixed import fixed_fit

    path = Path(source)
    if path.suffix.lower() == ".toml" or (source in shipped_models() and not path.is_file()):
        return fixed_fit(source)
    return load(path / "fit.nc" if path.is_dir() else path)
