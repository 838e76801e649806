"""The error that comes from a fit's having only so many draws, which no paths reduce."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayes_spot.risk.estimators.design import Design
from bayes_spot.simulation.ensemble import Ensemble

_BATCHES = 100


@dataclass(frozen=True, eq=False)
class Chains:
    """By draw: its `model`, and its `worth`: the model's weight over its effective size."""

    model: np.ndarray
    worth: np.ndarray

    @classmethod
    def of(cls, ensemble: Ensemble, score: np.ndarray) -> Chains:
        """`score` is a number by draw that follows the risk. Its batch means give the sizes."""
        times = np.ones(len(ensemble.simulators))
        for k in range(len(times)):
            own = score[ensemble.model == k]
            size = len(own) // _BATCHES
            if size > 1 and own.var() > 0:
                batches = own[: len(own) // size * size].reshape(-1, size)
                times[k] = size * batches.mean(axis=1).var(ddof=1) / own.var()
        return cls(ensemble.model, ensemble.mass * times[ensemble.model])

    def error(self, influence: np.ndarray, design: Design) -> float:
        """That of a figure with this influence of each path."""
        squares, _ = between_draws(influence, design, self.model)
        return float(np.sqrt(max((design.weight * self.worth[design.draw]) @ squares, 0)))

    def error_of_mean(self, figure: np.ndarray, draw: np.ndarray) -> float:
        """That of the posterior mean of a figure, given at some equally likely draws."""
        model = self.model[draw]
        centres = np.bincount(model, figure)[model] / np.bincount(model)[model]
        return float(np.sqrt(np.mean(self.worth[draw] * (figure - centres) ** 2)))


def between_draws(x: np.ndarray, design: Design, models: np.ndarray) -> tuple[np.ndarray, float]:
    """Each unit's squared gap from its model's mean, less noise; and the models' own variance."""
    means, variances = design.moments(x)
    model = models[design.draw]
    weights = np.bincount(model, design.weight)
    centres = np.bincount(model, design.weight * means) / np.where(weights, weights, 1)
    gaps = np.square(means - centres[model]) - variances / design.paths
    lone = np.bincount(models)[model] == 1
    spread = weights @ np.square(centres - weights @ centres) if models.any() else 0.0
    return np.where(lone, 0, gaps), float(spread)
