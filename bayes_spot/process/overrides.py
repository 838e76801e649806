"""The `[priors]` and `[fixed]` tables of a model file.

An entry applies to both commodities, unless it is a table keyed by `gas` and `power`.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np

from bayes_spot.errors import InputError, reject_unknown
from bayes_spot.prices.history import COMMODITIES
from bayes_spot.process.factors import DIRECTIONS, FactorSpec
from bayes_spot.process.laws import NIGFamily
from bayes_spot.process.priors import Prior, is_number
from bayes_spot.process.seasons import WAVES

type Key = tuple[str, str | None]

_CUSTOMARY = ("alpha", "beta", "delta", "loc")


def read_priors(table: Any, defaults: Mapping[Key, Prior]) -> dict[Key, Prior]:
    """Priors given by the user, checked against the model's variables."""
    priors = {}
    for key, value in _entries(table, defaults, "priors"):
        name = key[0]
        prior = priors[key] = Prior.from_dict(value, name)
        if defaults[key].lower == 0 and prior.lower < 0:
            raise InputError(f"{name} is positive, so its prior needs `lower` of 0 or more.")
        if name == "intercept" and (prior.distribution != "normal" or prior.truncated):
            raise InputError(
                "The prior of intercept must be normal and unbounded. Its mu is measured from "
                "the log of the median price."
            )
    return priors


def read_fixed(
    table: Any, defaults: Mapping[Key, Prior], factors: tuple[FactorSpec, ...], harmonics: int
) -> dict[Key, Any]:
    """Fixed values given by the user, with alpha, beta, delta and loc in the model's own terms."""
    paths = [
        (factor, target if factor.on == "each" else None)
        for factor in factors
        for target in factor.targets
    ]
    nig = [(factor, side) for factor, side in paths if isinstance(factor.family, NIGFamily)]
    keys = [*defaults, *((f"{factor.name}_mean", side) for factor, side in paths)]
    keys += [(factor.derived_name(name), side) for factor, side in nig for name in _CUSTOMARY]
    lengths = {"cos": harmonics, "sin": harmonics, "weekday": 6}
    lengths |= {f"{factor.name}_{way}": len(WAVES) for factor in factors for way in DIRECTIONS}

    fixed: dict[Key, Any] = {}
    for key, value in _entries(table, keys, "fixed"):
        name = key[0]
        if name in lengths and isinstance(value, list | tuple | np.ndarray):
            if len(value) != lengths[name] or not all(map(is_number, value)):
                raise InputError(f"Fix {name} to one number, or to a list of {lengths[name]}.")
            fixed[key] = [float(item) for item in value]
        elif not is_number(value):
            raise InputError(f"Fix {name} to a number, or to a table by commodity, not {value!r}.")
        elif key in defaults and defaults[key].lower == 0 and value <= 0:
            raise InputError(f"{name} must be positive, not {value:g}.")
        else:
            fixed[key] = float(value)
    for factor, side in nig:
        _convert_customary(fixed, factor, side)
    return fixed


def to_tables(entries: Mapping[Key, Any]) -> dict[str, Any]:
    """Entries nested as a model file has them."""
    tables: dict[str, Any] = {}
    for (name, commodity), value in entries.items():
        tables[name] = {**tables.get(name, {}), commodity: value} if commodity else value
    return tables


def _entries(table: Any, keys: Collection[Key], section: str) -> Iterator[tuple[Key, Any]]:
    if not isinstance(table, Mapping):
        raise InputError(f"`{section}` must be a table keyed by parameter name.")
    reject_unknown(table, dict.fromkeys(name for name, _ in keys), f"parameter in `{section}`")
    for name, value in table.items():
        if (name, None) in keys:
            yield (name, None), value
        elif isinstance(value, Mapping) and (section == "fixed" or set(value) & {*COMMODITIES}):
            reject_unknown(value, COMMODITIES, f"commodity for {name}")
            yield from (((name, commodity), item) for commodity, item in value.items())
        else:
            yield from (((name, commodity), value) for commodity in COMMODITIES)


def _convert_customary(fixed: dict[Key, Any], factor: FactorSpec, side: str | None) -> None:
    alpha, beta, delta, loc = (fixed.pop((factor.derived_name(x), side), None) for x in _CUSTOMARY)
    if alpha is beta is delta is loc is None:
        return
    own = f"{factor.name}_sd, {factor.name}_zeta, {factor.name}_skew or {factor.name}_mean"
    if alpha is None or beta is None or delta is None:
        raise InputError(f"Fix alpha, beta and delta together, or any one of {own} alone.")
    if alpha <= abs(beta) or delta <= 0:
        raise InputError("A NIG law needs alpha > |beta| and delta > 0. Correct the fixed values.")
    law = factor.family
    assert isinstance(law, NIGFamily)
    values = law.from_customary(alpha, beta, delta, loc or 0.0)
    if loc is None:
        del values["mean"]
    converted = {(f"{factor.name}_{name}", side): float(value) for name, value in values.items()}
    if converted.keys() & fixed.keys():
        raise InputError(f"alpha, beta, delta and loc already settle {own}. Fix one set only.")
    fixed |= converted
