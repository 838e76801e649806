"""What a Bayesian method supplies: arrays made from a history, and log-likelihood terms."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pytensor.tensor as pt

from bayes_spot.inference.likelihoods.ops import KalmanLogLikelihood, Tensor
from bayes_spot.process.draws import Draws
from bayes_spot.process.parameters import ParameterLayout
from bayes_spot.process.price_map import PriceMap

type Arrays = dict[str, np.ndarray]


@dataclass(frozen=True)
class Likelihood(ABC):
    """A likelihood whose data are all inputs, so that one compiled model serves any history.

    A `composite` one is not a true likelihood, and needs the curvature adjustment. One with
    `widths` has Gaussian widths of its own. `scheme` names the dynamics that it assumes.
    """

    composite: ClassVar[bool] = True
    widths: ClassVar[bool] = True
    scheme: ClassVar[str] = "chain"

    @property
    def structure(self) -> str:
        """What settles the graph of `terms`. Likelihoods that share it share compiled code."""
        return type(self).__name__

    def arrays(self, price_map: PriceMap, prices: np.ndarray, regressors: np.ndarray) -> Arrays:
        """The data, from prices given as (commodity, day)."""
        return {
            "observed": np.nan_to_num(price_map.observe(prices)),
            "present": 1.0 - np.isnan(prices),
            "regressors": regressors,
            "day_weights": price_map.day_weights(prices.shape[1]),
        }

    def refined(self, pilot: Draws) -> Likelihood:
        """The likelihood to use once a first estimate is known. It keeps the `structure`."""
        return self

    def for_simulated(
        self, real: Arrays, price_map: PriceMap, prices: np.ndarray, regressors: np.ndarray
    ) -> Arrays:
        """The data for a history simulated to resemble the one that gave `real`."""
        return self.arrays(price_map, prices, regressors)

    @abstractmethod
    def terms(
        self,
        price_map: PriceMap,
        layout: ParameterLayout,
        vector: Tensor,
        data: Mapping[str, Tensor],
    ) -> dict[str, Tensor]:
        """Scalar log-likelihood terms by name, at the flat parameter vector."""


def seasonal_residuals(
    price_map: PriceMap, layout: ParameterLayout, vector: Tensor, data: Mapping[str, Tensor]
) -> tuple[Tensor, Tensor]:
    """The sum of the factors as (commodity, day), NaN if missing, and each day's log Jacobian."""
    seasonal = layout.coefficients(vector) @ data["regressors"]
    residuals = price_map.residuals(data["observed"], seasonal, pt)
    jacobian = pt.zeros(()) if price_map.geometric else -(seasonal * data["present"]).sum(axis=0)
    return pt.where(data["present"], residuals, np.nan), jacobian


def kalman_term(
    price_map: PriceMap, layout: ParameterLayout, vector: Tensor, data: Mapping[str, Tensor]
) -> Tensor:
    """The Gaussian likelihood with the model's seasonality, autocorrelations and correlation."""
    factors = layout.factors(vector)
    residuals, jacobian = seasonal_residuals(price_map, layout, vector, data)
    loadings = pt.stack([factor.loadings for factor in factors], axis=1)
    logp = KalmanLogLikelihood(len(factors))(
        residuals - (loadings @ np.array([factor.mean for factor in factors]))[:, None],
        price_map.calendar.step * vector[layout.positions("speed")],
        vector[layout.positions("sd")] ** 2,
        loadings,
        data["day_weights"],
    )[0]
    return logp if price_map.geometric else logp + jacobian @ data["day_weights"]
