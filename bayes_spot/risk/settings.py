"""How risk is measured. Light enough for the command line to read its defaults from."""

from __future__ import annotations

import math
import re
from argparse import BooleanOptionalAction
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real

from bayes_spot.errors import InputError, option, reject_unknown
from bayes_spot.risk.units import UnitLike, Units
from bayes_spot.settings import require_product, require_size, require_whole
from bayes_spot.simulation.curves.periods import SPELLINGS, find_period
from bayes_spot.simulation.settings import SimulationSettings, declared

type HorizonLike = str | float
type Horizons = HorizonLike | Iterable[HorizonLike]

POSITIONS = ("short", "long")
FORMATS = (".json", ".xlsx", ".csv")
MAX_YEARS = 50
MIN_TAIL_PATHS = 5
USUAL_TAIL_PATHS = 50  # The fewest beyond the VaR, unless the paths are given.
MOST_OUTCOMES = 50_000_000  # Paths times horizons, each of which keeps a few numbers in memory.
TARGET_ERROR = 0.02  # The Monte Carlo error of the VaR and the ES, unless the paths are given.
END_ERROR = 0.05  # The same for each end of an interval.
BALANCE_OF_MONTH = "BOM"
_LEVEL = 0.95
_RATE = 0.05
_UNITS_A_YEAR = {"d": 365, "w": 52, "m": 12, "q": 4, "s": 2, "y": 1}
_ROLLING = "D+1, W+1, M+1, Q+1, S+1, Y+1 or BOM (the balance of the month)"


def number_or_auto(text: str) -> int | str:
    """What `--paths` takes. Argparse names this function when it refuses a value."""
    return text if text == "auto" else int(text)


@dataclass(frozen=True)
class RiskSettings(SimulationSettings):
    """The options of `Fit.risk` that are plain numbers and words."""

    horizons: tuple[str, ...] = declared(
        ("6m", "1y", "3y"),
        "risk",
        nargs="+",
        metavar="H",
        help="spans such as 21d (trading days), 2w, 6m or 1y; delivery periods such as "
        f"{SPELLINGS}; or rolling ones: {_ROLLING} (default: 6m,1y,3y)",
    )
    level: float = declared(
        _LEVEL, "risk", type=float, metavar="P", help=f"of VaR and ES (default: {_LEVEL})"
    )
    position: str = declared(
        "short", "risk", choices=POSITIONS, help="long is the owner's (default: short)"
    )
    rate: float = declared(
        _RATE,
        "risk",
        "--rate",
        "--interest-rate",
        type=float,
        metavar="R",
        help=f"continuously compounded interest (default: {_RATE})",
    )
    currency: str | None = declared(
        None, "risk", metavar="CODE", help="that of the prices, such as EUR: it labels the amounts"
    )
    unit: UnitLike | None = declared(
        None,
        "risk",
        metavar="UNIT",
        help="what the prices are for, such as MWh or gas=MMBtu,power=MWh: it labels the volumes",
    )
    paths: int | None = declared(
        None,
        "risk",
        type=number_or_auto,
        metavar="N",
        help="(default: auto, 128 for each draw, and more while the error is over 2%%)",
    )
    importance_sampling: bool = declared(
        False,
        "risk",
        action=BooleanOptionalAction,
        help="steer paths towards the tail, at several times the cost of a path: use it only "
        "for a short position's ES at levels from 0.99, and otherwise raise --paths",
    )
    var_limit: float | Mapping[str, float] | None = declared(
        None,
        "risk",
        action="append",
        metavar="[HORIZON=]AMOUNT",
        help="the highest VaR allowed at one horizon, or at each; may be repeated. A breach is "
        "marked in the output, and the exit status is 3",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "horizons", horizon_labels(self.horizons))
        object.__setattr__(self, "var_limit", _checked_limit(self.var_limit))
        reject_unknown([self.position], POSITIONS, "position")
        if not (isinstance(self.level, Real) and 0.5 <= self.level <= 0.9999):
            raise InputError(
                f"The level must be from 0.5 to 0.9999, such as 0.95, not {self.level!r}."
            )
        if not (isinstance(self.rate, Real) and -1 < self.rate < 1):
            raise InputError(
                f"The interest rate is a fraction a year, such as 0.05 for 5%, not {self.rate!r}."
            )
        object.__setattr__(self, "unit", self.units.unit or None)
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
    def units(self) -> Units:
        """The currency and the units that were asked for. A plant may state those left out."""
        return Units.checked(self.currency, self.unit)

    def limit_at(self, horizon: str) -> float | None:
        """The highest VaR allowed at a horizon, if it has a limit."""
        limit = self.var_limit
        return limit.get(horizon) if isinstance(limit, Mapping) else limit

    def paths_for_tail(self, count: int) -> int:
        """The number of paths that puts `count` of them beyond the VaR."""
        return math.ceil(round(count / (1 - self.level), 6))


def _checked_limit(limit: object) -> float | dict[str, float] | None:
    def checked(amount: object) -> float:
        if isinstance(amount, bool) or not (
            isinstance(amount, Real) and 0 < float(amount) < math.inf
        ):
            raise InputError(f"{option('var_limit')} takes a positive amount, not {amount!r}.")
        return float(amount)

    if isinstance(limit, Mapping):
        return {label: checked(x) for key, x in limit.items() for label in horizon_labels(key)}
    return None if limit is None else checked(limit)


def horizon_labels(horizons: Horizons) -> tuple[str, ...]:
    """Distinct labels such as "6m" or "Q1-09", from one horizon, several, or a text of several."""
    given = (
        horizons if isinstance(horizons, Iterable) and not isinstance(horizons, str) else [horizons]
    )
    labels = []
    for part in ",".join(map(str, given)).split(","):
        words = part.split()
        while words:
            label, words = _first_label(words)
            labels.append(label)
    if not labels:
        raise InputError("Give at least one horizon, such as 1y.")
    require_size(len(set(labels)), "horizons")
    return tuple(dict.fromkeys(labels))


def _first_label(words: list[str]) -> tuple[str, list[str]]:
    """The horizon that these words begin with, and the rest. A period such as "Q1 09" takes two."""
    for used in range(len(words), 0, -1):
        text = " ".join(words[:used])
        rolling = parse_rolling(text)
        if rolling:
            unit, ahead = rolling
            return f"{unit}+{ahead}" if ahead else BALANCE_OF_MONTH, words[used:]
        period = find_period(text)
        if period:
            return str(period), words[used:]
    count, unit = parse_horizon(words[0])
    return f"{count:g}{unit}", words[1:]


def parse_rolling(text: str) -> tuple[str, int] | None:
    """A rolling horizon's unit, and how many of them it lies ahead. BOM lies none ahead."""
    if re.fullmatch(r"bom|balmo|balance[- ]of[- ](the[- ])?month", text.lower()):
        return "M", 0
    match = re.fullmatch(r"([DWMQSY]) ?\+ ?([0-9]{1,6})", text.upper())
    if not match:
        return None
    unit, ahead = match[1], int(match[2])
    if not 0 < ahead <= MAX_YEARS * _UNITS_A_YEAR[unit.lower()]:
        raise InputError(
            f"The horizon {text} must lie from one period to {MAX_YEARS} years ahead, as in "
            f"{_ROLLING}."
        )
    return unit, ahead


def parse_horizon(text: str) -> tuple[float, str]:
    """A horizon's count and unit: trading days, weeks, months or, if none is given, years."""
    match = re.fullmatch(r"(\d+\.?\d*|\.\d+)([dwmy]?)", text.lower())
    count, unit = (float(match[1]), match[2] or "y") if match else (0.0, "y")
    if count == 0 or not (unit == "y" or count.is_integer()):
        raise InputError(
            f"Cannot read the horizon {text!r}. Write it as 21d (trading days), 2w, 6m, 1y or "
            f"1.5y; as a delivery period: {SPELLINGS}; or as a rolling one: {_ROLLING}."
        )
    if count > MAX_YEARS * _UNITS_A_YEAR[unit]:
        raise InputError(
            f"The horizon {text} is over {MAX_YEARS} years. A bare number means years: "
            "write 252d for trading days, or 6m for months."
        )
    return count, unit
