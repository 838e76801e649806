"""The grid of draws by paths that every figure is read from, and the errors that follow from it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayes_spot.simulation.ensemble import Ensemble
from bayes_spot.simulation.noise import Seed

_LEAST_ROWS = 250  # If there are two paths for each.
_LEAST_IN_ROW = 8  # Beyond those rows, since setting a draw up costs as much as dozens of paths.
_BATCHES = 100


class FitError(NamedTuple):
    """Two standard errors that no paths reduce. More draws reduce only the first."""

    sampler: float = 0.0
    adjustment: float = 0.0


@dataclass(frozen=True, eq=False)
class Grid:
    """Rows of equally likely paths. Each row has a `draw`, in ascending order, and so many `paths`.

    The draws are those of `ensemble`, whose models get rows in proportion to their weights. With
    no ensemble, the paths are simply independent.
    """

    draw: np.ndarray
    paths: np.ndarray
    ensemble: Ensemble | None = None

    @classmethod
    def of(cls, ensemble: Ensemble, paths: int, seed: Seed, rows: int | None = None) -> Grid:
        """So many paths, shared out evenly. If the rows are too few for all draws, `seed` picks."""
        rows = rows or max(paths // _LEAST_IN_ROW, min(paths // 2, _LEAST_ROWS), 1)
        rows = min(rows, full_rows(ensemble))
        draw = ensemble.spread(rows, np.random.default_rng(seed).uniform(0.001, 0.999))
        return cls(draw, np.diff(np.arange(rows + 1) * paths // rows), ensemble)

    @classmethod
    def independent(cls, paths: int) -> Grid:
        """One row."""
        return cls(np.zeros(1, np.intp), np.array([paths]))

    def __len__(self) -> int:
        return int(self.paths.sum())

    @cached_property
    def firsts(self) -> np.ndarray:
        """Where each row begins among the paths."""
        return self.paths.cumsum() - self.paths

    @property
    def path_draws(self) -> np.ndarray:
        """The draw of each path."""
        return np.repeat(self.draw, self.paths)

    @cached_property
    def weights(self) -> np.ndarray:
        """Each row's share of the paths."""
        return self.paths / len(self)

    def table(self, x: np.ndarray) -> np.ndarray:
        """A number by path as (row, column), over the columns that every row has."""
        return x[self.firsts[:, None] + np.arange(self.paths.min())]

    def moments(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each row's mean and variance of a number by path."""
        means = np.add.reduceat(x, self.firsts) / self.paths
        squares = np.square(x - np.repeat(means, self.paths))
        return means, np.add.reduceat(squares, self.firsts) / np.maximum(self.paths - 1, 1)

    def errors(self, x: np.ndarray) -> tuple[float, FitError]:
        """The simulation's and the fit's standard errors in the mean of a number by path."""
        means, variances = self.moments(x)
        return self.errors_of_rows(means, variances / self.paths)

    def errors_of_rows(self, means: np.ndarray, noise: np.ndarray) -> tuple[float, FitError]:
        """The same, from each row's mean and the variance that its paths give to that mean."""
        simulation = self.weights**2 @ noise
        sampler = 0.0
        adjustment = 0.0
        for rows, draws, reweightings in self._models:
            weight = self.weights[rows].sum()
            gaps = means[rows] - means[rows].mean()
            between = max(gaps.var(ddof=1) - noise[rows].mean(), 0)
            # Draws that got no row are the simulation's omission, which more paths would mend.
            simulation += weight**2 * between * max(1 / len(gaps) - 1 / draws, 0)
            in_runs = _from_runs(gaps)
            sampler += weight**2 * (between / draws + max(in_runs, -between / draws / 2))
            if reweightings is not None:
                adjustment += _reweighted(self.weights[rows] * gaps, reweightings)
        return math.sqrt(simulation), FitError(math.sqrt(sampler), math.sqrt(adjustment))

    @cached_property
    def _models(self) -> list[tuple[np.ndarray, int, np.ndarray | None]]:
        """For each model whose draws differ: its rows, its draws' number, and the rows' weights."""
        ensemble = self.ensemble
        if ensemble is None:
            return []
        found = []
        for k, simulator in enumerate(ensemble.simulators):
            rows = np.flatnonzero(ensemble.model[self.draw] == k)
            if len(rows) > 1 and len(simulator.draws) > 1:
                given = ensemble.reweightings[k] if ensemble.reweightings else None
                own = self.draw[rows] - ensemble.model.searchsorted(k)
                centred = None if given is None else given[own] - given.mean(axis=0)
                found.append((rows, len(simulator.draws), centred))
        return found


def full_rows(ensemble: Ensemble) -> int:
    """One for each draw, or more if it takes more to give each model its weight."""
    return max(len(ensemble), _LEAST_ROWS) if ensemble.simulators[1:] else len(ensemble)


def _from_runs(x: np.ndarray) -> float:
    """What the likeness of successive draws adds to their mean's variance, by batch means.

    ArviZ's effective sample size would say the same, but takes longer to import than a short
    horizon takes to value.
    """
    size = len(x) // _BATCHES
    if size < 2:
        return 0.0
    batches = x[: len(x) // size * size].reshape(-1, size).mean(axis=1)
    return float(size * batches.var(ddof=1) - x.var(ddof=1)) / len(x)


def _reweighted(parts: np.ndarray, log_weights: np.ndarray) -> float:
    """A mean's variance over other adjustments. It moves by its covariance with their weights."""
    moves = parts @ log_weights
    noise = parts**2 @ log_weights**2  # What each row's own square adds to that of the sum.
    return max(float(np.mean(moves**2 - noise)), 0.0)
