"""The PyMC model. It is the only statement of the posterior: `fit` samples its compiled `logp`.

    log price(t) = season(t) + Σ loading × factor(t)

Each factor reverts to its mean, and is Gaussian or else a spike. The Kalman term knows the factors'
speeds, variances and loadings. The order-0 term knows the spikes' laws, and takes days as
independent. Their product is too sharp, so both see the parameters through an adjustment. If the
factors have a drifting scale, a third term knows its speed and its sd.

With a carbon price, log power has a further term, log(fuel cost / gas), which the data settle.
Carbon is a random walk with a term of its own.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_spot.inference.blueprint import Blueprint
from bayes_spot.inference.likelihoods.convolution import any_spikes_logpdf
from bayes_spot.inference.likelihoods.euler_terms import filter_term, order_one_terms
from bayes_spot.inference.likelihoods.filter import Filter
from bayes_spot.inference.likelihoods.ops import KalmanLogLikelihood, OrderZeroLogLikelihood, Tensor
from bayes_spot.inference.likelihoods.order0 import OrderZero
from bayes_spot.inference.likelihoods.order1 import OrderOne
from bayes_spot.inference.prior_variables import add_priors, prior_bounds
from bayes_spot.prices.history import COMMODITIES
from bayes_spot.process.factors import DIRECTIONS
from bayes_spot.process.laws import SaddlepointLaw
from bayes_spot.process.seasons import MONTHS, amplitudes, volatilities
from bayes_spot.process.specification.spec import WIDTH

type Data = Mapping[str, Tensor]

_NODES = 64
_MONTHLY_NODES = 32
_BY_DAY = ("observed", "present", "regressors", "day_weights", "pairs")
_BY_MONTH = ("activity", "activity_present", "activity_weights")
_BY_WEEK = ("carbon_steps",)
_FORGETFUL = 50.0  # The rate of a factor that is mere noise.


def pymc_model(blueprint: Blueprint) -> pm.Model:
    """Every number in it is a `pm.Data`, so other prices or priors compile nothing."""
    layout = blueprint.layout
    likelihood = blueprint.likelihood
    coords = {dim: labels for dim, labels in layout.coords.items() if labels}
    coords["free_parameter"] = tuple(layout.parameters[place].name for place in layout.free)
    with pm.Model(coords=coords, model=None) as model:
        data = {name: _data(name, value) for name, value in blueprint.data.items()}
        bounds = prior_bounds(blueprint, data)

        # The priors: intercept, trend, cos, sin, and each factor's speed, sd, loading and shape.
        theta = add_priors(blueprint, data)
        parameters = pt.concatenate([model[name].ravel() for name in layout.index])
        for name, (dims, value) in layout.derived(parameters, pt).items():
            pm.Deterministic(name, value, dims=dims)

        # The adjustment (Ribatet, Cooley and Davison 2012), in unconstrained coordinates. Products
        # are written out, since compiled code that calls PyTensor's BLAS must import PyTensor.
        adjusted = data["offset"] + (data["stretch"] * theta).sum(axis=1)
        seen = pt.set_subtensor(data["fixed"][layout.free], bounds.constrain(adjusted, pt))

        # The season, and the sum of the factors that it leaves, as (commodity, day).
        season = (layout.coefficients(seen)[:, :, None] * data["regressors"]).sum(axis=1)
        residuals = blueprint.price_map.residuals(data["observed"], season, pt)
        residuals = pt.where(data["present"], residuals, np.nan)

        # The likelihood.
        spiky = [factor.target for factor in layout.factors(seen) if factor.spec.spiky]
        if isinstance(likelihood, Filter) and spiky:
            terms = {"filter": filter_term(blueprint, seen, residuals)}
        elif isinstance(likelihood, OrderOne):
            terms, under_euler = order_one_terms(blueprint, seen, data)
            terms["kalman"] = _kalman(blueprint, under_euler, residuals, data)
        else:
            terms = {"kalman": _kalman(blueprint, seen, residuals, data)}
            for commodity in COMMODITIES:
                if commodity in spiky:
                    terms[f"order0_{commodity}"] = _order_zero(blueprint, seen, data, commodity)
        if layout.spec.drifting_scale:
            terms["scale"] = _scale(blueprint, seen, data)
        if layout.spec.emission_factor:
            terms["carbon"] = _carbon(blueprint, seen, data)
        if not blueprint.price_map.geometric:  # Its residuals are prices over their season.
            terms["jacobian"] = -(season * data["present"] * data["day_weights"]).sum()
        for name, term in terms.items():
            pm.Potential(name, data["power"] * term)
    return model


def _kalman(blueprint: Blueprint, seen: Tensor, residuals: Tensor, data: Data) -> Tensor:
    """The Gaussian likelihood with the model's autocorrelations and cross-correlations."""
    layout = blueprint.layout
    rate = blueprint.price_map.calendar.step * seen[layout.positions("speed")]
    variance = seen[layout.positions("sd")] ** 2
    loadings = layout.loadings(seen)
    means = np.array([factor.mean for factor in layout.factors(seen)])
    if means.any():
        residuals -= (loadings * means).sum(axis=1)[:, None]
    kalman = KalmanLogLikelihood(factors=len(means))
    return kalman(residuals, rate, variance, loadings, data["day_weights"])[0]


def _order_zero(blueprint: Blueprint, seen: Tensor, data: Data, commodity: str) -> Tensor:
    """The days as independent draws of a spike plus a Gaussian, by Gauss-Hermite convolution.

    The days are condensed to weighted points, a row for each month if the spike has seasons, and
    are tempered to the share of them that is independent.
    """
    layout = blueprint.layout
    likelihood = blueprint.likelihood
    side = COMMODITIES.index(commodity)
    assert isinstance(likelihood, OrderZero)
    own = [factor for factor in layout.factors(seen) if factor.target == commodity]
    spikes = [factor for factor in own if factor.spec.spiky]
    spike = spikes[0]
    points = data[f"{commodity}_points"]
    counts = data[f"{commodity}_counts"]
    seasons = points.type.shape[0]

    # The Gaussian is any everyday noise, and what is left of the slow factors.
    widths = seen[int(layout.index[WIDTH][side])] * np.ones(seasons)
    for noise in own:
        if noise.spec.is_noise and layout.spec.sided_spikes:
            sd = noise.sd * volatilities(noise.waves[0], pt) if noise.waves else noise.sd
            widths = pt.sqrt(widths**2 + sd**2)

    sizes = pt.ones((2, seasons))
    if spike.waves:
        sizes = amplitudes(seen[layout.places(spike, *DIRECTIONS)], spike.waves[2], pt)
    if len(spikes) == 1 and type(spike.law) is SaddlepointLaw and likelihood.rule == "split":
        sd_zeta_skew = seen[layout.places(spike, "sd", "zeta", "skew")]
        convolution = OrderZeroLogLikelihood(nodes=_MONTHLY_NODES if seasons > 1 else _NODES)
        logp = convolution(points, counts, sd_zeta_skew, sizes, widths)[0]
    else:
        logp = (counts * any_spikes_logpdf(spikes, sizes, points, widths, likelihood.rule)).sum()
    return data["tempering"][side] * logp


def _scale(blueprint: Blueprint, seen: Tensor, data: Data) -> Tensor:
    """Each scale's monthly activity, as its logarithm plus an unknown level plus noise."""
    layout = blueprint.layout
    places = np.array([layout.places(scale, "speed", "sd") for scale in layout.scales(seen)])
    activity = pt.where(data["activity_present"], data["activity"], np.nan)
    kalman = KalmanLogLikelihood(factors=6)

    def of_pair(rows: list[int]) -> Tensor:
        rate = pt.concatenate([seen[places[rows, 0]] / MONTHS, [0.0, 0.0], [_FORGETFUL] * 2])
        sd = pt.concatenate([seen[places[rows, 1]], [1.0, 1.0], data["activity_noise"][rows]])
        loadings = np.tile(np.eye(2), 3)
        return kalman(activity[rows], rate, sd**2, loadings, data["activity_weights"])[0]

    if len(places) == 2:
        return of_pair([0, 1])
    return of_pair([0, 1]) + of_pair([2, 2]) / 2  # The Op takes its series two at a time.


def _carbon(blueprint: Blueprint, seen: Tensor, data: Data) -> Tensor:
    """Log carbon's weekly steps, given those of gas. Each is normal, with a lognormal scale."""
    step, gas_step, years, weights = (data["carbon_steps"][row] for row in range(4))
    return (weights * blueprint.layout.carbon(seen).logpdf(step, gas_step, years, pt)).sum()


def _data(name: str, value: np.ndarray) -> Tensor:
    """Every size but the history's length is stated, which spares the graph many small steps."""
    shape = (*value.shape[:-1], None) if name in _BY_DAY + _BY_WEEK + _BY_MONTH else value.shape
    dims = (f"{name}_row", "free_parameter") if name.startswith("prior_") else None
    return pm.Data(name, value, dims=dims, shape=shape)
