"""Priors as data, so that they can be saved, drawn from and overridden without PyMC."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from bayes_spot.errors import InputError

if TYPE_CHECKING:
    from scipy.stats.distributions import rv_frozen

_ARGUMENTS = {
    "normal": ("mu", "sigma"),
    "lognormal": ("median", "sigma"),
    "halfnormal": ("sigma",),
    "gamma": ("alpha", "beta"),
    "uniform": (),
}


@dataclass(frozen=True)
class Prior:
    """A distribution for one number, moved along by `offset` and then kept within the bounds."""

    distribution: str
    arguments: tuple[float, ...]
    lower: float = -math.inf
    upper: float = math.inf
    offset: float = 0.0

    @classmethod
    def from_dict(cls, table: Mapping[str, Any], name: str) -> Prior:
        """Check and read the form used in model files. `name` is for messages."""
        family = table.get("distribution") if isinstance(table, Mapping) else None
        if not isinstance(family, str) or family not in _ARGUMENTS:
            raise InputError(
                f"The prior of {name} needs a `distribution`: one of {', '.join(_ARGUMENTS)}, or a "
                "continuous PyMC distribution by its own name, such as StudentT."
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
        lower = max(numbers.get("lower", floor), floor)
        upper = numbers.get("upper", math.inf)
        if lower >= upper:
            raise InputError(f"In the prior of {name}, upper must be above {lower:g}.")
        arguments = tuple(float(numbers[key]) for key in _ARGUMENTS[family])
        return cls(family, arguments, float(lower), float(upper))

    def to_dict(self) -> dict[str, Any]:
        """The form that `from_dict` reads."""
        numbers = self.numbers
        if self.lower > _floor(self.distribution):
            numbers["lower"] = self.lower
        if self.upper < math.inf:
            numbers["upper"] = self.upper
        return {"distribution": self.distribution, **numbers}

    def __str__(self) -> str:
        numbers = [item for item in self.to_dict().items() if isinstance(item[1], int | float)]
        return f"{self.distribution}({', '.join(f'{key}={value:g}' for key, value in numbers)})"

    @property
    def numbers(self) -> dict[str, float]:
        """The arguments by name."""
        return dict(zip(_ARGUMENTS[self.distribution], self.arguments, strict=True))

    @property
    def cuts(self) -> tuple[bool, bool]:
        """Whether the lower and the upper bound cut into the family's own support."""
        return self.lower > _floor(self.distribution), self.upper < math.inf

    def shifted(self, offset: float) -> Self:
        """This unbounded prior, moved along."""
        return replace(self, offset=self.offset + float(offset))

    def quantile(self, probability: ArrayLike) -> np.ndarray:
        """The inverse distribution function; uniform numbers give draws."""
        if self.distribution in ("normal", "lognormal"):  # Every fit needs these, and quickly.
            low, high = ndtr(self._standard([self.lower, self.upper]))
            z = ndtri(low + (high - low) * np.asarray(probability))
            centre, sigma = self.arguments
            if self.distribution == "lognormal":
                return centre * np.exp(sigma * z)
            return self.offset + centre + sigma * z
        whole = self._untruncated()
        low, high = whole.cdf([self.lower, self.upper])
        return whole.ppf(low + (high - low) * np.asarray(probability))

    def cdf(self, value: np.ndarray) -> np.ndarray:
        """The distribution function inside the bounds."""
        low, high = self._whole_cdf([self.lower, self.upper])
        return (self._whole_cdf(value) - low) / (high - low)

    def _standard(self, value: ArrayLike) -> np.ndarray:
        centre, sigma = self.arguments
        if self.distribution == "normal":
            return (np.asarray(value) - self.offset - centre) / sigma
        with np.errstate(divide="ignore"):
            return np.log(np.asarray(value) / centre) / sigma

    def _whole_cdf(self, value: ArrayLike) -> np.ndarray:
        if self.distribution in ("normal", "lognormal"):
            return ndtr(self._standard(value))
        return self._untruncated().cdf(value)

    def _untruncated(self) -> rv_frozen:
        from scipy import stats  # Slow to import, and a risk run has no use for it.

        match self.distribution, self.arguments:
            case "normal", (mu, sigma):
                return stats.norm(mu + self.offset, sigma)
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
    """A prior whose logarithm is normal, for a `Law`'s `shape_priors`.

    Parameters
    ----------
    median
        The median of the parameter itself.
    sigma
        The sd of its logarithm.

    Returns
    -------
    Prior

    Examples
    --------
    >>> print(lognormal(2, 0.5))
    lognormal(median=2, sigma=0.5)
    """
    return Prior("lognormal", (median, sigma), lower=0.0)


def is_number(value: object) -> bool:
    """Whether a value from a user is a finite real number."""
    if not isinstance(value, int | float | np.integer | np.floating):
        return False
    return not isinstance(value, bool) and math.isfinite(value)
