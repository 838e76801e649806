"""A model from `build_model` as its user has left it: with more variables, or other priors.

A model's `logp` is a sum over its terms. Those that were built are compiled already, so only the
user's own are compiled here, in seconds.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pymc as pm
import xarray as xr
from arviz_base import dict_to_dataset
from pymc.backends.arviz import coords_and_dims_for_inferencedata, find_constants, find_observations
from pytensor.compile import SharedVariable
from pytensor.graph import ancestors
from pytensor.tensor import TensorVariable

from bayes_spot.errors import InputError
from bayes_spot.inference.blueprint import Blueprint
from bayes_spot.inference.density import Density, Recipe
from bayes_spot.inference.gradient import with_gradient
from bayes_spot.inference.likelihoods.ops import Tensor

_OTHERWISE = "Or sample it with `pm.sample`, and give the draws to `Fit.with_draws`."
_ONLY_PRIORS = (
    "Of the model's data only `prior_arguments` may be set, not {}. Build it again with the prices "
    f"and the model that you want, which compiles nothing. {_OTHERWISE}"
)


@dataclass(frozen=True, eq=False)
class AsBuilt:
    """What a model was made from, and the names that it had then."""

    blueprint: Blueprint
    names: frozenset[str]
    terms: frozenset[str]
    value_names: dict[str, str]

    @classmethod
    def of(cls, model: pm.Model, blueprint: Blueprint) -> AsBuilt:
        """The record of a model that has just been built."""
        terms = frozenset(term.name for term in _terms(model))
        return cls(blueprint, frozenset(model.named_vars), terms, _value_names(model))


class Extension:
    """A model, or a copy such as `pm.observe` makes, beside the record of how it was built."""

    def __init__(self, model: pm.Model, built: AsBuilt) -> None:
        self.model = model
        self.built = built
        self.terms = [term for term in _terms(model) if term.name not in built.terms]
        self.free = [variable for variable in model.free_RVs if variable in self.terms]
        self._require_whole()
        self.new_priors = self._new_priors()
        self.blueprint = self._with_new_priors() if self.new_priors else built.blueprint

    def density(self, progress: bool) -> Density:
        """The whole model's."""
        density = Density.of(self.blueprint, progress)
        if not self.terms:
            return density
        inputs = [*self.terms, *(self.model.rvs_to_values[x] for x in self.model.observed_RVs)]
        data = [x for x in ancestors(inputs) if _is_data(x)]
        recipe = Recipe(
            identity=(tuple(self.terms), tuple(self._shapes.items())),
            graph=lambda: with_gradient(self.model.logp(self.terms), self._shapes, data),
            title="Compiling what was added to the model",
            progress=progress,
        )
        arrays = {str(number): variable.get_value() for number, variable in enumerate(data)}
        return replace(density, added=Density.compile(recipe).given(**arrays))

    @property
    def start(self) -> np.ndarray:
        """A point: the mode of the model as built, and then PyMC's start for each new variable."""
        added = [value.ravel() for value in self._initial_values.values()]
        return np.concatenate([self.blueprint.start, *added])

    @property
    def scales(self) -> np.ndarray:
        """Which coordinates belong to new variables with a transform, as a scale has."""
        found = [np.zeros(len(self.blueprint.start), dtype=bool)]
        for variable, value in zip(self.free, self._initial_values.values(), strict=True):
            found.append(np.full(value.size, self.model.rvs_to_transforms[variable] is not None))
        return np.concatenate(found)

    @property
    def has_discrete(self) -> bool:
        """Whether any new variable is."""
        return any(variable.dtype in pm.vartypes.discrete_types for variable in self.free)

    def as_point(self, values: Mapping[str, np.ndarray]) -> np.ndarray:
        """A point from PyMC's form of one."""
        return np.concatenate([np.ravel(values[value.name]) for value in self._shapes])

    def groups(self, points: np.ndarray) -> dict[str, xr.Dataset]:
        """The user's variables at points given as (chain, draw, coordinate), and their data."""
        coords, dims = coords_and_dims_for_inferencedata(self.model)
        found = {
            "posterior": self._variables(points),
            "observed_data": find_observations(self.model),
            "constant_data": find_constants(self.model),
        }
        groups = {}
        for group, arrays in found.items():
            own = {name: x for name, x in arrays.items() if name not in self.built.names}
            sample_dims = ["chain", "draw"] if group == "posterior" else []
            if own:
                dataset = dict_to_dataset(own, coords=coords, dims=dims, sample_dims=sample_dims)
                groups[group] = dataset.drop_attrs()
        return groups

    def _variables(self, points: np.ndarray) -> dict[str, np.ndarray]:
        variables = [x for x in self.model.deterministics if x.name not in self.built.names]
        variables = [*self.free, *variables]
        if not variables:
            return {}
        evaluate = self.model.compile_fn(
            self.model.replace_rvs_by_values(variables),
            inputs=list(self._shapes),
            mode="FAST_COMPILE",  # For a few thousand calls, compiling would take longer.
            point_fn=False,
            on_unused_input="ignore",
        )
        shapes = list(self._shapes.values())
        ends = np.cumsum([math.prod(shape) for shape in shapes])
        rows = []
        for point in points.reshape(-1, points.shape[-1]):
            parts = zip(np.split(point, ends[:-1]), self._shapes.items(), strict=True)
            rows.append(
                evaluate(*(x.reshape(shape).astype(value.dtype) for x, (value, shape) in parts))
            )
        found = {}
        for variable, values in zip(variables, zip(*rows, strict=True), strict=True):
            found[variable.name] = np.reshape(values, (*points.shape[:2], *np.shape(values[0])))
        return found

    @cached_property
    def _initial_values(self) -> dict[Tensor, np.ndarray]:
        """By the value variable of each new random one."""
        point = self.model.initial_point(random_seed=0) if self.free else {}
        values = [self.model.rvs_to_values[variable] for variable in self.free]
        return {value: np.asarray(point[value.name]) for value in values}

    @cached_property
    def _shapes(self) -> dict[Tensor, tuple[int, ...]]:
        """Of every value variable, in the order of a point."""
        shapes = {}
        for group in self.blueprint.groups:
            shapes[self.model.rvs_to_values[self.model[group.name]]] = group.places.shape
        return shapes | {value: start.shape for value, start in self._initial_values.items()}

    def _require_whole(self) -> None:
        names = _value_names(self.model)
        altered = [x for x, value in self.built.value_names.items() if names.get(x) != value]
        altered += sorted(self.built.terms - {term.name for term in _terms(self.model)})
        if altered:
            raise InputError(
                f"The model has lost or altered {', '.join(dict.fromkeys(altered))}. To fix a "
                f"parameter, build the model from `bs.load_model(fixed=...)`. {_OTHERWISE}"
            )
        if "price" in self.model.named_vars:
            raise InputError("A fit keeps the name `price` for its prices. Rename your variable.")

    def _new_priors(self) -> dict[str, dict[str, object]]:
        """Those whose numbers have been set, as a model file would give them."""
        blueprint = self.built.blueprint
        for name, array in blueprint.data.items():
            variable = self.model.named_vars.get(name)
            if not _is_data(variable):
                raise InputError(_ONLY_PRIORS.format(name))
            if name != "prior_arguments" and not np.array_equal(variable.get_value(), array):
                raise InputError(_ONLY_PRIORS.format(name))
        tables = {}
        columns = self.model["prior_arguments"].get_value().T.tolist()
        for place, prior, column in zip(
            blueprint.layout.free, blueprint.coordinates.priors, columns, strict=True
        ):
            numbers = dict(zip(prior.numbers, column, strict=False))
            if numbers != prior.numbers:
                table = prior.to_dict() | numbers
                table.pop("support", None)  # So that the new numbers are checked.
                tables[blueprint.layout.parameters[place].name] = table
        return tables

    def _with_new_priors(self) -> Blueprint:
        """The blueprint with those priors, in its specification too."""
        old = self.built.blueprint
        price_map = replace(old.price_map, spec=old.price_map.spec.replace(priors=self.new_priors))
        new = Blueprint.unadjusted(price_map, old.history, old.likelihood)
        if not np.array_equal(new.coordinates.bounds, old.coordinates.bounds):
            raise InputError(_ONLY_PRIORS.format("a prior's bounds"))
        data = old.data | {"prior_arguments": new.data["prior_arguments"]}
        return replace(new, data=data, start=old.start, resampled=old.resampled)


def _terms(model: pm.Model) -> list[Tensor]:
    return [*model.basic_RVs, *model.potentials]


def _value_names(model: pm.Model) -> dict[str, str]:
    """A value variable's name tells its transform."""
    return {variable.name: model.rvs_to_values[variable].name for variable in model.free_RVs}


def _is_data(variable: object) -> bool:
    return isinstance(variable, SharedVariable) and isinstance(variable, TensorVariable)
