"""The model's terms under the two methods that assume the daily Euler scheme."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pytensor.tensor as pt

from bayes_spot.inference.blueprint import Blueprint
from bayes_spot.inference.likelihoods.euler_ops import FilterLogLikelihood, OrderOneLogLikelihood
from bayes_spot.inference.likelihoods.filter import filter_runs
from bayes_spot.inference.likelihoods.kernels.euler_step import spike_numbers
from bayes_spot.inference.likelihoods.ops import Tensor
from bayes_spot.prices.history import COMMODITIES
from bayes_spot.process.specification.spec import WIDTH


def order_one_terms(
    blueprint: Blueprint, vector: Tensor, data: Mapping[str, Tensor]
) -> tuple[dict[str, Tensor], Tensor]:
    """An order-1 term for each spike, and the parameters with the spikes' sds under the scheme."""
    layout = blueprint.layout
    factors = layout.factors(vector)
    step = blueprint.price_map.calendar.step
    spiky = np.array([factor.spec.spiky for factor in factors])
    spikes = [factor for factor in factors if factor.spec.spiky]
    numbers = spike_numbers(spikes, step, pt)
    # Half the mean square of the Gaussian part's daily change, by commodity.
    change = sum(
        (factor.loadings * factor.sd) ** 2 * -pt.expm1(-step * factor.speed)
        for factor in factors
        if not factor.spec.spiky
    )
    variance = vector[layout.index[WIDTH]] ** 2 + change
    gaussian = pt.stack([variance, 1 - change / variance], axis=1)

    terms = {}
    variances = []
    for k, spike in enumerate(spikes):
        side = COMMODITIES.index(spike.target)
        pairs = data["pairs"][side]
        pairs = pt.set_subtensor(pairs[2], pairs[2] * data["day_weights"][1:])
        found = OrderOneLogLikelihood()(pairs, pt.concatenate([numbers[k], gaussian[side]]))[0]
        terms[f"order1_{spike.target}"] = found[0]
        variances.append(found[1])
    sds = vector[layout.positions("sd")[spiky]]
    return terms, pt.set_subtensor(sds, pt.sqrt(pt.stack(variances)))


def filter_term(blueprint: Blueprint, vector: Tensor, residuals: Tensor) -> Tensor:
    """The full likelihood, with a filter for each Gaussian factor."""
    factors = blueprint.layout.factors(vector)
    step = blueprint.price_map.calendar.step
    runs = filter_runs(residuals, factors, step, pt)
    return sum(FilterLogLikelihood()(*run)[0] for run in runs)
