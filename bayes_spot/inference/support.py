"""Which models and options each estimation method can take."""

from __future__ import annotations

from bayes_spot.errors import InputError, option
from bayes_spot.prices.history import COMMODITIES
from bayes_spot.process.laws import SaddlepointLaw
from bayes_spot.process.spec import ModelSpec
from bayes_spot.settings import Settings


def require_supported(spec: ModelSpec, settings: Settings) -> None:
    """Raise an InputError unless the method can fit the model with these settings."""
    method = settings.method
    if any(f.seasonal for f in spec.factors) and (method, settings.rule) != ("order-0", "split"):
        raise InputError(
            f"The model {spec.name} has seasonal spikes, which only the method order-0 with the "
            f"split rule can fit. Use that, or a model without them, such as "
            f"{option('model', 'multi-factor')}."
        )
    if method == "order-0":
        return
    if settings.rule != "split":
        raise InputError(
            f"The {settings.rule} rule belongs to the method order-0, and {method} has no use "
            "for it. Leave the rule out, or choose order-0."
        )
    if obstacle := _obstacle(spec, method, settings.order):
        name = f"{method} of order 1" if settings.order else method
        raise InputError(
            f"The method {name} cannot fit the model {spec.name}: {obstacle}. "
            "Choose the method order-0, which fits every model, or change the model."
        )


def _obstacle(spec: ModelSpec, method: str, order: int) -> str | None:
    if not any(factor.spiky for factor in spec.factors):
        return None
    for commodity in COMMODITIES:
        moving = [f for f in spec.factors if f.on == "both" or commodity in f.targets]
        spikes = [factor for factor in moving if factor.spiky]
        if len(spikes) > 1:
            return f"it takes one spike factor a commodity, and {commodity} has two"
        if spikes and len(moving) == 1:
            return f"it needs a Gaussian factor beside each spike, and {commodity} has none"
        stepped = method != "classical" or order == 1
        if stepped and spikes and spikes[0].law != SaddlepointLaw.name:
            return f"it needs spikes of the law {SaddlepointLaw.name}, not {spikes[0].law}"
        if method == "filter" and (
            len(moving) != 2 or not spikes or any(factor.loading for factor in moving)
        ):
            return (
                "it needs each price to be one spike plus one Gaussian factor with no loading, "
                "as in cross-commodity and independent, or else to have no spikes at all"
            )
    return None
