"""The forward quotes that a calculation used, each beside its simulated mean."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import compress

import numpy as np
import pandas as pd

from bayes_spot.prices.history import COMMODITIES
from bayes_spot.risk.future_prices import Outlook
from bayes_spot.risk.positions.plant import Plant, emits
from bayes_spot.risk.positions.strip import Payoff
from bayes_spot.risk.positions.terms import carbon_prices
from bayes_spot.simulation.curves.periods import Period
from bayes_spot.simulation.curves.quotes import Curve, within

_PATHS = 1000
_COLUMNS = ["commodity", "period", "start", "end", "quoted", "target", "simulated", "mcse"]

type _Row = tuple[str, Period, float, float, float, float]


def quotes_used(outlook: Outlook, plant: Plant | Payoff) -> pd.DataFrame | None:
    """Each quote as `quoted`, as the `target` on the simulated days, and as `simulated`."""
    rows = []
    for commodity, period, *prices in (*_anchored(outlook), *_carbon(outlook, plant)):
        rows.append([commodity, period.label, str(period.first), str(period.last), *prices])
    if not rows:
        return None
    return pd.DataFrame(rows, columns=_COLUMNS).set_index(["commodity", "period"])


def _anchored(outlook: Outlook) -> Iterator[_Row]:
    """The quotes that bear on the horizons, on paths that run on to the end of the last of them."""
    targets = outlook.targets
    if targets is None:
        return
    bearing = [curve.covers(outlook.strip.dates).any(axis=1) for curve in targets.curves]
    weights = [targets.means(x)[own] for x, own in zip(targets.curves, bearing, strict=True)]
    days = np.flatnonzero(np.vstack(weights).any(axis=0))[-1] + 1
    paths = outlook.sample(_PATHS, int(days)).prices()
    for side, commodity in enumerate(COMMODITIES):
        quoted = dict(getattr(outlook.forward, commodity).quotes)
        means = weights[side][:, :days] @ getattr(paths, commodity).mean(axis=0)
        quotes = compress(targets.curves[side].quotes, bearing[side])
        for (period, price), mean in sorted(zip(quotes, means, strict=True)):
            yield commodity, period, quoted[period], price, mean, 0.0


def _carbon(outlook: Outlook, plant: Plant | Payoff) -> Iterator[_Row]:
    """Carbon is not random, so its mean is that of what the plant pays, over the whole period."""
    if not (emits(plant) and isinstance(plant.carbon_price, Curve)):
        return
    curve = plant.carbon_price
    for period, price in sorted(curve.independent(curve.span()).quotes):
        if within(period, outlook.strip.dates).any():
            paid = carbon_prices(plant, pd.date_range(period.first, period.last))
            yield "carbon", period, price, price, float(paid.mean()), 0.0
