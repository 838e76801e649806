"""The `prices` command: show what the reader makes of the price files."""

from __future__ import annotations

import argparse
import sys
from typing import TYPE_CHECKING

from bayes_spot.cli.options.prices import add_price_options, prices_from

if TYPE_CHECKING:
    import pandas as pd


def register(commands: argparse._SubParsersAction) -> None:
    """Add the command to the parser."""
    parser = commands.add_parser(
        "prices",
        help="read price files and print them as clean daily CSV",
        description="Print every day read as CSV, and an account of it on standard error.",
    )
    add_price_options(parser)
    parser.set_defaults(handler=_show_prices)


def _show_prices(args: argparse.Namespace) -> None:
    from bayes_spot.prices.feeds import describe_faults
    from bayes_spot.prices.summary import describe_prices
    from bayes_spot.prices.suspects import describe_slips

    prices = prices_from(args)
    doubts = [*describe_faults(prices), *prices.attrs["warnings"], *describe_slips(prices)]
    print_with_account(prices, [*prices.attrs["notes"], *describe_prices(prices)], doubts)


def print_with_account(table: pd.DataFrame, notes: list[str], doubts: list[str]) -> None:
    """Print the table as CSV, and what there is to say of it on standard error."""
    try:
        table.to_csv(sys.stdout, float_format="%.12g", lineterminator="\n")
        sys.stdout.flush()
    finally:  # also when a pipe such as `head` stops reading
        print(*notes, *(f"warning: {doubt}" for doubt in doubts), sep="\n", file=sys.stderr)
