"""Priors as data, so that they can be saved, drawn from and overridden without PyMC."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayes_spot.errors import InputError

_ARGUMENTS = {
    "normal": ("mu", "sigma"),
    "lognormal": ("median", "sigma"),
    "halfnormal": ("sigma",),
    "gamma": ("alpha", "beta"),
    "uniform": (),
}


@dataclass(frozen=True)
class Prior:
    """A distribution for one number, truncated to `lower` and `upper`."""

    distribution: str
    arguments: tuple[float, ...]
    lower: float = -math.inf
    upper: float = math.inf

    @classmethod
    def from_dict(cls, table: Mapping[str, Any], name: str) -> Prior:
        """Check and read the form used in model files. `name` is for messages."""
        family = table.get("distribution") if isinstance(table, Mapping) else None
        if not isinstance(family, str) or family not in _ARGUMENTS:
            raise InputError(
                f"The prior of {name} needs a `distribution`, one of: {', '.join(_ARGUMENTS)}."
            )
        needed = _ARGUMENTS[family] or ("lower", "upper")
        numbers = {key: value for key, value in table.items() if key != "distribution"}
        if not set(needed) <= set(numbers) <= {*needed, "lower", "upper"}:
            raise InputError(
                f"The {family} prior of {name} takes {' and '.join(needed)}, and may be bounded "
                f"by lower and upper. It has: {', '.join(numbers) or 'nothing'}."
            )
        for key, value in numbers.items():
            signed = key in ("mu", "lower", "upper")
            if not is_number(value) or (value <= 0 and not signed):
                kind = "a number" if signed else "a positive number"
                raise InputError(f"In the prior of {name}, {key} must be {kind}, not {value!r}.")
        floor = _floor(family)
        lower, upper = max(numbers.get("lower", floor), floor), numbers.get("upper", math.inf)
        if lower >= upper:
            raise InputError(f"In the prior of {name}, upper must be above {lower:g}.")
        arguments = tuple(float(numbers[key]) for key in _ARGUMENTS[family])
        return cls(family, arguments, float(lower), float(upper))

    def to_dict(self) -> dict[str, Any]:
        """The form that `from_dict` reads."""
        numbers = dict(zip(_ARGUMENTS[self.distribution], self.arguments, strict=True))
        if self.lower > _floor(self.distribution):
            numbers["lower"] = self.lower
        if self.upper < math.inf:
            numbers["upper"] = self.upper
        return {"distribution": self.distribution, **numbers}

    def __str__(self) -> str:
        _, *numbers = self.to_dict().items()
        return f"{self.distribution}({', '.join(f'{key}={value:g}' for key, value in numbers)})"

    @property
    def truncated(self) -> bool:
        """Whether the bounds cut into the family's own support."""
        return self.lower > _floor(self.distribution) or self.upper < math.inf

    def shifted(self, offset: float) -> Prior:
        """This normal prior, moved along by `offset`."""
        mu, sigma = self.arguments
        return replace(self, arguments=(mu + offset, sigma))

    def quantile(self, probability: Any) -> np.ndarray:
        """The inverse distribution function; uniform numbers give draws."""
        whole = self._untruncated()
        low, high = whole.cdf([self.lower, self.upper])
        return whole.ppf(low + (high - low) * np.asarray(probability))

    def cdf(self, value: np.ndarray) -> np.ndarray:
        """The distribution function inside the bounds."""
        whole = self._untruncated()
        low, high = whole.cdf([self.lower, self.upper])
        return (whole.cdf(value) - low) / (high - low)

    def _untruncated(self) -> Any:
        from scipy import stats  # Slow to import, and a risk run has no use for it.

        match self.distribution, self.arguments:
            case "normal", (mu, sigma):
                return stats.norm(mu, sigma)
            case "lognormal", (median, sigma):
                return stats.lognorm(sigma, scale=median)
            case "halfnormal", (sigma,):
                return stats.halfnorm(scale=sigma)
            case "gamma", (alpha, beta):
                return stats.gamma(alpha, scale=1 / beta)
        return stats.uniform(self.lower, self.upper - self.lower)


def _floor(family: str) -> float:
    return -math.inf if family in ("normal", "uniform") else 0.0


def normal(mu: float, sigma: float) -> Prior:
    """A normal prior."""
    return Prior("normal", (mu, sigma))


def lognormal(median: float, sigma: float) -> Prior:
    """A prior whose logarithm is normal."""
    return Prior("lognormal", (median, sigma), lower=0.0)


def is_number(value: Any) -> bool:
    """Whether a value from a user is a finite real number."""
    real = isinstance(value, int | float | np.integer | np.floating)
    return real and not isinstance(value, bool) and math.isfinite(value)
