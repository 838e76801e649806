"""Which priors the data hardly moved, and how much the VaR owes to each."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bayes_spot.errors import InputError, option
from bayes_spot.inference import conflict
from bayes_spot.results.fit import Fit
from bayes_spot.risk.result import Risk
from bayes_spot.risk.settings import HorizonLike

_SHIFT = 0.5
_WIDENING = 1.25
_UNMOVED_SD = 0.8
_UNMOVED_MEAN = 0.5
_DRAWS_A_PRIOR = 2


def prior_scores(fit: Fit) -> pd.DataFrame:
    """Each free parameter's draws, on the scale on which its prior is standard normal."""
    if fit.fitted_history is None or len(fit.draws) == 1:
        raise InputError("This fit has no posterior to set against priors. Use a Bayesian method.")
    return conflict.prior_scores(fit.draws, fit.fitted_history)


def prior_sensitivity(
    fit: Fit, risk: Risk | None = None, *, horizon: HorizonLike | None = None
) -> pd.DataFrame:
    """A row for each free parameter, saying what the data did to its prior.

    Parameters
    ----------
    fit : Fit
        A Bayesian one.
    risk : Risk, optional
        That fit's, to see what the VaR owes to each prior.
    horizon : str, optional
        Which of the risk's. By default the longest.

    Returns
    -------
    DataFrame
        `shift` and `sd_ratio` are the posterior's mean and sd in units of the prior's sd, and
        `hardly_moved` marks those near 0 and 1. `conflict` is a z-score of how far the prices lie
        above what the prior expects. Given `risk`, `var_if_higher` is the relative change in the
        posterior mean VaR were that prior half an sd higher, and `var_if_wider` were it a quarter
        wider. They come from reweighting draws; `var_error` is the former's standard error. All
        three are NaN if the simulation could not tell the draws' VaRs apart.

    Examples
    --------
    >>> table = bs.prior_sensitivity(bs.load("fit.nc"))
    >>> bool(table.loc["spike_speed[power]", "hardly_moved"])
    False
    """
    if risk is None and horizon is not None:
        raise InputError(f"{option('horizon')} picks one of a risk's. Give `fit.risk()` too.")
    scores = prior_scores(fit)
    table = pd.DataFrame({"shift": scores.mean(), "sd_ratio": scores.std()})
    table["hardly_moved"] = (table["sd_ratio"] > _UNMOVED_SD) & (
        abs(table["shift"]) < _UNMOVED_MEAN
    )
    assert fit.fitted_history is not None
    table["conflict"] = conflict.conflict_scores(fit.draws, fit.fitted_history)
    if risk is None:
        return table
    item = max(risk.horizons, key=lambda x: x.days) if horizon is None else risk[horizon]
    by_draw = item.conditional["var"].groupby("draw")
    var = by_draw.mean()
    mass = by_draw.size() / len(item.conditional)
    if np.ptp(var) == 0:
        return table.assign(var_if_higher=np.nan, var_if_wider=np.nan, var_error=np.nan)
    relative = (var - mass @ var) / abs(mass @ var)
    # A regression carries most of the VaR to all draws. The rest is reweighted where it is known.
    fitted = pd.Series(0.0, scores.index)
    if len(var) > _DRAWS_A_PRIOR * scores.shape[1]:
        terms = scores - mass @ scores.loc[var.index]
        fitted = terms @ np.linalg.lstsq(terms.loc[var.index], relative)[0]
    rest = relative - fitted[var.index]
    higher = np.exp(_SHIFT * scores)
    wider = np.exp(scores**2 / 2 * (1 - _WIDENING**-2))
    for name, weights in {"higher": higher, "wider": wider}.items():
        changes = weights / weights.mean() - 1
        parts = changes.loc[var.index].mul(mass * rest, axis=0)
        table[f"var_if_{name}"] = fitted @ changes / len(changes) + parts.sum()
        if name == "higher":
            errors = np.hypot(changes.mul(fitted, axis=0).sem(), np.linalg.norm(parts, axis=0))
    return table.assign(var_error=errors)
