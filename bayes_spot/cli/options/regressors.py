"""The options that name the user's own daily series and say how to read them."""

from __future__ import annotations

import argparse
from typing import Any

from bayes_spot.cli.options.prices import (
    add_reading_options,
    file_with_options,
    keep_abbreviations,
    options_of,
)

_OPTIONS = options_of("regressors", "series", "scale")
_OPTIONS["regressors_column"] = {
    "metavar": "NAME",
    "action": "append",
    "help": "a column to use; may be repeated (default: every column of numbers)",
}


def add_regressor_options(parser: argparse.ArgumentParser, what: str) -> None:
    """Add `--regressors`, whose files hold `what`, and the options for reading them."""
    own = _OPTIONS["regressors"] | {"help": f"{what}; a file or a pattern; may be repeated"}
    add_reading_options(parser.add_argument_group("regressors"), _OPTIONS | {"regressors": own})
    keep_abbreviations(parser, "--regressors", "--r", "--regressor", action="append")


def regressors_from(args: argparse.Namespace) -> dict[str, Any] | None:
    """The files and their options, as the table that a model's `regressors` takes."""
    return file_with_options(args, "regressors", _OPTIONS)
