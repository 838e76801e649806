"""How risk is measured. Light enough for the command line to read its defaults from."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real

from bayes_spot.errors import InputError, reject_unknown
from bayes_spot.settings import STARTS, TRENDS, require_whole

type HorizonLike = str | float
type Horizons = HorizonLike | Iterable[HorizonLike]

POSITIONS = ("short", "long")
MAX_YEARS = 50
MIN_TAIL_PATHS = 5
_UNITS_A_YEAR = {"d": 365, "w": 52, "m": 12, "y": 1}


@dataclass(frozen=True)
class RiskSettings:
    """The options of `Fit.risk` that change its numbers."""

    horizons: tuple[str, ...] = ("6m", "1y", "3y")
    level: float = 0.95
    position: str = "short"
    rate: float = 0.05
    price_cap: float | None = None
    start: str = "latest"
    trend: str = "hold"
    scheme: str = "chain"
    importance_sampling: bool = False
    paths: int | None = None
    seed: int | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "horizons", horizon_labels(self.horizons))
        reject_unknown([self.position], POSITIONS, "position")
        reject_unknown([self.start], STARTS, "start")
        reject_unknown([self.trend], TRENDS, "trend")
        if not (isinstance(self.level, Real) and 0.5 <= self.level <= 0.9999):
            raise InputError(
                f"The level must be from 0.5 to 0.9999, such as 0.95, not {self.level!r}."
            )
        if not (isinstance(self.rate, Real) and -1 < self.rate < 1):
            raise InputError(
                f"The interest rate is a fraction a year, such as 0.05 for 5%, not {self.rate!r}."
            )
        cap = self.price_cap
        if cap is not None and not (isinstance(cap, Real) and cap > 0):
            raise InputError(f"The price cap must be a positive number, not {cap!r}.")
        if self.seed is not None:
            require_whole(self.seed, "The seed", 0)
        if self.paths is not None:
            least = self.paths_for_tail(MIN_TAIL_PATHS)
            require_whole(self.paths, f"At the level {self.level:g}, paths", least)

    @property
    def sign(self) -> int:
        """What turns a payoff into a loss: the short position pays it, and the long receives it."""
        return 1 if self.position == "short" else -1

    @property
    def other_trend(self) -> str:
        """The trend option that was not chosen."""
        return TRENDS[1 - TRENDS.index(self.trend)]

    def paths_for_tail(self, count: int) -> int:
        """The number of paths that puts `count` of them beyond the VaR."""
        return math.ceil(round(count / (1 - self.level), 6))


def horizon_labels(horizons: Horizons) -> tuple[str, ...]:
    """Distinct labels such as "6m", from one horizon, several, or a comma-separated text."""
    given = (
        horizons if isinstance(horizons, Iterable) and not isinstance(horizons, str) else [horizons]
    )
    texts = [text for item in given for text in str(item).replace(",", " ").split()]
    if not texts:
        raise InputError("Give at least one horizon, such as 1y.")
    return tuple(dict.fromkeys("{:g}{}".format(*parse_horizon(text)) for text in texts))


def parse_horizon(text: str) -> tuple[float, str]:
    """A horizon's count and unit: trading days, weeks, months or, if none is given, years."""
    match = re.fullmatch(r"(\d+\.?\d*|\.\d+)([dwmy]?)", text.lower())
    count, unit = (float(match[1]), match[2] or "y") if match else (0.0, "y")
    if count == 0 or not (unit == "y" or count.is_integer()):
        raise InputError(
            f"Cannot read the horizon {text!r}. Write it as 21d (trading days), 2w, 6m, 1y or 1.5y."
        )
    if count > MAX_YEARS * _UNITS_A_YEAR[unit]:
        raise InputError(
            f"The horizon {text} is over {MAX_YEARS} years. A bare number means years: "
            "write 252d for trading days, or 6m for months."
        )
    return count, unit
