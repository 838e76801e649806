"""The fixed-price volumes that leave the least VaR."""

from __future__ import annotations

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bayes_spot.risk.estimators.grid import Grid
from bayes_spot.risk.estimators.measures import Estimate, Measures, measure
from bayes_spot.risk.future_prices import PriceForecast
from bayes_spot.risk.positions.strip import Strip
from bayes_spot.simulation.curves.periods import Period
from bayes_spot.simulation.curves.quotes import Curve
from bayes_spot.simulation.paths import PricePaths

UNQUOTED = "unquoted"
_MOST_PRODUCTS = 40  # Of a commodity. A finer curve, such as a daily one, is hedged by the month.
_MOST_PATHS = 32_000
_BAND = 0.3  # Of the tail, on each side of the VaR: the losses whose mean stands for it.
_FIRST_STEP = 0.25
_LAST_STEP = 0.005
_MOST_STEPS = 60


class Instrument(NamedTuple):
    """One unit of a commodity on each of the strip's days from `start` up to `stop`."""

    commodity: str
    start: int
    stop: int

    def floating_leg(self, paths: PricePaths, strip: Strip) -> np.ndarray:
        """The present value of what it delivers, by path."""
        days = slice(self.start, self.stop)
        return getattr(paths, self.commodity)[:, days] @ strip.factors[days]


class Product(NamedTuple):
    """What can be traded for a horizon: a `delivery` period, cut to the horizon's days."""

    name: str
    delivery: Period
    instrument: Instrument


@dataclass(frozen=True)
class Trade:
    """A `volume` to buy on each trading day from `start` to `end`. A negative one is sold.

    At its `price` it is worth nothing. That is on the basis of the quotes, as a hedge's price is.
    """

    commodity: str
    product: str
    start: str
    end: str
    volume: float
    price: float


@dataclass(frozen=True)
class BestHedge:
    """What the owner would trade, on top of any hedges held, to leave the least VaR.

    `trades` has a volume for each quoted product, and leaves `trades_var` and `trades_es`. With no
    forward curve, the only products are flat strips over the whole horizon.

    The other fields describe the best flat strips: the volumes of `gas` and `power` to buy on each
    trading day, their prices, and the `var` and `es` that they leave. If the fit has a carbon
    price, there are tonnes of `carbon` too. What is left is measured on paths that played no part
    in choosing the volumes.
    """

    gas: float
    power: float
    gas_price: float
    power_price: float
    var: Estimate
    es: Estimate
    trades: tuple[Trade, ...]
    trades_var: Estimate
    trades_es: Estimate
    carbon: float | None = None
    carbon_price: float | None = None


def flat_strips(forecast: PriceForecast, horizon: int) -> list[Product]:
    """For each commodity, one product over the whole horizon."""
    days = forecast.strip.windows[horizon]
    label = forecast.settings.horizons[horizon]
    delivery = forecast.strip.delivery(horizon)
    return [Product(label, delivery, Instrument(x, days.start, days.stop)) for x in forecast.series]


def quoted_products(forecast: PriceForecast, horizon: int) -> list[Product]:
    """Each quoted product that delivers in the horizon, and each run of days that has no quote."""
    window = forecast.strip.windows[horizon]
    dates = forecast.strip.dates[window]
    found = []
    for flat in flat_strips(forecast, horizon):
        commodity = flat.instrument.commodity
        curve = getattr(forecast.forward, commodity, Curve()).independent(dates)
        if curve.covers(dates).any(axis=1).sum() > _MOST_PRODUCTS:
            months = dates[curve.covers(dates).any(axis=0)].to_period("M").unique()
            curve = Curve.of(dict.fromkeys(map(str, months), 1.0), commodity)
        covers = curve.covers(dates)
        if not covers.any():
            found.append(flat)
            continue
        spans = []
        for (period, _), days in zip(curve.quotes, covers, strict=True):
            if days.any():
                spans.append((days.argmax(), days.argmax() + days.sum(), period))
        gaps = np.flatnonzero(np.diff(np.r_[True, covers.any(axis=0), True])).reshape(-1, 2)
        spans += [(start, stop, None) for start, stop in gaps]
        for start, stop, period in sorted(spans, key=lambda span: span[:2]):
            whole = period or Period(dates[start].date(), dates[stop - 1].date())
            first = max(whole.first, flat.delivery.first)
            delivery = Period(first, min(whole.last, flat.delivery.last))
            instrument = Instrument(commodity, window.start + int(start), window.start + int(stop))
            found.append(Product(period.label if period else UNQUOTED, delivery, instrument))
    return found


def best_hedge(
    forecast: PriceForecast,
    horizon: int,
    present_values: np.ndarray,
    legs: dict[Instrument, np.ndarray],
    grid: Grid,
) -> BestHedge:
    """Choose volumes on one half of each row's paths, and measure them on the other.

    `legs` are the instruments' floating legs on the paths of the grid.
    """
    settings = forecast.settings
    sign = settings.sign
    is_fresh = (np.arange(len(grid)) - np.repeat(grid.firsts, grid.paths)) % 2 == 0
    seen = np.flatnonzero(~is_fresh)[:: 1 + len(grid) // 2 // _MOST_PATHS]
    fresh_grid = replace(grid, paths=(grid.paths + 1) // 2)

    def hedged(products: list[Product], start: np.ndarray) -> tuple[np.ndarray, Measures]:
        own = np.array([legs[product.instrument] for product in products])
        volumes = _search(sign * present_values[seen], sign * own[:, seen], settings.level, start)
        left = (present_values + volumes @ own)[is_fresh]
        return volumes, measure(left, settings.level, sign, fresh_grid)

    def trade(product: Product, volume: float) -> Trade:
        commodity, start, stop = product.instrument
        annuity = forecast.strip.factors[start:stop].sum()
        annuity *= forecast.strike_factor(commodity, product.delivery)
        price = float(legs[product.instrument].mean() / annuity)
        first = str(max(product.delivery.first, forecast.today.date() + dt.timedelta(days=1)))
        last = str(product.delivery.last)
        return Trade(commodity, product.name, first, last, float(volume), price)

    strips = flat_strips(forecast, horizon)
    volumes, flat = hedged(strips, np.zeros(len(strips)))
    gas, power, *carbon = map(trade, strips, volumes)
    products = quoted_products(forecast, horizon)
    left = flat
    if [x.instrument for x in products] != [x.instrument for x in strips]:
        volumes, left = hedged(products, _as_products(volumes, strips, products))
    trades = tuple(map(trade, products, volumes))
    of_strips = gas.volume, power.volume, gas.price, power.price, flat.var, flat.es
    of_carbon = (carbon[0].volume, carbon[0].price) if carbon else ()
    return BestHedge(*of_strips, trades, left.var, left.es, *of_carbon)


def _as_products(
    volumes: np.ndarray, strips: Sequence[Product], products: Sequence[Product]
) -> np.ndarray:
    """The volumes of products, which may overlap, that add up to those of the flat strips."""
    day = np.arange(strips[0].instrument.start, strips[0].instrument.stop)
    found = np.zeros(len(products))
    for strip, volume in zip(strips, volumes, strict=True):
        delivers = [
            (commodity == strip.instrument.commodity) & (start <= day) & (day < stop)
            for _, _, (commodity, start, stop) in products
        ]
        found += np.linalg.lstsq(np.array(delivers, float).T, np.full(len(day), volume))[0]
    return found


def _search(losses: np.ndarray, legs: np.ndarray, level: float, start: np.ndarray) -> np.ndarray:
    """Descend the VaR from the better of `start` and the hedge of least variance.

    Its gradient is the legs' mean on the paths near it. Steps are scaled by the legs' covariance,
    since products move much alike.
    """
    losses = losses - losses.mean()
    legs = legs - legs.mean(axis=1, keepdims=True)
    precision = np.linalg.pinv(legs @ legs.T / len(losses), rcond=1e-12, hermitian=True)
    first, last = (int(len(losses) * (level + x * (1 - level))) for x in (-_BAND, _BAND))

    def var_and_gradient(volumes: np.ndarray) -> tuple[float, np.ndarray]:
        hedged = losses + volumes @ legs
        low, high = np.partition(hedged, [first, last])[[first, last]]
        near = np.flatnonzero((low <= hedged) & (hedged <= high))
        return hedged[near].mean(), legs[:, near].mean(axis=1)

    least_variance = -precision @ (legs @ losses) / len(losses)
    scale = (losses + least_variance @ legs).std()
    volumes = min(start, least_variance, key=lambda x: var_and_gradient(x)[0])
    least, gradient = var_and_gradient(volumes)
    step = _FIRST_STEP
    for _ in range(_MOST_STEPS):
        direction = precision @ gradient
        slope = gradient @ direction
        if step < _LAST_STEP or slope <= 0:
            break
        tried = volumes - step * scale * direction / np.sqrt(slope)
        var, new_gradient = var_and_gradient(tried)
        if var < least:
            volumes, least, gradient = tried, var, new_gradient
        else:
            step /= 2
    return volumes
