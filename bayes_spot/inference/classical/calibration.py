"""The paper's calibration: least squares, then the correlation functions, then the spike laws.

Priors play no part, except that their bounds hold and their quantiles start the searches.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr
from scipy import optimize

from bayes_spot.inference.classical.seasonality import fit_seasonality
from bayes_spot.inference.likelihoods.carbon import weekly_steps
from bayes_spot.inference.likelihoods.kernels.convolution import hermite_rule, log_convolution
from bayes_spot.inference.likelihoods.kernels.euler_step import spike_numbers
from bayes_spot.inference.likelihoods.kernels.order1 import order_one
from bayes_spot.inference.likelihoods.order1 import consecutive_pairs
from bayes_spot.inference.likelihoods.residuals import gauss_rule
from bayes_spot.prices.history import COMMODITIES, History
from bayes_spot.process.carbon import CARBON_PRIORS
from bayes_spot.process.correlations import (
    empirical_correlations,
    model_correlations,
    model_covariances,
)
from bayes_spot.process.draws import Draws
from bayes_spot.process.factors import Factor
from bayes_spot.process.laws import SaddlepointLaw
from bayes_spot.process.parameters import ParameterLayout
from bayes_spot.process.price_map import PriceMap
from bayes_spot.process.specification.spec import ModelSpec

# Searches stay where a daily history can tell values apart. An sd is relative to the residuals'.
_LIMITS = {
    "speed": (0.1, 2000.0),
    "sd": (0.02, 5.0),
    "loading": (0.02, 50.0),
    "zeta": (1e-4, 100.0),
    "skew": (-2.5, 2.5),
}
_STARTS = 4
_VARIANCE_WEIGHT = 30.0
_HERMITE = hermite_rule(32)


@dataclass(frozen=True, eq=False)
class Calibration:
    """The point estimate, step 1's significance tests, and what needs attention."""

    draws: Draws
    tests: xr.Dataset
    warnings: tuple[str, ...]


def calibrate(spec: ModelSpec, history: History, order: int) -> Calibration:
    """Run the three steps, the last by maximum likelihood of order 0 or 1."""
    price_map = PriceMap.for_history(spec, history)
    layout = ParameterLayout(price_map.spec, history.calendar)
    draws, residuals, tests = fit_seasonality(price_map, layout, history)
    scale = np.nanstd(residuals, axis=1)

    names = [f"{f.name}_{key}" for f in spec.factors for key in ("speed", "sd", "loading")]
    search = _Search.over(draws, names, None, scale)
    draws = _match_correlations(search, residuals)
    at_limit = search.at_limit(draws)

    for number, spike in enumerate(draws.factors):
        if spike.spec.spiky:
            names = [f"{spike.spec.name}_{key}" for key in ("sd", *spike.law.shape_priors)]
            search = _Search.over(draws, names, spike.target, scale)
            series = residuals[COMMODITIES.index(spike.target)]
            draws = _maximise_likelihood(search, number, series, order)
            at_limit |= search.at_limit(draws)
    if price_map.spec.emission_factor:
        search = _Search.over(draws, list(CARBON_PRIORS), None, None)
        steps = weekly_steps(price_map, history)
        draws = _maximise(search, partial(_carbon_log_likelihood, steps))
        at_limit |= search.at_limit(draws)
    found = ", ".join(name for name, stuck in at_limit.items() if stuck)
    warning = (
        f"The classical fit stopped at the limit of its search for {found}, so these prices do not "
        "determine that part of the model. Prefer a Bayesian method, or fix those parameters."
    )
    return Calibration(draws, tests, (warning,) if found else ())


@dataclass(frozen=True, eq=False)
class _Search:
    """Some free parameters of a point estimate, with the positive ones on a log scale."""

    base: Draws
    positions: list[int]
    positive: np.ndarray
    bounds: np.ndarray

    @classmethod
    def over(
        cls, base: Draws, names: list[str], target: str | None, scale: np.ndarray | None
    ) -> _Search:
        """Without the residuals' `scale`, the limits are far in the tails of the priors."""
        positions = []
        bounds = []
        for position, item in enumerate(base.layout.parameters):
            mine = target is None or item.labels in ((), (target,))
            if item.prior and item.variable in names and mine:
                key = item.variable.rsplit("_", 1)[1]
                limits = item.prior.quantile([1e-4, 1 - 1e-4])
                if scale is not None and key in _LIMITS:
                    relative = [scale.min(), scale.max()] if key == "sd" else 1
                    limits = np.array(_LIMITS[key]) * relative
                own = (item.prior.lower, item.prior.upper)
                limits = np.clip(limits, *own)
                positions.append(position)
                bounds.append(
                    limits if limits[0] < limits[1] else item.prior.quantile([0.01, 0.99])
                )
        edges = np.reshape(bounds, (-1, 2)).T
        return cls(base, positions, edges[0] > 0, edges)

    def encode(self, values: np.ndarray) -> np.ndarray:
        values = np.clip(values, *self.bounds)
        return np.log(values, out=values, where=self.positive)

    def decode(self, point: np.ndarray) -> Draws:
        values = self.base.values.copy()
        values[0, self.positions] = np.exp(point, out=point.copy(), where=self.positive)
        return replace(self.base, values=values)

    def starts(self, count: int) -> np.ndarray:
        """The priors' medians, and then a fixed scatter of their quantiles."""
        levels = np.random.default_rng(0).uniform(0.1, 0.9, (len(self.positions), count))
        levels[:, 0] = 0.5
        priors = [self.base.layout.parameters[i].prior for i in self.positions]
        values = [prior.quantile(row) for prior, row in zip(priors, levels, strict=True) if prior]
        return self.encode(np.transpose(values))

    def at_limit(self, found: Draws) -> dict[str, bool]:
        """By name, whether each parameter ended on a limit of the search."""
        point = self.encode(found.values[0, self.positions])
        stuck = (abs(point - self.encode(self.bounds)) < 1e-3).any(axis=0)
        names = [found.layout.parameters[i].name for i in self.positions]
        return dict(zip(names, stuck.tolist(), strict=True))


def _match_correlations(search: _Search, residuals: np.ndarray) -> Draws:
    """Step 2. Correlations leave the scale open, so each variance is tied to the sample's."""
    if not search.positions:
        return search.base
    measured = empirical_correlations(residuals)[:, 1:]
    variance = np.nanvar(residuals, axis=1)

    def errors(point: np.ndarray) -> np.ndarray:
        draws = search.decode(point)
        curves = np.nan_to_num(model_correlations(draws)[0, :, 1:] - measured)
        excess = np.log(model_covariances(draws, 0)[0, :2, 0] / variance)
        return np.append(curves, _VARIANCE_WEIGHT * excess)

    bounds = search.encode(search.bounds)
    results = [
        optimize.least_squares(errors, start, bounds=bounds, ftol=1e-7, max_nfev=200)
        for start in search.starts(_STARTS)
    ]
    return search.decode(min(results, key=lambda result: result.cost).x)


def _maximise_likelihood(search: _Search, number: int, series: np.ndarray, order: int) -> Draws:
    """Step 3, for the spike at that place among the factors, with the Gaussian part held."""
    target = search.base.factors[number].target
    side = COMMODITIES.index(target)
    step = search.base.price_map.calendar.step
    gaussians = [factor for factor in search.base.factors if not factor.spec.spiky]
    variances = np.array([(f.loadings[0, side] * f.sd[0]) ** 2 for f in gaussians])
    variance = max(variances.sum(), _LIMITS["sd"][0] ** 2 * np.nanvar(series))
    memory = variances @ np.exp([-f.speed[0] * step for f in gaussians]) / variance
    log_likelihood = (
        _order_one(series, variance, memory, step) if order else _order_zero(series, variance)
    )
    return _maximise(search, lambda draws: log_likelihood(draws.factors[number]) / len(series))


def _carbon_log_likelihood(steps: np.ndarray, point: Draws) -> float:
    step, gas_step, years, _ = steps
    return point.layout.carbon(point.values[0]).logpdf(step, gas_step, years).mean()


def _maximise(search: _Search, mean_log_likelihood: Callable[[Draws], float]) -> Draws:
    if not search.positions:
        return search.base

    def loss(point: np.ndarray) -> float:
        value = -mean_log_likelihood(search.decode(point))
        return value if np.isfinite(value) else 1e6

    bounds = search.encode(search.bounds).T
    results = [
        optimize.minimize(loss, start, method="L-BFGS-B", bounds=bounds, options={"eps": 1e-6})
        for start in search.starts(2)
    ]
    return search.decode(min(results, key=lambda result: result.fun).x)


def _order_zero(series: np.ndarray, variance: float) -> Callable[[Factor], float]:
    y = series[~np.isnan(series)]
    width = np.sqrt(variance)
    points, counts = gauss_rule(y, np.ones(len(y)), 60)
    # Enough nodes that even those at the largest residual are closer together than the width.
    count = int(128 + 30 * abs(y).max() / width)

    def log_likelihood(spike: Factor) -> float:
        (delta,), (loc,) = spike.scale_and_location()
        centred = points + spike.mean[0] - loc
        if type(spike.law) is SaddlepointLaw:
            (zeta,), (skew,) = spike.shape
            return counts @ log_convolution(centred, delta, zeta, skew, width, *_HERMITE)[0]
        (u,), (weights,) = spike.law.nodes(spike.shape, count)
        density = np.exp(-0.5 * ((centred[:, None] - delta * u) / width) ** 2) @ weights
        return counts @ np.log(density + 1e-300)

    return log_likelihood


def _order_one(
    series: np.ndarray, variance: float, memory: float, step: float
) -> Callable[[Factor], float]:
    pairs = consecutive_pairs(series)

    def log_likelihood(spike: Factor) -> float:
        values, _ = order_one(pairs, spike_numbers([spike], step)[0, 0], variance, memory)
        return values[0]

    return log_likelihood
