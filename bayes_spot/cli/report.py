"""`bayes-spot report`: the page, from a saved fit."""

from __future__ import annotations

import argparse

from bayes_spot.cli.fit import command_line, require_writable
from bayes_spot.cli.options.risk import input_files
from bayes_spot.cli.options.valuation import sort_arguments, valuation_files
from bayes_spot.cli.risk import add_question_options, measure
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
        "beside the fit)",
    )
    add_backtest_option(parser)
    add_question_options(parser)
    parser.set_defaults(handler=run)


def add_backtest_option(parser: argparse.ArgumentParser) -> None:
    """Add `--backtest`."""
    parser.add_argument(
        "--backtest", metavar="DIR", help="the --out of a backtest, whose record goes on the page"
    )


def run(args: argparse.Namespace) -> None:
    """Measure the risk and write the page."""
    from bayes_spot.cli import console, runs
    from bayes_spot.report.record import read_backtest

    sort_arguments(args)
    source = user_path(args.fit[0])
    out = user_path(args.out or (source if source.is_dir() else source.parent))
    # A folder may be named after a day, as in 2008.11.03.
    out = out / runs.PAGE if out.is_dir() or not out.suffix[1:].isalpha() else out
    require_writable(out, [*valuation_files(args), *input_files(args)])
    format_of(out, [".html", ".htm"])
    if args.backtest:
        read_backtest(args.backtest)  # A slip should cost no time.
    fit, risk = measure(args)
    with console.working("Writing the report"):
        from bayes_spot.report.page import write_report

        warnings = write_report(fit, out, risk, command=command_line(args), backtest=args.backtest)
        if whole := out.name == runs.PAGE:
            runs.save_run(out.parent, fit, risk, warnings)
    console.say(
        f"Wrote {out}{f' and {runs.RESULT}' * whole}, with the tables as {out.stem}-tables.xlsx "
        f"and {out.stem}-*.csv"
    )
    console.print_warnings(warnings)
