"""What a Bayesian method makes of a history. Its graph is in `terms`, which needs PyTensor."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd

from bayes_spot.inference.optimise import NUDGE
from bayes_spot.process.draws import Draws
from bayes_spot.process.price_map import PriceMap

type Arrays = dict[str, np.ndarray]


class Days(NamedTuple):
    """A history's dates, their seasonal design, and each one's month."""

    dates: pd.DatetimeIndex
    regressors: np.ndarray
    month: np.ndarray


@dataclass(frozen=True)
class Likelihood:
    """A likelihood whose data are all inputs, so that one compiled model serves any history.

    A `composite` one is not a true likelihood, and needs the curvature adjustment. One with
    `widths` has Gaussian widths of its own. `scheme` names the dynamics that it assumes. Its
    curvature is measured over a `nudge` of each coordinate.
    """

    composite: ClassVar[bool] = True
    widths: ClassVar[bool] = True
    scheme: ClassVar[str] = "chain"
    nudge: ClassVar[float] = NUDGE

    @property
    def structure(self) -> str:
        """What settles the graph. Likelihoods that share it share compiled code."""
        return type(self).__name__

    def arrays(self, price_map: PriceMap, prices: np.ndarray, days: Days) -> Arrays:
        """The data, from prices given as (commodity, day)."""
        return {
            "observed": np.nan_to_num(price_map.observe(prices)),
            "present": 1.0 - np.isnan(prices),
            "regressors": days.regressors,
            "day_weights": price_map.day_weights(prices.shape[1]),
        }

    def refined(self, pilot: Draws) -> Likelihood:
        """The likelihood to use once a first estimate is known. It keeps the `structure`."""
        return self

    def for_simulated(
        self, real: Arrays, price_map: PriceMap, prices: np.ndarray, days: Days
    ) -> Arrays:
        """The data for a history simulated to resemble the one that gave `real`."""
        return self.arrays(price_map, prices, days)
