"""From prices to a fit."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from bayes_spot.compiler.precision import double_precision
from bayes_spot.errors import ConvergenceWarning, DataWarning, InputError
from bayes_spot.files import PathLike
from bayes_spot.inference.conflict import prior_conflicts
from bayes_spot.inference.methods import (
    Estimation,
    changed_priors,
    estimate,
    estimate_extended,
    make_posterior,
)
from bayes_spot.inference.support import as_fitted
from bayes_spot.prices.calendar import DAYS_A_YEAR, get_calendar
from bayes_spot.prices.history import History, make_history
from bayes_spot.prices.options import listed
from bayes_spot.prices.reader import read_prices
from bayes_spot.process.draws import Draws, prior_draws
from bayes_spot.process.fuel import agree_on_carbon
from bayes_spot.process.parameters import ParameterLayout
from bayes_spot.process.price_map import PriceMap
from bayes_spot.process.specification.catalog import ModelLike, default_model, load_model
from bayes_spot.process.specification.spec import ModelSpec
from bayes_spot.results.datasets import to_dataset
from bayes_spot.results.fit import Fit
from bayes_spot.results.fixed import hold_lone_scale, provenance, to_tree
from bayes_spot.results.posterior.belonging import STAMP, stamp
from bayes_spot.results.posterior.supplied import EXTENDED
from bayes_spot.settings import Rule, SeedLike, Settings, require_size, resolve_seed
from bayes_spot.simulation.curves.matching import weekday_ratios
from bayes_spot.simulation.fast_moves import fast_move_warnings

if TYPE_CHECKING:
    import pymc as pm

    from bayes_spot.inference.extension import AsBuilt, Extension

_PRIOR_DRAWS = 1000
_LEAST_YEARS = 3
_FUNNEL = (
    f"{EXTENDED} may have a funnel, in which one of your scales nears zero and the sampler cannot "
    "follow. Give that scale a prior that keeps away from zero, such as a LogNormal, or write what "
    "it scales as that scale times a standard normal variable."
)


def fit(
    prices: pd.DataFrame | PathLike,
    model: ModelLike | None = None,
    *,
    seed: SeedLike = None,
    method: str = Settings.method,
    order: int = Settings.order,
    calendar: str = "weekdays",
    adjust: bool = Settings.adjust,
    adjustment_histories: int = Settings.adjustment_histories,
    rule: Rule = Settings.rule,
    draws: int | None = None,
    tune: int = Settings.tune,
    chains: int = Settings.chains,
    target_accept: float = Settings.target_accept,
    persist: bool | None = None,
    time_limit: float | None = Settings.time_limit,
    cores: int | None = None,
    progress: bool = True,
) -> Fit:
    """Fit a model to daily gas and power prices.

    Parameters
    ----------
    prices
        A table with a date index and the columns `gas` and `power`, or a file of one. With a
        column `carbon`, the price of a tonne, the model has a random carbon price too.
    model
        A shipped model's name, a TOML file, or a specification from `load_model`. By default,
        that of `load_model()` for order 0, and "cross-commodity" for the other methods.
    seed
        A whole number or a NumPy Generator. `Fit.seed` is a number that gives the same draws
        again, on any number of cores.
    method
        "order-0", "order-1", "filter" or "classical".
    order
        Of the classical method's likelihood, 0 or 1.
    calendar
        "weekdays", or "all-days" with day-of-week effects.
    adjust
        Allow for serial dependence. Without it, intervals are far too narrow.
    adjustment_histories
        How many histories are simulated to measure that adjustment. Four times as many halve the
        part of each risk figure's `error` that no paths or draws reduce.
    rule
        The convolution's quadrature, "split" or the paper's "plain".
    draws, tune, chains
        The draws kept from each chain, its steps of tuning, and the number of chains.
    target_accept
        Raise it towards 1 if draws diverge.
    persist
        If the diagnostics fall short, sample on or retune, in up to six rounds.
        By default it does so unless `draws` is given.
    time_limit
        In seconds from the start of the fit, or None for no limit. The sampling stops then, or on
        Ctrl-C, and the fit keeps its draws and warns of how far they are from converged.
        Compiling, the search for the mode and the first ten draws are never cut short.
    cores
        How many chains run at once; by default they share all the cores.
    progress
        Show progress on standard error.

    Returns
    -------
    Fit
        The posterior, with its prices, diagnostics, notes and warnings.

    References
    ----------
    Frikha and Lemaire, *Joint Modelling of Gas and Electricity spot prices*: the model and its
    likelihoods. Ribatet, Cooley and Davison (2012), Statistica Sinica 22: the adjustment.
    Hoffman and Gelman (2014), JMLR 15: the sampler. Vehtari et al. (2021), Bayesian Analysis 16:
    the diagnostics.

    Examples
    --------
    >>> bs.fit("prices.csv", "cross-commodity", seed=1, draws=50, chains=2, progress=False)
    <Fit cross-commodity, order-0, 1,400 days, 100 draws>
    """
    settings = Settings(
        resolve_seed(seed),
        method,
        adjust,
        rule,
        order=order,
        adjustment_histories=adjustment_histories,
    )
    settings = _with_sampler(
        settings, draws, tune, chains, target_accept, persist, time_limit, cores
    )
    spec = load_model(model or default_model(method))
    spec, history, ratios = _matched(spec, prices, calendar)
    spec, held = hold_lone_scale(spec, history.calendar)
    layout = ParameterLayout(spec, history.calendar)
    if not len(layout.free):
        fixed = Draws(PriceMap.for_history(spec, history), layout, layout.fixed_values[None])
        return _assemble(Estimation(fixed, 1, "chain", notes=held), history, None, ratios)
    spec, dropped = as_fitted(spec, settings)
    # The matrices are small: BLAS threads only get in each other's way, and can change rounding.
    with threadpool_limits(1):
        found = estimate(spec, history, settings, cores, progress)
        found = replace(found, warnings=(*found.warnings, *dropped))
        return _assemble(found, history, settings, ratios)


def build_model(
    prices: pd.DataFrame | PathLike,
    model: ModelLike | None = None,
    *,
    seed: SeedLike = 0,
    method: str = Settings.method,
    calendar: str = "weekdays",
    adjust: bool = Settings.adjust,
    adjustment_histories: int = Settings.adjustment_histories,
    rule: Rule = Settings.rule,
) -> pm.Model:
    """The PyMC model that `fit` samples when given the same arguments.

    Parameters
    ----------
    prices, model, method, calendar, adjust, adjustment_histories, rule
        As for `fit`.
    seed
        The adjustment is found by simulation, which is why a model has a seed.

    Returns
    -------
    pymc.Model
        A random variable for each parameter, and a potential for each term of the likelihood.
        Add to it as you like, and give it to `sample` or to any of PyMC's samplers.

    Examples
    --------
    >>> model = bs.build_model("prices.csv", "cross-commodity", seed=1)
    >>> [term.name for term in model.potentials]
    ['kalman', 'order0_gas', 'order0_power']
    """
    if method == "classical":
        raise InputError("The classical method has no PyMC model. Choose a Bayesian method.")
    settings = Settings(
        resolve_seed(seed), method, adjust, rule, adjustment_histories=adjustment_histories
    )
    spec, dropped = as_fitted(load_model(model or default_model(method)), settings)
    spec, history, ratios = _matched(spec, prices, calendar)
    with threadpool_limits(1):
        blueprint = make_posterior(spec, history, settings).non_centred()
    dropped += changed_priors(spec, blueprint.price_map.spec)
    for text in dropped:
        warnings.warn(text, ConvergenceWarning, stacklevel=2)
    import pymc as pm  # A fit of a model that is compiled already has no need of it.

    from bayes_spot.inference.extension import AsBuilt
    from bayes_spot.inference.model import pymc_model

    with double_precision(), pymc_model(blueprint) as built:
        mark = pm.Data(STAMP, stamp(blueprint.price_map, history, blueprint.likelihood.scheme))
    # On a variable and not on the model, so that PyMC's copies of the model have it too.
    mark.tag.source = _Source(AsBuilt.of(built, blueprint), settings, ratios, tuple(dropped))
    return built


def sample(
    model: pm.Model,
    *,
    seed: SeedLike = None,
    draws: int | None = None,
    tune: int = Settings.tune,
    chains: int = Settings.chains,
    target_accept: float = Settings.target_accept,
    persist: bool | None = None,
    time_limit: float | None = Settings.time_limit,
    cores: int | None = None,
    progress: bool = True,
) -> Fit:
    """Sample a model from `build_model`, with whatever you have added to it, as `fit` would.

    Parameters
    ----------
    model
        It may have further variables, observations, potentials and deterministics, and its
        `prior_arguments` may have been changed with `pm.set_data`. One with a discrete variable is
        left to PyMC's own steps, in a single round and far more slowly.
    seed
        A whole number or a NumPy Generator; by default the one that the model was built with.
        With one seed for both steps and nothing added, the draws are those of `fit`.
    draws, tune, chains, target_accept, persist, time_limit, cores, progress
        As for `fit`.

    Returns
    -------
    Fit
        Its `idata` holds your variables and observations beside the model's.

    Raises
    ------
    InputError
        If the model has lost one of its own variables, or has other prices.
        `pm.sample` and `Fit.with_draws` take any model.

    Examples
    --------
    >>> import pymc as pm
    >>> with bs.build_model("prices.csv", "cross-commodity", seed=1) as model:
    ...     expert = pm.Normal("expert", model["spike_sd"][1], 0.02, observed=0.3)
    >>> bs.sample(model, draws=50, chains=2, progress=False)
    <Fit cross-commodity, order-0, 1,400 days, 100 draws>
    """
    from bayes_spot.inference.extension import Extension

    source = source_of(model)
    settings = (
        source.settings if seed is None else replace(source.settings, seed=resolve_seed(seed))
    )
    settings = _with_sampler(
        settings, draws, tune, chains, target_accept, persist, time_limit, cores
    )
    extension = Extension(model, source.built)
    with threadpool_limits(1):
        found = estimate_extended(extension, settings, cores, progress)
        notes = (*found.notes, *_extension_notes(extension, source.settings.seed, settings.seed))
        cautions = [*found.warnings, *source.warnings]
        if extension.free and found.diagnostics.diverged:
            cautions.append(_FUNNEL)
        found = replace(found, notes=notes, warnings=tuple(cautions))
        fitted = _assemble(found, extension.blueprint.history, settings, source.ratios)
    return replace(fitted, provenance={**fitted.provenance, "model_seed": source.settings.seed})


class _Source(NamedTuple):
    """What `build_model` leaves on a model for `sample`."""

    built: AsBuilt
    settings: Settings
    ratios: dict[str, float]
    warnings: tuple[str, ...]


def source_of(model: pm.Model) -> _Source:
    """How a model from `build_model` was made."""
    mark = getattr(model, "named_vars", {}).get(STAMP)
    if mark is None or not hasattr(mark.tag, "source"):
        raise InputError(
            "`bs.sample` takes a model from `bs.build_model`, whose data have not been frozen. "
            "For prices, call `bs.fit`; for any other model, `pm.sample`."
        )
    return mark.tag.source


def _extension_notes(extension: Extension, model_seed: int, seed: int) -> list[str]:
    notes = []
    if extension.terms:
        names = listed([term.name for term in extension.terms])
        notes.append(
            f"{EXTENDED} has the user's own {names}. The prior's draws, the log densities and "
            "studies that fit again leave that out."
        )
    if extension.new_priors:
        notes.append(
            f"{EXTENDED} had the priors of {listed(list(extension.new_priors))} set after it was "
            "built, and keeps the adjustment that was measured before."
        )
    if model_seed != seed:
        notes.append(f"{EXTENDED} was built with the seed {model_seed}, and sampled with {seed}.")
    return notes


def _with_sampler(
    settings: Settings,
    draws: int | None,
    tune: int,
    chains: int,
    target_accept: float,
    persist: bool | None,
    time_limit: float | None,
    cores: int | None,
) -> Settings:
    if cores is not None:
        require_size(cores, "cores")
    return replace(
        settings,
        draws=Settings.draws if draws is None else draws,
        tune=tune,
        chains=chains,
        target_accept=target_accept,
        persist=draws is None if persist is None else persist,
        time_limit=time_limit,
    )


def _matched(
    spec: ModelSpec, prices: pd.DataFrame | PathLike, calendar: str
) -> tuple[ModelSpec, History, dict[str, float]]:
    """The model for these prices, they on their calendar, and what weekends say of baseload."""
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        table = read_prices(prices)
        spec, history = agree_on_carbon(spec, make_history(table, get_calendar(calendar)))
    for text in history.warnings:
        warnings.warn(text, DataWarning, stacklevel=3)
    return spec, history, weekday_ratios(table)


def _assemble(
    found: Estimation, history: History, settings: Settings | None, ratios: dict[str, float]
) -> Fit:
    groups = dict(found.groups)
    price_map = found.draws.price_map
    cautions = list(found.warnings)
    if settings and "sample_stats" in groups:
        rng = np.random.default_rng([settings.seed, 2])
        groups["prior"] = to_dataset(prior_draws(found.draws, history, _PRIOR_DRAWS, rng), 1)
        cautions += _comparison_cautions(price_map.spec, settings)
    tree = to_tree(found.draws, found.chains, history, found.scheme, **groups)
    for text in cautions:
        warnings.warn(text, ConvergenceWarning, stacklevel=3)
    doubts = _doubts_of_the_data(found.draws.layout, history)
    if settings:
        doubts += prior_conflicts(found.draws, history)
        doubts += fast_move_warnings(found.draws, history, found.scheme)
    for text in doubts:
        warnings.warn(text, DataWarning, stacklevel=3)
        cautions.append(text)
    return Fit(
        idata=tree,
        price_map=price_map,
        history=history,
        settings=settings,
        scheme=found.scheme,
        diagnostics=found.diagnostics,
        notes=(*history.notes, *price_map.describe(history), *found.notes),
        warnings=(*cautions, *history.warnings),
        provenance=provenance() | {"weekday_ratios": ratios},
    )


def _doubts_of_the_data(layout: ParameterLayout, history: History) -> list[str]:
    """Warnings of seasons and regressors that the model fits, and the history hardly shows."""
    fitted = {layout.parameters[place].variable for place in layout.free}
    doubts = _short_history(layout, history) if fitted & {"cos", "sin"} else []
    if layout.spec.regressors and "effect" in fitted:
        doubts += layout.spec.regressors.doubts(history.dates)
    return doubts


def _short_history(layout: ParameterLayout, history: History) -> list[str]:
    first, last = history.span
    years = (last - first).days / DAYS_A_YEAR
    if round(years) >= _LEAST_YEARS:
        return []
    return [
        f"The history is short for the model {layout.spec.name}: in {years:.1f} years, a season "
        "cannot be told from a slow swing or a run of spikes. The figures rest on the priors, and "
        f"a plant's value can be several times too high. Give {_LEAST_YEARS} years or more."
    ]


def _comparison_cautions(spec: ModelSpec, settings: Settings) -> list[str]:
    """Warnings for the options that exist to show what goes wrong."""
    if settings.method == "filter" or not any(factor.spiky for factor in spec.factors):
        return []
    faults = []
    if not settings.adjust:
        faults.append("is not adjusted for serial dependence, so its intervals are too narrow")
    if settings.rule == "plain":
        faults.append("uses the plain quadrature rule, which misses the peak of a narrow spike law")
    return [f"This posterior {fault}. Use it for comparison only." for fault in faults]
