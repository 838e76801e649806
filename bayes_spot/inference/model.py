"""The PyMC model: priors on everything, and a likelihood seen through the adjustment."""

from __future__ import annotations

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_spot.inference.likelihoods.ops import Tensor
from bayes_spot.inference.likelihoods.terms import log_likelihoods
from bayes_spot.inference.posterior import Posterior
from bayes_spot.process.priors import Prior
from bayes_spot.process.specification.pymc_priors import PymcPrior

_FAMILIES = {
    "normal": ("Normal", "mu", "sigma"),
    "lognormal": ("LogNormal", "mu", "sigma"),
    "halfnormal": ("HalfNormal", "sigma"),
    "gamma": ("Gamma", "alpha", "beta"),
    "uniform": ("Uniform",),
}


def pymc_model(posterior: Posterior) -> pm.Model:
    """The model whose density the posterior samples. Its data are all `pm.Data`."""
    coordinates, layout = posterior.coordinates, posterior.coordinates.layout
    priors = np.array([item.prior_given(posterior.history) for item in layout.parameters])
    with pm.Model(coords={dim: labels for dim, labels in layout.coords.items() if labels}) as model:
        data = {name: pm.Data(name, value) for name, value in posterior.data.items()}
        variables = [
            _variable(name, priors[at], layout.fixed_values[at], layout.dims[name])
            for name, at in layout.index.items()
        ]
        vector = pt.concatenate([variable.ravel() for variable in variables])
        for name, (dims, value) in layout.derived(vector, pt).items():
            pm.Deterministic(name, value, dims=dims)

        theta = coordinates.unconstrain(vector[layout.free], pt)
        adjusted = data["offset"] + (data["stretch"] * theta).sum(axis=1)
        seen = coordinates.constrain(pt.specify_shape(adjusted, len(coordinates)), pt)
        terms = log_likelihoods(posterior.likelihood, posterior.price_map, layout, seen, data)
        for name, term in terms.items():
            pm.Potential(name, data["power"] * term)
    return model


def _variable(name: str, priors: np.ndarray, fixed: np.ndarray, dims: tuple[str, ...]) -> Tensor:
    """One random variable, or one for each part of it where their priors differ in kind."""
    priors = np.asarray(priors)
    kinds = {prior and _kind(prior) for prior in priors.flat}
    if kinds == {None}:
        return pm.Deterministic(name, pt.as_tensor(fixed), dims=dims)
    if len(kinds) == 1:
        return _random(name, priors, dims)
    rows = zip(pm.modelcontext(None).coords[dims[0]], priors, fixed, strict=True)
    parts = [_variable(f"{name}_{label}", own, value, dims[1:]) for label, own, value in rows]
    return pm.Deterministic(name, pt.stack(parts), dims=dims)


def _keywords(prior: Prior) -> tuple[str, ...]:
    return prior.keywords if isinstance(prior, PymcPrior) else _FAMILIES[prior.distribution][1:]


def _kind(prior: Prior) -> tuple[object, ...]:
    return prior.distribution, _keywords(prior), prior.lower, prior.upper


def _random(name: str, priors: np.ndarray, dims: tuple[str, ...]) -> Tensor:
    prior, options = priors.flat[0], {"shape": priors.shape, "dims": dims or None}
    if prior.distribution == "uniform":
        return pm.Uniform(name, prior.lower, prior.upper, **options)
    numbers = np.transpose([(x.offset, *x.arguments) for x in priors.flat])
    offset, *arguments = numbers.reshape(-1, *priors.shape)
    if prior.distribution == "lognormal":
        arguments[0] = np.log(arguments[0])
    if prior.distribution == "normal":
        arguments[0] = arguments[0] + offset
    family = getattr(pm, _FAMILIES.get(prior.distribution, [prior.distribution])[0])
    given = dict(zip(_keywords(prior), arguments, strict=True))
    if isinstance(prior, PymcPrior) and offset.any():
        return pm.CustomDist(
            name, offset, dist=lambda by, size: by + family.dist(**given, size=size), **options
        )
    if not prior.truncated:
        return family(name, **given, **options)
    lower, upper = (bound if np.isfinite(bound) else None for bound in (prior.lower, prior.upper))
    return pm.Truncated(name, family.dist(**given), lower=lower, upper=upper, **options)
