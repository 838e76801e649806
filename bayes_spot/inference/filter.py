"""The full likelihood of the daily Euler scheme, by a Gauss-Hermite filter."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pytensor.tensor as pt
import xarray as xr

from bayes_spot.inference.euler_ops import FilterLogLikelihood
from bayes_spot.inference.filter_kernel import run_filter
from bayes_spot.inference.likelihood import Likelihood, kalman_term, seasonal_residuals
from bayes_spot.inference.ops import Tensor
from bayes_spot.inference.step_kernel import spike_numbers
from bayes_spot.prices.history import COMMODITIES, History
from bayes_spot.process import kalman
from bayes_spot.process.draws import Draws
from bayes_spot.process.factors import Factor
from bayes_spot.process.frame import Frame
from bayes_spot.process.parameters import Layout


@dataclass(frozen=True)
class Filter(Likelihood):
    """For one Gaussian factor and one spike on each price, or for Gaussian factors alone."""

    composite: ClassVar[bool] = False
    widths: ClassVar[bool] = False
    scheme: ClassVar[str] = "euler"

    def terms(
        self, frame: Frame, layout: Layout, vector: Tensor, data: Mapping[str, Tensor]
    ) -> dict[str, Tensor]:
        """With no spikes, the Kalman filter is exact."""
        factors = layout.factors(vector)
        if not any(factor.spec.spiky for factor in factors):
            return {"kalman": kalman_term(frame, layout, vector, data)}
        residuals, jacobian = seasonal_residuals(frame, layout, vector, data)
        runs = _runs(residuals, factors, frame.calendar.step, pt)
        return {"filter": sum(FilterLogLikelihood()(*run)[0] for run in runs) + jacobian.sum()}


def _runs(residuals: Any, factors: list[Factor], step: float, xp: Any) -> Iterator[tuple[Any, ...]]:
    """The filter's inputs for each Gaussian factor, with the prices it does not move left out."""
    spikes = [f for side in COMMODITIES for f in factors if f.spec.spiky and f.target == side]
    numbers = spike_numbers(spikes, step, xp)
    start = xp.stack([spike.sd for spike in spikes]) ** 2
    for factor in factors:
        if not factor.spec.spiky:
            means = [
                factor.mean + spike.mean if factor.target in ("both", spike.target) else np.nan
                for spike in spikes
            ]
            gaussian = xp.stack([xp.exp(-step * factor.speed), factor.sd**2])
            yield residuals - np.array(means)[:, None], gaussian, numbers, start


def daily_log_likelihood(draws: Draws, history: History) -> xr.DataArray:
    """The log density of each day's prices given those before, as (draw, date).

    These are densities of the prices themselves, so they compare across forms and price scales.
    Days with no price are left out.
    """
    frame, layout, prices = draws.frame, draws.layout, history.values
    observed, regressors = frame.observe(prices), frame.regressors(history.dates)
    present = ~np.isnan(prices)
    terms = np.empty((len(draws), prices.shape[1]))
    for row, vector in zip(terms, draws.values, strict=True):
        seasonal, factors = layout.coefficients(vector) @ regressors, layout.factors(vector)
        residuals = np.ascontiguousarray(frame.residuals(observed, seasonal))
        if any(factor.spec.spiky for factor in factors):
            runs = _runs(residuals, factors, frame.calendar.step, np)
            row[:] = sum(run_filter(*run)[0] for run in runs)
        else:
            row[:] = _kalman_terms(residuals, factors, frame.calendar.step)
        if not frame.geometric:
            row -= (seasonal * present).sum(axis=0)
    if frame.geometric:
        terms -= np.nansum(np.log(np.hypot(prices, np.array(frame.knee)[:, None])), axis=0)
    priced = present.any(axis=0)
    dates = history.dates[priced].as_unit("ns")
    return xr.DataArray(terms[:, priced], {"date": dates}, ("draw", "date"))


def _kalman_terms(residuals: np.ndarray, factors: list[Factor], step: float) -> np.ndarray:
    speed, sd, mean = np.transpose([(f.speed, f.sd, f.mean) for f in factors])
    loadings = np.array([factor.loadings for factor in factors]).T.copy()
    centred = residuals - (loadings @ mean)[:, None]
    return kalman.run_filter((0,) * len(factors), centred, step * speed, sd**2, loadings)[1]
