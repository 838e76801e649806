"""Pictures of what the VaR owes to each parameter."""

from __future__ import annotations

import textwrap

from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from bayes_spot.errors import option
from bayes_spot.report.plots.style import BLUE, GREY, INK, axes
from bayes_spot.risk.parameters import REST
from bayes_spot.risk.result import Risk
from bayes_spot.risk.settings import HorizonLike
from bayes_spot.settings import require_whole


def attribution(
    risk: Risk, horizon: HorizonLike | None = None, *, top: int = 8, ax: Axes | None = None
) -> Axes:
    """The parameters' shares in the posterior variance of the VaR, with two standard errors.

    Parameters
    ----------
    risk
        Of a Bayesian fit.
    horizon
        One of the risk's. By default the longest.
    top
        How many parameters get a bar of their own.
    ax
        Where to draw.

    Returns
    -------
    Axes

    Examples
    --------
    >>> ax = bs.plots.attribution(bs.load("fit.nc").risk(horizons="1m"), top=5)
    """
    require_whole(top, option("top"), 1)
    table = risk.attribution(horizon)
    named = table.drop(REST)
    first = named.iloc[:top]
    labels = [f"{textwrap.fill(x.meaning, 64)}\n{x.Index}" for x in first.itertuples()]
    rest = {"interactions, and what is unexplained": table.loc[REST, "share"]}
    if len(named) > top:
        rest = {f"the {len(named) - top} other parameters": named["share"].iloc[top:].sum(), **rest}
    count = len(labels) + len(rest)
    ax = axes(ax, (8, 0.8 + 0.42 * count))
    lines = {"ecolor": INK, "linewidth": 1}
    ax.barh(range(len(first)), first["share"], xerr=2 * first["error"], color=BLUE, error_kw=lines)
    ax.barh(range(len(first), count), list(rest.values()), color=GREY)
    ax.set_yticks(range(count), [*labels, *rest], fontsize="small", parse_math=False)
    ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    ax.set(xlabel="share of the VaR's posterior variance", ylim=(count - 0.4, -0.6))
    ax.set_xlim(left=0)
    return ax
