"""How else the adjustment might have come out, since it is measured on simulated histories."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


class Adjustment(NamedTuple):
    """The likelihood is evaluated at `offset` + `stretch` θ."""

    offset: np.ndarray
    stretch: np.ndarray


@dataclass(frozen=True, eq=False)
class Resampled:
    """Adjustments from pairs of complementary halves of the simulated histories.

    Half the difference within a pair is about as large as the whole's own error. `slope` and
    `curvature` are the unadjusted likelihood's at `mode`.
    """

    pairs: list[tuple[Adjustment, Adjustment]]
    mode: np.ndarray
    slope: np.ndarray
    curvature: np.ndarray

    def log_weights(self, theta: np.ndarray) -> np.ndarray:
        """What each such error would add to the log density at these points, as (..., pair)."""

        def log_likelihood(adjustment: Adjustment) -> np.ndarray:
            gap = adjustment.offset + theta @ adjustment.stretch.T - self.mode
            return gap @ self.slope - (gap @ self.curvature * gap).sum(axis=-1) / 2

        halves = [(log_likelihood(one) - log_likelihood(other)) / 2 for one, other in self.pairs]
        return np.stack(halves, axis=-1)
