"""Pictures of a risk result."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import FuncFormatter, MaxNLocator, PercentFormatter

from bayes_spot.errors import reject_unknown
from bayes_spot.report.plots.style import BLUE, COLOURS, GREY, INK, RED, axes, band, legend
from bayes_spot.risk.estimators.attribution import GROUPS
from bayes_spot.risk.positions.plant import Plant
from bayes_spot.risk.result import HorizonRisk, Risk, format_amount
from bayes_spot.simulation.paths import PricePaths


def losses(horizon: HorizonRisk, *, ax: Axes | None = None) -> Axes:
    """The loss at one horizon, such as `risk["1y"]`: predictive against plug-in, with each VaR."""
    ax, var = axes(ax), horizon.var
    low, high = np.quantile(horizon.losses, [0.02, 0.98])
    edges = np.histogram_bin_edges([low, max(high, 1.2 * var.predictive)], 70)
    for sample, figure, colour, name in (
        (horizon.losses, var.predictive, BLUE, "predictive"),
        (horizon.plug_in_losses, var.plug_in, INK, "plug-in"),
    ):
        shares = np.histogram(sample, edges)[0] / len(sample)
        filled: dict[str, Any] = {"fill": True, "alpha": 0.35} if colour == BLUE else {}
        ax.stairs(
            shares, edges, color=colour, label=f"{name}, VaR {format_amount(figure)}", **filled
        )
        ax.axvline(figure, color=colour, linestyle="--", linewidth=1, ymax=0.7)
    return legend(_amounts(ax, f"loss over {horizon.horizon}"))


def var_posterior(horizon: HorizonRisk, *, ax: Axes | None = None) -> Axes:
    """The posterior of one horizon's VaR given the parameters."""
    ax, var, values = axes(ax), horizon.var, horizon.conditional["var"]
    ax.axvspan(var.lower, var.upper, color=GREY, alpha=0.15, linewidth=0, label="90% interval")
    ax.hist(values, 30, range=tuple(values.quantile([0, 0.98])), color=BLUE, alpha=0.5)
    ax.axvline(var.predictive, color=BLUE, linestyle="--", label="predictive")
    ax.axvline(var.plug_in, color=INK, linestyle="--", label="plug-in")
    return legend(_amounts(ax, f"{horizon.horizon} VaR given the parameters"), loc="upper right")


def sources(risk: Risk, *, ax: Axes | None = None) -> Axes:
    """The loss's variance at each horizon, split between the market and groups of parameters."""
    ax, table = axes(ax, (7, 2.5)), variance_shares(risk)
    starts = table.cumsum(axis=1) - table
    for name, colour in zip(table, ("#c9ced4", COLOURS["gas"], BLUE, RED), strict=True):
        ax.barh(table.index, table[name], 0.6, starts[name], color=colour, label=name)
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.set(xlim=(0, 1), xlabel="share of the loss's variance")
    ax.invert_yaxis()
    return legend(ax, ncols=4, loc="lower center", bbox_to_anchor=(0.5, 1))


def variance_shares(risk: Risk) -> pd.DataFrame:
    """By horizon, the shares of market noise and of each group of parameters."""
    rows = {
        item.horizon: {"market noise": 1 - item.parameter_share}
        | {group: item.parameter_share * item.drivers["value"][group] for group in GROUPS}
        for item in risk.horizons
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("horizon")


def fan(
    paths: PricePaths,
    series: str = "power",
    *,
    history: pd.DataFrame | None = None,
    plant: Plant | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Simulated "gas", "power" or the plant's "spread", continuing `history` such as fit.prices."""
    reject_unknown([series], ("gas", "power", "spread"), "series")

    def values(source: PricePaths | pd.DataFrame) -> np.ndarray:
        if series == "spread":
            return (plant or Plant()).spread(np.asarray(source.gas), np.asarray(source.power))
        return np.asarray(getattr(source, series))

    ax = axes(ax)
    band(ax, paths.dates, values(paths), COLOURS[series], "median, 50% and 90%")
    if history is not None:
        low, high = ax.get_ylim()
        recent = history[-max(len(paths.dates), 500) :]
        ax.plot(recent.index, values(recent), color=INK, linewidth=0.5, label="history")
        # One past spike would flatten the fan, so the view holds only what lasted a few days.
        lasting = pd.Series(values(recent)).dropna().rolling(5, min_periods=1).median()
        least, most = lasting.min(), lasting.max()
        ax.set_ylim(min(low, least - 0.1 * abs(least)), max(high, most + 0.1 * abs(most)))
    if series == "spread":
        ax.axhline(0, color=GREY, linewidth=0.8)
    ax.set(ylabel="spark spread" if series == "spread" else f"{series} price")
    return legend(_dates(ax), loc="lower left", bbox_to_anchor=(0, 0.95), ncols=2)


def monthly(risk: Risk, column: str = "margin", *, ax: Axes | None = None) -> Axes:
    """The expected "margin" or "running_days" in each month."""
    reject_unknown([column], ("margin", "running_days"), "column")
    ax, table = axes(ax), risk.monthly
    ax.bar(table.index.to_timestamp(), table[column], 24, align="edge", color=COLOURS["spread"])
    ax.yaxis.set_major_formatter(FuncFormatter(lambda x, _: format_amount(x)))
    ax.set(ylabel=f"expected {column.replace('_', ' ')}")
    return _dates(ax)


def _amounts(ax: Axes, label: str) -> Axes:
    ax.xaxis.set_major_locator(MaxNLocator(4))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda x, _: format_amount(x)))
    ax.set(xlabel=label, yticks=[])
    ax.spines["left"].set_visible(False)
    return ax


def _dates(ax: Axes) -> Axes:
    locator = AutoDateLocator(minticks=3, maxticks=8)
    ax.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
    return ax
