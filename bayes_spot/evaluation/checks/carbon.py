"""Statistics of carbon's weekly steps, for the predictive checks."""

from __future__ import annotations

import numpy as np

from bayes_spot.inference.likelihoods.carbon import week_ends
from bayes_spot.prices.history import CARBON, History
from bayes_spot.process.draws import Draws
from bayes_spot.simulation.carbon import carbon_returns
from bayes_spot.simulation.noise import Noise
from bayes_spot.simulation.simulator import spread

_QUARTER = 13  # Weeks.


def carbon_statistics(
    draws: Draws, history: History, count: int, seed: int
) -> dict[tuple[str, str], np.ndarray]:
    """Of the real prices, and then of so many replicates beside the real gas prices."""
    days = week_ends(history)
    if len(days) <= _QUARTER:
        return {}
    gas = draws.price_map.growth(history.prices["gas"].ffill().bfill().to_numpy(), 0)
    draw = spread(len(draws), count)
    returns = carbon_returns(draws, draw, Noise.of(draw, seed), history.dates, gas[:, None])
    logs = np.log(np.vstack([history.prices[CARBON], returns.T])[:, days])
    steps = np.diff(logs)
    typical, large = np.quantile(abs(steps), [0.5, 0.99], axis=1)
    quarterly = logs[:, _QUARTER:] - logs[:, :-_QUARTER]
    gas_steps = np.diff(np.log(gas[days]))
    gas_steps = (gas_steps - gas_steps.mean()) / gas_steps.std()
    found = {
        "typical weekly change": typical,
        "99% weekly change": large,
        "typical quarterly change": np.median(abs(quarterly), axis=1),
        "weekly correlation with gas": (steps * gas_steps).mean(axis=1) / steps.std(axis=1),
    }
    return {("carbon", f"carbon's {name}"): values for name, values in found.items()}
