"""The `curve` command: show what the reader makes of the forward curves."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from bayes_spot.cli.options.curves import add_curve_options, curve_files, forward_from
from bayes_spot.cli.options.prices import add_convention_options
from bayes_spot.cli.prices import print_with_account
from bayes_spot.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from bayes_spot.simulation.curves.quotes import ForwardCurves


def register(commands: argparse._SubParsersAction) -> None:
    """Add the command to the parser."""
    parser = commands.add_parser(
        "curve",
        help="read forward curves and print their quotes as clean CSV",
        description="Print every quote read as CSV, with both of its days included, and an "
        "account of it on standard error.",
    )
    parser.add_argument("files", nargs="*", metavar="FILE", help="as for --forward")
    parser.add_argument(
        "--as-of",
        metavar="DATE",
        help="the valuation date: take the latest quotes up to it (default: the latest of all)",
    )
    add_curve_options(parser)
    add_convention_options(parser)
    parser.set_defaults(handler=_show_curve)


def _show_curve(args: argparse.Namespace) -> None:
    from bayes_spot.prices.options import parse_day
    from bayes_spot.simulation.curves.quotes import CURVE_NAMES
    from bayes_spot.simulation.curves.suspects import doubt_neighbours, doubt_order

    args.forward = [*args.files, *(args.forward or ())] or None
    if not curve_files(args):
        raise InputError(
            "No curve was given. Give a table, or a file each with --forward-gas and "
            "--forward-power."
        )
    day = parse_day(args.as_of, "as_of").date() if args.as_of else None
    read = forward_from(args)
    assert read is not None
    forward = read.on(day)

    notes = list(forward.notes)
    doubts = list(forward.warnings)
    for side in CURVE_NAMES:
        curve = getattr(forward, side)
        if curve:
            span = curve.span()
            notes.append(
                f"Forward {side} quotes: {len(curve.quotes):,}, for {span[0]:%F} to {span[-1]:%F}."
            )
            doubts += curve.contradictions(side)
    doubts += [*doubt_neighbours(forward), *doubt_order(forward)]
    if args.forward_basis or args.weekday_ratio:
        notes.append("The quotes are printed as read. Their basis bears only on a simulation.")
    print_with_account(_as_table(forward), notes, doubts)


def _as_table(forward: ForwardCurves) -> pd.DataFrame:
    import pandas as pd

    from bayes_spot.simulation.curves.quotes import CURVE_NAMES

    prices = {side: dict(getattr(forward, side).quotes) for side in CURVE_NAMES}
    rows = []
    for period in sorted(set().union(*prices.values())):
        rows.append([period.first, period.last, *(own.get(period) for own in prices.values())])
    return pd.DataFrame(rows, columns=["start", "end", *CURVE_NAMES]).set_index(["start", "end"])
