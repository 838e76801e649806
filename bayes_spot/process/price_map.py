"""How a model meets dates and prices: the seasonal regressors and the price scale."""

from __future__ import annotations

from dataclasses import dataclass, replace
from types import ModuleType

import numpy as np
import pandas as pd

from bayes_spot.errors import InputError
from bayes_spot.prices.calendar import Calendar, years_since
from bayes_spot.prices.history import COMMODITIES, MIN_DAYS, History
from bayes_spot.process.fuel import for_carbon_of
from bayes_spot.process.laws import Array
from bayes_spot.process.seasons import years
from bayes_spot.process.specification.spec import ModelSpec

_NEAR_ZERO = 0.1  # Of the median price.
_SOFTNESS = 0.3
# Cheap gas moves power less, since a plant's other costs then weigh more. A crisis raises the
# median price but not those costs, so `positive_gas` takes its softness from a low quantile.
_CHEAP = 0.1
_OF_CHEAP_GAS = 0.8
_LEAST_SHARE = 0.5  # The soft logarithm then ends at 0.35 c, under nearly every price seen.


@dataclass(frozen=True, eq=False)
class PriceMap:
    """A specification with what it takes from the data before any fitting.

    The trend is zero at `origin`. `soft_below` is, by commodity, the price c in the soft
    logarithm asinh(price / c) + log(c / 2). That is the logarithm well above c, and passes smoothly
    through zero. With c = 0 it is the logarithm. `fitted` are the history's first and last days.

    With `positive_gas`, gas's soft logarithm gives way to log(2 × price) where that is lower, so
    that no value of it stands for a price of zero. Gas that has come near zero drops that key.

    With a carbon price, power follows the fuel cost: gas plus the `emission_factor` times carbon.
    Its soft logarithm is that of the factors plus the `carbon_uplift`, by which the fuel cost's
    exceeds gas's. So the factors explain power as it would be if carbon were free.
    """

    spec: ModelSpec
    calendar: Calendar
    origin: pd.Timestamp
    soft_below: tuple[float, ...] = (0.0, 0.0)
    fitted: tuple[pd.Timestamp, pd.Timestamp] | None = None
    fitted_history: History | None = None  # For a valuation date that cuts it short.

    @classmethod
    def for_history(cls, spec: ModelSpec, history: History) -> PriceMap:
        """Centre the trend on the history, and soften the logarithm where prices come near zero."""
        spec = for_carbon_of(spec, history)
        gas = history.prices["gas"]
        cheap_gas = gas.quantile(_CHEAP)
        if gas.min() <= max(_NEAR_ZERO * cheap_gas, 0):
            spec = replace(spec, positive_gas=False)
        soft_below = []
        for commodity in COMMODITIES:
            lowest = history.prices[commodity].min()
            median = history.prices[commodity].median()
            softness = _SOFTNESS * (lowest < _NEAR_ZERO * median)
            if commodity == "gas" and spec.positive_gas:
                softness = _OF_CHEAP_GAS * cheap_gas / median
            softness = spec.softness.get(commodity, softness)
            if softness == 0 and lowest <= 0:
                raise InputError(
                    f"The model {spec.name} takes the plain logarithm of {commodity}, which falls "
                    f"to {lowest:g}. Remove its `softness = 0`, or leave such days out."
                )
            soft_below.append(float(softness * median))
        origin = pd.Timestamp(spec.origin or history.dates[len(history.dates) // 2])
        return cls(spec, history.calendar, origin, tuple(soft_below), history.span, history)

    @property
    def knee(self) -> tuple[float, ...]:
        """Another name for `soft_below`, which older programs use."""
        return self.soft_below

    @property
    def geometric(self) -> bool:
        """Whether factors add to the log price, rather than to the price over its season."""
        return self.spec.form == "geometric"

    @property
    def least_shares(self) -> tuple[float, float]:
        """By commodity, the least that a price can be as a share of exp(its soft logarithm)."""
        return (_LEAST_SHARE if self.spec.positive_gas else -np.inf), -np.inf

    @property
    def positive(self) -> np.ndarray:
        """By commodity, whether it has no place for a price at or below zero."""
        bounded = np.equal(self.soft_below, 0) | np.greater(self.least_shares, 0)
        return bounded & self.geometric

    def regressors(
        self, dates: pd.DatetimeIndex, hold_after: pd.Timestamp | None = None
    ) -> np.ndarray:
        """The seasonal design as (regressor, day). The trend stops at `hold_after`."""
        rows = [np.ones(len(dates))]
        if self.spec.trend:
            held = dates if hold_after is None else dates.where(dates < hold_after, hold_after)
            rows.append(years_since(self.origin, held))
        rows += list(self.harmonics(dates))
        if self.calendar.days_a_week == 7:
            rows += [dates.day_of_week == day for day in range(1, 7)]
        if self.spec.regressors:
            rows += self.spec.regressors.rows(dates)
        return np.array(rows, dtype=float)

    def harmonics(self, dates: pd.DatetimeIndex) -> np.ndarray:
        """The cosines and then the sines. In the design they follow the intercept and trend."""
        angles = 2 * np.pi * np.outer(np.arange(1, self.spec.harmonics + 1), years(dates))
        return np.vstack([np.cos(angles), np.sin(angles)])

    def day_weights(self, days: int) -> np.ndarray:
        """How much each of so many consecutive days counts: less with age, given a half-life.

        They sum to the number of equally weighted days that would be as informative.
        """
        age = np.arange(days)[::-1] * self.calendar.step
        weights = 0.5 ** (age / (self.spec.half_life or np.inf))
        return weights * weights.sum() / (weights @ weights)

    def fitted_weights(self, dates: pd.DatetimeIndex) -> np.ndarray:
        """Each date's weight in the fit or, if few were fitted, in a fit of these dates."""
        first, last = self.fitted or (dates[0], dates[-1])
        inside = (first <= dates) & (dates <= last)
        if inside.sum() < MIN_DAYS:
            inside[:] = True
        weights = np.zeros(len(dates))
        weights[inside] = self.day_weights(inside.sum())
        return weights

    def log(self, prices: np.ndarray) -> np.ndarray:
        """The soft logarithm of prices given as (commodity, day)."""
        logs = []
        for row, c, share in zip(prices, self.soft_below, self.least_shares, strict=True):
            soft = np.arcsinh(row / c) + np.log(c / 2) if c else np.log(row)
            logs.append(np.minimum(soft, np.log(row / share)) if share > 0 else soft)
        return np.array(logs)

    def growth(self, prices: np.ndarray, side: int) -> np.ndarray:
        """The exponential of one commodity's soft logarithm."""
        soft = (prices + np.sqrt(prices**2 + self.soft_below[side] ** 2)) / 2
        share = self.least_shares[side]
        return np.minimum(soft, prices / share) if share > 0 else soft

    def from_growth(self, growth: np.ndarray, side: int) -> np.ndarray:
        """The reverse of `growth`."""
        soft = growth - self.soft_below[side] ** 2 / 4 / growth
        share = self.least_shares[side]
        return np.maximum(soft, share * growth) if share > 0 else soft

    def carbon_uplift(self, gas: np.ndarray, carbon: np.ndarray) -> np.ndarray:
        """What carbon multiplies power by: the fuel cost over gas, where logarithms are plain."""
        assert self.spec.emission_factor
        return self.growth(gas + self.spec.emission_factor * carbon, 0) / self.growth(gas, 0)

    def history_uplift(self, history: History) -> np.ndarray:
        """The same on each day of a history. A day without gas or carbon takes the last known."""
        if not self.spec.emission_factor or history.carbon is None:
            return np.ones(len(history.dates))
        gas = history.prices["gas"].ffill().bfill()
        return self.carbon_uplift(gas.to_numpy(), history.carbon.to_numpy())

    def lifted(self, power: np.ndarray, uplift: np.ndarray) -> np.ndarray:
        """Power's prices with an uplift."""
        return self.from_growth(self.growth(power, 1) * uplift, 1)

    def net_of_carbon(self, history: History) -> np.ndarray:
        """The prices that the season and the factors explain, as (commodity, day)."""
        if not self.spec.emission_factor:
            return history.values
        gas, power = history.values
        return np.array([gas, self.lifted(power, 1 / self.history_uplift(history))])

    def slopes(self, prices: np.ndarray, side: int) -> np.ndarray:
        """How fast one commodity's prices rise with its log seasonal level."""
        c = self.soft_below[side]
        if not (c and self.geometric):
            return prices
        soft = np.sqrt(prices**2 + c**2)
        share = self.least_shares[side]
        return np.where(prices < share * (prices + soft) / 2, prices, soft) if share > 0 else soft

    def observe(self, prices: np.ndarray) -> np.ndarray:
        """Prices as `residuals` takes them: soft logarithms, or as they are if arithmetic."""
        return self.log(prices) if self.geometric else prices

    def residuals(self, observed: Array, seasonal: Array, xp: ModuleType = np) -> Array:
        """The sum of the factors that the observations imply, given the log seasonal level."""
        return observed - seasonal if self.geometric else observed * xp.exp(-seasonal) - 1

    def prices(self, seasonal: np.ndarray, residuals: np.ndarray) -> np.ndarray:
        """Uncapped prices, from arrays of (..., commodity, day)."""
        if not self.geometric:
            return np.exp(seasonal) * (1 + residuals)
        growth = np.exp(np.clip(seasonal + residuals, -700, 700))
        return np.stack([self.from_growth(growth[..., side, :], side) for side in (0, 1)], axis=-2)

    def describe(self, history: History) -> list[str]:
        """Sentences on how old prices, and those near or below zero, are treated."""
        notes = self.spec.regressors.describe(history.dates) if self.spec.regressors else []
        if self.spec.half_life:
            notes.append(f"A day's weight in the fit halves every {self.spec.half_life:g} years.")
        if self.spec.emission_factor:
            notes.append(
                "Carbon is a random price. Power follows the fuel cost, which is gas plus "
                f"{self.spec.emission_factor:g} times carbon."
            )
        for commodity, bend in zip(COMMODITIES, self.soft_below, strict=True):
            series = history.prices[commodity]
            seen = f"{commodity.capitalize()} falls to {series.min():g}"
            seen += f" (days at or below zero: {(series <= 0).sum()})"
            if self.geometric and bend and commodity == "gas" and self.spec.positive_gas:
                notes.append(
                    f"asinh(price / {bend:.4g}) replaces gas's logarithm, and gas stays above zero."
                )
            elif self.geometric and bend:
                notes.append(f"{seen}; asinh(price / {bend:.4g}) replaces its logarithm.")
            elif series.min() <= 0:
                notes.append(f"{seen}; the arithmetic form takes such prices as they are.")
        return notes
