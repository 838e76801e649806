"""Carbon's paths, and the part of power's price that is owed to them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_spot.compiler.kernel import kernel, simd_exp
from bayes_spot.errors import InputError, option
from bayes_spot.prices.history import CARBON, History
from bayes_spot.process.draws import Draws
from bayes_spot.process.price_map import PriceMap
from bayes_spot.simulation.noise import Noise, to_normal

# The noise's channels. The factors' own are far below these.
_STEPS = 2000
_SCALES = 2001


class LastCarbon(NamedTuple):
    """The last price known, and how many trading days have passed since."""

    price: float
    age: int

    @classmethod
    def of(cls, history: History | None) -> LastCarbon:
        """That of a history, which must have one."""
        quoted = quoted_carbon(history)
        assert history
        return cls(float(quoted.iloc[-1]), int((history.dates > quoted.index[-1]).sum()))


def quoted_carbon(history: History | None) -> pd.Series:
    """A history's carbon prices, on the days that have one. It is an error if there are none."""
    if history is None or history.carbon is None:
        raise InputError(
            "The model has a carbon price, and no price of carbon to start from. Give it prices "
            f"with a column named carbon, or with {option('carbon')}."
        )
    return history.prices[CARBON].dropna()


def carbon_returns(
    draws: Draws,
    draw: np.ndarray,
    noise: Noise,
    dates: pd.DatetimeIndex,
    gas_growth: np.ndarray,
    age: int = 0,
) -> np.ndarray:
    """Carbon over its last known price, as (day, path), given the `PriceMap.growth` of gas."""
    calendar = draws.calendar
    carbon = draws.layout.carbon(draws.values[draw])
    first = calendar.number(dates[0])
    weeks = (first + np.arange(len(dates))) // calendar.days_a_week
    weekly = _normals(noise.over(_SCALES, weeks[0], weeks[-1] + 1 - weeks[0]))
    sds = np.sqrt(carbon.variance(weekly) * calendar.step)
    returns = np.log(gas_growth, out=np.empty((len(dates), len(draw))))
    words = noise.over(_STEPS, first, len(dates))
    _walk(returns, words, sds, weeks - weeks[0], carbon.loading.copy(), np.sqrt(1.0 + age))
    return returns


def to_prices(
    price_map: PriceMap, growths: Sequence[np.ndarray], scales: np.ndarray, limits: np.ndarray
) -> None:
    """Turn gas's and power's `growth`, and carbon, each as (day, path), into prices in place.

    Power is lifted by the fuel cost. Then each is multiplied by its `scales`, which are by day, and
    gas and power are held within their `limits`, as (commodity, floor or cap).
    """
    gas, power, carbon = growths
    power *= price_map.carbon_uplift(price_map.from_growth(gas, 0), carbon)
    for growth, scale in zip(growths, scales, strict=True):
        growth *= scale[:, None]
    for side, growth in enumerate((gas, power)):
        growth[:] = price_map.from_growth(growth, side).clip(*limits[side])


def to_prices_compiled(
    price_map: PriceMap, growths: Sequence[np.ndarray], scales: np.ndarray, limits: np.ndarray
) -> None:
    """See `to_prices`."""
    bends = np.square(price_map.soft_below) / 4
    factor = price_map.spec.emission_factor
    assert factor
    gas, power, carbon = growths
    _to_prices(gas, power, carbon, scales, limits, bends, price_map.least_shares[0], factor)


@kernel
def _normals(noise: np.ndarray) -> np.ndarray:
    normals = np.empty(noise.shape, np.float32)
    for step in range(len(noise)):
        words = noise[step]
        row = normals[step]
        for path in range(len(row)):
            row[path] = to_normal(words[path])
    return normals


@kernel
def _walk(
    out: np.ndarray,
    noise: np.ndarray,
    sds: np.ndarray,
    week: np.ndarray,
    loading: np.ndarray,
    first_steps: float,
) -> None:
    """`out` holds log gas on the way in. The first day's sd is `first_steps` times as large."""
    level = -loading * out[0]
    for day in range(len(out)):
        row = out[day]
        normals = _normals(noise[day : day + 1])[0]
        sd = sds[week[day]]
        stretch = 1.0 if day else first_steps
        for path in range(len(row)):
            size = stretch * sd[path]
            level[path] += size * (normals[path] - size / 2)
        for path in range(len(row)):
            row[path] = simd_exp(level[path] + loading[path] * row[path])


@kernel
def _to_prices(
    gas: np.ndarray,
    power: np.ndarray,
    carbon: np.ndarray,
    scales: np.ndarray,
    limits: np.ndarray,
    bends: np.ndarray,
    share: float,
    emission_factor: float,
) -> None:
    gas_bend, power_bend = bends
    (gas_floor, gas_cap), (power_floor, power_cap) = limits
    for day in range(len(gas)):
        gas_scale, power_scale, carbon_scale = scales[:, day]
        of_gas = gas[day]
        of_power = power[day]
        of_carbon = carbon[day]
        for path in range(len(of_gas)):
            growth = of_gas[path]
            fuel = max(growth - gas_bend / growth, share * growth)
            fuel += emission_factor * of_carbon[path]
            lifted = (fuel + np.sqrt(fuel * fuel + 4 * gas_bend)) / 2
            lifted = min(lifted, fuel / share) if share > 0 else lifted
            lifted *= power_scale * of_power[path] / growth
            of_power[path] = min(max(lifted - power_bend / lifted, power_floor), power_cap)
        for path in range(len(of_gas)):
            growth = gas_scale * of_gas[path]
            price = max(growth - gas_bend / growth, share * growth)
            of_gas[path] = min(max(price, gas_floor), gas_cap)
            of_carbon[path] *= carbon_scale
