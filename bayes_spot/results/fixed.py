"""Fits that need no estimation, because the model fixes every parameter."""

from __future__ import annotations

from importlib.metadata import version
from platform import python_version

import numpy as np
import pandas as pd
import xarray as xr

from bayes_spot.errors import InputError, option
from bayes_spot.prices.calendar import Calendar, get_calendar
from bayes_spot.prices.history import History
from bayes_spot.process.draws import Draws
from bayes_spot.process.parameters import ParameterLayout
from bayes_spot.process.price_map import PriceMap
from bayes_spot.process.specification.catalog import ModelLike, load_model
from bayes_spot.process.specification.spec import ModelSpec
from bayes_spot.results.datasets import history_to_dataset, to_dataset, with_prices
from bayes_spot.results.fit import Fit
from bayes_spot.results.posterior.belonging import STAMP, stamp
from bayes_spot.results.storage import how_to_fit

_LIBRARIES = ("bayes-spot", "pymc", "pytensor", "nutpie", "numba", "numpy", "scipy", "pandas")


def fixed_fit(model: ModelLike = "paper", *, calendar: str = "weekdays") -> Fit:
    """A model whose parameters are all fixed, such as "paper", as a fit with no data.

    Its forecasts start on the model's `as_of` date, from the factors' stationary laws.
    `Fit.update` gives it prices to start from, or another date.

    Parameters
    ----------
    model
        A shipped model's name, a TOML file, or a specification from `load_model`.
    calendar
        "weekdays" or "all-days".

    Returns
    -------
    Fit
        A fit with one draw.

    Examples
    --------
    >>> bs.fixed_fit("paper").simulate(paths=10, horizon="5d").power.shape
    (10, 5)
    """
    days = get_calendar(calendar)
    spec, held = hold_lone_scale(load_model(model), days)
    layout = ParameterLayout(spec, days)
    free = dict.fromkeys(layout.parameters[i].variable for i in layout.free)
    if free:
        raise InputError(
            f"The model {spec.name} has free parameters ({', '.join(free)}), so it needs prices. "
            f"Fit it first with {how_to_fit()} and {option('model')}, or fix them all."
        )
    if spec.as_of is None:
        raise InputError(
            f"With no prices, the model {spec.name} needs a date to forecast from. "
            "Add a line such as `as_of = 2024-12-31` at the top of its file."
        )
    price_map = PriceMap(spec, days, pd.Timestamp(spec.origin or spec.as_of))
    draws = Draws(price_map, layout, layout.fixed_values[None])
    return Fit(to_tree(draws, 1, None), price_map, None, None, notes=held, provenance=provenance())


def hold_lone_scale(spec: ModelSpec, calendar: Calendar) -> tuple[ModelSpec, tuple[str, ...]]:
    """The model with its scales' and noise's parameters fixed too, if all others are, and a note.

    A program that fixes every parameter that it knows of expects a fixed model.
    """
    layout = ParameterLayout(spec, calendar)
    newer = list(spec.scales)
    if spec.sided_spikes:
        newer += [factor for factor in spec.factors if factor.is_noise]
    variables = {name for factor in newer for name in factor.default_priors()}
    medians = {}
    for parameter in layout.parameters:
        if parameter.prior is None:
            continue
        if parameter.variable not in variables:
            return spec, ()
        medians[parameter.name] = float(parameter.prior.quantile(np.array([0.5]))[0])
    if not medians:
        return spec, ()
    values = ", ".join(f"{name} = {value:.3g}" for name, value in medians.items())
    note = (
        f"Every other parameter is fixed, so these are held at their priors' medians: {values}. "
        "Fix them yourself to choose other values."
    )
    return spec.replace(fixed=medians), (note,)


def to_tree(
    draws: Draws, chains: int, history: History | None, scheme: str = "chain", **groups: xr.Dataset
) -> xr.DataTree:
    """The ArviZ groups of a fit. Any posterior and observations in `groups` are a user's own."""
    posterior = to_dataset(draws, chains)
    posterior = posterior.merge(groups.pop("posterior", {}), join="exact", compat="override")
    posterior.attrs[STAMP] = stamp(draws.price_map, history, scheme)
    groups = {"posterior": posterior, **groups}
    if history is not None:
        prices = history_to_dataset(history)
        groups["observed_data"] = with_prices(groups.get("observed_data", xr.Dataset()), prices)
    return xr.DataTree.from_dict(groups)


def provenance() -> dict[str, object]:
    """The versions that are making a fit."""
    return {"versions": {"python": python_version(), **{x: version(x) for x in _LIBRARIES}}}
