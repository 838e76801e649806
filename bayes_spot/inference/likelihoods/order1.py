"""The paper's order-1 likelihood, beside a Kalman term, both under the daily Euler scheme.

That scheme's stationary variance is above `spike_sd`², which belongs to the diffusion, so the
Kalman term is given the scheme's own. The order-1 term sees the least-squares residuals. Detrending
shrinks the variance of their Gaussian part, which therefore has a width of its own, but leaves its
daily changes as they were.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from bayes_spot.inference.likelihoods.base import Arrays, Days, Likelihood
from bayes_spot.inference.likelihoods.residuals import least_squares
from bayes_spot.process.price_map import PriceMap


@dataclass(frozen=True)
class OrderOne(Likelihood):
    """For at most one quasi-saddlepoint NIG spike a commodity, and any Gaussian factors."""

    scheme: ClassVar[str] = "euler"

    def arrays(self, price_map: PriceMap, prices: np.ndarray, days: Days) -> Arrays:
        """Adds the residuals of consecutive days."""
        residuals = least_squares(price_map, prices, days.regressors)[1]
        pairs = np.array([consecutive_pairs(row) for row in residuals])
        return super().arrays(price_map, prices, days) | {"pairs": pairs}


def consecutive_pairs(residuals: np.ndarray) -> np.ndarray:
    """Rows of each day's residual, the next day's, and 1 where both exist or else 0."""
    before = residuals[:-1]
    after = residuals[1:]
    return np.nan_to_num([before, after, ~np.isnan(before + after)])
