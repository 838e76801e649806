"""A user's function from prices to a PyMC model, as one of a study's models."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from bayes_spot.errors import BayesSpotWarning, InputError, option
from bayes_spot.prices.calendar import Calendar
from bayes_spot.prices.options import listed
from bayes_spot.process.specification.catalog import ModelLike, load_model
from bayes_spot.process.specification.spec import ModelSpec

if TYPE_CHECKING:
    import pymc as pm

type Builder = Callable[[pd.DataFrame], pm.Model]

# What `build_model` takes, and a function therefore settles for itself.
MODEL_OPTIONS = ("method", "order", "adjust", "adjustment_histories", "rule")


class Candidate(NamedTuple):
    """A specification, and any function that `build`s a model on it, with that one's options."""

    spec: ModelSpec
    build: Builder | None = None
    options: dict[str, object] | None = None

    @classmethod
    def of(cls, model: ModelLike | Builder, prices: pd.DataFrame, calendar: Calendar) -> Candidate:
        """A function is tried out, so that a slip shows before the study starts.

        The last week is kept from it, which shows up one that takes its prices from elsewhere.
        """
        if not callable(model):
            return cls(load_model(model))
        from bayes_spot.fitting import source_of

        with warnings.catch_warnings(action="ignore", category=BayesSpotWarning):
            source = source_of(built(model, prices.iloc[: -calendar.days_a_week], calendar))
        spec = replace(source.built.blueprint.price_map.spec, name=_name(model))
        return cls(spec, model, {name: getattr(source.settings, name) for name in MODEL_OPTIONS})


def built(build: Builder, prices: pd.DataFrame, calendar: Calendar) -> pm.Model:
    """The function's model, if it is of these prices. Others could hold the future."""
    from bayes_spot.fitting import source_of

    model = build(prices.copy())
    try:
        history = source_of(model).built.blueprint.history
    except InputError:
        raise InputError(
            f"The function {_name(build)} must return a model from `bs.build_model`, with anything "
            f"that you add to it. It returned {type(model).__name__}."
        ) from None
    if history.calendar.name != calendar.name:
        raise InputError(
            f"The function {_name(build)} builds its model on {history.calendar.name}, and the "
            f"study runs on {calendar.name}. Give both the same {option('calendar')}."
        )
    used = history.prices
    given = prices.reindex(used.index).reindex(columns=used.columns.intersection(prices.columns))
    same = np.isclose(used[given.columns], given) | used[given.columns].isna().to_numpy()
    if not same.all():
        raise InputError(
            f"The function {_name(build)} built its model on other prices than it was given, which "
            "may hold those that it is to forecast. Pass its argument to `bs.build_model`. You may "
            "leave days out."
        )
    return model


def overruled(candidates: Iterable[Candidate], options: dict[str, object]) -> list[str]:
    """A warning for each function whose model differs from these options of the study's."""
    found = []
    for candidate in candidates:
        own = candidate.options or {}
        names = [option(name) for name in own if options.get(name, own[name]) != own[name]]
        if names:
            found.append(
                f"{candidate.spec.name} does not take the study's {listed(names)}. Give that to "
                "`bs.build_model` inside the function."
            )
    return found


def _name(build: Builder) -> str:
    function = getattr(build, "func", build)  # That of a `partial`.
    return getattr(function, "__name__", type(function).__name__)
