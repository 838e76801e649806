"""The PyMC model's log density up to a constant, as a lean graph in which every number is an input.

So a change of prices, priors, bounds or fixed values compiles nothing. The tests hold it to the
model that `model.py` builds from the same likelihood terms.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pytensor.tensor as pt

from bayes_spot.inference.coordinates import Bounds, Coordinates
from bayes_spot.inference.likelihoods.base import Arrays, Likelihood
from bayes_spot.inference.likelihoods.ops import Tensor
from bayes_spot.inference.likelihoods.terms import log_likelihoods
from bayes_spot.process.price_map import PriceMap
from bayes_spot.process.specification.pymc_priors import PymcPrior


def density_graph(
    price_map: PriceMap, coordinates: Coordinates, likelihood: Likelihood, arrays: Arrays
) -> tuple[list[Tensor], list[Tensor]]:
    """The inputs, which are the coordinates and then the arrays; and the density and gradient."""
    theta = pt.dvector("theta")
    data = {name: _input(name, np.shape(value)) for name, value in arrays.items()}
    bounds = Bounds(*(data[name] for name in Bounds._fields))
    # Products are written out: PyTensor's own call into Python for BLAS, and so import PyTensor.
    seen = bounds.constrain(data["offset"] + (data["stretch"] * theta).sum(axis=1), pt)
    vector = data["fixed"] + (data["placing"] * seen).sum(axis=1)
    terms = log_likelihoods(likelihood, price_map, coordinates.layout, vector, data)
    logp = _log_prior(theta, bounds, coordinates, data) + data["power"] * sum(terms.values())
    return [theta, *data.values()], [logp, pt.grad(logp, theta)]


def _input(name: str, shape: tuple[int, ...]) -> Tensor:
    """Only sizes that the model's structure settles are stated. That spares many small steps."""
    settled = shape[:-1] if name in ("observed", "present", "regressors") else ()
    return pt.tensor(name, shape=(*settled, *[None] * (len(shape) - len(settled))), dtype="float64")


def _log_prior(
    theta: Tensor, bounds: Bounds, coordinates: Coordinates, data: Mapping[str, Tensor]
) -> Tensor:
    """See `Prior.coefficients`. Priors that name a PyMC distribution are PyMC's to evaluate."""
    x, (a, b, c, d, e, f) = bounds.constrain(theta, pt), (data[f"prior_{k}"] for k in "abcdef")
    log = pt.log(pt.where(x > 0, x, 1.0))
    usual = a * log - b * x - c * (x - d) ** 2 / 2 - e * (log - f) ** 2 / 2
    total = (usual + bounds.log_jacobian(theta, pt)).sum()
    for k, places in enumerate(coordinates.pymc_groups.values()):
        import pymc as pm

        prior, numbers = coordinates.priors[places[0]], data[f"pymc_prior_{k}"]
        assert isinstance(prior, PymcPrior)
        arguments = [numbers[i + 1] for i in range(len(prior.arguments))]
        total += pm.logp(prior.dist(*arguments), x[places] - numbers[0]).sum()
    return total
