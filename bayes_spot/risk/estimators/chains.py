"""The errors that come from the fit, which no paths reduce.

A fit has only so many draws, and its adjustment is measured on only so many simulated histories.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from bayes_spot.risk.estimators.design import Design
from bayes_spot.simulation.ensemble import Ensemble

_BATCHES = 100


class FitError(NamedTuple):
    """Two standard errors of a figure. More draws reduce only the first."""

    sampler: float = 0.0
    adjustment: float = 0.0


@dataclass(frozen=True, eq=False)
class Chains:
    """What the errors need to know of each draw.

    Attributes
    ----------
    model
        The fit that it belongs to.
    worth
        That fit's weight over its effective size.
    reweightings
        As (draw, resample), how its log weight would move under other adjustments. They are scaled
        so that the squares of a figure's moves sum to its variance.
    """

    model: np.ndarray
    worth: np.ndarray
    reweightings: np.ndarray

    @classmethod
    def of(
        cls, ensemble: Ensemble, score: np.ndarray, reweightings: Sequence[np.ndarray | None]
    ) -> Chains:
        """`score` is a number by draw that follows the risk. Its batch means give the sizes."""
        times = np.ones(len(ensemble.simulators))
        blocks = []
        for k, given in enumerate(reweightings):
            own = score[ensemble.model == k]
            size = len(own) // _BATCHES
            if size > 1 and own.var() > 0:
                batches = own[: len(own) // size * size].reshape(-1, size)
                times[k] = size * batches.mean(axis=1).var(ddof=1) / own.var()
            moves = np.zeros((len(own), 1)) if given is None else given
            block = np.zeros((len(ensemble), moves.shape[1]))
            block[ensemble.model == k] = (moves - moves.mean(axis=0)) / np.sqrt(moves.shape[1])
            blocks.append(block)
        return cls(ensemble.model, ensemble.mass * times[ensemble.model], np.hstack(blocks))

    def error(self, influence: np.ndarray, design: Design) -> FitError:
        """That of a figure with this influence of each path."""
        squares, _ = between_draws(influence, design, self.model)
        variance = (design.weight * self.worth[design.draw]) @ squares
        gaps = _less_models_mean(
            design.moments(influence)[0], self.model[design.draw], design.weight
        )
        return FitError(
            np.sqrt(max(variance, 0)), self._adjustment(design.weight * gaps, design.draw)
        )

    def error_of_mean(self, figure: np.ndarray, draw: np.ndarray) -> FitError:
        """That of the posterior mean of a figure, given at some equally likely draws."""
        gaps = _less_models_mean(figure, self.model[draw], np.ones(len(draw)))
        variance = np.mean(self.worth[draw] * gaps**2)
        return FitError(np.sqrt(variance), self._adjustment(gaps / len(draw), draw))

    def _adjustment(self, parts: np.ndarray, draw: np.ndarray) -> float:
        """A figure moves by its covariance with the weights. Each draw's own square is noise."""
        moves = np.bincount(draw, parts, len(self.model))[:, None] * self.reweightings
        variance = np.square(moves.sum(axis=0)).sum() - np.square(moves).sum()
        return np.sqrt(max(variance, 0))


def other_medians(
    values: np.ndarray, reweightings: np.ndarray | None, count: int, rng: np.random.Generator
) -> np.ndarray:
    """The medians that so many refits might give, for values as (draw, parameter).

    Batches of draws count double or not at all, and each refit takes another adjustment's weights.
    """
    size = len(values)
    scores = ndtri((values.argsort(axis=0).argsort(axis=0) + 0.5) / size)
    batch = np.arange(size) * min(_BATCHES, size) // size
    changes = rng.choice([-1.0, 1.0], (count, _BATCHES))[:, batch]
    moves = np.sqrt(np.pi / 2) * changes @ np.sign(scores) / size  # A median's, in normal scores.
    if reweightings is not None:
        moves += np.resize(reweightings.T, changes.shape) @ scores / size
    levels = ndtr(moves)
    return np.array([np.quantile(x, own) for x, own in zip(values.T, levels.T, strict=True)]).T


def between_draws(x: np.ndarray, design: Design, models: np.ndarray) -> tuple[np.ndarray, float]:
    """Each unit's squared gap from its model's mean, less noise; and the models' own variance."""
    means, variances = design.moments(x)
    model = models[design.draw]
    gaps = _less_models_mean(means, model, design.weight)
    lone = np.bincount(models)[model] == 1
    centres = means - gaps
    spread = design.weight @ np.square(centres - design.weight @ centres) if models.any() else 0.0
    return np.where(lone, 0, np.square(gaps) - variances / design.paths), float(spread)


def _less_models_mean(x: np.ndarray, model: np.ndarray, weight: np.ndarray) -> np.ndarray:
    return x - np.bincount(model, weight * x)[model] / np.bincount(model, weight)[model]
