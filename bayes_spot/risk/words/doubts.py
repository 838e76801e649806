"""What is said of the position itself: its units, its starts and its hedges."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayes_spot.errors import option
from bayes_spot.prices.history import CARBON
from bayes_spot.prices.options import listed
from bayes_spot.risk.positions.hedge import delivery_of, describe_hedges, hedge_flows
from bayes_spot.risk.positions.outages import share_in_service
from bayes_spot.risk.positions.plant import Plant
from bayes_spot.risk.positions.terms import EMISSION_FACTORS
from bayes_spot.risk.result import Risk
from bayes_spot.risk.words.amounts import format_amount, rounded
from bayes_spot.risk.words.carbon import carbon_assumptions, carbon_cautions
from bayes_spot.risk.words.names import of_plants
from bayes_spot.simulation.curves.periods import Period

_RARELY = 0.02
_PATHS = 200
_FAR = 2.3  # Mixing up MWh and MMBtu puts a heat rate out by a factor of 3.4.
_TONNES_A_MWH = (0.25, 1.0)  # Of power. The best gas plants emit 0.33, and the worst about 0.8.
_LOWER_VALUE_FACTORS = (0.198, 0.206)


def position_cautions(risk: Risk) -> Iterator[str]:
    """Each doubt, with what to do about it."""
    book = risk._runs.book
    for name, plant in book.plants.items():
        doubts = (
            *_running_days(risk, name, plant),
            *_emissions(plant),
            *_past_outages(risk, plant),
        )
        yield from (_about(name, text) for text in doubts)
    yield from _hedges(risk)
    yield from risk._runs.forecast.doubt_strikes(book.all_hedges)
    yield from carbon_cautions(risk)


def position_assumptions(risk: Risk) -> Iterator[str]:
    """What the figures take for granted about the plants and the hedges."""
    plants = risk._runs.book.plants
    unstated = [name for name, plant in plants.items() if not plant.heating_value]
    if unstated:
        yield (
            f"The heat rate{of_plants(unstated)} is taken to be by the higher heating value, at "
            'which hubs price gas. For a nameplate figure, give the plant heating_value = "lower".'
        )
    part_time = [name for name, plant in plants.items() if (plant.hours or 24) < 24]
    if part_time:
        yield (
            f"The model is daily, so the running hours{of_plants(part_time)} earn the day's one "
            "price. If that is a mean over all 24 hours, this understates a plant that picks its "
            "best hours. To value those hours, fit a history of their own prices, such as the "
            "peak's."
        )
    yield from _weekends(risk)
    yield from carbon_assumptions(risk)


def position_notes(risk: Risk) -> Iterator[str]:
    """What is worth knowing of the position, but may well be meant."""
    yield from _idle_hedges(risk)
    least, most = _LOWER_VALUE_FACTORS
    plants = risk._runs.book.plants
    by_lower = [name for name, plant in plants.items() if least <= plant.emission_factor <= most]
    if by_lower:
        yield (
            f"The emission factor{of_plants(by_lower)} looks like that of a MWh by the lower "
            "heating value. Hubs price gas by the higher, and such a MWh emits about 0.182 tonnes."
        )


def _about(name: str, text: str) -> str:
    return f"Plant {name}: {text}" if name else text


def _running_days(risk: Risk, name: str, plant: Plant) -> Iterator[str]:
    history = risk._runs.forecast.leading.history
    if history:
        prices = history.spot.dropna()
        when = "of the history"
        gas, power = prices.to_numpy().T
        dates = prices.index
        carbon = None if history.carbon is None else history.carbon[dates].to_numpy()
    else:
        paths = risk.simulate(_PATHS)
        when = "simulated"
        gas, power, dates, carbon = paths.gas, paths.power, paths.dates, paths.carbon
    spreads = plant.spread(gas, power, dates, carbon)
    share = np.mean(spreads > 0)
    running = risk._runs.longest.means.share_running(name)
    # An efficient plant may nearly always run, and a peaker hardly ever, at costs near the price.
    is_near = np.median(power) / _FAR < np.median(power - spreads) < np.median(power) * _FAR
    if not (is_near or _RARELY < share < 1 - _RARELY):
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
    earned = risk.units.money(rounded(plant.output * spreads[spreads > 0].mean()))
    start_cost = risk.units.money(f"{plant.start_cost:,.10g}")
    costs = f"A start costs {start_cost}, and a day with a margin earns about {earned}."
    losing = [
        item.horizon
        for k, (item, valuation) in enumerate(
            zip(risk.horizons, risk._runs.valuations, strict=True)
        )
        if valuation.means.present_value(name, k) < 0
    ]
    in_service = share_in_service(plant._planned_outages, risk._runs.forecast.strip.dates) > 0
    if running < _RARELY * share * in_service.mean():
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


def _emissions(plant: Plant) -> Iterator[str]:
    tonnes = plant.emission_factor * plant.fuel_rate
    least, most = _TONNES_A_MWH
    if tonnes and not least <= tonnes <= most:
        yield (
            f"The plant would emit {tonnes:.3g} tonnes for a unit of power, where a gas plant "
            "emits 0.33 to 0.8 for a MWh. Check that emission_factor is for a unit of gas as that "
            f"is priced: {EMISSION_FACTORS}."
        )


def _past_outages(risk: Risk, plant: Plant) -> Iterator[str]:
    past = [x.period.label for x in plant._planned_outages if not _lies_ahead(risk, x.period)]
    if past:
        yield (
            f"The outage in {listed(past)} has no trading day after {risk.today:%Y-%m-%d}. Correct "
            "its dates, or remove it if it is over."
        )


def _weekends(risk: Risk) -> Iterator[str]:
    """What the weekday calendar leaves out of the hedges, if they are baseload contracts."""
    if risk._runs.forecast.calendar.days_a_week == 7 or risk.settings.forward_basis == "weekdays":
        return
    if not risk._runs.book.all_hedges:
        return
    found = {label: _at_weekends(risk, k) for k, label in enumerate(risk.settings.horizons)}
    label = max(found, key=lambda label: sum(found[label][0].values()))
    volumes, profit = found[label]
    if volumes:
        size = risk.units.money(rounded(abs(profit), abs(profit) / 20))
        amounts = " and ".join(
            f"{risk.units.volume(format_amount(x), name)} of {name}" for name, x in volumes.items()
        )
        yield (
            "On the weekday calendar the hedges deliver nothing at weekends. If they are baseload, "
            f"the figures over {label} leave out {amounts}, with a "
            f"{'loss' if profit < 0 else 'profit'} of about {size}. "
            f"To value every day, fit with {option('calendar', 'all-days')}."
        )


def _at_weekends(risk: Risk, horizon: int) -> tuple[dict[str, float], float]:
    """The hedges' volumes by commodity on a horizon's weekends, and about what they would gain."""
    runs = risk._runs
    forecast = runs.forecast
    delivery = forecast.strip.delivery(horizon)
    first = max(pd.Timestamp(delivery.first), risk.today + pd.Timedelta(days=1))
    every_day = pd.date_range(first, delivery.last)
    expected = runs.valuations[horizon].means.expected_path
    discounts = forecast.strip.discounts[: len(expected.dates), horizon]
    volumes: dict[str, float] = {}
    profit = 0.0
    for hedge in runs.settlement.book.all_hedges:
        if hedge.commodity == CARBON:  # Allowances are not delivered by the day.
            continue
        whole = abs(hedge.volumes(every_day).sum())
        counted = abs(hedge.volumes(every_day[every_day.day_of_week < 5]).sum())
        if whole > counted:
            volumes[hedge.commodity] = volumes.get(hedge.commodity, 0.0) + whole - counted
        if whole > counted > 0:
            # Its price was converted to weekdays, and so was what it gains on each unit.
            factor = forecast.strike_factor(hedge.commodity, delivery_of(hedge))
            profit += hedge_flows([hedge], expected)[0] @ discounts * (whole / counted / factor - 1)
    return volumes, profit


def _idle_hedges(risk: Risk) -> Iterator[str]:
    """A note on each hedge that is yet to deliver, but not within the horizons."""
    strip = risk._runs.forecast.strip
    dates = strip.dates[strip.delivered.any(axis=1)]
    for hedge in risk._runs.book.all_hedges:
        if _lies_ahead(risk, delivery_of(hedge)) and not hedge.volumes(dates).any():
            yield (
                f"A hedge delivers outside the horizons, which run from {dates[0]:%Y-%m-%d} to "
                f"{dates[-1]:%Y-%m-%d}, and so is in none of their figures: the owner "
                f"{describe_hedges([hedge], risk.units)}."
            )


def _lies_ahead(risk: Risk, period: Period) -> bool:
    """Whether it has a trading day after the valuation date."""
    first = max(period.first, risk.today.date() + dt.timedelta(days=1))
    weekday = first.weekday()
    wait = 7 - weekday if weekday >= risk._runs.forecast.calendar.days_a_week else 0
    return (period.last - first).days >= wait


def _hedges(risk: Risk) -> Iterator[str]:
    first = risk._runs.forecast.strip.dates[0]
    for hedge in risk._runs.book.all_hedges:
        if not _lies_ahead(risk, delivery_of(hedge)):
            yield (
                f"A hedge delivers nothing from {first:%Y-%m-%d} on: the owner "
                f"{describe_hedges([hedge], risk.units)}. Correct its dates, or remove it if it "
                "has been delivered."
            )
    raised = [
        f"{x.horizon} from {risk.units.money(rounded(x.unhedged.var.mean, x.unhedged.var.error))} "
        f"to {risk.units.money(rounded(x.var.predictive, x.var.error))}"
        for x in risk.horizons
        if x.unhedged and x.var.predictive > x.unhedged.var.mean + 2 * x.var.mcse
    ]
    if raised:
        yield (
            f"The hedges raise the VaR: {'; '.join(raised)}. Check their sides, which are the "
            "owner's, and their volumes, which are for each day. The best hedge shows what to add."
        )
