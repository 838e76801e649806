"""The posterior-predictive sample: paths over all draws, added until the figures are precise."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bayes_spot.risk.estimators.importance import TailMeasures, tail_measures
from bayes_spot.risk.estimators.measures import Measures, measure
from bayes_spot.risk.positions.book import Book
from bayes_spot.risk.settings import RiskSettings
from bayes_spot.simulation.paths import PricePaths
from bayes_spot.simulation.simulator import Seed, Simulator

TARGET_ERROR = 0.02
_AIM = 0.017  # Below the target, since the error is itself an estimate.
_MAX_ROUNDS = 5
_LEAST_ROUND = 8_000
_EXTRA_PATH_DAYS = 150_000_000
_TILTED_PATHS = 24_000
_MOST_PATHS = 2_000_000
_TOTAL, _UNHEDGED, _CAP_DOUBLED, _AT_CAP = range(4)


@dataclass(frozen=True, eq=False)
class Sample:
    """One horizon's paths: the draw of each, and what came of it."""

    draw: np.ndarray
    outcomes: np.ndarray

    @property
    def total(self) -> np.ndarray:
        """Present values, hedges included."""
        return self.outcomes[_TOTAL]

    @property
    def unhedged(self) -> np.ndarray:
        """Present values before hedges."""
        return self.outcomes[_UNHEDGED]

    @property
    def cap_doubled(self) -> np.ndarray:
        """What `total` would be with a price cap twice as high."""
        return self.outcomes[_CAP_DOUBLED]

    @property
    def at_cap(self) -> float:
        """The share of paths on which a price reaches its cap."""
        return float(self.outcomes[_AT_CAP].mean())

    def __add__(self, other: Sample) -> Sample:
        return Sample(
            np.hstack([self.draw, other.draw]), np.hstack([self.outcomes, other.outcomes])
        )


def simulate_samples(
    simulator: Simulator, book: Book, paths: int, seed: Seed, threads: int | None
) -> tuple[list[Sample], np.ndarray]:
    """A sample for each horizon, and each day's mean gas, power, running and margin."""
    draw = simulator.spread(paths)
    loose = replace(simulator, cap=tuple(2 * cap for cap in simulator.cap))
    outcomes = np.empty((len(book.strip.days), 4, paths))
    daily, done = np.zeros((4, len(simulator.dates))), 0
    for block, sums in loose.map(partial(_settle, book, simulator.cap), draw, seed, threads):
        outcomes[..., done : done + len(block)] = block.T
        daily, done = daily + sums, done + len(block)
    return [Sample(draw, horizon) for horizon in outcomes], daily / paths


def top_up(
    samples: list[Sample],
    simulator: Simulator,
    book: Book,
    settings: RiskSettings,
    seed: np.random.SeedSequence,
    threads: int | None,
) -> list[Sample]:
    """Add paths until VaR and ES meet the target error, or a fixed amount of work is spent."""
    samples, budget, days = list(samples), _EXTRA_PATH_DAYS, book.strip.days
    for stream in seed.spawn(_MAX_ROUNDS):
        shortfalls = (
            _shortfall(measure(x.total, settings.level, settings.sign, x.draw), len(x.draw))
            for x in samples
        )
        wanting = {k: paths for k, paths in enumerate(shortfalls) if paths}
        if not wanting:
            break
        # The longest horizon goes first, with half the budget: its paths serve the others too.
        needed = book.shortened(simulator, max(days[k] for k in wanting))
        length = len(needed.dates)
        wanted = wanting[max(wanting, key=days.__getitem__)]
        paths = min(wanted, budget // length // min(len(wanting), 2))
        if paths < _LEAST_ROUND:
            break
        budget -= paths * length
        added, _ = simulate_samples(needed, book, paths, stream, threads)
        samples = [
            old + new if count <= length else old
            for old, new, count in zip(samples, added, days, strict=True)
        ]
    return samples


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


def _settle(book: Book, cap: tuple[float, ...], paths: PricePaths) -> tuple[np.ndarray, np.ndarray]:
    """Outcomes as (path, outcome, horizon), and daily sums, of paths under a doubled cap.

    Few paths pass the true cap, so valuing those twice shows what the cap does at little cost.
    """
    outcomes = np.zeros((len(paths), 4, len(book.strip.days)))
    over = (paths.gas >= cap[0]) | (paths.power >= cap[1])
    rows = np.flatnonzero(over.any(axis=1))
    if len(rows):
        draw = None if paths.draw is None else paths.draw[rows]
        capped = replace(paths, gas=paths.gas[rows], power=paths.power[rows], draw=draw)
        outcomes[rows, _CAP_DOUBLED] = book.present_values(capped)
        outcomes[rows, _AT_CAP] = over[rows].argmax(axis=1)[:, None] < book.strip.days
        paths.gas[rows] = np.minimum(capped.gas, cap[0])
        paths.power[rows] = np.minimum(capped.power, cap[1])
    flows, unhedged, total = book.settle(paths)
    outcomes[:, _TOTAL], outcomes[:, _UNHEDGED] = total, unhedged
    hit = outcomes[:, _AT_CAP] > 0
    outcomes[:, _CAP_DOUBLED] = np.where(hit, outcomes[:, _CAP_DOUBLED], total)

    sums = np.full((4, len(paths.dates)), np.nan)
    sums[:2] = paths.gas.sum(axis=0), paths.power.sum(axis=0)
    if flows.ndim == 2:
        sums[2:] = np.count_nonzero(flows, axis=0), flows.sum(axis=0)
    return outcomes, sums
