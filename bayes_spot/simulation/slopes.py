"""How a simulated price moves when its log seasonal level does, for use inside kernels."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bayes_spot.compiler.kernel import kernel
from bayes_spot.prices.history import CARBON
from bayes_spot.simulation.simulator import Simulator


class Bends(NamedTuple):
    """One commodity's logarithm is soft below `soft_below`, and plain again below `plain_below`."""

    soft_below: float
    plain_below: float
    floor: float
    cap: float

    @classmethod
    def of(cls, simulator: Simulator, side: int) -> Bends:
        """Those of a simulator's gas, power or carbon."""
        if simulator.series[side] == CARBON:
            return cls(0.0, -np.inf, -np.inf, np.inf)
        price_map = simulator.draws.price_map
        soft_below = float(price_map.soft_below[side]) if price_map.geometric else 0.0
        share = price_map.least_shares[side]
        plain_below = share * soft_below / 2 / (1 - share) ** 0.5 if share > 0 else -np.inf
        return cls(
            soft_below, plain_below, float(simulator.floor[side]), float(simulator.cap[side])
        )


@kernel
def slope_of(price: float, bends: Bends) -> float:
    """The size of `PriceMap.slopes` for one price, or zero if that stands at a limit."""
    soft_below = bends.soft_below if price >= bends.plain_below else 0.0
    slope = np.sqrt(price * price + soft_below * soft_below)
    return slope if (price > bends.floor) & (price < bends.cap) else 0.0
