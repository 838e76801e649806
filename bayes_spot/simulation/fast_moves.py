"""Power's fast moves, in the history and in the forecast, and a warning if the two differ.

A day's fast move is how far power, net of gas, stands from the weeks around it. A plant near the
money earns on the upward ones, so its value is only as good as their size.
"""

from __future__ import annotations

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from bayes_spot.prices.history import MIN_DAYS, History
from bayes_spot.process.activity import PASS_THROUGH, RUNNING_DAYS
from bayes_spot.process.draws import Draws
from bayes_spot.simulation.continuation import make_simulator
from bayes_spot.simulation.paths import PricePaths
from bayes_spot.simulation.settings import SimulationSettings

FAR_FROM_HISTORY = "The forecast's fast moves of power"
_POINTS = {"upward": 0.99, "downward": 0.01}
# A spike has a mean of zero, so deeper troughs lift the ordinary days on which a plant earns.
_ERRS = {
    ("upward", "larger"): "a plant's value and a seller's VaR are too high, a peaker's most.",
    ("upward", "smaller"): "a plant's value and a seller's VaR are too low, a peaker's most.",
    ("downward", "larger"): "the value of a plant that can stop is somewhat too high.",
    ("downward", "smaller"): "the value of a plant that can stop is somewhat too low.",
}
_YEARS = 2
_SOFTNESS = 0.3  # Of the median price.
_DRAWS = 50
_PATHS = 200
_FAR = 1.5  # A ratio of sizes.
_CHANCE = 0.1  # On each side.


def fast_moves(gas: np.ndarray, power: np.ndarray, history: History) -> np.ndarray:
    """From prices without gaps, as (..., day), on a logarithm that is soft for this history."""
    gas_knee, power_knee = _SOFTNESS * np.nanmedian(history.values, axis=1)
    own = np.arcsinh(power / power_knee) - PASS_THROUGH * np.arcsinh(gas / gas_knee)
    level = np.apply_along_axis(median_filter, -1, own, RUNNING_DAYS)
    return own - uniform_filter1d(level, RUNNING_DAYS)


def fast_move_warnings(draws: Draws, history: History, scheme: str) -> list[str]:
    """A sentence for each side on which the forecast is far from the history's last two years.

    Two years show few large moves, so the gap must also be one that few of the paths come near.
    """
    days = round(_YEARS * history.calendar.steps_a_year)
    recent = history.spot[-days:].dropna()
    if len(recent) < MIN_DAYS:
        return []
    seen = fast_moves(recent["gas"].to_numpy(), recent["power"].to_numpy(), history)
    paths = _forecast(draws, history, len(recent), scheme)
    forecast = fast_moves(paths.gas, paths.power, history)

    texts = []
    for side, point in _POINTS.items():
        real = abs(np.quantile(seen, point))
        by_path = abs(np.quantile(forecast, point, axis=1))
        typical = np.median(by_path)
        if typical > _FAR * real and np.mean(by_path < real) < _CHANCE:
            size = "larger"
        elif typical < real / _FAR and np.mean(by_path > real) < _CHANCE:
            size = "smaller"
        else:
            continue
        texts.append(
            f"{FAR_FROM_HISTORY} {side} are {size} than the history's. On one day in a hundred, "
            f"log power moves {typical:.2f} that way in the forecast, and it moved {real:.2f} "
            f"since {recent.index[0]:%F}. Unless the market has changed, {_ERRS[side, size]} "
            "A backtest shows by how much."
        )
    return texts


def _forecast(draws: Draws, history: History, days: int, scheme: str) -> PricePaths:
    regressors = draws.spec.regressors
    dates = history.calendar.after(history.dates[-1], days)
    if regressors and regressors.last_day < dates[-1]:
        dates = history.dates[-days:]  # Only the season differs, and their values are known there.
    some = draws.spaced(min(len(draws), _DRAWS))
    simulator = make_simulator(some, history, dates, SimulationSettings(scheme=scheme))
    return simulator.simulate(_PATHS, seed=0, threads=1)
