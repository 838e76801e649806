"""When to run a plant whose starts cost money and bind it for days.

A plant that is free to choose is either on or off. Starting earns the next `min_up` margins less
the start cost, and leaves it free and on. Stopping leaves it free and off `min_down` days later.
Minimum times end with the last day.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_spot.compiler.kernel import kernel
from bayes_spot.errors import InputError
from bayes_spot.simulation.paths import PricePaths, by_day

_TERMS = 7
_SCALE_DAYS = 50  # The first so many give the margins' size, however many follow.
_NEVER = -1e300  # A later gain that no margin makes up for.
_MEMORY = 0.85  # Of the running average that tells a lasting margin from a spike.


class Commitment(NamedTuple):
    """What ties one day's decision to the next."""

    start_cost: float
    min_up: int
    min_down: int
    initially_on: bool


@dataclass(frozen=True, eq=False)
class Policy:
    """A dispatch rule learnt by least-squares Monte Carlo. Call it on paths for their cash flows.

    The plant runs if today's margin, less any start cost, plus the expected later gain from running
    today is positive. `weights`, as (day, off or on, term), give that gain from margins so far.
    """

    margin: Callable[[PricePaths], np.ndarray]
    commitment: Commitment
    dates: pd.DatetimeIndex
    scale: float
    weights: np.ndarray

    @classmethod
    def learn(
        cls,
        margin: Callable[[PricePaths], np.ndarray],
        commitment: Commitment,
        training: PricePaths,
    ) -> Policy:
        """Work backwards from the last day, regressing what each choice went on to earn."""
        margins = by_day(margin(training))
        if not np.isfinite(margins.sum()):
            raise InputError("Some training prices are NaN or infinite. Fill or drop those paths.")
        days, paths = margins.shape
        up = min(commitment.min_up, days)
        down = min(commitment.min_down, days)
        scale = float(np.median(np.abs(margins[:_SCALE_DAYS]))) or 1.0
        averages = _running_averages(margins, scale)
        weights = np.empty((days, 2, _TERMS))
        # What a free plant goes on to earn from each of the coming days, the nearest first.
        on, off = (deque([np.zeros(paths)] * length, length) for length in (up, down))
        bound_to = np.zeros(paths)  # The margins after today that a start commits to.
        for day in reversed(range(days)):
            now = margins[day] - [[commitment.start_cost], [0.0]]
            run = np.array([bound_to + on[-1], on[0]])
            rest = np.array([off[0], off[-1]])
            design = _design(margins[day], averages[day], scale)
            moments = design.T @ design, design.T @ (run - rest).T
            weights[day] = np.linalg.lstsq(*moments, rcond=1e-13)[0].T
            earned = np.where(now + weights[day] @ design.T > 0, now + run, rest)
            off.appendleft(earned[0])
            on.appendleft(earned[1])
            bound_to += margins[day] - (margins[day + up - 1] if day + up <= days else 0.0)
        return cls(margin, commitment, training.dates, scale, weights)

    def __call__(self, paths: PricePaths) -> np.ndarray:
        """Undiscounted cash flows as (path, day), start costs included."""
        return self._dispatch(paths)[0]

    def running(self, paths: PricePaths) -> np.ndarray:
        """Whether the plant runs, as (path, day)."""
        return self._dispatch(paths)[1]

    def follow(self, margins: np.ndarray) -> np.ndarray:
        """Turn (day, path) margins into cash flows in place, and return the running days."""
        return _follow(margins, self.weights, self.scale, *self.commitment)

    def or_never_start(self, fresh: PricePaths) -> Policy:
        """This rule, or one that never starts unless it clearly earns more on unseen paths.

        Where starts hardly ever pay, the regression has only noise to learn them from.
        """
        idle = replace(self, weights=self.weights.copy())
        idle.weights[:, 0] = np.r_[_NEVER, np.zeros(_TERMS - 1)]
        gains = (self(fresh) - idle(fresh)).sum(axis=1)
        # Only the losses count as doubt, since one great gain would swell a standard error.
        return self if gains.sum() > 2 * np.linalg.norm(np.minimum(gains, 0)) else idle

    def _dispatch(self, paths: PricePaths) -> tuple[np.ndarray, np.ndarray]:
        if not np.array_equal(paths.dates, self.dates[: len(paths.dates)]):
            raise InputError("The dispatch rule was learnt on other dates. Train it on these.")
        flows = by_day(self.margin(paths))
        return flows.T, self.follow(flows).T


def best_in_hindsight(
    margins: np.ndarray, discounts: np.ndarray, commitment: Commitment
) -> np.ndarray:
    """Each path's highest discounted total over all feasible schedules."""
    return _hindsight(margins, np.trim_zeros(discounts, "b").copy(), *commitment)


@kernel
def _squash(margin: float, scale: float) -> float:
    # Choices are close only at modest margins, so spikes must not dominate the regression.
    return margin / (abs(margin) + scale)


@kernel
def _remember(average: float, margin: float, scale: float) -> float:
    return _MEMORY * average + (1 - _MEMORY) * _squash(margin, scale)


@kernel
def _terms(margin: float, average: float, scale: float) -> tuple[float, ...]:
    x = _squash(margin, scale)
    # Running on through losses can cost any amount, whereas missing a spike costs about a start.
    loss = min(margin, 0.0) / scale
    return 1.0, x, x * x, x * x * x, loss, average, average * x * x


@kernel
def _running_averages(margins: np.ndarray, scale: float) -> np.ndarray:
    """Of the days before each, as (day, path)."""
    averages = np.zeros(margins.shape)
    for day in range(len(margins) - 1):
        for path in range(margins.shape[1]):
            averages[day + 1, path] = _remember(averages[day, path], margins[day, path], scale)
    return averages


@kernel
def _design(margins: np.ndarray, averages: np.ndarray, scale: float) -> np.ndarray:
    design = np.empty((len(margins), _TERMS))
    for path in range(len(margins)):
        for k, term in enumerate(_terms(margins[path], averages[path], scale)):
            design[path, k] = term
    return design


@kernel
def _follow(
    flows: np.ndarray,
    weights: np.ndarray,
    scale: float,
    start_cost: float,
    min_up: int,
    min_down: int,
    initially_on: bool,
) -> np.ndarray:
    days, paths = flows.shape
    running = np.empty((days, paths), np.bool_)
    was_on = np.full(paths, initially_on)
    free_from = np.zeros(paths, np.intp)
    averages = np.zeros(paths)
    gains = np.empty(paths)
    for day in range(days):
        margins = flows[day]
        if_off = weights[day, 0]
        if_on = weights[day, 1]
        # Two plain loops over the paths, so that each runs in vector registers.
        for path in range(paths):
            terms = _terms(margins[path], averages[path], scale)
            from_off = from_on = 0.0
            for k in range(_TERMS):
                from_off += if_off[k] * terms[k]
                from_on += if_on[k] * terms[k]
            gains[path] = from_on if was_on[path] else from_off
            averages[path] = _remember(averages[path], margins[path], scale)
        is_on = running[day]
        for path in range(paths):
            cash = margins[path] - (0.0 if was_on[path] else start_cost)
            switches = (day >= free_from[path]) & ((cash + gains[path] > 0) != was_on[path])
            on = was_on[path] != switches
            free_from[path] = day + (min_up if on else min_down) if switches else free_from[path]
            margins[path] = cash if on | np.isnan(cash) else 0.0
            is_on[path] = on
        was_on = is_on
    return running


@kernel
def _hindsight(
    margins: np.ndarray,
    discounts: np.ndarray,
    start_cost: float,
    min_up: int,
    min_down: int,
    initially_on: bool,
) -> np.ndarray:
    days = len(discounts)
    best = np.empty(len(margins))
    on = np.zeros(days + 1)
    off = np.zeros(days + 1)
    rest = np.zeros(days + 1)
    for path in range(len(margins)):
        for day in range(days - 1, -1, -1):
            today = discounts[day] * margins[path, day]
            rest[day] = today + rest[day + 1]
            freed = min(day + min_up, days)
            start = rest[day] - rest[freed] - discounts[day] * start_cost + on[freed]
            off[day] = max(start, off[day + 1])
            on[day] = max(today + on[day + 1], off[min(day + min_down, days)])
        best[path] = np.nan if np.isnan(rest[0]) else on[0] if initially_on else off[0]
    return best


@kernel
def fill_margin(
    out: np.ndarray,
    gas: np.ndarray,
    power: np.ndarray,
    heat_rate: float,
    costs: np.ndarray,
    output: float,
    floor: float,
) -> None:
    """What running would earn, but at least `floor`. The arrays are (day, path)."""
    for day in range(out.shape[0]):
        cost = costs[day]
        for path in range(out.shape[1]):
            margin = output * (power[day, path] - heat_rate * gas[day, path] - cost)
            out[day, path] = floor if margin < floor else margin  # A NaN price stays NaN.
