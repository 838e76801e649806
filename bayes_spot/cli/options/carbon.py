"""The options that name a history of carbon prices and say how to read it."""

from __future__ import annotations

import argparse
from typing import Any

from bayes_spot.cli.options.prices import (
    add_reading_options,
    file_with_options,
    keep_abbreviations,
    price_options,
)

_OPTIONS = price_options("carbon")


def add_carbon_options(parser: argparse.ArgumentParser, what: str) -> None:
    """Add `--carbon`, whose files hold `what`, and the options for reading them."""
    own = _OPTIONS["carbon"] | {"help": f"{what}; a file or a pattern; may be repeated"}
    add_reading_options(parser.add_argument_group("carbon prices"), _OPTIONS | {"carbon": own})
    keep_abbreviations(parser, "--calendar", "--ca", "--ca", choices=("weekdays", "all-days"))


def carbon_from(args: argparse.Namespace) -> dict[str, Any] | None:
    """The files and their options, as `read_carbon` takes them."""
    return file_with_options(args, "carbon", _OPTIONS)
