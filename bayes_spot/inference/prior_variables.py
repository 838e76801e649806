"""A model file's priors as PyMC's random variables, each with its transform and starting value.

They are `CustomDist`s round PyMC's own distributions for two reasons. A transform may depend only
on its variable's inputs. And `initval` would stop `pm.do` and `pm.observe` from copying the model,
whereas a support point does not.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from bayes_spot.inference.blueprint import Blueprint
from bayes_spot.inference.coordinates import Bounds
from bayes_spot.inference.funnel import Neck
from bayes_spot.inference.likelihoods.ops import Tensor
from bayes_spot.inference.prior_groups import PriorGroup
from bayes_spot.process.specification.tabulated_priors import TabulatedPrior

_FAMILIES = {
    "normal": "Normal",
    "lognormal": "LogNormal",
    "halfnormal": "HalfNormal",
    "gamma": "Gamma",
    "uniform": "Uniform",
}


class Bounded(Transform):
    """`Bounds` as a transform. The variable's last inputs are its bounds, and then its RNG."""

    ndim_supp = 0

    def __init__(self, below: bool, above: bool) -> None:
        self.finite = np.bool_(below), np.bool_(above)
        self.name = "interval"

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        """To the real line."""
        return self._bounds(inputs).unconstrain(value, pt)

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        """From it."""
        return self._bounds(inputs).constrain(value, pt)

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        """Of `backward`."""
        return self._bounds(inputs).log_jacobian(value, pt)

    def _bounds(self, inputs: tuple[Tensor, ...]) -> Bounds:
        lower, upper = _last(inputs, 2)
        return Bounds(lower, upper, *self.finite)


class NonCentred(Transform):
    """A `Neck` as a transform. The variable's last inputs are its parts, and then its RNG."""

    name = "score"
    ndim_supp = 0

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        """To standard scores."""
        return Neck(*_last(inputs, 3)).scores(value.ravel(), pt).reshape(value.shape)

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        """From them."""
        return Neck(*_last(inputs, 3)).centred(value.ravel(), pt).reshape(value.shape)

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        """Its matrix is triangular."""
        return Neck(*_last(inputs, 3)).log_scale


def _last(inputs: tuple[Tensor, ...], count: int) -> list[Tensor]:
    return [x for x in inputs if isinstance(x, pt.TensorVariable)][-count:]


def prior_bounds(blueprint: Blueprint, data: Mapping[str, Tensor]) -> Bounds:
    """Those of all the free parameters, as the model's data give them."""
    limits = data["prior_offset_and_bounds"]
    return blueprint.coordinates.bounds._replace(lower=limits[1], upper=limits[2])


def add_priors(blueprint: Blueprint, data: Mapping[str, Tensor]) -> Tensor:
    """Add each parameter to the model under its name. Returns the free ones' coordinates."""
    layout = blueprint.layout
    funnel = blueprint.funnel
    model = pm.modelcontext(None)
    others = []
    for group in blueprint.groups:
        if group.variable not in funnel.pairs:
            variable = _within_bounds(group, blueprint, data)
            transform = model.rvs_to_transforms[variable]
            if transform:
                variable = transform.forward(variable, *variable.owner.inputs)
            others.append(variable.ravel())
    others = pt.concatenate(others)

    levels = []
    for name in funnel.pairs:
        groups = [group for group in blueprint.groups if group.variable == name]
        levels.append(_non_centred(groups, funnel.neck(name, data, others, pt), blueprint, data))
    order = np.argsort(np.concatenate([*funnel.pairs.values(), funnel.others]))
    theta = pt.concatenate([*levels, others])[order]

    free = prior_bounds(blueprint, data).constrain(theta, pt)
    vector = pt.set_subtensor(data["fixed"][layout.free], free)
    for name, places in layout.index.items():
        if name not in model.named_vars:
            value = vector if np.isin(places, layout.free).any() else data["fixed"]
            pm.Deterministic(name, value[places], dims=layout.dims[name])
    return theta


def log_priors(blueprint: Blueprint, values: np.ndarray) -> np.ndarray:
    """Each parameter's log prior density, for layout vectors along the last axis. Zero if fixed."""
    logps = []
    for group in blueprint.groups:
        bounds = blueprint.coordinates.bounds.at(blueprint.coordinates.of(group.places))
        inputs = _numbers(group, blueprint, blueprint.data)
        own = pt.as_tensor(values[..., group.places], dtype="float64")
        logps.append(_logp(group, own, *inputs, bounds.lower, bounds.upper))
    logs = np.zeros(values.shape)
    evaluate = pytensor.function([], logps, mode="FAST_COMPILE")  # Once, so not worth compiling.
    for group, logp in zip(blueprint.groups, evaluate(), strict=True):
        logs[..., group.places] = logp
    return logs


def _within_bounds(group: PriorGroup, blueprint: Blueprint, data: Mapping[str, Tensor]) -> Tensor:
    below, above = np.isfinite([group.prior.lower, group.prior.upper])
    if not (below or above):
        return _random(group, blueprint, data, None, ())
    if group.positive:
        return _random(group, blueprint, data, pm.distributions.transforms.log, ())
    own = prior_bounds(blueprint, data).at(blueprint.coordinates.of(group.places))
    return _random(group, blueprint, data, Bounded(below, above), (own.lower, own.upper))


def _non_centred(
    groups: list[PriorGroup], neck: Neck, blueprint: Blueprint, data: Mapping[str, Tensor]
) -> Tensor:
    """The coefficients of gas and power: one variable, unless their priors differ in kind."""
    if len(groups) == 1:
        return _random(groups[0], blueprint, data, NonCentred(), neck)
    centre, log_scale, follows = neck
    gas = _random(groups[0], blueprint, data, NonCentred(), (centre[0], log_scale[0], 0.0))
    given_gas = centre[1] + follows[1] * (gas - centre[0])
    power = _random(groups[1], blueprint, data, NonCentred(), (given_gas, log_scale[1], 0.0))
    return pt.stack([gas, power])


def _random(
    group: PriorGroup,
    blueprint: Blueprint,
    data: Mapping[str, Tensor],
    transform: Transform | None,
    transform_inputs: tuple[Tensor, ...],
) -> Tensor:
    start = blueprint.values(blueprint.start)[group.places]

    def dist(*inputs: Tensor) -> Tensor:
        whole, offset = _distribution(group, inputs[:-1], size=inputs[-1])
        return pt.specify_shape(offset + whole, group.places.shape)

    def logp(value: Tensor, *inputs: Tensor) -> Tensor:
        return _logp(group, value, *inputs)

    return pm.CustomDist(
        group.name,
        *_numbers(group, blueprint, data),
        *transform_inputs,
        dist=dist,
        logp=logp,
        support_point=lambda *_: pt.as_tensor(start),
        class_name=_family(group),
        default_transform=transform,
        shape=group.places.shape,
        dims=group.dims or None,
    )


def _numbers(group: PriorGroup, blueprint: Blueprint, data: Mapping[str, Tensor]) -> list[Tensor]:
    """A prior's arguments, and then an intercept's offset."""
    columns = blueprint.coordinates.of(group.places)
    numbers = [data["prior_arguments"][row][columns] for row in range(len(group.prior.arguments))]
    if group.variable == "intercept":
        numbers.append(data["prior_offset_and_bounds"][0][columns])
    return numbers


def _family(group: PriorGroup) -> str:
    return _FAMILIES.get(group.prior.distribution, group.prior.distribution)


def _logp(group: PriorGroup, value: Tensor, *inputs: Tensor) -> Tensor:
    whole, offset = _distribution(group, inputs)
    if isinstance(group.prior, TabulatedPrior):
        return group.prior.logp(value - offset, pt)
    return pm.logp(whole, value - offset)


def _distribution(
    group: PriorGroup, inputs: tuple[Tensor, ...], size: Tensor = None
) -> tuple[Tensor, Tensor]:
    """PyMC's distribution for these inputs of `_random`, and how far it is then moved along."""
    prior = group.prior
    numbers = dict(zip(prior.numbers, inputs, strict=False))
    offset = inputs[len(numbers)] if group.variable == "intercept" else 0
    if isinstance(prior, TabulatedPrior):
        values, levels = prior.distribution_function
        return pt.interp(pm.Uniform.dist(0, levels[-1], size=size), levels, values), offset
    family = getattr(pm, _family(group))
    if prior.distribution == "lognormal":
        numbers["mu"] = pt.log(numbers.pop("median"))
    if prior.distribution == "uniform":
        return family.dist(*inputs[-2:], size=size), offset
    cut_below, cut_above = prior.cuts
    if not (cut_below or cut_above):
        return family.dist(**numbers, size=size), offset
    lower = inputs[-2] if cut_below else None
    upper = inputs[-1] if cut_above else None
    return pm.Truncated.dist(family.dist(**numbers), lower, upper, size=size), offset
