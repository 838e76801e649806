"""VaR and ES by stochastic approximation with adaptive importance sampling.

After Bardou, Frikha and Pagès (2009). A pilot moves the sampling law towards the tail while the
level rises to its target. Then Robbins-Monro recursions for the VaR, the ES and the law run
together, a batch of paths to a step.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from bayes_spot.risk.estimators.importance_law import NoiseLaw, TiltedNoise
from bayes_spot.risk.estimators.measures import Estimate, Measures, variance_within
from bayes_spot.risk.settings import TARGET_ERROR
from bayes_spot.simulation.noise import Seed
from bayes_spot.simulation.paths import PricePaths
from bayes_spot.simulation.simulator import Simulator

_USUAL_PATHS = 24_000
_MOST_PATH_DAYS = 50_000_000  # Beyond those.
_AIM = 0.9 * TARGET_ERROR  # Below the target, since the error is itself an estimate.
_BATCH = 512
_GROUP = 16  # Paths that stay together, since each draw in a batch costs a transition table.
_PILOT_BATCHES = 10
_LEAST_BATCHES = 8
_PILOT_TAIL = 50  # The pilot's level rises no faster than keeps so many paths beyond it.


@dataclass(frozen=True)
class TailMeasures(Measures):
    """The figures, the `paths` simulated with the pilot's, and the estimated gains.

    A gain is the variance of plain Monte Carlo with as many paths, over the variance achieved. It
    is None if there is no variance.
    """

    paths: int
    var_gain: float | None
    es_gain: float | None


def until_precise(run: Callable[[int], TailMeasures], days: int) -> TailMeasures:
    """What `run` gives for the usual number of paths or, if that is rough, for more."""
    found = run(_USUAL_PATHS)
    if found.relative_error < TARGET_ERROR:
        return found
    wanted = found.paths * (found.relative_error / _AIM) ** 2
    return run(int(min(wanted, found.paths + _MOST_PATH_DAYS // days)))


def tail_measures(
    simulator: Simulator,
    present_values: Callable[[PricePaths], np.ndarray],
    *,
    level: float,
    sign: int = 1,
    paths: int = 40_000,
    days: int | None = None,
    seed: Seed = None,
) -> TailMeasures:
    """Value, VaR and ES at one horizon, from about `paths` paths.

    `present_values` gives one number for each path. If it depends only on the first `days` days,
    say so, and only those are tilted. The loss is `sign` times the present value less its mean.
    """
    rng = np.random.default_rng(seed)
    length = len(simulator.dates)
    law = NoiseLaw([factor.spec.spiky for factor in simulator.draws.factors], days or length)

    def batches(count: int) -> Iterator[tuple[np.ndarray, TiltedNoise, np.ndarray]]:
        groups = rng.permutation(simulator.spread(count * _BATCH).reshape(-1, _GROUP))
        for draw in np.sort(groups.reshape(count, _BATCH)):
            noise = law.draw(_BATCH, length, rng)
            yield draw, noise, sign * present_values(simulator.block(draw, rng, noise.normals))

    # Until the mean is subtracted at the end, a loss is the signed present value.
    tail = 1 - level
    seen = []
    for _, noise, losses in batches(_PILOT_BATCHES):
        seen.append((losses, noise.ratios))
        pooled, ratios = np.hstack(seen)
        reached = ratios[pooled >= np.sort(losses)[-_PILOT_TAIL]].sum() / len(pooled)
        shape = _Tail.of(pooled, ratios, min(max(tail, reached), 0.5))
        law.adapt(noise, shape.targets(losses), step=1.0)

    shape = _Tail.of(pooled, ratios, tail)
    count = max(_LEAST_BATCHES, math.ceil(paths / _BATCH) - _PILOT_BATCHES)
    var = shape.var
    es = 0.0
    kept = []
    for n, (draw, noise, losses) in enumerate(batches(count), start=1):
        kept.append((draw, noise.ratios, losses))
        es += (var + np.mean(noise.ratios * np.maximum(losses - var, 0)) / tail - es) / n
        # With the quantile's slope as its gain, the recursion is as precise as the sample allows.
        var += shape.slope * (np.mean(noise.ratios * (losses > var)) - tail) / (n + 1)
        law.adapt(noise, replace(shape, var=var).targets(losses), step=8 / (n + 10))

    draw, ratios, losses = (np.concatenate(column) for column in zip(*kept, strict=True))
    shape = _Tail.of(losses, ratios, tail)
    total = len(losses) + _PILOT_BATCHES * _BATCH
    influences = shape.influences(losses)
    variances = np.array([variance_within(ratios * x, draw) for x in influences]) / len(losses)
    plain = shape.variances / total
    gains = [float(a / b) if b > 0 else None for a, b in zip(plain, variances, strict=True)]
    figures = np.array([sign * shape.mean, var - shape.mean, es - shape.mean])
    value, var_found, es_found = map(Estimate.of, figures, np.sqrt(variances))
    return TailMeasures(value, var_found, es_found, total, *gains[1:])


@dataclass(frozen=True, eq=False)
class _Tail:
    """A weighted sample's mean, and the quantile with probability `tail` beyond it.

    `slope` is the quantile's derivative in the level. `variances` are those of the influence
    functions under the true law, which is to say plain Monte Carlo's from one path.
    """

    tail: float
    mean: float
    var: float
    slope: float
    variances: np.ndarray

    @classmethod
    def of(cls, losses: np.ndarray, ratios: np.ndarray, tail: float) -> _Tail:
        order = np.argsort(-losses)
        beyond = ratios[order].cumsum()[:-1] / len(losses)
        above, var, below = losses[order[beyond.searchsorted(tail * np.array([0.7, 1, 1.3]))]]
        mean = np.average(losses, weights=ratios)
        shape = cls(tail, mean, var, (above - below) / (0.6 * tail), np.ones(3))
        return replace(
            shape, variances=np.cov(shape.influences(losses), aweights=ratios).diagonal()
        )

    def influences(self, losses: np.ndarray) -> np.ndarray:
        """Each path's part in the errors of value, VaR and ES. The last two subtract the mean."""
        centred = losses - self.mean
        excess = np.maximum(losses - self.var, 0)
        return np.array(
            [centred, self.slope * (excess > 0) - centred, excess / self.tail - centred]
        )

    def targets(self, losses: np.ndarray) -> np.ndarray:
        """What one law must estimate well to serve the VaR and the ES equally."""
        weights = np.divide(1, self.variances, out=np.zeros(3), where=self.variances > 0)
        return np.sqrt(weights[1:] @ self.influences(losses)[1:] ** 2)
