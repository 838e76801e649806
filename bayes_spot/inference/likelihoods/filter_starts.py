"""Where to look for the mode of the filter's posterior, which has false peaks.

A spike that starts too calm for the prices can gain volatility by leaving its dip for good, while
the intercept makes up the difference. So the factors are fitted first, under a season held still.
"""

from __future__ import annotations

import numpy as np

from bayes_spot.inference.blueprint import Blueprint
from bayes_spot.inference.likelihoods.residuals import least_squares
from bayes_spot.inference.optimise import LogDensity, find_mode
from bayes_spot.prices.history import COMMODITIES


def filter_starts(
    blueprint: Blueprint, density: LogDensity, starts: list[np.ndarray]
) -> list[np.ndarray]:
    """Where these starts, and one more, lead with their season as it is."""
    moving = ~blueprint.coordinates.seasonal
    candidates = [*starts, _all_spikes(blueprint, starts[0])]
    possible = [start for start in candidates if np.isfinite(density(start)[0])]
    if not (possible and moving.any()):
        return starts
    return [find_mode(density, [start], moving) for start in possible]


def _all_spikes(blueprint: Blueprint, start: np.ndarray) -> np.ndarray:
    """The start, with spikes that alone would give the residuals' variance and daily changes."""
    layout = blueprint.layout
    coordinates = blueprint.coordinates
    price_map = blueprint.price_map
    _, residuals = least_squares(price_map, blueprint.history.values, blueprint.days.regressors)
    values = coordinates.constrain(start)
    for factor in layout.factors(values):
        if not factor.spec.spiky:
            continue
        own = residuals[COMMODITIES.index(factor.target)]
        sd = np.nanstd(own)
        speed = np.nanmean(np.diff(own) ** 2) / (2 * sd**2 * price_map.calendar.step)
        for place, value in zip(layout.places(factor, "sd", "speed"), (sd, speed), strict=True):
            prior = layout.parameters[place].prior
            if prior and prior.lower < value < prior.upper:
                values[place] = value
    return coordinates.unconstrain(values[layout.free])
