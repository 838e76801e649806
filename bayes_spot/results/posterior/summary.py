"""The table of parameters."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr

from bayes_spot.errors import InputError, option


def scalar_draws(dataset: xr.Dataset) -> dict[str, np.ndarray]:
    """Each scalar's (chain, draw) array, under a name such as `cos[gas, 1]`."""
    scalars = {}
    for name, variable in dataset.transpose("chain", "draw", ...).data_vars.items():
        axes = [variable[dim].to_numpy() for dim in variable.dims[2:]]
        for index in np.ndindex(variable.shape[2:]):
            labels = ", ".join(str(axis[i]) for axis, i in zip(axes, index, strict=True))
            scalars[f"{name}[{labels}]" if labels else str(name)] = variable.values[:, :, *index]
    return scalars


def summarise(posterior: xr.Dataset, prob: float) -> pd.DataFrame:
    """A row for each scalar. Those that do not vary have no diagnostics."""
    # ArviZ's array functions give the numbers of `az.summary` in a fraction of its time.
    from arviz_stats.base import array_stats

    if not 0 < prob < 1:
        raise InputError(f"{option('prob')} must be between 0 and 1, such as 0.9, not {prob}.")
    scalars = scalar_draws(posterior)
    values = np.array(list(scalars.values()), float)
    axes = (1, 2)
    table = pd.DataFrame(
        {"mean": values.mean(axes), "sd": 0.0}, pd.Index(scalars, name="parameter")
    )
    table[["lower", "upper"]] = array_stats.eti(values, prob, axis=axes)
    table["median"] = array_stats.median(values, axis=axes)
    table[["ess_bulk", "ess_tail", "r_hat"]] = np.nan
    varies = np.ptp(values, axes) > 0
    if varies.any():
        values = values[varies]
        table.loc[varies, "sd"] = values.std(axes, ddof=1)
        table.loc[varies, "ess_bulk"] = array_stats.ess(values, method="bulk")
        table.loc[varies, "ess_tail"] = array_stats.ess(values, method="tail", prob=(0.05, 0.95))
        if posterior.sizes["chain"] > 1:
            table.loc[varies, "r_hat"] = array_stats.rhat(values)
    return table[["mean", "sd", "lower", "median", "upper", "ess_bulk", "r_hat", "ess_tail"]]
