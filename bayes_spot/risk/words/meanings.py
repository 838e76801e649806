"""What each parameter stands for, in words that need no knowledge of the model."""

from __future__ import annotations

from bayes_spot.process.factors import FactorSpec
from bayes_spot.process.parameters import Parameter
from bayes_spot.process.specification.spec import ModelSpec

_OF_THE_LEVEL = {
    "intercept": "the level that {0} returns to in the long run",
    "trend": "the trend in the price of {0}",
    "cos": "the seasonal pattern of {0}",
    "sin": "the seasonal pattern of {0}",
    "weekday": "how {0} differs on a {1}",
    "effect": "the effect of {1} on {0}",
    "carbon_sd": "how much the carbon price moves",
    "carbon_scale_sd": "how far the volatility of carbon drifts",
    "carbon_loading": "how closely carbon follows gas",
    "scale_sd": "how far the volatility of {0} drifts",
    "scale_speed": "how fast the volatility of {0} returns to normal",
    "trough_scale_sd": "how far the depth of power's troughs drifts",
    "trough_scale_speed": "how fast the depth of power's troughs returns to normal",
}
_OF_A_FACTOR = {
    "speed": "how fast {} fade",
    "sd": "the size of {}",
    "loading": "how strongly power follows {}",
    "zeta": "whether {} are rare and large, or frequent and small",
    "skew": "whether {} more often go up or down",
    "tilt": "whether {} are larger upward or downward",
    "up": "the season of {} upward",
    "down": "the season of {} downward",
    "season": "the season of {}",
}
_SHARED = {"shared": "the slow moves of both prices", "swing": "the quick swings of both prices"}
_OWN = {"slow": "{}'s own slow moves", "noise": "{}'s day-to-day moves", "spike": "{}'s spikes"}


def meaning(parameter: Parameter, spec: ModelSpec) -> str:
    """A phrase such as "the size of power's spikes". Harmonics of one season share theirs."""
    for factor in spec.factors:
        if parameter.variable in factor.default_priors():
            key = parameter.variable.removeprefix(f"{factor.name}_")
            phrase = _OF_A_FACTOR.get(key, f"the shape ({key}) of {{}}")
            return phrase.format(_moves(factor, parameter))
    if parameter.variable in _OF_THE_LEVEL:
        return _OF_THE_LEVEL[parameter.variable].format(*parameter.labels)
    return parameter.name


def _moves(factor: FactorSpec, parameter: Parameter) -> str:
    if factor.on == "both":
        return _SHARED.get(factor.name, f"the moves of the common factor {factor.name}")
    commodity = parameter.labels[0] if factor.on == "each" else factor.on
    return _OWN.get(factor.name, f"the moves of {{}}'s factor {factor.name}").format(commodity)
