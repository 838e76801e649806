"""`bayes-spot fit`, and the steps that other commands share with it."""

from __future__ import annotations

import argparse
import os
import shlex
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from dataclasses import replace
from typing import TYPE_CHECKING

from bayes_spot.cli.folders import FIT, PAGE, claimed
from bayes_spot.cli.options.fit import add_fit_options, fit_keywords, model_from
from bayes_spot.cli.options.prices import add_price_options, price_files, prices_from
from bayes_spot.errors import InputError
from bayes_spot.files import PathLike, probe, user_path
from bayes_spot.risk.words.formats import format_of

if TYPE_CHECKING:
    import pandas as pd

    from bayes_spot.process.specification.spec import ModelSpec
    from bayes_spot.results.fit import Fit


def register(commands: argparse._SubParsersAction) -> None:
    """Add the command."""
    summary = "fit a model to prices and save it"
    parser = commands.add_parser("fit", help=summary, description=f"{summary.capitalize()}.")
    add_price_options(parser)
    parser.add_argument(
        "--out",
        default="fit.nc",
        metavar="FILE",
        help="the fit file, or a folder to hold fit.nc (default: %(default)s)",
    )
    add_fit_options(parser)
    parser.set_defaults(handler=run)


def run(args: argparse.Namespace) -> None:
    """Fit, save, and print the parameters."""
    from bayes_spot.cli import console

    out = user_path(args.out)
    out = out / FIT if out.is_dir() or not out.suffix else out
    require_writable(out, [*price_files(args), args.model])
    format_of(out, [".nc"])
    with console.quiet():
        prices = prices_from(args)
    with claimed(out.with_name(PAGE)) if out.name == FIT else nullcontext():
        fit = fit_from(args, prices)
        fit.save(out)
    console.print_fit(fit)
    summary = fit.summary()[["median", "lower", "upper"]]
    console.print_table(summary.rename(columns={"lower": "5%", "upper": "95%"}))
    console.say(f"Wrote {out}")
    console.print_warnings(fit.warnings)
    if was_interrupted(fit):
        raise KeyboardInterrupt


def was_interrupted(fit: Fit) -> bool:
    """Whether Ctrl-C ended the sampling. The command then saves the fit, and does no more."""
    from bayes_spot.inference.diagnostics import INTERRUPT

    return fit.diagnostics.stopped == INTERRUPT


def fit_from(
    args: argparse.Namespace, prices: pd.DataFrame, check: Callable[[ModelSpec], None] | None = None
) -> Fit:
    """Fit as the options say, and record the command. Warnings are left in `fit.warnings`.

    `check` is given the model before the sampling starts.
    """
    from bayes_spot.cli.console import quiet

    with quiet() as doubts:
        model = model_from(args)
    keywords = fit_keywords(args)
    from bayes_spot.fitting import fit  # Slow to import, so the options are checked first.

    with quiet():
        if check:
            check(model)
        found = fit(prices, model, **keywords)
    provenance = {**found.provenance, "command": command_line(args)}
    return replace(found, provenance=provenance, warnings=(*doubts, *found.warnings))


def command_line(args: argparse.Namespace) -> str:
    """The command that is running, with its seed even if none was typed."""
    words = list(args.argv)
    typed = any(word.partition("=")[0] == "--seed" for word in words)
    if getattr(args, "seed", None) is not None and not typed:
        words += ["--seed", str(args.seed)]
    return shlex.join(["bayes-spot", *words])


def require_writable(file: PathLike, inputs: Iterable[PathLike | None] = ()) -> None:
    """Raise an InputError if the file could not be written, or is one of the `inputs`."""
    path = user_path(file)
    if os.path.isdir(path):
        raise InputError(f"Cannot write {path}: it is a folder. Give a file's name.")
    sources = [os.path.realpath(user_path(source)) for source in inputs if source]
    if os.path.realpath(path) in sources:
        raise InputError(f"Writing {path} would replace an input. Choose another --out.")
    probe(path)
