"""`bayes-spot risk`, and the steps that `report` shares with it."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from bayes_spot.cli.fit import require_writable
from bayes_spot.cli.folders import page_of
from bayes_spot.cli.options.risk import (
    add_plant_options,
    add_risk_options,
    book_from,
    input_files,
    risk_keywords,
)
from bayes_spot.cli.options.valuation import (
    add_valuation_options,
    open_fit,
    open_valued,
    sort_arguments,
    valuation_files,
)
from bayes_spot.files import to_json, write_csv
from bayes_spot.risk.settings import FORMATS
from bayes_spot.risk.words.formats import format_of

if TYPE_CHECKING:
    from bayes_spot.cli.remembered import Memory
    from bayes_spot.results.average import Average
    from bayes_spot.results.fit import Fit
    from bayes_spot.risk.result import Risk

__all__ = ["add_question_options", "measure", "open_fit", "register", "run", "with_sentences"]
_BREACHED = 3


def register(commands: argparse._SubParsersAction) -> None:
    """Add the command."""
    summary = "a plant's value, VaR, ES and deltas, from a saved fit"
    parser = commands.add_parser("risk", help=summary, description=f"Give {summary}.")
    parser.add_argument("--json", action="store_true", help="print JSON instead of tables")
    parser.add_argument("--out", metavar="FILE", help="also write a .json, .xlsx or .csv file")
    parser.add_argument(
        "--cash-flows",
        metavar="FILE",
        help="write a CSV of the discounted cash flow on each path behind the figures",
    )
    add_question_options(parser)
    parser.set_defaults(handler=run)


def run(args: argparse.Namespace) -> int:
    """Measure the risk, print it, and return the exit status."""
    from bayes_spot.cli import console
    from bayes_spot.cli.remembered import recall

    sort_arguments(args)
    if args.out:
        require_writable(args.out, [*valuation_files(args), *input_files(args)])
        format_of(args.out, FORMATS)
    if args.cash_flows:
        require_writable(args.cash_flows, [*valuation_files(args), *input_files(args), args.out])
        format_of(args.cash_flows, [".csv"])
    fit, risk = measure(args, recall(args))
    if args.cash_flows:
        write_csv(args.cash_flows, risk.cash_flows().reset_index())
    if args.out:
        risk.save(args.out)
    if args.json:
        sys.stdout.write(to_json(risk.to_dict()))
    else:
        console.print_fit(fit)
        console.print_risk(risk, said=fit.notes)
    console.print_warnings(risk.warnings)
    return exit_status(risk)


def exit_status(risk: Risk) -> int:
    """That of a command which has finished. A breach of the VaR limit has one of its own."""
    return _BREACHED if risk.breaches else 0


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


def measure(
    args: argparse.Namespace, memory: Memory, replacing: Path | None = None
) -> tuple[Fit | Average, Risk]:
    """The fit at any new prices and its risk, starting from the options that are remembered.

    What is wrong with the run of a page that the caller is `replacing` is only printed.
    """
    from bayes_spot.cli import console, runs

    saved = memory.saved
    book = book_from(args, saved.book if saved else None)
    keywords = risk_keywords(memory.args, saved.keywords if saved else {})
    previous = None if args.previous is None else runs.read_run(args.previous)
    for note in memory.notes:
        console.say(note, stderr=True)
    doubts = list(memory.warnings)
    for source in dict.fromkeys(filter(None, (*args.fit, args.previous))):
        if replacing and page_of(source).resolve() == replacing.resolve():
            for text in runs.mixed_warnings(source, advise=False):
                console.print_warnings([f"{text} It is now written again."])
        else:
            doubts += runs.mixed_warnings(source)
    fit = open_valued(args)
    last = previous.last_run(fit) if previous else None
    with console.quiet():
        risk = fit.risk(book, **keywords, previous=last, progress=True)
    doubts += memory.doubt_curve(keywords.get("forward"), risk.today)
    return fit, with_sentences(risk, memory.notes, doubts)


def with_sentences(risk: Risk, notes: Sequence[str], warnings: Sequence[str]) -> Risk:
    """The result with more to say. A byte of a file's name that is no character is escaped."""

    def escaped(*texts: str) -> tuple[str, ...]:
        return tuple(text.encode(errors="backslashreplace").decode() for text in texts)

    return replace(
        risk, notes=escaped(*risk.notes, *notes), warnings=escaped(*risk.warnings, *warnings)
    )
