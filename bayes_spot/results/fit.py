"""The result of fitting: immutable, self-describing, and usable without PyMC."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from html import escape
from itertools import filterfalse
from typing import Any

import pandas as pd
import xarray as xr

from bayes_spot.errors import ConvergenceWarning, DataWarning, InputError
from bayes_spot.files import PathLike
from bayes_spot.inference.conflict import prior_conflicts
from bayes_spot.inference.diagnostics import Diagnostics
from bayes_spot.prices.history import History
from bayes_spot.prices.options import Account, Day
from bayes_spot.process.draws import Draws
from bayes_spot.process.price_map import PriceMap
from bayes_spot.process.specification.regressors import RegressorsLike
from bayes_spot.process.specification.spec import ModelSpec
from bayes_spot.results.datasets import from_dataset, history_to_dataset
from bayes_spot.results.forecasting import Forecaster
from bayes_spot.results.posterior.belonging import differences
from bayes_spot.results.posterior.factors import split_prices
from bayes_spot.results.posterior.predictive import add_log_densities, add_replicates
from bayes_spot.results.posterior.summary import scalar_draws as scalar_draws
from bayes_spot.results.posterior.summary import summarise
from bayes_spot.results.posterior.supplied import (
    describe,
    diagnose,
    fingerprint,
    lapses,
    read_groups,
    replace_draws,
)
from bayes_spot.results.refitting import timing_warnings
from bayes_spot.results.storage import LATEST_PRICES, write_fit
from bayes_spot.results.updating import Update, read_day, revalued, still_true, with_regressors
from bayes_spot.settings import SeedLike, Settings, require_size, resolve_seed
from bayes_spot.simulation.continuation import valuation_date
from bayes_spot.simulation.histories import as_table, at_level_of, simulate_histories, with_carbon


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Forecaster):
    """A model with its parameter draws. Get one from `fit`, `load` or `fixed_fit`.

    Attributes
    ----------
    idata : xarray.DataTree
        The groups that ArviZ reads. If its posterior is edited in place, the fit's next summary
        or forecast takes the edit up as `with_draws` would.
    diagnostics : Diagnostics
        The worst R-hat and effective sample sizes, and the number of divergences.
    notes, warnings : tuple of str
        What was done with the data, and what needs attention.
    provenance : dict
        The library versions and the command that made the fit.

    References
    ----------
    .. [1] N. Frikha and V. Lemaire, "Joint Modelling of Gas and Electricity Spot Prices",
       Applied Mathematical Finance 20(1), 2013.

    Examples
    --------
    >>> fit = bs.load("fit.nc")
    >>> fit.spec.name, fit.method, f"{fit.as_of:%F}"
    ('cross-commodity', 'order-0', '2008-08-20')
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
    _watched: tuple[str, ...] = field(init=False)
    _fingerprint: int = field(init=False)

    def __post_init__(self) -> None:
        names = tuple(map(str, self.idata["posterior"].data_vars))
        vars(self).update(_watched=names, _fingerprint=fingerprint(self.idata, names))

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
    def _fitted_price_map(self) -> PriceMap:
        regressors = (self._update or self.spec).regressors
        return replace(self.price_map, spec=replace(self.spec, regressors=regressors))

    @property
    def as_of(self) -> pd.Timestamp:
        """The valuation date, which forecasts start from."""
        return valuation_date(self.draws, self.history)

    @property
    def prices(self) -> pd.DataFrame:
        """The prices up to the valuation date, with a row for every trading day."""
        return self._require_history().prices.copy()

    @property
    def draws(self) -> Draws:
        """The posterior draws in the form that the simulator takes."""
        self._follow_edits()
        return self._draws

    @cached_property
    def _draws(self) -> Draws:
        return from_dataset(self.idata["posterior"].to_dataset(), self.price_map)

    @property
    def _posterior(self) -> xr.Dataset:
        self._follow_edits()
        return self.idata["posterior"].to_dataset()

    def _follow_edits(self) -> None:
        """A DataTree cannot be frozen, so what comes from the draws is redone when they change."""
        if fingerprint(self.idata, self._watched) == self._fingerprint:
            return
        edited = self.with_draws(self.idata)
        for name, node in list(self.idata.children.items()):
            if name in edited.idata:
                node.dataset = edited.idata[name].to_dataset()
            else:
                del self.idata[name]
        vars(self).pop("_draws", None)
        vars(self).update(vars(edited), idata=self.idata)

    def update(
        self,
        prices: pd.DataFrame | PathLike | History | None = None,
        *,
        as_of: Day | None = None,
        regressors: RegressorsLike | None = None,
    ) -> Fit:
        """The same draws, valued at the last of some new prices. Nothing is estimated again.

        Parameters
        ----------
        prices
            A table or file, as `fit` takes, or another fit's `history`. It may extend the history,
            by as little as a day, overlap it or replace it. A new price overrides an old one.
        as_of
            The valuation date, by default that of the last new price. Later prices are not used.
        regressors
            Newer values of the model's own daily series, past or future, if it has any.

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
        if prices is None and day is None and regressors is None:
            return self
        self._follow_edits()
        fitted = self.fitted_history
        account = Account()
        draws = self.draws
        if regressors is not None:
            draws = replace(draws, price_map=with_regressors(self.price_map, regressors, account))
        price_map, history = revalued(draws, self.history, fitted, prices, day, account)
        if history and fitted and self.settings:
            account.warnings += timing_warnings(fitted, history.dates[-1])
        for text in account.warnings:
            warnings.warn(text, DataWarning, stacklevel=2)
        notes = still_true(self.notes, self._update)
        cautions = still_true(self.warnings, self._update)
        update = Update(
            fitted,
            self._fitted_price_map.spec.regressors,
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

    def with_draws(self, idata: xr.DataTree | xr.Dataset) -> Fit:
        """This fit with your own draws, from any sampler, in place of its posterior.

        Parameters
        ----------
        idata
            What `pm.sample` returns for `build_model` of this fit's prices and model, or its
            posterior group. The model may have been extended: other variables and groups are
            kept. Fixed parameters may be left out, and those such as `alpha` are derived afresh.

        Returns
        -------
        Fit
            A new fit with fresh diagnostics, to save, report or forecast from like any other.

        Raises
        ------
        InputError
            If a variable is missing, has other dimensions, or takes an impossible value.

        Warns
        -----
        ConvergenceWarning
            If the draws have not converged, or were made for other prices, another model or
            another calendar.

        Examples
        --------
        >>> fit = bs.load("fit.nc")
        >>> first_chain = fit.idata["posterior"].to_dataset().isel(chain=[0])
        >>> fit.with_draws(first_chain).idata["posterior"].sizes["chain"]
        1
        """
        groups = read_groups(idata)
        tree = replace_draws(self.idata, groups, self.price_map)
        foreign = differences(groups, self._fitted_price_map, self.fitted_history, self.scheme)
        diagnostics, cautions = diagnose(tree, foreign)
        for text in cautions:
            warnings.warn(text, ConvergenceWarning, stacklevel=2)
        if self.fitted_history and not foreign:
            draws = from_dataset(tree["posterior"].to_dataset(), self.price_map)
            for text in prior_conflicts(draws, self.fitted_history):
                warnings.warn(text, DataWarning, stacklevel=2)
                cautions.append(text)
        return replace(
            self,
            idata=tree,
            diagnostics=diagnostics,
            notes=(*filterfalse(lapses, self.notes), describe(tree, self.price_map)),
            warnings=(*cautions, *filterfalse(lapses, self.warnings)),
        )

    def with_predictive(self, draws: int = 200, *, seed: SeedLike = None) -> Fit:
        """This fit with the groups that ArviZ's predictive plots and `az.psense_summary` need.

        `posterior_predictive` and `prior_predictive` hold simulated histories of `price` on the
        fitted dates, each from a stationary start and so at a level of its own.

        A Bayesian fit also gets `log_prior` and `log_likelihood`. Days are not
        independent, so that is the likelihood of the whole history, and `az.loo` refuses it:
        use `compare`. Only the "filter" method has daily terms, which are one-step forecasts.

        Parameters
        ----------
        draws
            How many histories to simulate for each group, each from a draw of its own. A fit
            with fewer draws uses them again.
        seed
            A whole number or a NumPy Generator; by default the fit's own seed.

        Returns
        -------
        Fit
            A new fit, whose `idata` has the groups.

        References
        ----------
        .. [1] N. Kallioinen, T. Paananen, P.-C. Bürkner and A. Vehtari, "Detecting and diagnosing
           prior and likelihood sensitivity with power-scaling", Statistics and Computing 34, 2024.

        Examples
        --------
        >>> fit = bs.fit("prices.csv", "paper").with_predictive()
        >>> fit.idata["posterior_predictive"]["price"].dims
        ('chain', 'draw', 'date', 'commodity')
        """
        require_size(draws, "draws")
        self._follow_edits()
        history = self.fitted_history
        if history is None:
            raise InputError(f"The model {self.spec.name} was fitted to no prices. Fit it to some.")
        tree = self.idata.copy(deep=True)
        price_map = self._fitted_price_map
        add_replicates(tree, price_map, history, self.scheme, draws, self._seed(seed))
        if self.settings and self.method != "classical":
            # The adjustment is simulated from the seed that the model was built with.
            model_seed = self.provenance.get("model_seed", self.seed)
            add_log_densities(tree, price_map, history, replace(self.settings, seed=model_seed))
        return replace(self, idata=tree)

    def factors(self, draws: int = 200, *, seed: SeedLike = None) -> xr.Dataset:
        """The posterior of the hidden factors: what each day's price was made of.

        Parameters
        ----------
        draws
            How many paths to sample, each given all the prices and a parameter draw of its own.
            A fit with fewer draws uses them again.
        seed
            A whole number or a NumPy Generator; by default the fit's own seed.

        Returns
        -------
        xarray.Dataset
            `season`, and a variable for each of the model's factors, such as `shared` and `spike`,
            by chain, draw, date and commodity. They add up to the log price (the soft one, if
            prices come near zero), and fill in the days that have none. In an arithmetic model
            the price is exp(season) × (1 + the factors). A drifting scale is the coordinate
            `scale`, which is 1 where the factors move as much as they did on the whole. That of
            power's troughs, if they have one, is the coordinate `trough_scale`.

        References
        ----------
        .. [1] C. K. Carter and R. Kohn, "On Gibbs sampling for state space models",
           Biometrika 81(3), 1994.

        Examples
        --------
        >>> parts = bs.load("fit.nc").factors(20)
        >>> list(parts)
        ['season', 'shared', 'spike']
        >>> spike = parts["spike"].sel(commodity="power").mean(("chain", "draw")).to_series()
        """
        require_size(draws, "draws")
        history = self._require_history()
        return split_prices(self._posterior, self.price_map, history, draws, self._seed(seed))

    def _seed(self, seed: SeedLike) -> int:
        return (self.seed or 0) if seed is None else resolve_seed(seed)

    def _require_history(self) -> History:
        if self.history is None:
            raise InputError(f"The model {self.spec.name} has no prices here. Fit it to some.")
        return self.history

    def summary(self, prob: float = 0.9) -> pd.DataFrame:
        """A table of the parameters, unrounded.

        Parameters
        ----------
        prob
            The probability of the equal-tailed interval.

        Returns
        -------
        DataFrame
            A row for each parameter, such as `spike_sd[gas]`, with its `mean`, `sd`, `lower`,
            `median` and `upper`, and ArviZ's `ess_bulk`, `r_hat` and `ess_tail`. The last is the
            effective sample size of the 5% and 95% points.

        References
        ----------
        .. [1] A. Vehtari, A. Gelman, D. Simpson, B. Carpenter and P.-C. Bürkner,
           "Rank-normalization, folding, and localization: an improved R-hat for assessing
           convergence of MCMC", Bayesian Analysis 16(2), 2021.

        Examples
        --------
        >>> row = bs.load("fit.nc").summary().loc["spike_sd[gas]"]
        >>> bool(row["lower"] < row["median"] < row["upper"])
        True
        """
        return summarise(self._posterior, prob)

    def simulate_history(self, days: int | None = None, *, seed: SeedLike = None) -> pd.DataFrame:
        """A table of prices that the model could have produced, at its point estimate.

        Parameters
        ----------
        days
            The number of trading days; by default as many as the history has, or 1,400.
        seed
            A whole number or a NumPy Generator; by default a new one.

        Returns
        -------
        DataFrame
            `gas`, `power` and any `carbon` by date, ending on the valuation date.

        Examples
        --------
        >>> bs.fixed_fit("paper").simulate_history(500, seed=1).shape
        (500, 2)
        """
        if days is None:
            days = len(self.history.dates) if self.history else 1400
        require_size(days, "days")
        dates = self.price_map.calendar.ending(self.as_of, days)
        point = self.draws.point()
        seed = resolve_seed(seed)
        found = simulate_histories(point, dates, 1, seed, self.scheme)
        if self.history:
            found = at_level_of(self.price_map.net_of_carbon(self.history), found, point)
        return as_table(with_carbon(found, point, dates, self.history, seed)[0], dates)

    def save(self, path: PathLike) -> None:
        """Write the draws, data, specification and seed as one netCDF file.

        Parameters
        ----------
        path
            The file, which is replaced only once the new one is whole. ArviZ can open it too.

        Examples
        --------
        >>> bs.fixed_fit("paper").save("paper.nc")
        >>> bs.load("paper.nc")
        <Fit paper, fixed, no data, 1 draws>
        """
        self._follow_edits()
        record = {
            "spec": self.spec.to_dict(),
            "calendar": self.price_map.calendar.name,
            "origin": self.price_map.origin.isoformat(),
            "knee": self.price_map.soft_below,
            "settings": self.settings and asdict(self.settings),
            "scheme": self.scheme,
            "diagnostics": asdict(self.diagnostics),
            "notes": self.notes,
            "warnings": self.warnings,
            "provenance": dict(self.provenance),
            "update": self._update and self._update.to_dict(),
        }
        tree = self.idata.copy()
        if self._update and self.history:
            tree[LATEST_PRICES] = history_to_dataset(self.history)
        write_fit(tree, record, path)

    def __repr__(self) -> str:
        days = f"{len(self.history.dates):,} days" if self.history else "no data"
        return f"<Fit {self.spec.name}, {self.method}, {days}, {len(self.draws):,} draws>"

    def _repr_html_(self) -> str:
        table = self.summary().to_html(float_format="{:.4g}".format, na_rep="")
        alerts = "".join(f"<p><b>Warning.</b> {escape(text)}</p>" for text in self.warnings)
        return f"<p><b>{escape(repr(self)[1:-1])}</b> (90% intervals)</p>{alerts}{table}"
