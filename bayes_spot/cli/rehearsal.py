"""Checking a run's options against its prices and its model, before any time goes on sampling."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_spot.prices.calendar import get_calendar
from bayes_spot.prices.history import make_history
from bayes_spot.process.draws import Draws, prior_draws
from bayes_spot.process.fuel import agree_on_carbon
from bayes_spot.process.parameters import ParameterLayout
from bayes_spot.process.price_map import PriceMap
from bayes_spot.process.specification.spec import ModelSpec
from bayes_spot.results.fit import Fit
from bayes_spot.results.fixed import to_tree
from bayes_spot.results.forecasting import plan
from bayes_spot.risk.positions.book import Book
from bayes_spot.risk.sensitivities.changes import require_comparable
from bayes_spot.risk.sensitivities.stresses import Move, read_stresses
from bayes_spot.simulation.curves.matching import weekday_ratios


def rehearse(
    model: ModelSpec, prices: pd.DataFrame, calendar: str, book: Book, keywords: dict[str, Any]
) -> None:
    """Raise any InputError that `Fit.risk` would raise of these keywords, whatever the draws."""
    fit = _stand_in(model, prices, calendar)
    options = dict(keywords)
    stresses = read_stresses(options.pop("stress", None))
    previous = options.pop("previous", None)
    runs = plan(fit, book, options.pop("forward", None), **options)
    forecast = runs.forecast
    dates = forecast.strip.dates
    fit.price_map.regressors(dates)
    forecast.ensemble, forecast.expected  # noqa: B018  Each checks what it is made from.
    for stress in stresses:
        stress.book(runs.book, forecast)
        # Only the posterior can tell whether a shift takes a parameter out of its range.
        moves = tuple(Move(move.target) if move.scale else move for move in stress.moves)
        replace(stress, moves=moves).require_known([fit.draws])
    if previous:
        require_comparable(previous, forecast)


def _stand_in(model: ModelSpec, prices: pd.DataFrame, calendar: str) -> Fit:
    """A fit with one draw from the priors."""
    model, history = agree_on_carbon(model, make_history(prices, get_calendar(calendar)))
    price_map = PriceMap.for_history(model, history)
    layout = ParameterLayout(model, history.calendar)
    fixed = Draws(price_map, layout, layout.fixed_values[None])
    draws = prior_draws(fixed, history, 1, np.random.default_rng(0))
    provenance = {"weekday_ratios": weekday_ratios(prices)}
    return Fit(to_tree(draws, 1, history), price_map, history, None, provenance=provenance)
