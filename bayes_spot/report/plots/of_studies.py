"""Plots of a backtest, a coverage study and a comparison. Each takes and returns axes."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import stats

from bayes_spot.errors import reject_unknown
from bayes_spot.evaluation.studies.backtest_result import Backtest
from bayes_spot.evaluation.studies.compare import Comparison
from bayes_spot.evaluation.studies.coverage_result import VAR, Coverage
from bayes_spot.evaluation.studies.scoring.record import windows_of
from bayes_spot.evaluation.studies.study import Study
from bayes_spot.prices.calendar import get_calendar
from bayes_spot.report.plots.style import BLUE, axes, legend

_BAND = "0.9"
_BINS = 10


def pit(
    result: Backtest,
    *,
    horizon: int | None = None,
    market: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """How far each forecaster's PITs are from uniform, with a pointwise 95% band.

    A curve above zero on the left and below it on the right means forecasts that were too narrow.
    Where windows overlap, the band is that of as many as fit end to end.

    Parameters
    ----------
    result : Backtest
        From `backtest`.
    horizon : int, optional
        In trading days. By default the shortest.
    market : str, optional
        By default all together.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Axes

    Examples
    --------
    >>> ax = bs.plots.pit(bs.backtest("prices.csv", forecasters="historical", workers=1))
    """
    ax = axes(ax)
    rows = _windows(result, horizon, market)
    grid = np.linspace(0, 1, 101)
    one = rows[rows["model"] == rows["model"].iloc[0]].sort_values("origin")
    count = windows_of(one, get_calendar(result.settings["calendar"])).separate
    band = np.array(stats.binom.interval(0.95, count, grid[1:-1])) / count - grid[1:-1]
    ax.fill_between(grid[1:-1], *band, color=_BAND, label="95% band")
    for name, pit in rows.groupby("model", sort=False)["pit"]:
        colour = f"C{result.settings['forecasters'].index(name)}"
        ax.plot(grid, stats.ecdf(pit).cdf.evaluate(grid) - grid, colour, label=name)
    ax.axhline(0, color="k", linewidth=0.8)
    ax.set(xlabel="forecast probability (PIT)", ylabel="observed share less forecast", xlim=(0, 1))
    ax.set_ylim(top=ax.get_ylim()[1] + 0.2 * np.ptp(ax.get_ylim()))  # Room for the legend.
    return legend(ax, ncols=3, loc="upper center")


def backtest(
    result: Backtest,
    *,
    model: str | None = None,
    horizon: int | None = None,
    market: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Realised payoffs within one forecaster's 90% intervals.

    Parameters
    ----------
    result : Backtest
        From `backtest`.
    model, horizon, market : optional
        By default the first forecaster, the shortest horizon and the first market.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Axes

    Examples
    --------
    >>> ax = bs.plots.backtest(bs.backtest("prices.csv", forecasters="historical", workers=1))
    """
    rows = _windows(result, horizon, market or result.forecasts["market"].iloc[0])
    names = rows["model"].unique()
    model = names[0] if model is None else model
    reject_unknown([model], names, "forecaster")
    ax = axes(ax)
    rows = rows[rows["model"] == model]
    ax.vlines(
        rows["origin"], rows["q05"], rows["q95"], alpha=0.4, linewidth=3, label="90% interval"
    )
    ax.plot(rows["origin"], rows["realised"], "k.", label="realised")
    beyond = rows[rows["exceeded"]]
    ax.plot(beyond["origin"], beyond["realised"], "o", color="C3", label="beyond the VaR")
    title = f"{model}, {rows['market'].iloc[0]}" if len(result.settings["markets"]) > 1 else model
    ax.set_title(title, parse_math=False)
    ax.set(ylabel=f"payoff over {rows['horizon'].iloc[0]} days")
    ax.set_ylim(top=ax.get_ylim()[1] + 0.1 * np.ptp(ax.get_ylim()))
    ax.tick_params(axis="x", labelrotation=30)
    return legend(ax, ncols=3, loc="upper left")


def _windows(result: Backtest, horizon: int | None, market: str | None) -> pd.DataFrame:
    rows = result.forecasts
    if market is not None:
        reject_unknown([market], rows["market"].unique(), "market")
        rows = rows[rows["market"] == market]
    horizon = rows["horizon"].min() if horizon is None else horizon
    reject_unknown([str(horizon)], map(str, rows["horizon"].unique()), "horizon")
    return rows[rows["horizon"] == int(horizon)]


def coverage(result: Coverage, *, ax: Axes | None = None) -> Axes:
    """Each quantity's coverage, on the band where 95% would fall if the intervals were exact.

    Parameters
    ----------
    result : Coverage
        From `coverage`.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Axes

    Examples
    --------
    >>> study = bs.coverage("paper-gaussian", histories=2, days=300, draws=50, workers=1)
    >>> ax = bs.plots.coverage(study)
    """
    table = result.summary()
    ax = axes(ax, (7, 2 + 0.2 * len(table)))
    count = result.intervals["history"].nunique()
    nominal = result.settings["prob"]
    ax.axvspan(*np.divide(stats.binom.interval(0.95, count, nominal), count), color=_BAND)
    ax.axvline(nominal, color="k", linewidth=0.8)
    for kind, rows in table.reset_index().groupby("kind", sort=False):
        ax.errorbar(rows["coverage"], rows.index, xerr=rows["se"], fmt="o", ms=4, label=kind)
    ax.set_yticks(range(len(table)), table.index, fontsize="small", parse_math=False)
    ax.set(xlabel=f"share of {count} histories covered, ± one error", ylim=(len(table), -1))
    return legend(ax, loc="upper left")


def ranks(result: Coverage, *, parameter: str | None = None, ax: Axes | None = None) -> Axes:
    """The histogram of the truths' ranks among their posterior draws, with a pointwise 95% band.

    It is flat for an exact posterior whose truths come from its priors. A U means intervals that
    are too narrow, a hump too wide, and a pile on the left estimates that are too high.

    Parameters
    ----------
    result : Coverage
        From `coverage`.
    parameter : str, optional
        A row of its summary, such as "VaR, 1 year". By default all sampled parameters together.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Axes

    Examples
    --------
    >>> study = bs.coverage("gaussian", prior=True, histories=2, days=300, draws=50, workers=1)
    >>> ax = bs.plots.ranks(study, parameter="shared_sd")
    """
    rows = result.intervals
    if parameter is not None:
        reject_unknown([parameter], rows["parameter"].unique(), "parameter")
    rows = rows[rows["kind"] == "sampled" if parameter is None else rows["parameter"] == parameter]
    edges = np.linspace(0, 1, _BINS + 1)
    shares = np.array(
        [np.histogram(x, edges)[0] / len(x) for _, x in rows.groupby("history")["rank"]]
    )
    if parameter is None:  # One history's ranks go together, so the error is across histories.
        error = np.sqrt(np.square(shares - 1 / _BINS).mean() / len(shares))
        low, high = stats.norm.interval(0.95, 1 / _BINS, error)
    else:
        low, high = np.divide(stats.binom.interval(0.95, len(shares), 1 / _BINS), len(shares))
    ax = axes(ax)
    ax.axhspan(max(low, 0), high, color=_BAND, zorder=0)
    ax.axhline(1 / _BINS, color="k", linewidth=0.8)
    ax.stairs(shares.mean(axis=0), edges, color=BLUE, linewidth=2)
    ax.set_title(parameter or "sampled parameters", parse_math=False)
    ax.set(xlabel="rank of the truth among the draws", ylabel="share", xlim=(0, 1), ylim=0)
    return ax


def comparison(result: Comparison, *, ax: Axes | None = None) -> Axes:
    """How far each model's score falls behind the best's, with two standard errors.

    Parameters
    ----------
    result : Comparison
        From `compare`.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Axes

    Examples
    --------
    >>> quick = dict(horizons=None, step=50, workers=1)
    >>> ax = bs.plots.comparison(bs.compare("prices.csv", ["paper", "paper-gaussian"], **quick))
    """
    ax = axes(ax)
    table = result.summary().dropna(subset="score")
    ax.axvline(0, color="k", linewidth=0.8)
    ax.errorbar(table["behind"], range(len(table)), xerr=2 * table["se"], fmt="o")
    labels = [f"{name}\nweight {weight:.2f}" for name, weight in table["weight"].items()]
    ax.set_yticks(range(len(table)), labels, parse_math=False)
    ax.set(xlabel="score behind the best, ± two errors", ylim=(len(table) - 0.5, -0.5))
    return ax


def study_figure(study: Study) -> Figure:
    """A study's plots as one figure, which needs no display."""
    figure = Figure((7, 3), layout="constrained")
    if isinstance(study, Backtest):
        horizons = np.unique(study.forecasts["horizon"])
        figure.set_size_inches(12, 1 + 3.5 * len(horizons))
        rows = figure.subplots(len(horizons), 2, squeeze=False)
        for horizon, (left, right) in zip(horizons, rows, strict=True):
            pit(study, horizon=horizon, ax=left).set_title(f"{horizon} days")
            backtest(study, horizon=horizon, ax=right)
    elif isinstance(study, Coverage):
        figure.set_size_inches(12, 2 + 0.2 * len(study.summary()))
        panels = figure.subplot_mosaic("AB;AC")
        coverage(study, ax=panels["A"])
        ranks(study, ax=panels["B"])
        ranks(study, parameter=VAR, ax=panels["C"])
    elif isinstance(study, Comparison):
        comparison(study, ax=figure.subplots())
    return figure
