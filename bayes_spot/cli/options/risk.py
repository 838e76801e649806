"""The options that describe a plant, the future and the risk measures."""

from __future__ import annotations

import argparse
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from bayes_spot.errors import reject_unknown
from bayes_spot.risk.settings import POSITIONS, RiskSettings, horizon_labels
from bayes_spot.settings import STARTS, TRENDS, require_whole

if TYPE_CHECKING:
    from bayes_spot.risk.positions.plant import Plant

_RISK_OPTIONS = ("level", "position", "rate", "paths", "importance_sampling")


def add_plant_options(parser: argparse.ArgumentParser) -> None:
    """Add `--heat-rate`, `--cost` and `--plant`."""
    add = parser.add_argument_group("plant").add_argument
    add("--heat-rate", type=float, metavar="H", help="gas burnt per unit of power (default: 3)")
    add("--cost", type=float, metavar="C", help="other cost per unit of power (default: 5)")
    add("--plant", metavar="FILE", help="a TOML plant file; the two options above override it")


def plant_from(args: argparse.Namespace) -> Plant:
    """The plant that the options describe."""
    from bayes_spot.risk.positions.plant import Plant

    changes = {
        name: value for name in ("heat_rate", "cost") if (value := getattr(args, name)) is not None
    }
    return replace(Plant.from_toml(args.plant), **changes) if args.plant else Plant(**changes)


def add_risk_options(parser: argparse.ArgumentParser) -> None:
    """Add the risk measures' options and the simulation's, but not `--seed` or the plant's."""
    add = parser.add_argument_group("risk").add_argument
    add(
        "--horizons",
        nargs="+",
        default=RiskSettings.horizons,
        metavar="H",
        help="such as 21d (trading days), 2w, 6m or 1y (default: 6m,1y,3y)",
    )
    add(
        "--level",
        type=float,
        default=RiskSettings.level,
        metavar="P",
        help="of VaR and ES (default: %(default)s)",
    )
    add(
        "--position",
        choices=POSITIONS,
        default=RiskSettings.position,
        help="long is the owner's (default: %(default)s)",
    )
    add(
        "--rate",
        "--interest-rate",
        type=float,
        default=RiskSettings.rate,
        metavar="R",
        help="continuously compounded interest (default: %(default)s)",
    )
    add("--paths", type=int, metavar="N", help="(default: enough for an error under 2%%)")
    add("--importance-sampling", action="store_true", help="more precise at levels from 0.99")
    add_simulation_options(parser)


def add_simulation_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that settle the law of future prices."""
    add = parser.add_argument_group("simulation").add_argument
    add(
        "--price-cap",
        type=float,
        metavar="PRICE",
        help="the highest price (default: ten times each record)",
    )
    add(
        "--start-state",
        choices=STARTS,
        default=RiskSettings.start,
        help="stationary ignores the latest prices (default: %(default)s)",
    )
    add(
        "--trend",
        choices=TRENDS,
        default=RiskSettings.trend,
        help="hold it at today's level, or extend it (default: %(default)s)",
    )
    add("--forward", metavar="FILE", help="monthly date,gas,power for expected prices to match")
    add("--scheme", metavar="NAME", help="how spikes are stepped (default: as the fit assumed)")
    add(
        "--threads", type=int, metavar="N", help="does not change the numbers (default: one a core)"
    )


def simulation_keywords(args: argparse.Namespace) -> dict[str, Any]:
    """Checked keywords for `Fit.simulate`, with the forward curve already read."""
    from bayes_spot.simulation.forward import read_forward
    from bayes_spot.simulation.schemes.catalog import SCHEMES

    if args.scheme is not None:
        reject_unknown([args.scheme], SCHEMES, "scheme")
    if args.threads is not None:
        require_whole(args.threads, "threads", 1)
    return {
        "price_cap": args.price_cap,
        "start": args.start_state,
        "trend": args.trend,
        "scheme": args.scheme,
        "forward": None if args.forward is None else read_forward(args.forward),
        "threads": args.threads,
        "seed": getattr(args, "seed", None),
    }


def risk_keywords(args: argparse.Namespace) -> dict[str, Any]:
    """Checked keywords for `Fit.risk`. Call it before fitting, so that a slip costs no time."""
    keywords = simulation_keywords(args) | {
        "horizons": horizon_labels(args.horizons),
        **{name: getattr(args, name) for name in _RISK_OPTIONS},
    }
    RiskSettings(**{k: v for k, v in keywords.items() if k not in ("forward", "threads")})
    return keywords
