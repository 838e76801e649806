"""What a risk result says in words: its assumptions and its warnings."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bayes_spot.prices.history import History
from bayes_spot.risk.estimators.predictive import TARGET_ERROR
from bayes_spot.risk.positions.plant import Plant
from bayes_spot.risk.result import HorizonRisk, Risk, format_amount
from bayes_spot.risk.simulations import Simulations
from bayes_spot.simulation.forward import forward_cautions
from bayes_spot.simulation.paths import PricePaths

TREND_MATTERS = 0.2
CAP_MATTERS = 0.05
_RARELY = 0.02
_NAMES = {"value": "value", "var": "VaR", "es": "ES"}
_LOSSES = {
    "short": "the discounted payoff minus its value, so high margins are losses",
    "long": "the value minus the discounted payoff, so low margins are losses",
}


def assumptions(risk: Risk, runs: Simulations) -> tuple[str, ...]:
    """Sentences on the plant, the sign convention, the view of the future and the cap."""
    settings, draws, forward = runs.settings, runs.draws, runs.forward
    start = "the latest prices" if settings.start == "latest" else "the factors' stationary laws"
    trend = "held at that day's level" if settings.trend == "hold" else "extended"
    found = [
        _describe(risk.plant),
        f"Position: {settings.position}. The loss is {_LOSSES[settings.position]}. VaR and ES are "
        f"at the {100 * settings.level:g}% level, with interest at {100 * settings.rate:g}%.",
        f"Paths start on {risk.today:%Y-%m-%d} from {start}"
        + (f", with the trend {trend}." if draws.spec.trend else "."),
        "The figures are under the historical measure, not a pricing measure"
        + ("." if forward is None else ", with expected prices moved to the forward curve."),
        _describe_cap(risk),
    ]
    if settings.importance_sampling:
        found.append("The predictive and plug-in VaR and ES come from importance sampling.")
    if len(draws) == 1:
        found.append(
            "This fit has a single set of parameters, so the figures leave out parameter "
            "uncertainty: the plug-in equals the predictive figure, and the intervals collapse."
        )
    return tuple(found)


def cautions(risk: Risk, runs: Simulations) -> tuple[str, ...]:
    """Whatever makes the figures doubtful, each with what to do about it."""
    return (
        *_running_days(risk, runs.history),
        *_cap(risk, runs.history),
        *_trend(risk),
        *([] if runs.forward is None else forward_cautions(runs.simulator, runs.forward)),
        *_precision(risk),
    )


def _describe(plant: object) -> str:
    if isinstance(plant, Plant):
        return plant.describe()
    return f"Payoff: the function {getattr(plant, '__name__', type(plant).__name__)}."


def _describe_cap(risk: Risk) -> str:
    longest = max(risk.horizons, key=lambda horizon: horizon.days)
    gas, power = map(format_amount, risk.price_cap.values())
    chances = [
        f"{commodity} {odds['mean']:.0%} and {odds['variance']:.0%}"
        for commodity, odds in risk.infinite_moments.items()
    ]
    return (
        f"Prices are capped at {gas} for gas and {power} for power; {longest.at_cap:.2%} of paths "
        f"reach a cap within {longest.horizon}. Probability that the uncapped mean and variance "
        f"are infinite: {', '.join(chances)}."
    )


def _running_days(risk: Risk, history: History | None) -> Iterator[str]:
    if not isinstance(risk.plant, Plant):
        return
    if history is None:
        share, when = risk.monthly["running_days"].sum() / risk.monthly["days"].sum(), "simulated"
    else:
        prices = history.prices.dropna()
        paths = PricePaths(prices.index, *prices.to_numpy().T[:, None])
        share, when = float(np.mean(risk.plant.margin(paths) > 0)), "of the history"
    if not _RARELY < share < 1 - _RARELY:
        yield (
            f"The plant would have run on nearly {'none' if share < 0.5 else 'all'} of the days "
            f"{when} ({share:.1%}), which suggests mismatched units. Check that --heat-rate is "
            "in units of gas per unit of power, and --cost in those of the power price."
        )


def _cap(risk: Risk, history: History | None) -> Iterator[str]:
    effect, name, horizon = max(
        (abs(effect), _NAMES[name], item.horizon)
        for item in risk.horizons
        for name, effect in item.cap_effect.items()
    )
    if effect > CAP_MATTERS:
        yield (
            f"The price cap matters: doubling it moves the {horizon} {name} by {effect:.0%}, and "
            f"{risk[horizon].at_cap:.2%} of paths reach it. Set --price-cap to your market's own "
            "limit, and state it with the figures."
        )
    for commodity, cap in risk.price_cap.items():
        if history is not None and (record := history.prices[commodity].max()) > cap:
            yield (
                f"The price cap, {cap:g}, is below the highest {commodity} price in the history, "
                f"{record:g}. Raise --price-cap unless such prices can no longer occur."
            )


def _trend(risk: Risk) -> Iterator[str]:
    def change(item: HorizonRisk) -> float:
        if item.other_trend_var is None or item.var.predictive == 0:
            return 0.0
        return abs(item.other_trend_var / item.var.predictive - 1)

    worst = max(risk.horizons, key=change)
    if worst.other_trend_var is not None and change(worst) > TREND_MATTERS:
        other = risk.settings.other_trend
        yield (
            f"The choice of trend matters: with --trend {other}, the {worst.horizon} VaR would be "
            f"about {format_amount(worst.other_trend_var)}, not "
            f"{format_amount(worst.var.predictive)}. Choose the one that you believe, or anchor "
            "prices to your own curves with --forward."
        )


def _precision(risk: Risk) -> Iterator[str]:
    short = [
        f"{item.horizon} {_NAMES[name]} {format_amount(figure.predictive)} "
        f"± {format_amount(figure.mcse)}"
        for item in risk.horizons
        for name, figure in (("var", item.var), ("es", item.es))
        if figure.mcse > TARGET_ERROR * abs(figure.predictive)
    ]
    if short:
        yield (
            f"The Monte Carlo error is above {TARGET_ERROR:.0%} ({'; '.join(short)}). For more "
            f"precision, set --paths well above {max(item.paths for item in risk.horizons):,}"
            + ("." if risk.settings.importance_sampling else ", or try --importance-sampling.")
        )
    for item in risk.horizons:
        if item.var.predictive <= 0:
            yield (
                f"The {item.horizon} VaR is not positive: the losses are rarer than the level "
                "allows for, or there are none. Use the ES, or raise --level."
            )
            break
