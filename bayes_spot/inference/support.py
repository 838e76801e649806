"""Which models and options each estimation method can take."""

from __future__ import annotations

from bayes_spot.errors import InputError, option
from bayes_spot.prices.history import COMMODITIES
from bayes_spot.process.laws import SaddlepointLaw
from bayes_spot.process.specification.spec import ModelSpec
from bayes_spot.settings import Settings


def as_fitted(spec: ModelSpec, settings: Settings) -> tuple[ModelSpec, list[str]]:
    """The model without what the method has no use for, so that a fit does not claim it."""
    cautions = []
    if settings.method in ("classical", "filter"):  # They weigh all days alike.
        spec = spec.replace(half_life=None)
    takes_seasons = settings.method == "order-0" and settings.rule == "split"
    if any(x.seasonal for x in spec.factors) and not takes_seasons:
        spec = spec.replace(factors=[x.to_dict() | {"seasonal": False} for x in spec.factors])
        cautions.append(
            f"The spikes of {spec.name} were fitted without their seasons, which need "
            f"{option('method', 'order-0')} and {option('rule', 'split')}."
        )
    if spec.drifting_scale and settings.method != "order-0":
        spec = spec.replace(drifting_scale=False)
        cautions.append(
            f"The factors of {spec.name} were fitted without their drifting scale, which needs "
            f"{option('method', 'order-0')}."
        )
    return spec, cautions


def require_supported(spec: ModelSpec, settings: Settings) -> None:
    """Raise an InputError unless the method can fit the model with these settings."""
    method = settings.method
    if method == "order-0":
        return
    if settings.rule != "split":
        raise InputError(
            f"The {settings.rule} rule belongs to the method order-0, and {method} has no use "
            "for it. Leave the rule out, or choose order-0."
        )
    obstacle = _obstacle(spec, method, settings.order)
    if obstacle:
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
