"""Plots of a backtest, a coverage study and a comparison. Each takes and returns axes."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import stats

from bayes_spot.errors import reject_unknown
from bayes_spot.evaluation.studies.scoring.record import windows_of
from bayes_spot.prices.calendar import get_calendar
from bayes_spot.report.plots.style import axes

if TYPE_CHECKING:
    from bayes_spot.evaluation.studies.backtest_result import Backtest
    from bayes_spot.evaluation.studies.compare import Comparison
    from bayes_spot.evaluation.studies.coverage import Coverage
    from bayes_spot.evaluation.studies.study import Study

_BAND = "0.9"


def pit(
    result: Backtest,
    *,
    horizon: int | None = None,
    market: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """How far each forecaster's PITs are from uniform, with a pointwise 95% band.

    A curve above zero on the left and below it on the right means forecasts that were too narrow.
    """
    ax, rows = axes(ax), _windows(result, horizon, market)
    grid = np.linspace(0, 1, 101)
    one = rows[rows["model"] == rows["model"].iloc[0]].sort_values("origin")
    count = windows_of(one, get_calendar(result.settings["calendar"])).separate
    band = np.array(stats.binom.interval(0.95, count, grid[1:-1])) / count - grid[1:-1]
    ax.fill_between(grid[1:-1], *band, color=_BAND, label="95% band")
    for name, pit in rows.groupby("model", sort=False)["pit"]:
        ax.plot(grid, stats.ecdf(pit).cdf.evaluate(grid) - grid, label=name)
    ax.axhline(0, color="k", linewidth=0.8)
    ax.set(xlabel="forecast probability (PIT)", ylabel="observed share less forecast", xlim=(0, 1))
    ax.legend(frameon=False, ncols=3, fontsize="small")
    return ax


def backtest(
    result: Backtest,
    *,
    model: str | None = None,
    horizon: int | None = None,
    market: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Realised payoffs within one forecaster's 90% intervals; by default, the first's."""
    rows = _windows(result, horizon, market or result.forecasts["market"].iloc[0])
    names = rows["model"].unique()
    model = names[0] if model is None else model
    reject_unknown([model], names, "forecaster")
    ax, rows = axes(ax), rows[rows["model"] == model]
    ax.vlines(
        rows["origin"], rows["q05"], rows["q95"], alpha=0.4, linewidth=3, label="90% interval"
    )
    ax.plot(rows["origin"], rows["realised"], "k.", label="realised")
    beyond = rows[rows["exceeded"]]
    ax.plot(beyond["origin"], beyond["realised"], "o", color="C3", label="beyond the VaR")
    ax.set(title=model, ylabel=f"payoff over {rows['horizon'].iloc[0]} days")
    ax.tick_params(axis="x", labelrotation=30)
    ax.legend(frameon=False, fontsize="small")
    return ax


def _windows(result: Backtest, horizon: int | None, market: str | None) -> pd.DataFrame:
    rows = result.forecasts
    if market is not None:
        reject_unknown([market], rows["market"].unique(), "market")
        rows = rows[rows["market"] == market]
    horizon = rows["horizon"].min() if horizon is None else horizon
    reject_unknown([str(horizon)], map(str, rows["horizon"].unique()), "horizon")
    return rows[rows["horizon"] == int(horizon)]


def coverage(result: Coverage, *, ax: Axes | None = None) -> Axes:
    """Each quantity's coverage, on the band where 95% would fall if the intervals were exact."""
    table = result.summary()
    ax = axes(ax, (7, 2 + 0.2 * len(table)))
    count, nominal = result.intervals["history"].nunique(), result.settings["prob"]
    ax.axvspan(*np.divide(stats.binom.interval(0.95, count, nominal), count), color=_BAND)
    ax.axvline(nominal, color="k", linewidth=0.8)
    for kind, rows in table.reset_index().groupby("kind", sort=False):
        ax.errorbar(rows["coverage"], rows.index, xerr=rows["se"], fmt="o", ms=4, label=kind)
    ax.set_yticks(range(len(table)), table.index, fontsize="small")
    ax.set(xlabel=f"share of {count} histories covered, ± one error", ylim=(len(table), -1))
    ax.legend(frameon=False, fontsize="small", loc="upper left")
    return ax


def comparison(result: Comparison, *, ax: Axes | None = None) -> Axes:
    """How far each model's score falls behind the best's, with two standard errors."""
    ax, table = axes(ax), result.summary().dropna(subset="score")
    ax.axvline(0, color="k", linewidth=0.8)
    ax.errorbar(table["behind"], range(len(table)), xerr=2 * table["se"].fillna(0), fmt="o")
    ax.set_yticks(range(len(table)), table.index, parse_math=False)
    ax.set(xlabel="score behind the best, ± two errors", ylim=(len(table) - 0.5, -0.5))
    return ax


def study_figure(study: Study) -> Figure:
    """A study's plots as one figure, which needs no display."""
    layouts: dict[str, tuple[tuple[float, float], tuple[Callable[..., Axes], ...]]] = {
        "backtest": ((12, 4.5), (pit, backtest)),
        "coverage": ((7, 2 + 0.2 * len(study.summary())), (coverage,)),
        "compare": ((7, 3), (comparison,)),
    }
    size, plots = layouts[study.name]
    figure = Figure(size, layout="constrained")
    for plot, ax in zip(plots, figure.subplots(1, len(plots), squeeze=False)[0], strict=True):
        plot(study, ax=ax)
    return figure
