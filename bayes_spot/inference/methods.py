"""The estimation methods, each from a model and a history to parameter draws."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from bayes_spot.errors import InputError
from bayes_spot.inference.classical.calibration import calibrate
from bayes_spot.inference.likelihoods.base import Likelihood
from bayes_spot.inference.likelihoods.filter import Filter, daily_log_likelihood
from bayes_spot.inference.likelihoods.order0 import OrderZero
from bayes_spot.inference.likelihoods.order1 import OrderOne
from bayes_spot.inference.posterior import Posterior
from bayes_spot.inference.sampling import run_nuts
from bayes_spot.inference.support import require_supported
from bayes_spot.prices.history import History
from bayes_spot.process.draws import Draws
from bayes_spot.process.spec import ModelSpec
from bayes_spot.settings import Settings

_STEEPEST = 30.0  # In log density per posterior sd. It is near 0 at a true mode.


@dataclass(frozen=True, eq=False)
class Estimation:
    """Draws, chain after chain, with further ArviZ groups and the scheme that they assume."""

    draws: Draws
    chains: int
    scheme: str
    groups: dict[str, xr.Dataset] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()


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
    spec: ModelSpec, history: History, settings: Settings, cores: int | None = None
) -> Posterior:
    """The posterior that `estimate` samples."""
    rng = np.random.default_rng([settings.seed, 0])
    likelihood = choose_likelihood(spec, settings)
    posterior = Posterior.unadjusted(spec, history, likelihood, rng)
    return posterior.adjusted(rng, cores) if settings.adjust and likelihood.composite else posterior


def estimate(
    spec: ModelSpec, history: History, settings: Settings, cores: int | None, progress: bool
) -> Estimation:
    """Fit the model by the method that the settings name."""
    if settings.method == "classical":
        require_supported(spec, settings)
        found = calibrate(spec, history, settings.order)
        scheme = "euler" if settings.order else "chain"
        return Estimation(found.draws, 1, scheme, {"significance": found.tests}, found.warnings)
    posterior = make_posterior(spec, history, settings, cores)
    if settings.method == "filter":
        _require_smooth(posterior)
    theta, statistics = run_nuts(
        posterior,
        np.random.default_rng([settings.seed, 1]),
        draws=settings.draws,
        tune=settings.tune,
        chains=settings.chains,
        target_accept=settings.target_accept,
        cores=cores,
        progress=progress,
    )
    draws = posterior.draws(theta.reshape(-1, theta.shape[-1]))
    groups = {"sample_stats": statistics}
    if settings.method == "filter":
        groups["log_likelihood"] = _by_chain(daily_log_likelihood(draws, history), settings.chains)
    return Estimation(draws, settings.chains, posterior.likelihood.scheme, groups)


def _require_smooth(posterior: Posterior) -> None:
    """On a jagged surface the search for the mode stalls on a steep slope, and so would NUTS."""
    slope = posterior.density(posterior.mode)[1]
    if slope @ posterior.covariance @ slope > _STEEPEST**2:
        raise InputError(
            "The filter's likelihood is too jagged on these prices to be sampled. That happens "
            "when they jump further than the daily Euler scheme allows. Use the method order-0, "
            "or a calmer span of prices."
        )


def _by_chain(terms: xr.DataArray, chains: int) -> xr.Dataset:
    # Single precision halves what is by far the largest part of the file.
    values = terms.to_numpy().astype(np.float32).reshape(chains, -1, terms.sizes["date"])
    coords = {"chain": range(chains), "draw": range(values.shape[1]), "date": terms["date"]}
    return xr.Dataset({"price": (("chain", "draw", "date"), values)}, coords)
