"""A model's specification: its form, seasonality, factors, priors and fixed parameters."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from itertools import combinations, product
from typing import Any

from bayes_spot.errors import InputError, reject_unknown
from bayes_spot.prices.history import COMMODITIES, SERIES
from bayes_spot.process.carbon import CARBON_PRIORS, HUB_EMISSION_FACTOR
from bayes_spot.process.factors import NOISE, SCALE, TROUGH_SCALE, FactorSpec
from bayes_spot.process.priors import Prior, is_number, lognormal, normal
from bayes_spot.process.seasons import WAVES
from bayes_spot.process.specification.overrides import (
    Axes,
    ByParameter,
    Key,
    read_fixed,
    read_priors,
    still_exists,
    to_tables,
    vector_key,
)
from bayes_spot.process.specification.regressors import Regressors, RegressorsLike

FORMS = ("geometric", "arithmetic")
MAX_HARMONICS = 12
WEEKDAYS = ("Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
WIDTH = "order0_width"
_SEASONAL_PRIORS = {
    "intercept": normal(0.0, 1.0),  # About the log of the median price, so free of units.
    "trend": normal(0.0, 0.3),
    "cos": normal(0.0, 0.2),
    "sin": normal(0.0, 0.2),
    "weekday": normal(0.0, 0.3),
    "effect": normal(0.0, 0.3),  # Of one sd of a regressor.
}
SEASONAL = tuple(_SEASONAL_PRIORS)


@dataclass(frozen=True, eq=False)
class ModelSpec:
    """A checked model file. Get one from `load_model`, and vary it with `replace`.

    `priors` and `fixed` take a name such as `spike_sd[gas]`, or the pair of variable and commodity.
    Every default prior is written out, so that a saved fit does not depend on the defaults of a
    later release.
    """

    name: str
    description: str
    form: str
    harmonics: int
    trend: bool
    half_life: float | None
    softness: Mapping[str, float]
    origin: dt.date | None
    as_of: dt.date | None
    factors: tuple[FactorSpec, ...]
    priors: Mapping[Key, Prior]
    fixed: Mapping[Key, Any]
    regressors: Regressors | None = None
    recentre: bool = False
    drifting_scale: bool = False
    level_sd: float | None = None
    sided_spikes: bool = False
    positive_gas: bool = False
    emission_factor: float | None = None  # The market's. A model that has one has a carbon price.

    @classmethod
    def from_dict(cls, table: Mapping[str, Any]) -> ModelSpec:
        """Check and read the contents of a model file."""
        spec = cls._unchecked(table)
        spec._require_identified()
        return spec

    @classmethod
    def _unchecked(cls, table: Mapping[str, Any]) -> ModelSpec:
        reject_unknown(table, [field.name for field in fields(cls)], "key in the model")
        factors = _read_factors(table.get("factors"))
        harmonics = table.get("harmonics", 2)
        if type(harmonics) is not int or not 0 <= harmonics <= MAX_HARMONICS:
            raise InputError(f"`harmonics` must be a whole number from 0 to {MAX_HARMONICS}.")
        for key in ("trend", "recentre", "drifting_scale", "sided_spikes", "positive_gas"):
            if not isinstance(table.get(key, True), bool):
                raise InputError(f"`{key}` must be true or false.")
        half_life = table.get("half_life")
        if half_life is not None and not (is_number(half_life) and half_life >= 0.5):
            raise InputError("`half_life` is in years, and at least 0.5. Leave it out for none.")
        level_sd = table.get("level_sd")
        if level_sd is not None and not (is_number(level_sd) and level_sd > 0):
            raise InputError("`level_sd` is a positive number. Leave it out for none.")
        drifting = table.get("drifting_scale", False)
        sided = table.get("sided_spikes", False)
        if not sided and any(factor.is_noise and factor.seasonal for factor in factors):
            raise InputError(
                f"The seasons of the factor {NOISE} need `sided_spikes`. Set that to true, or "
                "`seasonal` to false."
            )
        scales = _scales(factors, drifting, sided)
        for scale in scales:
            if scale.name in [factor.name for factor in factors]:
                raise InputError(
                    f"A factor is named {scale.name}, as a drifting scale is. Rename it, or set "
                    "`drifting_scale` to false."
                )
        reject_unknown([table.get("form", FORMS[0])], FORMS, "form")
        emission_factor = _read_emission_factor(table, factors)
        source = table.get("regressors")
        regressors = None if source is None else Regressors.read(source)
        defaults = _default_priors((*factors, *scales))
        if emission_factor:
            defaults |= {(name, None): prior for name, prior in CARBON_PRIORS.items()}
        axes = _axes(factors, harmonics, regressors)
        return cls(
            name=str(table.get("name", "custom")),
            description=str(table.get("description", "")),
            form=table.get("form", FORMS[0]),
            harmonics=harmonics,
            trend=table.get("trend", True),
            half_life=half_life,
            softness=_read_softness(table.get("softness", {})),
            origin=_read_date(table, "origin"),
            as_of=_read_date(table, "as_of"),
            factors=factors,
            priors=ByParameter(defaults | read_priors(table.get("priors", {}), defaults, axes)),
            fixed=ByParameter(read_fixed(table.get("fixed", {}), defaults, factors, axes)),
            regressors=regressors,
            recentre=table.get("recentre", False),
            drifting_scale=drifting,
            level_sd=level_sd,
            sided_spikes=sided,
            positive_gas=table.get("positive_gas", False),
            emission_factor=emission_factor,
        )

    @property
    def series(self) -> tuple[str, ...]:
        """The prices that it has."""
        return SERIES if self.emission_factor else COMMODITIES

    @property
    def scales(self) -> tuple[FactorSpec, ...]:
        """The logs of its drifting scales, if it has any."""
        return _scales(self.factors, self.drifting_scale, self.sided_spikes)

    @property
    def hidden(self) -> tuple[FactorSpec, ...]:
        """All that has a speed and an sd: the factors, and then any drifting scale."""
        return (*self.factors, *self.scales)

    def to_dict(self) -> dict[str, Any]:
        """The form that `from_dict` reads, fit for JSON."""
        return {
            **{field.name: getattr(self, field.name) for field in fields(self)},
            "softness": dict(self.softness),
            "origin": self.origin and self.origin.isoformat(),
            "as_of": self.as_of and self.as_of.isoformat(),
            "factors": [factor.to_dict() for factor in self.factors],
            "priors": to_tables({key: prior.to_dict() for key, prior in self.priors.items()}),
            "fixed": to_tables(self.fixed),
            "regressors": self.regressors and self.regressors.to_dict(),
        }

    def replace(self, **changes: Any) -> ModelSpec:
        """A copy with some keys changed. `priors` and `fixed` are merged over the present ones."""
        table = self.to_dict() | changes
        if "emission_factor" not in changes:
            table["emission_factor"] = _read_emission_factor(table, _read_factors(table["factors"]))
        # The new structure comes first, since the new entries are read against it.
        bare = ModelSpec._unchecked(table | {"priors": {}, "fixed": {}})
        axes = _axes(bare.factors, bare.harmonics, bare.regressors)
        new_priors = read_priors(changes.get("priors", {}), bare.priors, axes)
        new_fixed = read_fixed(changes.get("fixed", {}), bare.priors, bare.factors, axes)
        new = {*new_priors, *new_fixed}

        def outranked(key: Key) -> bool:
            return "[" in key[0] and (key in new or vector_key(key[0]) in new)

        priors = {
            key: prior
            for key, prior in self.priors.items()
            if still_exists(key, bare.priors, axes) and not outranked(key)
        }
        # Giving a fixed parameter a prior sets it free.
        fixed = {k: x for k, x in self.fixed.items() if k not in new_priors and not outranked(k)}
        for scale in set(self.scales) - set(bare.scales):
            fixed = {k: x for k, x in fixed.items() if k[0] not in scale.default_priors()}
        if self.emission_factor and not bare.emission_factor:
            fixed = {k: x for k, x in fixed.items() if k[0] not in CARBON_PRIORS}
        table["priors"] = to_tables({k: x.to_dict() for k, x in (priors | new_priors).items()})
        table["fixed"] = to_tables(fixed | new_fixed)
        table["regressors"] = bare.regressors and bare.regressors.to_dict()
        return ModelSpec.from_dict(table)

    def with_regressors(self, values: RegressorsLike) -> ModelSpec:
        """A copy with newer values of its regressors, whose effects keep their meaning."""
        if self.regressors is None:
            raise InputError(f"The model {self.name} has no regressors. Fit it again with them.")
        return replace(self, regressors=self.regressors.revised(values))

    def _require_identified(self) -> None:
        """Factors that move the same prices could swap roles, unless their speeds cannot cross.

        The everyday noise may be as fast as a sided spike: the order-0 term tells the two apart.
        """
        for target in ("both", *COMMODITIES):
            rivals = [factor for factor in self.factors if target in factor.targets]
            for first, second in combinations(rivals, 2):
                if self.sided_spikes and (first.is_noise or second.is_noise):
                    continue
                (low, high), (other_low, other_high) = (
                    self._speed_range(factor, target) for factor in (first, second)
                )
                if low < other_high and other_low < high:
                    raise InputError(
                        f"The factors {first.name} and {second.name} both move {target} and could "
                        f"swap roles. Give the priors of {first.name}_speed and "
                        f"{second.name}_speed `lower` and `upper` bounds that do not overlap."
                    )

    def _speed_range(self, factor: FactorSpec, target: str) -> tuple[float, float]:
        key = (f"{factor.name}_speed", target if factor.on == "each" else None)
        if key in self.fixed:
            return self.fixed[key], self.fixed[key]
        return self.priors[key].lower, self.priors[key].upper


def _read_factors(tables: Any) -> tuple[FactorSpec, ...]:
    if not isinstance(tables, list | tuple) or not tables:
        raise InputError("The model lists no factors. Add at least two [[factors]] tables.")
    factors = tuple(FactorSpec.from_dict(table) for table in tables)
    if len({factor.name for factor in factors}) < len(factors):
        raise InputError("Two factors have the same name. Give each its own.")
    for commodity in COMMODITIES:
        own = [factor for factor in factors if commodity in factor.targets]
        if not own:
            raise InputError(f'No factor moves {commodity} alone. Add one with on = "each".')
        if sum(factor.spiky for factor in own) > 2:
            raise InputError(f"At most two spike factors may move {commodity}. Remove the rest.")
        if any(factor.seasonal for factor in own) and sum(factor.spiky for factor in own) > 1:
            raise InputError(f"A seasonal spike must be the only spike of {commodity}. Remove one.")
    return factors


def _scales(factors: tuple[FactorSpec, ...], drifting: bool, sided: bool) -> tuple[FactorSpec, ...]:
    if not drifting:
        return ()
    if sided and any(factor.spiky and "power" in factor.targets for factor in factors):
        return SCALE, TROUGH_SCALE
    return (SCALE,)


def _default_priors(factors: tuple[FactorSpec, ...]) -> dict[Key, Prior]:
    shared = _SEASONAL_PRIORS | {WIDTH: lognormal(0.15, 0.8)}
    priors: dict[Key, Prior] = {}
    for name, side in product(shared, COMMODITIES):
        priors[name, side] = shared[name]
    for factor in factors:
        for name, prior in factor.default_priors().items():
            sides = COMMODITIES if factor.on == "each" else (None,)
            priors |= {(name, side): prior for side in sides}
    return priors


def _axes(factors: tuple[FactorSpec, ...], harmonics: int, regressors: Regressors | None) -> Axes:
    numbers = range(1, harmonics + 1)
    names = regressors.names if regressors else ()
    waves = {f"{factor.name}_{way}": WAVES for factor in factors for way in factor.waves}
    return {"cos": numbers, "sin": numbers, "weekday": WEEKDAYS, "effect": names, **waves}


def _read_emission_factor(
    table: Mapping[str, Any], factors: tuple[FactorSpec, ...]
) -> float | None:
    """A model that speaks of carbon's parameters has a carbon price, by default with hub gas."""
    factor = table.get("emission_factor")
    clash = [x.name for x in factors if CARBON_PRIORS.keys() & x.default_priors()]
    if factor is None:
        sections = [table.get(key) for key in ("priors", "fixed")]
        named = any(isinstance(x, Mapping) and CARBON_PRIORS.keys() & x for x in sections)
        return HUB_EMISSION_FACTOR if named and not clash else None
    if not (is_number(factor) and factor > 0):
        raise InputError(
            "The market's `emission_factor` is a positive number of tonnes for a unit of gas, "
            f"such as {HUB_EMISSION_FACTOR} for a MWh or 0.053 for an MMBtu, not {factor!r}."
        )
    if clash:
        raise InputError(f"A factor is named {clash[0]}, as the carbon price is. Rename it.")
    return float(factor)


def _read_softness(table: Any) -> dict[str, float]:
    if is_number(table):
        table = dict.fromkeys(COMMODITIES, table)
    if not isinstance(table, Mapping) or not all(is_number(x) and x >= 0 for x in table.values()):
        raise InputError("`softness` is a number of 0 or more, or a table of them by commodity.")
    reject_unknown(table, COMMODITIES, "commodity in `softness`")
    return {commodity: float(value) for commodity, value in table.items()}


def _read_date(table: Mapping[str, Any], key: str) -> dt.date | None:
    value = table.get(key)
    try:
        return None if value is None else dt.date.fromisoformat(str(value)[:10])
    except ValueError:
        raise InputError(f"`{key}` must be a date such as 2008-08-20, not {value!r}.") from None
