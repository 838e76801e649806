"""How a fit is made, and the choices that layers share.

It is light enough for the command line to read its defaults from.
"""

from __future__ import annotations

import math
import secrets
import time
from dataclasses import dataclass
from numbers import Integral, Real
from typing import TYPE_CHECKING, Literal

from bayes_spot.errors import InputError, option, reject_unknown

if TYPE_CHECKING:
    import numpy as np

type SeedLike = int | np.random.Generator | None
type Rule = Literal["split", "plain"]

METHODS = ("order-0", "order-1", "filter", "classical")
RULES = ("split", "plain")

# The most that can be asked for, by keyword. Each is far above any real need, and catches a slip.
LIMITS = {
    "draws": 1_000_000,
    "tune": 1_000_000,
    "chains": 1_000,
    "paths": 10_000_000,
    "horizons": 600,
    "days": 100_000,
    "histories": 100_000,
    "adjustment_histories": 10_000,
    "cores": 1_024,
    "threads": 1_024,
    "workers": 1_024,
}
MOST_DRAWS = 10_000_000  # Over all chains.
MOST_PATH_DAYS = 500_000_000  # Of prices that are kept: 8 GB in memory, or twice that as CSV.


@dataclass(frozen=True)
class Settings:
    """The options of `fit` that change its numbers. `draws` is for the first round of sampling."""

    seed: int
    method: str = "order-0"
    adjust: bool = True
    rule: Rule = "split"
    draws: int = 500
    tune: int = 150
    chains: int = 4
    target_accept: float = 0.85
    order: int = 0
    persist: bool = False
    adjustment_histories: int = 240
    time_limit: float | None = 900  # Seconds.

    def __post_init__(self) -> None:
        reject_unknown([self.method], METHODS, "method")
        reject_unknown([self.rule], RULES, "quadrature rule")
        for name, least in (("draws", 10), ("tune", 10), ("chains", 1)):
            require_size(getattr(self, name), name, least)
        require_size(self.adjustment_histories, "adjustment_histories", 120)
        require_product({"draws": self.draws, "chains": self.chains}, MOST_DRAWS)
        if self.order not in (0, 1) or (self.order and self.method != "classical"):
            raise InputError(
                f"{option('order')} is 0 or 1, and only for the classical method; here it is "
                f"{self.order!r} with {self.method}. The Bayesian one is named order-1."
            )
        if not 0 < self.target_accept < 1:
            raise InputError(
                f"{option('target_accept')} must be between 0 and 1, not {self.target_accept}."
            )
        limit = self.time_limit
        if limit is not None and not (isinstance(limit, Real) and limit > 0):
            raise InputError(
                f"{option('time_limit')} must be a positive number of seconds, not {limit!r}. "
                f"For no limit, give {option('time_limit', math.inf)}."
            )

    def deadline(self) -> float:
        """When a fit that starts now must stop sampling, on the clock of `time.monotonic`."""
        return time.monotonic() + (self.time_limit or math.inf)


def require_whole(value: object, name: str, least: int) -> None:
    """Raise an InputError unless the value is a whole number of at least `least`."""
    if not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")


def require_size(value: int, keyword: str, least: int = 1) -> None:
    """Raise an InputError unless an option is a whole number from `least` to its limit."""
    require_whole(value, option(keyword), least)
    if value > LIMITS[keyword]:
        raise InputError(
            f"The limit for {option(keyword)} is {LIMITS[keyword]:,}, and {value:,} is beyond it. "
            "Ask for fewer."
        )


def require_product(sizes: dict[str, int], most: int) -> None:
    """Raise an InputError if sizes that are each within their limits are too much together."""
    product = math.prod(int(size) for size in sizes.values())
    if product > most:
        asked = " × ".join(f"{size:,} {name}" for name, size in sizes.items())
        raise InputError(
            f"{asked} make {product:,}, and the limit is {most:,}. Ask for fewer "
            f"{' or '.join(sizes)}."
        )


def resolve_seed(seed: SeedLike) -> int:
    """A whole number that can be recorded and reused: the one given, a generator's next, or new."""
    if seed is None:
        return secrets.randbelow(2**31)
    if hasattr(seed, "integers"):
        return int(seed.integers(2**31))
    require_whole(seed, option("seed"), 0)
    return int(seed)
