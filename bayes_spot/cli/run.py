"""`bayes-spot run` and `bayes-spot demo`: from prices to the fit, the risk and the report."""

from __future__ import annotations

import argparse
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from bayes_spot.cli.fit import command_line, fit_from, require_writable, was_interrupted
from bayes_spot.cli.folders import FIT, PAGE, RESULT, UNFINISHED_FIT, claimed
from bayes_spot.cli.options.curves import curve_files
from bayes_spot.cli.options.fit import add_fit_options, fit_keywords
from bayes_spot.cli.options.prices import add_convention_options, add_price_options, prices_from
from bayes_spot.cli.options.risk import (
    add_plant_options,
    add_risk_options,
    book_from,
    risk_keywords,
)
from bayes_spot.cli.report import add_backtest_option
from bayes_spot.cli.risk import exit_status, with_sentences
from bayes_spot.files import user_path

if TYPE_CHECKING:
    import pandas as pd

SIMULATED = "The prices are simulated from the default model; they are not market data."


def register(commands: argparse._SubParsersAction) -> None:
    """Add both commands."""
    for name, summary, out in (
        ("run", "fit prices, measure a plant's risk and write the report", "out"),
        ("demo", "do a run on simulated prices, with 1,000 draws a chain or more", "demo"),
    ):
        parser = commands.add_parser(name, help=summary, description=f"{summary.capitalize()}.")
        if name == "run":
            add_price_options(parser)
        parser.add_argument("--out", default=out, metavar="DIR", help="(default: %(default)s)")
        add_backtest_option(parser)
        add_plant_options(parser)
        add_risk_options(parser)
        add_fit_options(parser)
    commands.choices["run"].set_defaults(handler=run)
    # With the usual draws, chance alone often lifts one of the many R-hats over its limit.
    commands.choices["demo"].set_defaults(handler=demo, seed=1, usual_draws=1000)


def run(args: argparse.Namespace) -> int:
    """Do everything for the user's prices."""
    from bayes_spot.cli import console

    with console.quiet():
        prices = prices_from(args)
    return _fit_and_report(args, prices, simulated=False)


def demo(args: argparse.Namespace) -> int:
    """Do everything for a simulated history."""
    from bayes_spot.cli.demo_market import demo_market

    prices = demo_market().simulate_history(seed=args.seed)
    return _fit_and_report(args, prices, simulated=True)


def _fit_and_report(args: argparse.Namespace, prices: pd.DataFrame, simulated: bool) -> int:
    from bayes_spot.cli import console, runs
    from bayes_spot.cli.rehearsal import rehearse
    from bayes_spot.cli.remembered import reading_options
    from bayes_spot.report.overview import Overview
    from bayes_spot.report.record import read_backtest

    fit_keywords(args)  # Settles the seed, which the risk figures share.
    book = book_from(args)
    keywords = risk_keywords(args)
    out = user_path(args.out)
    own_fit, result, page = files = [out / name for name in (FIT, RESULT, PAGE)]
    if args.backtest:
        read_backtest(args.backtest)
    for file in files:
        require_writable(file)

    with claimed(page):
        doubts = runs.mixed_warnings(args.previous) if args.previous else []
        if args.previous:
            keywords["previous"] = runs.read_run(args.previous).last_run()
        fit = fit_from(args, prices, lambda x: rehearse(x, prices, args.calendar, book, keywords))
        if simulated:
            provenance = {**fit.provenance, "simulated": True}
            fit = replace(fit, notes=(SIMULATED, *fit.notes), provenance=provenance)
        kept = out / UNFINISHED_FIT if any(file.exists() for file in files) else own_fit
        with _saying_where(kept, args):
            fit.save(kept)
            if was_interrupted(fit):
                console.print_warnings(fit.warnings)
                raise KeyboardInterrupt
            with console.quiet():
                risk = fit.risk(book, **keywords, progress=True)
            risk = with_sentences(risk, (), doubts)
            with console.working("Writing the report"):
                warnings = runs.save_run(
                    page,
                    fit,
                    risk,
                    command=command_line(args),
                    backtest=args.backtest,
                    forward_options=reading_options(args),
                    fit_file=kept,
                    as_saved=True,
                )

    # Last, since printing fails if the reader has left.
    console.print_fit(fit)
    console.print_risk(risk, said=fit.notes)
    console.say(f"\nWrote {own_fit}, {result} and {page}, with its tables for Excel and as CSV.")
    answer = "\n" + Overview(risk).answer()
    if simulated:  # Nobody need act on these warnings, so the answer has the last word.
        console.print_warnings(warnings)
        console.say(answer, style="bold")
    else:
        console.say(answer, style="bold")
        console.print_warnings(warnings)
    return exit_status(risk)


@contextmanager
def _saying_where(kept: Path, args: argparse.Namespace) -> Iterator[None]:
    """If the block fails, add to the error where the fit is, and how to go on from it."""

    def written() -> int | None:
        return kept.stat().st_mtime_ns if kept.exists() else None

    before = written()
    try:
        yield
    except BaseException as error:
        # It may not have been saved yet, or the run may have finished just in time.
        if written() not in (None, before):
            earlier = ", beside the earlier run" if kept.name == UNFINISHED_FIT else ""
            words = ["bayes-spot", "report", str(kept), *_question_words(args)]
            words += ["--seed", str(args.seed)]
            error.add_note(
                f"The new fit is kept as {kept}{earlier}. Once the cause is dealt with, this "
                f"finishes the run without fitting again:\n  {shlex.join(words)}"
            )
        raise


def _question_words(args: argparse.Namespace) -> list[str]:
    """The options of this run that `report` needs to ask the same question, as they are typed."""
    parser = argparse.ArgumentParser(add_help=False)
    for add_options in (add_backtest_option, add_plant_options, add_risk_options):
        add_options(parser)
    if curve_files(args):
        add_convention_options(parser)
    words = []
    for action in {x.dest: x for x in reversed(parser._actions)}.values():  # Without aliases.
        flag = action.option_strings[0]
        value = getattr(args, action.dest, None)
        if value is None or value == action.default:
            continue
        values = [str(x) for x in (value if isinstance(value, list) else [value])]
        if action.nargs == 0:
            words.append(flag)
        elif action.nargs:
            words += [flag, *values]
        else:
            words += [f"{flag}={text}" for text in values]
    return words
