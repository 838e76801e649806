"""Which priors the prices contradict.

On the scale where a prior is standard normal, a posterior has some mean m and sd s. Over the
histories that the priors expect, m has a mean of zero and, by the law of total variance, a variance
of about 1 - s². So m / √(1 - s²) is a z-score of the conflict (Box 1980; Evans and Moshonov 2006).
"""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from bayes_spot.prices.history import History
from bayes_spot.prices.options import listed
from bayes_spot.process.draws import Draws
from bayes_spot.process.priors import Prior

IN_CONFLICT = "The prices contradict the prior of"
_FALSE_ALARMS = 0.01  # The share of fits, over all their parameters.
_LEAST_DRAWS = 50
_LEAST_LEARNT = 0.2  # Below this, 1 - s² tells more of the posterior's skew than of the prices.
_FINEST = 0.1  # The prices seldom give a positive parameter to a smaller share of itself.


def prior_scores(draws: Draws, history: History) -> pd.DataFrame:
    """Each free parameter's draws, on the scale on which its prior is standard normal."""
    scores = {}
    for parameter, values in zip(draws.layout.parameters, draws.values.T, strict=True):
        prior = parameter.prior_given(history)
        if prior:
            scores[parameter.name] = ndtri(np.clip(prior.cdf(values), 1e-15, 1 - 1e-15))
    return pd.DataFrame(scores).rename_axis(columns="parameter")


def conflict_scores(draws: Draws, history: History) -> pd.Series:
    """By free parameter, how many sds the prices lie above what its prior expects of them."""
    scores = prior_scores(draws, history)
    least = [_least_learnt(x.prior) for x in draws.layout.parameters if x.prior]
    chance = 2 / len(draws)  # The variance of m itself, if half the draws are effective.
    return scores.mean() / np.sqrt(np.maximum(1 - scores.var(), least) + chance)


def prior_conflicts(draws: Draws, history: History) -> list[str]:
    """A warning that names the worst conflict and any others, or nothing."""
    if len(draws) < _LEAST_DRAWS or not len(draws.layout.free):
        return []
    scores = conflict_scores(draws, history)
    limit = -ndtri(_FALSE_ALARMS / 2 / len(scores))
    failed = scores[abs(scores) > limit].sort_values(key=abs, ascending=False)
    if failed.empty:
        return []
    worst, *others = failed.index
    place = [x.name for x in draws.layout.parameters].index(worst)
    prior = draws.layout.parameters[place].prior_given(history)
    assert prior is not None
    low, high = prior.quantile([0.05, 0.95])
    way = "higher" if failed[worst] > 0 else "lower"
    text = (
        f"{IN_CONFLICT} {worst}, by {abs(failed[worst]):.1f} standard deviations. That prior "
        f"expects {low:.3g} to {high:.3g}, and the prices ask for a {way} value. The posterior's "
        f"median of {np.median(draws.values[:, place]):.3g} is a compromise, which the figures "
        "inherit. Widen the prior or move it, unless you trust it more than the prices."
    )
    if others:
        text += f" Also in conflict, perhaps only as a result: {listed(others)}."
    return [text]


def _least_learnt(prior: Prior) -> float:
    """A very narrow prior is hardly moved by any prices, so a small move of it means more."""
    if prior.lower < 0:
        return _LEAST_LEARNT
    low, high = np.log(prior.quantile(ndtr([-0.5, 0.5])))
    return min(((high - low) / _FINEST) ** 2, _LEAST_LEARNT)
