"""A model and a history made into a posterior: its mode, its adjustment and its PyMC model."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pymc as pm
from scipy.optimize import minimize

from bayes_spot.errors import InputError
from bayes_spot.inference.adjustment import matrix_power, observed_variability, stretch_matrix
from bayes_spot.inference.coordinates import Coordinates
from bayes_spot.inference.density import Density
from bayes_spot.inference.likelihood import Likelihood
from bayes_spot.inference.model import pymc_model
from bayes_spot.inference.residuals import least_squares
from bayes_spot.prices.history import History
from bayes_spot.process.draws import Draws
from bayes_spot.process.frame import Frame
from bayes_spot.process.histories import simulate_histories
from bayes_spot.process.parameters import Layout
from bayes_spot.process.spec import ModelSpec

_STARTS = 4
_HISTORIES = 200


@dataclass(frozen=True, eq=False)
class Posterior:
    """A density ready to sample. `mode` and `covariance` are its normal approximation."""

    frame: Frame
    history: History
    likelihood: Likelihood
    coordinates: Coordinates
    density: Density
    mode: np.ndarray

    @classmethod
    def unadjusted(
        cls, spec: ModelSpec, history: History, likelihood: Likelihood, rng: np.random.Generator
    ) -> Posterior:
        """Compile the model for this history, and find its mode."""
        frame = Frame.for_history(spec, history)
        layout = Layout(spec, history.calendar, likelihood.widths)
        coordinates = Coordinates(layout)
        if not len(coordinates):
            raise InputError(f"The model {spec.name} fixes every parameter. Free one to fit it.")
        regressors = frame.regressors(history.dates)
        arrays = likelihood.arrays(frame, history.values, regressors) | {
            "log_median": np.log(np.nanmedian(history.values, axis=1)),
            "centre": np.zeros(len(coordinates)),
            "stretch": np.eye(len(coordinates)),
            "power": np.array(1.0),
        }
        density = Density.compile(frame, layout, likelihood, arrays)
        coefficients, _ = least_squares(frame, history.values, regressors)
        mode = _find_mode(density, _starts(coordinates, coefficients, rng))
        refined = likelihood.refined(Draws(frame, layout, coordinates.constrain(mode[None])))
        if refined is not likelihood:
            density = density.given(**refined.arrays(frame, history.values, regressors))
            mode = _find_mode(density, [mode])
        return cls(frame, history, refined, coordinates, density, mode)

    @property
    def covariance(self) -> np.ndarray:
        """The inverse of the curvature at the mode."""
        return matrix_power(self.density.curvature(self.mode), -1, floor=0.2)

    def approximate(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Coordinates drawn from the normal approximation."""
        return rng.multivariate_normal(self.mode, self.covariance, count, method="cholesky")

    def draws(self, theta: np.ndarray) -> Draws:
        """The process at each row of coordinates."""
        return Draws(self.frame, self.coordinates.layout, self.coordinates.constrain(theta))

    def model(self) -> pm.Model:
        """A fresh PyMC model of this density."""
        return pymc_model(self.frame, self.coordinates.layout, self.likelihood, self.density.arrays)

    def adjusted(self, rng: np.random.Generator) -> Posterior:
        """Widen the posterior to match how much its mode varies from history to history.

        Seasonal coefficients are left alone: the Kalman term has the right covariances, which is
        all that their intervals need.
        """
        dynamic = np.flatnonzero(~self.coordinates.seasonal)
        block = np.ix_(dynamic, dynamic)
        prior = self.density.given(power=0.0).curvature(self.mode)
        variability = np.cov(self._simulated_scores(rng), rowvar=False).reshape(prior.shape)
        excess = observed_variability(self.density, self.mode) / np.diag(variability)
        scale = np.sqrt(np.maximum(excess, 1))
        variability *= np.outer(scale, scale)
        stretch = np.eye(len(self.mode))
        curvature = self.density.curvature(self.mode)
        stretch[block] = stretch_matrix(curvature[block], (variability + prior)[block])
        density = self.density.given(centre=self.mode, stretch=stretch)
        return replace(self, density=density, mode=_find_mode(density, [self.mode]))

    def _simulated_scores(self, rng: np.random.Generator) -> np.ndarray:
        """The gradient at the mode, on histories simulated there with the real one's gaps."""
        histories = simulate_histories(
            self.draws(self.mode[None]),
            self.history.dates,
            _HISTORIES,
            int(rng.integers(2**63)),
            self.likelihood.scheme,
        )
        histories[:, np.isnan(self.history.values)] = np.nan
        real = self.density.arrays
        scores = []
        for prices in histories:
            arrays = self.likelihood.for_simulated(real, self.frame, prices, real["regressors"])
            scores.append(self.density.given(**arrays)(self.mode)[1])
        return np.array(scores)


def _starts(
    coordinates: Coordinates, coefficients: np.ndarray, rng: np.random.Generator
) -> list[np.ndarray]:
    """Least-squares seasonality, with the rest at its prior median and then scattered round it."""
    layout = coordinates.layout
    levels = rng.uniform(0.15, 0.85, (len(coordinates), _STARTS))
    levels[:, 0] = 0.5
    values = np.array([p.quantile(row) for p, row in zip(coordinates.priors, levels, strict=True)])
    fitted = np.full(len(layout.parameters), np.nan)
    fitted[layout.coefficients(np.arange(len(fitted)))] = coefficients
    for row, prior, value in zip(values, coordinates.priors, fitted[layout.free], strict=True):
        if prior.lower < value < prior.upper:
            row[:] = value
    return list(coordinates.unconstrain(values.T))


def _find_mode(density: Density, starts: list[np.ndarray]) -> np.ndarray:
    found = []
    for start in starts:
        # Curvatures differ by a factor of 10⁴; L-BFGS is far quicker once they are evened out.
        scale = 1 / np.sqrt(np.maximum(abs(np.diag(density.curvature(start))), 1))

        def loss(step: np.ndarray, start: np.ndarray = start, scale: np.ndarray = scale) -> tuple:
            logp, gradient = density(start + scale * step)
            if np.isfinite(logp) and np.isfinite(gradient).all():
                return -logp, -gradient * scale
            return 1e12, np.zeros_like(step)

        options = {"maxcor": 30, "ftol": 1e-11, "maxfun": 2000}
        result = minimize(loss, np.zeros_like(start), jac=True, method="L-BFGS-B", options=options)
        found.append((result.fun, start + scale * result.x))
    value, mode = min(found, key=lambda pair: pair[0])
    if value >= 1e12 or not np.isfinite(mode).all():
        raise InputError(
            "The model gives these prices no probability at any starting point. "
            "Check its fixed parameters and the bounds of its priors."
        )
    return mode
