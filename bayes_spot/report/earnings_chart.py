"""The first screen's picture: how likely each outcome of the earnings is.

The page draws it from these positions, so that its text keeps its size on a phone.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from matplotlib.ticker import MaxNLocator

from bayes_spot.risk.horizon_result import HorizonRisk
from bayes_spot.risk.words.amounts import round_number

_BINS = 48
# What is left out of the picture at each end, as a share of the outcomes beyond the VaR.
_CUT_BELOW = 0.15
_CUT_ABOVE = 0.4  # Spikes make this tail long enough to squeeze the rest.


@dataclass(frozen=True)
class Bar:
    """Its left edge and width, its height over the tallest's, and whether it is past the VaR."""

    left: float
    width: float
    height: float
    beyond: bool


@dataclass(frozen=True)
class EarningsChart:
    """Positions are percentages of the picture's width. The VaR ends at `at_risk`."""

    bars: list[Bar]
    ticks: dict[str, float]
    floor: float
    expected: float
    at_risk: float


def earnings_chart(item: HorizonRisk, level: float, sign: int) -> EarningsChart | None:
    """The chart of one horizon, or None if its earnings are certain."""
    earnings = item.value.mean + sign * item.losses
    at_risk = item.value.mean + sign * item.var.predictive
    marks = [item.earnings_floor.mean, item.value.mean, at_risk]
    ends = np.quantile(earnings, [_CUT_BELOW * (1 - level), 1 - _CUT_ABOVE * (1 - level)])
    shown = [*ends, *marks]
    low, high = min(shown), max(shown)
    if np.isclose(low, high, rtol=1e-9, atol=1e-9):
        return None
    # An edge falls on the VaR's end, so that each bar is wholly on one side of it.
    step = (high - low) / _BINS
    first = np.floor((low - at_risk) / step) - 1
    edges = at_risk + step * (first + np.arange(_BINS + 4))
    # Outcomes at the VaR itself, such as those of an idle plant, are not beyond it.
    counts, _ = np.histogram(earnings - sign * 1e-6 * step, edges)

    def position(amount: float) -> float:
        return round(float(100 * (amount - edges[0]) / (edges[-1] - edges[0])), 2)

    bars = []
    for edge, count in zip(edges[:-1], counts, strict=True):
        beyond = sign * (edge + step / 2 - at_risk) > 0
        bars.append(Bar(position(edge), 100 / len(counts), count / counts.max(), bool(beyond)))
    amounts = MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]).tick_values(edges[0], edges[-1])
    ticks = {round_number(x): position(x) for x in amounts if 0 <= position(x) < 96}
    return EarningsChart(bars, ticks, *map(position, marks))
