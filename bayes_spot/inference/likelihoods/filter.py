"""The full likelihood of the daily Euler scheme, by a filter on the Gaussian factor."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from types import ModuleType
from typing import ClassVar

import numpy as np
import xarray as xr

from bayes_spot.errors import option
from bayes_spot.inference.likelihoods.base import Likelihood
from bayes_spot.inference.likelihoods.kernels.euler_step import spike_numbers
from bayes_spot.inference.likelihoods.kernels.filter import run_filter
from bayes_spot.inference.likelihoods.kernels.filter_legs import Model
from bayes_spot.inference.likelihoods.kernels.filter_nodes import FINE, ORDINARY, Mesh
from bayes_spot.inference.likelihoods.kernels.kalman import kalman_filter
from bayes_spot.prices.history import COMMODITIES, History
from bayes_spot.process.draws import Draws
from bayes_spot.process.factors import Factor
from bayes_spot.process.laws import Array
from bayes_spot.process.parameters import Parameter
from bayes_spot.process.specification.spec import ModelSpec

# If the wider dip's ζ is under the first number at the mode, the second becomes its lower bound.
# A chain that strays under 0.01 sticks there, and where the mode lies there it has many peaks too.
_ZETA_BOUNDS = ((0.005, 0.05), (0.05, 0.01))
_LEANING = 1.5  # A posterior median over its bound.
_CHECKED_DRAWS = 8
_MOST_SCATTER = 0.5  # In log likelihood. Weights that scatter so much would move a mean by ½ sd.


@dataclass(frozen=True)
class Filter(Likelihood):
    """For one Gaussian factor and one spike on each price, or for Gaussian factors alone."""

    composite: ClassVar[bool] = False
    widths: ClassVar[bool] = False
    scheme: ClassVar[str] = "euler"
    nudge: ClassVar[float] = 0.05  # On real prices it has bumps, which say nothing of its width.


def filter_runs(
    residuals: Array, factors: list[Factor], step: float, xp: ModuleType
) -> Iterator[tuple[Array, ...]]:
    """The filter's inputs for each Gaussian factor, with the prices it does not move left out."""
    spikes = [factor for factor in factors if factor.spec.spiky]
    spikes.sort(key=lambda spike: COMMODITIES.index(spike.target))
    numbers = spike_numbers(spikes, step, xp)
    variances = xp.stack([spike.sd for spike in spikes]) ** 2
    for factor in factors:
        if not factor.spec.spiky:
            means = [
                factor.mean + spike.mean if factor.target in ("both", spike.target) else np.nan
                for spike in spikes
            ]
            gaussian = xp.stack([xp.exp(-step * factor.speed), factor.sd**2])
            yield residuals - np.array(means)[:, None], gaussian, numbers, variances


def daily_log_likelihood(draws: Draws, history: History, mesh: Mesh = ORDINARY) -> xr.DataArray:
    """The log density of each day's prices given those before, as (draw, date).

    These are densities of the prices themselves, so they compare across forms and price scales.
    Days with no price are left out.
    """
    price_map = draws.price_map
    layout = draws.layout
    prices = draws.price_map.net_of_carbon(history)
    observed = price_map.observe(prices)
    regressors = price_map.regressors(history.dates)
    present = ~np.isnan(prices)
    terms = np.empty((len(draws), prices.shape[1]))
    for row, vector in zip(terms, draws.values, strict=True):
        seasonal = layout.coefficients(vector) @ regressors
        factors = layout.factors(vector)
        residuals = np.ascontiguousarray(price_map.residuals(observed, seasonal))
        if any(factor.spec.spiky for factor in factors):
            runs = filter_runs(residuals, factors, price_map.calendar.step, np)
            row[:] = sum(run_filter(Model(*run), mesh).terms for run in runs)
        else:
            row[:] = _kalman_terms(residuals, factors, price_map.calendar.step)
        if not price_map.geometric:
            row -= (seasonal * present).sum(axis=0)
    if price_map.geometric:
        slopes = [price_map.slopes(row, side) for side, row in enumerate(prices)]
        terms -= np.nansum(np.log(slopes), axis=0)
    priced = present.any(axis=0)
    dates = history.dates[priced].as_unit("ns")
    return xr.DataArray(terms[:, priced], {"date": dates}, ("draw", "date"))


def mesh_scatter(draws: Draws, history: History) -> float:
    """The sd, over some draws, of what a finer and deeper mesh adds to the log likelihood."""
    some = draws.spaced(_CHECKED_DRAWS)
    fine = daily_log_likelihood(some, history, FINE)
    change = fine - daily_log_likelihood(some, history, ORDINARY)
    return float(change.to_numpy().sum(axis=1).std(ddof=1))


def mesh_problems(draws: Draws, history: History) -> tuple[str, ...]:
    """A warning if the filter's own error is enough to distort the posterior."""
    scatter = mesh_scatter(draws, history)
    if scatter <= _MOST_SCATTER:
        return ()
    return (
        "The filter is not accurate on these prices, so do not rely on this fit: finer nodes move "
        f"its log likelihood by {scatter:.1f} from draw to draw (it should be at most "
        f"{_MOST_SCATTER}). Fit again with {option('method', 'order-0')}.",
    )


def with_a_wider_dip(mode: Draws) -> ModelSpec | None:
    """The model with a bound on one spike's ζ, if two dips on one Gaussian factor are too narrow.

    The nodes follow the narrower dip. The other passes over them, which leaves the likelihood
    rough, and with many peaks.
    """
    spikes = [factor for factor in mode.factors if factor.spec.spiky]
    if not spikes or not any(factor.target == "both" for factor in mode.factors):
        return None
    wider = max(spikes, key=lambda spike: spike.shape[0][0])
    zeta = _zeta_of(wider, mode)
    bounds = [bound for narrow, bound in _ZETA_BOUNDS if wider.shape[0][0] < narrow]
    if not (bounds and zeta.prior and zeta.prior.lower < bounds[0] < zeta.prior.upper):
        return None
    return mode.spec.replace(priors={zeta.name: zeta.prior.to_dict() | {"lower": bounds[0]}})


def bound_problems(draws: Draws) -> tuple[str, ...]:
    """A warning for each spike whose ζ leans on the lower bound of its prior."""
    found = []
    for spike in draws.factors:
        if not spike.spec.spiky:
            continue
        zeta = _zeta_of(spike, draws)
        if zeta.prior and np.median(spike.shape[0]) < _LEANING * zeta.prior.lower:
            found.append(
                f"The posterior of {zeta.name} leans on its lower bound of {zeta.prior.lower:g}, "
                "so the prices ask for heavier tails than this fit has. Compare it with "
                f"{option('method', 'order-0')} and no such bound."
            )
    return tuple(found)


def _zeta_of(spike: Factor, draws: Draws) -> Parameter:
    (place,) = draws.layout.places(spike, "zeta")
    return draws.layout.parameters[place]


def _kalman_terms(residuals: np.ndarray, factors: list[Factor], step: float) -> np.ndarray:
    speed, sd, mean = np.transpose([(f.speed, f.sd, f.mean) for f in factors])
    loadings = np.array([factor.loadings for factor in factors]).T.copy()
    centred = residuals - (loadings @ mean)[:, None]
    return kalman_filter(centred, step * speed, sd**2, loadings)[0]
