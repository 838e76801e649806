"""The paper's order-1 likelihood, beside a Kalman term, both under the daily Euler scheme.

That scheme's stationary variance is above `spike_sd`², which belongs to the diffusion, so the
Kalman term is given the scheme's own. The order-1 term sees the least-squares residuals. Detrending
shrinks the variance of their Gaussian part, which therefore has a width of its own, but leaves its
daily changes as they were.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pytensor.tensor as pt

from bayes_spot.inference.likelihoods.base import Arrays, Likelihood, kalman_term
from bayes_spot.inference.likelihoods.euler_ops import OrderOneLogLikelihood
from bayes_spot.inference.likelihoods.kernels.euler_step import spike_numbers
from bayes_spot.inference.likelihoods.ops import Tensor
from bayes_spot.inference.likelihoods.residuals import least_squares
from bayes_spot.prices.history import COMMODITIES
from bayes_spot.process.parameters import ParameterLayout
from bayes_spot.process.price_map import PriceMap
from bayes_spot.process.spec import WIDTH


@dataclass(frozen=True)
class OrderOne(Likelihood):
    """For at most one quasi-saddlepoint NIG spike a commodity, and any Gaussian factors."""

    scheme: ClassVar[str] = "euler"

    def arrays(self, price_map: PriceMap, prices: np.ndarray, regressors: np.ndarray) -> Arrays:
        """Adds the residuals of consecutive days."""
        residuals = least_squares(price_map, prices, regressors)[1]
        pairs = np.array([consecutive_pairs(row) for row in residuals])
        return super().arrays(price_map, prices, regressors) | {"pairs": pairs}

    def terms(
        self,
        price_map: PriceMap,
        layout: ParameterLayout,
        vector: Tensor,
        data: Mapping[str, Tensor],
    ) -> dict[str, Tensor]:
        """An order-1 term for each commodity that has a spike, and the Kalman term."""
        factors, step = layout.factors(vector), price_map.calendar.step
        spiky = np.array([factor.spec.spiky for factor in factors])
        spikes = [factor for factor in factors if factor.spec.spiky]
        numbers = spike_numbers(spikes, step, pt)
        # Half the mean square of the Gaussian part's daily change, by commodity.
        change = sum(
            (factor.loadings * factor.sd) ** 2 * -pt.expm1(-step * factor.speed)
            for factor in factors
            if not factor.spec.spiky
        )
        variance = vector[layout.index[WIDTH]] ** 2 + change
        gaussian = pt.stack([variance, 1 - change / variance], axis=1)

        terms, variances = {}, []
        for k, spike in enumerate(spikes):
            side = COMMODITIES.index(spike.target)
            pairs = data["pairs"][side]
            pairs = pt.set_subtensor(pairs[2], pairs[2] * data["day_weights"][1:])
            found = OrderOneLogLikelihood()(pairs, pt.concatenate([numbers[k], gaussian[side]]))[0]
            terms[f"order1_{spike.target}"] = found[0]
            variances.append(found[1])
        seen = pt.set_subtensor(vector[layout.positions("sd")[spiky]], pt.sqrt(pt.stack(variances)))
        return terms | {"kalman": kalman_term(price_map, layout, seen, data)}


def consecutive_pairs(residuals: np.ndarray) -> np.ndarray:
    """Rows of each day's residual, the next day's, and 1 where both exist or else 0."""
    before, after = residuals[:-1], residuals[1:]
    return np.nan_to_num([before, after, ~np.isnan(before + after)])
