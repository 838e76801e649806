"""Moving a simulator's seasonal level until its paths have the expected prices of a curve."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bayes_spot.compiler.kernel import kernel
from bayes_spot.errors import InputError
from bayes_spot.simulation.paths import PricePaths, by_day, series_of
from bayes_spot.simulation.simulator import Simulator
from bayes_spot.simulation.slopes import Bends, slope_of

UNMATCHED = (
    "The model's expected prices cannot be brought to the forward curve. Check that it is in the "
    "units of the prices and well within the price cap and floor, and that quotes which overlap "
    "agree."
)
_LEAST_PATHS = 100  # To match fewer would take away much of their spread.
_PATHS_INSTEAD = 2000
_PILOT_SHARE = 32
_MAX_STEPS = 40
_MAX_STEP = 1.5
_TOLERANCE = 2e-5
_UNSEEN = 0.002  # The share of prices that a step may take to a limit which none has reached.


def anchor(
    simulator: Simulator, expected: np.ndarray, draw: np.ndarray, seed: int, threads: int | None
) -> Simulator:
    """The simulator whose paths at `draw` and `seed` have these mean prices, day by day.

    `expected` is (series, day). A day that is NaN there, or beyond it, keeps the model's level.
    Every draw gets the same shift, so the draws still differ about the level.
    """
    days = len(simulator.dates)
    wanted = np.full((len(simulator.series), days), np.nan)
    wanted[: len(expected), : expected.shape[1]] = expected[:, :days]
    if len(draw) < _LEAST_PATHS:
        draw = simulator.spread(_PATHS_INSTEAD)
    pilot = draw[::_PILOT_SHARE]
    if len(pilot) >= _PATHS_INSTEAD:  # It comes so near that all the paths need only one step.
        simulator = _matched(simulator, wanted, pilot, seed, threads)
    return _matched(simulator, wanted, draw, seed, threads)


def _matched(
    simulator: Simulator, wanted: np.ndarray, draw: np.ndarray, seed: int, threads: int | None
) -> Simulator:
    """Each step is exact but for the prices that it takes across a limit or a bend."""
    bends = [Bends.of(simulator, side) for side in range(len(wanted))]
    is_soft = np.array([[own.soft_below > 0] for own in bends])

    def totals(paths: PricePaths) -> np.ndarray:
        sides = zip(series_of(paths).values(), bends, strict=True)
        return np.stack([_daily_sums(by_day(prices), own) for prices, own in sides], axis=1)

    for _ in range(_MAX_STEPS):
        sums = np.asarray(sum(simulator.map(totals, draw, seed, threads)))
        mean, free, slope, limited = sums / len(draw)
        # With the shift s, the prices within the limits have the mean a exp(s) − b exp(−s).
        b = np.where(is_soft, (slope - free) / 2, 0)
        a = free + b
        rest = wanted - (mean - free)
        with np.errstate(divide="ignore", invalid="ignore"):
            step = np.log((rest + np.sqrt(rest**2 + 4 * a * b)) / (2 * a))
        step = np.where(np.isfinite(step), step, _MAX_STEP * np.sign(wanted - mean))
        step = np.clip(np.nan_to_num(step), -_MAX_STEP, _MAX_STEP)
        simulator = replace(simulator, shift=simulator.shift + step)
        if ((limited + _UNSEEN) * step**2).max() < _TOLERANCE:
            return simulator
    raise InputError(UNMATCHED)


@kernel
def _daily_sums(prices: np.ndarray, bends: Bends) -> np.ndarray:
    """By day: sums of all prices, of free ones and of the slopes; and the number beyond a bend."""
    sums = np.empty((4, len(prices)))
    for day in range(len(prices)):
        row = prices[day]
        total = free = slopes = limited = 0.0
        for path in range(len(row)):
            slope = slope_of(row[path], bends)
            total += row[path]
            free += row[path] if slope > 0 else 0.0
            slopes += slope
            limited += 0.0 if (slope > 0) & (row[path] >= bends.plain_below) else 1.0
        sums[0, day] = total
        sums[1, day] = free
        sums[2, day] = slopes
        sums[3, day] = limited
    return sums
