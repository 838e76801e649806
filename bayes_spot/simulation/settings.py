"""The options that settle the law of future prices. Light enough for `--help` to read."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any

from bayes_spot.errors import InputError, on_command_line, option, reject_unknown
from bayes_spot.settings import require_whole

type ByCommodity = float | Mapping[str, float]

STARTS = ("latest", "stationary")
TRENDS = ("hold", "extend")
BASES = ("base", "weekdays")
_COMMODITIES = ("gas", "power")  # As in prices.history, which is too slow for `--help` to import.


def declared(
    default: object, title: str, *flags: str, above: float | None = None, **argparse: Any
) -> Any:
    """A setting, and its flag under this `title` of the help. By default the flag is its name.

    One that has `above` takes a number above that for both commodities, or one for each.
    """
    if above is not None:
        argparse["action"] = "append"
    return field(
        default=default,
        metadata={"title": title, "flags": flags, "above": above, "argparse": argparse},
    )


@dataclass(frozen=True, kw_only=True)
class SimulationSettings:
    """The one declaration of each option. Its flag, its JSON and a run's memory of it follow."""

    price_cap: ByCommodity | None = declared(
        None,
        "simulation",
        above=0.0,
        metavar="[power=]PRICE",
        help="the highest price of one commodity, or of both; may be repeated (default: ten times "
        "each record)",
    )
    price_floor: ByCommodity | None = declared(
        None,
        "simulation",
        above=-math.inf,
        metavar="[power=]PRICE",
        help="the lowest (default: zero, or twice the lowest seen)",
    )
    start: str = declared(
        "latest",
        "simulation",
        "--start-state",
        dest="start_state",
        choices=STARTS,
        help="stationary ignores the latest prices (default: latest)",
    )
    trend: str = declared(
        "hold",
        "simulation",
        choices=TRENDS,
        help="hold it at today's level, or extend it (default: hold)",
    )
    scheme: str = declared(
        "chain",
        "simulation",
        metavar="NAME",
        help="how spikes are stepped (default: as the fit assumed)",
    )
    compiled: bool = declared(
        True,
        "simulation",
        "--numpy-simulator",
        dest="compiled",
        action="store_false",
        help="the same paths from plain NumPy, more slowly",
    )
    forward_basis: str | None = declared(
        None,
        "forward curve",
        choices=BASES,
        help="base if the quotes are means over all seven days",
    )
    weekday_ratio: ByCommodity | None = declared(
        None,
        "forward curve",
        above=0.0,
        metavar="power=R",
        help="the mean weekday price over the baseload one (default: the history's own)",
    )
    seed: int | None = None  # Each command has its own `--seed`.

    def __post_init__(self) -> None:
        reject_unknown([self.start], STARTS, "start")
        reject_unknown([self.trend], TRENDS, "trend")
        for name in self.per_commodity():
            self.numbers(name)
        if self.forward_basis is not None:
            reject_unknown([self.forward_basis], BASES, "basis of the forward curve")
        if self.weekday_ratio is not None and self.forward_basis != "base":
            raise InputError(
                f"{option('weekday_ratio')} converts baseload quotes, so give "
                f"{option('forward_basis', 'base')} with it."
            )
        if self.seed is not None:
            require_whole(self.seed, option("seed"), 0)

    @classmethod
    def among(cls, named: Mapping[str, Any]) -> dict[str, Any]:
        """Those of some named values that are settings."""
        return {x.name: named[x.name] for x in fields(cls) if x.name in named}

    @classmethod
    def per_commodity(cls) -> dict[str, float]:
        """The settings that take a number for each commodity, with what it must be above."""
        limits = {x.name: x.metadata.get("above") for x in fields(cls)}
        return {name: limit for name, limit in limits.items() if limit is not None}

    def numbers(self, name: str) -> dict[str, float]:
        """Such a setting's number, for each commodity that has one."""
        return by_commodity(getattr(self, name), name, self.per_commodity()[name])

    @property
    def other_trend(self) -> str:
        """The trend option that was not chosen."""
        return TRENDS[1 - TRENDS.index(self.trend)]


def by_commodity(given: ByCommodity | None, keyword: str, above: float = 0.0) -> dict[str, float]:
    """The checked number for each commodity that has one."""
    if given is None:
        return {}
    numbers = dict(given) if isinstance(given, Mapping) else dict.fromkeys(_COMMODITIES, given)
    reject_unknown(numbers, _COMMODITIES, f"commodity in {option(keyword)}")
    for number in numbers.values():
        if (
            isinstance(number, bool)
            or not (isinstance(number, Real) and number >= above)
            or (number == above and math.isfinite(above))
        ):
            kind = "a positive number" if above == 0 else "a number"
            raise InputError(
                f"{option(keyword)} takes {kind}, or one for a commodity, as in "
                f"{keyed_option(keyword, power=100)}, not {number!r}."
            )
    return {commodity: float(number) for commodity, number in numbers.items()}


def keyed_option(keyword: str, **numbers: float) -> str:
    """The option with a number for each of some commodities, as its reader would type it."""
    pairs = ",".join(f"{commodity}={number:g}" for commodity, number in numbers.items())
    return option(keyword, pairs if on_command_line() else numbers)
