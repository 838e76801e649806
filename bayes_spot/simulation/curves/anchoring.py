"""Moving a simulator's seasonal level until its expected prices are the quoted ones."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_spot.errors import InputError
from bayes_spot.prices.history import COMMODITIES
from bayes_spot.simulation.curves.matching import Targets
from bayes_spot.simulation.paths import PricePaths
from bayes_spot.simulation.settings import keyed_option
from bayes_spot.simulation.simulator import Seed, Simulator

ANCHOR_PATHS = 60_000
_PILOT_DRAWS = 32
_PILOT_PATHS = 1024
_PILOT_TOLERANCE = 0.005
_MAX_STEPS = 30
_MAX_STEP = 1.5


def anchor(
    simulator: Simulator,
    targets: Targets,
    seed: Seed = None,
    threads: int | None = None,
    paths: int = ANCHOR_PATHS,
) -> Simulator:
    """The simulator of the targets' dates whose mean price over each quote's period is the quote.

    One smooth curve is added to the log level, so the model's own shape remains only where the
    quotes are too long to show one. Caps and the soft logarithm leave no closed form, so Newton's
    method runs on a small sample that stays the same, and takes its last step on `paths` paths.
    Every draw gets the same shift, so the draws still differ about the level.
    """
    _require_within_limits(simulator, targets)
    seasons = _seasons(simulator, targets)
    unseasoned, shapes = zip(*map(targets.adjustments, (0, 1), seasons), strict=True)
    moved = replace(simulator, dates=targets.dates, shift=np.array(unseasoned))
    pilot = np.repeat(simulator.spread(_PILOT_DRAWS), _PILOT_PATHS // _PILOT_DRAWS)
    seed = np.random.SeedSequence() if seed is None else seed
    for _ in range(_MAX_STEPS):
        step = _newton_step(moved, targets, shapes, pilot, seed, threads)
        moved = replace(moved, shift=moved.shift + step)
        if np.abs(step).max() < _PILOT_TOLERANCE:
            break
    else:
        raise InputError(
            "The model's expected prices cannot be brought to the forward curve. Check that it is "
            "in the units of the prices and well within the price cap and floor, and that quotes "
            "which overlap agree."
        )
    step = _newton_step(moved, targets, shapes, simulator.spread(paths), seed, threads)
    return replace(moved, shift=moved.shift + step)


def _seasons(simulator: Simulator, targets: Targets) -> np.ndarray:
    """The harmonics' mean part in the log level, as (commodity, day)."""
    draws = simulator.draws
    spec = draws.spec
    harmonics = slice(1 + spec.trend, 1 + spec.trend + 2 * spec.harmonics)
    coefficients = draws.layout.coefficients(draws.values).mean(axis=0)[:, harmonics]
    # Evenly spaced, or each weekend that is skipped would be a bend.
    even = pd.date_range(targets.dates[0], targets.dates[-1], periods=len(targets.dates))
    return coefficients @ draws.price_map.harmonics(even)


def _require_within_limits(simulator: Simulator, targets: Targets) -> None:
    for side, (commodity, curve) in enumerate(zip(COMMODITIES, targets.curves, strict=True)):
        rows = curve.covers(targets.dates[targets.counted])
        for row, (period, price) in zip(rows, curve.quotes, strict=True):
            said = f"The forward {commodity} price for {period.label} is {price:g}"
            cap = simulator.cap[side]
            if price >= cap:
                higher = keyed_option("price_cap", **{commodity: round(10 * price)})
                raise InputError(
                    f"{said}, which is not below the price cap of {cap:g}. Check the quote and "
                    f"its units, or raise the cap, as in {higher}."
                )
            total = price * row.sum()
            left = row.copy()
            inside = []
            for k in reversed(np.flatnonzero(rows[:, row].any(axis=1))):
                part = rows[k]
                quote = curve.quotes[k]
                if part.sum() < left.sum() and left[part].all():
                    total = total - quote.price * part.sum()
                    left = left & ~part
                    inside.append(quote.period)
            floor = max(simulator.floor[side], 0)
            if total / left.sum() <= floor:
                given = (
                    f", which with {', '.join(map(str, sorted(inside)))}" if inside else ", which"
                )
                raise InputError(
                    f"{said}{given} leaves {total / left.sum():.4g} for the rest of it: not above "
                    f"{floor:g}. Correct the quote that is wrong, or lower any price floor."
                )


def _newton_step(
    simulator: Simulator,
    targets: Targets,
    shapes: Sequence[np.ndarray],
    draw: np.ndarray,
    seed: Seed,
    threads: int | None,
) -> np.ndarray:
    """The change of shift, as (commodity, day), that matches the means of one sample."""
    price_map = simulator.draws.price_map
    soft_below = price_map.soft_below if price_map.geometric else (0.0, 0.0)

    def totals(paths: PricePaths) -> np.ndarray:
        sums = []
        for side, prices in enumerate((paths.gas, paths.power)):
            some = prices[:: 1 if len(draw) <= _PILOT_PATHS else 8]  # A rough slope will do.
            # How each price moves with the shift: not at all, once it is at a limit.
            slopes = np.sqrt(some**2 + soft_below[side] ** 2) if soft_below[side] else some
            free = (some > simulator.floor[side]) & (some < simulator.cap[side])
            sums.append(
                [prices.sum(axis=0), slopes.sum(axis=0, where=free) * len(prices) / len(some)]
            )
        return np.array(sums)

    daily = np.asarray(sum(simulator.map(totals, draw, seed, threads))) / len(draw)
    return np.array([_solve(targets, side, shapes[side], *own) for side, own in enumerate(daily)])


def _solve(
    targets: Targets, side: int, shapes: np.ndarray, mean: np.ndarray, slope: np.ndarray
) -> np.ndarray:
    """Each day's step, were its mean to grow exponentially, as it does with no cap or softness."""
    curve = targets.curves[side]
    means = targets.means(curve)
    step = np.zeros(len(mean))
    prices = np.array([quote.price for quote in curve.quotes])
    for _ in range(_MAX_STEPS if curve else 0):
        short = prices - means @ (mean + slope * np.expm1(step))
        jacobian = means * np.maximum(slope * np.exp(step), 1e-12) @ shapes.T
        change = np.linalg.solve(jacobian, short) @ shapes
        step += change / max(1, 2 * np.abs(change).max())
        if np.abs(change).max() < 1e-9 or np.abs(step).max() > _MAX_STEP:
            break
    return step
