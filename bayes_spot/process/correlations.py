"""The paper's three correlation functions, measured and as a model implies them.

Both come as (..., curve, lag) for lags of 0 to `lags` trading days. The curves are `CURVES`: each
commodity's autocorrelation, then the correlation of gas with the power of `lag` days before.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bayes_spot.process.draws import Draws

CURVES = ("gas", "power", "cross")
LAGS = 150
_LATER = [0, 1, 0]
_EARLIER = [0, 1, 1]


def empirical_correlations(residuals: np.ndarray, lags: int | Sequence[int] = LAGS) -> np.ndarray:
    """The sample correlations of residuals given as (..., commodity, day), NaN where missing.

    With no gaps these are the usual estimates. With gaps, each lag's sum is scaled up for the
    pairs that it lacks; a lag with no pair at all is NaN. `lags` may list just those wanted.
    """
    days = residuals.shape[-1]
    wanted = np.arange(lags + 1) if isinstance(lags, int) else np.array(lags)
    centred = residuals - np.nanmean(residuals, axis=-1, keepdims=True)
    standard = centred / np.nanstd(centred, axis=-1, keepdims=True)
    present = ~np.isnan(residuals)
    first = present.reshape(-1, 2, days)[0]  # Replicates share their gaps, and so their counts.
    pairs = _lagged_sums(1.0 * (first if (present == first).all() else present), wanted)
    means = _lagged_sums(np.nan_to_num(standard), wanted) / np.where(pairs > 0, pairs, np.nan)
    return means * (1 - wanted / days)


def _lagged_sums(series: np.ndarray, lags: np.ndarray) -> np.ndarray:
    later = series[..., _LATER, :]
    earlier = series[..., _EARLIER, :]
    days = series.shape[-1]
    sums = [np.vecdot(later[..., lag:], earlier[..., : max(days - lag, 0)]) for lag in lags]
    return np.stack(sums, axis=-1)


def model_covariances(draws: Draws, lags: int = LAGS) -> np.ndarray:
    """The stationary covariances of the summed factors, as (draw, curve, lag)."""
    exposure = draws.stacked("loadings") * draws.stacked("sd")[:, None]
    years = np.arange(lags + 1) * draws.calendar.step
    decay = np.exp(-draws.stacked("speed")[..., None] * years)
    return exposure[:, _LATER] * exposure[:, _EARLIER] @ decay


def model_correlations(draws: Draws, lags: int = LAGS) -> np.ndarray:
    """The correlations that each draw implies, as (draw, curve, lag), for any list of factors."""
    covariances = model_covariances(draws, lags)
    sd = np.sqrt(covariances[:, :2, :1])
    return covariances / (sd[:, _LATER] * sd[:, _EARLIER])
