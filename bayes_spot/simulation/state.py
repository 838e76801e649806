"""Where paths start: the hidden factors today."""

from __future__ import annotations

import numpy as np

from bayes_spot.prices.history import History
from bayes_spot.process.draws import Draws
from bayes_spot.simulation.kalman import last_states
from bayes_spot.simulation.schemes.compiled_steps import count_below

MEMORY = 500  # Trading days. Older prices say next to nothing more about today's factors.
_CANDIDATES = 32


def stationary_state(draws: Draws, owner: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Factors from their stationary laws, as (path, factor). Path i belongs to draw `owner[i]`."""
    columns = []
    for factor in draws.factors:
        if factor.spec.spiky:
            u, weights = factor.law.nodes(factor.shape, count=128)
            delta, loc = factor.scale_and_location()
            columns.append(loc[owner] + delta[owner] * u[owner, _choose(weights, owner, rng)])
        else:
            columns.append(rng.normal(factor.mean[owner], factor.sd[owner]))
    return np.column_stack(columns)


class LatestState:
    """The factors' distribution given the prices up to the last day of a history.

    The Kalman filter treats each spike as Gaussian, and so would hand part of a large spike to the
    slow factors. Its draws are therefore resampled by the ratio of each spike's true stationary
    density to that Gaussian. This is exact for Gaussian factors, and for one day of prices.
    """

    def __init__(self, draws: Draws, history: History) -> None:
        self.regressors = draws.price_map.regressors(history.dates[-MEMORY:])
        self.observed = draws.price_map.observe(history.values[:, -MEMORY:])

    def __call__(self, draws: Draws, owner: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Draw a state for each path, as `stationary_state` does."""
        mean, covariance = self.moments(draws)
        # Prices are observed without noise, so the covariance is singular: no Cholesky.
        values, vectors = np.linalg.eigh(covariance)
        root = vectors * np.sqrt(np.maximum(values, 0))[:, None, :]
        noise = rng.standard_normal((len(owner), mean.shape[1], _CANDIDATES))
        candidates = mean[owner, :, None] + root[owner] @ noise

        log_ratio = np.zeros((len(owner), _CANDIDATES))
        for factor, x in zip(draws.factors, candidates.swapaxes(0, 1), strict=True):
            if factor.spec.spiky:
                delta, loc = (value[owner, None] for value in factor.scale_and_location())
                shape = [value[owner, None] for value in factor.shape]
                log_ratio += factor.law.log_kernel((x - loc) / delta, shape)
                log_ratio += 0.5 * ((x - factor.mean[owner, None]) / factor.sd[owner, None]) ** 2
        ratio = np.exp(log_ratio - log_ratio.max(axis=1, keepdims=True))
        paths = np.arange(len(owner))
        return candidates[paths, :, _choose(ratio, paths, rng)]

    def moments(self, draws: Draws) -> tuple[np.ndarray, np.ndarray]:
        """The Kalman filter's mean and covariance of the factors, by draw."""
        seasonal = draws.layout.coefficients(draws.values) @ self.regressors
        loadings, means = draws.stacked("loadings"), draws.stacked("mean")
        residuals = draws.price_map.residuals(self.observed, seasonal) - loadings @ means[..., None]
        rate = draws.stacked("speed") * draws.calendar.step
        mean, covariance = last_states(residuals, rate, draws.stacked("sd") ** 2, loadings)
        return mean + means, covariance


def _choose(weights: np.ndarray, rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A column at random from each of these rows of weights."""
    cumulative = weights.cumsum(axis=1)
    return count_below(cumulative, rows, rng.random(len(rows)) * cumulative[rows, -1])
