"""Pictures of a risk result."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import FuncFormatter, MaxNLocator, PercentFormatter

from bayes_spot.errors import InputError, reject_unknown
from bayes_spot.prices.history import CARBON
from bayes_spot.report.plots.style import BLUE, COLOURS, GREY, INK, RED, axes, band, legend
from bayes_spot.risk.estimators.attribution import GROUPS
from bayes_spot.risk.horizon_result import HorizonRisk
from bayes_spot.risk.positions.plant import Plant
from bayes_spot.risk.result import Risk
from bayes_spot.risk.words.amounts import round_number, rounded
from bayes_spot.simulation.paths import PricePaths, series_of

_SOURCES = {
    "market noise": "#c9ced4",
    **dict(zip(GROUPS, (COLOURS["gas"], BLUE, RED), strict=True)),
    "parameters": COLOURS["spread"],
    "model": COLOURS["cross"],
}
_MONTHLY = {
    "margin": ("earnings before hedges", COLOURS["spread"]),
    "running_days": ("running days", COLOURS["spread"]),
    "delta_gas": ("gas delta", COLOURS["gas"]),
    "delta_power": ("power delta", COLOURS["power"]),
    "delta_carbon": ("carbon delta", COLOURS["carbon"]),
}


def losses(horizon: HorizonRisk, *, ax: Axes | None = None) -> Axes:
    """The loss on one horizon's cash flows: predictive against plug-in, with each VaR.

    Parameters
    ----------
    horizon
        Such as ``risk["1y"]``.
    ax
        Where to draw.

    Returns
    -------
    Axes

    Examples
    --------
    >>> ax = bs.plots.losses(bs.load("fit.nc").risk(horizons="5d", paths=2000)["5d"])
    """
    ax = axes(ax)
    var = horizon.var
    low, high = np.quantile(horizon.losses, [0.02, 0.98])
    edges = np.histogram_bin_edges([low, max(high, 1.2 * var.predictive)], 70)
    for sample, figure, error, colour, name in (
        (horizon.losses, var.predictive, var.error, BLUE, "predictive"),
        (horizon.plug_in_losses, var.plug_in, var.plug_in_error, INK, "plug-in"),
    ):
        shares = np.histogram(sample, edges)[0] / len(sample)
        _histogram(ax, shares, edges, colour, f"{name}, VaR {rounded(figure, error)}")
        ax.axvline(figure, color=colour, linestyle="--", linewidth=1, ymax=0.7)
    ax.set_ylim(0, 1.25 * ax.get_ylim()[1])
    return legend(_amounts(ax, f"loss over {horizon.horizon}"), loc="upper right")


def var_posterior(horizon: HorizonRisk, *, ax: Axes | None = None) -> Axes:
    """The posterior of one horizon's VaR given the parameters.

    Parameters
    ----------
    horizon
        Such as ``risk["1y"]``.
    ax
        Where to draw.

    Returns
    -------
    Axes

    Examples
    --------
    >>> ax = bs.plots.var_posterior(bs.load("fit.nc").risk(horizons="5d", paths=2000)["5d"])
    """
    ax = axes(ax)
    var = horizon.var
    values = horizon.conditional["var"]
    ax.axvspan(var.lower, var.upper, color=GREY, alpha=0.15, linewidth=0, label="90% interval")
    counts, edges = np.histogram(values, 30, range=tuple(values.quantile([0, 0.98])))
    _histogram(ax, counts, edges, BLUE)
    ax.set_ylim(0, 1.4 * counts.max())
    ax.axvline(var.predictive, color=BLUE, linestyle="--", ymax=0.7, label="predictive")
    ax.axvline(var.plug_in, color=INK, linestyle="--", ymax=0.7, label="plug-in")
    return legend(_amounts(ax, f"{horizon.horizon} VaR given the parameters"), loc="upper right")


def sources(risk: Risk, *, ax: Axes | None = None) -> Axes:
    """The loss's variance at each horizon, split between the market, parameters and models.

    Parameters
    ----------
    risk
        From `Fit.risk`. A horizon whose split cannot be estimated has no bar.
    ax
        Where to draw.

    Returns
    -------
    Axes

    Examples
    --------
    >>> ax = bs.plots.sources(bs.load("fit.nc").risk(horizons="5d", paths=2000))
    """
    ax = axes(ax, (7, 2.5))
    table = variance_shares(risk).fillna(0)
    starts = table.cumsum(axis=1) - table
    for name in table:
        ax.barh(table.index, table[name], 0.6, starts[name], color=_SOURCES[name], label=name)
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.set(xlim=(0, 1), xlabel="share of the loss's variance")
    ax.invert_yaxis()
    return legend(ax, ncols=5, loc="lower center", bbox_to_anchor=(0.5, 1))


def variance_shares(risk: Risk) -> pd.DataFrame:
    """By horizon, each source's share. The parameters' is split by group where that is known."""
    rows = {}
    for item in risk.horizons:
        shares = dict(item.variance_shares)
        groups = item.drivers["value"]
        row = {"market noise": shares.pop("market")}
        whole = item.parameter_share
        if None not in groups.values() and whole is not None:
            del shares["parameters"]
            row |= {group: whole * (share or 0) for group, share in groups.items()}
        rows[item.horizon] = row | shares
    return pd.DataFrame.from_dict(rows, orient="index", dtype=float).rename_axis("horizon")


def fan(
    paths: PricePaths,
    series: str = "power",
    *,
    history: pd.DataFrame | None = None,
    plant: Plant | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The median of simulated prices, within their central 50% and 90%.

    Parameters
    ----------
    paths
        From `Fit.simulate`.
    series
        "gas", "power", "carbon" if the paths have it, or the plant's "spread".
    history
        The prices that the paths continue, such as ``fit.prices``.
    plant
        For the spread; by default the paper's.
    ax
        Where to draw.

    Returns
    -------
    Axes

    Examples
    --------
    >>> fit = bs.load("fit.nc")
    >>> ax = bs.plots.fan(fit.simulate(100, "1m"), "gas", history=fit.prices)
    """
    reject_unknown([series], (*series_of(paths), "spread"), "series")

    def values(source: PricePaths | pd.DataFrame) -> np.ndarray:
        if series == "spread":
            dates = source.dates if isinstance(source, PricePaths) else source.index
            carbon = getattr(source, CARBON, None)
            return (plant or Plant()).spread(
                np.asarray(source.gas),
                np.asarray(source.power),
                dates,
                None if carbon is None else np.asarray(carbon),
            )
        return np.asarray(getattr(source, series))

    ax = axes(ax)
    band(ax, paths.dates, values(paths), COLOURS[series], "median, 50% and 90%")
    if history is not None:
        low, high = ax.get_ylim()
        recent = history[-max(len(paths.dates), 500) :]
        ax.plot(recent.index, values(recent), color=INK, linewidth=0.5, label="history")
        # One past spike would flatten the fan, so the view holds only what lasted a few days.
        lasting = pd.Series(values(recent)).dropna().rolling(5, min_periods=1).median()
        least = lasting.min()
        most = lasting.max()
        ax.set_ylim(min(low, least - 0.1 * abs(least)), max(high, most + 0.1 * abs(most)))
    if series == "spread":
        ax.axhline(0, color=GREY, linewidth=0.8)
    ax.set(ylabel="spark spread" if series == "spread" else f"{series} price")
    return legend(_dates(ax), loc="lower left", bbox_to_anchor=(0, 0.95), ncols=2)


def monthly(risk: Risk, column: str = "margin", *, ax: Axes | None = None) -> Axes:
    """One of a result's monthly figures, as bars.

    Parameters
    ----------
    risk
        From `Fit.risk`.
    column
        The expected "margin" or "running_days", or a plant's "delta_gas", "delta_power" or
        "delta_carbon", which come with their 90% intervals.
    ax
        Where to draw.

    Returns
    -------
    Axes

    Examples
    --------
    >>> ax = bs.plots.monthly(bs.load("fit.nc").risk(horizons="2m", paths=2000), "delta_gas")
    """
    reject_unknown([column], _MONTHLY, "column")
    table = risk.monthly
    label, colour = _MONTHLY[column]
    if column not in table:
        raise InputError(f"Only a plant with an emission_factor has a {label}. Give it one.")
    if table[column].isna().all():
        raise InputError(f"This payoff function has no {label} by month. Plot a plant's.")
    ax = axes(ax)
    middles = table.index.to_timestamp() + pd.Timedelta(days=14)
    # One polygon draws far faster than a patch for each bar.
    sides = np.repeat(middles, 2) + pd.to_timedelta(np.tile([-12, 12], len(table)), "D")
    heights = np.column_stack([table[column], np.zeros(len(table))]).ravel()
    ax.fill_between(sides, heights, step="post", color=colour, linewidth=0).sticky_edges.y.append(0)
    if f"{column}_lower" in table:
        ax.vlines(middles, table[f"{column}_lower"], table[f"{column}_upper"], INK, linewidth=0.6)
    ax.yaxis.set(major_locator=MaxNLocator(4), major_formatter=FuncFormatter(_tick))
    ax.set(ylabel=label)
    return _dates(ax)


def past_forecasts(rows: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """A backtest's windows of one forecaster, market and horizon."""
    ax = axes(ax)
    beyond = rows[rows["exceeded"]]
    width = np.clip(200 / len(rows), 1, 4)
    ax.vlines(
        rows["origin"], rows["q05"], rows["q95"], BLUE, alpha=0.35, lw=width, label="90% forecast"
    )
    ax.plot(rows["origin"], rows["realised"], ".", color=INK, markersize=4, label="what came")
    ax.plot(
        beyond["origin"], beyond["realised"], "o", color=RED, markersize=5, label="beyond the VaR"
    )
    ax.yaxis.set(major_locator=MaxNLocator(4), major_formatter=FuncFormatter(_tick))
    ax.set(ylabel=f"earnings over {rows['horizon'].iloc[0]} days")
    return legend(_dates(ax), loc="lower left", bbox_to_anchor=(0, 0.95), ncols=3)


def _histogram(
    ax: Axes, heights: np.ndarray, edges: np.ndarray, colour: str, label: str = ""
) -> None:
    """Filled if blue, and otherwise in outline. `Axes.stairs` is several times slower."""
    x = np.repeat(edges, 2)[1:-1]
    y = np.repeat(heights, 2)
    if colour == BLUE:
        ax.fill_between(x, y, color=colour, alpha=0.4, linewidth=0, label=label)
    else:
        ax.plot(x, y, color=colour, linewidth=1, label=label)


def _tick(amount: float, _: int) -> str:
    return round_number(amount)


def _amounts(ax: Axes, label: str) -> Axes:
    ax.xaxis.set_major_locator(MaxNLocator(3))
    ax.xaxis.set_major_formatter(FuncFormatter(_tick))
    ax.set(xlabel=label, yticks=[])
    ax.spines["left"].set_visible(False)
    return ax


def _dates(ax: Axes) -> Axes:
    locator = AutoDateLocator(minticks=3, maxticks=8)
    ax.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
    return ax
