"""`bayes-spot run` and `demo`: from prices to a fit, risk figures and a report."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from bayes_spot.cli.fit import command_line, fit_from, require_writable
from bayes_spot.cli.fit_options import add_fit_options
from bayes_spot.cli.price_options import add_price_options, prices_from
from bayes_spot.cli.report import publish
from bayes_spot.cli.risk_options import (
    add_plant_options,
    add_risk_options,
    plant_from,
    risk_keywords,
)

if TYPE_CHECKING:
    import pandas as pd

_DEMO_DAYS = 1400


def register(commands: argparse._SubParsersAction) -> None:
    """Add both commands."""
    summary = "fit prices, measure a plant's risk and write the report"
    parser = commands.add_parser("run", help=summary, description=f"{summary.capitalize()}.")
    add_price_options(parser)
    _add_options(parser, out="out")
    parser.set_defaults(handler=run)

    summary = "do the same on prices simulated from the paper's parameters"
    parser = commands.add_parser("demo", help=summary, description=f"{summary.capitalize()}.")
    _add_options(parser, out="demo")
    parser.set_defaults(handler=demo, seed=1)


def run(args: argparse.Namespace) -> None:
    """Do the whole job on the user's prices."""
    _run(args, lambda: prices_from(args), [args.prices, args.gas, args.power])


def demo(args: argparse.Namespace) -> None:
    """Do the whole job on a simulated history."""
    from bayes_spot.cli.console import say
    from bayes_spot.report.words import SIMULATED
    from bayes_spot.results.fixed import fixed_fit

    say(SIMULATED, stderr=True)
    paper = fixed_fit("paper", calendar=args.calendar)
    _run(args, lambda: paper.simulate_history(_DEMO_DAYS, seed=args.seed), [], (SIMULATED,))


def _add_options(parser: argparse.ArgumentParser, out: str) -> None:
    parser.add_argument("--out", default=out, metavar="DIR", help="(default: %(default)s)")
    add_plant_options(parser)
    add_risk_options(parser)
    add_fit_options(parser)


def _run(
    args: argparse.Namespace,
    prices: Callable[[], pd.DataFrame],
    sources: list[str | None],
    notes: tuple[str, ...] = (),
) -> None:
    from bayes_spot.cli import console

    out, plant, keywords = Path(args.out), plant_from(args), risk_keywords(args)
    for name in ("fit.nc", "risk.json", "report.html"):
        require_writable(out / name, [*sources, args.model, args.plant, args.forward])
    with console.quiet():
        fit = fit_from(args, prices())
    fit = replace(fit, notes=(*notes, *fit.notes))
    fit.save(out / "fit.nc")  # First, so that a failure in a later step does not lose it.
    console.say(f"Wrote {out / 'fit.nc'}", stderr=True)
    keywords["seed"] = args.seed
    publish(fit, plant, keywords, out / "report.html", command_line(args), out / "risk.json")
