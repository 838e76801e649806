"""The result of fitting: immutable, self-describing, and usable without PyMC."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_spot.errors import DataWarning, InputError
from bayes_spot.files import PathLike
from bayes_spot.inference.diagnostics import Diagnostics
from bayes_spot.prices.calendar import get_calendar
from bayes_spot.prices.history import COMMODITIES, History
from bayes_spot.prices.options import Account, Day
from bayes_spot.process.draws import Draws
from bayes_spot.process.price_map import PriceMap
from bayes_spot.process.spec import ModelSpec
from bayes_spot.results.datasets import from_dataset, history_from_dataset, history_to_dataset
from bayes_spot.results.forecasting import Forecaster
from bayes_spot.results.refitting import timing_warnings, unit_warnings
from bayes_spot.results.storage import Record, read_fit, write_fit
from bayes_spot.results.updating import Update, history_until, overlay, read_day, read_new
from bayes_spot.settings import Settings, require_whole, resolve_seed
from bayes_spot.simulation.continuation import valuation_date
from bayes_spot.simulation.histories import simulate_histories

_LATEST = "latest_prices"  # The group that holds an updated fit's prices, in its file alone.


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Forecaster):
    """A model with its parameter draws. Get one from `fit`, `load` or `fixed_fit`.

    `idata` is an ArviZ DataTree. `notes` say what was done with the data, and `warnings` what
    needs attention. `provenance` holds the library versions and the command that made the fit.
    """

    idata: xr.DataTree
    price_map: PriceMap
    history: History | None
    settings: Settings | None
    scheme: str = "chain"
    diagnostics: Diagnostics = field(default_factory=Diagnostics)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    provenance: Mapping[str, Any] = field(default_factory=dict)
    _update: Update | None = None

    @property
    def spec(self) -> ModelSpec:
        """The model's specification."""
        return self.price_map.spec

    @property
    def frame(self) -> PriceMap:
        """Another name for `price_map`, which older programs use."""
        return self.price_map

    @property
    def method(self) -> str:
        """The estimation method, or "fixed" if nothing was estimated."""
        return self.settings.method if self.settings else "fixed"

    @property
    def seed(self) -> int | None:
        """The seed that reproduces the fit."""
        return self.settings.seed if self.settings else None

    @property
    def fitted_history(self) -> History | None:
        """The history behind the draws and the priors. After `update`, `history` is another."""
        return self._update.fitted if self._update else self.history

    @property
    def as_of(self) -> pd.Timestamp:
        """The valuation date, which forecasts start from."""
        return valuation_date(self.draws, self.history)

    @property
    def prices(self) -> pd.DataFrame:
        """The prices up to the valuation date, with a row for every trading day."""
        if self.history is None:
            raise InputError(f"The model {self.spec.name} has no prices here. Fit it to some.")
        return self.history.prices.copy()

    @cached_property
    def draws(self) -> Draws:
        """The posterior draws in the form that the simulator takes."""
        return from_dataset(self.idata["posterior"].to_dataset(), self.price_map)

    def update(
        self, prices: pd.DataFrame | PathLike | History | None = None, *, as_of: Day | None = None
    ) -> Fit:
        """The same draws, valued at the last of some new prices. Nothing is estimated again.

        Parameters
        ----------
        prices
            A table or file, as `fit` takes, or another fit's `history`. It may extend the history,
            by as little as a day, overlap it or replace it. A new price overrides an old one.
        as_of
            The valuation date, by default that of the last new price. Later prices are not used.

        Returns
        -------
        Fit
            A new fit. Its `notes` say what was revised.

        Warns
        -----
        DataWarning
            If the valuation date lies inside the fitted history, or it is time to refit: the fit
            is over three months old, or the new prices are surprising or seem in other units.

        Examples
        --------
        >>> import pandas as pd
        >>> fit = bs.load("fit.nc")
        >>> monday = fit.as_of + pd.offsets.Week(weekday=0)
        >>> morning = fit.update(pd.DataFrame({"gas": [12.6], "power": [44.5]}, [monday]))
        >>> morning.as_of == monday
        True
        """
        day = None if as_of is None else read_day(as_of)
        if prices is None and day is None:
            return self
        account, fitted, price_map = Account(), self.fitted_history, self.price_map
        known = self._known_prices()
        new = known[:0] if prices is None else read_new(prices, price_map.calendar, day, account)
        day = new.index[-1] if day is None else day
        if prices is None and self.history is None:
            history = None
            price_map = replace(price_map, spec=self.spec.replace(as_of=f"{day:%F}"))
        else:
            history = history_until(overlay(known, new, account), day, new, price_map, account)
            account.warnings += unit_warnings(self.draws, known, new)
            if fitted and self.settings:
                account.warnings += timing_warnings(fitted, history.dates[-1])
        for text in account.warnings:
            warnings.warn(text, DataWarning, stacklevel=2)
        # What an earlier update said is out of date, as is the fit's word on its last prices.
        said = {*self._update.notes, *self._update.warnings} if self._update else set()
        said |= {text for text in self.warnings if "the forecast starts from" in text}
        notes, cautions = ([x for x in own if x not in said] for own in (self.notes, self.warnings))
        update = Update(
            fitted,
            tuple(text for text in account.notes if text not in notes),
            tuple(text for text in account.warnings if text not in cautions),
        )
        return replace(
            self,
            idata=self.idata.copy(deep=True),
            price_map=price_map,
            history=history,
            notes=(*notes, *update.notes),
            warnings=(*cautions, *update.warnings),
            _update=update,
        )

    def _known_prices(self) -> pd.DataFrame:
        """The history, and any fitted prices that an earlier valuation date cut off."""
        if self.history is None:
            return pd.DataFrame([], pd.DatetimeIndex([], name="date"), list(COMMODITIES), float)
        later = (self.fitted_history or self.history).prices
        return pd.concat([self.history.prices, later[later.index > self.history.dates[-1]]])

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
        dates = self.price_map.calendar.ending(self.as_of, days)
        (prices,) = simulate_histories(
            self.draws.point(), dates, 1, resolve_seed(seed), self.scheme
        )
        return pd.DataFrame(prices.T, dates, list(COMMODITIES))

    def save(self, path: PathLike) -> None:
        """Write the draws, data, specification and seed as one netCDF file."""
        record = {
            "spec": self.spec.to_dict(),
            "calendar": self.price_map.calendar.name,
            "origin": self.price_map.origin.isoformat(),
            "knee": self.price_map.knee,
            "settings": self.settings and asdict(self.settings),
            "scheme": self.scheme,
            "diagnostics": asdict(self.diagnostics),
            "notes": self.notes,
            "warnings": self.warnings,
            "provenance": dict(self.provenance),
            "update": self._update and [self._update.notes, self._update.warnings],
        }
        tree = self.idata.copy()
        if self._update and self.history:
            tree[_LATEST] = history_to_dataset(self.history)
        write_fit(tree, record, path)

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


def load(path: PathLike) -> Fit:
    """Read a fit that `Fit.save` or the command line wrote, in this or any earlier release."""
    return read_fit(path, _rebuild)


def _rebuild(tree: xr.DataTree, record: Record) -> Fit:
    calendar = get_calendar(record["calendar"])
    spec = ModelSpec.from_dict(record["spec"])
    fitted, latest = (
        history_from_dataset(tree[group].to_dataset(), calendar) if group in tree.children else None
        for group in ("observed_data", _LATEST)
    )
    fit = Fit(
        idata=tree.drop_nodes(_LATEST, errors="ignore"),
        price_map=PriceMap(spec, calendar, pd.Timestamp(record["origin"]), tuple(record["knee"])),
        history=latest or fitted,
        settings=record["settings"] and Settings(**record["settings"]),
        scheme=record["scheme"],
        diagnostics=Diagnostics(**record["diagnostics"]),
        notes=tuple(record["notes"]),
        warnings=tuple(record["warnings"]),
        provenance=record["provenance"],
        _update=record["update"] and Update(fitted, *map(tuple, record["update"])),
    )
    _ = fit.draws  # A missing variable should fail here, not in the middle of a report.
    return fit
