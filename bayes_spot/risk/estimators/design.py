"""Which draws get how many paths, and the weights and errors that follow.

Setting a draw up costs as much as dozens of paths, and a few draws make most of the tail. So those
few all get paths, and many. The rest are sampled, in their order of risk, and weighted to stand for
those left out: systematic sampling with unequal probabilities (Särndal, Swensson and Wretman 1992).
"""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

_UNITS = 750
_LEAST_PATHS = 8
_MOST_PATHS = 24


@dataclass(frozen=True, eq=False)
class Design:
    """Units, each a `draw` with so many `paths` in a row and a `weight`. The weights sum to one.

    `inclusion` is the probability with which a unit was chosen, and `neighbour` the unit next to it
    in the order of choosing.
    """

    draw: np.ndarray
    paths: np.ndarray
    weight: np.ndarray
    inclusion: np.ndarray
    neighbour: np.ndarray

    @classmethod
    def of(cls, draw: np.ndarray) -> Design:
        """For equally likely paths with these ascending draws, and no other draws."""
        distinct, counts = np.unique(draw, return_counts=True)
        units = np.arange(len(distinct))
        return cls(distinct, counts, counts / len(draw), np.ones(len(units)), units)

    @classmethod
    def choose(
        cls,
        mass: np.ndarray,
        importance: np.ndarray,
        order: np.ndarray,
        paths: int,
        rng: np.random.Generator,
        least: int | None = None,
    ) -> Design:
        """Share out paths by each draw's `mass` times its `importance`, going through `order`.

        A draw gets none, or about `least` or more.
        """
        usual = int(np.clip(paths // _UNITS, _LEAST_PATHS, _MOST_PATHS))
        least = least or min(usual, max(4, paths // 25))
        due = (paths * mass * importance / (mass @ importance))[order]
        chance = np.minimum(due / least, 1)
        ticks = np.floor(np.cumulative_sum(chance, include_initial=True) + rng.random())
        taken = (np.diff(ticks) > 0) | (chance == 1)
        draw = order[taken]
        chance = chance[taken]
        due = np.maximum(due[taken], least)
        counts = np.diff(np.rint(due.cumsum() * paths / due.sum()), prepend=0).astype(np.intp)
        weight = mass[draw] / chance
        rising = np.argsort(draw)
        beside = np.abs(np.arange(len(draw)) - 1) % len(draw)
        neighbour = np.argsort(rising)[beside[rising]]
        weight = weight[rising] / weight.sum()
        return cls(draw[rising], counts[rising], weight, chance[rising], neighbour)

    def __len__(self) -> int:
        return int(self.paths.sum())

    def __add__(self, other: Design) -> Design:
        """Two independent samples as one, each counting by its number of paths."""
        share = len(self) / (len(self) + len(other))
        joined = {
            x.name: np.hstack([getattr(self, x.name), getattr(other, x.name)]) for x in fields(self)
        }
        joined["weight"] = np.hstack([share * self.weight, (1 - share) * other.weight])
        joined["neighbour"][len(self.draw) :] += len(self.draw)
        return Design(**joined)

    @property
    def path_draws(self) -> np.ndarray:
        """The draw of each path."""
        return np.repeat(self.draw, self.paths)

    @cached_property
    def path_weights(self) -> np.ndarray:
        """The weight of each path."""
        return np.repeat(self.weight / self.paths, self.paths)

    def moments(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each unit's mean and variance of a number by path, along the last axis."""
        firsts = self.paths.cumsum() - self.paths
        means = np.add.reduceat(x, firsts, axis=-1) / self.paths
        squares = np.square(x - np.repeat(means, self.paths, axis=-1))
        return means, np.add.reduceat(squares, firsts, axis=-1) / np.maximum(self.paths - 1, 1)

    def error(self, x: np.ndarray) -> float:
        """The standard error of the weighted mean of `x`, from the paths and the choice of draws.

        The second part is measured by the differences between neighbours.
        """
        means, variances = self.moments(x)
        parts = self.weight * (means - self.weight @ means)
        between = np.square(parts - parts[self.neighbour]) / 2
        within = self.weight**2 * variances / self.paths
        return float(np.sqrt(self.inclusion @ within + (1 - self.inclusion) @ between))

    def equally_likely(self, x: np.ndarray) -> np.ndarray:
        """As many values as paths, resampled in their order of size so as to need no weights."""
        order = np.argsort(x)
        ranks = self.path_weights[order].cumsum().searchsorted((np.arange(len(x)) + 0.5) / len(x))
        return x[np.sort(order[ranks])]
