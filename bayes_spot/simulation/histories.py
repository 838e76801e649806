"""Whole simulated histories, for predictive checks, coverage studies and the adjustment."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bayes_spot.process.draws import Draws
from bayes_spot.simulation.schemes.catalog import SCHEMES
from bayes_spot.simulation.schemes.chain import Chain
from bayes_spot.simulation.simulator import Seed, Simulator


def simulate_histories(
    draws: Draws, dates: pd.DatetimeIndex, count: int, seed: Seed, scheme: str = "chain"
) -> np.ndarray:
    """Uncapped prices from a stationary start, as (history, commodity, day)."""
    # Daily changes matter in a history, and they need a finer grid than a forecast's levels do.
    stepper = Chain(nodes=128) if scheme == "chain" else SCHEMES[scheme]
    simulator = Simulator(draws, dates[0] - pd.Timedelta(days=1), dates, scheme=stepper)
    paths = simulator.simulate(count, seed, threads=1)
    return np.stack([paths.gas, paths.power], axis=1)
