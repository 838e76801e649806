"""What is said of carbon: which price each plant pays, and what is doubtful about that."""

from __future__ import annotations

from collections.abc import Iterator

from bayes_spot.errors import option
from bayes_spot.prices.history import CARBON
from bayes_spot.risk.positions.terms import EMISSION_FACTORS
from bayes_spot.risk.result import Risk
from bayes_spot.risk.words.names import of_plants
from bayes_spot.simulation.carbon import LastCarbon
from bayes_spot.simulation.curves.quotes import Curve


def carbon_assumptions(risk: Risk) -> Iterator[str]:
    """Whether the carbon price is simulated or fixed, for each plant that emits."""
    forecast = risk._runs.forecast
    book = risk._runs.book
    fixed = list(book._pays_fixed_carbon(forecast.series))
    simulated = [k for k, x in book.plants.items() if x.emission_factor and k not in fixed]
    if simulated:
        latest = risk.units.money(f"{LastCarbon.of(forecast.leading.history).price:.4g}")
        level = f"start from {latest} a tonne"
        if forecast.carbon_curve:
            level = "follow the forward curve"
        yield (
            f"The carbon price{of_plants(simulated)} is simulated, so its risk is in the VaR and "
            f"the ES. Each path pays its own prices, which {level}."
        )
    if fixed:
        yield (
            f"The carbon price{of_plants(fixed)} is taken as known: its own risk is not in the "
            "VaR or the ES, and the best hedge leaves it open. Its delta is the exposure, and a "
            "stress can move `carbon`."
        )


def carbon_cautions(risk: Risk) -> Iterator[str]:
    """Each sign that carbon is paid for otherwise than was meant, with what to do about it."""
    forecast = risk._runs.forecast
    book = risk._runs.book
    fixed = book._pays_fixed_carbon(forecast.series)
    if CARBON in forecast.series:
        free = [name for name, plant in book.plants.items() if not plant.emission_factor]
        if free:
            yield (
                f"Power's price includes carbon, but the cost{of_plants(free)} does not, so the "
                f"earnings are too high. Give the plant an emission_factor: {EMISSION_FACTORS}."
            )
        if fixed:
            yield (
                f"Power follows a simulated carbon price, but the carbon price"
                f"{of_plants(list(fixed))} is fixed, so the plant gains when the market's rises. "
                "Unless its allowances are bought already, leave out its carbon_price."
            )
    else:
        free = [name for name, plant in fixed.items() if plant.pays_market_carbon]
        if free:
            yield (
                f"The emissions{of_plants(free)} cost nothing, since there is no carbon price. "
                f"Give the plant a carbon_price, or fit prices that have {option('carbon')}."
            )
        if forecast.forward and forecast.forward.carbon and not fixed:
            yield (
                "The forward curve's carbon prices are not used. They need a plant with an "
                f"emission_factor: {EMISSION_FACTORS}."
            )
    curves = (forecast.carbon_curve, *(plant.carbon_price for plant in fixed.values()))
    for curve in dict.fromkeys(x for x in curves if isinstance(x, Curve) and x):
        yield from _doubt_curve(risk, curve)


def _doubt_curve(risk: Risk, curve: Curve) -> Iterator[str]:
    yield from curve.contradictions("carbon")
    dates = risk._runs.forecast.strip.dates
    missing = dates[~curve.covers(dates).any(axis=0)]
    if len(missing):
        yield (
            f"The carbon curve has no price for {len(missing):,} of the {len(dates):,} days "
            f"simulated (first: {missing[0]:%Y-%m-%d}). They take the nearest quoted day's. "
            "Add them to the curve."
        )
