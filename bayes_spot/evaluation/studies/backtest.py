"""Would the plant's VaR have held? Rolling forecasts of its payoff, against three baselines."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from bayes_spot.errors import InputError, reject_unknown
from bayes_spot.evaluation.parallel.workers import Runner
from bayes_spot.evaluation.studies import baselines, rolling, scores
from bayes_spot.evaluation.studies.study import Study, Tally, require_some, short_chains
from bayes_spot.files import PathLike
from bayes_spot.prices.history import History
from bayes_spot.process.catalog import DEFAULT_MODEL, ModelLike, load_model
from bayes_spot.risk.estimators.measures import figures
from bayes_spot.risk.positions.plant import Plant
from bayes_spot.risk.settings import RiskSettings
from bayes_spot.settings import require_whole
from bayes_spot.simulation.paths import PricePaths

FORECASTERS = ("bayes", "classical", "historical", "var-garch")
_FIRST = 750
_LEAST_WINDOWS = 6
_FEW_EXCEEDANCES = 5
_DRAWS = 250


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Study):
    """The result of `backtest`. `forecasts` has a row for each forecaster and origin."""

    forecasts: pd.DataFrame
    name: ClassVar[str] = "backtest"

    def summary(self) -> pd.DataFrame:
        """Scores and tests by forecaster, over the origins that all of them reached.

        The `dm_` columns test the first forecaster's CRPS less this one's: below zero, it won.
        """
        groups = dict(list(rolling.common_origins(self.forecasts).groupby("model", sort=False)))
        first = next(iter(groups.values()))
        rows = {name: self._judge(rows, first) for name, rows in groups.items()}
        table = pd.DataFrame.from_dict(rows, orient="index")
        return table.reindex(self.settings["forecasters"]).rename_axis("model")

    def _judge(self, rows: pd.DataFrame, first: pd.DataFrame) -> dict[str, float]:
        exceeded, pit = rows["exceeded"].to_numpy(bool), rows["pit"].to_numpy()
        expected = rows["exceedance_probability"].mean()
        independence, conditional = scores.christoffersen(exceeded, expected)
        tail = pit if self.settings["position"] == "short" else 1 - pit
        found = {
            "windows": len(rows),
            "crps": rows["crps"].mean(),
            "quantile_loss": rows["quantile_loss"].mean(),
            "coverage_50": np.mean(abs(pit - 0.5) <= 0.25),
            "coverage_90": np.mean(abs(pit - 0.5) <= 0.45),
            "exceedances": exceeded.sum(),
            "exceedance_rate": exceeded.mean(),
            "expected_rate": expected,
            "kupiec_p": scores.kupiec(exceeded, expected),
            "independence_p": independence,
            "christoffersen_p": conditional,
            "es_p": scores.shortfall_test(tail, self.settings["level"]),
        }
        if rows is not first:
            test = scores.diebold_mariano(first["crps"].to_numpy() - rows["crps"].to_numpy())
            found |= {"dm_difference": test.mean, "dm_se": test.se, "dm_p": test.p_value}
        return found

    def _figures(self) -> dict[str, Any]:
        return {"models": self.summary().to_dict("index")}

    def _rows(self) -> pd.DataFrame:
        return self.forecasts


def backtest(
    prices: pd.DataFrame | PathLike,
    plant: Plant | None = None,
    *,
    model: ModelLike = DEFAULT_MODEL,
    forecasters: Sequence[str] = FORECASTERS,
    horizon: int = 21,
    first: int | None = None,
    refit_every: int = 12,
    window: int | None = None,
    level: float = 0.95,
    position: str = "short",
    paths: int = 4000,
    calendar: str = "weekdays",
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    out: PathLike | None = None,
    progress: bool = True,
    **fit_options: Any,
) -> Backtest:
    """Forecast the plant's payoff over successive windows, each from the prices before it.

    Args:
        prices: a table with a date index and the columns `gas` and `power`, or a file of one.
        plant: one without commitment limits; by default `Plant()`.
        model: what the forecaster "bayes" fits.
        forecasters: any of "bayes", "classical", "historical" and "var-garch".
        horizon: trading days in a window. Windows do not overlap.
        first: trading days before the first window: 750, or down to 300 in a short history.
        refit_every: origins between fits. The hidden state is updated at every origin.
        window: the most trading days that "bayes" is fitted to; by default, all so far.
        level: of the VaR and ES.
        position: "short" loses when the payoff is high, and "long" when it is low.
        paths: simulated for each forecast.
        calendar: "weekdays" or "all-days".
        seed: the same seed gives the same results, wherever the work runs.
        workers: local processes; by default, one a core. With 1, all runs in this process.
        scheduler: the address of a Dask scheduler, to use instead.
        out: a folder for the results. A study that was interrupted resumes from it.
        progress: report progress on standard error.
        **fit_options: for `fit`, such as `method`. Chains default to 2 × 250 after 200.
    """
    plant = rolling.daily_plant(plant)
    risk = RiskSettings(level=level, position=position, paths=paths, seed=seed)
    runner, sampling = Runner(workers, scheduler, out, progress), short_chains(fit_options, _DRAWS)
    require_whole(seed, "The seed", 0)
    require_whole(horizon, "horizon", 1)
    require_whole(refit_every, "refit_every", 1)
    if window is not None:
        require_whole(window, "window", rolling.LEAST_TRAINING)
    names = list(dict.fromkeys([forecasters] if isinstance(forecasters, str) else forecasters))
    reject_unknown(names or [""], FORECASTERS, "forecaster")

    spec, history = load_model(model), rolling.load_history(prices, calendar)
    first = _first_origin(history, first, horizon)
    schedule = rolling.Schedule(first, horizon, horizon, refit_every, paths, seed)
    known: dict[str, rolling.ModelForecaster | rolling.Baseline] = {
        "bayes": rolling.ModelForecaster(spec, sampling, window),
        "classical": rolling.ModelForecaster(
            load_model("cross-commodity"),
            {"method": "classical"},
            round(baselines.YEARS * history.calendar.steps_a_year),
        ),
        "historical": baselines.Historical(),
        "var-garch": baselines.VarGarch(),
    }
    scorer = PayoffScorer(plant, level, risk.sign)
    tasks = schedule.tasks(history, {name: known[name] for name in names}, scorer)
    outcomes = runner.run(tasks, "Backtest")
    require_some(outcomes)
    forecasts, fits = rolling.gather(outcomes)

    tally = Tally.count(outcomes, fits)
    settings: dict[str, Any] = {
        "model": spec.name,
        "forecasters": names,
        "plant": plant.describe(),
        "window": window,
    }
    settings |= {"level": level, "position": position, "calendar": calendar}
    result = Backtest(
        settings | asdict(schedule) | sampling,
        tally,
        _describe(history, schedule, forecasts, risk),
        (
            *tally.problems("Their windows are left out for every forecaster."),
            *_idle_caution(forecasts),
            *history.warnings,
        ),
        forecasts,
    )
    result._announce(out)
    return result


@dataclass(frozen=True)
class PayoffScorer:
    """Scores a forecast of the plant's undiscounted payoff. `sign` turns a payoff into a loss."""

    plant: Plant
    level: float
    sign: int

    def __call__(self, paths: PricePaths, realised: PricePaths, past: History, seed: int) -> dict:
        """VaR and ES are losses beyond the value; `threshold` is the payoff at the VaR."""
        sample, outcome, days = rolling.payoffs(self.plant, paths, realised)
        value, var, es = figures(sample, self.level, self.sign)
        losses, loss = self.sign * sample, self.sign * outcome
        limit = np.quantile(losses, self.level, method="inverted_cdf")
        uniform = np.random.default_rng([seed, 4]).random()
        return {
            "days": days,
            "realised": outcome,
            "value": value,
            **dict(zip(("q05", "q50", "q95"), np.quantile(sample, [0.05, 0.5, 0.95]), strict=True)),
            "var": var,
            "es": es,
            "threshold": self.sign * limit,
            "exceeded": loss > limit,
            # Less than 1 - level if the VaR sits on an atom, as a long position's does at zero.
            "exceedance_probability": ((losses > limit).sum() + 0.5) / (len(losses) + 1),
            "pit": scores.randomised_pit(sample, outcome, uniform),
            "crps": scores.crps(sample, outcome),
            "quantile_loss": scores.quantile_loss(limit, loss, self.level),
        }


def _first_origin(history: History, first: int | None, horizon: int) -> int:
    days = len(history.dates)
    if first is None:
        first = max(min(_FIRST, days - 2 * _LEAST_WINDOWS * horizon), rolling.LEAST_TRAINING)
    require_whole(first, "first", rolling.LEAST_TRAINING)
    if days < (needed := first + _LEAST_WINDOWS * horizon):
        raise InputError(
            f"The history is too short to backtest: it has {days} trading days, and {first} to fit "
            f"and {_LEAST_WINDOWS} windows of {horizon} take {needed}. Give more prices."
        )
    return first


def _describe(
    history: History, schedule: rolling.Schedule, forecasts: pd.DataFrame, risk: RiskSettings
) -> tuple[str, ...]:
    windows = rolling.common_origins(forecasts).drop_duplicates("origin")
    notes = [
        f"{len(windows)} windows of {schedule.horizon} trading days, from origins "
        f"{windows['origin'].min():%F} to {windows['origin'].max():%F}. VaR and ES are at "
        f"{100 * risk.level:g}% for the {risk.position} position, undiscounted."
    ]
    if missing := (schedule.horizon - windows["days"]).sum():
        notes.append(f"Days without both prices, left out of forecast and outcome: {missing}.")
    if empty := len(schedule.origins(history)) - len(schedule.scorable(history)):
        notes.append(f"Windows skipped because no day has both prices: {empty}.")
    if (expected := len(windows) * (1 - risk.level)) < _FEW_EXCEEDANCES:
        notes.append(f"Only {expected:.1f} exceedances are due, so their tests have little power.")
    return tuple(notes)


def _idle_caution(forecasts: pd.DataFrame) -> list[str]:
    idle = (forecasts.drop_duplicates("origin")["realised"] == 0).mean()
    text = (
        f"The plant earned nothing in {idle:.0%} of the windows, so they test little. "
        "Check that the heat rate and the cost suit the prices' units."
    )
    return [text] if idle > 0.5 else []
