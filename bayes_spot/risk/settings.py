"""How risk is measured. Light enough for the command line to read its defaults from."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real

from bayes_spot.errors import InputError, option, reject_unknown
from bayes_spot.settings import STARTS, TRENDS, require_product, require_size, require_whole
from bayes_spot.simulation.by_commodity import ByCommodity, by_commodity
from bayes_spot.simulation.curves.periods import SPELLINGS, find_period

type HorizonLike = str | float
type Horizons = HorizonLike | Iterable[HorizonLike]

POSITIONS = ("short", "long")
FORMATS = (".json", ".xlsx", ".csv")
BASES = ("base", "weekdays")
MAX_YEARS = 50
MIN_TAIL_PATHS = 5
MOST_OUTCOMES = 50_000_000  # Paths times horizons, each of which keeps a few numbers in memory.
_UNITS_A_YEAR = {"d": 365, "w": 52, "m": 12, "y": 1}


@dataclass(frozen=True)
class RiskSettings:
    """The options of `Fit.risk` that are plain numbers and words."""

    horizons: tuple[str, ...] = ("6m", "1y", "3y")
    level: float = 0.95
    position: str = "short"
    rate: float = 0.05
    price_cap: ByCommodity | None = None
    start: str = "latest"
    trend: str = "hold"
    scheme: str = "chain"
    importance_sampling: bool = False
    paths: int | None = None
    seed: int | None = None
    price_floor: ByCommodity | None = None
    forward_basis: str | None = None
    weekday_ratio: ByCommodity | None = None
    compiled: bool = True
    currency: str | None = None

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
        by_commodity(self.price_cap, "price_cap")
        by_commodity(self.price_floor, "price_floor", above=-math.inf)
        by_commodity(self.weekday_ratio, "weekday_ratio")
        if self.forward_basis is not None:
            reject_unknown([self.forward_basis], BASES, "basis of the forward curve")
        if self.weekday_ratio is not None and self.forward_basis != "base":
            raise InputError(
                f"{option('weekday_ratio')} converts baseload quotes, so give "
                f"{option('forward_basis', 'base')} with it."
            )
        if self.currency is not None and not (
            isinstance(self.currency, str) and re.fullmatch(r"\S{1,8}", self.currency)
        ):
            raise InputError(f"The currency is a short label, such as EUR, not {self.currency!r}.")
        if self.seed is not None:
            require_whole(self.seed, option("seed"), 0)
        if self.paths is not None:
            least = self.paths_for_tail(MIN_TAIL_PATHS)
            require_whole(self.paths, f"At the level {self.level:g}, {option('paths')}", least)
            require_size(self.paths, "paths")
            require_product({"paths": self.paths, "horizons": len(self.horizons)}, MOST_OUTCOMES)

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
    """Distinct labels such as "6m" or "Q1-09", from one horizon, several, or a text of several."""
    given = (
        horizons if isinstance(horizons, Iterable) and not isinstance(horizons, str) else [horizons]
    )
    labels = []
    for words in (part.split() for item in given for part in str(item).split(",")):
        while words:
            # A period's name may hold spaces, as "Q1 09" does.
            named = ((n, find_period(" ".join(words[:n]))) for n in range(len(words), 0, -1))
            count, period = next((pair for pair in named if pair[1]), (1, None))
            labels.append(str(period) if period else "{:g}{}".format(*parse_horizon(words[0])))
            words = words[count:]
    if not labels:
        raise InputError("Give at least one horizon, such as 1y.")
    require_size(len(set(labels)), "horizons")
    return tuple(dict.fromkeys(labels))


def parse_horizon(text: str) -> tuple[float, str]:
    """A horizon's count and unit: trading days, weeks, months or, if none is given, years."""
    match = re.fullmatch(r"(\d+\.?\d*|\.\d+)([dwmy]?)", text.lower())
    count, unit = (float(match[1]), match[2] or "y") if match else (0.0, "y")
    if count == 0 or not (unit == "y" or count.is_integer()):
        raise InputError(
            f"Cannot read the horizon {text!r}. Write it as 21d (trading days), 2w, 6m, 1y or "
            f"1.5y, or as a delivery period: {SPELLINGS}."
        )
    if count > MAX_YEARS * _UNITS_A_YEAR[unit]:
        raise InputError(
            f"The horizon {text} is over {MAX_YEARS} years. A bare number means years: "
            "write 252d for trading days, or 6m for months."
        )
    return count, unit
