"""The PyMC model: priors on everything, and a likelihood seen through the adjustment."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_spot.inference.coordinates import Coordinates
from bayes_spot.inference.likelihoods.base import Arrays, Likelihood
from bayes_spot.inference.likelihoods.ops import Tensor
from bayes_spot.process.parameters import Parameter, ParameterLayout
from bayes_spot.process.price_map import PriceMap
from bayes_spot.process.priors import Prior

_FAMILIES = {
    "normal": pm.Normal,
    "lognormal": pm.LogNormal,
    "halfnormal": pm.HalfNormal,
    "gamma": pm.Gamma,
}


def pymc_model(
    price_map: PriceMap, layout: ParameterLayout, likelihood: Likelihood, arrays: Arrays
) -> pm.Model:
    """Build the model. Its free variables, flattened in order, are `Coordinates(layout)`.

    Besides the likelihood's own, `arrays` holds `log_median`, which centres the intercept's prior;
    `offset` and `stretch`, the curvature adjustment; and `power`, 1 for the posterior and 0 for
    the prior.
    """
    coordinates = Coordinates(layout)
    with pm.Model(coords={dim: labels for dim, labels in layout.coords.items() if labels}) as model:
        data = {name: pm.Data(name, value) for name, value in arrays.items()}
        variables = [_variable(layout, name, data["log_median"]) for name in layout.dims]
        vector = pt.concatenate([variable.ravel() for variable in variables])
        for name, (dims, value) in layout.derived(vector, pt).items():
            pm.Deterministic(name, value, dims=dims)

        theta = pt.concatenate([_unconstrained(model, rv).ravel() for rv in model.free_RVs])
        adjusted = data["offset"] + (data["stretch"] * theta).sum(axis=1)
        seen = coordinates.constrain(pt.specify_shape(adjusted, len(coordinates)), pt)
        for name, term in likelihood.terms(price_map, layout, seen, data).items():
            pm.Potential(name, data["power"] * term)
    return model


def _variable(layout: ParameterLayout, name: str, log_median: Tensor) -> Tensor:
    """One random variable, or one for each commodity where their priors differ in kind."""
    parameters = [layout.parameters[i] for i in layout.index[name].ravel()]
    dims, shape = layout.dims[name], layout.index[name].shape
    offset = log_median if name == "intercept" else None
    kinds = {item.prior and _kind(item.prior) for item in parameters}
    if kinds == {None}:
        values = np.reshape([item.value for item in parameters], shape)
        return pm.Deterministic(name, pt.as_tensor(values), dims=dims)
    if len(kinds) == 1:
        return _random(name, parameters, shape, dims, offset)
    parts = []
    for side, (commodity, group) in enumerate(groupby(parameters, lambda item: item.labels[0])):
        own = list(group)
        if own[0].prior:
            centre = None if offset is None else offset[side]
            parts.append(_random(f"{name}_{commodity}", own, shape[1:], dims[1:], centre))
        else:
            parts.append(pt.as_tensor(np.reshape([item.value for item in own], shape[1:])))
    return pm.Deterministic(name, pt.stack(parts), dims=dims)


def _kind(prior: Prior) -> tuple[str, float, float]:
    return prior.distribution, prior.lower, prior.upper


def _random(
    name: str,
    parameters: Sequence[Parameter],
    shape: tuple[int, ...],
    dims: tuple[str, ...],
    offset: Tensor | None,
) -> Tensor:
    priors = [item.prior for item in parameters if item.prior]
    prior = priors[0]
    options: dict[str, Any] = {"shape": shape, "dims": dims or None}
    if prior.distribution == "uniform":
        return pm.Uniform(name, prior.lower, prior.upper, **options)
    arguments = [np.reshape(x, shape) for x in zip(*(p.arguments for p in priors), strict=True)]
    if prior.distribution == "lognormal":
        arguments[0] = np.log(arguments[0])
    if offset is not None:
        arguments[0] = arguments[0] + pt.specify_shape(offset, shape)
    family = _FAMILIES[prior.distribution]
    if not prior.truncated:
        return family(name, *arguments, **options)
    lower, upper = (bound if np.isfinite(bound) else None for bound in (prior.lower, prior.upper))
    return pm.Truncated(name, family.dist(*arguments), lower=lower, upper=upper, **options)


def _unconstrained(model: pm.Model, rv: Tensor) -> Tensor:
    transform = model.rvs_to_transforms[rv]
    return rv if transform is None else transform.forward(rv, *rv.owner.inputs)
