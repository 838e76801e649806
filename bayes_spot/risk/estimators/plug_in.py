"""How far a plug-in figure moves between fits of the same prices.

The point estimate is made of medians, whose errors do not cancel as correlated parameters do. So it
moves further than the posterior's own median of the figure.
"""

from __future__ import annotations

import numpy as np

from bayes_spot.risk.estimators.chains import Chains, FitError
from bayes_spot.risk.estimators.conditional import Conditional
from bayes_spot.risk.estimators.survey import knee, parameter_scores, ridge
from bayes_spot.simulation.ensemble import Ensemble

_MEDIANS_INFLUENCE = np.sqrt(np.pi / 2)  # Of a draw on either side of it, in sds of a normal law.


def plug_in_error(
    plug_in: float, given: Conditional, ensemble: Ensemble, chains: Chains
) -> FitError:
    """A regression on the parameters gives each draw's influence, through the medians."""
    leading = int(np.argmax(ensemble.weights))
    own = np.flatnonzero(ensemble.model == leading)
    tried = np.isin(given.tried, own)
    if len(own) == 1 or not tried.any():
        return FitError()
    scores = parameter_scores(ensemble.simulators[leading].draws)
    figures = given.estimates[0, tried]
    bend = knee(figures).item()
    sides = _MEDIANS_INFLUENCE * np.sign(scores - np.median(scores, axis=0))
    logs = ridge(scores[given.tried[tried] - own[0]], np.arcsinh(figures / bend)[:, None], sides)
    error = chains.error_of_mean(np.hypot(plug_in, bend) * logs[:, 0], own)
    # The point has this fit's whole error, whatever its weight in an average.
    return error._replace(sampler=error.sampler / np.sqrt(ensemble.weights[leading]))
