"""Nested simulation: which draws to try, and with how many paths, until every interval is precise.

The draws are sorted by a guess at their risk, and cut into strata. Riskier strata give more of
theirs, since the upper end is the hard one. A wrong guess costs precision but adds no bias.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace

import numpy as np

from bayes_spot.risk.estimators.conditional import Conditional
from bayes_spot.risk.estimators.measures import figures
from bayes_spot.simulation.ensemble import Ensemble

# By figure and period, the `estimates` of a `Conditional`. A horizon's period is its number.
type Estimates = dict[tuple[str, Hashable], np.ndarray]
# Runs a trial at each of some ascending draws, given its paths, its days and the batch's number.
type Trials = Callable[[np.ndarray, int, int, int], Estimates]

END_ERROR = 0.05  # The target for each point's simulation error.
_STRATA = 25
_RATES = 1 / np.sqrt(_STRATA - 0.5 - np.arange(_STRATA))  # At which each gives its draws.
_LEAST_PATHS = 160  # In a trial. For the same work, many draws of few paths do best.
_TAIL_PATHS = 8  # Of a trial, beyond the VaR.
_LEAST_PLACES = 250
_MORE_DRAWS = 1.3
_MORE_PATHS = 3
_MOST_STEPS = 2  # Of more paths.
_SET_UP = 25_000  # What setting a draw up costs, in path-days.
_FIRST_WORK = 36_000_000  # Path-days.
_WORK = 300_000_000  # For all the rounds.
_BATCH_PATHS = 500_000


class Nested:
    """A trial at each of some draws, and the `figures` that these give.

    `guess` is a number for each draw that follows its risk.
    """

    def __init__(
        self,
        ensemble: Ensemble,
        guess: np.ndarray,
        run: Trials,
        level: float,
        rng: np.random.Generator,
    ) -> None:
        # A few draws come up several times each, so that models keep their weights.
        size = len(ensemble) * math.ceil(_LEAST_PLACES / len(ensemble))
        draw = ensemble.spread(_STRATA * math.ceil(size / _STRATA))
        ranked = draw[np.argsort(guess[draw], kind="stable")]
        self._strata = rng.permuted(ranked.reshape(_STRATA, -1), axis=1)
        self._taken = np.zeros(self._strata.shape, dtype=bool)
        self._least_paths = max(2 * round(_TAIL_PATHS / 2 / (1 - level)), _LEAST_PATHS)
        self._paths = 0
        self._run = run
        self._batches = 0
        self.figures: dict[tuple[str, Hashable], Conditional] = {}

    def spend(self, paths: int, days: int) -> None:
        """Simulate about so many paths, but at least two draws of each stratum."""
        each = max(paths // self._strata.size // 2 * 2, self._least_paths)
        self._go_on(self._first(paths // each), each, days)

    def refine(self, days: Sequence[int], can_stop_early: bool) -> None:
        """Go on until each horizon's points are precise, or a fixed amount of work is spent.

        The longest goes first, since its paths serve the others too.
        """
        paths = self._least_paths
        length = max(days)
        taken = self._first(_FIRST_WORK // (paths * length + _SET_UP))
        left = _WORK - self._work(taken, paths, length)
        self._go_on(taken, paths, length)
        waiting = sorted(range(len(days)), key=days.__getitem__)
        while waiting:
            horizon = waiting.pop()
            length = days[horizon] if can_stop_early else length
            # The shorter horizons get more for the same work, so most is kept back for them.
            kept = 3 * left // 4 if waiting and can_stop_early else 0
            while True:
                taken, paths = self._next(horizon, length, left - kept)
                work = self._work(taken, paths, length)
                if not 0 < work <= left - kept:
                    break
                left -= work
                self._go_on(taken, paths, length)

    def _next(self, horizon: int, days: int, affordable: int) -> tuple[np.ndarray, int]:
        """The draws and the paths of each: more of whichever helps the roughest point, if any."""
        errors: list[tuple[float, float]] = []
        for (_, period), found in self.figures.items():
            if period != horizon:
                continue
            errors += zip(found.relative(found.mcse), found.relative(found.paths_mcse), strict=True)
        error, of_paths = max(errors)
        if error <= END_ERROR:
            return self._taken, self._paths
        more = _MORE_PATHS * self._paths
        can_grow = more <= self._least_paths * _MORE_PATHS**_MOST_STEPS
        can_grow &= self._work(self._taken, more, days) <= affordable
        if can_grow and (self._taken.all() or of_paths > max(END_ERROR, 0.9 * error)):
            return self._taken, more
        return self._first(math.ceil(_MORE_DRAWS * self._taken.sum())), self._paths

    def _first(self, count: int) -> np.ndarray:
        """Whether each place in the strata is among the first `count` to be taken."""
        places = np.arange(self._strata.shape[1])
        turn = np.where(places < 2, 0, places / _RATES[:, None])
        return turn <= np.sort(turn, axis=None)[min(count, turn.size - 1)]

    def _due(self, taken: np.ndarray, paths: int) -> np.ndarray:
        """The places that need a trial. With more paths, all are tried afresh."""
        return taken & ~self._taken if paths == self._paths else taken

    def _work(self, taken: np.ndarray, paths: int, days: int) -> int:
        new = taken & ~self._taken
        return int(self._due(taken, paths).sum() * paths * days + new.sum() * _SET_UP)

    def _go_on(self, taken: np.ndarray, paths: int, days: int) -> None:
        """Run the trials that are due, and bring the figures within their days up to date."""
        due = np.sort(self._strata[self._due(taken, paths)])
        batches = min(math.ceil(len(due) * paths / _BATCH_PATHS), len(due))
        for batch in np.array_split(due, batches):
            for key, estimates in self._run(batch, paths, days, self._batches).items():
                new = Conditional(estimates, batch, paths, self._strata, taken.sum(axis=1))
                old = self.figures.get(key)
                if old and old.paths == paths:
                    estimates = np.hstack([old.estimates, estimates])
                    new = replace(new, estimates=estimates, tried=np.hstack([old.tried, batch]))
                self.figures[key] = new
            self._batches += 1
        self._taken = taken
        self._paths = paths


def with_halves(present_values: np.ndarray, level: float, sign: int) -> np.ndarray:
    """Value, VaR and ES of (trial, path), and of each half of the paths: (figure, part, trial)."""
    parts = (present_values, present_values[:, ::2], present_values[:, 1::2])
    return np.stack([figures(part, level, sign, "hazen") for part in parts], axis=1)
