"""The options that describe a plant, the future and the risk measures."""

from __future__ import annotations

import argparse
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from bayes_spot.cli.options.curves import add_curve_options, curve_files, forward_from
from bayes_spot.cli.options.declared import Keywords, add_flags, named_numbers, typed_settings
from bayes_spot.errors import InputError, reject_unknown
from bayes_spot.risk.settings import RiskSettings
from bayes_spot.settings import require_size
from bayes_spot.simulation.settings import SimulationSettings

if TYPE_CHECKING:
    from bayes_spot.risk.positions.book import Book
    from bayes_spot.risk.positions.plant import Plant


def add_plant_options(parser: argparse.ArgumentParser) -> None:
    """Add `--heat-rate`, `--cost` and `--plant`."""
    add = parser.add_argument_group("plant").add_argument
    add("--heat-rate", type=float, metavar="H", help="gas burnt per unit of power (default: 3)")
    add("--cost", type=float, metavar="C", help="other cost per unit of power (default: 5)")
    add("--plant", metavar="FILE", help="a TOML plant file; the two options above override it")


def plant_from(args: argparse.Namespace) -> Plant:
    """The one plant that the options describe."""
    from bayes_spot.risk.positions.plant import Plant

    return replace(Plant.from_toml(args.plant) if args.plant else Plant(), **_typed_terms(args))


def book_from(args: argparse.Namespace, remembered: Book | None = None) -> Book:
    """The plant or the book that the options describe, or what they make of the one remembered."""
    from bayes_spot.risk.positions.book import Book, as_book

    if args.plant and args.book:
        raise InputError("Give --plant or --book, not both. Add the plant to the book's file.")
    file = args.plant or args.book
    book = Book.from_toml(file) if file else as_book(remembered)
    typed = _typed_terms(args)
    if typed and book._lone is None:
        raise InputError(
            "--heat-rate and --cost describe one plant, and the position is a book. Change the "
            "plant in the book's file, or give one plant as --plant."
        )
    return book._with_plants(lambda plant: replace(plant, **typed))


def _typed_terms(args: argparse.Namespace) -> dict[str, Any]:
    typed = {"heat_rate": args.heat_rate, "cost": args.cost}
    return {name: x for name, x in typed.items() if x is not None}


def add_risk_options(parser: argparse.ArgumentParser) -> None:
    """Add the risk measures' options and the simulation's, but not `--seed` or the plant's."""
    add = add_flags(parser, "risk").add_argument
    add("--book", metavar="FILE", help="a TOML file of several plants and their hedges")
    add(
        "--stress",
        action="append",
        metavar="gas=2|FILE",
        help="scale the prices of gas, power or carbon, or a parameter, with commas between "
        "several, or read named scenarios from a TOML file; may be repeated",
    )
    add("--previous", metavar="DIR", help="an earlier run's folder: explain the change since then")
    add_simulation_options(parser)


def add_simulation_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that settle the law of future prices."""
    add_flags(parser, "simulation").add_argument(
        "--threads", type=int, metavar="N", help="does not change the numbers (default: one a core)"
    )
    add_curve_options(parser)


def simulation_keywords(
    args: argparse.Namespace,
    remembered: Mapping[str, Any],
    kind: type[SimulationSettings] = SimulationSettings,
) -> Keywords:
    """The keywords for `Fit.simulate`: those typed, over those remembered. The curve is read."""
    from bayes_spot.simulation.schemes.catalog import SCHEMES

    typed = typed_settings(args, kind)
    if args.scheme is not None:
        reject_unknown([args.scheme], SCHEMES, "scheme")
    if args.threads is not None:
        require_size(args.threads, "threads")
        typed["threads"] = args.threads
    keywords = kind.among(remembered) | typed
    forward = forward_from(args) or remembered.get("forward")
    if forward is not None:
        keywords["forward"] = forward
    for name in kind.per_commodity():
        if name in typed and name in remembered:
            keywords[name] = remembered[name] | typed[name]
    if keywords.get("forward_basis") == "weekdays" and "weekday_ratio" not in typed:
        keywords.pop("weekday_ratio", None)
    return keywords


def risk_keywords(args: argparse.Namespace, remembered: Mapping[str, Any] = {}) -> Keywords:
    """Checked keywords for `Fit.risk`: those typed, over those remembered.

    Call it before fitting, so that a slip costs no time.
    """
    from bayes_spot.risk.sensitivities.stresses import read_stresses

    keywords = simulation_keywords(args, remembered, RiskSettings)
    stress = [_scenario(text) for text in args.stress or ()] or remembered.get("stress")
    if stress:
        keywords["stress"] = stress
    if keywords.get("paths") == "auto":
        del keywords["paths"]
    RiskSettings(**RiskSettings.among(keywords))
    read_stresses(stress)
    return keywords


def input_files(args: argparse.Namespace) -> list[str | None]:
    """The files that these options name, which no output may replace."""
    stresses = getattr(args, "stress", None) or ()
    return [
        getattr(args, "plant", None),
        getattr(args, "book", None),
        *curve_files(args),
        *stresses,
    ]


def _scenario(text: str) -> dict[str, float] | str:
    if "=" in text and not text.lower().endswith(".toml"):
        return named_numbers("stress", text)
    return text
