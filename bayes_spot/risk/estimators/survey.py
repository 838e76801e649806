"""A cheap guess at the payoff's mean and sd under every draw, from a few paths at some of them.

It steers the simulation and reduces noise. No figure takes it for the truth.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayes_spot.process.draws import Draws
from bayes_spot.risk.estimators.design import Design
from bayes_spot.risk.estimators.measures import with_influences
from bayes_spot.simulation.ensemble import Ensemble
from bayes_spot.simulation.simulator import Simulator

_PENALTIES = np.geomspace(1e-4, 1e2, 13)
_NODES = 16
_EVEN_SHARE = 0.25  # Of the paths go evenly, so that a wrong guess leaves no large weight.


@dataclass(frozen=True, eq=False)
class Survey:
    """The guessed `value` and `sd` as (horizon, draw), and the `shape` of standardised payoffs."""

    value: np.ndarray
    sd: np.ndarray
    shape: np.ndarray

    @classmethod
    def of(cls, ensemble: Ensemble, design: Design, present_values: np.ndarray) -> Survey:
        """Regress each unit's moments on its parameters. `present_values` are (horizon, path)."""
        means, variances = design.moments(present_values)
        moments = np.vstack([means, np.sqrt(variances)])
        linear_ranges = np.vstack([linear_range(means, 1.0), linear_range(np.sqrt(variances))])
        y = np.arcsinh(moments / linear_ranges).T
        model = ensemble.model[design.draw]
        guess = np.tile(y.mean(axis=0), (len(ensemble), 1))
        for k in np.unique(model):
            own = ensemble.model == k
            features = _features(ensemble.simulators[k])
            seen = features[design.draw[model == k] - own.argmax()]
            guess[own] = _ridge(seen, y[model == k], features)
        value, sd = np.split(linear_ranges * np.sinh(guess.T), 2)
        scales = np.repeat(np.sqrt(variances), design.paths, axis=1)
        scores = (present_values - np.repeat(means, design.paths, axis=1)) / np.where(
            scales, scales, 1
        )
        shape = np.quantile(scores, (np.arange(_NODES) + 0.5) / _NODES, axis=1).T
        return cls(value, np.maximum(sd, 0), shape)

    def order(self, ensemble: Ensemble) -> np.ndarray:
        """The draws, model by model, from the least risky to the most."""
        return np.lexsort((standard(self.value + 2 * self.sd).sum(axis=0), ensemble.model))

    def importance(self, mass: np.ndarray, level: float, sign: int) -> np.ndarray:
        """What each draw's share of paths should be, over its mass: Neyman's allocation."""
        squares = np.zeros(len(mass))
        for value, sd, shape in zip(self.value, self.sd, self.shape, strict=True):
            sample = (value[:, None] + sd[:, None] * shape).ravel()
            found, parts = with_influences(sample, level, sign, np.repeat(mass / _NODES, _NODES))
            for part in parts[1:] if found[2] > 0 else ():
                squares += (
                    np.square((part - part.mean()) / found[2]).reshape(-1, _NODES).mean(axis=1)
                )
        sizes = np.sqrt(squares)
        return _EVEN_SHARE + (1 - _EVEN_SHARE) * sizes / (mass @ sizes or 1)


def linear_range(x: np.ndarray, spreads: float = 0.0) -> np.ndarray:
    """For each row, the c that makes asinh(x / c) nearly a logarithm, yet safe at and below zero.

    It is a fifth of the row's typical size, plus so many of its standard deviations. The fifth is a
    judgement: at the typical size, the slope is then within 2% of a logarithm's.
    """
    typical = np.median(np.abs(x), axis=-1, keepdims=True)
    typical = np.maximum(typical, np.abs(x).mean(axis=-1, keepdims=True) / 2)
    found = 0.2 * typical + spreads * x.std(axis=-1, keepdims=True)
    return np.where(found > 0, found, 1.0)


def standard(x: np.ndarray) -> np.ndarray:
    """Each row less its mean, over its sd. One that varies only by rounding becomes zeros."""
    centred = x - x.mean(axis=-1, keepdims=True)
    sd = x.std(axis=-1, keepdims=True)
    varies = sd > 1e-12 * np.abs(x).max(axis=-1, keepdims=True)
    return np.divide(centred, sd, out=np.zeros(x.shape), where=varies)


def parameter_scores(draws: Draws) -> np.ndarray:
    """The parameters as standardised (draw, parameter), with positive ones in logs.

    An intercept is a logarithm already, and only its difference from the other is well known.
    """
    positive = (draws.values > 0).all(axis=0)
    positive[draws.layout.index["intercept"]] = False
    return standard(np.log(draws.values, where=positive, out=draws.values.copy()).T).T


def _features(simulator: Simulator) -> np.ndarray:
    """The parameters, and what they make of gas, power and their ratio over the dates."""
    draws = simulator.draws
    columns = []
    loadings = draws.stacked("loadings")
    variances = (
        draws.stacked("sd")[:, None] ** 2 * np.hstack([loadings, np.diff(loadings, axis=1)]) ** 2
    )
    level = draws.seasonal(simulator.dates[:: 1 + len(simulator.dates) // 24], simulator.today)
    level = level.mean(axis=2) - level.mean(axis=(0, 2))
    for share in (1 / 4, 1):
        k = share * len(simulator.dates) * draws.calendar.step * draws.stacked("speed")[:, None]
        # Given today's factors: the variance of a day, and of the mean over the days.
        daily = (variances * (1 + np.expm1(-2 * k) / (2 * k))).sum(axis=2)
        mean = (variances * (2 * k + 4 * np.expm1(-k) - np.expm1(-2 * k)) / k**2).sum(axis=2)
        lasting = (variances * -np.expm1(-k) / k).sum(axis=2) / (variances.sum(axis=2) + 1e-12)
        lasting = lasting[:, :2] - lasting[:, :2].mean(axis=0)
        mean = np.maximum(mean, 1e-12)
        columns += [
            np.log(mean),
            np.sqrt(mean),
            np.log(daily + 1e-12),
            daily,
            lasting,
            lasting * level,
        ]
    return np.hstack([parameter_scores(draws), standard(np.hstack(columns).T).T])


def _ridge(seen: np.ndarray, y: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Predictions for each column of y, with the penalty of least generalised cross-validation."""
    centre = seen.mean(axis=0)
    mean = y.mean(axis=0)
    count = len(y)
    x = seen - centre
    y = y - mean
    sizes, axes = np.linalg.eigh(x.T @ x)
    along = axes.T @ (x.T @ y)
    sizes = np.maximum(sizes, 0)
    inverses = 1 / (sizes + count * _PENALTIES[:, None])
    left = np.square(y).sum(axis=0) - (inverses * (2 - sizes * inverses)) @ along**2
    freedom = np.maximum(count - 1 - inverses @ sizes, 1e-9)
    best = np.argmin(left / freedom[:, None] ** 2, axis=0)
    return mean + (wanted - centre) @ (axes @ (inverses[best].T * along))
