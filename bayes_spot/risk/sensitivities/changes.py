"""Why value and VaR moved since the last run.

Starting from that run, one input at a time is brought up to date, on today's grid and noise.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayes_spot.errors import InputError, option
from bayes_spot.prices.history import History
from bayes_spot.risk.estimators.measures import figures
from bayes_spot.risk.future_prices import Member, Outlook
from bayes_spot.risk.positions.plant import Plant
from bayes_spot.risk.positions.strip import Payoff
from bayes_spot.risk.simulations import Simulations
from bayes_spot.simulation.curves.quotes import Curve

PARTS = ("time", "prices", "curve", "position", "settings", "refit", "simulation_error")
# The step for "settings" leaves these alone: they move no figure, or another step explains them.
_LEFT_ALONE = (
    *("paths", "seed", "importance_sampling", "compiled", "currency", "horizons"),
    *("position", "scheme", "forward_basis", "weekday_ratio"),
)


@dataclass(frozen=True, eq=False)
class LastRun:
    """An earlier run's inputs, and the value and VaR that it gave at each horizon."""

    outlook: Outlook
    plant: Plant | Payoff
    figures: Mapping[str, tuple[float, float]]


def require_comparable(last: LastRun, now: Outlook) -> None:
    """Raise an InputError unless the last run can be brought up to date."""
    then = last.outlook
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
        level = step.settings.level
        values = step.values_by_horizon(paths)
        reached[part] = np.ravel([figures(x, level, step.settings.sign)[:2] for x in values])

    index = pd.MultiIndex.from_product([labels, ("value", "var")], names=("horizon", "figure"))
    table = pd.DataFrame(0.0, index, ["previous", *PARTS, "current"])
    table["previous"], table["current"] = (
        np.ravel([x[k] for k in labels]) for x in (last.figures, current)
    )
    for part, change in zip(list(reached)[1:], np.diff([*reached.values()], axis=0), strict=True):
        table[part] = change
    rest = "simulation_error" if _same_models(last.outlook, now.outlook) else "refit"
    table[rest] = table["current"] - table.drop(columns="current").sum(axis=1)
    return table


def _steps(
    last: LastRun, now: Simulations, labels: tuple[str, ...]
) -> Iterator[tuple[str, Simulations]]:
    """The last run, and then its inputs after each part that changes any."""
    new = now.outlook
    plant = last.plant
    settings = replace(last.outlook.settings, horizons=labels, seed=new.settings.seed, paths=None)
    members = tuple(_with_regressors(x, new, revised=False) for x in last.outlook.members)
    old = replace(last.outlook, members=members, settings=settings, threads=new.threads)
    old = _unless_expired(old)
    yield "previous", Simulations(old, plant)

    if old.today < new.today:
        members = tuple(_continued(x, x.history, new.today) for x in old.members)
        old = _unless_expired(replace(old, members=members, today=new.today))
        yield "time", Simulations(old, plant)

    members = tuple(_continued(x, new.leading.history, new.today) for x in old.members)
    if not all(map(_same_prices, members, old.members)):
        if old.leading.history is None:  # It could not start from the latest prices.
            old = replace(old, settings=replace(old.settings, start=new.settings.start))
        old = replace(old, members=members)
        yield "prices", Simulations(old, plant)

    basis = {name: getattr(new.settings, name) for name in ("forward_basis", "weekday_ratio")}
    members = tuple(_with_regressors(x, new, revised=True) for x in old.members)
    revised = any(x.digests != y.digests for x, y in zip(members, old.members, strict=True))
    moved = replace(
        old, members=members, forward=new.forward, settings=replace(old.settings, **basis)
    )
    repriced = plant
    if isinstance(plant, Plant) and isinstance(now.plant, Plant) and plant.emission_factor:
        curves = isinstance(plant.carbon_price, Curve) or isinstance(now.plant.carbon_price, Curve)
        if curves or now.plant.carbon_price:
            repriced = replace(plant, carbon_price=now.plant.carbon_price)
    moved = _unless_expired(moved)
    quotes = [x.forward and x.forward.to_dict() for x in (old, moved)]
    if revised or quotes[0] != quotes[1] or moved.settings != old.settings or repriced != plant:
        old = moved
        plant = repriced
        yield "curve", Simulations(old, plant)

    if plant != now.plant or old.settings.position != new.settings.position:
        old = replace(old, settings=replace(old.settings, position=new.settings.position))
        yield "position", Simulations(old, now.plant)

    kept = {name: getattr(old.settings, name) for name in _LEFT_ALONE}
    settings = replace(new.settings, **kept)
    if settings != old.settings or old.scheme != new.scheme:
        yield "settings", Simulations(replace(old, settings=settings, scheme=new.scheme), now.plant)


def _unless_expired(outlook: Outlook) -> Outlook:
    """The outlook, without its curve if no quote bears on its days any longer."""
    forward = outlook.forward
    if forward is None:
        return outlook
    if any(curve.covers(outlook.strip.dates).any() for curve in (forward.gas, forward.power)):
        return outlook
    return replace(outlook, forward=replace(forward, gas=Curve(), power=Curve()))


def _continued(member: Member, history: History | None, today: pd.Timestamp) -> Member:
    """The member with this history, on its own calendar up to `today`."""
    if history is None:
        return replace(member, history=None)
    price_map = member.draws.price_map
    prices = history.prices.reindex(price_map.calendar.between(history.dates[0], today))
    prices = prices.mask((prices <= 0) & price_map.positive)
    return replace(member, history=replace(history, prices=prices, calendar=price_map.calendar))


def _with_regressors(member: Member, now: Outlook, revised: bool) -> Member:
    """The member with today's regressors where it has none or, if `revised`, wherever they run."""
    price_map = member.draws.price_map
    newer = now.leading.draws.spec.regressors
    own = price_map.spec.regressors
    if not own or not newer or own.names != newer.names:
        return member
    first, second = (newer, own) if revised else (own, newer)
    table = first.table.combine_first(second.table)[list(own.names)]
    spec = replace(price_map.spec, regressors=replace(own, table=table))
    return replace(member, draws=replace(member.draws, price_map=replace(price_map, spec=spec)))


def _same_prices(one: Member, other: Member) -> bool:
    if one.history is None or other.history is None:
        return one.history is other.history
    return bool(one.history.prices.equals(other.history.prices))


def _same_models(old: Outlook, new: Outlook) -> bool:
    return len(old.members) == len(new.members) and all(
        np.isclose(a.weight, b.weight) and np.array_equal(a.draws.values, b.draws.values)
        for a, b in zip(old.members, new.members, strict=True)
    )
