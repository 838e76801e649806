"""The page's pictures, as data URLs.

Margins are set by hand: Matplotlib's own layout would measure every label, and so double the time.
"""

from __future__ import annotations

import base64
import io
import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_spot.report.findings import Findings
from bayes_spot.report.overview import Overview
from bayes_spot.report.plots import of_checks, of_fit, of_risk
from bayes_spot.risk.words.columns import unit_of
from bayes_spot.simulation.paths import PricePaths, series_of

type Plot = Callable[..., Axes]

_WIDTH = 8.6
_FAN_PATHS = 1200
_ACROSS = 2
_LETTER = 0.062  # Inches, in a row's label.


def draw_pictures(found: Findings) -> dict[str, str]:
    """Each picture that applies, by name."""
    fit = found.fit
    risk = found.risk
    units = risk.units
    pictures = {}

    def monthly(*columns: str) -> str:
        plots = [
            _with_unit(partial(of_risk.monthly, risk, x), y=unit_of(units, "monthly", x))
            for x in columns
        ]
        return _picture(plots, 2.1, left=1.1, bottom=0.45)

    with ThreadPoolExecutor(1) as pool:  # These compute while Matplotlib draws.
        simulating = pool.submit(_fan_paths, found)
        checking = pool.submit(lambda: found.checks)
        pool.submit(lambda: found.tables)
        if Overview(risk).uncertain:
            plots = [
                _with_unit(partial(plot, found.headline), x=units.currency)
                for plot in (of_risk.losses, of_risk.var_posterior)
            ]
            pictures["uncertainty"] = _picture(plots, 2.5)
        if found.has_months:
            pictures["monthly"] = monthly("running_days", "margin")
            pictures["deltas"] = monthly(*(f"delta_{x}" for x in found.headline.delta))
        if found.record:
            plot = _with_unit(
                partial(of_risk.past_forecasts, found.record.windows), y=units.currency
            )
            pictures["record"] = _picture([plot], 2.6, left=1.1, top=0.3)
        table = found.sensitivity
        if table is not None:
            plot = partial(of_checks.priors, fit)
            height = 0.8 + 0.16 * len(table)
            pictures["priors"] = _picture([plot], height, left=_room_for(table.index))
        if fit.history:
            plot = partial(of_fit.factors, fit, "power")
            pictures["factors"] = _picture([plot], 3.6, left=1.0, bottom=0.35, dense=True)
        if fit.history and fit.spec.drifting_scale:
            plot = partial(of_fit.scale, fit)
            pictures["scale"] = _picture([plot], 1.9, left=1.0, bottom=0.35)
        history = fit.history and fit.history.prices
        paths = simulating.result()
        fan = partial(of_risk.fan, paths, history=history, plant=found.plant)
        fans = [_with_unit(partial(fan, x), y=units.of_price(x)) for x in series_of(paths)]
        if found.plant:
            fans.append(_with_unit(partial(fan, "spread"), y=units.of_price("power")))
        pictures["fans"] = _picture(fans, 2.1, across=1, left=0.85, top=0.25, bottom=0.4)
    checks = checking.result()
    if checks:
        plot = partial(of_checks.checks, checks)
        height = 0.8 + 0.17 * len(checks.table)
        pictures["checks"] = _picture([plot], height, left=_room_for(checks.table.index))
    return pictures


def _fan_paths(found: Findings) -> PricePaths:
    return found.risk._runs.longest.sample.on(_FAN_PATHS).prices()


def _with_unit(plot: Plot, *, x: str | None = None, y: str | None = None) -> Plot:
    """The plot, with a unit after the label of either axis."""

    def labelled(ax: Axes) -> Axes:
        plot(ax=ax)
        if x:
            ax.set_xlabel(f"{ax.get_xlabel()} ({x})", parse_math=False)
        if y:
            ax.set_ylabel(f"{ax.get_ylabel()}\n({y})", parse_math=False)
        return ax

    return labelled


def _room_for(labels: pd.Index) -> float:
    return 0.2 + _LETTER * max(map(len, labels))


def _picture(
    plots: Sequence[Plot],
    height: float,
    *,
    across: int = _ACROSS,
    left: float = 0.15,
    top: float = 0.1,
    bottom: float = 0.5,
    dense: bool = False,
) -> str:
    """Plots in rows, each `height` inches high with these margins. Only `dense` ones are pixels."""
    rows = math.ceil(len(plots) / across)
    columns = math.ceil(len(plots) / rows)
    width = _WIDTH / columns
    with mpl.rc_context({"font.size": 9, "svg.fonttype": "none", "svg.hashsalt": "page"}):
        figure = Figure((_WIDTH, rows * height))
        for k, plot in enumerate(plots):
            x = k % columns * width + left
            y = (rows - 1 - k // columns) * height + bottom
            box = np.array([x, y, width - left - 0.25, height - top - bottom])
            plot(ax=figure.add_axes(tuple(box / np.tile(figure.get_size_inches(), 2))))
        buffer = io.BytesIO()
        if dense:
            figure.savefig(buffer, format="png", dpi=150, metadata={"Software": None})
        else:
            figure.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None})
    kind = "png" if dense else "svg+xml"
    return f"data:image/{kind};base64,{base64.b64encode(buffer.getvalue()).decode()}"
