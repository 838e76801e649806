"""The result of fitting: immutable, self-describing, and usable without PyMC."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_spot.errors import InputError
from bayes_spot.files import PathLike
from bayes_spot.prices.history import COMMODITIES, History
from bayes_spot.process.draws import Draws
from bayes_spot.process.forecast import valuation_date
from bayes_spot.process.frame import Frame
from bayes_spot.process.histories import simulate_histories
from bayes_spot.process.spec import ModelSpec
from bayes_spot.results.datasets import from_dataset
from bayes_spot.results.diagnostics import Diagnostics
from bayes_spot.results.forecasting import Forecasting
from bayes_spot.settings import Settings, require_whole, resolve_seed


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Forecasting):
    """A model with its parameter draws. Get one from `fit`, `load` or `fixed_fit`.

    `idata` is an ArviZ DataTree. `notes` say what was done with the data, and `warnings` what
    needs attention. `provenance` holds the library versions and the command that made the fit.
    """

    idata: xr.DataTree
    frame: Frame
    history: History | None
    settings: Settings | None
    scheme: str = "chain"
    diagnostics: Diagnostics = field(default_factory=Diagnostics)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    provenance: Mapping[str, Any] = field(default_factory=dict)

    @property
    def spec(self) -> ModelSpec:
        """The model's specification."""
        return self.frame.spec

    @property
    def method(self) -> str:
        """The estimation method, or "fixed" if nothing was estimated."""
        return self.settings.method if self.settings else "fixed"

    @property
    def seed(self) -> int | None:
        """The seed that reproduces the fit."""
        return self.settings.seed if self.settings else None

    @property
    def prices(self) -> pd.DataFrame:
        """The prices fitted, with a row for every trading day."""
        if self.history is None:
            raise InputError(f"The model {self.spec.name} has no prices here. Fit it to some.")
        return self.history.prices.copy()

    @cached_property
    def draws(self) -> Draws:
        """The posterior draws in the form that the simulator takes."""
        return from_dataset(self.idata["posterior"].to_dataset(), self.frame)

    def summary(self, prob: float = 0.9) -> pd.DataFrame:
        """Each parameter's mean, sd, median, equal-tailed interval, bulk ESS and R-hat."""
        from arviz_stats.base import array_stats

        if not 0 < prob < 1:
            raise InputError(f"prob must be between 0 and 1, such as 0.9, not {prob}.")
        rows = {}
        for name, values in scalar_draws(self.idata["posterior"].to_dataset()).items():
            lower, median, upper = np.quantile(values, [(1 - prob) / 2, 0.5, (1 + prob) / 2])
            varies = np.ptp(values) > 0
            rows[name] = {
                "mean": values.mean(),
                "sd": values.std(ddof=1) if varies else 0.0,
                "lower": lower,
                "median": median,
                "upper": upper,
                "ess_bulk": float(array_stats.ess(values)) if varies else np.nan,
                "r_hat": float(array_stats.rhat(values)) if varies and values[1:].size else np.nan,
            }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("parameter")

    def simulate_history(self, days: int | None = None, *, seed: int | None = None) -> pd.DataFrame:
        """A table of prices that the model could have produced, at its point estimate.

        It ends on the valuation date. By default it is as long as the history, or 1,400 days.
        """
        if days is None:
            days = len(self.history.dates) if self.history else 1400
        require_whole(days, "days", 1)
        dates = self.frame.calendar.ending(valuation_date(self.draws, self.history), days)
        (prices,) = simulate_histories(
            self.draws.point(), dates, 1, resolve_seed(seed), self.scheme
        )
        return pd.DataFrame(prices.T, dates, list(COMMODITIES))

    def save(self, path: PathLike) -> None:
        """Write the draws, data, specification and seed as one netCDF file."""
        from bayes_spot.results.storage import save

        save(self, path)

    def __repr__(self) -> str:
        days = f"{len(self.history.dates):,} days" if self.history else "no data"
        return f"<Fit {self.spec.name}, {self.method}, {days}, {len(self.draws):,} draws>"

    def _repr_html_(self) -> str:
        from html import escape

        alerts = "".join(f"<p><b>Warning.</b> {escape(text)}</p>" for text in self.warnings)
        table = self.summary().to_html(float_format="{:.4g}".format, na_rep="")
        return f"<p><b>{escape(repr(self)[1:-1])}</b> (90% intervals)</p>{alerts}{table}"


def scalar_draws(dataset: xr.Dataset) -> dict[str, np.ndarray]:
    """Each scalar's (chain, draw) array, under a name such as `cos[gas, 1]`."""
    scalars = {}
    for name, variable in dataset.data_vars.items():
        axes = [variable[dim].to_numpy() for dim in variable.dims[2:]]
        for index in np.ndindex(variable.shape[2:]):
            labels = ", ".join(str(axis[i]) for axis, i in zip(axes, index, strict=True))
            scalars[f"{name}[{labels}]" if labels else str(name)] = variable.values[:, :, *index]
    return scalars
