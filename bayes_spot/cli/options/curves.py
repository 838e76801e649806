"""The options that name forward curves and say how to read them."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayes_spot.cli.options.declared import add_flags
from bayes_spot.cli.options.prices import (
    add_reading_options,
    conventions_from,
    files_named,
    keep_abbreviations,
    options_of,
)

if TYPE_CHECKING:
    from bayes_spot.simulation.curves.quotes import ForwardCurves

# Each option is the keyword of `read_forward` with the same name.
_TENOR = {
    "choices": ("month", "quarter", "season", "year", "spacing"),
    "help": "how long a row lasts that only a month or a date names; spacing is until the next",
}
_SIDES = {
    f"forward_{side}": options_of(f"forward_{side}", f"forward {side} prices", "date_column")
    | {f"forward_{side}_tenor": _TENOR}
    for side in ("gas", "power", "carbon")
}
_FOR_ALL: dict[str, dict[str, Any]] = {
    "forward_period_column": {
        "metavar": "NAME",
        "action": "append",
        "help": "the column of delivery periods; give it twice for their starts and ends",
    },
    "forward_sheet": {"metavar": "NAME", "action": "append", "help": "a sheet of a workbook"},
    "forward_ends": {
        "choices": ("included", "excluded"),
        "help": "whether an end date is a day of delivery, if the file leaves it open",
    },
    "forward_year_start": {
        "metavar": "MONTH",
        "help": "where a financial year starts: April if FY24 does in April 2024, and "
        "previous-July if it does in July 2023",
    },
    "forward_date_order": {"choices": ("dmy", "mdy", "ymd"), "help": "how to read 01/02/03"},
    "forward_decimal": {"choices": ("point", "comma"), "help": "the decimal mark of 1,234"},
}


def add_curve_options(parser: argparse.ArgumentParser) -> None:
    """Add `--forward`, each commodity's own files, and the options for reading them."""
    group = add_flags(parser, "forward curve")
    group.add_argument(
        "--forward",
        action="append",
        metavar="FILE",
        help="quotes by delivery period, for expected prices to match; a file or a pattern in "
        "quotes; may be repeated",
    )
    add_reading_options(group, _FOR_ALL)
    for stem, options in _SIDES.items():
        add_reading_options(parser.add_argument_group(stem.replace("_", " ")), options)
        times = f"--{stem}-times".replace("_", "-")
        keep_abbreviations(parser, times, times[:-4], times[:-4], choices=("start", "end"))
    keep_abbreviations(parser, "--forward-gas-column", "--forward-g", "--forward-gas-")
    keep_abbreviations(parser, "--forward-power-column", "--forward-po", "--forward-power-")
    keep_abbreviations(parser, "--forward-carbon-column", "--forward-c", "--forward-carbon-")


def curve_files(args: argparse.Namespace) -> list[str]:
    """Every file of quotes that the options name, with patterns expanded."""
    return files_named(args.forward, *(getattr(args, stem) for stem in _SIDES))


def forward_keywords(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `read_forward` that were typed."""
    given = {name: getattr(args, name) for name in _FOR_ALL}
    for stem, options in _SIDES.items():
        given |= {name: getattr(args, name) for name in options}
        if args.forward and not given[f"{stem}_column"] and _names_a_column(given[stem]):
            given[f"{stem}_column"] = given.pop(stem)[0]
    if curve_files(args):
        given |= conventions_from(args)
    return {name: value for name, value in given.items() if value is not None}


def forward_from(args: argparse.Namespace) -> ForwardCurves | None:
    """Read the curves that the options name, if any."""
    from bayes_spot.simulation.curves.reader import read_forward

    return read_forward(args.forward, **forward_keywords(args))


def _names_a_column(words: list[str] | None) -> bool:
    """`--forward-gas` was short for `--forward-gas-column` before it took a file."""
    if not words or words[1:]:
        return False
    path = Path(files_named(words)[0])
    return not (path.is_file() or path.suffix[1:].isalpha())
