"""Forecasts from rolling origins, each made from the past alone and scored on what came next."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import batched
from typing import ClassVar, NamedTuple, Protocol

import numpy as np
import pandas as pd

from bayes_spot.errors import DataWarning, InputError
from bayes_spot.evaluation.parallel.tasks import Outcome, Task, derive_seed
from bayes_spot.evaluation.studies.own_models import Builder
from bayes_spot.evaluation.studies.study import FitOptions, Json, checked_plant, refit
from bayes_spot.files import PathLike
from bayes_spot.prices.calendar import get_calendar
from bayes_spot.prices.carbon import LEAST_WEEKS, weeks_quoted
from bayes_spot.prices.history import CARBON, History, make_history
from bayes_spot.prices.reader import read_prices
from bayes_spot.process.draws import Draws
from bayes_spot.process.price_map import PriceMap
from bayes_spot.process.specification.spec import ModelSpec
from bayes_spot.results.fit import Fit
from bayes_spot.risk.positions.plant import Plant
from bayes_spot.risk.positions.strip import first_days
from bayes_spot.simulation.continuation import make_simulator
from bayes_spot.simulation.log_score import last_log_density
from bayes_spot.simulation.paths import PricePaths
from bayes_spot.simulation.settings import SimulationSettings

type Row = dict[str, float | str | np.ndarray]

LEAST_TRAINING = 300  # Trading days: what a fit needs, and room for holidays.
PLUG_IN = "plug-in"
_PATHS_A_DRAW = 32


class Forecast(NamedTuple):
    """Price paths, the fit behind them if there is one, and any paths at its point estimate."""

    paths: PricePaths
    fit: Fit | None = None
    plug_in: PricePaths | None = None


class Baseline(Protocol):
    """A forecaster that starts afresh at every origin.

    One that replays past windows is asked `one_horizon_at_a_time`, since a long horizon's paths
    would cost a short one its latest windows.
    """

    one_horizon_at_a_time: ClassVar[bool]

    def __call__(self, past: History, dates: pd.DatetimeIndex, paths: int, seed: int) -> Forecast:
        """Paths on `dates`, the trading days that follow the past."""


class Scorer(Protocol):
    """Judges one forecast."""

    def __call__(self, paths: PricePaths, realised: PricePaths, past: History, seed: int) -> Row:
        """Named numbers. `realised` is one path, with NaN where there was no price."""


@dataclass(frozen=True, eq=False)
class ModelForecaster:
    """A forecaster that fits a model to at most `window` days, and keeps the fit for a while.

    It `updates` the fit at each origin as an analyst would. Without that the paths are the same,
    and the checks of the new prices are spared, which cost more than a short forecast does.
    With `plug_in`, the same fit forecasts from its point estimate too. A user's function may
    `build` the model. With `log_score`, each origin gets the log density of the next day's prices.
    """

    spec: ModelSpec
    sampling: FitOptions
    window: int | None = None
    updates: bool = True
    plug_in: bool = False
    build: Builder | None = None
    log_score: bool = False
    one_horizon_at_a_time: ClassVar[bool] = False

    def __call__(
        self, past: History, dates: pd.DatetimeIndex, paths: int, seed: int, fit: Fit | None = None
    ) -> Forecast:
        """Paths from the hidden state on the past's last day. An earlier `fit` is reused."""
        window = recent(past, self.window)
        # A plain logarithm cannot take the first price near zero, so that forces a new fit.
        positive = PriceMap.for_history(self.spec, window).positive
        if fit is None or (fit.price_map.positive & ~positive).any():
            fit = refit(
                _fittable(window), self.spec, past.calendar, self.sampling, seed, self.build
            )
        count = min(len(fit.draws), max(paths // _PATHS_A_DRAW, 1))
        chosen = np.random.default_rng([seed, 3]).choice(len(fit.draws), count, replace=False)
        known = fit.update(past, as_of=past.dates[-1]).history if self.updates else past
        settings = SimulationSettings(scheme=fit.scheme)

        def simulate(draws: Draws) -> PricePaths:
            simulator = make_simulator(draws, known, dates, settings)
            return simulator.simulate(paths, seed, threads=1)

        at_point = simulate(fit.draws.point()) if self.plug_in else None
        return Forecast(simulate(fit.draws.take(chosen)), fit, at_point)


@dataclass(frozen=True)
class Schedule:
    """The first origin comes after `first` trading days, and then one every `step`."""

    first: int
    step: int
    horizons: tuple[int, ...]
    refit_every: int
    paths: int
    seed: int

    def origins(self, history: History) -> range:
        """How many days are known at each origin that has a whole window after it."""
        return range(self.first, len(history.dates) - min(self.horizons) + 1, self.step)

    def scorable(self, history: History) -> dict[int, list[int]]:
        """By origin, the horizons whose window is whole and has a day with both prices."""
        priced = history.spot.notna().all(axis=1).to_numpy()
        found = {}
        for day in self.origins(history):
            ahead = priced[day:]
            horizons = [x for x in self.horizons if x <= len(ahead) and ahead[:x].any()]
            if horizons:
                found[day] = horizons
        return found

    def tasks(
        self,
        history: History,
        forecasters: Mapping[str, ModelForecaster | Baseline],
        scorer: Scorer,
    ) -> list[Task]:
        """One task for each forecaster and each run of origins that share a fit."""
        tasks = []
        for name, forecaster in forecasters.items():
            parts = {name: self}
            if forecaster.one_horizon_at_a_time and self.horizons[1:]:
                parts = {
                    f"{name} over {x} days": replace(self, horizons=(x,)) for x in self.horizons
                }
            for label, part in parts.items():
                for run in batched(part.scorable(history).items(), self.refit_every):
                    seen = until(history, max(day + max(horizons) for day, horizons in run))
                    arguments = name, forecaster, scorer, seen, dict(run), self.paths, self.seed
                    origin = history.dates[run[0][0] - 1]
                    tasks.append(Task(f"{label} from {origin:%F}", _roll, arguments))
        return tasks


def load_history(
    prices: pd.DataFrame | PathLike, calendar: str, carbon: pd.DataFrame | None = None
) -> History:
    """The prices on their calendar. Whatever they warn of is left in the history."""
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        return make_history(read_prices(prices, carbon=carbon), get_calendar(calendar))


def until(history: History, days: int) -> History:
    """The first so many trading days, without the notes, which speak of them all."""
    return History(history.prices.iloc[:days], history.calendar)


def recent(history: History, days: int | None) -> History:
    """The last so many trading days, or all."""
    return history if days is None else History(history.prices.iloc[-days:], history.calendar)


def _fittable(history: History) -> pd.DataFrame:
    """Its prices, without those of carbon while they are too few to fit."""
    carbon = history.prices.get(CARBON)
    return history.spot if carbon is None or weeks_quoted(carbon) < LEAST_WEEKS else history.prices


def foresight(specs: Mapping[str, ModelSpec]) -> list[str]:
    """A note for each model whose forecasts are not quite from the past alone."""
    return [
        f"{name} takes the future values of {', '.join(spec.regressors.names)} as known. A real "
        "forecast would not know them, so its scores may flatter it."
        for name, spec in specs.items()
        if spec.regressors
    ]


def daily_plant(plant: Plant | None) -> Plant:
    """The plant, unless its realised payoff would depend on whose forecast it was run by."""
    plant = checked_plant(plant)
    if plant.needs_training:
        raise InputError(
            "A plant with commitment limits is dispatched by a forecast, so forecasters would be "
            "scored on different payoffs. Remove its start costs and limits for this study."
        )
    return plant


def payoffs(
    plant: Plant, paths: PricePaths, realised: PricePaths, past: History
) -> tuple[np.ndarray, float, np.ndarray]:
    """The forecast and the realised payoff over the days with both prices, and those days.

    A forecast that has no carbon prices of its own holds the last of the `past`.
    """
    priced = np.isfinite(realised.gas + realised.power)[0]
    gas, power = np.nan_to_num([realised.gas, realised.power])
    filled = replace(realised, gas=gas, power=power)
    if paths.carbon is None and past.carbon is not None:
        paths = replace(paths, carbon=np.broadcast_to(past.carbon.iloc[-1], paths.gas.shape))

    def total(prices: PricePaths) -> np.ndarray:
        return (plant.cash_flows(prices) + plant.hedge_flows(prices))[:, priced].sum(axis=1)

    return total(paths), float(total(filled)[0]), priced


def gather(outcomes: Sequence[Outcome], markets: Sequence[str]) -> tuple[pd.DataFrame, list[Json]]:
    """A row for each forecast, given each outcome's market, and the diagnostics of every fit."""
    done = [(x.value, name) for x, name in zip(outcomes, markets, strict=True) if x.error is None]
    table = pd.DataFrame([row | {"market": name} for value, name in done for row in value["rows"]])
    table = table.astype(dict.fromkeys(table.columns[table.isna().all()], float))
    table["origin"] = pd.to_datetime(table["origin"])
    return table, [fit for value, _ in done for fit in value["fits"]]


def common_origins(table: pd.DataFrame) -> pd.DataFrame:
    """The rows of windows that every forecaster of their horizon reached: like must meet like."""
    reached = table.groupby(["market", "horizon", "origin"])["model"].transform("size")
    common = table[reached == table.groupby("horizon")["model"].transform("nunique")]
    if common.empty:
        raise InputError("Fits failed at every origin, for one model or another. Try each alone.")
    return common


def _roll(
    name: str,
    forecaster: ModelForecaster | Baseline,
    scorer: Scorer,
    history: History,
    origins: dict[int, list[int]],
    paths: int,
    root_seed: int,
) -> Json:
    rows = []
    fits = []
    fit = None
    for day, horizons in origins.items():
        past = until(history, day)
        seed = derive_seed(root_seed, day)
        today = past.dates[-1]
        dates = history.dates[day : day + max(horizons)]
        if isinstance(forecaster, ModelForecaster):
            forecast = forecaster(past, dates, paths, seed, fit)
        else:
            forecast = forecaster(past, dates, paths, seed)
        if forecast.fit is not None and forecast.fit is not fit:
            fit = forecast.fit
            fits.append(vars(fit.diagnostics))
        gas, power = history.values[:, None, day : day + len(dates)]
        carbon = None if history.carbon is None else history.carbon[dates].to_numpy()[None]
        realised = PricePaths(dates, gas, power, today, carbon=carbon)
        own = {}
        if fit and isinstance(forecaster, ModelForecaster) and forecaster.log_score:
            own["elpd"] = last_log_density(fit.draws, until(history, day + 1), seed)
        views = {name: forecast.paths}
        if forecast.plug_in is not None:
            views[PLUG_IN] = forecast.plug_in
        for model, view in views.items():
            if not np.isfinite(view.gas.sum() + view.power.sum()):
                raise InputError(f"The forecast from {today:%F} is not finite.")
            for days in horizons:
                scores = scorer(first_days(view, days), first_days(realised, days), past, seed)
                rows.append({"model": model, "origin": f"{today:%F}", "horizon": days, **scores})
                rows[-1] |= own
    return {"rows": rows, "fits": fits}
