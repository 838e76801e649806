"""`bayes-spot report`: the page, from a saved fit."""

from __future__ import annotations

import argparse
import shlex
from pathlib import Path

from bayes_spot.cli.fit import require_writable
from bayes_spot.cli.folders import PAGE, PAGE_FORMATS, UNFINISHED_FIT, claimed, is_page, result_of
from bayes_spot.cli.options.risk import input_files
from bayes_spot.cli.options.valuation import sort_arguments, valuation_files
from bayes_spot.cli.risk import add_question_options, exit_status, measure
from bayes_spot.files import user_path
from bayes_spot.risk.words.formats import format_of


def register(commands: argparse._SubParsersAction) -> None:
    """Add the command."""
    summary = "an HTML risk report and its tables, from a saved fit"
    parser = commands.add_parser("report", help=summary, description=f"Write {summary}.")
    parser.add_argument(
        "--out",
        metavar="DIR|FILE",
        help="a folder to hold report.html and risk.json, or a page of another name (default: "
        "beside the fit, or the page given)",
    )
    add_backtest_option(parser)
    add_question_options(parser)
    parser.set_defaults(handler=run)


def add_backtest_option(parser: argparse.ArgumentParser) -> None:
    """Add `--backtest`."""
    parser.add_argument(
        "--backtest", metavar="DIR", help="the --out of a backtest, whose record goes on the page"
    )


def run(args: argparse.Namespace) -> int:
    """Measure the risk, write the page, and return the exit status."""
    from bayes_spot.cli import console, runs
    from bayes_spot.cli.remembered import recall
    from bayes_spot.report.record import read_backtest

    sort_arguments(args)
    source = user_path(args.fit[0])
    beside = source if source.is_dir() or is_page(source) else source.parent
    out = user_path(args.out or beside)
    # A folder may be named after a day, as in 2008.11.03.
    out = out / PAGE if out.is_dir() or not out.suffix[1:].isalpha() else out
    inputs = [*valuation_files(args), *input_files(args)]
    require_writable(out, inputs[1:] if is_page(source) else inputs)
    format_of(out, PAGE_FORMATS)
    if args.backtest:
        read_backtest(args.backtest)  # A slip should cost no time.
    unfinished = out.with_name(UNFINISHED_FIT)
    finishing = out.name == PAGE and source.resolve() == unfinished.resolve()
    with claimed(out):
        memory = recall(args)
        fit, risk = measure(args, memory, replacing=out)
        with console.working("Writing the report"):
            warnings = runs.save_run(
                out,
                fit,
                risk,
                command=_reproducing(args, out),
                backtest=args.backtest,
                forward_options=memory.forward_options,
                fit_file=unfinished if finishing else None,
            )
    console.say(
        f"Wrote {out} and {result_of(out).name}, with the tables as {out.stem}-tables.xlsx "
        f"and {out.stem}-*.csv"
    )
    console.print_warnings(warnings)
    return exit_status(risk)


def _reproducing(args: argparse.Namespace, page: Path) -> str:
    """The command that makes the page again from its own files, whatever becomes of the inputs."""
    from bayes_spot.cli import runs

    words = ["bayes-spot", "report", str(page)]
    # A previous run that this page replaces can no longer be compared with.
    if args.previous and runs.read_run(args.previous).file.resolve() != result_of(page).resolve():
        words += ["--previous", args.previous]
    if args.backtest:
        words += ["--backtest", args.backtest]
    return shlex.join(words)
