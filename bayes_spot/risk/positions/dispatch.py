"""When to run a plant whose starts cost money and bind it for days.

A plant that is free to choose is either on or off. Starting earns the next `min_up` margins less
the start cost, and leaves it free and on. Stopping leaves it free and off `min_down` days later.
Minimum times end with the last day. An outage stops the plant, whatever it was bound to.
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
from bayes_spot.simulation.paths import PricePaths

CANNOT_RUN = -np.inf  # The margin of a day on which the plant is out of service.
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
    `margin` gives those as (day, path).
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
        margins = margin(training)
        is_out = margins[:, 0] == CANNOT_RUN
        margins[is_out] = 0.0
        if not np.isfinite(margins.sum()):
            raise InputError("Some training prices are NaN or infinite. Fill or drop those paths.")
        days, paths = margins.shape
        up = min(commitment.min_up, days)
        down = min(commitment.min_down, days)
        sizes = np.abs(margins[np.flatnonzero(~is_out)[:_SCALE_DAYS]])
        scale = float(np.median(sizes)) if sizes.size else 0.0
        scale = scale or 1.0
        averages = _running_averages(margins, scale)
        weights = np.zeros((days, 2, _TERMS))
        # What a free plant goes on to earn from each of the coming days, the nearest first.
        on, off = (deque([np.zeros(paths)] * length, length) for length in (up, down))
        bound_to = np.zeros(paths)  # The margins after today that a start commits to.
        next_outage = days
        for day in reversed(range(days)):
            if is_out[day]:
                on.extend([off[-1]] * up)
                off.appendleft(off[0])
                bound_to = np.zeros(paths)
                next_outage = day
                continue
            now = margins[day] - [[commitment.start_cost], [0.0]]
            run = np.array([bound_to + on[-1], on[0]])
            rest = np.array([off[0], off[-1]])
            design = _design(margins[day], averages[day], scale)
            moments = design.T @ design, design.T @ (run - rest).T
            weights[day] = np.linalg.lstsq(*moments, rcond=1e-13)[0].T
            earned = np.where(now + weights[day] @ design.T > 0, now + run, rest)
            off.appendleft(earned[0])
            on.appendleft(earned[1])
            bound_to += margins[day] - (margins[day + up - 1] if day + up <= next_outage else 0.0)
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

    def relearnt(self, margins: np.ndarray, training: PricePaths) -> Policy:
        """The rule that other (day, path) margins would teach. One that never starts stays so."""
        rule = Policy.learn(lambda _: margins, self.commitment, training)
        if self.weights[0, 0, 0] == _NEVER:
            rule.weights[:, 0] = self.weights[:, 0]
        return replace(rule, margin=self.margin)

    def _dispatch(self, paths: PricePaths) -> tuple[np.ndarray, np.ndarray]:
        if not np.array_equal(paths.dates, self.dates[: len(paths.dates)]):
            raise InputError("The dispatch rule was learnt on other dates. Train it on these.")
        flows = self.margin(paths)
        return flows.T, self.follow(flows).T


def best_in_hindsight(
    margins: np.ndarray, discounts: np.ndarray, commitment: Commitment
) -> np.ndarray:
    """The highest discounted total over all feasible schedules, as (path, horizon).

    `margins` are (day, path), and `discounts` (day, horizon).
    """
    by_path = np.ascontiguousarray(margins.T)
    columns = (np.trim_zeros(column, "b").copy() for column in discounts.T)
    return np.column_stack([_hindsight(by_path, column, *commitment) for column in columns])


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
def _as_terms(x: np.ndarray) -> tuple[float, ...]:
    return x[0], x[1], x[2], x[3], x[4], x[5], x[6]


@kernel
def _dot(a: tuple[float, ...], b: tuple[float, ...]) -> float:
    first = a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3]
    return first + a[4] * b[4] + a[5] * b[5] + a[6] * b[6]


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
    was_on = np.full(paths, 1.0 if initially_on else 0.0)
    free_from = np.zeros(paths)
    averages = np.zeros(paths)
    gains = np.empty(paths)
    for day in range(days):
        margins = flows[day]
        if_off = _as_terms(weights[day, 0])
        if_on = _as_terms(weights[day, 1])
        # These loops over the paths have no branch or look-up, so they run in vector registers.
        for path in range(paths):
            margin = 0.0 if margins[path] == CANNOT_RUN else margins[path]
            terms = _terms(margin, averages[path], scale)
            from_off = _dot(if_off, terms)
            from_on = _dot(if_on, terms)
            gains[path] = from_on if was_on[path] > 0 else from_off
            averages[path] = _remember(averages[path], margin, scale)
        for path in range(paths):
            before = was_on[path]
            cash = margins[path] - (1 - before) * start_cost
            is_free = (day >= free_from[path]) | (cash == CANNOT_RUN)
            wanted = 1.0 if cash + gains[path] > 0 else 0.0
            on = wanted if is_free else before
            freed = day + min_down + on * (min_up - min_down)
            free_from[path] = free_from[path] if on == before else freed
            margins[path] = cash if (on > 0) | np.isnan(cash) else 0.0
            was_on[path] = on
        is_on = running[day]
        for path in range(paths):
            is_on[path] = was_on[path] > 0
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
        next_outage = days
        for day in range(days - 1, -1, -1):
            if margins[path, day] == CANNOT_RUN:
                rest[day] = rest[day + 1]
                off[day] = off[day + 1]
                on[day] = off[min(day + min_down, days)]
                next_outage = day
                continue
            today = discounts[day] * margins[path, day]
            rest[day] = today + rest[day + 1]
            freed = min(day + min_up, next_outage)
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
    carbon: np.ndarray,
    fuel_rate: float,
    tonnes: float,
    costs: np.ndarray,
    outputs: np.ndarray,
    floor: float,
) -> None:
    """What running would earn, but at least `floor`. The arrays are (day, path)."""
    for day in range(out.shape[0]):
        cost = costs[day]
        output = outputs[day]
        if output == 0:
            out[day] = floor
            continue
        for path in range(out.shape[1]):
            fuel = fuel_rate * gas[day, path] + tonnes * carbon[day, path]
            margin = output * (power[day, path] - fuel - cost)
            out[day, path] = floor if margin < floor else margin  # A NaN price stays NaN.
