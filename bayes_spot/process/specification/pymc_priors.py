"""Priors that name any continuous PyMC distribution. They too are saved as data.

PyMC is imported to check a new one and to evaluate it, but not to read one that was saved.
"""

from __future__ import annotations

import inspect
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayes_spot.errors import InputError, reject_unknown
from bayes_spot.process.priors import Prior, is_number

_BOUNDS = {"lower": -math.inf, "upper": math.inf}
_DRAWS = 200_000
_LEAST_KEPT = 1000
_PLAIN = "FAST_COMPILE"  # Evaluated once, so not worth compiling.


@dataclass(frozen=True)
class PymcPrior(Prior):
    """`arguments` go with `keywords`. `support` is the distribution's before any truncation."""

    keywords: tuple[str, ...] = ()
    support: tuple[float, float] = (-math.inf, math.inf)

    @classmethod
    def from_dict(cls, table: Mapping[str, Any], name: str) -> PymcPrior:
        """Check and read the form used in model files. `name` is for messages."""
        numbers = {k: v for k, v in table.items() if k not in ("distribution", "support")}
        for key, value in numbers.items():
            if not is_number(value):
                raise InputError(f"In the prior of {name}, {key} must be a number, not {value!r}.")
        family = table["distribution"]
        saved = table.get("support")
        own, low, high = saved or _examine(family, numbers, name)
        support = (-math.inf if low is None else low, math.inf if high is None else high)
        lower = max(float(numbers.get("lower", -math.inf)), support[0])
        upper = min(float(numbers.get("upper", math.inf)), support[1])
        if lower >= upper:
            raise InputError(f"The bounds of the prior of {name} leave it no value. Widen them.")
        keywords = tuple(key for key in numbers if own or key not in _BOUNDS)
        arguments = tuple(float(numbers[key]) for key in keywords)
        prior = cls(family, arguments, lower, upper, keywords=keywords, support=support)
        if not saved and len(_sample(prior)) < _LEAST_KEPT:
            raise InputError(
                f"The bounds of the prior of {name} keep under {_LEAST_KEPT / _DRAWS:.1%} of its "
                "probability. Move the distribution to within them."
            )
        return prior

    def to_dict(self) -> dict[str, Any]:
        """The form that `from_dict` reads. Under `support` it holds what PyMC was asked."""
        numbers = self.numbers
        own = bool(_BOUNDS.keys() & numbers)
        bounds = zip(_BOUNDS, (self.lower, self.upper), self.support, strict=True)
        numbers |= {key: bound for key, bound, end in bounds if bound != end}
        ends = [end if math.isfinite(end) else None for end in self.support]
        return {"distribution": self.distribution, **numbers, "support": [own, *ends]}

    @property
    def numbers(self) -> dict[str, float]:
        """The arguments by name."""
        return dict(zip(self.keywords, self.arguments, strict=True))

    @property
    def cuts(self) -> tuple[bool, bool]:
        """Whether the lower and the upper bound cut into the distribution's own support."""
        return self.lower != self.support[0], self.upper != self.support[1]

    def quantile(self, probability: ArrayLike) -> np.ndarray:
        """From a large fixed sample, since many distributions have no closed form."""
        sample = _sample(self)
        return np.interp(np.asarray(probability), _levels(sample), sample)

    def cdf(self, value: np.ndarray) -> np.ndarray:
        """From the same sample as `quantile`."""
        sample = _sample(self)
        return np.interp(value, sample, _levels(sample))


@lru_cache(32)
def _sample(prior: PymcPrior) -> np.ndarray:
    import pymc as pm

    numbers = {key: np.float64(value) for key, value in prior.numbers.items()}
    whole = getattr(pm, prior.distribution).dist(**numbers, size=_DRAWS)
    draws = prior.offset + pm.draw(whole, random_seed=0, mode=_PLAIN)
    return np.sort(draws[(prior.lower < draws) & (draws < prior.upper)])


def _levels(sample: np.ndarray) -> np.ndarray:
    return (np.arange(len(sample)) + 0.5) / len(sample)


def _examine(
    family: str, numbers: Mapping[str, float], name: str
) -> tuple[bool, float | None, float | None]:
    """Whether `lower` and `upper` are the distribution's own arguments, and its support."""
    import pymc as pm
    from pymc.distributions import continuous

    known = [x for x in continuous.__all__ if x not in ("Flat", "HalfFlat", "Interpolated")]
    reject_unknown([family], known, f"proper, continuous PyMC distribution for {name}")
    signature = inspect.signature(getattr(pm, family).dist).parameters.values()
    takes = [x.name for x in signature if not x.kind.name.startswith("VAR")]
    reject_unknown(numbers, dict.fromkeys([*takes, *_BOUNDS]), f"argument of {family} for {name}")
    try:
        with pm.Model(model=None) as model:
            rv = getattr(pm, family)(
                "x", **{k: np.float64(numbers[k]) for k in takes if k in numbers}
            )
        pm.logp(rv, pm.draw(rv, random_seed=0, mode=_PLAIN)).eval(mode=_PLAIN)
    except (TypeError, ValueError, ImportError, ZeroDivisionError) as error:
        reason = str(error).splitlines()[0]
        raise InputError(
            f"PyMC refuses the {family} prior of {name}: {reason}. It takes {', '.join(takes)}."
        ) from None
    ends = np.array([-np.inf, np.inf])
    transform = model.rvs_to_transforms[rv]
    if family == "VonMises":
        ends = np.array([-np.pi, np.pi])
    elif transform:
        ends = transform.backward(np.array([-600.0, 600.0]), *rv.owner.inputs).eval(mode=_PLAIN)
    low, high = (None if abs(x) > 1e200 else x * (abs(x) > 1e-200) for x in np.sort(ends).tolist())
    return "lower" in takes, low, high
