"""Where to look for the mode of the filter's posterior, which has several peaks.

They differ in how far the two spikes stand from their dips, and the gap between the intercepts
makes up the difference. So the search starts from several gaps. It fits the factors first, under a
season held still, or a spike that starts too calm would leave its dip for good.
"""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from bayes_spot.cores import available_cores
from bayes_spot.inference.blueprint import Blueprint
from bayes_spot.inference.likelihoods.residuals import least_squares
from bayes_spot.inference.optimise import LogDensity, find_mode
from bayes_spot.prices.history import COMMODITIES

_GAPS = (0.3, -0.3)  # In log price: about a real spike's sd.


def filter_starts(
    blueprint: Blueprint, density: LogDensity, usual: np.ndarray, cores: int | None
) -> list[np.ndarray]:
    """The peaks that are reached from the usual start, and from some made to suit the prices."""
    seasonal = blueprint.coordinates.seasonal
    spiky = _all_spikes(blueprint, usual)
    starts = [usual, spiky]
    gas_intercept = blueprint.layout.free == blueprint.layout.index["intercept"][0]
    if gas_intercept.any():
        starts += [spiky + gap * gas_intercept for gap in _GAPS]
    possible = [start for start in starts if np.isfinite(density(start)[0])]
    if not possible or seasonal.all():
        return [usual]

    def peak(start: np.ndarray) -> np.ndarray:
        settled = find_mode(density, [start], moving=~seasonal)
        return find_mode(density, [settled])

    with ThreadPoolExecutor(cores or available_cores()) as pool:
        peaks = list(pool.map(peak, possible))
    return [max(peaks, key=lambda found: density(found)[0])]


def _all_spikes(blueprint: Blueprint, start: np.ndarray) -> np.ndarray:
    """The start, with spikes that alone would give the residuals' variance and daily changes."""
    layout = blueprint.layout
    coordinates = blueprint.coordinates
    price_map = blueprint.price_map
    prices = price_map.net_of_carbon(blueprint.history)
    _, residuals = least_squares(price_map, prices, blueprint.days.regressors)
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
