"""The estimation methods, each from a model and a history to parameter draws."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from importlib import import_module
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from bayes_spot.errors import InputError
from bayes_spot.inference.blueprint import Blueprint
from bayes_spot.inference.classical.calibration import calibrate
from bayes_spot.inference.density import Density
from bayes_spot.inference.diagnostics import REWEIGHTINGS, Diagnostics
from bayes_spot.inference.likelihoods.base import Likelihood
from bayes_spot.inference.likelihoods.filter import (
    Filter,
    bound_problems,
    daily_log_likelihood,
    mesh_problems,
    with_a_wider_dip,
)
from bayes_spot.inference.likelihoods.order0 import OrderZero
from bayes_spot.inference.likelihoods.order1 import OrderOne
from bayes_spot.inference.posterior import Posterior, other_adjustments
from bayes_spot.inference.sampling.compound import sample_compound
from bayes_spot.inference.sampling.nuts import raised_by_the_model
from bayes_spot.inference.sampling.rounds import Sampled, sample
from bayes_spot.inference.sampling.whitening import Whitened
from bayes_spot.inference.support import require_supported
from bayes_spot.prices.history import History
from bayes_spot.process.draws import Draws
from bayes_spot.process.price_map import PriceMap
from bayes_spot.process.specification.spec import ModelSpec
from bayes_spot.progress import stage
from bayes_spot.settings import Settings

if TYPE_CHECKING:
    from bayes_spot.inference.extension import Extension

_STEEPEST = 30.0  # In log density per posterior sd. It is near 0 at a true mode.


@dataclass(frozen=True, eq=False)
class Estimation:
    """Draws, chain after chain, with further ArviZ groups and the scheme that they assume."""

    draws: Draws
    chains: int
    scheme: str
    groups: dict[str, xr.Dataset] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    diagnostics: Diagnostics = field(default_factory=Diagnostics)


def choose_likelihood(spec: ModelSpec, settings: Settings) -> Likelihood:
    """The likelihood of a Bayesian method."""
    require_supported(spec, settings)
    if settings.method == "filter":
        return Filter()
    # With no spikes, both orders are the Kalman term alone.
    if settings.method == "order-1" and any(factor.spiky for factor in spec.factors):
        return OrderOne()
    return OrderZero(tempered=settings.adjust, rule=settings.rule)


def make_posterior(
    spec: ModelSpec,
    history: History,
    settings: Settings,
    cores: int | None = None,
    progress: bool = False,
) -> Posterior:
    """The posterior that `estimate` samples."""
    rng = np.random.default_rng([settings.seed, 0])
    likelihood = choose_likelihood(spec, settings)
    blueprint = Blueprint.unadjusted(PriceMap.for_history(spec, history), history, likelihood)
    if not len(blueprint.coordinates):
        raise InputError(f"The model {spec.name} fixes every parameter. Free one to fit it.")
    density = Density.of(blueprint, progress)
    with ThreadPoolExecutor(1) as pool:
        # With ArviZ it takes a tenth of a run, and the search for the mode leaves a core idle.
        pool.submit(import_module, "nutpie")
        posterior = Posterior.unadjusted(blueprint, density, rng, cores)
        if isinstance(likelihood, Filter):
            bounded = with_a_wider_dip(posterior.draws(posterior.mode[None]))
            if bounded is not None:
                return make_posterior(bounded, history, settings, cores, progress)
        if not (settings.adjust and likelihood.composite):
            return posterior
        with stage("Adjusting for serial dependence", shown=progress):
            return posterior.adjusted(rng, cores, settings.adjustment_histories)


def estimate(
    spec: ModelSpec, history: History, settings: Settings, cores: int | None, progress: bool
) -> Estimation:
    """Fit the model by the method that the settings name."""
    if settings.method == "classical":
        require_supported(spec, settings)
        point = calibrate(spec, history, settings.order)
        scheme = "euler" if settings.order else "chain"
        return Estimation(point.draws, 1, scheme, {"significance": point.tests}, point.warnings)
    deadline = settings.deadline()
    posterior = make_posterior(spec, history, settings, cores, progress)
    if settings.method == "filter":
        _require_smooth(posterior)
    blueprint = posterior.non_centred()
    density = Whitened.at_mode(Density.of(blueprint), blueprint.start)
    chains = sample(blueprint, density, settings, cores, progress, deadline)
    found = _from_chains(blueprint, chains, cores)
    return replace(found, notes=(*found.notes, *changed_priors(spec, found.draws.spec)))


def changed_priors(asked: ModelSpec, fitted: ModelSpec) -> list[str]:
    """A note for each prior that the method had to bound."""
    notes = []
    for (name, commodity), prior in fitted.priors.items():
        if prior != asked.priors[name, commodity]:
            notes.append(
                f"Both spikes are too sharp for the filter, so the prior of {name}[{commodity}] "
                f"was given a lower bound of {prior.lower:g}."
            )
    return notes


def estimate_extended(
    extension: Extension, settings: Settings, cores: int | None, progress: bool
) -> Estimation:
    """Sample a model as its user has left it."""
    deadline = settings.deadline()
    if extension.has_discrete:
        chains = sample_compound(extension, settings, progress, deadline)
    else:
        density = extension.density(progress)
        try:
            whitened = Whitened.at_mode(density, extension.start, extension.scales)
        except AssertionError as error:
            raise InputError(raised_by_the_model(error)) from error
        chains = sample(extension.blueprint, whitened, settings, cores, progress, deadline)
    found = _from_chains(extension.blueprint, chains, cores)
    return replace(found, groups=found.groups | extension.groups(chains.theta))


def _from_chains(blueprint: Blueprint, chains: Sampled, cores: int | None) -> Estimation:
    """What a Bayesian method has found, once its model is sampled."""
    count, _, size = chains.theta.shape
    draws = blueprint.draws(chains.theta.reshape(-1, size))
    statistics = chains.statistics
    if blueprint.resampled:
        own = chains.theta[..., : len(blueprint.coordinates)]
        weights = other_adjustments(blueprint, blueprint.funnel.centred(blueprint.data, own), cores)
        by_draw = (("chain", "draw", "resample"), weights.astype(np.float32))
        statistics = statistics.assign({REWEIGHTINGS: by_draw})
    groups = {"sample_stats": statistics}
    scheme = blueprint.likelihood.scheme
    problems = tuple(chains.diagnostics.problems)
    if isinstance(blueprint.likelihood, Filter):
        groups["log_likelihood"] = _by_chain(daily_log_likelihood(draws, blueprint.history), count)
        problems += mesh_problems(draws, blueprint.history)
        problems += bound_problems(draws)
    return Estimation(draws, count, scheme, groups, problems, chains.notes, chains.diagnostics)


def log_densities(
    draws: xr.Dataset, spec: ModelSpec, history: History, settings: Settings
) -> tuple[xr.Dataset, xr.Dataset]:
    """At a fit's draws: the log prior by variable, and the adjusted log likelihood as a whole."""
    from bayes_spot.inference.prior_variables import log_priors  # It imports PyMC.

    with threadpool_limits(1):
        posterior = make_posterior(spec, history, settings)
    layout = posterior.coordinates.layout
    named = {x: draws[x].transpose("chain", "draw", *dims) for x, dims in layout.dims.items()}
    shape = (draws.sizes["chain"], draws.sizes["draw"])
    values = np.concatenate([x.to_numpy().reshape(*shape, -1) for x in named.values()], axis=2)
    logs = log_priors(posterior.blueprint, values)
    priors = {
        name: named[name].copy(data=logs[..., places])
        for name, places in layout.index.items()
        if np.isin(places, layout.free).any()
    }
    theta = posterior.coordinates.unconstrain(values[..., layout.free])
    whole = posterior.density
    prior_alone = posterior.density.given(power=0.0)
    likelihood = np.apply_along_axis(lambda x: whole(x)[0] - prior_alone(x)[0], -1, theta)
    coords = {dim: draws[dim] for dim in ("chain", "draw")}
    return xr.Dataset(priors), xr.Dataset({"price": (("chain", "draw"), likelihood)}, coords)


def _require_smooth(posterior: Posterior) -> None:
    """On a jagged surface the search for the mode stalls on a steep slope, and so would NUTS."""
    slope = posterior.density(posterior.mode)[1]
    if slope @ posterior.covariance @ slope > _STEEPEST**2:
        raise InputError(
            "The filter's likelihood is too jagged on these prices to be sampled. That can happen "
            "when both gas and power pass from dead calm to large jumps. Use the method order-0."
        )


def _by_chain(terms: xr.DataArray, chains: int) -> xr.Dataset:
    # Single precision halves what is by far the largest part of the file.
    values = terms.to_numpy().astype(np.float32).reshape(chains, -1, terms.sizes["date"])
    coords = {"chain": range(chains), "draw": range(values.shape[1]), "date": terms["date"]}
    return xr.Dataset({"price": (("chain", "draw", "date"), values)}, coords)
