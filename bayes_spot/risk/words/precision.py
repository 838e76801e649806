"""Warnings about rough figures, each with what would help: more paths, or more draws in the fit."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bayes_spot.errors import on_command_line, option
from bayes_spot.risk.horizon_result import HorizonRisk
from bayes_spot.risk.result import Risk
from bayes_spot.risk.settings import END_ERROR, MOST_OUTCOMES, TARGET_ERROR
from bayes_spot.settings import LIMITS

NAMES = {"value": "expected earnings", "var": "VaR", "es": "ES"}
SAMPLER_ERROR = 0.1
_WITHIN_REACH = 256_000  # Paths that the default would come to by itself.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class _Precision:
    """A figure's two relative errors, and the `paths` to ask for to get that simulation again."""

    name: str
    mcse: float
    sampler_mcse: float
    target: float
    paths: float

    @property
    def needs_paths(self) -> bool:
        """Under half of the sampler's part, the simulation's hardly adds to the whole."""
        return self.mcse > max(self.target, self.sampler_mcse / 2)

    @property
    def needs_draws(self) -> bool:
        """Whether the sampler's part is large, or is what a rough figure owes most to."""
        rough = self.mcse > self.target
        return self.sampler_mcse > SAMPLER_ERROR or (rough and not self.needs_paths)


def precision_cautions(risk: Risk) -> Iterator[str]:
    """Each doubt, with what to do about it."""
    figures = [x for k, item in enumerate(risk.horizons) for x in _precisions(risk, item, k)]
    if any(x.needs_paths for x in figures):
        yield _more_paths(risk, [x for x in figures if x.needs_paths])
    if any(x.needs_draws for x in figures):
        yield _more_draws(risk, [x for x in figures if x.needs_draws])
    for item in risk.horizons:
        if item.var.predictive <= 0 and item.es.predictive > rounding_noise(item):
            yield (
                f"The {item.horizon} VaR is not positive: the losses are rarer than the level "
                f"allows for. Use the ES, or raise {option('level')}."
            )
            break


def rounding_noise(item: HorizonRisk) -> float:
    """What rounding leaves of a risk that is hedged away."""
    return _ROUNDING * max(abs(item.value.mean), item.unhedged.es.mean if item.unhedged else 0)


def _precisions(risk: Risk, item: HorizonRisk, horizon: int) -> Iterator[_Precision]:
    runs = risk._runs
    for name, figure in (("var", item.var), ("es", item.es)):
        if figure.predictive > rounding_noise(item):
            mcse, sampler_mcse = (
                x / figure.predictive for x in (figure.mcse, item.sampler_mcse[name])
            )
            label = f"{item.horizon} {NAMES[name]}"
            yield _Precision(label, mcse, sampler_mcse, TARGET_ERROR, item.paths)
    if len(runs.forecast.ensemble) > 1 and item.es.upper > rounding_noise(item):
        given = runs.valuations[horizon].given["var", horizon]
        errors = np.array([(x.mcse, x.sampler_mcse) for x in given.with_errors]).T
        mcse, sampler_mcse = given.relative(errors)[:, ::2].max(axis=1)
        paths = len(given.grid)
        yield _Precision(
            f"an end of the {item.horizon} VaR's interval", mcse, sampler_mcse, END_ERROR, paths
        )


def _more_paths(risk: Risk, rough: list[_Precision]) -> str:
    settings = risk.settings
    parts = []
    for target in (TARGET_ERROR, END_ERROR):
        own = [f"{x.name} ± {x.mcse:.1%}" for x in rough if x.target == target]
        if own:
            parts.append(f"above {target:.0%} ({'; '.join(own)})")
    needs = [x.paths * (x.mcse / x.target) ** 2 for x in rough]
    # Twice what the errors imply, since they are estimates, and heavy tails flatter them.
    paths = _round_up(2 * max(*needs, *(item.paths for item in risk.horizons)))
    advice = option("paths", min(paths, LIMITS["paths"], MOST_OUTCOMES // len(risk.horizons)))
    if settings.paths and paths <= _WITHIN_REACH:
        advice = option("paths", "auto") if on_command_line() else "paths=None"
    can_steer = not (settings.importance_sampling or risk._runs.forecast.models[1:])
    far_tail = settings.position == "short" and settings.level >= 0.99
    if can_steer and far_tail and any(x.target == TARGET_ERROR for x in rough):
        advice += f", or try {option('importance_sampling', True)}"
    return f"The Monte Carlo error is {', and '.join(parts)}. For more precision, give {advice}."


def _more_draws(risk: Risk, rough: list[_Precision]) -> str:
    forecast = risk._runs.forecast
    excess = max(x.sampler_mcse for x in rough) / SAMPLER_ERROR
    each = max(len(model.labels[1]) for model in forecast.models)
    draws = min(_round_up(2 * each * max(excess, 1) ** 2), LIMITS["draws"])
    listed = "; ".join(f"{x.name} ± {x.sampler_mcse:.1%}" for x in rough)
    return (
        f"The {len(forecast.ensemble):,} posterior draws leave an error that no paths reduce "
        f"({listed}). For more precision, fit again with {option('draws', draws)}."
    )


def _round_up(count: float) -> int:
    """To two digits."""
    step = 10 ** max(math.floor(math.log10(count)) - 1, 0)
    return step * math.ceil(count / step)
