"""The options that describe a plant, the future and the risk measures.

Those that a run's folder remembers have no default here, so that one that was typed can be told.
"""

from __future__ import annotations

import argparse
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any

from bayes_spot.cli.options.curves import add_curve_options, curve_files, forward_from
from bayes_spot.errors import InputError, option, reject_unknown
from bayes_spot.risk.settings import POSITIONS, RiskSettings, horizon_labels
from bayes_spot.settings import STARTS, TRENDS, require_size
from bayes_spot.simulation.curves.periods import SPELLINGS

if TYPE_CHECKING:
    from bayes_spot.risk.positions.plant import Plant

type Keywords = dict[str, Any]

_RISK_OPTIONS = ("level", "position", "rate", "currency", "paths", "importance_sampling")
_SIMULATION_OPTIONS = ("trend", "scheme", "forward_basis", "threads", "compiled", "seed")
_BY_COMMODITY = ("price_cap", "price_floor", "weekday_ratio")


def add_plant_options(parser: argparse.ArgumentParser) -> None:
    """Add `--heat-rate`, `--cost` and `--plant`."""
    add = parser.add_argument_group("plant").add_argument
    add("--heat-rate", type=float, metavar="H", help="gas burnt per unit of power (default: 3)")
    add("--cost", type=float, metavar="C", help="other cost per unit of power (default: 5)")
    add("--plant", metavar="FILE", help="a TOML plant file; the two options above override it")


def plant_from(args: argparse.Namespace, remembered: Plant | None = None) -> Plant:
    """The plant that the options describe, or what they make of the one remembered."""
    from bayes_spot.risk.positions.plant import Plant

    changes = {
        name: value for name in ("heat_rate", "cost") if (value := getattr(args, name)) is not None
    }
    return replace(Plant.from_toml(args.plant) if args.plant else remembered or Plant(), **changes)


def add_risk_options(parser: argparse.ArgumentParser) -> None:
    """Add the risk measures' options and the simulation's, but not `--seed` or the plant's."""
    add = parser.add_argument_group("risk").add_argument
    add(
        "--horizons",
        nargs="+",
        metavar="H",
        help=f"spans such as 21d (trading days), 2w, 6m or 1y, or delivery periods such as "
        f"{SPELLINGS} (default: 6m,1y,3y)",
    )
    add("--level", type=float, metavar="P", help=f"of VaR and ES (default: {RiskSettings.level})")
    add("--position", choices=POSITIONS, help="long is the owner's (default: short)")
    add(
        "--rate",
        "--interest-rate",
        type=float,
        metavar="R",
        help=f"continuously compounded interest (default: {RiskSettings.rate})",
    )
    add("--currency", metavar="CODE", help="a label for the amounts, such as EUR")
    add(
        "--stress",
        action="append",
        metavar="gas=2|FILE",
        help="scale the prices of gas, power or carbon, or a parameter, with commas between "
        "several, or read named scenarios from a TOML file; may be repeated",
    )
    add("--previous", metavar="DIR", help="an earlier run's folder: explain the change since then")
    add("--paths", type=paths, metavar="N", help="(default: auto, enough for an error under 2%%)")
    add(
        "--importance-sampling",
        action=argparse.BooleanOptionalAction,
        help="steer paths towards the tail, at several times the cost of a path: use it only "
        "for a short position's ES at levels from 0.99, and otherwise raise --paths",
    )
    add_simulation_options(parser)


def add_simulation_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that settle the law of future prices."""
    add = parser.add_argument_group("simulation").add_argument
    keyed: dict[str, Any] = {"action": "append", "metavar": "[power=]PRICE"}
    add(
        "--price-cap",
        **keyed,
        help="the highest price of one commodity, or of both; may be repeated (default: ten times "
        "each record)",
    )
    add("--price-floor", **keyed, help="the lowest (default: zero, or twice the lowest seen)")
    add(
        "--start-state",
        choices=STARTS,
        help="stationary ignores the latest prices (default: latest)",
    )
    add("--trend", choices=TRENDS, help="hold it at today's level, or extend it (default: hold)")
    add("--scheme", metavar="NAME", help="how spikes are stepped (default: as the fit assumed)")
    add(
        "--numpy-simulator",
        dest="compiled",
        action="store_false",
        help="the same paths from plain NumPy, more slowly",
    )
    add(
        "--threads", type=int, metavar="N", help="does not change the numbers (default: one a core)"
    )

    add_curve_options(parser)


def simulation_keywords(args: argparse.Namespace) -> Keywords:
    """The keywords for `Fit.simulate` that were typed, with the forward curve already read."""
    from bayes_spot.simulation.schemes.catalog import SCHEMES

    if args.scheme is not None:
        reject_unknown([args.scheme], SCHEMES, "scheme")
    if args.threads is not None:
        require_size(args.threads, "threads")
    keywords = {
        "start": args.start_state,
        "forward": forward_from(args),
        **{name: getattr(args, name) for name in _SIMULATION_OPTIONS},
        **{name: _by_commodity(name, getattr(args, name) or []) or None for name in _BY_COMMODITY},
    }
    return {name: value for name, value in keywords.items() if value is not None}


def risk_keywords(args: argparse.Namespace, remembered: Mapping[str, Any] = {}) -> Keywords:
    """Checked keywords for `Fit.risk`: those typed, over those remembered.

    Call it before fitting, so that a slip costs no time.
    """
    from bayes_spot.risk.sensitivities.stresses import read_stresses

    typed = simulation_keywords(args) | {
        "horizons": args.horizons and horizon_labels(args.horizons),
        "stress": args.stress and [_scenario(text) for text in args.stress],
        **{name: getattr(args, name) for name in _RISK_OPTIONS},
    }
    keywords = {**remembered, **{name: x for name, x in typed.items() if x is not None}}
    if keywords.get("paths") == "auto":
        del keywords["paths"]
    for name in _BY_COMMODITY:
        if name in typed and name in remembered:
            keywords[name] = remembered[name] | typed[name]
    if keywords.get("forward_basis") == "weekdays" and "weekday_ratio" not in typed:
        keywords.pop("weekday_ratio", None)
    RiskSettings(**{x.name: keywords[x.name] for x in fields(RiskSettings) if x.name in keywords})
    read_stresses(keywords.get("stress"))
    return keywords


def input_files(args: argparse.Namespace) -> list[str | None]:
    """The files that these options name, which no output may replace."""
    stresses = getattr(args, "stress", None) or ()
    return [getattr(args, "plant", None), *curve_files(args), *stresses]


def paths(text: str) -> int | str:
    """A number of paths, or "auto". Argparse names this function when it refuses a value."""
    return text if text == "auto" else int(text)


def _by_commodity(keyword: str, texts: list[str]) -> dict[str, float]:
    numbers: dict[str, float] = {}
    for text in texts:
        for name, number in _pairs(keyword, text).items():
            numbers |= dict.fromkeys([name] if name else ["gas", "power"], number)
    return numbers


def _scenario(text: str) -> dict[str, float] | str:
    return _pairs("stress", text) if "=" in text and not text.lower().endswith(".toml") else text


def _pairs(keyword: str, text: str) -> dict[str, float]:
    """From `gas=2,power=3`. A lone number has no name."""
    parts = [part.rpartition("=") for part in re.split(r",(?![^\[]*\])", text)]
    names = [name.strip() for name, _, _ in parts]
    with suppress(ValueError):
        if len(parts) == 1 or (all(names) and len(set(names)) == len(names)):
            return dict(zip(names, (float(number) for _, _, number in parts), strict=True))
    raise InputError(
        f"{option(keyword)} takes a name and a number, as in power=2 or gas=2,power=1.5, "
        f"not {text!r}."
    )
