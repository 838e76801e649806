"""A plant or a payoff function, made ready to value any block of paths."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayes_spot.errors import InputError
from bayes_spot.risk.positions.dispatch import Policy
from bayes_spot.risk.positions.plant import Plant
from bayes_spot.risk.positions.strip import Payoff, Strip, cash_flows
from bayes_spot.simulation.paths import PricePaths, select


@dataclass(frozen=True, eq=False)
class Book:
    """A payoff with its hedges, over a strip of days."""

    strip: Strip
    payoff: Payoff
    hedges: Payoff | None = None

    @classmethod
    def of(cls, plant: Plant | Payoff, strip: Strip, training: Callable[[], PricePaths]) -> Book:
        """A plant with commitment limits learns its dispatch on the paths of `training`."""
        if not isinstance(plant, Plant):
            require_payoff(plant)
            return cls(strip, plant)
        hedges = plant.hedge_flows if plant.hedges else None
        if plant.needs_training:
            paths = training()
            # Every fourth path is held back, to judge the rule by.
            held = np.arange(len(paths)) % 4 == 3
            policy = plant.policy(select(paths, ~held))
            assert isinstance(policy, Policy)
            return cls(strip, policy.or_never_start(select(paths, held)), hedges)
        return cls(strip, plant.cash_flows, hedges)

    def settle(self, paths: PricePaths) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The payoff's cash flows, and its present values before and after hedges."""
        flows = cash_flows(self.payoff, paths)
        unhedged = self.strip.present_values(self.payoff, paths, flows)
        if self.hedges is None:
            return flows, unhedged, unhedged
        return flows, unhedged, unhedged + self.strip.present_values(self.hedges, paths)

    def present_values(self, paths: PricePaths) -> np.ndarray:
        """Present values as (path, horizon), hedges included."""
        return self.settle(paths)[-1]


def require_payoff(plant: object) -> None:
    """Raise an InputError unless this is a plant or a function."""
    if not isinstance(plant, Plant) and (not callable(plant) or isinstance(plant, type)):
        raise InputError(
            f"Give a plant, such as Plant(heat_rate=2), or a function of the paths, not {plant!r}."
        )
