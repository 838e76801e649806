"""`bayes-spot simulate`."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, TextIO

from bayes_spot.cli.fit import require_writable
from bayes_spot.cli.options.prices import price_files
from bayes_spot.cli.options.risk import add_simulation_options, input_files, simulation_keywords
from bayes_spot.cli.options.valuation import (
    add_valuation_options,
    open_valued,
    sort_arguments,
    valuation_files,
)
from bayes_spot.files import atomic
from bayes_spot.risk.words.formats import format_of
from bayes_spot.settings import MOST_PATH_DAYS, require_product, require_size

if TYPE_CHECKING:
    from bayes_spot.simulation.paths import PricePaths

_LONG_WORK = 500_000  # Rows: a few seconds of writing.


def register(commands: argparse._SubParsersAction) -> None:
    """Add the command."""
    summary = "future price paths as CSV, from a saved fit"
    parser = commands.add_parser("simulate", help=summary, description=f"Write {summary}.")
    add = parser.add_argument
    add("--paths", type=int, default=1000, metavar="N", help="(default: %(default)s)")
    add(
        "--horizon",
        default="1y",
        metavar="H",
        help="such as 21d, 6m or Cal-10 (default: %(default)s)",
    )
    add(
        "--out",
        metavar="FILE",
        help="a CSV of path,date,gas,power and any carbon (default: standard output)",
    )
    add("--fresh", action="store_true", help="start from the defaults, not from FIT's run")
    add_simulation_options(parser)
    add_valuation_options(parser)
    parser.set_defaults(handler=run)


def run(args: argparse.Namespace) -> None:
    """Write the paths a block at a time, so that their number is no burden on memory."""
    from bayes_spot.cli import console, runs
    from bayes_spot.cli.remembered import recall
    from bayes_spot.progress import stage
    from bayes_spot.results.forecasting import plan

    sort_arguments(args)
    require_size(args.paths, "paths")
    memory = recall(args)
    keywords = simulation_keywords(memory.args, memory.saved.keywords if memory.saved else {})
    forward = keywords.pop("forward", None)
    if args.out:
        require_writable(args.out, [*valuation_files(args), *input_files(args)])
        format_of(args.out, [".csv"])
    fit = open_valued(args)
    forecast = plan(fit, None, forward, horizons=args.horizon, **keywords).forecast
    days = len(forecast.strip.dates)
    require_product({"paths": args.paths, "days": days}, MOST_PATH_DAYS)
    of_prices = fit.notes if args.as_of or price_files(args) else ()
    for note in (*memory.notes, *of_prices, *forecast.notes):
        console.say(note, stderr=True)
    slow = args.paths * days > _LONG_WORK or bool(forecast.forward)
    with stage("Simulating", args.paths, shown=slow) as advance:
        blocks = forecast.sample(args.paths).map(lambda block: block)
        if args.out:
            with atomic(args.out) as path, path.open("w", encoding="utf-8", newline="") as file:
                _write(blocks, file, advance)
        else:
            _write(blocks, sys.stdout, advance)
    if args.out:
        console.say(f"Wrote {args.paths:,} paths of {days:,} days to {args.out}")
    doubts = [text for source in dict.fromkeys(args.fit) for text in runs.mixed_warnings(source)]
    doubts += [*memory.warnings, *memory.doubt_curve(forward, forecast.today)]
    console.print_warnings([*fit.warnings, *forecast.cautions, *doubts])


def _write(blocks: Iterable[PricePaths], file: TextIO, advance: Callable[[int], None]) -> None:
    done = 0
    for block in blocks:
        table = block.to_frame()
        table["path"] += done
        table.to_csv(file, header=not done, index=False, float_format="%.6g", lineterminator="\n")
        done += len(block)
        advance(len(block))
