"""The report's opening sentences."""

from __future__ import annotations

from bayes_spot.risk.result import Figure, HorizonRisk, Risk, format_amount
from bayes_spot.risk.settings import parse_horizon

SIMULATED = "These prices are simulated from the paper's parameters. They describe no real market."
_UNITS = {"d": "trading day", "w": "week", "m": "month", "y": "year"}


def span(horizon: str) -> str:
    """A horizon in words, such as "6 months"."""
    count, unit = parse_horizon(horizon)
    return f"{count:g} {_UNITS[unit]}{'' if count == 1 else 's'}"


def rounded(amount: float) -> str:
    """An amount to three significant figures, which is as many as a sentence can claim."""
    for size, name in ((1e9, "billion"), (1e6, "million")):
        if abs(amount) >= size:
            return f"{format_amount(amount / size)} {name}"
    return format_amount(float(f"{amount:.3g}"))


def plug_in_gap(figure: Figure) -> float | None:
    """How far the plug-in figure is above the predictive one, as a share of it."""
    return figure.plug_in / figure.predictive - 1 if figure.predictive > 0 else None


def headline(risk: Risk) -> HorizonRisk:
    """The horizon that the sentences speak of: the nearest to a year."""
    return min(risk.horizons, key=lambda item: abs((item.end - risk.today).days - 365))


def opening(risk: Risk, uncertain: bool) -> list[str]:
    """The answer, how sure it is, and what ignoring parameter uncertainty would do to it."""
    item, short = headline(risk), risk.settings.position == "short"
    var, chance = item.var, f"{100 * (1 - risk.settings.level):g}%"
    side = "short position, which pays" if short else "owner, who receives"
    found = [
        f"Over the next {span(item.horizon).removeprefix('1 ')} the expected discounted payoff "
        f"(the value) is {rounded(item.value.mean)}. For the {side} it, there is a {chance} "
        f"chance of an outcome more than {rounded(var.predictive)} worse than that (the VaR). "
        f"In those cases it is {rounded(item.es.predictive)} worse on average (the expected "
        "shortfall, ES)."
    ]
    if uncertain:
        found.append(
            "These figures allow for not knowing the model's parameters. If they were known, the "
            f"VaR would lie between {rounded(var.lower)} and {rounded(var.upper)}, with 90% "
            f"probability. Treating one best estimate as the truth (the plug-in figure) gives "
            f"{rounded(var.plug_in)}{_verdict(item)}."
        )
    else:
        found.append(
            "They rest on a single set of parameters, taken as known, so they leave out parameter "
            "uncertainty and may understate the risk."
        )
    if item.unhedged:
        found.append(
            f"The hedges are included. Without them the VaR is {rounded(item.unhedged.var.mean)}."
        )
    return found


def _verdict(item: HorizonRisk) -> str:
    var, gap = item.var, plug_in_gap(item.var)
    if abs(var.plug_in - var.predictive) <= 2 * (var.mcse**2 + var.plug_in_mcse**2) ** 0.5:
        return ", which is the same within simulation error"
    return "" if gap is None else f", which is {abs(gap):.0%} {'higher' if gap > 0 else 'lower'}"
