"""The posterior-predictive sample: paths over the draws, added until the figures are precise."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np

from bayes_spot.risk.estimators.design import Design
from bayes_spot.risk.estimators.importance import TailMeasures, tail_measures
from bayes_spot.risk.estimators.measures import Measures, measure
from bayes_spot.risk.positions.book import Book
from bayes_spot.risk.settings import RiskSettings
from bayes_spot.simulation.simulator import Simulator

TARGET_ERROR = 0.02
_AIM = 0.018  # Below the target, since the error is itself an estimate.
_MAX_ROUNDS = 5
_LEAST_ROUND = 3_000
_EXTRA_PATH_DAYS = 150_000_000
_TILTED_PATHS = 24_000
_MOST_PATHS = 2_000_000


@dataclass(frozen=True, eq=False)
class Round:
    """Paths that settle the first so many `days`, and their `outcomes` as (outcome, horizon, path).

    The first outcome is the present value. The design and the seed are enough to repeat the paths.
    """

    design: Design
    days: int
    seed: np.random.SeedSequence
    outcomes: np.ndarray


def pooled(rounds: Sequence[Round], horizon: int, days: int) -> tuple[Design, np.ndarray]:
    """One horizon's design and (outcome, path), over the rounds that reach its `days`."""
    own = [x for x in rounds if x.days >= days]
    return reduce(add, (x.design for x in own)), np.hstack([x.outcomes[:, horizon] for x in own])


def top_up(
    first: Round, more: Callable[[int, int, int], Round], book: Book, settings: RiskSettings
) -> list[Round]:
    """Add rounds until VaR and ES meet the target error, or a fixed amount of work is spent.

    `more` simulates a round, given its number, its paths and its days.
    """
    rounds = [first]
    budget = _EXTRA_PATH_DAYS
    days = book.strip.days
    while len(rounds) <= _MAX_ROUNDS:
        wanting = {}
        for k, count in enumerate(days):
            design, outcomes = pooled(rounds, k, count)
            found = measure(outcomes[0], settings.level, settings.sign, design)
            paths = _shortfall(found, len(design))
            if paths:
                wanting[k] = paths
        if not wanting:
            break
        # The longest horizon goes first, with half the budget: its paths serve the others too.
        longest = max(wanting, key=days.__getitem__)
        length = days[longest] if book.can_stop_early else first.days
        paths = min(wanting[longest], budget // length // min(len(wanting), 2))
        if paths < _LEAST_ROUND:
            break
        budget -= paths * length
        rounds.append(more(len(rounds), paths, length))
    return rounds


def importance_sample(
    simulator: Simulator,
    book: Book,
    horizon: int,
    settings: RiskSettings,
    seed: np.random.SeedSequence,
) -> TailMeasures:
    """One horizon's figures by importance sampling, run again with more paths if imprecise."""
    days = book.strip.days[horizon]
    simulator = book.shortened(simulator, days)

    def run(paths: int) -> TailMeasures:
        return tail_measures(
            simulator,
            lambda block: book.present_values(block)[:, horizon],
            level=settings.level,
            sign=settings.sign,
            paths=paths,
            days=days,
            seed=seed.spawn(1)[0],
        )

    found = run(settings.paths or _TILTED_PATHS)
    more = 0 if settings.paths else _shortfall(found, found.paths)
    affordable = _EXTRA_PATH_DAYS // len(book.strip.days) // len(simulator.dates)
    return run(found.paths + min(more, affordable)) if more else found


def _shortfall(found: Measures, have: int) -> int:
    error = found.relative_error
    if error < TARGET_ERROR or have >= _MOST_PATHS:
        return 0
    return max(_LEAST_ROUND, math.ceil(min(have * (error / _AIM) ** 2, _MOST_PATHS)) - have)
