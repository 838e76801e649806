"""The `[priors]` and `[fixed]` tables of a model file.

An entry applies to both commodities, unless it is a table keyed by `gas` and `power`. Or it names
one number as the summary does: `spike_sd[gas]`, `cos[gas, 1]`.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from bayes_spot.errors import InputError, reject_unknown
from bayes_spot.prices.history import COMMODITIES
from bayes_spot.process.factors import FactorSpec
from bayes_spot.process.laws import NIGFamily
from bayes_spot.process.priors import Prior, is_number
from bayes_spot.process.specification.pymc_priors import PymcPrior
from bayes_spot.process.specification.tabulated_priors import TABULATED, TabulatedPrior

type Key = tuple[str, str | None]
type Axes = Mapping[str, Sequence[object]]  # The labels along each vector variable's last axis.

_CUSTOMARY = ("alpha", "beta", "delta", "loc")


class ByParameter[T](dict[Key, T]):
    """Entries by (variable, commodity), which can be looked up by a name like `spike_sd[gas]` too.

    The commodity is None for a variable with no such axis. An entry for one element of a vector
    has its whole name in place of the variable's, and outranks the vector's.
    """

    def __missing__(self, name: Key | str) -> T:
        if isinstance(name, str):
            for key in ((name, None), vector_key(name)):
                if key in self:
                    return self[key]
        raise KeyError(name)


def vector_key(name: str) -> Key:
    """The variable and commodity in a name such as `cos[gas, 1]`."""
    variable, labels = _split(name)
    return variable, labels[0] if labels and labels[0] in COMMODITIES else None


def still_exists(key: Key, keys: Collection[Key], axes: Axes) -> bool:
    """Whether an entry belongs to a model that has these variables and axes."""
    variable, labels = _split(key[0])
    if not labels:
        return key in keys
    return vector_key(key[0]) in keys and labels[-1] in map(str, axes.get(variable, ()))


def read_priors(table: object, defaults: Mapping[Key, Prior], axes: Axes) -> dict[Key, Prior]:
    """Priors given by the user, checked against the model's variables."""
    priors = {}
    for key, value in _entries(table, defaults, axes, "priors"):
        name = key[0]
        prior = priors[key] = _read_prior(value, name)
        if key in defaults and defaults[key].lower == 0 and prior.lower < 0:
            raise InputError(
                f"{name} is positive, so its prior needs `lower` of 0 or more. For a PyMC "
                "distribution, that is `pm.Truncated.dist(distribution, lower=0)`."
            )
        if name == "intercept" and np.isfinite([prior.lower, prior.upper]).any():
            raise InputError(
                "The prior of intercept must be unbounded, such as a normal. It is measured from "
                "the log of the median price."
            )
    return priors


def _read_prior(value: Any, name: str) -> Prior:
    """From a model file's table, a PyMC distribution, or another specification's prior."""
    if isinstance(value, Prior):
        return value
    if hasattr(value, "owner"):
        from bayes_spot.process.specification.distribution_priors import as_prior  # Needs PyMC.

        return as_prior(value, name)
    family = str(value.get("distribution", "")) if isinstance(value, Mapping) else ""
    if family == TABULATED:
        return TabulatedPrior.from_dict(value, name)
    return (PymcPrior if family[:1].isupper() else Prior).from_dict(value, name)


def read_fixed(
    table: object, defaults: Mapping[Key, Prior], factors: tuple[FactorSpec, ...], axes: Axes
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
    fixed: dict[Key, Any] = {}
    for key, value in _entries(table, keys, axes, "fixed"):
        name = key[0]
        if name in axes and isinstance(value, list | tuple | np.ndarray):
            if len(value) != len(axes[name]) or not all(map(is_number, value)):
                raise InputError(f"Fix {name} to one number, or to a list of {len(axes[name])}.")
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


def _entries(
    table: object, keys: Collection[Key], axes: Axes, section: str
) -> Iterator[tuple[Key, Any]]:
    if not isinstance(table, Mapping):
        raise InputError(f"`{section}` must be a table keyed by parameter name.")
    names = dict.fromkeys(name for name, _ in keys)
    seen: set[Key] = set()
    for given, value in table.items():
        name, labels = _split(str(given))
        reject_unknown([name], names, f"parameter in `{section}`")
        dims = [axes.get(name, ())]
        if (name, None) not in keys:
            dims.insert(0, COMMODITIES)
        if labels:
            if len(labels) > len(dims) - (name not in axes):
                raise InputError(f"There is no parameter {given}. Name it as the summary does.")
            for label, dim in zip(labels, dims, strict=False):
                reject_unknown([label], map(str, dim), f"label in {given}")
            element = len(labels) == len(dims)
            found = {
                (f"{name}[{', '.join(labels)}]", None) if element else (name, labels[0]): value
            }
        elif (name, None) in keys:
            found = {(name, None): value}
        elif isinstance(value, Mapping) and (section == "fixed" or set(value) & {*COMMODITIES}):
            reject_unknown(value, COMMODITIES, f"commodity for {name}")
            found = {(name, commodity): item for commodity, item in value.items()}
        else:  # An entry for one commodity outranks this one, wherever it stands.
            own = {vector_key(str(x)) for x in table if len(_split(str(x))[1]) == 1}
            found = {(name, side): value for side in COMMODITIES if (name, side) not in own}
        if seen & found.keys():
            raise InputError(f"`{section}` gives {given} twice. Give it once.")
        seen |= found.keys()
        yield from found.items()


def _split(name: str) -> tuple[str, list[str]]:
    variable, _, labels = name.strip().removesuffix("]").partition("[")
    return variable, [label.strip() for label in labels.split(",")] if labels else []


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
