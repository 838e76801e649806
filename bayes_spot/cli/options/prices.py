"""The options of every command that takes prices."""

from __future__ import annotations

import argparse
import warnings
from typing import TYPE_CHECKING, Any

from bayes_spot.errors import DataWarning

if TYPE_CHECKING:
    import pandas as pd

# Each option is the keyword of `read_prices` with the same name.
_FOR_EACH_SIDE: dict[str, dict[str, Any]] = {
    "": {
        "metavar": "FILE",
        "action": "append",
        "help": "a file or zip of {side} prices, or a pattern in quotes; may be repeated",
    },
    "_column": {"metavar": "NAME", "help": "the price column: its name, or a unique part of it"},
    "_date_column": {"metavar": "NAME", "help": "the date column, if there are several"},
    "_where": {
        "metavar": "COLUMN=VALUE",
        "action": "append",
        "help": "keep only these rows of a long table; may be repeated",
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
        "help": "days to leave out; gas:DATE or power:DATE leaves out one price; may be repeated",
    },
}
_DOUBTS: dict[str, dict[str, Any]] = {
    "date_order": {"choices": ("dmy", "mdy", "ymd"), "help": "how to read 01/02/03"},
    "decimal": {"choices": ("point", "comma"), "help": "the decimal mark of 1,234 or 1.234"},
    "duplicates": {
        "choices": ("first", "last", "mean"),
        "help": "which to take of different prices for one day or period",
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
_GROUPS = {
    **{
        f"{side} prices": {
            side + suffix: {**settings, "help": settings["help"].format(side=side)}
            for suffix, settings in _FOR_EACH_SIDE.items()
        }
        for side in ("gas", "power")
    },
    "days to use": _SPAN,
    "when a price file leaves it open": _DOUBTS,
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
        files = getattr(args, self.dest.partition("_")[0], None)
        if isinstance(files, list) and files[1:] and getattr(args, self.dest) not in (None, value):
            parser.error(f"{flag} has two values, and one holds for every file. Give it once.")
        setattr(args, self.dest, value)


def add_price_options(parser: argparse.ArgumentParser) -> None:
    """Add the optional table of prices, `--gas`, `--power` and the options for reading them."""
    parser.add_argument(
        "prices",
        nargs="?",
        metavar="PRICES",
        help="a table with date, gas and power columns; or use --gas and --power",
    )
    for title, options in _GROUPS.items():
        group = parser.add_argument_group(title)
        for name, settings in options.items():
            group.add_argument(
                "--" + name.replace("_", "-"), **{"action": _ForAllFiles, **settings}
            )


def price_files(args: argparse.Namespace) -> list[str]:
    """Every price file that the options name, with patterns expanded."""
    from bayes_spot.prices.stages.sources import expand_sources

    named = [args.prices, *(args.gas or ()), *(args.power or ())]
    return [str(path) for path in expand_sources([name for name in named if name is not None])]


def prices_from(args: argparse.Namespace) -> pd.DataFrame:
    """Read the prices that the options name. The caller shows `attrs["warnings"]`."""
    from bayes_spot.prices.reader import read_prices

    given = {
        name: value
        for options in _GROUPS.values()
        for name in options
        if (value := getattr(args, name)) is not None
    }
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        return read_prices(args.prices, **given)
