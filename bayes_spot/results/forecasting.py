"""What a fit, or an average of fits, says about the future: simulated prices and risk."""

from __future__ import annotations

import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any, Unpack

import numpy as np
import xarray as xr

from bayes_spot.errors import InputError, RiskWarning, option
from bayes_spot.inference.diagnostics import REWEIGHTINGS, Diagnostics
from bayes_spot.prices.history import History
from bayes_spot.process.draws import Draws
from bayes_spot.risk.all_figures import assess, headline_figures
from bayes_spot.risk.future_prices import FittedModel, PriceForecast
from bayes_spot.risk.positions.book import Position, as_book
from bayes_spot.risk.positions.hedge import require_priced
from bayes_spot.risk.result import Risk
from bayes_spot.risk.sensitivities.changes import LastRun
from bayes_spot.risk.sensitivities.stresses import StressLike, read_stresses
from bayes_spot.risk.settings import MOST_OUTCOMES, HorizonLike, Horizons, RiskSettings
from bayes_spot.risk.simulations import Simulations
from bayes_spot.risk.units import UnitLike
from bayes_spot.risk.words.statements import breaches
from bayes_spot.settings import (
    MOST_PATH_DAYS,
    SeedLike,
    require_product,
    require_size,
    resolve_seed,
)
from bayes_spot.simulation.continuation import valuation_date
from bayes_spot.simulation.curves.quotes import ForwardCurves
from bayes_spot.simulation.curves.reader import ForwardLike, ForwardOptions, read_forward
from bayes_spot.simulation.paths import PricePaths
from bayes_spot.simulation.settings import ByCommodity, SimulationSettings

_LONG_WORK = 4 * 10**8  # Path-days: some seconds.


class BaseForecaster(ABC):
    """One or several posteriors, and the history that they continue."""

    diagnostics: Diagnostics
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    @abstractmethod
    def seed(self) -> int | None:
        """The default seed of forecasts."""

    @property
    @abstractmethod
    def _models(self) -> tuple[FittedModel, ...]:
        """Each model's draws, history and weight."""

    def risk(
        self,
        plant: Position | None = None,
        *,
        horizons: Horizons = RiskSettings.horizons,
        level: float = RiskSettings.level,
        position: str = RiskSettings.position,
        rate: float = RiskSettings.rate,
        currency: str | None = None,
        unit: UnitLike | None = None,
        var_limit: float | Mapping[str, float] | None = None,
        stress: StressLike | None = None,
        previous: Risk | LastRun | None = None,
        forward: ForwardLike | None = None,
        forward_basis: str | None = None,
        weekday_ratio: ByCommodity | None = None,
        price_cap: ByCommodity | None = None,
        price_floor: ByCommodity | None = None,
        start: str = RiskSettings.start,
        trend: str = RiskSettings.trend,
        scheme: str | None = None,
        importance_sampling: bool = False,
        paths: int | None = None,
        seed: SeedLike = None,
        threads: int | None = None,
        compiled: bool = True,
        progress: bool | None = None,
        **forward_options: Unpack[ForwardOptions],
    ) -> Risk:
        """The value, VaR, ES and deltas of a plant or a book, with parameter uncertainty.

        VaR and ES are of the cash flows delivered within each horizon, not of a change in value.

        Parameters
        ----------
        plant
            By default the paper's. Or any function from `PricePaths` to undiscounted cash flows as
            (path, day), or to one amount a path. It is called on blocks, from several threads.
            Several plants are given as a `Book`, or as a dictionary by name.
        horizons
            Spans such as "6m", "2w" or "1y", trading days such as "21d", numbers of years, or
            delivery periods such as "Q1-09", "Cal-10" or "2009-01-15..2009-03-15". "D+1", "W+1",
            "M+1", "Q+1", "S+1", "Y+1" and "BOM" (balance of month) roll with the valuation date.
        level
            The probability that the loss stays within the VaR.
        position
            "short" loses when the plant earns more than its value; "long" is the owner.
        rate
            The continuously compounded interest rate.
        currency, unit
            Labels for the amounts and the volumes, such as "EUR" and "MWh", or ``{"gas": "MMBtu",
            "power": "MWh"}``. By default the plant's, if it has any. Nothing is converted.
        var_limit
            The highest VaR allowed at each horizon, or at some, as in ``{"M+1": 2e6}``. The result
            lists its `breaches`, and warns of them.
        stress
            Scales such as ``{"gas": 2}``, a table of named scenarios, a TOML file of those, or a
            list of any of these. Each uses the base case's random numbers.
        previous
            An earlier result, to split the change since then into its causes.
        forward
            Tables, files or patterns of quotes by delivery period, for expected prices to match.
        forward_basis
            "base" if the quotes are means over all seven days, or "weekdays".
        weekday_ratio
            The mean weekday price over the baseload one, in place of the history's own.
        price_cap, price_floor
            Limits on simulated prices: one for both commodities, or as ``{"power": 4000}``. By
            default, ten times each record, and zero or twice the lowest negative price.
        start
            "latest" continues from the last prices; "stationary" ignores them.
        trend
            "hold" the fitted trend at today's level, or "extend" it.
        scheme
            How spikes are stepped; by default, as the fit assumed.
        importance_sampling
            Steer paths towards the tail. A path then costs several times as much, so use it
            only for a short position's ES at levels from 0.99, or for a payoff that is slow.
        paths
            By default 128 for each draw, and more while a horizon's Monte Carlo error is over 2%.
        seed
            A number or a NumPy Generator; by default the fit's own.
        threads
            By default one a core. The numbers do not depend on it.
        compiled
            False takes the plain NumPy simulator, which gives the same paths more slowly.
        progress
            Show it on standard error. By default, only if the work is long.
        **forward_options
            A commodity's own files, as `forward_gas`, and the options that `read_prices` has for
            them: `forward_gas_column`, `forward_gas_where`, `timezone` and so on. They have twins
            for power and carbon. `bayes-spot curve --help` lists them all.

        Returns
        -------
        Risk

        Warns
        -----
        RiskWarning
            If a figure is imprecise, leans on an assumption, or leaves part of the input unused.

        References
        ----------
        Rockafellar and Uryasev (2002), "Conditional value-at-risk for general loss distributions",
        Journal of Banking and Finance 26.

        Bardou, Frikha and Pagès (2009), "Computing VaR and CVaR using stochastic approximation and
        adaptive unconstrained importance sampling", Monte Carlo Methods and Applications 15.

        Glasserman (2004), Monte Carlo Methods in Financial Engineering, chapter 7.

        Examples
        --------
        >>> fit = bs.load("fit.nc")
        >>> risk = fit.risk(bs.Plant(heat_rate=2), horizons="Sep-08", stress={"gas": 2}, paths=2000)
        >>> risk["Sep-08"].delta["gas"] < 0 < risk["Sep-08"].delta["power"]
        True
        >>> bool(risk.stresses["value_change"].iloc[0] < 0)
        True
        """
        options = RiskSettings.among(locals())
        curves = read_forward(forward, **forward_options)
        runs = plan(self, plant, curves, threads=threads, **options)
        stresses = read_stresses(stress)
        if isinstance(previous, Risk):
            previous = LastRun(
                previous._runs.forecast, previous._runs.book, headline_figures(previous.horizons)
            )
        elif not isinstance(previous, LastRun | None):
            raise InputError(
                f"{option('previous')} takes what `risk` returned then, not {previous!r}."
            )
        if progress is None:
            dear_options = sum([bool(previous), importance_sampling, forward is not None])
            passes = 2 + len(stresses) + 3 * dear_options
            progress = passes * runs.usual_paths * len(runs.forecast.strip.dates) > _LONG_WORK
        risk = assess(runs, stresses, previous, progress)
        for text in risk.warnings:
            warnings.warn(text, RiskWarning, stacklevel=2)
        return replace(
            risk,
            diagnostics=asdict(self.diagnostics),
            notes=(*self.notes, *risk.notes),
            warnings=tuple(dict.fromkeys([*breaches(risk), *self.warnings, *risk.warnings])),
        )

    def simulate(
        self,
        paths: int = 1000,
        horizon: HorizonLike = "1y",
        *,
        forward: ForwardLike | None = None,
        forward_basis: str | None = None,
        weekday_ratio: ByCommodity | None = None,
        price_cap: ByCommodity | None = None,
        price_floor: ByCommodity | None = None,
        start: str = RiskSettings.start,
        trend: str = RiskSettings.trend,
        scheme: str | None = None,
        seed: SeedLike = None,
        threads: int | None = None,
        compiled: bool = True,
        **forward_options: Unpack[ForwardOptions],
    ) -> PricePaths:
        """Posterior-predictive price paths, each under one draw.

        Parameters
        ----------
        paths
            Their number.
        horizon
            A span or a delivery period. The paths run from the valuation date to its end.
        forward, forward_basis, weekday_ratio, price_cap, price_floor, start, trend, scheme
            As for `risk`.
        seed, threads, compiled, **forward_options
            As for `risk`.

        Returns
        -------
        PricePaths

        Examples
        --------
        >>> bs.load("fit.nc").simulate(100, "21d", price_cap={"power": 3000}).power.shape
        (100, 21)
        """
        options = SimulationSettings.among(locals())
        require_size(paths, "paths")
        curves = read_forward(forward, **forward_options)
        forecast = plan(self, None, curves, horizons=horizon, threads=threads, **options).forecast
        require_product({"paths": paths, "days": len(forecast.strip.dates)}, MOST_PATH_DAYS)
        for text in forecast.cautions:
            warnings.warn(text, RiskWarning, stacklevel=2)
        return forecast.sample(paths).prices()


class Forecaster(BaseForecaster):
    """One model's posterior, and the history that it continues."""

    idata: xr.DataTree
    history: History | None
    scheme: str
    provenance: Mapping[str, Any]

    @property
    @abstractmethod
    def draws(self) -> Draws:
        """The posterior draws in the form that the simulator takes."""

    @property
    def _models(self) -> tuple[FittedModel, ...]:
        chains, draws = (self.idata["posterior"][name].to_numpy() for name in ("chain", "draw"))
        name = self.draws.spec.name
        ratios = self.provenance.get("weekday_ratios", {})
        labels = (chains, draws)
        reweightings = _reweightings(self.idata)
        return (
            FittedModel(name, self.draws, self.history, self.scheme, labels, ratios, reweightings),
        )


def _reweightings(idata: xr.DataTree) -> np.ndarray | None:
    """Those of the posterior's draws, unless the fit has none or its draws were edited."""
    try:
        found = idata["sample_stats"].to_dataset()[REWEIGHTINGS]
        found = found.sel({name: idata["posterior"][name].to_numpy() for name in ("chain", "draw")})
    except KeyError:
        return None
    values = found.transpose("chain", "draw", "resample").to_numpy().astype(float)
    return values.reshape(-1, found.sizes["resample"])


def plan(
    source: BaseForecaster,
    plant: Position | None,
    forward: ForwardCurves | None,
    *,
    start: str = RiskSettings.start,
    scheme: str | None = None,
    seed: SeedLike = None,
    threads: int | None = None,
    **options: Any,
) -> Simulations:
    """The simulations that these options of `risk` ask for, checked but not yet run."""
    models = source._models
    leading = max(models, key=lambda model: model.weight)
    settings = RiskSettings(
        start=start if leading.history or start != "latest" else "stationary",
        scheme=scheme or leading.scheme,
        seed=resolve_seed((source.seed or 0) if seed is None else seed),
        **options,
    )
    if settings.importance_sampling and models[1:]:
        raise InputError(
            f"Importance sampling steers one model's noise, not an average's. Leave out "
            f"{option('importance_sampling')}: more {option('paths')} give the same precision."
        )
    if threads is not None:
        require_size(threads, "threads")
    book = as_book(plant)
    book._units(settings.units)  # A slip should cost no time.
    if settings.importance_sampling and any(x.forced_outage_rate for x in book.plants.values()):
        raise InputError(
            "Importance sampling steers prices, and cannot steer forced outages. Leave out "
            f"{option('importance_sampling')}: more {option('paths')} give the same precision."
        )
    if settings.paths and book._lone is None:
        sizes = {"paths": settings.paths, "horizons": len(settings.horizons)}
        require_product(sizes | {"plants": len(book._parts)}, MOST_OUTCOMES)
    today = valuation_date(leading.draws, leading.history)
    forward = forward and forward.on(today.date())
    series = leading.draws.spec.series
    require_priced(book.all_hedges, series)
    if forward and forward.carbon:
        fixed = book._pays_fixed_carbon(series)
        if any(not x.pays_market_carbon for x in fixed.values()):
            note = "The forward curve's carbon prices replace the plant's own."
            forward = replace(forward, notes=(*forward.notes, note))
        repriced = {name: replace(x, carbon_price=forward.carbon) for name, x in fixed.items()}
        book = replace(book, plants={**book.plants, **repriced})
    return Simulations(PriceForecast(models, today, settings, forward, threads, scheme), book)
