"""The hidden factors: how a model file lists them, and their parameters' values."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from types import ModuleType
from typing import Any

import numpy as np

from bayes_spot.errors import InputError, reject_unknown
from bayes_spot.prices.history import COMMODITIES
from bayes_spot.process.laws import LAWS, Array, Law
from bayes_spot.process.priors import Prior, lognormal, normal
from bayes_spot.process.seasons import MONTHS, amplitudes, volatilities

DIRECTIONS = ("up", "down")
NOISE = "noise"  # In a model with sided spikes, the name of a price's everyday Gaussian noise.
_KEYS = ("name", "law", "on", "loading", "seasonal")
_TARGETS = ("both", "each", *COMMODITIES)


@dataclass(frozen=True)
class FactorSpec:
    """One entry of a model's factor list.

    `on` is "both" for one path that moves both commodities, "each" for an independent copy for
    each, or one commodity's name. With `loading`, power's exposure to a shared factor is a
    parameter; gas's is 1. A `seasonal` spike's size and direction vary over the year, and so does
    the size of seasonal noise. `family` is the law that bore the name `law` when this was made.
    """

    name: str
    law: str
    on: str
    loading: bool = False
    seasonal: bool = False
    family: Law = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        reject_unknown([self.law], LAWS, "law")
        object.__setattr__(self, "family", LAWS[self.law])

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        LAWS[self.law] = self.family  # A worker has not run the code that defines a user's law.

    @classmethod
    def from_dict(cls, table: Any) -> FactorSpec:
        """Check and read one `[[factors]]` table."""
        if not isinstance(table, Mapping) or not {"name", "law", "on"} <= set(table):
            raise InputError("Each factor needs a `name`, a `law` and `on`.")
        reject_unknown(table, _KEYS, "key in a factor")
        factor = cls(**table)
        if not isinstance(factor.name, str) or not re.fullmatch("[a-z][a-z0-9_]*", factor.name):
            raise InputError(f"Name the factor {factor.name!r} in lower-case letters and digits.")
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
        has_seasons = factor.spiky or factor.is_noise
        if not isinstance(factor.seasonal, bool) or (factor.seasonal and not has_seasons):
            raise InputError(
                f"`seasonal` of {factor.name} is true or false, and true only for a spike law or "
                f"the factor {NOISE}."
            )
        return factor

    def to_dict(self) -> dict[str, Any]:
        """The form that `from_dict` reads."""
        return {key: getattr(self, key) for key in _KEYS}

    @property
    def spiky(self) -> bool:
        """Whether the law is other than Gaussian."""
        return self.law != "gaussian"

    @property
    def is_noise(self) -> bool:
        """Whether it is a price's everyday noise, should the model have sided spikes."""
        return self.name == NOISE and not self.spiky and self.on != "both"

    @property
    def targets(self) -> tuple[str, ...]:
        """What each of its paths moves: "both", or a commodity."""
        return COMMODITIES if self.on == "each" else (self.on,)

    @property
    def waves(self) -> tuple[str, ...]:
        """The keys of the harmonics by which it varies over the year."""
        if not self.seasonal:
            return ()
        return DIRECTIONS if self.spiky else ("season",)

    def default_priors(self) -> dict[str, Prior]:
        """Priors by variable name. Spikes are expected to be fast, and other factors slow."""
        fast = self.spiky or self.name == "spike"
        priors = {
            "speed": lognormal(20.0, 1.5) if fast else lognormal(2.0, 1.0),
            "sd": lognormal(0.25, 0.7) if fast else lognormal(0.3, 0.8),
            **self.family.shape_priors,
        }
        if self.loading:
            priors["loading"] = lognormal(1.0, 0.5)
        priors |= dict.fromkeys(self.waves, normal(0.0, 0.3))
        if self.seasonal and self.spiky:
            priors["tilt"] = normal(0.0, 0.6)
        return {f"{self.name}_{key}": prior for key, prior in priors.items()}

    def derived_name(self, key: str) -> str:
        """The main spike's alpha is plain `alpha`, as in the paper; others carry a prefix."""
        return key if self.name == "spike" else f"{self.name}_{key}"


# The log of a drifting scale. Gas's multiplies the factors that move gas, and power's the rest.
SCALE = FactorSpec("scale", "gaussian", "each")
# In a model with sided spikes, that of power's downward spikes. It comes after the other two.
TROUGH_SCALE = FactorSpec("trough_scale", "gaussian", "power")


@dataclass(frozen=True, eq=False)
class Factor:
    """One hidden path's parameters. NumPy values lead with a draw axis; tensors have none.

    `waves` holds a seasonal spike's coefficients, upward and downward, and then its tilt; or those
    of seasonal noise. With a `trough_scale`, a spike's downward part drifts apart from the rest.
    """

    spec: FactorSpec
    target: str
    speed: Array
    sd: Array
    mean: Array
    shape: tuple[Array, ...]
    loadings: Array
    waves: tuple[Array, ...] = ()
    trough_scale: bool = False

    @property
    def law(self) -> Law:
        """Its stationary law."""
        return self.spec.family

    @property
    def scaled_by(self) -> int:
        """Which drifting scale multiplies it or, if it is a spike, its upward part."""
        return int(self.target == "power")

    @property
    def troughs_scaled_by(self) -> int:
        """Which drifting scale multiplies a spike's downward part."""
        return len(COMMODITIES) if self.trough_scale else self.scaled_by

    def scale_and_location(self, xp: ModuleType = np) -> tuple[Array, Array]:
        """The `delta` and `loc` that map the law's standard variable to this factor."""
        return self.law.scale_and_location(self.sd, self.mean, self.shape, xp)

    @cached_property
    def season(self) -> np.ndarray:
        """By (draw, month): the amplitudes up and down, and what the factor adds at its `pivot`.

        A Gaussian factor's two amplitudes are the same, and multiply its shocks.
        """
        if not (self.waves and self.spec.spiky):
            size = volatilities(self.waves[0]) if self.waves else np.ones(MONTHS)
            return np.stack(np.broadcast_arrays(size, size, self.mean[:, None]), axis=-1)
        sizes = amplitudes(np.stack(self.waves[:2], axis=1), self.waves[2])
        u, weights = self.law.nodes(self.shape, count=128)
        delta, _ = self.scale_and_location()
        x = delta[:, None] * u
        sides = np.stack([np.maximum(x, 0), np.minimum(x, 0)], axis=1)
        mean = (sides @ weights[..., None] * sizes).sum(axis=1)
        square = (sides**2 @ weights[..., None] * sizes**2).sum(axis=1)
        # Every month keeps the factor's mean, and the year as a whole its sd.
        scale = (self.sd / np.sqrt((square - mean**2).mean(axis=1)))[:, None]
        up, down = scale * sizes.swapaxes(0, 1)
        return np.stack([up, down, self.mean[:, None] - scale * mean], axis=-1)

    @cached_property
    def pivot(self) -> np.ndarray:
        """By draw, the value that parts upward spikes from downward ones."""
        return self.scale_and_location()[1] if self.waves and self.spec.spiky else self.mean

    def in_season(self, values: np.ndarray, owner: np.ndarray, month: np.ndarray) -> np.ndarray:
        """What values add to the price. The first axis goes with `owner`, the rest with `month`."""
        if not self.waves:
            return values + np.zeros(month.shape)
        up, down, centre = np.moveaxis(self.season[owner][:, month], -1, 0)
        excess = values - np.expand_dims(self.pivot[owner], tuple(range(1, up.ndim)))
        return centre + excess * np.where(excess > 0, up, down)

    @cached_property
    def mean_rise(self) -> np.ndarray:
        """By (draw, month), the mean of what a spike adds above its `pivot`."""
        u, weights = self.law.nodes(self.shape, count=128)
        delta, loc = self.scale_and_location()
        excess = (loc - self.pivot)[:, None] + delta[:, None] * u
        rise = (weights * np.maximum(excess, 0)).sum(axis=1)
        return rise[:, None] * self.season[..., 0]

    def sides(
        self, values: np.ndarray, owner: np.ndarray, month: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """`in_season` less the spike's mean, as an upward and a downward part of mean zero."""
        up = self.season[owner][:, month, 0]
        by_draw = tuple(range(1, up.ndim))
        excess = values - np.expand_dims(self.pivot[owner], by_draw)
        upward = up * np.maximum(excess, 0) - self.mean_rise[owner][:, month]
        whole = self.in_season(values, owner, month) - np.expand_dims(self.mean[owner], by_draw)
        return upward, whole - upward

    def take(self, draws: np.ndarray) -> Factor:
        """The same factor at some of its draws."""
        values = {key: getattr(self, key)[draws] for key in ("speed", "sd", "mean", "loadings")}
        shape = tuple(x[draws] for x in self.shape)
        waves = tuple(x[draws] for x in self.waves)
        return replace(self, shape=shape, waves=waves, **values)
