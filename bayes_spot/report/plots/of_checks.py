"""Pictures of the predictive checks, and of priors against posteriors."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayes_spot.evaluation.checks.predictive import Checks
from bayes_spot.evaluation.checks.sensitivity import prior_scores
from bayes_spot.report.plots.style import BLUE, GREY, INK, RED, axes
from bayes_spot.results.fit import Fit

_EDGE = 5.0
_Z90 = 1.645


def checks(result: Checks, *, ax: Axes | None = None) -> Axes:
    """Each observed statistic against its replicates' 90% range. Failures are red.

    Parameters
    ----------
    result
        From `predictive_checks` or `prior_checks`.
    ax
        Where to draw.

    Returns
    -------
    Axes

    Examples
    --------
    >>> ax = bs.plots.checks(bs.predictive_checks(bs.load("fit.nc")))
    """
    table = result.table
    ax = axes(ax, (7, 1 + 0.22 * len(table)))
    offset = table["observed"] - table["median"]
    reach = np.where(offset > 0, table["upper"] - table["median"], table["median"] - table["lower"])
    position = np.clip(offset / np.maximum(reach, 1e-12), -_EDGE, _EDGE)
    ax.axvspan(-1, 1, color=BLUE, alpha=0.15, linewidth=0)
    ax.scatter(position, range(len(table)), c=np.where(table["failed"], RED, INK), s=22)
    ax.set_xticks([-_EDGE, -1, 0, 1, _EDGE], ["far below", "5%", "50%", "95%", "far above"])
    ax.set(xlim=(-_EDGE - 0.4, _EDGE + 0.4), xlabel="the observed value among simulated histories")
    return _label_rows(ax, table.index)


def priors(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """Posterior medians and 90% intervals, on the scale on which every prior is standard normal.

    Parameters
    ----------
    fit
        A Bayesian one.
    ax
        Where to draw.

    Returns
    -------
    Axes

    Examples
    --------
    >>> ax = bs.plots.priors(bs.load("fit.nc"))
    """
    low, median, high = (row for _, row in prior_scores(fit).quantile([0.05, 0.5, 0.95]).iterrows())
    ax = axes(ax, (7, 1 + 0.2 * len(median)))
    rows = range(len(median))
    ax.axvspan(-_Z90, _Z90, color=GREY, alpha=0.2, linewidth=0)
    ax.hlines(rows, low, high, color=BLUE, linewidth=2)
    ax.plot(median, rows, "o", color=BLUE, markersize=4)
    ax.set(xlabel="prior standard deviations from the prior median (grey: the prior's 90%)")
    return _label_rows(ax, median.index)


def _label_rows(ax: Axes, labels: Sequence[str] | pd.Index) -> Axes:
    ax.set_yticks(range(len(labels)), labels, fontsize="small", parse_math=False)
    ax.set_ylim(len(labels) - 0.4, -0.6)
    ax.grid(axis="y", linewidth=0.3, alpha=0.5)
    return ax
