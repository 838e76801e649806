"""A prior of any shape, kept as a table of its log density, so that it is saved as data.

The table is a cubic spline over even steps of asinh((u - centre) / scale), where u is the parameter
on the whole real line. So the knots are close in the bulk, and still reach far into the tails.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from bayes_spot.errors import InputError
from bayes_spot.process.laws import Array
from bayes_spot.process.priors import Prior

TABULATED = "tabulated"
_STEPS_A_KNOT = 16  # Of the sums that give the distribution function.


@dataclass(frozen=True)
class TabulatedPrior(Prior):
    """`logps` are at knots from the first of `reach` to the second. `label` is PyMC's own."""

    label: str = ""
    centre: float = 0.0
    scale: float = 1.0
    reach: tuple[float, float] = (-1.0, 1.0)
    logps: tuple[float, ...] = field(default=(), repr=False)

    @classmethod
    def from_dict(cls, table: Mapping[str, Any], name: str) -> TabulatedPrior:
        """Read what `to_dict` wrote."""
        try:
            return cls(
                TABULATED,
                (),
                float(table.get("lower", -math.inf)),
                float(table.get("upper", math.inf)),
                label=str(table["label"]),
                centre=float(table["centre"]),
                scale=float(table["scale"]),
                reach=(float(table["reach"][0]), float(table["reach"][1])),
                logps=tuple(map(float, table["logps"])),
            )
        except (LookupError, TypeError, ValueError):
            raise InputError(
                f"The tabulated prior of {name} is not whole. Give its PyMC distribution again."
            ) from None

    def to_dict(self) -> dict[str, Any]:
        """The form that a fit's file holds."""
        bounds = {"lower": self.lower, "upper": self.upper}
        table: dict[str, Any] = {"distribution": TABULATED, "label": self.label}
        table |= {key: bound for key, bound in bounds.items() if math.isfinite(bound)}
        table |= {"centre": self.centre, "scale": self.scale}
        return table | {"reach": list(self.reach), "logps": list(self.logps)}

    def __str__(self) -> str:
        return self.label

    @property
    def numbers(self) -> dict[str, float]:
        """It has no arguments that could be set."""
        return {}

    @property
    def cuts(self) -> tuple[bool, bool]:
        """Any truncation is in the table already."""
        return False, False

    def logp(self, value: Array, xp: ModuleType = np) -> Array:
        """The log density before any offset. Beyond the table it goes on in a straight line."""
        first, last = self.reach
        step = (last - first) / (len(self.logps) - 1)
        standard = (self.unbounded(value, xp) - self.centre) / self.scale
        place = xp.clip(xp.arcsinh(standard), first, last)
        knot = xp.floor((place - first) / step).astype("int64")
        knot = xp.clip(knot, 0, len(self.logps) - 2)
        a, b, c, d = (xp.take(row, knot) for row in self._cubics)
        x = place - (first + step * knot)
        slope = ((3 * a * x + 2 * b) * x + c) / xp.cosh(place)
        logp = ((a * x + b) * x + c) * x + d + slope * (standard - xp.sinh(place))
        return xp.where((value > self.lower) & (value < self.upper), logp, -np.inf)

    def quantile(self, probability: ArrayLike) -> np.ndarray:
        """The inverse distribution function."""
        values, levels = self.distribution_function
        return self.offset + np.interp(np.asarray(probability), levels / levels[-1], values)

    def cdf(self, value: np.ndarray) -> np.ndarray:
        """The distribution function."""
        values, levels = self.distribution_function
        return np.interp(value - self.offset, values, levels / levels[-1])

    @cached_property
    def distribution_function(self) -> tuple[np.ndarray, np.ndarray]:
        """Values, and the integral of the density up to each."""
        values = self.at(np.linspace(*self.reach, _STEPS_A_KNOT * len(self.logps)))
        density = np.exp(self.logp(values))
        masses = np.diff(values) * (density[1:] + density[:-1]) / 2
        return values, np.r_[0, masses.cumsum()]

    def unbounded(self, value: Array, xp: ModuleType = np) -> Array:
        """The parameter on the whole real line."""
        if math.isinf(self.lower) and math.isinf(self.upper):
            return value
        above = xp.log(value - self.lower) if math.isfinite(self.lower) else 0.0
        below = xp.log(self.upper - value) if math.isfinite(self.upper) else 0.0
        return above - below

    def at(self, places: np.ndarray) -> np.ndarray:
        """The parameter at these places along the table."""
        u = self.centre + self.scale * np.sinh(places)
        if math.isfinite(self.upper - self.lower):
            return self.lower + (self.upper - self.lower) * expit(u)
        if math.isfinite(self.lower):
            return self.lower + np.exp(u)
        if math.isfinite(self.upper):
            return self.upper - np.exp(-u)
        return u

    @cached_property
    def _cubics(self) -> np.ndarray:
        from scipy.interpolate import CubicSpline  # Slow to import, and few fits need it.

        return CubicSpline(np.linspace(*self.reach, len(self.logps)), self.logps).c
