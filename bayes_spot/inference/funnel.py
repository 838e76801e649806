"""Coordinates for the sampler in which the seasonal coefficients form no funnel.

The further the slow factors wander, the less the prices say of the intercepts and trends, and the
widest direction of all turns with power's loading. NUTS diverges in such a funnel. So each
principal direction of the seasonal coefficients is measured in its sd given the other parameters,
and the widest is turned with them. This is a partly non-centred parameterisation (Papaspiliopoulos,
Roberts and Sköld 2007), and the posterior is the same however well it is chosen.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayes_spot.inference.optimise import LogDensity


@dataclass(frozen=True, eq=False)
class Unfunnelled:
    """`density` in those coordinates, which agree with its own to first order at the `mode`.

    Each array has a row for each direction, the widest first. Applied to a move from the mode,
    `scores` give how far along them it is, `slopes` the change in their log sds, and `turns` how
    far the widest has turned towards each.
    """

    density: LogDensity
    mode: np.ndarray
    directions: np.ndarray
    scores: np.ndarray
    slopes: np.ndarray
    turns: np.ndarray

    @classmethod
    def of(
        cls, density: LogDensity, mode: np.ndarray, covariance: np.ndarray, seasonal: np.ndarray
    ) -> Unfunnelled:
        """Measure how the curvature along each direction changes with the other parameters."""
        curvature = np.linalg.inv(covariance)
        values, vectors = np.linalg.eigh(curvature[np.ix_(seasonal, seasonal)])
        directions = (vectors / np.sqrt(values)).T @ np.eye(len(mode))[seasonal]

        def bends(steps: np.ndarray) -> np.ndarray:
            """Half the gradient's second difference along each step, in the other parameters."""
            sums = np.reshape(
                [density(mode + x)[1] + density(mode - x)[1] for x in steps], steps.shape
            )
            return np.nan_to_num(sums / 2 - density(mode)[1], posinf=0, neginf=0) * ~seasonal

        turns = (bends(directions + directions[:1]) - bends(directions - directions[:1])) / 2
        turns[:1] = 0
        return cls(density, mode, directions, directions @ curvature, bends(directions), turns)

    def restore(self, points: np.ndarray) -> np.ndarray:
        """The density's own coordinates, for points along the last axis."""
        moves = points - self.mode
        scores = moves @ self.scores.T
        grown = np.exp(moves @ self.slopes.T) * scores
        return points + (grown - scores + grown[..., :1] * (moves @ self.turns.T)) @ self.directions

    def __call__(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """The log density and its gradient."""
        move = point - self.mode
        logs, scores, turned = self.slopes @ move, self.scores @ move, self.turns @ move
        growth = np.exp(np.minimum(logs, 300))
        grown = growth * scores
        logp, gradient = self.density(
            point + (grown - scores + grown[:1] * turned) @ self.directions
        )
        along = self.directions @ gradient
        by_grown = along.copy()
        by_grown[:1] += along @ turned
        gradient += (growth * by_grown - along) @ self.scores + grown[:1] * along @ self.turns
        return logp + logs.sum(), gradient + (grown * by_grown + 1) @ self.slopes
