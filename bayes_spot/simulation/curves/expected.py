"""The expected price that a forward curve asks for on each day. Nothing here is simulated."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bayes_spot.errors import InputError
from bayes_spot.prices.history import COMMODITIES
from bayes_spot.process.draws import Draws
from bayes_spot.process.seasons import MONTHS, months
from bayes_spot.simulation.curves.anchoring import UNMATCHED
from bayes_spot.simulation.curves.matching import Targets
from bayes_spot.simulation.curves.quotes import Curve
from bayes_spot.simulation.schemes.chain import chain_nodes
from bayes_spot.simulation.settings import keyed_option
from bayes_spot.simulation.simulator import Simulator
from bayes_spot.simulation.state import stationary_state

_MAX_STEPS = 100
_NODES = 64
_HIGHEST_SPIKE = np.log(10)  # As prices are capped, so is this, or its mean might be infinite.
_SHARPNESS = 8  # Of the bend by which expected prices stay within the limits.


def expected_prices(simulator: Simulator, targets: Targets) -> np.ndarray:
    """As (commodity, day) on the targets' dates, and NaN where no quote delivers.

    The logarithm is the model's own shape at its point estimate, plus the smoothest curve that
    makes the mean over each quote's period the quote. Where short quotes show the season, they
    take the place of the model's, whether that comes from its harmonics or from its spikes.
    """
    _require_within_limits(simulator, targets)
    point = simulator.draws.point()
    dates = targets.dates
    level = point.seasonal(dates, simulator.today if simulator.hold_trend else None)[0]
    level += _fading(simulator, point, dates)
    harmonics = _harmonics(point, dates)
    of_spikes = _spikes_season(point)[:, months(dates)]
    found = np.full(level.shape, np.nan)
    for side, curve in enumerate(targets.curves):
        if not curve:
            continue
        unseasoned, shapes = targets.adjustments(curve, harmonics[side])
        shape = level[side] + unseasoned + of_spikes[side] * ~targets.shown(curve)
        quotes = np.array([quote.price for quote in curve.quotes])
        # A limit that binds only beyond the forecast is no reason to refuse the curve.
        bearing = curve.covers(dates)[curve.covers(simulator.dates).any(axis=1)].any(axis=0)
        floor = np.where(bearing, max(simulator.floor[side], 0), 0)
        cap = np.where(bearing, simulator.cap[side], np.inf)
        prices = _matched(shape, shapes, targets.means(curve), quotes, floor, cap)
        found[side] = np.where(curve.covers(dates).any(axis=0), prices, np.nan)
    return found


def expected_carbon(curve: Curve, dates: pd.DatetimeIndex) -> np.ndarray:
    """Carbon has no shape of its own, so it is flat within a quote, and takes the nearest's."""
    prices = curve.steps().reindex(dates, method="nearest")
    if prices.min() <= 0:
        raise InputError(
            f"The forward carbon prices leave {prices.min():.4g} for {prices.idxmin():%Y-%m-%d}, "
            "and a simulated price must be positive. Correct the quote, or leave it out."
        )
    return prices.to_numpy()


def _harmonics(point: Draws, dates: pd.DatetimeIndex) -> np.ndarray:
    """Their part in the log level, as (commodity, day)."""
    spec = point.spec
    own = slice(1 + spec.trend, 1 + spec.trend + 2 * spec.harmonics)
    # Evenly spaced, or each weekend that is skipped would be a bend.
    even = pd.date_range(dates[0], dates[-1], periods=len(dates))
    return point.layout.coefficients(point.values)[0][:, own] @ point.price_map.harmonics(even)


def _fading(simulator: Simulator, point: Draws, dates: pd.DatetimeIndex) -> np.ndarray:
    """What is expected to be left of today's factors in the log price, as (commodity, day)."""
    found = np.zeros((2, len(dates)))
    if simulator.start is stationary_state:
        return found
    draw = np.zeros(1, np.intp)
    count = len(point.factors)
    (state,) = simulator.start(point, draw, np.zeros((1, count + len(point.scales))))
    scales = np.exp(state[count:]) if point.scales else np.ones(len(COMMODITIES))
    years = point.calendar.step * np.arange(1, len(dates) + 1)
    for factor, start in zip(point.factors, state, strict=False):
        excess = start - factor.mean
        if factor.spec.spiky:
            upward, downward = factor.sides(np.array([[start]]), draw, months(dates[:1]))
            excess = scales[factor.scaled_by] * upward + scales[factor.troughs_scaled_by] * downward
        found += factor.loadings.T * excess * np.exp(-factor.speed * years)
    return found


def _spikes_season(point: Draws) -> np.ndarray:
    """What spikes of the usual size add to the log of the mean price, as (commodity, month)."""
    found = np.zeros((2, MONTHS))
    for factor in point.factors:
        if factor.spec.seasonal and point.price_map.geometric:
            nodes, weights = chain_nodes(factor, _NODES)
            added = factor.in_season(
                nodes[:, None], np.zeros(1, np.intp), np.arange(MONTHS)[:, None]
            )
            growth = np.exp(np.minimum(added[0], _HIGHEST_SPIKE))
            found[COMMODITIES.index(factor.target)] += np.log(growth @ weights[0])
    return found - found.mean(axis=1, keepdims=True)


def _matched(
    shape: np.ndarray,
    shapes: np.ndarray,
    means: np.ndarray,
    quotes: np.ndarray,
    floor: np.ndarray,
    cap: np.ndarray,
) -> np.ndarray:
    """The prices with the quoted `means`, by Newton's method on the weights of the `shapes`."""
    logs = shape + (np.log(quotes) - means @ shape) @ shapes
    for _ in range(_MAX_STEPS):
        growth = np.exp(logs)
        over_floor = 1 / (1 + (floor / growth) ** _SHARPNESS)
        raised = growth / over_floor ** (1 / _SHARPNESS)
        under_cap = 1 / (1 + (raised / cap) ** _SHARPNESS)
        prices = raised * under_cap ** (1 / _SHARPNESS)
        short = quotes - means @ prices
        if (np.abs(short) < 1e-9 * quotes).all():
            return prices
        jacobian = means * prices * over_floor * under_cap @ shapes.T
        change = np.linalg.lstsq(jacobian, short)[0] @ shapes
        logs = np.clip(logs + change / max(1, 2 * np.abs(change).max()), -30, 30)
    raise InputError(UNMATCHED)


def _require_within_limits(simulator: Simulator, targets: Targets) -> None:
    for side, (commodity, curve) in enumerate(zip(COMMODITIES, targets.curves, strict=True)):
        rows = curve.covers(targets.dates[targets.counted])
        for row, (period, price) in zip(rows, curve.quotes, strict=True):
            bears = period.first <= simulator.dates[-1].date()
            said = f"The forward {commodity} price for {period.label} is {price:g}"
            cap = simulator.cap[side]
            if price >= cap and bears:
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
            floor = max(simulator.floor[side], 0) if bears else 0
            if total / left.sum() <= floor:
                given = (
                    f", which with {', '.join(map(str, sorted(inside)))}" if inside else ", which"
                )
                raise InputError(
                    f"{said}{given} leaves {total / left.sum():.4g} for the rest of it: not above "
                    f"{floor:g}. Correct the quote that is wrong, or lower any price floor."
                )
