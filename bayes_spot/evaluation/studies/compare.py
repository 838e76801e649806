"""Which model do the data support? Models ranked on later prices that they were not fitted to."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, ClassVar, Unpack

import numpy as np
import pandas as pd

from bayes_spot.errors import InputError, option
from bayes_spot.evaluation.parallel.tasks import Task
from bayes_spot.evaluation.parallel.workers import Runner
from bayes_spot.evaluation.studies import rolling
from bayes_spot.evaluation.studies.own_models import Builder, Candidate, overruled
from bayes_spot.evaluation.studies.scoring import scores
from bayes_spot.evaluation.studies.scoring.joint import LEADS, PARTS, JointScorer, stacking_weights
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
from bayes_spot.files import PathLike
from bayes_spot.prices.history import History
from bayes_spot.process.specification.catalog import ModelLike
from bayes_spot.risk.positions.plant import Plant
from bayes_spot.risk.settings import Horizons, RiskSettings, horizon_labels
from bayes_spot.settings import (
    MOST_PATH_DAYS,
    SeedLike,
    require_product,
    require_size,
    require_whole,
    resolve_seed,
)

if TYPE_CHECKING:
    from arviz_stats.utils import ELPDDataLFO

type Models = Sequence[ModelLike | Builder] | Mapping[str, ModelLike | Builder]

MODELS = ("cross-commodity", "independent", "gaussian")
_HELD_BACK = 0.4
_LEAST_HELD_BACK = 100
_DRAWS = 400


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Study):
    """The result of `compare`.

    Attributes
    ----------
    weights : dict
        By model, the stacking weights: those of the mixture whose held-back forecasts score best.
        They sum to one, and can be given to `average`.
    stacked_score : float
        That mixture's score. It flatters a little, as the same forecasts chose the weights.
    scores : DataFrame
        A row for each model and origin.
    risk : DataFrame
        Each model's value, VaR and ES by horizon, from a fit to the whole history.
    settings, tally, notes, warnings
        What was asked for, how the fits went, what was done, and what needs attention.

    Examples
    --------
    >>> quick = dict(horizons=None, step=50, workers=1, progress=False)
    >>> list(bs.compare("prices.csv", ["paper", "paper-gaussian"], **quick).weights)
    ['paper', 'paper-gaussian']
    """

    scores: pd.DataFrame
    risk: pd.DataFrame
    weights: dict[str, float]
    stacked_score: float
    name: ClassVar[str] = "compare"

    @property
    def best(self) -> str:
        """The model with the lowest score. See `summary` for whether its lead is significant."""
        return self.summary().index[0]

    @property
    def elpd(self) -> dict[str, ELPDDataLFO]:
        """By model, the leave-future-out log score, in the form that `az.compare` takes.

        Each point is the log predictive density of the two prices on the day after an origin,
        given the prices until then. Higher is better. Nothing is in sample, so `p` is NaN.

        Examples
        --------
        >>> import arviz as az
        >>> quick = dict(horizons=None, step=50, workers=1, progress=False)
        >>> ranking = bs.compare("prices.csv", ["paper", "paper-gaussian"], **quick)
        >>> sorted(az.compare(ranking.elpd).index)
        ['paper', 'paper-gaussian']
        """
        from arviz_stats.utils import ELPDDataLFO  # Slow to import.

        settings = self.settings
        found = {}
        for name, points in self._by_origin("elpd").items():
            refits = np.arange(len(points))[:: settings["refit_every"]][1:]
            found[str(name)] = ELPDDataLFO(
                elpd=float(points.sum()),
                se=float(points.std(ddof=0) * np.sqrt(len(points))),
                p=np.nan,
                n_samples=settings["chains"] * settings["draws"],
                n_data_points=len(points),
                scale="log",
                warning=bool(self.tally.failures or self.tally.unconverged),
                good_k=None,
                elpd_i=points.rename("elpd_i").to_xarray(),
                forecast_horizon=1,
                min_observations=settings["first"],
                refits=settings["first"] + settings["step"] * refits,
                n_refits=len(refits),
            )
        return found

    def _by_origin(self, column: str) -> pd.DataFrame:
        """A column for each model, at the origins where all have that score."""
        rows = rolling.common_origins(self.scores)
        return rows.pivot(index="origin", columns="model", values=column).dropna()

    def summary(self) -> pd.DataFrame:
        """The models, best first, with how far each is `behind` the best, and its value and VaR.

        Returns
        -------
        DataFrame
            `se` and `p_value` are those of `behind`, and allow for serial dependence. `weight` is
            the stacking weight, and `elpd` the sum of the log scores.

        Examples
        --------
        >>> quick = dict(horizons=None, step=50, workers=1, progress=False)
        >>> ranking = bs.compare("prices.csv", ["paper", "paper-gaussian"], **quick)
        >>> float(ranking.summary().loc[ranking.best, "behind"])
        0.0
        """
        rows = rolling.common_origins(self.scores)
        series = self._by_origin("score")
        ranked = series.mean().sort_values()
        overlap = max(LEADS) // self.settings["step"]
        tests = {
            name: scores.diebold_mariano((series[name] - series[ranked.index[0]]).values, overlap)
            for name in ranked.index[1:]
        }
        table = pd.DataFrame({"score": ranked, "behind": ranked - ranked.iloc[0]})
        table["se"] = pd.Series({name: test.se for name, test in tests.items()}, dtype=float)
        table["p_value"] = pd.Series({name: x.p_value for name, x in tests.items()}, dtype=float)
        table = table.join(rows.groupby("model")[[*PARTS, "payoff_crps"]].mean())
        table.insert(table.columns.get_loc(PARTS[0]), "elpd", self._by_origin("elpd").sum())
        table = table.reindex(list(dict.fromkeys([*table.index, *self.settings["models"]])))
        table.insert(table.columns.get_loc("elpd"), "weight", pd.Series(self.weights))
        for horizon, risk in self.risk.set_index("model").groupby("horizon", sort=False):
            table = table.join(risk[["value", "var"]].add_suffix(f"_{horizon}"))
        return table.rename_axis("model")

    def _figures(self) -> Json:
        models = self.summary().loc[:, :"payoff_crps"].to_dict("index")
        for name, found in models.items():
            found["risk"] = self.risk[self.risk["model"] == name].iloc[:, 1:].to_dict("records")
        stacked = {"weights": self.weights, "stacked_score": self.stacked_score}
        return {"best": self.best, **stacked, "models": models}

    def _rows(self) -> pd.DataFrame:
        return self.scores


def compare(
    prices: pd.DataFrame | PathLike,
    models: Models = MODELS,
    *,
    plant: Plant | None = None,
    horizons: Horizons | None = RiskSettings.horizons,
    first: int | None = None,
    step: int = 2,
    refit_every: int = 126,
    paths: int = 1000,
    calendar: str = "weekdays",
    seed: SeedLike = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    out: PathLike | None = None,
    progress: bool = True,
    **fit_options: Unpack[FitOptions],
) -> Comparison:
    """Rank models by their joint forecasts of gas and power, 1, 5 and 21 trading days ahead.

    Parameters
    ----------
    prices : DataFrame or path
        A table with a date index and the columns `gas` and `power`, or a file of one.
    models : sequence or mapping
        Names, TOML files, specifications or functions; or a mapping from labels to them. A function
        takes a table of prices, and returns `build_model` of them with whatever you add to it.
    plant : Plant, optional
        For the value and VaR beside the scores. By default `Plant()`.
    horizons : str, sequence or None
        Of the value and VaR. None asks for the scores alone, and saves a fit for each model.
    first : int, optional
        Trading days before the first forecast. By default the last 40% are held back.
    step : int
        Trading days between origins.
    refit_every : int
        Origins between fits. The hidden state is updated at every origin.
    paths : int
        Simulated for each forecast.
    calendar, seed, workers, scheduler, out, progress
        As for `backtest`.
    **fit_options
        For `fit`, such as `method`. Chains default to 2 × 400 draws.

    Returns
    -------
    Comparison
        The ranking, the `weights` with which to average the models, and `elpd` for ArviZ.

    References
    ----------
    .. [1] Bolin and Wallin (2023). Local scale invariance and robustness of proper scoring rules.
       Statistical Science 38.
    .. [2] Yao, Vehtari, Simpson and Gelman (2018). Using stacking to average Bayesian predictive
       distributions. Bayesian Analysis 13.

    Examples
    --------
    >>> quick = dict(horizons=None, step=50, workers=1, progress=False)
    >>> ranking = bs.compare("prices.csv", ["paper", "paper-gaussian"], **quick)
    >>> round(sum(ranking.weights.values()), 6)
    1.0
    """
    plant = checked_plant(plant)
    labels = () if horizons is None else horizon_labels(horizons)
    runner = Runner(workers, scheduler, out, progress)
    sampling = short_chains(fit_options, _DRAWS)
    seed = resolve_seed(seed)
    require_whole(step, option("step"), 1)
    require_whole(refit_every, option("refit_every"), 1)
    require_size(paths, "paths", 100)
    require_product({"paths": paths, "days": max(LEADS)}, MOST_PATH_DAYS)
    history = rolling.load_history(prices, calendar)
    first = _first_origin(history, first)
    candidates = _named(models, history)
    specs = {name: x.spec for name, x in candidates.items()}
    schedule = rolling.Schedule(first, step, (max(LEADS),), refit_every, paths, seed)

    forecasters = {
        name: rolling.ModelForecaster(
            x.spec, sampling, updates=False, build=x.build, log_score=True
        )
        for name, x in candidates.items()
    }
    tasks = schedule.tasks(history, forecasters, JointScorer(plant))
    whole = rolling.until(history, len(history.dates))
    valuations = [
        Task(f"{name} on all prices", _value, (name, model, whole, plant, labels, seed))
        for name, model in forecasters.items()
        if labels
    ]
    outcomes = runner.run(tasks + valuations, "Comparison")
    require_some(outcomes[: len(tasks)])
    table, fits = rolling.gather(outcomes[: len(tasks)], ["prices"] * len(tasks))
    weights, stacked_score = stacking_weights(table, list(specs))
    del table["sketches"]
    valued = [outcome.value for outcome in outcomes[len(tasks) :] if outcome.error is None]
    columns = ["model", "horizon", "value", "var", "var_lower", "var_upper", "es"]
    risk = pd.DataFrame([row for found in valued for row in found["rows"]], columns=columns)

    tally = Tally.count(outcomes, fits + [found["fit"] for found in valued])
    origins = rolling.common_origins(table)["origin"]
    notes = (
        f"Lower scores are better. {origins.nunique()} origins, {origins.min():%F} to "
        f"{origins.max():%F}, each forecast from earlier prices alone.",
        f"Mixed by their stacking weights, the models score {stacked_score:.4g}, on the same "
        "origins that chose the weights.",
        *rolling.foresight(specs),
    )
    cautions = (
        *tally.problems("Their origins are left out for every model."),
        *(text for found in valued for text in found["warnings"]),
        *_impossible_days(table),
        *overruled(candidates.values(), dict(fit_options)),
        *history.warnings,
    )
    settings: Json = {"models": list(specs), "plant": plant.describe(), "calendar": calendar}
    settings["horizon"] = max(LEADS)
    result = Comparison(
        settings | asdict(schedule) | sampling,
        tally,
        notes,
        cautions,
        table,
        risk,
        weights,
        stacked_score,
    )
    result = replace(result, notes=(_verdict(result.summary()), *notes))
    result._announce(out)
    return result


def _value(
    name: str,
    model: rolling.ModelForecaster,
    history: History,
    plant: Plant,
    horizons: Horizons,
    seed: int,
) -> Json:
    fit = refit(history.prices, model.spec, history.calendar, model.sampling, seed, model.build)
    risk = fit.risk(plant, horizons=horizons, seed=seed, threads=1)
    rows = [
        [name, x.horizon, x.value.mean, x.var.predictive, x.var.lower, x.var.upper, x.es.predictive]
        for x in risk.horizons
    ]
    if len(fit.draws) == 1:  # A point estimate has no interval, not one of no width.
        rows = [[*before, np.nan, np.nan, es] for *before, _, _, es in rows]
    # The tally speaks for the short chains, and the history for the prices.
    known = (*fit.diagnostics.problems, *(fit.history.warnings if fit.history else ()))
    cautions = [f"{name}: {text}" for text in risk.warnings if text not in known]
    return {"rows": rows, "fit": vars(fit.diagnostics), "warnings": cautions}


def _named(models: Models, history: History) -> dict[str, Candidate]:
    if isinstance(models, str) or not isinstance(models, Sequence | Mapping) or len(models) < 2:
        raise InputError(
            "Give at least two models to compare, such as cross-commodity and gaussian."
        )
    given = models.values() if isinstance(models, Mapping) else models
    candidates = [Candidate.of(model, history.prices, history.calendar) for model in given]
    names = list(models) if isinstance(models, Mapping) else [x.spec.name for x in candidates]
    if len(set(map(str, names))) < len(models):
        raise InputError("Two of the models have the same name. Give each its own `name`.")
    return dict(zip(map(str, names), candidates, strict=True))


def _first_origin(history: History, first: int | None) -> int:
    days = len(history.dates)
    if first is None:
        first = max(round(days * (1 - _HELD_BACK)), rolling.LEAST_TRAINING)
    require_whole(first, option("first"), rolling.LEAST_TRAINING)
    if days < first + _LEAST_HELD_BACK:
        raise InputError(
            f"The history is too short to compare models: it has {days} trading days, and needs "
            f"{first} to fit and {_LEAST_HELD_BACK} to hold back. Give more prices."
        )
    return first


def _impossible_days(table: pd.DataFrame) -> list[str]:
    """A warning for each model whose plain logarithm met a price at or below zero."""
    logs = rolling.common_origins(table).pivot(index="origin", columns="model", values="elpd")
    counts = logs.dropna(how="all").isna().sum()
    return [
        f"{name} gave no probability at all to the prices after {count} of the origins. They are "
        "left out of every model's elpd, which flatters it. Give it a `softness`."
        for name, count in counts[counts > 0].items()
    ]


def _verdict(table: pd.DataFrame) -> str:
    best, *others = table.dropna(subset="score").index
    if not others:
        return f"Only {best} could be scored."
    close = [name for name in others if not table.loc[name, "p_value"] < 0.05]
    if close:
        return f"{best} scores best, but cannot be told from {' or '.join(close)} at the 5% level."
    return f"{best} scores best, and beats every other model at the 5% level."
