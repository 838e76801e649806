"""The options of every command that takes prices. Curves and regressors borrow them."""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from bayes_spot.errors import DataWarning, InputError, option

if TYPE_CHECKING:
    import pandas as pd

# Each option is the keyword of `read_prices` with the same name.
_FOR_EACH_SIDE: dict[str, dict[str, Any]] = {
    "": {
        "metavar": "FILE",
        "action": "append",
        "help": "a file or zip of {what}, or a pattern in quotes; may be repeated",
    },
    "_column": {"metavar": "NAME", "help": "the column: its name, or a unique part of it"},
    "_date_column": {"metavar": "NAME", "help": "the date column, if there are several"},
    "_where": {
        "metavar": "COLUMN=VALUE",
        "action": "append",
        "help": "keep only these rows; the value may be a pattern; may be repeated",
    },
    "_sheet": {
        "metavar": "NAME",
        "action": "append",
        "help": "a sheet of a workbook, or '*' for all; may be repeated",
    },
    "_scale": {
        "metavar": "FACTOR",
        "type": float,
        "help": "multiply the prices by this, such as 10 for p/kWh to GBP/MWh",
    },
    "_times": {
        "choices": ("start", "end"),
        "help": "which moment of its period a time marks, if the file leaves it open",
    },
}
_SPAN: dict[str, dict[str, Any]] = {
    "start": {"metavar": "DATE", "help": "the first day to keep, as YYYY-MM-DD"},
    "end": {"metavar": "DATE", "help": "the last day to keep"},
    "exclude": {
        "metavar": "DATE[,DATE]",
        "action": "append",
        "help": "days to leave out, or a range as DATE..DATE; gas:DATE, power:DATE or "
        "carbon:DATE leaves out one price; may be repeated",
    },
}
_DOUBTS: dict[str, dict[str, Any]] = {
    "date_order": {"choices": ("dmy", "mdy", "ymd"), "help": "how to read 01/02/03"},
    "decimal": {"choices": ("point", "comma"), "help": "the decimal mark of 1,234 or 1.234"},
    "duplicates": {
        "choices": ("first", "last", "mean", "weighted"),
        "help": "which to take of different prices for one day or period; weighted is their "
        "mean by volume",
    },
    "timezone": {
        "metavar": "ZONE",
        "help": "the market's zone, such as Europe/Berlin, for times in UTC or with an offset",
    },
    "encoding": {
        "metavar": "NAME",
        "help": "the code page of a file that is not Unicode (default: cp1252)",
    },
}


def options_of(stem: str, what: str, *without: str) -> dict[str, dict[str, Any]]:
    """The options for the files of one series, which hold `what`, by keyword."""
    return {
        stem + suffix: {**settings, "help": settings["help"].format(what=what)}
        for suffix, settings in _FOR_EACH_SIDE.items()
        if suffix.removeprefix("_") not in without
    }


def price_options(side: str) -> dict[str, dict[str, Any]]:
    """The options for one commodity's history of prices, by keyword."""
    options = options_of(side, f"{side} prices")
    column = options[f"{side}_column"]
    column["action"] = "append"
    column["help"] += "; repeat it to join columns that hold spans of one series"
    return options


_GROUPS = {
    "gas prices": price_options("gas"),
    "power prices": price_options("power"),
    "carbon prices, of a tonne (optional)": price_options("carbon"),
    "days to use": _SPAN,
}


class _ForAllFiles(argparse.Action):
    """An option holds for all of a side's files, so it cannot have a value for each."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        args: argparse.Namespace,
        value: object,
        flag: str | None = None,
    ) -> None:
        stems = {self.dest.partition("_")[0], self.dest.rpartition("_")[0]}
        given = [getattr(args, stem, None) for stem in stems]
        several = any(isinstance(files, list) and files[1:] for files in given)
        if getattr(args, self.dest) not in (None, value):
            if several:
                parser.error(f"{flag} has two values, and one holds for every file. Give it once.")
            if self.dest.endswith("_column"):
                parser.error(f"{flag} has two values, and names one column. Give it once.")
        setattr(args, self.dest, value)


def add_reading_options(group: argparse._ArgumentGroup, options: dict[str, dict[str, Any]]) -> None:
    """Add a flag for each of these keywords."""
    for name, settings in options.items():
        group.add_argument("--" + name.replace("_", "-"), **{"action": _ForAllFiles, **settings})


def keep_abbreviations(
    parser: argparse.ArgumentParser, flag: str, shortest: str, longest: str, **settings: Any
) -> None:
    """Let a released flag keep the abbreviations that newer flags would make ambiguous."""
    short = [flag[:size] for size in range(len(shortest), len(longest) + 1)]
    free = [name for name in short if name not in parser._option_string_actions]
    dest = flag.removeprefix("--").replace("-", "_")
    parser.add_argument(*free, dest=dest, help=argparse.SUPPRESS, **settings)


def add_price_options(parser: argparse.ArgumentParser) -> None:
    """Add the optional table of prices, `--gas`, `--power` and the options for reading them."""
    parser.add_argument(
        "prices",
        nargs="?",
        metavar="PRICES",
        help="a table with date, gas, power and perhaps carbon columns; or use --gas and --power",
    )
    for title, options in _GROUPS.items():
        add_reading_options(parser.add_argument_group(title), options)
    add_convention_options(parser)


def add_convention_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that hold for every table: of prices, quotes or regressors."""
    add_reading_options(parser.add_argument_group("when a file leaves it open"), _DOUBTS)


def conventions_from(args: argparse.Namespace) -> dict[str, Any]:
    """Those of these options that were typed."""
    return {name: getattr(args, name) for name in _DOUBTS if getattr(args, name, None) is not None}


def file_with_options(
    args: argparse.Namespace, stem: str, names: Iterable[str]
) -> dict[str, Any] | None:
    """The files of the flag `stem`, if it was typed, with those of these options that were."""
    given = {name: getattr(args, name) for name in names if getattr(args, name) is not None}
    files = given.pop(stem, None)
    if files is None and given:
        raise InputError(f"{option(next(iter(given)))} needs a file. Give {option(stem)}.")
    if files is None:
        return None
    return {"file": files, **given, **conventions_from(args)}


def price_keywords(args: argparse.Namespace) -> dict[str, Any]:
    """The options that were typed and can only be meant for prices."""
    names = [name for options in _GROUPS.values() for name in options]
    return {name: getattr(args, name) for name in names if getattr(args, name) is not None}


def files_named(*options: list[str] | None) -> list[str]:
    """The files that these options name, with patterns expanded."""
    from bayes_spot.prices.stages.sources import expand_sources

    names = [name for given in options for name in given or ()]
    return [str(path) for path in expand_sources(names)]


def price_files(args: argparse.Namespace) -> list[str]:
    """Every price file that the options name, with patterns expanded."""
    table = None if args.prices is None else [args.prices]
    return files_named(table, args.gas, args.power, args.carbon)


def prices_from(args: argparse.Namespace) -> pd.DataFrame:
    """Read the prices that the options name. The caller shows `attrs["warnings"]`."""
    from bayes_spot.prices.reader import read_prices

    given = price_keywords(args) | conventions_from(args)
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        return read_prices(args.prices, **given)
