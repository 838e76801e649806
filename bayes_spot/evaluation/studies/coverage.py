"""Do the intervals cover? Histories simulated from known parameters, each fitted afresh."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from typing import ClassVar, Unpack

import numpy as np
import pandas as pd

from bayes_spot.errors import InputError
from bayes_spot.evaluation.parallel.tasks import Task, derive_seed
from bayes_spot.evaluation.parallel.workers import Runner
from bayes_spot.evaluation.studies.study import (
    FitOptions,
    Json,
    Study,
    Tally,
    checked_plant,
    refit,
    require_some,
    short_chains,
)
from bayes_spot.evaluation.studies.truth import Truth, named_values
from bayes_spot.files import PathLike
from bayes_spot.prices.history import MIN_DAYS, History
from bayes_spot.process.catalog import ModelLike
from bayes_spot.process.draws import Draws
from bayes_spot.results.fit import Fit, load
from bayes_spot.results.fixed import fixed_fit
from bayes_spot.risk.estimators.conditional import INTERVAL, conditional_risk
from bayes_spot.risk.estimators.measures import figures
from bayes_spot.risk.positions.book import Book
from bayes_spot.risk.positions.plant import Plant
from bayes_spot.risk.positions.strip import Strip
from bayes_spot.risk.settings import RiskSettings
from bayes_spot.settings import Settings, require_whole
from bayes_spot.simulation.continuation import make_simulator
from bayes_spot.simulation.simulator import Simulator

VAR = "VaR, 1 year"
_PROB = round(INTERVAL[-1] - INTERVAL[0], 6)
_DRAWS = 400
_TRUE_PATHS, _TRAINING_PATHS = 40_000, 4000


@dataclass(frozen=True, eq=False, repr=False)
class Coverage(Study):
    """The result of `coverage`. `intervals` has a row for each history and quantity.

    A quantity's kind is "sampled", "derived" (such as alpha) or "risk" (the VaR).
    """

    intervals: pd.DataFrame
    name: ClassVar[str] = "coverage"

    def summary(self) -> pd.DataFrame:
        """By quantity: coverage with its binomial error, the side of the misses, and the width.

        `truth` and `width` are medians over the histories.
        """
        rows = self.intervals
        groups = rows.assign(
            too_low=rows["upper"] < rows["truth"],
            too_high=rows["lower"] > rows["truth"],
            width=rows["upper"] - rows["lower"],
        ).groupby("parameter", sort=False)
        share = groups["covered"].mean()
        return pd.DataFrame(
            {
                "kind": groups["kind"].first(),
                "coverage": share,
                "se": np.sqrt(share * (1 - share) / groups.size()),
                **groups[["too_low", "too_high"]].mean(),
                **groups[["truth", "width"]].median(),
            }
        )

    def _figures(self) -> Json:
        table, rows = self.summary(), self.intervals
        kinds = {
            kind: table[table["kind"] == kind].drop(columns="kind").to_dict("index")
            for kind in ("sampled", "derived", "risk")
        }
        worst = min(kinds["sampled"], key=lambda name: kinds["sampled"][name]["coverage"])
        # One history's parameters miss together, so the mean's error is taken across histories.
        each = rows[rows["kind"] == "sampled"].groupby("history")["covered"].mean()
        var = rows[rows["kind"] == "risk"]
        relative = ((var["upper"] - var["lower"]) / var["truth"].abs()).median()
        return {
            "histories": len(each),
            "mean_coverage": each.mean(),
            "mean_coverage_se": each.sem(),
            "min_coverage": kinds["sampled"][worst]["coverage"],
            "worst_parameter": worst,
            "var": kinds["risk"][VAR] | {"relative_width": relative},
            "parameters": kinds["sampled"],
            "derived": kinds["derived"],
        }

    def _rows(self) -> pd.DataFrame:
        return self.intervals


def coverage(
    truth: Fit | ModelLike = "paper",
    plant: Plant | None = None,
    *,
    histories: int = 100,
    days: int = 1400,
    vary: bool = False,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    out: PathLike | None = None,
    progress: bool = True,
    **fit_options: Unpack[FitOptions],
) -> Coverage:
    """Measure how often 90% intervals hold the true parameters, and the true 1-year VaR.

    Args:
        truth: a fit or its `.nc` file, whose point estimate is taken as true, or a fixed model.
        plant: whose VaR is tested, at 95% for the short position; by default `Plant()`.
        histories: how many to simulate and fit. A later run with more reuses those under `out`.
        days: trading days in each.
        vary: take each history's truth from a posterior draw of its own. A parameter that the data
            hardly move has its point estimate in the middle of its prior, and so is always covered.
        seed, workers, scheduler, out, progress: as for `backtest`.
        **fit_options: for `fit`, such as `method` or `adjust`. Chains default to 2 × 400 after
            200, and the method to that of the fit.
    """
    plant, runner = checked_plant(plant), Runner(workers, scheduler, out, progress)
    require_whole(histories, "histories", 2)
    require_whole(days, "days", MIN_DAYS)
    require_whole(seed, "The seed", 0)
    source = _open(truth)
    if source.method not in ("fixed", "classical"):
        fit_options.setdefault("method", source.method)
    sampling = short_chains(fit_options, _DRAWS)
    if sampling["method"] == "classical":
        raise InputError("The classical method gives no intervals. Choose a Bayesian method.")
    if vary and len(source.draws) == 1:
        raise InputError("Only a Bayesian fit has draws to vary the truth by. Leave out --vary.")
    known = Truth.of(source, _assumed_scheme(source, sampling))

    def task(i: int) -> Task:
        own = derive_seed(seed, i)
        values = source.draws.values[[own % len(source.draws)]] if vary else known.values
        truth = replace(known, values=values)
        return Task(f"history {i}", _trial, (truth, days, plant, sampling, own))

    tasks = [task(i) for i in range(histories)]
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
        "truth": source.spec.name,
        "histories": histories,
        "days": days,
        "prob": _PROB,
    }
    settings |= {"plant": plant.describe(), "scheme": known.scheme, "seed": seed, "vary": vary}
    result = Coverage(settings | sampling, tally, (), (*tally.problems(fate),), intervals)
    result = replace(result, notes=_headline(result))
    result._announce(out)
    return result


def _open(truth: Fit | ModelLike) -> Fit:
    if isinstance(truth, Fit):
        return truth
    saved = isinstance(truth, str | os.PathLike) and os.fspath(truth).endswith(".nc")
    return load(str(truth)) if saved else fixed_fit(truth)


def _assumed_scheme(source: Fit, sampling: FitOptions) -> str:
    from bayes_spot.inference.methods import choose_likelihood

    return choose_likelihood(source.spec, Settings(0, **sampling)).scheme


def _trial(truth: Truth, days: int, plant: Plant, sampling: FitOptions, seed: int) -> Json:
    prices = truth.simulate(days, derive_seed(seed, 0))
    fit = refit(prices, truth.model_for(prices), truth.price_map.calendar, sampling, seed)
    true_values = named_values(truth.draws)
    quantities = {key: (true_values[key][0], x) for key, x in named_values(fit.draws).items()}

    history = History(prices, truth.price_map.calendar)
    risk, streams = RiskSettings(), [derive_seed(seed, k) for k in (1, 2, 3)]
    strip = Strip.over(("1y",), history.dates[-1], history.calendar, risk.rate)

    def prepare(draws: Draws) -> tuple[Simulator, Book]:
        simulator = make_simulator(draws, history, strip.dates, scheme=truth.scheme)
        return simulator, Book.of(
            plant, strip, lambda: simulator.simulate(_TRAINING_PATHS, streams[0], threads=1)
        )

    simulator, book = prepare(truth.draws)
    blocks = simulator.map(book.present_values, simulator.spread(_TRUE_PATHS), streams[1], 1)
    _, true_var, _ = figures(np.concatenate(list(blocks))[:, 0], risk.level)
    simulator, book = prepare(fit.draws)
    given = conditional_risk(simulator, book.present_values, seed=streams[2], threads=1)
    quantities[VAR, "risk"] = (true_var, given.var[:, 0])

    rows = []
    for (name, kind), (true, draws) in quantities.items():
        lower, median, upper = np.quantile(draws, INTERVAL, method="hazen")
        row = {"parameter": name, "kind": kind, "truth": true, "rank": np.mean(draws < true)}
        rows.append(row | {"lower": lower, "median": median, "upper": upper})
    return {"rows": rows, "fit": vars(fit.diagnostics)}


def _headline(result: Coverage) -> tuple[str, ...]:
    found, tally = result._figures(), result.tally
    var = found["var"]
    return (
        f"{_PROB:.0%} intervals of {result.settings['method']}"
        f"{'' if result.settings['adjust'] else ', unadjusted,'} on {found['histories']} histories "
        f"of {result.settings['days']:,} days ({len(tally.failures)} more failed, and "
        f"{tally.unconverged} did not converge).",
        f"Sampled parameters: mean coverage {found['mean_coverage']:.3f} ± "
        f"{found['mean_coverage_se']:.3f}; lowest {found['min_coverage']:.2f}, "
        f"for {found['worst_parameter']}.",
        f"1-year VaR: coverage {var['coverage']:.2f} ± {var['se']:.2f}; the median interval is "
        f"{var['relative_width']:.2f} times as wide as the true VaR.",
    )
