"""Which parameters make the VaR uncertain, and what more prices would do for it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayes_spot.errors import InputError, option
from bayes_spot.inference.conflict import prior_scores
from bayes_spot.process.draws import Draws
from bayes_spot.process.priors import is_number
from bayes_spot.risk.estimators.conditional import Conditional
from bayes_spot.risk.estimators.more_data import expected_widths, narrowing
from bayes_spot.risk.estimators.shapley import DRAWS_A_TERM, jackknife, shapley_effects
from bayes_spot.risk.simulations import Simulations
from bayes_spot.risk.words.meanings import meaning

REST = "unexplained"
_REST_MEANS = "further interactions between parameters, and effects too faint to tell from noise"
_MOST_YEARS = 100


def attribution(runs: Simulations, k: int) -> pd.DataFrame:
    """The table of `Risk.attribution`, for the horizon at this place."""
    draws, var = _by_draw(runs, k)
    free = draws.layout.free
    places = free[np.ptp(draws.values[:, free], axis=0) > 0]
    parameters = [draws.layout.parameters[place] for place in places]
    shares, errors = shapley_effects(draws.values[:, places], var.estimates[1:])
    meanings = [meaning(parameter, draws.spec) for parameter in parameters]
    names = pd.Index([*(parameter.name for parameter in parameters), REST], name="parameter")
    columns = {"share": shares, "error": errors, "meaning": [*meanings, _REST_MEANS]}
    order = np.argsort(-shares[:-1], kind="stable")
    return pd.DataFrame(columns, names).iloc[[*order, -1]]


def more_data(runs: Simulations, k: int, years: float | Sequence[float]) -> pd.DataFrame:
    """The table of `Risk.more_data`, for the horizon at this place."""
    asked = list(years) if np.iterable(years) else [years]
    if not all(is_number(x) and 0 <= x <= _MOST_YEARS for x in asked):
        raise InputError(f"{option('years')} are numbers from 0 to {_MOST_YEARS}, not {years!r}.")
    asked = sorted({0, *asked})
    draws, var = _by_draw(runs, k)
    price_map = draws.price_map
    history = price_map.fitted_history
    if history is None:
        raise InputError("These draws were fitted to no prices, so more would be the first.")
    days = [len(history.dates) + round(x * price_map.calendar.steps_a_year) for x in asked]
    information = np.array([price_map.day_weights(count).sum() for count in days])
    scores = prior_scores(draws, history).to_numpy()

    def widths_from(kept: np.ndarray | slice) -> np.ndarray:
        sds = narrowing(scores[kept], var.estimates[0, kept], information / information[0])
        return expected_widths(var.sample[kept], sds)

    def ratios_from(kept: np.ndarray | slice) -> np.ndarray:
        widths = widths_from(kept)
        return widths / widths[0] if widths[0] else np.ones(len(widths))

    columns = {
        "effective_years": information * price_map.calendar.step,
        "width": widths_from(slice(None)),
        "ratio": ratios_from(slice(None)),
        "error": jackknife(ratios_from, len(scores)),
    }
    return pd.DataFrame(columns, pd.Index(asked, name="years"))


def _by_draw(runs: Simulations, k: int) -> tuple[Draws, Conditional]:
    """The draws that have a VaR of their own, and that VaR."""
    if runs.forecast.models[1:]:
        raise InputError("An average's models have parameters of their own. Ask each fit's risk.")
    given = runs.valuations[k].given
    if not given:
        raise InputError("This fit has one set of parameters. Fit with a Bayesian method.")
    var = given["var", k]
    posterior = runs.forecast.leading.draws
    needed = DRAWS_A_TERM * (len(posterior.layout.free) + 10)
    if len(var.grid.draw) < needed:
        remedy = f"Leave {option('paths')} out, or raise it."
        if len(posterior) < needed:
            remedy = f"Fit again with more {option('draws')}."
        raise InputError(
            f"It takes the VaRs of {needed} draws to tell the parameters apart, and there are "
            f"{len(var.grid.draw)}. {remedy}"
        )
    if not np.cov(var.estimates[1:])[0, 1] > 0:
        raise InputError(
            "The draws' VaRs differ by no more than their noise, so the parameters hardly matter "
            f"here. To see what is left, raise {option('paths')}."
        )
    return posterior.take(var.grid.draw), var
