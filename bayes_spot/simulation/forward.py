"""Anchoring expected prices to monthly forward curves."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_spot.errors import DataWarning, InputError
from bayes_spot.files import PathLike
from bayes_spot.prices.history import COMMODITIES
from bayes_spot.simulation.paths import PricePaths
from bayes_spot.simulation.simulator import Seed, Simulator

type ForwardLike = pd.DataFrame | PathLike

ANCHOR_PATHS = 60_000
_PILOT_DRAWS, _PILOT_PATHS = 64, 2048
_PILOT_TOLERANCE = 0.002
_FAR = 3
_MAX_STEPS = 30
_MAX_STEP = 1.5


def read_forward(source: ForwardLike) -> pd.DataFrame:
    """A curve with a row for each delivery month and the columns gas and power, NaN if absent."""
    if isinstance(source, pd.DataFrame) and isinstance(source.index, pd.PeriodIndex):
        source = source.to_timestamp()
    try:
        curve = _by_month(source)
    except InputError as error:
        # 01/02/2026 is ambiguous, but only one reading gives a row a month.
        readings = []
        for order in ("dmy", "mdy"):
            with suppress(InputError):
                readings.append(_by_month(source, date_order=order))
        readings = [reading for reading in readings if reading.index.is_unique]
        if len(readings) != 1:
            raise InputError(
                "The forward curve should be a table of date,gas,power, with rows such as "
                f"2026-01,35.5,92. {error}"
            ) from None
        (curve,) = readings
    curve.attrs = {}
    if curve.index.has_duplicates:
        raise InputError(
            f"The forward curve has several rows for {curve.index[curve.index.duplicated()][0]}. "
            "Give one row a delivery month, dated any day of that month."
        )
    for commodity, prices in curve.items():
        if (bad := (prices <= 0) | np.isinf(prices)).any():
            raise InputError(
                f"The forward {commodity} price for {bad.idxmax()} is {prices[bad.idxmax()]:g}. "
                "Forward prices must be positive; leave the cell empty if there is none."
            )
    return curve


def _by_month(source: ForwardLike, **options: Any) -> pd.DataFrame:
    from bayes_spot.prices.reader import read_prices  # Most forecasts need no reader.

    # The reader's doubts are about daily spot prices.
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        table = read_prices(source, **options)
    return table.reindex(columns=list(COMMODITIES)).dropna(how="all").to_period("M")


def targets(curve: pd.DataFrame, dates: pd.DatetimeIndex) -> pd.DataFrame:
    """The curve in each month that `dates` touch."""
    wanted = curve.reindex(dates.to_period("M").unique())
    if wanted.isna().all(axis=None):
        raise InputError(
            f"The forward curve covers {curve.index.min()} to {curve.index.max()}, but the "
            f"forecast runs from {dates[0]:%Y-%m} to {dates[-1]:%Y-%m}. Give a curve for the "
            "months that follow the last day of prices."
        )
    return wanted


def anchor(
    simulator: Simulator,
    curve: pd.DataFrame,
    seed: Seed = None,
    threads: int | None = None,
    paths: int = ANCHOR_PATHS,
) -> Simulator:
    """The simulator with its seasonal level moved so that each month's mean price is the curve's.

    Caps and the soft logarithm leave no closed form, so Newton's method runs on a small sample
    that stays the same, and takes its last step on `paths` paths. Every draw gets the same shift,
    so the draws still differ about the level. Months with no forward price keep the model's own.
    """
    wanted = targets(curve, simulator.dates)
    for (commodity, prices), cap in zip(wanted.items(), simulator.cap, strict=True):
        if prices.max() >= cap:
            raise InputError(
                f"The forward {commodity} price for {prices.idxmax()} is {prices.max():g}, which "
                f"is not below the price cap of {cap:g}. Check its units, or raise --price-cap."
            )
    pilot = np.repeat(simulator.spread(_PILOT_DRAWS), _PILOT_PATHS // _PILOT_DRAWS)
    seed = np.random.SeedSequence() if seed is None else seed
    for _ in range(_MAX_STEPS):
        step = _newton_step(simulator, wanted, pilot, seed, threads)
        simulator = replace(simulator, shift=simulator.shift + step)
        if np.abs(step).max() < _PILOT_TOLERANCE:
            break
    else:
        raise InputError(
            "The model's expected prices cannot be brought to the forward curve. "
            "Check that the curve is in the units of the prices, and well below the price cap."
        )
    step = _newton_step(simulator, wanted, simulator.spread(paths), seed, threads)
    return replace(simulator, shift=simulator.shift + step)


def _newton_step(
    simulator: Simulator, wanted: pd.DataFrame, draw: np.ndarray, seed: Seed, threads: int | None
) -> np.ndarray:
    """The change of shift, as (commodity, day), that matches the means of one sample."""
    price_map = simulator.draws.price_map
    knees = price_map.knee if price_map.geometric else (0.0, 0.0)

    def totals(paths: PricePaths) -> np.ndarray:
        sums = []
        for side, prices in enumerate((paths.gas, paths.power)):
            # How each price moves with the shift: not at all, once it is at a limit.
            slopes = np.sqrt(prices**2 + knees[side] ** 2) if knees[side] else prices
            free = (prices > simulator.floor[side]) & (prices < simulator.cap[side])
            sums.append([prices.sum(axis=0), slopes.sum(axis=0, where=free)])
        return np.array(sums)

    month = wanted.index.get_indexer(simulator.dates.to_period("M"))
    averaging = np.eye(len(wanted))[month] / np.bincount(month)
    daily = sum(simulator.map(totals, draw, seed, threads)) / len(draw)
    mean, slope = (daily @ averaging).swapaxes(0, 1)
    # Solved as if the mean grew exponentially, which is exact for a plain logarithm with no cap.
    growth = 1 + (wanted.to_numpy().T - mean) / np.maximum(slope, 1e-12)
    step = np.log(np.clip(growth, np.exp(-_MAX_STEP), np.exp(_MAX_STEP)))
    return np.nan_to_num(step)[:, month]


def forward_cautions(anchored: Simulator, curve: pd.DataFrame) -> Iterator[str]:
    """Warnings about months that the curve leaves out, and about a curve far from the model."""
    wanted = targets(curve, anchored.dates).items()
    for (commodity, prices), shift in zip(wanted, np.asarray(anchored.shift), strict=True):
        if (missing := prices.isna()).any():
            yield (
                f"The forward curve has no {commodity} price for {missing.sum()} of the "
                f"{len(missing)} months simulated (first: {missing.idxmax()}). Those keep the "
                "model's own expected price. Add them to the curve, or shorten the horizon."
            )
        if shift.any() and abs(typical := np.median(shift[shift != 0])) > np.log(_FAR):
            yield (
                f"The forward {commodity} curve is about {np.exp(typical):.2g} times the model's "
                "own level. Check that it is in the units of the prices that were fitted."
            )
