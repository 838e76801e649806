"""Options that take one number for both commodities, or one for each."""

from __future__ import annotations

import math
from collections.abc import Mapping
from numbers import Real

from bayes_spot.errors import InputError, on_command_line, option, reject_unknown

type ByCommodity = float | Mapping[str, float]

_COMMODITIES = ("gas", "power")  # As in prices.history, which is too slow for `--help` to import.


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
