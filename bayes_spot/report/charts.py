"""The report's charts, each an SVG image that the page can embed."""

from __future__ import annotations

import base64
import io

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from bayes_spot.report.words import span
from bayes_spot.results.fit import Fit
from bayes_spot.risk.plant import Plant
from bayes_spot.risk.result import Risk

_BLUE, _ORANGE, _INK = "#1f5a85", "#c26a1b", "#39424c"
_FAN_PATHS, _FAN_HISTORY = 2000, 780
_STYLE = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.titleweight": "bold",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#aab2ba",
    "legend.frameon": False,
    "svg.hashsalt": "report",
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.color", "ytick.color"), _INK),
}


def draw_charts(fit: Fit, risk: Risk) -> dict[str, str]:
    """Each chart that the fit has something to show in, as a data URI."""
    with mpl.rc_context(_STYLE):
        figures = {"losses": _losses(risk, len(fit.draws) > 1), "fans": _fans(fit, risk)}
        if len(fit.draws) > 1:
            figures["var"] = _var_posterior(risk)
        if risk.monthly["margin"].notna().any():
            figures["months"] = _months(risk)
        return {name: _embed(figure) for name, figure in figures.items()}


def _losses(risk: Risk, uncertain: bool) -> Figure:
    figure, axes = _by_horizon(risk, "Loss")
    for ax, item in zip(axes, risk.horizons, strict=True):
        low, high = np.quantile(item.losses, [0.002, 1 - (1 - risk.settings.level) / 4])
        edges = np.linspace(low, high if high > low else low + 1, 50)
        shares = np.histogram(item.losses, edges)[0] / len(item.losses)
        ax.stairs(shares, edges, fill=True, color=_BLUE, alpha=0.3, label="Predictive")
        ax.axvline(item.var.predictive, color=_BLUE, label="Predictive VaR")
        if uncertain:
            shares = np.histogram(item.plug_in_losses, edges)[0] / len(item.plug_in_losses)
            ax.stairs(shares, edges, color=_ORANGE, label="Plug-in")
            ax.axvline(item.var.plug_in, color=_ORANGE, ls="--", label="Plug-in VaR")
    return _with_legend(figure)


def _var_posterior(risk: Risk) -> Figure:
    figure, axes = _by_horizon(risk, "VaR given the parameters")
    for ax, item in zip(axes, risk.horizons, strict=True):
        given = item.conditional["var"]
        ax.axvspan(item.var.lower, item.var.upper, color="#eef1f4", label="90% interval")
        ax.hist(given[given <= given.quantile(0.98)], 18, color=_BLUE, alpha=0.3, label="Posterior")
        ax.axvline(item.var.predictive, color=_BLUE, label="Predictive VaR")
        ax.axvline(item.var.plug_in, color=_ORANGE, ls="--", label="Plug-in VaR")
    return _with_legend(figure)


def _fans(fit: Fit, risk: Risk) -> Figure:
    paths = risk.simulate(_FAN_PATHS)
    series = {"Gas": lambda gas, _: gas, "Power": lambda _, power: power}
    if isinstance(risk.plant, Plant):
        series["Spark spread, net of running costs"] = risk.plant.spread
    figure = Figure((9, 2.1 * len(series) + 0.3), layout="constrained")
    axes = figure.subplots(len(series), sharex=True)
    for ax, (title, price) in zip(axes, series.items(), strict=True):
        if fit.history:
            past = fit.history.prices[-_FAN_HISTORY:]
            ax.plot(price(past["gas"], past["power"]), color=_INK, lw=0.7, label="History")
        ahead = price(paths.gas, paths.power)
        bands = np.quantile(ahead, [0.05, 0.25, 0.5, 0.75, 0.95], axis=0)
        for k, (label, alpha) in enumerate((("90% of paths", 0.15), ("50% of paths", 0.3))):
            edges = bands[k], bands[-1 - k]
            ax.fill_between(paths.dates, *edges, color=_BLUE, alpha=alpha, lw=0, label=label)
        ax.plot(paths.dates, bands[2], color=_BLUE, lw=1.2, label="Median")
        ax.axhline(0, color="#aab2ba", lw=0.6)
        ax.set_title(title)
        ax.margins(x=0)
    _date_axis(axes[-1])
    return _with_legend(figure)


def _months(risk: Risk) -> Figure:
    figure, monthly = Figure((9, 2.3), layout="constrained"), risk.monthly
    titles = {"running_days": "Expected running days", "margin": "Expected margin"}
    for ax, (column, title) in zip(figure.subplots(1, 2), titles.items(), strict=True):
        ax.bar(monthly.index.to_timestamp(), monthly[column], 24, align="edge", color=_BLUE)
        ax.set_title(title)
        ax.yaxis.set_major_formatter(_amounts())
        _date_axis(ax)
    return figure


def _by_horizon(risk: Risk, label: str) -> tuple[Figure, list[Axes]]:
    count = len(risk.horizons)
    rows = -(-count // 3)
    figure = Figure((9, 2.1 * rows + 0.3), layout="constrained")
    axes = [figure.add_subplot(rows, min(count, 3), k + 1) for k in range(count)]
    for ax, item in zip(axes, risk.horizons, strict=True):
        ax.set(title=span(item.horizon), xlabel=label, yticks=[])
        ax.spines["left"].set_visible(False)
        ax.xaxis.set(major_locator=MaxNLocator(5), major_formatter=_amounts())
    return figure, axes


def _amounts() -> EngFormatter:
    return EngFormatter(sep="")


def _date_axis(ax: Axes) -> None:
    locator = AutoDateLocator(minticks=3, maxticks=8)
    ax.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))


def _with_legend(figure: Figure) -> Figure:
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower left", ncols=4)
    return figure


def _embed(figure: Figure) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()
