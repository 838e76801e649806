"""The FIT argument, and the new prices that it is valued at."""

from __future__ import annotations

import argparse
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from bayes_spot.cli.options.curves import curve_files
from bayes_spot.cli.options.prices import (
    add_price_options,
    conventions_from,
    files_named,
    price_files,
    price_keywords,
    prices_from,
)
from bayes_spot.cli.options.regressors import add_regressor_options, regressors_from
from bayes_spot.errors import InputError
from bayes_spot.files import user_path
from bayes_spot.simulation.settings import STARTS

if TYPE_CHECKING:
    from bayes_spot.results.average import Average
    from bayes_spot.results.fit import Fit

_NETCDF = (b"\x89HDF", b"CDF")


def add_valuation_options(parser: argparse.ArgumentParser) -> None:
    """Add FIT, the options of new prices, and a `--seed` that defaults to the fit's."""
    add = parser.add_argument
    add(
        "fit",
        nargs="+",
        metavar="FIT",
        help="a saved fit, its folder or its page, or a model that fixes every parameter, by name "
        "(paper) or TOML file; several are averaged, and a table after them holds new prices",
    )
    add("--weights", nargs="+", metavar="W", help="of several fits (default: equal)")
    add("--prices", dest="new_prices", metavar="FILE", help="new prices, in place of PRICES")
    add("--as-of", metavar="DATE", help="the valuation date (default: that of the last price)")
    add("--seed", type=int, metavar="N", help="(default: the fit's own)")
    add_price_options(parser)
    add_regressor_options(parser, "newer values of the model's own daily series")


def sort_arguments(args: argparse.Namespace) -> None:
    """Leave the fits in `args.fit`, and any table of prices in `args.prices`."""
    tables = [word for word in args.fit[1:] if not _names_a_fit(word)]
    args.fit = [args.fit[0], *filter(_names_a_fit, args.fit[1:])]
    tables = [*tables, *filter(None, (args.prices, args.new_prices))]
    if len(tables) > 1:
        raise InputError(
            f"Give one table of new prices, not {' and '.join(tables)}. For a file of each "
            "commodity, use --gas and --power."
        )
    args.prices = tables[0] if tables else None
    if args.start in STARTS:  # It was short for --start-state before prices could be given.
        args.start, args.start_state = None, args.start


def valuation_files(args: argparse.Namespace) -> list[str]:
    """The files that these options name, which no output may replace."""
    return [*args.fit, *price_files(args), *files_named(args.regressors)]


def open_valued(args: argparse.Namespace) -> Fit | Average:
    """The fit, or the average of the fits, at any new prices. Warnings are left in its own."""
    from bayes_spot.cli.console import print_warnings, quiet
    from bayes_spot.cli.runs import is_page, open_run
    from bayes_spot.results.average import average, update_all

    first = user_path(args.fit[0])
    weights = None
    if len(args.fit) == 1 and (first.is_dir() or is_page(first)):
        fits, weights = open_run(first)
    else:
        fits = [open_fit(source) for source in args.fit]
    if args.weights:
        weights = [word for text in args.weights for word in text.replace(",", " ").split()]
    with quiet() as doubts:
        prices = prices_from(args) if _asks_for_prices(args) else None
        fits = update_all(fits, prices, as_of=args.as_of, regressors=regressors_from(args))
    kept = {text for fit in fits for text in fit.warnings}
    print_warnings(text for text in doubts if text not in kept)  # Those of reading regressors.
    return average(fits, weights) if fits[1:] or args.weights else fits[0]


def open_fit(source: str) -> Fit:
    """A fit from its file, folder or page, or a fully fixed model from its name or TOML file."""
    from bayes_spot.cli.runs import is_page, open_run
    from bayes_spot.results.fixed import fixed_fit
    from bayes_spot.results.loading import load

    if _names_a_model(source):
        return fixed_fit(source)
    path = user_path(source)
    if not (path.is_dir() or is_page(path)):
        return load(path)
    fit, *others = open_run(path)[0]
    if others:
        raise InputError(f"{path} holds an average of fits. Name the file of one of them.")
    return fit


def _names_a_model(source: str) -> bool:
    from bayes_spot.process.specification.catalog import shipped_models

    path = Path(source)
    return path.suffix.lower() == ".toml" or (source in shipped_models() and not path.is_file())


def _names_a_fit(source: str) -> bool:
    path = user_path(source)
    if path.is_file():
        with suppress(OSError), path.open("rb") as file:
            if file.read(4).startswith(_NETCDF):
                return True
    return path.is_dir() or path.suffix.lower() == ".nc" or _names_a_model(source)


def _asks_for_prices(args: argparse.Namespace) -> bool:
    """An option such as `--timezone` does, unless there is another table that it can be for."""
    other_tables = args.regressors or curve_files(args)
    if args.prices is not None or price_keywords(args):
        return True
    return bool(conventions_from(args)) and not other_tables
