"""Why value and VaR moved since the last run, and what was earned in the meantime.

Starting from that run, one input at a time is brought up to date, on today's grid and noise.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayes_spot.errors import InputError, option
from bayes_spot.prices.history import CARBON, COMMODITIES, History
from bayes_spot.risk.estimators.measures import figures
from bayes_spot.risk.future_prices import FittedModel, PriceForecast
from bayes_spot.risk.positions.book import Book
from bayes_spot.risk.positions.plant import Plant
from bayes_spot.risk.positions.strip import horizon_period
from bayes_spot.risk.simulations import Simulations
from bayes_spot.simulation.curves.periods import Period
from bayes_spot.simulation.curves.quotes import Curve, ForwardCurves
from bayes_spot.simulation.paths import PricePaths

PARTS = (
    *("time", "roll", "prices", "carbon", "curve"),
    *("position", "settings", "refit", "simulation_error"),
)
# The step for "settings" leaves these alone: they move no figure, or another step explains them.
_LEFT_ALONE = (
    *("paths", "seed", "importance_sampling", "compiled", "currency", "horizons"),
    *("position", "scheme", "forward_basis", "weekday_ratio", "var_limit", "unit"),
)


@dataclass(frozen=True, eq=False)
class LastRun:
    """An earlier run's inputs, and the value and VaR that it gave at each horizon."""

    forecast: PriceForecast
    book: Book
    figures: Mapping[str, tuple[float, float]]


def require_comparable(last: LastRun, now: PriceForecast) -> None:
    """Raise an InputError unless the last run can be brought up to date."""
    then = last.forecast
    if then.today > now.today:
        raise InputError(
            f"The previous run is of {then.today:%Y-%m-%d}, after the valuation date, "
            f"{now.today:%Y-%m-%d}. Give an earlier run, or newer prices."
        )
    if not set(last.figures) & set(now.settings.horizons):
        raise InputError(
            f"The previous run has none of these horizons. Add one of its own "
            f"({', '.join(last.figures)}) to {option('horizons')}."
        )


def rolls(last: LastRun, now: PriceForecast) -> dict[str, tuple[Period, Period]]:
    """The rolling horizons that stand for another period than in the last run: the old, the new."""
    found = {}
    for label in now.settings.horizons:
        old, new = (horizon_period(label, x.today, x.calendar) for x in (last.forecast, now))
        if label in last.figures and old and new and old.last != new.last:
            found[label] = old, new
    return found


def realised_profit(last: LastRun, now: PriceForecast) -> pd.DataFrame | None:
    """The table of `Risk.realised`: the last run's book, run on the prices that have come since."""
    old = last.forecast
    history = now.leading.history
    dates = old.calendar.between(old.today + pd.Timedelta(days=1), now.today)
    if history is None or last.book.payoffs or not len(dates):
        return None
    known = _continued(old.leading, history, now.today).history or history
    prices = known.prices.reindex(dates)
    # A plant with commitment limits needs a price on every day to be dispatched on.
    filled = known.prices.ffill().reindex(dates, method="ffill").fillna(0.0)
    paths = PricePaths(dates, **{name: filled[name].to_numpy()[None] for name in filled})
    models = tuple(_with_regressors(x, now, revised=False) for x in old.models)
    settings = replace(old.settings, horizons=(f"{len(dates)}d",))
    since = _unless_expired(replace(old, models=models, settings=settings))
    settlement = Simulations(since, last.book).settlement
    table = pd.DataFrame({"margin": sum(x.cash[0] for x in settlement.operate(paths))}, dates)
    table["hedge_cash"] = settlement.hedge_flows(paths)[0]
    table["profit"] = table["margin"] + table["hedge_cash"]
    table[prices[list(COMMODITIES)].isna().any(axis=1)] = np.nan
    return prices.join(table).rename(index=lambda day: f"{day:%Y-%m-%d}").rename_axis("date")


def explain(
    last: LastRun, now: Simulations, current: Mapping[str, tuple[float, float]]
) -> pd.DataFrame:
    """By horizon and figure: the `previous` figure, the `PARTS` of the change, and the `current`.

    A refit's part is what the others leave, simulation error included, since other draws cannot
    share noise. With no refit, what they leave is that error, which is nil unless the two runs
    had other seeds or paths.
    """
    labels = tuple(label for label in current if label in last.figures)
    paths = [len(now.valuations[now.settings.horizons.index(label)].grid) for label in labels]
    reached = {}
    for part, step in _steps(last, now, labels):
        found = _value_and_var(step, paths)
        if part == "time":
            unrolled = found.copy()
            for label, (period, _) in rolls(last, now.forecast).items():
                k = labels.index(label)
                unrolled[k] = _rest_of(period, step, paths[k])
            reached[part] = unrolled.ravel()
            part = "roll"
        reached[part] = found.ravel()

    index = pd.MultiIndex.from_product([labels, ("value", "var")], names=("horizon", "figure"))
    table = pd.DataFrame(0.0, index, ["previous", *PARTS, "current"])
    table["previous"], table["current"] = (
        np.ravel([x[k] for k in labels]) for x in (last.figures, current)
    )
    for part, change in zip(list(reached)[1:], np.diff([*reached.values()], axis=0), strict=True):
        table[part] = change
    rest = "simulation_error" if _same_models(last.forecast, now.forecast) else "refit"
    table[rest] = table["current"] - table.drop(columns="current").sum(axis=1)
    return table


def _value_and_var(step: Simulations, paths: list[int]) -> np.ndarray:
    """As (horizon, figure)."""
    settings = step.settings
    values = step.values_by_horizon(paths)
    return np.array([figures(x, settings.level, settings.sign)[:2] for x in values])


def _rest_of(period: Period, step: Simulations, paths: int) -> np.ndarray:
    """The value and the VaR of what is left of the period that a horizon has rolled away from."""
    forecast = step.forecast
    if forecast.calendar.after(forecast.today, 1)[0].date() > period.last:
        return np.zeros(2)
    forecast = replace(forecast, settings=replace(forecast.settings, horizons=(str(period),)))
    return _value_and_var(Simulations(_unless_expired(forecast), step.book), [paths])[0]


def _steps(
    last: LastRun, now: Simulations, labels: tuple[str, ...]
) -> Iterator[tuple[str, Simulations]]:
    """The last run, and then its inputs after each part that changes any."""
    new = now.forecast
    book = last.book
    settings = replace(last.forecast.settings, horizons=labels, seed=new.settings.seed, paths=None)
    models = tuple(_with_regressors(x, new, revised=False) for x in last.forecast.models)
    old = replace(last.forecast, models=models, settings=settings, threads=new.threads)
    old = _unless_expired(old)
    yield "previous", Simulations(old, book)

    if old.today < new.today:
        models = tuple(_continued(x, x.history, new.today) for x in old.models)
        old = _unless_expired(replace(old, models=models, today=new.today))
        yield "time", Simulations(old, book)

    latest = new.leading.history
    spot = latest and replace(latest, prices=latest.spot) if old.leading.history else latest
    models = tuple(_continued(x, spot, new.today) for x in old.models)
    if not all(map(_same_prices, models, old.models)):
        if old.leading.history is None:  # It could not start from the latest prices.
            old = replace(old, settings=replace(old.settings, start=new.settings.start))
        old = replace(old, models=models)
        yield "prices", Simulations(old, book)

    if CARBON in old.series:
        models = tuple(_continued(x, latest, new.today) for x in old.models)
        carbon = new.forward.carbon if new.forward else Curve()
        if carbon != old.carbon_curve or not all(map(_same_prices, models, old.models)):
            forward = replace(old.forward or ForwardCurves(), carbon=carbon, by_day=None)
            old = replace(
                old, models=models, forward=forward if carbon else old.forward and forward
            )
            yield "carbon", Simulations(old, book)

    basis = {name: getattr(new.settings, name) for name in ("forward_basis", "weekday_ratio")}
    models = tuple(_with_regressors(x, new, revised=True) for x in old.models)
    revised = any(x.digests != y.digests for x, y in zip(models, old.models, strict=True))
    moved = replace(
        old, models=models, forward=new.forward, settings=replace(old.settings, **basis)
    )
    plants = {name: _repriced(x, now.book.plants.get(name)) for name, x in book.plants.items()}
    repriced = replace(book, plants=plants)
    moved = _unless_expired(moved)
    quotes = [x.forward.to_dict() if x.forward else {} for x in (old, moved)]
    if revised or quotes[0] != quotes[1] or moved.settings != old.settings or repriced != book:
        old = moved
        book = repriced
        yield "curve", Simulations(old, book)

    if book != now.book or old.settings.position != new.settings.position:
        old = replace(old, settings=replace(old.settings, position=new.settings.position))
        yield "position", Simulations(old, now.book)

    kept = {name: getattr(old.settings, name) for name in _LEFT_ALONE}
    settings = replace(new.settings, **kept)
    if settings != old.settings or old.scheme != new.scheme:
        yield "settings", Simulations(replace(old, settings=settings, scheme=new.scheme), now.book)


def _repriced(old: Plant, new: Plant | None) -> Plant:
    """The old plant at the carbon price that it pays today, if it is still in the book."""
    if new is None or not old.emission_factor:
        return old
    if not new.pays_market_carbon or isinstance(old.carbon_price, Curve):
        return replace(old, carbon_price=new.carbon_price)
    return old


def _unless_expired(forecast: PriceForecast) -> PriceForecast:
    """The forecast, without its curve if no quote bears on its days any longer."""
    forward = forecast.forward
    if forward is None:
        return forecast
    if any(curve.covers(forecast.strip.dates).any() for curve in (forward.gas, forward.power)):
        return forecast
    return replace(forecast, forward=replace(forward, gas=Curve(), power=Curve()))


def _continued(model: FittedModel, history: History | None, today: pd.Timestamp) -> FittedModel:
    """The model with this history up to `today`. It keeps its own carbon if that has none."""
    if history is None:
        return replace(model, history=None)
    price_map = model.draws.price_map
    prices = history.spot.reindex(price_map.calendar.between(history.dates[0], today))
    prices = prices.mask((prices <= 0) & price_map.positive)
    if price_map.spec.emission_factor:
        source = history if CARBON in history.prices else model.history or history
        prices[CARBON] = source.prices.get(CARBON, np.nan)
    return replace(model, history=replace(history, prices=prices, calendar=price_map.calendar))


def _with_regressors(model: FittedModel, now: PriceForecast, revised: bool) -> FittedModel:
    """The model with today's regressors where it has none or, if `revised`, wherever they run."""
    price_map = model.draws.price_map
    newer = now.leading.draws.spec.regressors
    own = price_map.spec.regressors
    if not own or not newer or own.names != newer.names:
        return model
    first, second = (newer, own) if revised else (own, newer)
    table = first.table.combine_first(second.table)[list(own.names)]
    spec = replace(price_map.spec, regressors=replace(own, table=table))
    return replace(model, draws=replace(model.draws, price_map=replace(price_map, spec=spec)))


def _same_prices(one: FittedModel, other: FittedModel) -> bool:
    if one.history is None or other.history is None:
        return one.history is other.history
    return bool(one.history.prices.equals(other.history.prices))


def _same_models(old: PriceForecast, new: PriceForecast) -> bool:
    return len(old.models) == len(new.models) and all(
        np.isclose(a.weight, b.weight) and np.array_equal(a.draws.values, b.draws.values)
        for a, b in zip(old.models, new.models, strict=True)
    )
