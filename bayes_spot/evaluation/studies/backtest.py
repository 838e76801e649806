"""Would the plant's VaR have held? Rolling forecasts of its payoff, against four baselines."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence, Sized
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from typing import Unpack

import pandas as pd

from bayes_spot.errors import InputError, option, reject_unknown
from bayes_spot.evaluation.parallel.workers import Runner
from bayes_spot.evaluation.studies import rolling
from bayes_spot.evaluation.studies.backtest_result import Backtest, statements
from bayes_spot.evaluation.studies.baselines.direct import Direct
from bayes_spot.evaluation.studies.baselines.logs import YEARS
from bayes_spot.evaluation.studies.baselines.time_series import Historical, VarGarch
from bayes_spot.evaluation.studies.carbon import (
    CarbonLike,
    describe,
    pays_daily,
    read_for,
    require_known,
)
from bayes_spot.evaluation.studies.own_models import Builder, Candidate, overruled
from bayes_spot.evaluation.studies.scoring.record import LEAST_WINDOWS, PayoffScorer
from bayes_spot.evaluation.studies.study import FitOptions, Json, Tally, require_some, short_chains
from bayes_spot.files import PathLike
from bayes_spot.prices.calendar import Calendar, get_calendar
from bayes_spot.prices.history import History
from bayes_spot.process.specification.catalog import DEFAULT_MODEL, ModelLike, load_model
from bayes_spot.risk.positions.plant import Plant
from bayes_spot.risk.settings import RiskSettings, parse_horizon
from bayes_spot.settings import (
    MOST_PATH_DAYS,
    SeedLike,
    require_product,
    require_whole,
    resolve_seed,
)

type Prices = pd.DataFrame | PathLike
type Spans = int | str | Sequence[int | str]

FORECASTERS = ("bayes", rolling.PLUG_IN, "classical", "historical", "var-garch", "direct")
_HORIZON = 21
_FIRST = 750
_DRAWS = 250


def backtest(
    prices: Prices | Mapping[str, Prices] | Sequence[PathLike],
    plant: Plant | Mapping[str, Plant] | None = None,
    *,
    carbon: CarbonLike | None = None,
    model: ModelLike | Builder = DEFAULT_MODEL,
    forecasters: Sequence[str] = FORECASTERS,
    horizons: Spans | None = None,
    horizon: Spans | None = None,
    step: int | None = None,
    first: int | None = None,
    refit_every: int = 12,
    window: int | None = None,
    level: float = 0.95,
    position: str = "short",
    paths: int = 4000,
    calendar: str = "weekdays",
    seed: SeedLike = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    out: PathLike | None = None,
    progress: bool = True,
    **fit_options: Unpack[FitOptions],
) -> Backtest:
    """Forecast the plant's payoff and the mean prices over past windows, from earlier prices alone.

    Parameters
    ----------
    prices : DataFrame, path, or several
        A table with a date index and the columns `gas` and `power`, or a file of one. For several
        markets, a mapping from their names to such prices, or a list of files.
    plant : Plant or mapping, optional
        One without commitment limits, or one for each market's name. By default `Plant()`.
    carbon : Series or path, optional
        The daily price of a tonne, in each market whose plant has an `emission_factor`. It is as if
        that market's prices had it as a column `carbon`.
    model : str, path, ModelSpec or function
        What the forecaster "bayes" fits. A function takes a table of prices, and returns
        `build_model` of them with whatever you add to it.
    forecasters : sequence of str
        Any of "bayes", "plug-in", "classical", "historical", "var-garch" and "direct". The second
        is the fit of the first, at its point estimate.
    horizons, horizon : int, str or sequence, default 21
        The windows' lengths, under either name: trading days, or spans such as "6m" and "1y".
        All are scored from one set of fits and paths.
    step : int, optional
        Trading days between origins. By default the shortest horizon.
    first : int, optional
        Trading days before the first window: 750, or down to 300 in a short history.
    refit_every : int
        Origins between fits. The hidden state is updated at every origin.
    window : int, optional
        The most trading days that "bayes" is fitted to. By default, all so far.
    level : float
        Of the VaR and ES.
    position : {"short", "long"}
        Whose ES and clustering are tested. "short" loses when the payoff is high, and "long" when
        it is low. The VaR's exceedances are counted for both.
    paths : int
        Simulated for each forecast.
    calendar : {"weekdays", "all-days"}
        The days that count.
    seed : int or Generator
        The same seed gives the same results, wherever the work runs.
    workers : int, optional
        Local processes; by default, one a core. With 1, all runs in this process.
    scheduler : str, optional
        The address of a Dask scheduler, to use instead.
    out : path, optional
        A folder for the results. A study that was interrupted resumes from it.
    progress : bool
        Report progress on standard error.
    **fit_options
        For `fit`, such as `method`. Chains default to 2 × 250 draws.

    Returns
    -------
    Backtest
        Its `summary` has the scores and tests, and `forecasts` the single windows.

    References
    ----------
    .. [1] Kupiec (1995). Techniques for verifying the accuracy of risk measurement models.
       Journal of Derivatives 3(2).
    .. [2] Christoffersen (1998). Evaluating interval forecasts. International Economic Review 39.
    .. [3] Du and Escanciano (2017). Backtesting expected shortfall: accounting for tail risk.
       Management Science 63.
    .. [4] Diebold and Mariano (1995). Comparing predictive accuracy. Journal of Business and
       Economic Statistics 13.
    .. [5] Lazarus, Lewis, Stock and Watson (2018). HAR inference: recommendations for practice.
       Journal of Business and Economic Statistics 36.
    .. [6] Corsi (2009). A simple approximate long-memory model of realized volatility. Journal of
       Financial Econometrics 7.

    Examples
    --------
    >>> result = bs.backtest(
    ...     "prices.csv", bs.Plant(heat_rate=2), model="paper", forecasters=["bayes", "direct"],
    ...     horizons=[21, "3m"], paths=200, workers=1, progress=False,
    ... )
    >>> result.summary()["windows"].to_dict()
    {(21, 'bayes'): 30, (21, 'direct'): 30, (63, 'bayes'): 28, (63, 'direct'): 28}
    """
    sources = _markets(prices)
    days = get_calendar(calendar)
    seed = resolve_seed(seed)
    plants = _plants(plant, list(sources))
    tonne = None if carbon is None else read_for(carbon, plants)
    RiskSettings(level=level, position=position, paths=paths)
    runner = Runner(workers, scheduler, out, progress)
    sampling = short_chains(fit_options, _DRAWS)
    lengths = _lengths(horizons, horizon, days)
    require_product({"paths": paths, "days": lengths[-1]}, MOST_PATH_DAYS)
    step = lengths[0] if step is None else step
    require_whole(step, option("step"), 1)
    require_whole(refit_every, option("refit_every"), 1)
    if window is not None:
        require_whole(window, option("window"), rolling.LEAST_TRAINING)
    names = list(dict.fromkeys([forecasters] if isinstance(forecasters, str) else forecasters))
    reject_unknown(names or [""], FORECASTERS, "forecaster")

    # The plug-in's forecasts come from the fits of bayes.
    running = list(dict.fromkeys("bayes" if x == rolling.PLUG_IN else x for x in names))
    doubts = [] if "bayes" in running else _unused(model, window, fit_options)
    histories = {}
    for market, source in sources.items():
        with _labelled(market, sources):
            paid = tonne if plants[market].emission_factor else None
            histories[market] = rolling.load_history(source, calendar, paid)
    candidate = Candidate.of(model, next(iter(histories.values())).prices, days)
    spec = candidate.spec
    doubts += overruled([candidate], dict(fit_options))
    known: dict[str, rolling.ModelForecaster | rolling.Baseline] = {
        "bayes": rolling.ModelForecaster(
            spec, sampling, window, plug_in=rolling.PLUG_IN in names, build=candidate.build
        ),
        "classical": rolling.ModelForecaster(
            load_model("cross-commodity"), {"method": "classical"}, round(YEARS * days.steps_a_year)
        ),
        "historical": Historical(),
        "var-garch": VarGarch(),
        "direct": Direct(),
    }
    markets = {}
    tasks = []
    homes = []
    described = []
    for market, history in histories.items():
        with _labelled(market, sources) as label:
            start = _first_origin(history, first, lengths[0], step)
            if pays_daily(plants[market], history):
                require_known(history, start)
        schedule = rolling.Schedule(start, step, lengths, refit_every, paths, seed)
        scorer = PayoffScorer(plants[market], level, position)
        own = schedule.tasks(history, {name: known[name] for name in running}, scorer)
        markets[market] = history, schedule
        tasks += [replace(task, name=label + task.name) for task in own]
        homes += [market] * len(own)
        doubts += [label + text for text in history.warnings]
        pays = describe(plants[market], history, given=tonne is not None)
        described.append(label + plants[market].describe() + pays)
    outcomes = runner.run(tasks, "Backtest")
    require_some(outcomes)
    forecasts, fits = rolling.gather(outcomes, homes)
    forecasts = _in_order(forecasts, names)

    tally = Tally.count(outcomes, fits)
    notes, cautions = statements(forecasts, markets, level, position)
    notes += rolling.foresight({"bayes": spec} if "bayes" in running else {})
    firsts = {name: schedule.first for name, (_, schedule) in markets.items()}
    settings: Json = {
        "model": spec.name,
        "forecasters": names,
        "plant": "\n".join(described),
        "markets": {x: {"plant": plants[x].describe(), "first": firsts[x]} for x in markets},
        "daily_carbon": any(pays_daily(plants[x], history) for x, (history, _) in markets.items()),
        "window": window,
        "level": level,
        "position": position,
        "calendar": calendar,
        **asdict(schedule),
        "first": min(firsts.values()),
        "horizon": lengths[0],
    }
    failures = tally.problems("Their windows are left out for every forecaster.")
    settings |= {**sampling, **(candidate.options or {})}
    result = Backtest(settings, tally, tuple(notes), (*failures, *cautions, *doubts), forecasts)
    result._announce(out)
    return result


def name_files(files: Iterable[PathLike]) -> dict[str, PathLike]:
    """Markets' files by name: the stem if that tells them apart, or else the whole path."""
    paths = [os.fspath(file) for file in files]
    if len(set(paths)) < len(paths):
        raise InputError("One file of prices is given twice. Give each market once.")
    stems = [Path(path).stem for path in paths]
    return dict(zip(stems if len(set(stems)) == len(stems) else paths, paths, strict=True))


@contextmanager
def _labelled(market: str, markets: Sized) -> Iterator[str]:
    """What begins a message about one of several markets. Errors in the block get it too."""
    label = f"{market}: " if len(markets) > 1 else ""
    try:
        yield label
    except InputError as error:
        raise InputError(f"{label}{error}") from None


def _unused(model: ModelLike | Builder, window: int | None, fit_options: FitOptions) -> list[str]:
    """A warning of the options that only a fit would have used."""
    unused = []
    if model != DEFAULT_MODEL:
        unused.append("model")
    if window:
        unused.append("window")
    unused += fit_options
    if not unused:
        return []
    return [f"Only bayes uses {', '.join(map(option, unused))}, and it was not run."]


def _in_order(forecasts: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """The rows of these forecasters, market by market, in the order that they were asked for."""
    parts = []
    for _, own in forecasts.groupby("market", sort=False):
        parts += [own[own["model"] == name] for name in names]
    return pd.concat(parts, ignore_index=True)


def _markets(prices: Prices | Mapping[str, Prices] | Sequence[PathLike]) -> Mapping[str, Prices]:
    if isinstance(prices, str | os.PathLike):
        return name_files([prices])
    if not isinstance(prices, Mapping | Sequence):
        return {"prices": prices}
    if prices and isinstance(prices, Mapping):
        return {str(name): source for name, source in prices.items()}
    if prices and all(isinstance(x, str | os.PathLike) for x in prices):
        return name_files(prices)
    raise InputError("Give several markets by name, as in {'de': prices, 'us': 'pjm.csv'}.")


def _plants(plant: Plant | Mapping[str, Plant] | None, markets: list[str]) -> dict[str, Plant]:
    if not isinstance(plant, Mapping):
        return dict.fromkeys(markets, rolling.daily_plant(plant))
    plants = {str(name): rolling.daily_plant(own) for name, own in plant.items()}
    reject_unknown(plants, markets, "market")
    missing = [name for name in markets if name not in plants]
    if missing:
        raise InputError(f"There is no plant for {', '.join(missing)}. Give each market one.")
    return plants


def _lengths(horizons: Spans | None, horizon: Spans | None, calendar: Calendar) -> tuple[int, ...]:
    """The distinct horizons in trading days, shortest first."""
    if horizons is not None and horizon is not None:
        raise InputError(f"Give {option('horizons')} or {option('horizon')}, not both.")
    given = next(x for x in (horizons, horizon, _HORIZON) if x is not None)
    items = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    year = calendar.steps_a_year
    units = {"d": 1, "w": calendar.days_a_week, "m": year / 12, "y": year}
    lengths = set()
    for text in " ".join(map(str, items)).replace(",", " ").split() or [""]:
        if text[-1:].isalpha():
            count, unit = parse_horizon(text)
            lengths.add(max(round(count * units[unit]), 1))
        elif text.isdecimal() and int(text):
            lengths.add(int(text))
        else:
            raise InputError(
                f"Cannot test the horizon {text!r}. Give a whole number of trading days, such as "
                "21, or a span such as 6m or 1y."
            )
    return tuple(sorted(lengths))


def _first_origin(history: History, first: int | None, horizon: int, step: int) -> int:
    days = len(history.dates)
    tested = horizon + (LEAST_WINDOWS - 1) * step
    if first is None:
        first = max(min(_FIRST, days - 2 * tested), rolling.LEAST_TRAINING)
    require_whole(first, option("first"), rolling.LEAST_TRAINING)
    if days < first + tested:
        raise InputError(
            f"The history is too short to backtest a horizon of {horizon} trading days: it has "
            f"{days}, and {first} to fit and {LEAST_WINDOWS} windows, {step} days apart, take "
            f"{first + tested}. Give more prices, or test a shorter horizon."
        )
    return first
