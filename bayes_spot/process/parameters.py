"""A model's parameters as one flat vector, and the ways to slice it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import product
from types import ModuleType

import numpy as np

from bayes_spot.prices.calendar import Calendar
from bayes_spot.prices.history import COMMODITIES, History
from bayes_spot.process.carbon import CARBON_PRIORS, WEEK, Carbon
from bayes_spot.process.factors import TROUGH_SCALE, Factor, FactorSpec
from bayes_spot.process.laws import Array
from bayes_spot.process.priors import Prior
from bayes_spot.process.seasons import WAVES
from bayes_spot.process.specification.spec import SEASONAL, WEEKDAYS, WIDTH, ModelSpec

type Label = str | int


@dataclass(frozen=True)
class Parameter:
    """One number of the model: it has a prior, or else a fixed value."""

    variable: str
    labels: tuple[Label, ...]
    prior: Prior | None
    value: float

    @property
    def name(self) -> str:
        """The name as ArviZ prints it, such as `cos[gas, 1]`."""
        labels = ", ".join(map(str, self.labels))
        return f"{self.variable}[{labels}]" if labels else self.variable

    def prior_given(self, history: History) -> Prior | None:
        """The prior, which for an intercept is measured from the log of the median price."""
        if self.prior and self.variable == "intercept":
            return self.prior.shifted(np.log(history.prices[self.labels[0]].median()))
        return self.prior


class ParameterLayout:
    """Where each variable sits in the flat vector.

    The vector may be an array, with any leading axes, or a tensor. With `widths`, it also holds
    the Gaussian widths that belong to the order-0 likelihood rather than to the process.
    """

    def __init__(self, spec: ModelSpec, calendar: Calendar, widths: bool = False) -> None:
        self.spec = spec
        self.coords: dict[str, tuple[Label, ...]] = {
            "commodity": COMMODITIES,
            "harmonic": tuple(range(1, spec.harmonics + 1)),
            "day_of_week": WEEKDAYS,
            "wave": WAVES,
            "regressor": spec.regressors.names if spec.regressors else (),
        }
        self.dims = _dimensions(spec, calendar, widths)
        self.parameters: list[Parameter] = []
        self.index: dict[str, np.ndarray] = {}
        for variable, dims in self.dims.items():
            axes = [self.coords[dim] for dim in dims]
            added = [self._parameter(variable, labels) for labels in product(*axes)]
            positions = len(self.parameters) + np.arange(len(added))
            self.index[variable] = positions.reshape([len(axis) for axis in axes])
            self.parameters += added
        self.free = np.flatnonzero([item.prior is not None for item in self.parameters])
        self.fixed_values = np.array([item.value for item in self.parameters])

    def _parameter(self, variable: str, labels: tuple[Label, ...]) -> Parameter:
        key = (variable, str(labels[0]) if "commodity" in self.dims[variable] else None)
        own = (Parameter(variable, labels, None, 0.0).name, None)
        if own in self.spec.fixed or own in self.spec.priors:
            key = own
        if key not in self.spec.fixed:
            return Parameter(variable, labels, self.spec.priors[key], 0.0)
        value = self.spec.fixed[key]
        if isinstance(value, list):
            value = value[self.coords[self.dims[variable][-1]].index(labels[-1])]
        return Parameter(variable, labels, None, value)

    def coefficients(self, vector: Array) -> Array:
        """Seasonal coefficients as (commodity, regressor), in the order of `regressors`."""
        columns = [self.index[name].reshape(2, -1) for name in SEASONAL if name in self.index]
        return vector[..., np.hstack(columns)]

    def factors(self, vector: Array) -> list[Factor]:
        """Every hidden path's parameters."""
        paths = []
        for factor in self.spec.factors:
            for target in factor.targets:
                paths.append(self._factor(vector, factor, target))
        return paths

    def scales(self, vector: Array) -> list[Factor]:
        """The log of every drifting scale. The scale itself has a mean square of one."""
        scales = []
        for spec in self.spec.scales:
            for target in spec.targets:
                scale = self._factor(vector, spec, target)
                scales.append(replace(scale, mean=-(scale.sd**2)))
        return scales

    def carbon(self, vector: Array) -> Carbon:
        """The parameters of the carbon price, in a model that has one."""
        return Carbon(*(vector[..., int(self.index[name])] for name in CARBON_PRIORS))

    def positions(self, key: str) -> np.ndarray:
        """Where every hidden path's "speed" or "sd" sits."""
        return np.hstack([self.index[f"{factor.name}_{key}"] for factor in self.spec.factors])

    def loadings(self, vector: Array) -> Array:
        """Each price's loading on every hidden path, as (commodity, path), from one vector."""
        size = len(self.parameters)
        at_zero = np.array([factor.loadings for factor in self.factors(np.zeros(size))]).T
        at_place = np.array([factor.loadings for factor in self.factors(np.arange(size))]).T
        # One look-up compiles far sooner than a stack of them. No loading sits at place zero.
        return at_zero + (at_place != at_zero) * vector[at_place.astype(int)]

    def places(self, factor: Factor, *keys: str) -> np.ndarray:
        """Where some of one hidden path's variables sit."""
        side = COMMODITIES.index(factor.target) if factor.spec.on == "each" else ()
        return np.array([self.index[f"{factor.spec.name}_{key}"][side] for key in keys])

    def _factor(self, vector: Array, factor: FactorSpec, target: str) -> Factor:
        side = COMMODITIES.index(target) if factor.on == "each" else ()

        def value(key: str) -> Array:
            return vector[..., int(self.index[f"{factor.name}_{key}"][side])]

        # Only a fixed mean is allowed: a free one could not be told from the intercept.
        key = (f"{factor.name}_mean", target if factor.on == "each" else None)
        ones = np.ones(vector.shape[:-1] if isinstance(vector, np.ndarray) else ())
        loadings = ones[..., None] * [target in ("both", commodity) for commodity in COMMODITIES]
        if factor.loading:
            loadings = np.array([1.0, 0.0]) + value("loading")[..., None] * np.array([0.0, 1.0])
        shape = tuple(value(name) for name in factor.family.shape_priors)
        mean = ones * self.spec.fixed.get(key, 0.0)
        ways = (*factor.waves, "tilt") if factor.seasonal and factor.spiky else factor.waves
        waves = tuple(vector[..., self.index[f"{factor.name}_{way}"][side]] for way in ways)
        apart = factor.spiky and target == "power" and TROUGH_SCALE in self.spec.scales
        speed = value("speed")
        return Factor(factor, target, speed, value("sd"), mean, shape, loadings, waves, apart)

    def derived(
        self, vector: Array, xp: ModuleType = np
    ) -> dict[str, tuple[tuple[str, ...], Array]]:
        """Dimensions and values of each law's customary parameters, such as `alpha`.

        With a carbon price there is `carbon_correlation` too, that of its weekly steps with gas's.
        """
        found: dict[str, list[Array]] = {}
        factors = self.factors(vector)
        if self.spec.emission_factor:
            of_gas = [x for x in factors if x.target != "power"]
            weekly = sum(-2 * x.sd**2 * xp.expm1(-x.speed * WEEK) for x in of_gas)
            found["carbon_correlation"] = [self.carbon(vector).correlation(weekly, xp)]
        for factor in factors:
            if factor.spec.spiky:
                values = factor.law.derived(*factor.scale_and_location(xp), factor.shape, xp)
                for key, value in values.items():
                    found.setdefault(factor.spec.derived_name(key), []).append(value)
        derived: dict[str, tuple[tuple[str, ...], Array]] = {}
        for name, by_commodity in found.items():
            if len(by_commodity) == 1:
                derived[name] = (), by_commodity[0]
            else:
                derived[name] = ("commodity",), xp.stack(by_commodity, axis=-1)
        return derived


def _dimensions(spec: ModelSpec, calendar: Calendar, widths: bool) -> dict[str, tuple[str, ...]]:
    dims: dict[str, tuple[str, ...]] = {"intercept": ("commodity",)}
    if spec.trend:
        dims["trend"] = ("commodity",)
    if spec.harmonics:
        dims["cos"] = dims["sin"] = ("commodity", "harmonic")
    if calendar.days_a_week == 7:
        dims["weekday"] = ("commodity", "day_of_week")
    if spec.regressors:
        dims["effect"] = ("commodity", "regressor")
    for factor in spec.hidden:
        own = ("commodity",) if factor.on == "each" else ()
        dims |= dict.fromkeys(factor.default_priors(), own)
        for way in factor.waves:
            dims[f"{factor.name}_{way}"] += ("wave",)
    if spec.emission_factor:
        dims |= dict.fromkeys(CARBON_PRIORS, ())
    if widths and any(factor.spiky for factor in spec.factors):
        dims[WIDTH] = ("commodity",)
    return dims
