"""Do the intervals cover? Histories simulated from known parameters, each fitted afresh."""

from __future__ import annotations

import os
from dataclasses import replace
from typing import Unpack

import numpy as np
import pandas as pd

from bayes_spot.errors import InputError, option
from bayes_spot.evaluation.parallel.tasks import Task, derive_seed
from bayes_spot.evaluation.parallel.workers import Runner
from bayes_spot.evaluation.studies.coverage_result import VAR, Coverage, headline
from bayes_spot.evaluation.studies.own_models import Builder, Candidate, overruled
from bayes_spot.evaluation.studies.scoring.scores import randomised_pit
from bayes_spot.evaluation.studies.study import (
    FitOptions,
    Json,
    Tally,
    as_settings,
    checked_plant,
    refit,
    require_some,
    short_chains,
)
from bayes_spot.evaluation.studies.truth import Truth, named_values
from bayes_spot.files import PathLike
from bayes_spot.prices.calendar import get_calendar
from bayes_spot.prices.history import MIN_DAYS, History
from bayes_spot.process.specification.catalog import ModelLike, load_model
from bayes_spot.process.specification.spec import ModelSpec
from bayes_spot.results.fit import Fit
from bayes_spot.results.fixed import fixed_fit
from bayes_spot.results.forecasting import plan
from bayes_spot.results.loading import load
from bayes_spot.risk.estimators.conditional import INTERVAL
from bayes_spot.risk.estimators.measures import figures
from bayes_spot.risk.positions.book import as_book
from bayes_spot.risk.positions.plant import Plant
from bayes_spot.risk.positions.settlement import Settlement
from bayes_spot.settings import SeedLike, require_size, resolve_seed
from bayes_spot.simulation.continuation import make_simulator
from bayes_spot.simulation.settings import SimulationSettings

_PROB = round(INTERVAL[-1] - INTERVAL[0], 6)
_DRAWS = 400
_TRIAL_DAYS = 300  # The fewest that a user's function is tried out on.
# The true VaR's error is then about 2%, a fiftieth of its interval's width.
_PATHS = 12_000
_TRAINING_PATHS = 4000


def coverage(
    truth: Fit | ModelLike | Builder = "paper",
    plant: Plant | None = None,
    *,
    model: ModelLike | Builder | None = None,
    histories: int = 100,
    days: int = 1400,
    vary: bool = False,
    prior: bool = False,
    seed: SeedLike = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    out: PathLike | None = None,
    progress: bool = True,
    **fit_options: Unpack[FitOptions],
) -> Coverage:
    """Measure how often 90% intervals hold the true parameters, and the true 1-year VaR.

    Parameters
    ----------
    truth : Fit, path, model or function
        A fit or its `.nc` file, whose point estimate is taken as true, or a fixed model. With
        `prior`, any model, or a function as `model` takes: it is then fitted too, and the truths
        come from the priors of the model that it extends.
    plant : Plant, optional
        Whose VaR is tested, at 95% for the short position. By default `Plant()`.
    model : str, path, ModelSpec or function, optional
        What is fitted, if not the truth's own model. A function takes a table of prices, and
        returns `build_model` of them with whatever you add to it. The parameters that are tested
        are those which it shares with the truth.
    histories : int
        How many to simulate and fit. A later run with more reuses those under `out`.
    days : int
        Trading days in each.
    vary : bool
        Take each history's truth from a posterior draw of its own. A parameter that the data
        hardly move has its point estimate in the middle of its prior, and so is always covered.
    prior : bool
        Take each history's truth from the priors. An exact posterior then covers exactly, and the
        truths' ranks are uniform: this is simulation-based calibration.
    seed, workers, scheduler, out, progress
        As for `backtest`.
    **fit_options
        For `fit`, such as `method` or `adjust`. Chains default to 2 × 400 draws, and the method
        to that of the fit.

    Returns
    -------
    Coverage
        Its `summary` has each quantity's coverage, and `intervals` the single ones.

    References
    ----------
    .. [1] Cook, Gelman and Rubin (2006). Validation of software for Bayesian models using
       posterior quantiles. Journal of Computational and Graphical Statistics 15.
    .. [2] Talts, Betancourt, Simpson, Vehtari and Gelman (2018). Validating Bayesian inference
       algorithms with simulation-based calibration. arXiv:1804.06788.

    Examples
    --------
    >>> study = bs.coverage("gaussian", prior=True, histories=2, days=300, draws=50, workers=1)
    >>> study.to_dict()["histories"]
    2
    """
    plant = checked_plant(plant)
    runner = Runner(workers, scheduler, out, progress)
    require_size(histories, "histories", 2)
    require_size(days, "days", MIN_DAYS)
    if vary and prior:
        raise InputError(f"Give {option('vary', True)} or {option('prior', True)}, not both.")
    seed = resolve_seed(seed)
    fitted = None
    notes = []
    if callable(truth):
        if not prior or model is not None:
            raise InputError(
                f"A function has no true values. Give it as {option('model')} beside a fit, or "
                f"alone with {option('prior', True)}."
            )
        stand_in = fixed_fit("paper").simulate_history(max(days, _TRIAL_DAYS), seed=seed)
        fitted = Candidate.of(truth, stand_in, get_calendar("weekdays"))
        truth = fitted.spec
        notes.append("The truths come from the priors without the function's additions.")
    source = _open(truth)
    spec = source.spec if isinstance(source, Fit) else source
    if isinstance(source, Fit) and source.method not in ("fixed", "classical"):
        fit_options.setdefault("method", source.method)
    sampling = short_chains(fit_options, _DRAWS)
    if sampling["method"] == "classical":
        raise InputError("The classical method gives no intervals. Choose a Bayesian method.")
    scheme = _assumed_scheme(spec, sampling)
    seeds = [derive_seed(seed, i) for i in range(histories)]
    if prior:
        truths = [Truth.from_priors(source, plant, days, scheme, own) for own in seeds]
    else:
        truths = _fitted_truths(source, scheme, seeds, vary)
    if model is not None:
        trial = truths[0].simulate(max(days, _TRIAL_DAYS), seed)
        fitted = Candidate.of(model, trial, truths[0].price_map.calendar)
    tasks = [
        Task(f"history {i}", _trial, (known, days, plant, sampling, seeds[i], fitted))
        for i, known in enumerate(truths)
    ]
    outcomes = runner.run(tasks, "Coverage")
    require_some(outcomes)
    trials = {i: x.value for i, x in enumerate(outcomes) if x.error is None}
    intervals = pd.DataFrame(
        {"history": i, **row, **trial["fit"]}
        for i, trial in trials.items()
        for row in trial["rows"]
    )
    intervals["covered"] = intervals["truth"].between(intervals["lower"], intervals["upper"])

    tally = Tally.count(outcomes, (trial["fit"] for trial in trials.values()))
    fate = f"Counted as misses, they would multiply each coverage by {len(trials) / histories:.2f}."
    settings: Json = {
        "truth": spec.name,
        "histories": histories,
        "days": days,
        "prob": _PROB,
    }
    settings |= {"plant": plant.describe(), "scheme": scheme, "seed": seed}
    settings |= {"vary": vary, "prior": prior}
    settings |= {"model": fitted.spec.name if fitted else spec.name, **sampling}
    cautions = tally.problems(fate)
    if fitted:
        settings |= fitted.options or {}
        cautions += overruled([fitted], dict(fit_options))
    result = Coverage(settings, tally, (), tuple(cautions), intervals)
    result = replace(result, notes=(*headline(result), *notes))
    result._announce(out)
    return result


def _open(truth: Fit | ModelLike) -> Fit | ModelSpec:
    if isinstance(truth, Fit):
        return truth
    saved = isinstance(truth, str | os.PathLike) and os.fspath(truth).endswith(".nc")
    return load(str(truth)) if saved else load_model(truth)


def _fitted_truths(
    source: Fit | ModelSpec, scheme: str, seeds: list[int], vary: bool
) -> list[Truth]:
    try:
        fit = source if isinstance(source, Fit) else fixed_fit(source)
    except InputError as error:
        raise InputError(
            f"{error} Or draw the truths from its priors, with {option('prior', True)}."
        ) from None
    known = Truth.of(fit, scheme)
    if not vary:
        return [known] * len(seeds)
    if len(fit.draws) == 1:
        raise InputError(
            f"Only a Bayesian fit has draws to vary the truth by. Leave out {option('vary', True)}."
        )
    return [replace(known, values=fit.draws.values[[own % len(fit.draws)]]) for own in seeds]


def _assumed_scheme(spec: ModelSpec, sampling: FitOptions) -> str:
    from bayes_spot.inference.methods import choose_likelihood

    return choose_likelihood(spec, as_settings(sampling)).scheme


def _trial(
    truth: Truth, days: int, plant: Plant, sampling: FitOptions, seed: int, fitted: Candidate | None
) -> Json:
    truth = truth.levelled(days, derive_seed(seed, 0))
    prices = truth.simulate(days, derive_seed(seed, 0))
    spec, build, _ = fitted or Candidate(truth.model_for(prices))
    fit = refit(prices, spec, truth.price_map.calendar, sampling, seed, build)
    true_values = named_values(truth.from_origin(fit.price_map.origin).draws)
    found = named_values(fit.draws)
    quantities = {key: (true_values[key][0], x) for key, x in found.items() if key in true_values}

    history = History(prices, truth.price_map.calendar)
    runs = plan(fit, plant, None, horizons="1y", paths=_PATHS, seed=derive_seed(seed, 3), threads=1)
    strip = runs.forecast.strip
    settings = SimulationSettings(scheme=truth.scheme)
    simulator = make_simulator(truth.draws, history, strip.dates, settings)
    book = Settlement.of(
        as_book(plant),
        strip,
        lambda: simulator.simulate(_TRAINING_PATHS, derive_seed(seed, 1), threads=1),
    )
    blocks = simulator.map(book.present_values, simulator.spread(_PATHS), derive_seed(seed, 2), 1)
    _, true_var, _ = figures(np.concatenate(list(blocks))[:, 0], runs.settings.level)
    quantities[VAR, "risk"] = (true_var, runs.longest.given["var", 0].sample)

    rows = []
    rng = np.random.default_rng([seed, 4])
    for (name, kind), (true, draws) in quantities.items():
        lower, median, upper = np.quantile(draws, INTERVAL, method="hazen")
        rank = randomised_pit(draws, true, rng.random())
        row = {"parameter": name, "kind": kind, "truth": true, "rank": rank}
        rows.append(row | {"lower": lower, "median": median, "upper": upper})
    return {"rows": rows, "fit": vars(fit.diagnostics)}
