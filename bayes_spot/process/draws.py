"""A price process at one or many sets of parameter values."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bayes_spot.prices.calendar import Calendar
from bayes_spot.prices.history import COMMODITIES, History
from bayes_spot.process.factors import Factor
from bayes_spot.process.parameters import ParameterLayout
from bayes_spot.process.price_map import PriceMap
from bayes_spot.process.specification.spec import ModelSpec


@dataclass(frozen=True, eq=False)
class Draws:
    """Parameter values as (draw, parameter), in the order of `layout`."""

    price_map: PriceMap
    layout: ParameterLayout
    values: np.ndarray

    def __len__(self) -> int:
        return len(self.values)

    @property
    def spec(self) -> ModelSpec:
        """The model's specification."""
        return self.price_map.spec

    @property
    def calendar(self) -> Calendar:
        """The days that the dynamics step on."""
        return self.price_map.calendar

    @cached_property
    def factors(self) -> list[Factor]:
        """Every hidden path's parameters."""
        return self.layout.factors(self.values)

    @cached_property
    def scales(self) -> list[Factor]:
        """Those of the log of every drifting scale: gas's, power's, and any of power's troughs."""
        return self.layout.scales(self.values)

    def take(self, draws: np.ndarray | list[int]) -> Draws:
        """Some of the draws."""
        return replace(self, values=self.values[draws])

    def spaced(self, count: int) -> Draws:
        """So many draws, evenly spaced. If there are fewer, each comes up several times."""
        return self.take(np.linspace(0, len(self) - 1, count, dtype=int))

    def point(self) -> Draws:
        """The point estimate: each sampled parameter's median."""
        return replace(self, values=np.median(self.values, axis=0, keepdims=True))

    def stacked(self, key: str) -> np.ndarray:
        """The factors' "speed", "sd", "mean" or "loadings", with the factor as the last axis."""
        return np.stack([getattr(factor, key) for factor in self.factors], axis=-1)

    def seasonal(
        self, dates: pd.DatetimeIndex, hold_after: pd.Timestamp | None = None
    ) -> np.ndarray:
        """The log seasonal level as (draw, commodity, day)."""
        return self.layout.coefficients(self.values) @ self.price_map.regressors(dates, hold_after)

    def tail_rates(self) -> np.ndarray:
        """By (draw, commodity), the order from which an uncapped price's moments are infinite."""
        rates = np.full((len(self), 2), np.inf)
        for factor in self.factors:
            if factor.spec.spiky and self.price_map.geometric:
                rate = factor.law.tail_rate(factor.scale_and_location()[0], factor.shape)
                rate = rate / factor.season[..., 0].max(axis=1)
                side = COMMODITIES.index(factor.target)
                rates[:, side] = np.minimum(rates[:, side], rate)
        return rates


def prior_draws(like: Draws, history: History, count: int, rng: np.random.Generator) -> Draws:
    """Draws from the priors of the model that `like` belongs to."""
    values = np.tile(like.layout.fixed_values, (count, 1))
    for column, parameter in zip(values.T, like.layout.parameters, strict=True):
        prior = parameter.prior_given(history)
        if prior:
            column[:] = prior.quantile(rng.random(count))
    return replace(like, values=values)
