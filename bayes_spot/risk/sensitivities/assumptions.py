"""What the price limits do, from the paths behind the figures."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bayes_spot.risk.positions.book import Book
from bayes_spot.simulation.ensemble import Ensemble
from bayes_spot.simulation.paths import PricePaths, select
from bayes_spot.simulation.simulator import Simulator

# A path's mark is the sum of those of the limits that it reaches.
MARKS = {("cap", "gas"): 1, ("cap", "power"): 2, ("floor", "gas"): 4, ("floor", "power"): 8}


def with_cap_doubled(ensemble: Ensemble) -> Ensemble:
    """The ensemble whose paths `apply_cap` takes."""
    return ensemble.each(lambda x: replace(x, cap=tuple(2 * cap for cap in x.cap)))


def apply_cap(paths: PricePaths, book: Book, limits: Simulator) -> tuple[np.ndarray, np.ndarray]:
    """Cap in place paths that had a cap twice as high. Few pass it, so this costs little.

    Returns their present values before, NaN where nothing changed, and their marks, each as
    (horizon, path).
    """
    before, marks = np.zeros((2, len(book.strip.days), len(paths)))
    delivered = book.strip.delivered[: len(paths.dates)]
    capped = np.zeros(len(paths), dtype=bool)
    for (limit, commodity), mark in MARKS.items():
        prices = getattr(paths, commodity)
        bound = getattr(limits, limit)[commodity == "power"]
        reaches = np.greater_equal if limit == "cap" else np.less_equal
        rows = reaches(prices.max(axis=1) if limit == "cap" else prices.min(axis=1), bound)
        marks[:, rows] += mark * (reaches(prices[rows], bound) @ delivered).T
        capped |= rows & (limit == "cap")
    before[:] = np.nan
    if capped.any():
        before[:, capped] = book.present_values(select(paths, capped)).T
        for prices, cap in zip((paths.gas, paths.power), limits.cap, strict=True):
            prices[capped] = np.minimum(prices[capped], cap)
    return before, marks
