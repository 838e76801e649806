"""The hidden factors: how a model file lists them, and their parameters' values."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayes_spot.errors import InputError, reject_unknown
from bayes_spot.prices.history import COMMODITIES
from bayes_spot.process.laws import LAWS, Law
from bayes_spot.process.priors import Prior, lognormal

_TARGETS = ("both", "each", *COMMODITIES)


@dataclass(frozen=True)
class FactorSpec:
    """One entry of a model's factor list.

    `on` is "both" for one path that moves both commodities, "each" for an independent copy for
    each, or one commodity's name. With `loading`, power's exposure to a shared factor is a
    parameter; gas's is 1.
    """

    name: str
    law: str
    on: str
    loading: bool = False

    @classmethod
    def from_dict(cls, table: Any) -> FactorSpec:
        """Check and read one `[[factors]]` table."""
        if not isinstance(table, Mapping) or not {"name", "law", "on"} <= set(table):
            raise InputError("Each factor needs a `name`, a `law` and `on`.")
        reject_unknown(table, ("name", "law", "on", "loading"), "key in a factor")
        factor = cls(**table)
        if not isinstance(factor.name, str) or not re.fullmatch("[a-z][a-z0-9_]*", factor.name):
            raise InputError(f"Name the factor {factor.name!r} in lower-case letters and digits.")
        reject_unknown([factor.law], LAWS, "law")
        reject_unknown([factor.on], _TARGETS, f"`on` for the factor {factor.name}")
        if factor.on == "both" and factor.spiky:
            raise InputError(
                f"The factor {factor.name} is shared, so its law must be gaussian. "
                'Use on = "each" for spikes.'
            )
        if not isinstance(factor.loading, bool) or (factor.loading and factor.on != "both"):
            raise InputError(
                f'`loading` of {factor.name} is true or false, and true only with on = "both".'
            )
        return factor

    @property
    def spiky(self) -> bool:
        """Whether the law is other than Gaussian."""
        return self.law != "gaussian"

    @property
    def targets(self) -> tuple[str, ...]:
        """What each of its paths moves: "both", or a commodity."""
        return COMMODITIES if self.on == "each" else (self.on,)

    def default_priors(self) -> dict[str, Prior]:
        """Priors by variable name. Spikes are expected to be fast, and other factors slow."""
        fast = self.spiky or self.name == "spike"
        priors = {
            "speed": lognormal(20.0, 1.5) if fast else lognormal(2.0, 1.0),
            "sd": lognormal(0.25, 0.7) if fast else lognormal(0.3, 0.8),
            **LAWS[self.law].shape_priors,
        }
        if self.loading:
            priors["loading"] = lognormal(1.0, 0.5)
        return {f"{self.name}_{key}": prior for key, prior in priors.items()}

    def derived_name(self, key: str) -> str:
        """The main spike's alpha is plain `alpha`, as in the paper; others carry a prefix."""
        return key if self.name == "spike" else f"{self.name}_{key}"


@dataclass(frozen=True, eq=False)
class Factor:
    """One hidden path's parameters. NumPy values lead with a draw axis; tensors have none."""

    spec: FactorSpec
    target: str
    speed: Any
    sd: Any
    mean: Any
    shape: tuple[Any, ...]
    loadings: Any

    @property
    def law(self) -> Law:
        """Its stationary law."""
        return LAWS[self.spec.law]

    def scale_and_location(self, xp: Any = np) -> tuple[Any, Any]:
        """The `delta` and `loc` that map the law's standard variable to this factor."""
        return self.law.scale_and_location(self.sd, self.mean, self.shape, xp)

    def take(self, draws: np.ndarray) -> Factor:
        """The same factor at some of its draws."""
        values = {key: getattr(self, key)[draws] for key in ("speed", "sd", "mean", "loadings")}
        return replace(self, shape=tuple(value[draws] for value in self.shape), **values)
