"""The options and the output that `backtest`, `coverage` and `compare` share."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayes_spot.cli.options.fit import add_time_limit_option
from bayes_spot.cli.options.prices import keep_abbreviations
from bayes_spot.files import atomic, to_json
from bayes_spot.settings import METHODS, Settings

if TYPE_CHECKING:
    from bayes_spot.evaluation.studies.study import Study

_FIT = ("method", "adjust", "draws", "tune", "chains", "target_accept", "time_limit")
_SHARED = (*_FIT, "seed", "workers", "scheduler", "out")


def add_study_options(parser: argparse.ArgumentParser, *, draws: int) -> None:
    """Add the options of the output, the fits and the workers. `draws` is for the help text."""
    parser.add_argument("--json", action="store_true", help="print JSON instead of tables")
    parser.add_argument(
        "--out",
        metavar="DIR",
        help="a folder for the results and the plot; an interrupted run resumes from it",
    )
    parser.add_argument("--seed", type=int, metavar="N", help="(default: 0)")

    add = parser.add_argument_group("each fit").add_argument
    add("--method", choices=METHODS, help=f"(default: {Settings.method})")
    add(
        "--unadjusted",
        dest="adjust",
        action="store_false",
        default=None,
        help="ignore serial dependence",
    )
    add("--draws", type=int, metavar="N", help=f"draws kept from each chain (default: {draws})")
    add("--tune", type=int, metavar="N", help=f"tuning steps of a chain (default: {Settings.tune})")
    add("--chains", type=int, metavar="N", help="number of chains (default: 2)")
    add("--target-accept", type=float, metavar="P", help="raise it towards 1 if draws diverge")
    add_time_limit_option(parser, add)

    add = parser.add_argument_group("where the work runs").add_argument
    add("--workers", type=int, metavar="N", help="local processes (default: one a core)")
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler, such as tcp://host:8786")


def add_calendar_option(parser: argparse.ArgumentParser) -> None:
    """Add `--calendar`."""
    parser.add_argument("--calendar", choices=("weekdays", "all-days"), help="(default: weekdays)")
    keep_abbreviations(parser, "--calendar", "--ca", "--ca", choices=("weekdays", "all-days"))


def study_keywords(args: argparse.Namespace, *names: str) -> dict[str, Any]:
    """The shared options and the named ones. Those not given keep the library's defaults."""
    typed = {name: getattr(args, name) for name in (*_SHARED, *names)}
    return {name: value for name, value in typed.items() if value is not None}


def split_names(words: list[str] | None) -> list[str] | None:
    """Names given with spaces or commas between them."""
    return words and [name for word in words for name in word.split(",") if name]


def finish[S: Study](args: argparse.Namespace, study: S, show: Callable[[S], None]) -> None:
    """Print the study as JSON or through `show`, and write its plot if there is a folder."""
    from bayes_spot.cli import console

    if args.json:
        sys.stdout.write(to_json(study.to_dict()))
    else:
        show(study)
        for note in study.notes:
            console.say(note)
    if args.out:
        from bayes_spot.report.plots.of_studies import study_figure

        with atomic(Path(args.out, f"{study.name}.png")) as scratch:
            study_figure(study).savefig(scratch, format="png", dpi=130)
        console.say(f"Wrote {study.name}.json, .csv and .png in {args.out}", stderr=True)
    console.print_warnings(study.warnings)
