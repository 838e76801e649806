"""What a risk result says in words: its assumptions and its warnings."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from bayes_spot.errors import option
from bayes_spot.prices.calendar import DAYS_A_YEAR
from bayes_spot.prices.history import COMMODITIES
from bayes_spot.prices.options import listed
from bayes_spot.risk.horizon_result import HorizonRisk
from bayes_spot.risk.positions.book import Book
from bayes_spot.risk.positions.hedge import describe_hedges
from bayes_spot.risk.positions.strip import begun_periods, rolling_periods
from bayes_spot.risk.result import Risk
from bayes_spot.risk.sensitivities.changes import LastRun
from bayes_spot.risk.units import Units
from bayes_spot.risk.words.amounts import format_amount, rounded
from bayes_spot.risk.words.doubts import position_assumptions, position_cautions, position_notes
from bayes_spot.risk.words.precision import NAMES, precision_cautions, rounding_noise
from bayes_spot.simulation.curves.periods import parse_period
from bayes_spot.simulation.curves.quotes import within
from bayes_spot.simulation.settings import keyed_option

TREND_MATTERS = 0.2
CAP_MATTERS = 0.05
OF_CASH_FLOWS = (
    "VaR and ES are of the earnings within the horizon, not of a change in market value."
)
_BACKTESTED = pd.Timedelta(days=366)
_HORIZONS_IN_HISTORY = 1.5
_LOSSES = {
    "short": "the discounted earnings minus those expected, since the seller pays them out",
    "long": "how far the discounted earnings fall short of those expected",
}


def assumptions(risk: Risk) -> tuple[str, ...]:
    """Sentences on the plant, the sign convention, the view of the future and the price limits."""
    settings = risk.settings
    forecast = risk._runs.forecast
    start = "the latest prices" if settings.start == "latest" else "the factors' stationary laws"
    trend = "held at that day's level" if settings.trend == "hold" else "extended"
    trending = risk.horizons[0].other_trend_var is not None
    found = [
        *_describe(risk._runs.book, risk.units),
        *position_assumptions(risk),
        f"Position: {settings.position}. The loss is {_LOSSES[settings.position]}. VaR and ES are "
        f"at the {100 * settings.level:g}% level, with interest at {100 * settings.rate:g}%.",
        _describe_units(risk.units),
        OF_CASH_FLOWS,
        *begun_periods(settings.horizons, forecast.strip),
        *_describe_rolling(risk),
        f"Paths start on {risk.today:%Y-%m-%d} from {start}"
        + (f", with the trend {trend}." if trending else ". The model has no trend."),
        "The figures are under the historical measure, not a pricing measure"
        + (", with expected prices moved to the forward curve." if forecast.targets else "."),
        *_describe_limits(risk),
    ]
    beyond = [item.horizon for item in risk.horizons if item.end > risk.today + _BACKTESTED]
    if beyond:
        found.append(
            f"Forecasts beyond a year ({', '.join(beyond)}) have not been backtested: the "
            "histories are too short."
        )
    if settings.importance_sampling:
        found.append("The predictive and plug-in VaR and ES come from importance sampling.")
    if forecast.models[1:]:
        weights = ", ".join(f"{x.name} {x.weight:.0%}" for x in forecast.models)
        found.append(
            f"The figures average these models: {weights}. Intervals are over models and "
            f"parameters, and the plug-in is at the point estimate of {forecast.leading.name}."
        )
    elif len(forecast.ensemble) == 1:
        found.append(
            "This fit has a single set of parameters, so the figures leave out parameter "
            "uncertainty: the plug-in equals the predictive figure, and the intervals collapse."
        )
    return tuple(found)


def notes(risk: Risk) -> tuple[str, ...]:
    """What was done with the curve, the plants and the hedges."""
    return (*risk._runs.forecast.notes, *position_notes(risk))


def cautions(risk: Risk, last: LastRun | None) -> tuple[str, ...]:
    """Whatever makes the figures doubtful, the gravest first, each with what to do about it."""
    return (
        *breaches(risk),
        *suspect_inputs(risk),
        *_short_history(risk),
        *_limits(risk),
        *_trend(risk),
        *_unused(risk, last),
        *precision_cautions(risk),
    )


def breaches(risk: Risk) -> Iterator[str]:
    """A sentence for each VaR that is above its limit."""
    for item in risk.horizons:
        if item.breached and item.var_limit is not None:
            var = item.var
            is_close = var.predictive - item.var_limit < 2 * var.error
            limit = risk.units.money(f"{item.var_limit:,.12g}")
            yield (
                f"The VaR limit is breached: over {item.horizon} the VaR is "
                f"{risk.units.money(format_amount(var.predictive))}, and the limit is {limit}."
                + (" Another seed might not breach it." if is_close else "")
            )


def suspect_inputs(risk: Risk) -> tuple[str, ...]:
    """The signs that the plant or the curve is not what was meant."""
    return (*position_cautions(risk), *risk._runs.forecast.cautions)


def _describe(book: Book, units: Units) -> Iterator[str]:
    for name, plant in book.plants.items():
        if name:
            yield plant._describe(units).replace("Plant", f"Plant {name}", 1)
        else:
            yield from re.split(r"(?<=\.) (?=A start|The owner)", plant._describe(units))
    for name, payoff in book.payoffs.items():
        function = getattr(payoff, "__name__", type(payoff).__name__)
        yield f"{f'Payoff {name}'.strip()}: the function {function}."
    if book.hedges:
        yield f"For the book as a whole, the owner {describe_hedges(book.hedges, units)}."


def _describe_units(units: Units) -> str:
    amounts = units.currency or "the prices' own currency, since no `currency` was given"
    volumes = "the prices' own units, since no `unit` was given for both gas and power"
    if all(map(units.of_volume, COMMODITIES)):
        volumes = " and ".join(f"{units.of_volume(name)} of {name}" for name in COMMODITIES)
    return f"Amounts are in {amounts}. Volumes are in {volumes}."


def _describe_rolling(risk: Risk) -> Iterator[str]:
    periods = rolling_periods(risk.settings.horizons, risk._runs.forecast.strip)
    if periods:
        meanings = "; ".join(f"{label} is {x.first} to {x.last}" for label, x in periods.items())
        yield f"Rolling horizons count from {risk.today:%Y-%m-%d}: {meanings}."


def _describe_limits(risk: Risk) -> list[str]:
    longest = max(risk.horizons, key=lambda horizon: horizon.days)
    caps, floors = (
        " and ".join(f"{risk.units.price(format_amount(x), k)} for {k}" for k, x in limits.items())
        for limits in (risk.price_cap, risk.price_floor)
    )
    touched = " and ".join(f"{share:.2%}" for share in longest.at_limits["floor"].values())
    chances = [
        f"{commodity} {odds['mean']:.0%} and {odds['variance']:.0%}"
        for commodity, odds in risk.infinite_moments.items()
    ]
    return [
        f"Prices are capped at {caps}; {longest.at_cap:.2%} of paths reach a cap within "
        f"{longest.horizon}. Probability that the uncapped mean and variance are infinite: "
        f"{', '.join(chances)}.",
        f"The price floors are {floors}, which {touched} of paths reach.",
    ]


def _short_history(risk: Risk) -> Iterator[str]:
    draws = risk._runs.forecast.leading.draws
    if draws.price_map.fitted is None or not len(draws.layout.free):
        return
    first, last = draws.price_map.fitted
    reach = (last - first) / _HORIZONS_IN_HISTORY
    beyond = [item.horizon for item in risk.horizons if item.end - risk.today > reach]
    if beyond:
        yield (
            f"The history is short for the figures over {listed(beyond)}: its "
            f"{(last - first).days / DAYS_A_YEAR:.1f} years do not show how far prices move in so "
            "long, so those figures rest on the priors. Fit a history of at least "
            f"{_HORIZONS_IN_HISTORY:g} times the horizon, or ask for shorter {option('horizons')}."
        )


def _limits(risk: Risk) -> Iterator[str]:
    def moved(item: HorizonRisk, name: str) -> float:
        figure = getattr(item, name)
        size = abs(figure.mean if name == "value" else figure.predictive)
        # A figure that is lost in its own noise moves by any percentage.
        return abs(item.cap_effect[name] or 0) * (size > 2 * figure.mcse)

    effect, name, label = max(
        (moved(x, name), name, x.horizon) for x in risk.horizons for name in NAMES
    )
    if effect > CAP_MATTERS:
        reached = {side: x for side, x in risk[label].at_limits["cap"].items() if x}
        side = max(reached, key=reached.__getitem__)
        yield (
            f"The price cap matters: doubling it moves the {label} {NAMES[name]} by {effect:.0%}, "
            f"and {' and '.join(f'{x:.2%} of paths reach that of {k}' for k, x in reached.items())}"
            f". It is now {keyed_option('price_cap', **{side: round(risk.price_cap[side])})}. Set "
            "it to your market's own limit, and state that with the figures."
        )
    history = risk._runs.forecast.leading.history
    if history is None:
        return
    for side, prices in history.spot.items():
        for limit, bound, record, words in (
            ("cap", risk.price_cap[side], np.ceil(prices.max()), "below the highest"),
            ("floor", risk.price_floor[side], np.floor(prices.min()), "above the lowest"),
        ):
            if (prices > bound if limit == "cap" else prices < bound).any():
                price = risk.units.price(f"{bound:g}", side)
                yield (
                    f"The {side} price {limit}, {price}, is {words} price in the history. Unless "
                    "such prices can no longer occur, give at least "
                    f"{keyed_option(f'price_{limit}', **{side: float(record)})}."
                )


def _trend(risk: Risk) -> Iterator[str]:
    def change(item: HorizonRisk) -> float:
        if (
            item.other_trend_var is None
            or item.var.predictive <= 2 * item.var.mcse + rounding_noise(item)
        ):
            return 0.0
        return abs(item.other_trend_var / item.var.predictive - 1)

    worst = max(risk.horizons, key=change)
    if worst.other_trend_var is not None and change(worst) > TREND_MATTERS:
        other, chosen = (
            risk.units.money(rounded(x, worst.var.error))
            for x in (worst.other_trend_var, worst.var.predictive)
        )
        anchored = risk._runs.forecast.targets
        yield (
            f"The choice of trend matters: with {option('trend', risk.settings.other_trend)}, the "
            f"{worst.horizon} VaR would be about {other}, not {chosen}. Choose the one that you "
            + (
                "believe."
                if anchored
                else f"believe, or give your own curves as {option('forward')}."
            )
        )


def _unused(risk: Risk, last: LastRun | None) -> Iterator[str]:
    strip = risk._runs.forecast.strip
    dates = strip.dates[strip.delivered.any(axis=1)]
    for stress in risk._stresses:
        for move in stress.moves:
            if move.period and not within(parse_period(move.period), dates).any():
                yield (
                    f"In the stress {stress.name!r}, {move} changes no day within the horizons. "
                    f"Check its period, or add {move.period} to {option('horizons')}."
                )
    limits = risk.settings.var_limit
    unchecked = (
        [x for x in limits if x not in risk.settings.horizons]
        if isinstance(limits, Mapping)
        else []
    )
    if unchecked:
        yield (
            f"The VaR limit for {listed(unchecked)} is not checked, since the figures are for "
            f"other horizons. Add it to {option('horizons')}."
        )
    before = last and last.book._units(last.forecast.settings.units).currency
    now = risk.units.currency
    if before and now and before.casefold() != now.casefold():
        yield (
            f"The previous run is in {before} and this one in {now}. Nothing is converted, so the "
            "change since then mixes the two. Compare runs in one currency."
        )
    new = [x for x in risk.settings.horizons if last and x not in last.figures]
    if new:
        yield f"The previous run lacks the horizons {listed(new)}, so no change is given for them."
