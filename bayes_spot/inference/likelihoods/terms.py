"""Each likelihood as a PyTensor graph of the flat parameter vector and its data."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pytensor.tensor as pt

from bayes_spot.inference.likelihoods.base import Likelihood
from bayes_spot.inference.likelihoods.convolution import log_convolved, stretched_trapezoid
from bayes_spot.inference.likelihoods.euler_ops import FilterLogLikelihood, OrderOneLogLikelihood
from bayes_spot.inference.likelihoods.filter import filter_runs
from bayes_spot.inference.likelihoods.kernels.euler_step import spike_numbers
from bayes_spot.inference.likelihoods.ops import KalmanLogLikelihood, OrderZeroLogLikelihood, Tensor
from bayes_spot.inference.likelihoods.order0 import OrderZero
from bayes_spot.inference.likelihoods.order1 import OrderOne
from bayes_spot.prices.history import COMMODITIES
from bayes_spot.process.factors import DIRECTIONS, Factor
from bayes_spot.process.laws import SaddlepointLaw
from bayes_spot.process.parameters import ParameterLayout
from bayes_spot.process.price_map import PriceMap
from bayes_spot.process.seasons import amplitudes
from bayes_spot.process.specification.spec import WIDTH
from bayes_spot.settings import Rule

_NODES, _MONTHLY_NODES, _SECOND_SPIKE_NODES = 64, 32, 32


def log_likelihoods(
    likelihood: Likelihood,
    price_map: PriceMap,
    layout: ParameterLayout,
    vector: Tensor,
    data: Mapping[str, Tensor],
) -> dict[str, Tensor]:
    """The likelihood's scalar terms, by name."""
    if not isinstance(likelihood, OrderZero):
        terms = _order_one if isinstance(likelihood, OrderOne) else _filter
        return terms(price_map, layout, vector, data)
    found = {"kalman": _kalman(price_map, layout, vector, data)}
    for side, commodity in enumerate(COMMODITIES):
        if any(factor.spiky and commodity in factor.targets for factor in layout.spec.factors):
            term = _order_zero(layout, vector, data, commodity, likelihood.rule)
            found[f"order0_{commodity}"] = data["tempering"][side] * term
    return found


def _order_zero(
    layout: ParameterLayout, vector: Tensor, data: Mapping[str, Tensor], commodity: str, rule: Rule
) -> Tensor:
    """The days as independent draws of one or two spikes, less their means, plus a Gaussian."""
    first, *others = (f for f in layout.factors(vector) if f.spec.spiky and f.target == commodity)
    points, counts = data[f"{commodity}_points"], data[f"{commodity}_counts"]
    width_at = int(layout.index[WIDTH][COMMODITIES.index(commodity)])
    sizes = pt.ones((2, 1))
    if first.waves:
        sizes = amplitudes(vector[layout.places(first, *DIRECTIONS)], first.waves[2], pt)
    if type(first.law) is SaddlepointLaw and not others and rule == "split":
        numbers = vector[np.append(layout.places(first, "sd", "zeta", "skew"), width_at)]
        op = OrderZeroLogLikelihood(_MONTHLY_NODES if first.waves else _NODES)
        return op(points, counts, numbers, sizes)[0]
    if first.waves:
        logp = _seasonal_logpdf(first, sizes, points, vector[width_at])
        return (counts * logp).sum()
    return (counts[0] * _marginal_logpdf([first, *others], points[0], vector[width_at], rule)).sum()


def _seasonal_logpdf(spike: Factor, sizes: Tensor, y: Tensor, width: Tensor) -> Tensor:
    def stretched(x: Tensor) -> Tensor:
        return x * pt.where(x > 0, sizes[0][:, None, None], sizes[1][:, None, None])

    u, weights = spike.law.nodes(spike.shape, 128, xp=pt)
    mean, square = ((weights * stretched(u) ** k).sum(axis=-1) for k in (1, 2))
    delta = spike.sd / pt.sqrt((square - mean**2).mean())
    return stretched_trapezoid(spike.law, y + delta * mean, delta, spike.shape, width, stretched)


def _marginal_logpdf(spikes: list[Factor], y: Tensor, width: Tensor, rule: Rule) -> Tensor:
    first, *others = spikes
    delta, loc = first.scale_and_location(pt)
    y = y + first.mean - loc
    if not others:
        return log_convolved(first.law, y, delta, first.shape, width, rule)
    (second,) = others
    u, weights = second.law.nodes(second.shape, _SECOND_SPIKE_NODES, depth=16.0, xp=pt)
    x = second.scale_and_location(pt)[0] * (u - (weights * u).sum())
    logp = log_convolved(first.law, y[:, None] - x, delta, first.shape, width, rule)
    return pt.logsumexp(logp + pt.log(weights), axis=1)


def _order_one(
    price_map: PriceMap,
    layout: ParameterLayout,
    vector: Tensor,
    data: Mapping[str, Tensor],
) -> dict[str, Tensor]:
    """An order-1 term for each commodity that has a spike, and the Kalman term."""
    factors, step = layout.factors(vector), price_map.calendar.step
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

    terms, variances = {}, []
    for k, spike in enumerate(spikes):
        side = COMMODITIES.index(spike.target)
        pairs = data["pairs"][side]
        pairs = pt.set_subtensor(pairs[2], pairs[2] * data["day_weights"][1:])
        found = OrderOneLogLikelihood()(pairs, pt.concatenate([numbers[k], gaussian[side]]))[0]
        terms[f"order1_{spike.target}"] = found[0]
        variances.append(found[1])
    seen = pt.set_subtensor(vector[layout.positions("sd")[spiky]], pt.sqrt(pt.stack(variances)))
    return terms | {"kalman": _kalman(price_map, layout, seen, data)}


def _filter(
    price_map: PriceMap,
    layout: ParameterLayout,
    vector: Tensor,
    data: Mapping[str, Tensor],
) -> dict[str, Tensor]:
    """With no spikes, the Kalman filter is exact."""
    factors = layout.factors(vector)
    if not any(factor.spec.spiky for factor in factors):
        return {"kalman": _kalman(price_map, layout, vector, data)}
    residuals, jacobian = _residuals(price_map, layout, vector, data)
    runs = filter_runs(residuals, factors, price_map.calendar.step, pt)
    return {"filter": sum(FilterLogLikelihood()(*run)[0] for run in runs) + jacobian.sum()}


def _residuals(
    price_map: PriceMap, layout: ParameterLayout, vector: Tensor, data: Mapping[str, Tensor]
) -> tuple[Tensor, Tensor]:
    """The sum of the factors as (commodity, day), NaN if missing, and each day's log Jacobian."""
    seasonal = (layout.coefficients(vector)[:, :, None] * data["regressors"]).sum(axis=1)
    residuals = price_map.residuals(data["observed"], seasonal, pt)
    jacobian = pt.zeros(()) if price_map.geometric else -(seasonal * data["present"]).sum(axis=0)
    return pt.where(data["present"], residuals, np.nan), jacobian


def _kalman(
    price_map: PriceMap, layout: ParameterLayout, vector: Tensor, data: Mapping[str, Tensor]
) -> Tensor:
    """The Gaussian likelihood with the model's seasonality, autocorrelations and correlation."""
    factors = layout.factors(vector)
    residuals, jacobian = _residuals(price_map, layout, vector, data)
    at_zero, at_place = (
        np.array([factor.loadings for factor in layout.factors(values)]).T
        for values in (np.zeros(len(layout.parameters)), np.arange(len(layout.parameters)))
    )
    # One look-up compiles far sooner than a stack of them. No loading sits at place zero.
    loadings = at_zero + (at_place != at_zero) * vector[at_place.astype(int)]
    if (means := np.array([factor.mean for factor in factors])).any():
        residuals -= (loadings * means).sum(axis=1)[:, None]
    logp = KalmanLogLikelihood(len(factors))(
        residuals,
        price_map.calendar.step * vector[layout.positions("speed")],
        vector[layout.positions("sd")] ** 2,
        loadings,
        data["day_weights"],
    )[0]
    return logp if price_map.geometric else logp + (jacobian * data["day_weights"]).sum()
