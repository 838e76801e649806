"""The look that all plots share. It leaves Matplotlib's global settings alone."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayes_spot.errors import reject_unknown
from bayes_spot.prices.history import COMMODITIES

INK, GREY, BLUE, RED = "#22272e", "#8a929c", "#1f6091", "#b5402f"
COLOURS = {
    "gas": "#c27a1a",
    "power": BLUE,
    "carbon": "#5b6470",
    "spread": "#3b7d5b",
    "cross": "#6b5b95",
    "power's troughs": "#3b7d5b",
}


def axes(ax: Axes | None, size: tuple[float, float] = (7, 3.5)) -> Axes:
    """The axes given, or new ones, without the frame's top and right."""
    if ax is None:
        from matplotlib import pyplot as plt

        _, ax = plt.subplots(figsize=size, layout="constrained")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def side_of(commodity: str) -> int:
    """The index of "gas" or "power"."""
    reject_unknown([commodity], COMMODITIES, "commodity")
    return COMMODITIES.index(commodity)


def band(ax: Axes, x: np.ndarray | pd.Index, draws: np.ndarray, colour: str, label: str) -> None:
    """The median of (draw, point) values, within their central 50% and 90%."""
    low, lower, median, upper, high = np.quantile(draws, [0.05, 0.25, 0.5, 0.75, 0.95], axis=0)
    ax.fill_between(x, low, high, color=colour, alpha=0.18, linewidth=0)
    ax.fill_between(x, lower, upper, color=colour, alpha=0.25, linewidth=0)
    ax.plot(x, median, color=colour, linewidth=1.4, label=label)


def legend(ax: Axes, **options: Any) -> Axes:
    """Add a plain legend, in which no name is read as mathematics, and return the axes."""
    for text in ax.legend(frameon=False, fontsize="small", **options).get_texts():
        text.set_parse_math(False)
    return ax
