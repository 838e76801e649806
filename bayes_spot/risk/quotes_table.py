"""The forward quotes that a calculation used, each beside its simulated mean."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayes_spot.prices.history import COMMODITIES
from bayes_spot.risk.future_prices import PriceForecast
from bayes_spot.risk.positions.book import Book
from bayes_spot.simulation.curves.periods import Period
from bayes_spot.simulation.curves.quotes import Curve, within

_PATHS = 1000
_COLUMNS = ["commodity", "period", "start", "end", "quoted", "target", "simulated", "mcse"]

type _Row = tuple[str, Period, float, float, float, float]


def quotes_used(forecast: PriceForecast, book: Book) -> pd.DataFrame | None:
    """Each quote as `quoted`, as the `target` on the simulated days, and as `simulated`."""
    rows = []
    for commodity, period, *prices in (*_anchored(forecast), *_carbon(forecast, book)):
        rows.append([commodity, period.label, str(period.first), str(period.last), *prices])
    if not rows:
        return None
    return pd.DataFrame(rows, columns=_COLUMNS).set_index(["commodity", "period"])


def _anchored(forecast: PriceForecast) -> Iterator[_Row]:
    """Beyond the last horizon nothing is simulated, and the expected prices stand in."""
    targets = forecast.targets
    if targets is None or forecast.expected is None:
        return
    paths = forecast.sample(_PATHS).prices()
    for side, (commodity, curve) in enumerate(zip(COMMODITIES, targets.curves, strict=True)):
        quoted = dict(getattr(forecast.forward, commodity).quotes)
        daily = np.nan_to_num(forecast.expected[side])
        daily[: len(paths.dates)] = getattr(paths, commodity).mean(axis=0)[: len(daily)]
        means = dict(zip(curve.quotes, targets.means(curve) @ daily, strict=True))
        for quote in sorted(curve.quotes):
            yield commodity, quote.period, quoted[quote.period], quote.price, means[quote], 0.0


def _carbon(forecast: PriceForecast, book: Book) -> Iterator[_Row]:
    """Fixed or anchored, carbon's expected price is the curve's own, over the whole period."""
    prices = (forecast.carbon_curve, *(plant.carbon_price for plant in book.plants.values()))
    for curve in dict.fromkeys(x for x in prices if isinstance(x, Curve) and x):
        steps = curve.steps()
        for period, price in sorted(curve.independent(curve.span()).quotes):
            if within(period, forecast.strip.dates).any():
                paid = steps[within(period, steps.index)]
                yield "carbon", period, price, price, float(paid.mean()), 0.0
