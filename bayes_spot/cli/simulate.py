"""`bayes-spot simulate`."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, TextIO

from bayes_spot.cli.fit import require_writable
from bayes_spot.cli.options.risk import add_simulation_options, simulation_keywords
from bayes_spot.cli.risk import add_fit_argument, open_fit
from bayes_spot.files import atomic
from bayes_spot.settings import require_whole

if TYPE_CHECKING:
    from bayes_spot.simulation.paths import PricePaths


def register(commands: argparse._SubParsersAction) -> None:
    """Add the command."""
    summary = "future price paths as CSV, from a saved fit"
    parser = commands.add_parser("simulate", help=summary, description=f"Write {summary}.")
    add_fit_argument(parser)
    add = parser.add_argument
    add("--paths", type=int, default=1000, metavar="N", help="(default: %(default)s)")
    add("--horizon", default="1y", metavar="H", help="such as 21d, 6m or 3y (default: %(default)s)")
    add("--out", metavar="FILE", help="gets path,date,gas,power (default: standard output)")
    add_simulation_options(parser)
    parser.set_defaults(handler=run)


def run(args: argparse.Namespace) -> None:
    """Write the paths a block at a time, so that their number is no burden on memory."""
    from bayes_spot.cli import console
    from bayes_spot.results.forecasting import prepare_simulation

    require_whole(args.paths, "paths", 1)
    keywords = simulation_keywords(args)
    if args.out:
        require_writable(args.out, [args.fit, args.forward])
    fit = open_fit(args.fit)
    with console.quiet() as cautions:
        simulator, seed = prepare_simulation(fit, args.horizon, **keywords)
    blocks = simulator.map(lambda block: block, simulator.spread(args.paths), seed, args.threads)
    if args.out:
        with atomic(args.out) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
            _write(blocks, file)
        console.say(f"Wrote {args.paths:,} paths of {len(simulator.dates):,} days to {args.out}")
    else:
        _write(blocks, sys.stdout)
    console.print_warnings([*fit.warnings, *cautions])


def _write(blocks: Iterable[PricePaths], file: TextIO) -> None:
    done = 0
    for block in blocks:
        table = block.to_frame()
        table["path"] += done
        table.to_csv(file, header=not done, index=False, float_format="%.6g", lineterminator="\n")
        done += len(block)
