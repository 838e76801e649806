"""What the plants would have earned on the prices of each past year, to set beside their value."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_spot.prices.history import History
from bayes_spot.risk.positions.book import Book
from bayes_spot.risk.positions.plant import Plant
from bayes_spot.risk.positions.terms import NO_CARBON_PRICE, carbon_prices
from bayes_spot.simulation.paths import PricePaths

_LEAST_PRICED = 0.75  # Of a year's trading days.
_SLACK = pd.Timedelta(days=20)  # So that a history of 250 trading days counts as a year.


def past_years(book: Book, history: History) -> pd.DataFrame | None:
    """By the last day of each twelve months, latest first: the days priced, and the earnings.

    They are undiscounted, before hedges and outages, with every price known in advance, and are
    scaled up for days with no price. None if no year has enough prices, or the book has a function.
    A plant that emits pays each day's carbon price, on the `carbon_days` that have one.
    """
    if book.payoffs:
        return None
    plants = [replace(plant, outages=()) for plant in book.plants.values()]
    first, today = history.span
    carbon = history.recent_carbon
    rows = {}
    for years_ago in range(today.year - first.year + 1):
        end = today - pd.DateOffset(years=years_ago)
        start = end - pd.DateOffset(years=1) + pd.Timedelta(days=1)
        priced = history.spot[start:end].dropna()
        days = len(history.calendar.between(start, end))
        if start < first - _SLACK or len(priced) < _LEAST_PRICED * days:
            continue
        own = carbon[priced.index]
        earned = sum(_earned(plant, priced, own, history) for plant in plants)
        row = {"days": len(priced), "earned": earned * days / len(priced)}
        if any(plant.emission_factor for plant in plants):
            row["carbon_days"] = own.count()
        rows[f"{end:%Y-%m-%d}"] = row
    if not rows:
        return None
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("year_to")


def _earned(plant: Plant, spot: pd.DataFrame, carbon: pd.Series, history: History) -> float:
    """A day with no carbon price takes the plant's own or, if it has none, the nearest known."""
    otherwise = pd.Series(carbon_prices(plant, spot.index), spot.index)
    if plant.pays_market_carbon and history.carbon is not None:
        otherwise = history.carbon
    gas, power = spot.to_numpy().T[:, np.newaxis]
    paths = PricePaths(spot.index, gas, power, carbon=carbon.fillna(otherwise).to_numpy()[None])
    return replace(plant, carbon_price=NO_CARBON_PRICE).perfect_foresight(paths)[0]
