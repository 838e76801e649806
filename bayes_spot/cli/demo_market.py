"""The demo's invented market, in which the default plant is near the money."""

from __future__ import annotations

import numpy as np

from bayes_spot.prices.calendar import get_calendar
from bayes_spot.process.parameters import ParameterLayout
from bayes_spot.process.specification.catalog import load_model
from bayes_spot.results.fit import Fit
from bayes_spot.results.fixed import fixed_fit

_AS_OF = "2024-12-31"
# Both prices are dearer in winter, and power is noisier then. Other numbers are priors' medians.
_OWN = {
    "intercept[gas]": float(np.log(20)),
    "intercept[power]": float(np.log(66)),
    "cos[gas, 1]": 0.07,
    "cos[power, 1]": 0.12,
    "noise_season[cos 1]": 0.2,
    # A level that comes back soon keeps every seed's history near those prices.
    "shared_speed": 0.7,
    "shared_sd": 0.35,
}


def demo_market() -> Fit:
    """The default model with every parameter fixed."""
    medians = {}
    for parameter in ParameterLayout(load_model(), get_calendar("weekdays")).parameters:
        assert parameter.prior is not None
        medians[parameter.name] = float(parameter.prior.quantile(np.array([0.5]))[0])
    return fixed_fit(load_model(fixed=medians | _OWN, as_of=_AS_OF))
