"""Warnings about the position itself: its units, its starts, its hedges and its carbon."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterator

import numpy as np

from bayes_spot.errors import option
from bayes_spot.risk.positions.hedge import Hedge, delivery_of
from bayes_spot.risk.positions.plant import Plant, emits
from bayes_spot.risk.result import Risk
from bayes_spot.risk.words.amounts import rounded
from bayes_spot.simulation.curves.quotes import Curve

_RARELY = 0.02
_PATHS = 200


def position_cautions(risk: Risk) -> Iterator[str]:
    """Each doubt, with what to do about it."""
    plant = risk.plant
    if isinstance(plant, Plant):
        yield from _running_days(risk, plant)
        yield from _hedges(risk, plant)
        yield from risk._runs.outlook.doubt_strikes(plant)
        yield from _carbon(risk, plant)
    forward = risk._runs.outlook.forward
    if forward and forward.carbon and not emits(plant):
        yield (
            "The forward curve's carbon prices are not used. They need a plant with an "
            "emission_factor: about 0.202 tonnes for a MWh of gas, or 0.053 for an MMBtu."
        )


def _running_days(risk: Risk, plant: Plant) -> Iterator[str]:
    history = risk._runs.outlook.leading.history
    if history:
        prices = history.spot.dropna()
        when = "of the history"
        spreads = plant.spread(prices["gas"].to_numpy(), prices["power"].to_numpy(), prices.index)
    else:
        paths = risk.simulate(_PATHS)
        when = "simulated"
        spreads = plant.spread(paths.gas, paths.power, paths.dates)
    share = np.mean(spreads > 0)
    running = risk.monthly["running_days"].sum() / risk.monthly["days"].sum()
    if not _RARELY < share < 1 - _RARELY:
        yield (
            f"The plant would have run on nearly {'none' if share < 0.5 else 'all'} of the days "
            f"{when} ({share:.1%}), which suggests mismatched units. Check that "
            f"{option('heat_rate')} is in units of gas per unit of power, and {option('cost')} in "
            "those of the power price."
        )
    if not plant.start_cost or share <= _RARELY:
        return
    scale = "Give the plant its capacity: with none it makes one unit of power a day."
    remedy = "Check start_cost against the capacity." if plant.capacity else scale
    earned = rounded(plant.output * spreads[spreads > 0].mean())
    costs = f"A start costs {plant.start_cost:,.10g}, and a day with a margin earns about {earned}."
    losing = [x.horizon for x in risk.horizons if (x.unhedged or x).value.mean < 0]
    if running < _RARELY * share:
        yield (
            f"The start cost all but rules out running: the plant runs on {running:.1%} of the "
            f"days ahead. Its margin was positive on {share:.0%} of the days {when}. {costs} "
            + remedy
        )
    elif losing:
        yield (
            f"The plant's own cash flow over {', '.join(losing)} is negative, since it pays for "
            f"starts there whose margins come later. {costs} {remedy}"
        )


def idle_hedges(risk: Risk) -> Iterator[str]:
    """A note on each hedge that is yet to deliver, but not within the horizons."""
    strip = risk._runs.outlook.strip
    dates = strip.dates[strip.delivered.any(axis=1)]
    for hedge in risk.plant.hedges if isinstance(risk.plant, Plant) else ():
        if _delivers_later(risk, hedge) and not hedge.volumes(dates).any():
            yield (
                f"A hedge delivers outside the horizons, which run from {dates[0]:%Y-%m-%d} to "
                f"{dates[-1]:%Y-%m-%d}, and so is in none of their figures: the owner {hedge}."
            )


def _delivers_later(risk: Risk, hedge: Hedge) -> bool:
    """Whether it has a trading day after the valuation date."""
    first = max(delivery_of(hedge).first, risk.today.date() + dt.timedelta(days=1))
    weekday = first.weekday()
    wait = 7 - weekday if weekday >= risk._runs.outlook.calendar.days_a_week else 0
    return (delivery_of(hedge).last - first).days >= wait


def _hedges(risk: Risk, plant: Plant) -> Iterator[str]:
    first = risk._runs.outlook.strip.dates[0]
    for hedge in plant.hedges:
        if not _delivers_later(risk, hedge):
            yield (
                f"A hedge delivers nothing from {first:%Y-%m-%d} on: the owner {hedge}. Correct "
                "its dates, or remove it if it has been delivered."
            )
    raised = [
        f"{x.horizon} from {rounded(x.unhedged.var.mean, x.unhedged.var.error)} "
        f"to {rounded(x.var.predictive, x.var.error)}"
        for x in risk.horizons
        if x.unhedged and x.var.predictive > x.unhedged.var.mean + 2 * x.var.mcse
    ]
    if raised:
        yield (
            f"The hedges raise the VaR: {'; '.join(raised)}. Check their sides, which are the "
            "owner's, and their volumes, which are for each day. The best hedge shows what to add."
        )


def _carbon(risk: Risk, plant: Plant) -> Iterator[str]:
    curve = plant.carbon_price
    if not isinstance(curve, Curve):
        return
    yield from curve.contradictions("carbon")
    dates = risk._runs.outlook.strip.dates
    missing = dates[~curve.covers(dates).any(axis=0)]
    if len(missing):
        yield (
            f"The carbon curve has no price for {len(missing):,} of the {len(dates):,} days "
            f"simulated (first: {missing[0]:%Y-%m-%d}). They take the nearest quoted day's. "
            "Add them to the curve."
        )
