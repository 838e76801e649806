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

    Half the difference within a pair is about as large as the error of the `whole`.
    """

    whole: Adjustment
    pairs: list[tuple[Adjustment, Adjustment]]

    def log_weights(self, theta: np.ndarray, gradients: np.ndarray) -> np.ndarray:
        """What each such error would add to the log density at these points, as (..., pair).

        `gradients` are the adjusted likelihood's at each point. A normal approximation would not
        do: the likelihood's ridges are curved, and it would make the errors up to three times too
        large.
        """
        unadjusted = gradients @ np.linalg.inv(self.whole.stretch)
        halves = []
        for one, other in self.pairs:
            move = one.offset - other.offset + theta @ (one.stretch - other.stretch).T
            halves.append((unadjusted * move).sum(axis=-1) / 2)
        return np.stack(halves, axis=-1)
