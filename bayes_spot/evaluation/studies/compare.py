"""Which model do the data support? Models ranked on later prices that they were not fitted to."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import ClassVar, Unpack

import numpy as np
import pandas as pd

from bayes_spot.errors import InputError
from bayes_spot.evaluation.parallel.tasks import Task
from bayes_spot.evaluation.parallel.workers import Runner
from bayes_spot.evaluation.studies import rolling
from bayes_spot.evaluation.studies.scoring import scores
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
from bayes_spot.process.catalog import ModelLike, load_model
from bayes_spot.process.spec import ModelSpec
from bayes_spot.risk.positions.plant import Plant
from bayes_spot.risk.settings import Horizons, RiskSettings, horizon_labels
from bayes_spot.settings import require_whole
from bayes_spot.simulation.paths import PricePaths

MODELS = ("cross-commodity", "independent", "gaussian")
LEADS = (1, 5, 21)
_PARTS = [f"lead_{lead}" for lead in LEADS]
_HELD_BACK, _LEAST_HELD_BACK = 0.4, 100
_KNEE = 0.25  # Of the median price.
_DRAWS = 400


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Study):
    """The result of `compare`.

    `scores` has a row for each model and origin. `risk` has each model's value, VaR and ES by
    horizon, from a fit to the whole history.
    """

    scores: pd.DataFrame
    risk: pd.DataFrame
    name: ClassVar[str] = "compare"

    @property
    def best(self) -> str:
        """The model with the lowest score. See `summary` for whether its lead is significant."""
        return self.summary().index[0]

    def summary(self) -> pd.DataFrame:
        """The models, best first, with how far each is `behind` the best, and its value and VaR.

        `se` and `p_value` are those of `behind`, and allow for serial dependence.
        """
        rows = rolling.common_origins(self.scores)
        series = rows.pivot(index="origin", columns="model", values="score").dropna()
        ranked = series.mean().sort_values()
        overlap = max(LEADS) // self.settings["step"]
        tests = {
            name: scores.diebold_mariano((series[name] - series[ranked.index[0]]).values, overlap)
            for name in ranked.index[1:]
        }
        table = pd.DataFrame({"score": ranked, "behind": ranked - ranked.iloc[0]})
        table["se"] = pd.Series({name: test.se for name, test in tests.items()}, dtype=float)
        table["p_value"] = pd.Series({name: x.p_value for name, x in tests.items()}, dtype=float)
        table = table.join(rows.groupby("model")[[*_PARTS, "payoff_crps"]].mean())
        table = table.reindex(list(dict.fromkeys([*table.index, *self.settings["models"]])))
        for horizon, risk in self.risk.set_index("model").groupby("horizon", sort=False):
            table = table.join(risk[["value", "var"]].add_suffix(f"_{horizon}"))
        return table.rename_axis("model")

    def _figures(self) -> Json:
        models = self.summary().loc[:, :"payoff_crps"].to_dict("index")
        for name, found in models.items():
            found["risk"] = self.risk[self.risk["model"] == name].iloc[:, 1:].to_dict("records")
        return {"best": self.best, "models": models}

    def _rows(self) -> pd.DataFrame:
        return self.scores


def compare(
    prices: pd.DataFrame | PathLike,
    models: Sequence[ModelLike] | Mapping[str, ModelLike] = MODELS,
    *,
    plant: Plant | None = None,
    horizons: Horizons | None = RiskSettings.horizons,
    first: int | None = None,
    step: int = 2,
    refit_every: int = 126,
    paths: int = 1000,
    calendar: str = "weekdays",
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    out: PathLike | None = None,
    progress: bool = True,
    **fit_options: Unpack[FitOptions],
) -> Comparison:
    """Rank models by their joint forecasts of gas and power, 1, 5 and 21 trading days ahead.

    Args:
        prices: a table with a date index and the columns `gas` and `power`, or a file of one.
        models: names, TOML files or specifications; or a mapping from labels to them.
        plant: for the value and VaR beside the scores; by default `Plant()`.
        horizons: of the value and VaR. None leaves them out, and saves a fit for each model.
        first: trading days before the first forecast. By default the last 40% are held back.
        step: trading days between origins.
        refit_every: origins between fits. The hidden state is updated at every origin.
        paths: simulated for each forecast.
        calendar, seed, workers, scheduler, out, progress: as for `backtest`.
        **fit_options: for `fit`, such as `method`. Chains default to 2 × 400 after 200.
    """
    specs, plant = _named(models), checked_plant(plant)
    labels = () if horizons is None else horizon_labels(horizons)
    runner, sampling = Runner(workers, scheduler, out, progress), short_chains(fit_options, _DRAWS)
    require_whole(seed, "The seed", 0)
    require_whole(step, "step", 1)
    require_whole(refit_every, "refit_every", 1)
    require_whole(paths, "paths", 100)
    history = rolling.load_history(prices, calendar)
    first = _first_origin(history, first)
    schedule = rolling.Schedule(first, step, (max(LEADS),), refit_every, paths, seed)

    forecasters = {name: rolling.ModelForecaster(spec, sampling) for name, spec in specs.items()}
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
    valued = [outcome.value for outcome in outcomes[len(tasks) :] if outcome.error is None]
    columns = ["model", "horizon", "value", "var", "var_lower", "var_upper", "es"]
    risk = pd.DataFrame([row for found in valued for row in found["rows"]], columns=columns)

    tally = Tally.count(outcomes, fits + [found["fit"] for found in valued])
    origins = rolling.common_origins(table)["origin"]
    notes = (
        f"Lower scores are better. {origins.nunique()} origins, {origins.min():%F} to "
        f"{origins.max():%F}, each forecast from earlier prices alone.",
    )
    cautions = (
        *tally.problems("Their origins are left out for every model."),
        *(text for found in valued for text in found["warnings"]),
        *history.warnings,
    )
    settings: Json = {"models": list(specs), "plant": plant.describe(), "calendar": calendar}
    settings["horizon"] = max(LEADS)
    result = Comparison(settings | asdict(schedule) | sampling, tally, notes, cautions, table, risk)
    result = replace(result, notes=(_verdict(result.summary()), *notes))
    result._announce(out)
    return result


@dataclass(frozen=True)
class JointScorer:
    """The scaled CRPS of gas, of power, and of their sum and difference, at each lead.

    Prices are taken as soft logarithms, in units of their usual change over that lead. The sum and
    the difference are what show a wrong dependence, to which the energy score is nearly blind.
    """

    plant: Plant

    def __call__(
        self, paths: PricePaths, realised: PricePaths, past: History, seed: int
    ) -> rolling.Row:
        """A lead whose day lacks a price has no score, for any model."""
        knee = _KNEE * np.nanmedian(np.abs(past.values), axis=1)
        seen = np.arcsinh(past.values.T / knee)
        sample, (outcome,) = (
            np.arcsinh(np.stack([x.gas, x.power], axis=-1) / knee) for x in (paths, realised)
        )
        found = {}
        for part, lead in zip(_PARTS, LEADS, strict=True):
            usual = np.nanmean(np.abs(seen[lead:] - seen[:-lead]), axis=0)
            directions = np.array([[1, 0], [0, 1], [1, 1], [1, -1]]) / usual
            pairs = zip(
                directions @ sample[:, lead - 1].T, directions @ outcome[lead - 1], strict=True
            )
            found[part] = np.mean([scores.scaled_crps(*pair) for pair in pairs])
        score = np.nansum(list(found.values())) / len(LEADS)
        payoff_crps = np.nan
        if not self.plant.needs_training:
            payoff_crps = scores.crps(*rolling.payoffs(self.plant, paths, realised)[:2])
        return {"score": score, **found, "payoff_crps": payoff_crps}


def _value(
    name: str,
    model: rolling.ModelForecaster,
    history: History,
    plant: Plant,
    horizons: Horizons,
    seed: int,
) -> Json:
    fit = refit(history.prices, model.spec, history.calendar, model.sampling, seed)
    risk = fit.risk(plant, horizons=horizons, seed=seed, threads=1)
    rows = [
        [name, x.horizon, x.value.mean, x.var.predictive, x.var.lower, x.var.upper, x.es.predictive]
        for x in risk.horizons
    ]
    # The tally speaks for the short chains, and the history for the prices.
    known = (*fit.diagnostics.problems, *(fit.history.warnings if fit.history else ()))
    cautions = [f"{name}: {text}" for text in risk.warnings if text not in known]
    return {"rows": rows, "fit": vars(fit.diagnostics), "warnings": cautions}


def _named(models: Sequence[ModelLike] | Mapping[str, ModelLike]) -> dict[str, ModelSpec]:
    if isinstance(models, str) or not isinstance(models, Sequence | Mapping) or len(models) < 2:
        raise InputError(
            "Give at least two models to compare, such as cross-commodity and gaussian."
        )
    if isinstance(models, Mapping):
        return {str(name): load_model(model) for name, model in models.items()}
    specs = {spec.name: spec for spec in map(load_model, models)}
    if len(specs) < len(models):
        raise InputError("Two of the models have the same name. Give each its own `name`.")
    return specs


def _first_origin(history: History, first: int | None) -> int:
    days = len(history.dates)
    if first is None:
        first = max(round(days * (1 - _HELD_BACK)), rolling.LEAST_TRAINING)
    require_whole(first, "first", rolling.LEAST_TRAINING)
    if days < first + _LEAST_HELD_BACK:
        raise InputError(
            f"The history is too short to compare models: it has {days} trading days, and needs "
            f"{first} to fit and {_LEAST_HELD_BACK} to hold back. Give more prices."
        )
    return first


def _verdict(table: pd.DataFrame) -> str:
    best, *others = table.dropna(subset="score").index
    if not others:
        return f"Only {best} could be scored."
    if close := [name for name in others if not table.loc[name, "p_value"] < 0.05]:
        return f"{best} scores best, but cannot be told from {' or '.join(close)} at the 5% level."
    return f"{best} scores best, and beats every other model at the 5% level."
