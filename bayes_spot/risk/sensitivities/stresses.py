"""Scenarios: prices scaled or shifted, or parameters changed."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_spot.errors import InputError, option, reject_unknown
from bayes_spot.files import PathLike
from bayes_spot.prices.history import CARBON, COMMODITIES
from bayes_spot.process.carbon import CARBON_PRIORS
from bayes_spot.process.draws import Draws
from bayes_spot.process.specification.toml_file import read_toml
from bayes_spot.risk.future_prices import PriceForecast
from bayes_spot.risk.positions.book import Book
from bayes_spot.risk.positions.checks import require_number
from bayes_spot.risk.positions.plant import Plant
from bayes_spot.risk.positions.terms import EMISSION_FACTORS, carbon_prices
from bayes_spot.simulation.curves.periods import parse_period
from bayes_spot.simulation.curves.quotes import CURVE_NAMES, Curve, within
from bayes_spot.simulation.paths import PricePaths, series_of

type Scenarios = Mapping[str, object] | PathLike
type StressLike = Scenarios | Sequence[Scenarios]

_KEYS = ("scale", "shift", "value", "period")


@dataclass(frozen=True)
class Move:
    """`target`, a price or a parameter, becomes `scale` times itself plus `shift`."""

    target: str
    scale: float = 1.0
    shift: float = 0.0
    period: str | None = None

    def __str__(self) -> str:
        if self.scale == 0:
            return f"{self.target} = {self.shift:g}"
        scale = f" × {self.scale:g}" if self.scale != 1 or not self.shift else ""
        shift = f" {'+' if self.shift > 0 else '−'} {abs(self.shift):g}" if self.shift else ""
        return f"{self.target}{scale}{shift}" + (f" in {self.period}" if self.period else "")

    def to_table(self) -> dict[str, object]:
        """As a scenario file has it."""
        if self.scale == 0:
            return {"value": self.shift}
        period = {"period": self.period} if self.period else {}
        return {"scale": self.scale, "shift": self.shift, **period}

    def applied(self, prices: np.ndarray, dates: pd.DatetimeIndex) -> np.ndarray:
        """These prices, whose last axis is the dates, moved on the days of the period."""
        days = within(parse_period(self.period), dates) if self.period else True
        return prices * np.where(days, self.scale, 1.0) + np.where(days, self.shift, 0.0)

    def columns(self, draws: Draws) -> list[int]:
        """The places of the parameters that the target names: one, or a whole variable."""
        target = re.sub(r"\.(gas|power)$", r"[\1]", self.target).replace(" ", "")
        return [
            k
            for k, parameter in enumerate(draws.layout.parameters)
            if target in (parameter.variable, parameter.name.replace(" ", ""))
        ]


@dataclass(frozen=True)
class Stress:
    """A named scenario."""

    name: str
    moves: tuple[Move, ...]

    def __str__(self) -> str:
        return ", ".join(map(str, self.moves))

    @property
    def of_parameters(self) -> list[Move]:
        """The moves that change the model."""
        return [move for move in self.moves if move.target not in CURVE_NAMES]

    def to_table(self) -> dict[str, list[dict[str, object]]]:
        """As a scenario file has it."""
        targets = dict.fromkeys(move.target for move in self.moves)
        return {name: [x.to_table() for x in self.moves if x.target == name] for name in targets}

    def prices(self, paths: PricePaths) -> PricePaths:
        """The paths with their prices moved. The cap and the floor move with them."""
        for move in self.moves:
            if move.target in series_of(paths):
                moved = move.applied(getattr(paths, move.target), paths.dates)
                if move.target == CARBON:  # A shift can be more than a path's whole price.
                    moved = np.maximum(moved, 0)
                paths = replace(paths, **{move.target: moved})
        return paths

    def book(self, book: Book, forecast: PriceForecast) -> Book:
        """The book with its plants' fixed carbon prices moved."""
        moves = [move for move in self.moves if move.target == CARBON]
        fixed = book._pays_fixed_carbon(forecast.series) if moves else {}
        if moves and not fixed and CARBON not in forecast.series:
            raise InputError(
                f"The stress {self.name!r} moves the carbon price, which needs a plant with an "
                f"emission_factor: {EMISSION_FACTORS}."
            )
        dates = forecast.planning_dates
        repriced = {name: self._repriced(plant, moves, dates) for name, plant in fixed.items()}
        return replace(book, plants={**book.plants, **repriced})

    def _repriced(self, plant: Plant, moves: list[Move], dates: pd.DatetimeIndex) -> Plant:
        prices = carbon_prices(plant, dates)
        if not prices.any() and not any(move.shift for move in moves):
            raise InputError(
                f"The stress {self.name!r} scales a carbon price of zero. Give the plant a "
                "carbon_price, or give the stress a shift."
            )
        for move in moves:
            prices = move.applied(prices, dates)
        if prices.min() < 0:
            raise InputError(
                f"The stress {self.name!r} takes the carbon price to {prices.min():g}, and it "
                "cannot be negative. Give a smaller shift, or scale it instead."
            )
        return replace(plant, carbon_price=Curve.of_days(pd.Series(prices, dates), "carbon"))

    def parameters(self, draws: Draws) -> Draws:
        """The draws with their parameters moved."""
        values = draws.values.copy()
        for move in self.of_parameters:
            columns = move.columns(draws)
            values[:, columns] = move.scale * values[:, columns] + move.shift
        groups = [factor.default_priors() for factor in draws.spec.hidden]
        if draws.spec.emission_factor:
            groups.append(CARBON_PRIORS)
        for priors in groups:
            for variable, prior in priors.items():
                if prior.lower == 0 and (values[:, draws.layout.index[variable]] <= 0).any():
                    raise InputError(
                        f"The stress {self.name!r} takes {variable} to zero or below, and it must "
                        "be positive. Scale it instead."
                    )
        return replace(draws, values=values)

    def require_known(self, models: Sequence[Draws]) -> None:
        """Raise an InputError unless some model has each parameter, and all can take the moves."""
        if any(self.name in draws.layout.index for draws in models):
            raise InputError(
                f"The stress {self.name!r} has a parameter's name, but would move {self}. To move "
                f"the parameter for one commodity, write {self.name}[gas]; otherwise rename it."
            )
        for move in self.of_parameters:
            if not any(move.columns(draws) for draws in models):
                known = dict.fromkeys(name for draws in models for name in draws.layout.index)
                reject_unknown([move.target], [*CURVE_NAMES, *known], f"key in {self.name!r}")
        for draws in models:
            self.parameters(draws)


def read_stresses(given: StressLike | None) -> tuple[Stress, ...]:
    """From one scenario, a table of named ones, a TOML file of those, or a list of any of these."""
    if given is None:
        return ()
    if isinstance(given, str | os.PathLike):
        return read_toml(given, "stress", _from_table)
    if isinstance(given, Mapping):
        return _from_table(given)
    if not isinstance(given, Sequence):
        raise InputError(f"{option('stress')} takes scales such as {{'gas': 2}}, not {given!r}.")
    found = tuple(dict.fromkeys(stress for item in given for stress in read_stresses(item)))
    names = [stress.name for stress in found]
    twice = [name for name in names if names.count(name) > 1]
    if twice:
        raise InputError(f"Two stresses are named {twice[0]!r}. Rename one.")
    return found


def _from_table(table: Mapping[str, object]) -> tuple[Stress, ...]:
    named = {
        name: moves
        for name, moves in table.items()
        if isinstance(moves, Mapping) and not (moves and set(moves) <= set(_KEYS))
        if name not in COMMODITIES or set(moves) & set(CURVE_NAMES)
    }
    found = [_scenario(str(name), moves) for name, moves in named.items()]
    loose = {key: item for key, item in table.items() if key not in named}
    if loose or not table:
        unnamed = _scenario("the stress", loose)
        found.insert(0, replace(unnamed, name=str(unnamed)))
    return tuple(found)


def _scenario(name: str, table: Mapping[str, object]) -> Stress:
    moves: list[Move] = []
    for target, given in table.items():
        if isinstance(given, Mapping) and given and set(given) <= set(COMMODITIES):
            # TOML reads spike_sd.gas as a table within a table.
            moves += _scenario(name, {f"{target}[{side}]": x for side, x in given.items()}).moves
        else:
            moves += [
                _move(str(target), x) for x in (given if isinstance(given, list) else [given])
            ]
    if not moves:
        raise InputError(f"Nothing is changed in {name!r}. Add a line such as gas = 2.")
    return Stress(name, tuple(moves))


def _move(target: str, given: object) -> Move:
    table: dict[str, Any] = dict(given) if isinstance(given, Mapping) else {"scale": given}
    keys = [key for key in _KEYS if key != ("value" if target in CURVE_NAMES else "period")]
    reject_unknown(table, keys, f"key in the stress of {target}")
    if not set(table) - {"period"} or ("value" in table and len(table) > 1):
        raise InputError(f"Give {target} a scale, a shift or both; or a parameter a value alone.")
    for key in set(table) - {"period"}:
        least = 0 if key == "scale" else -np.inf
        require_number(table[key], f"The {key} of {target} in a stress", above=least)
    if "value" in table:
        return Move(target, 0.0, float(table["value"]))
    period = str(parse_period(table["period"])) if "period" in table else None
    return Move(target, float(table.get("scale", 1)), float(table.get("shift", 0)), period)
