"""The order-0 likelihood, beside a Kalman term that supplies what it cannot see.

The Kalman term informs seasonality, speeds and variances. The order-0 term informs the spike laws.
It sees the least-squares residuals less their local level, and so has a Gaussian width of its own:
both steps remove much of the slow factors.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import ceil

import numpy as np
import pytensor.tensor as pt

from bayes_spot.inference.likelihoods.base import Arrays, Likelihood, kalman_term
from bayes_spot.inference.likelihoods.convolution import log_convolved
from bayes_spot.inference.likelihoods.ops import Tensor
from bayes_spot.inference.likelihoods.residuals import (
    gauss_rule,
    independent_share,
    least_squares,
    less_local_level,
)
from bayes_spot.prices.history import COMMODITIES
from bayes_spot.process.draws import Draws
from bayes_spot.process.factors import Factor
from bayes_spot.process.parameters import ParameterLayout
from bayes_spot.process.price_map import PriceMap
from bayes_spot.process.spec import WIDTH
from bayes_spot.settings import Rule

POINTS = 40
_SECOND_SPIKE_NODES = 32


@dataclass(frozen=True)
class OrderZero(Likelihood):
    """If `tempered`, each day counts only by the share of days that are independent."""

    tempered: bool = True
    rule: Rule = "split"
    guards: tuple[int | None, ...] = (None, None)

    @property
    def structure(self) -> str:
        """The tempering and the guards change only the arrays."""
        return f"{super().structure}, {self.rule}"

    def refined(self, pilot: Draws) -> Likelihood:
        """Guard each day by three lifetimes of its commodity's slowest spike."""
        if not self.tempered:
            return self
        guards = []
        for commodity in COMMODITIES:
            speeds = [f.speed[0] for f in pilot.factors if f.spec.spiky and f.target == commodity]
            guards.append(
                ceil(3 / (min(speeds) * pilot.price_map.calendar.step)) if speeds else None
            )
        return replace(self, guards=tuple(guards))

    def arrays(self, price_map: PriceMap, prices: np.ndarray, regressors: np.ndarray) -> Arrays:
        """Adds the residuals, condensed to a few weighted points, and their tempering."""
        residuals = list(
            map(less_local_level, least_squares(price_map, prices, regressors)[1], self.guards)
        )
        weights = price_map.day_weights(prices.shape[1])
        rules = [
            gauss_rule(row[~np.isnan(row)], weights[~np.isnan(row)], POINTS) for row in residuals
        ]
        points, counts = np.swapaxes(rules, 0, 1)
        shares = np.array([independent_share(row) if self.tempered else 1.0 for row in residuals])
        own = {"points": points, "counts": counts, "tempering": shares}
        return super().arrays(price_map, prices, regressors) | own

    def for_simulated(
        self, real: Arrays, price_map: PriceMap, prices: np.ndarray, regressors: np.ndarray
    ) -> Arrays:
        """The tempering is part of the likelihood's definition, so it stays as it is."""
        return self.arrays(price_map, prices, regressors) | {"tempering": real["tempering"]}

    def terms(
        self,
        price_map: PriceMap,
        layout: ParameterLayout,
        vector: Tensor,
        data: Mapping[str, Tensor],
    ) -> dict[str, Tensor]:
        """The Kalman term, and an order-0 term for each commodity that has spikes."""
        terms = {"kalman": kalman_term(price_map, layout, vector, data)}
        spikes = [factor for factor in layout.factors(vector) if factor.spec.spiky]
        for side, commodity in enumerate(COMMODITIES):
            if own := [factor for factor in spikes if factor.target == commodity]:
                width = vector[int(layout.index[WIDTH][side])]
                logp = marginal_logpdf(own, data["points"][side], width, self.rule)
                weights = data["tempering"][side] * data["counts"][side]
                terms[f"order0_{commodity}"] = (weights * logp).sum()
        return terms


def marginal_logpdf(spikes: list[Factor], y: Tensor, width: Tensor, rule: Rule = "split") -> Tensor:
    """Log density of one or two spikes, less their means, plus a Gaussian of that width."""
    first, *others = spikes
    delta, loc = first.scale_and_location(pt)
    y = y + first.mean - loc
    if not others:
        return log_convolved(first.law, y, delta, first.shape, width, rule)
    (second,) = others
    u, weights = second.law.nodes(second.shape, _SECOND_SPIKE_NODES, depth=16.0, xp=pt)
    x = second.scale_and_location(pt)[0] * (u - (weights * u).sum())
    logp = log_convolved(first.law, y[:, None] - x, delta, first.shape, width, rule)
    return pt.logsumexp(logp + pt.log(weights), axis=1)
