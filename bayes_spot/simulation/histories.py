"""Whole simulated histories, for predictive checks, coverage studies and the adjustment."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bayes_spot.prices.history import SERIES, History
from bayes_spot.process.draws import Draws
from bayes_spot.simulation.carbon import carbon_returns, quoted_carbon
from bayes_spot.simulation.noise import Noise
from bayes_spot.simulation.schemes.catalog import SCHEMES
from bayes_spot.simulation.schemes.chain import Chain
from bayes_spot.simulation.simulator import Seed, Simulator, spread


def simulate_histories(
    draws: Draws, dates: pd.DatetimeIndex, count: int, seed: Seed, scheme: str = "chain"
) -> np.ndarray:
    """Uncapped prices from a stationary start, as (history, commodity, day), net of any carbon."""
    # Daily changes matter in a history, and they need a finer grid than a forecast's levels do.
    stepper = Chain(nodes=128) if scheme == "chain" else SCHEMES[scheme]
    eve = dates[0] - pd.Timedelta(days=1)
    simulator = Simulator(draws, eve, dates, scheme=stepper, is_history=True)
    paths = simulator.simulate(count, seed, threads=1)
    return np.stack([paths.gas, paths.power], axis=1)


def with_carbon(
    histories: np.ndarray, draws: Draws, dates: pd.DatetimeIndex, like: History | None, seed: Seed
) -> np.ndarray:
    """Such histories with a row for any carbon price, and with its part in power.

    A random walk has no level of its own, so each is given the median of the history it is `like`.
    """
    if not draws.spec.emission_factor:
        return histories
    price_map = draws.price_map
    gas, power = histories.swapaxes(0, 1)
    draw = spread(len(draws), len(histories))
    growth = price_map.growth(gas, 0).T
    carbon = carbon_returns(draws, draw, Noise.of(draw, seed), dates, growth).T
    carbon *= quoted_carbon(like).median() / np.median(carbon, axis=1, keepdims=True)
    power = price_map.lifted(power, price_map.carbon_uplift(gas, carbon))
    return np.stack([gas, power, carbon], axis=1)


def as_table(prices: np.ndarray, dates: pd.DatetimeIndex) -> pd.DataFrame:
    """One history in the form that `fit` takes."""
    return pd.DataFrame(prices.T, dates, list(SERIES[: len(prices)]))


def needs_levelling(draws: Draws) -> bool:
    """Whether the model has fitted intercepts and a `softness` of its own.

    From a stationary start, a level that wanders far puts a history nowhere near the real one, and
    may put it where a soft logarithm bends.
    """
    fitted = np.isin(draws.layout.index["intercept"], draws.layout.free).all()
    return bool(fitted and draws.price_map.geometric and any(draws.spec.softness.values()))


def at_level_of(prices: np.ndarray, histories: np.ndarray, draws: Draws) -> np.ndarray:
    """Histories moved, both commodities alike, to the mean log of real (commodity, day) prices.

    Only if the model `needs_levelling`.
    """
    if not needs_levelling(draws):
        return histories
    price_map = draws.price_map
    logs = price_map.log(histories.swapaxes(0, 1)).swapaxes(0, 1)
    shift = np.nanmean(price_map.log(prices)) - logs.mean(axis=(1, 2), keepdims=True)
    return price_map.prices(shift, logs)


def at_prior_level(
    prices: np.ndarray, histories: np.ndarray, draws: Draws, seed: Seed
) -> np.ndarray:
    """Histories from the other priors, given that on each commodity's mean log price, if any.

    That prior is normal about the log of the real prices' median. Real prices show their own mean
    exactly, so it is a constant of the posterior. Here it is conditioned on by Matheron's rule.
    """
    price_map = draws.price_map
    level_sd = draws.spec.level_sd
    if level_sd is None or not price_map.geometric:
        return histories
    logs = price_map.log(histories.swapaxes(0, 1)).swapaxes(0, 1)
    gaps = logs.mean(axis=2) - np.log(np.nanmedian(prices, axis=1))
    spread = np.square(gaps).mean(axis=0)
    wanted = np.random.default_rng(seed).normal(0, level_sd, gaps.shape)
    shift = spread / (spread + level_sd**2) * (wanted - gaps)
    return price_map.prices(shift[..., None], logs)
