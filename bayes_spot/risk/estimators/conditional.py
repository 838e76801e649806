"""The posterior of value, VaR and ES given the parameters, with simulation noise taken out.

A survey guesses every draw's mean and sd. A few dozen draws, chosen to span those guesses, then get
enough paths for figures of their own. Regressing these on the guesses carries them to all draws.
What the regression leaves is the posterior's scatter plus the simulation's, and splitting each
draw's paths in two measures the latter.

No theory fixes the constants. They are judgements, checked against 600 paths at each of a real
fit's 3,000 draws and, in the tests, against exact figures.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from bayes_spot.risk.estimators.design import Design
from bayes_spot.risk.estimators.measures import FIGURES, figures
from bayes_spot.risk.estimators.survey import Survey, knee, standard
from bayes_spot.simulation.ensemble import Ensemble
from bayes_spot.simulation.paths import PricePaths
from bayes_spot.simulation.simulator import Seed, Simulator

INTERVAL = (0.05, 0.5, 0.95)
END_ERROR = 0.05  # The target for the ends of the VaR's interval.
_AIM = 0.042  # Below the target, since the error is itself an estimate.
_LEAST_ROUND = 12  # Draws. Fewer would hardly move the error.
_SURVEY_DRAWS, _SURVEY_PATHS = 300, 40  # Three draws for each number that is regressed on.
_SPLITS = 4  # One split measures a draw's noise on one degree of freedom; a few steady it.
_REACH = 2.2  # The chosen draws span so many sds, a little beyond the ends at 1.645.
_SIGNIFICANT = 3.0  # Standard errors: with no true scatter, a width is then seldom reported.
_DRAWS_A_TERM = 6  # With fewer, the regression drops its last terms.
_LEAST_UNFITTED = 0.05  # Only guards a division.
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True, eq=False)
class Conditional:
    """A sample of the figures given the parameters, each as (draw, horizon).

    `draw` indexes the simulator's. What the parameters explain is that draw's own; the rest of the
    scatter is imputed. `errors` are those of the interval's points, as (figure, point, horizon),
    and `paths` counts the paths behind them.
    """

    draw: np.ndarray
    value: np.ndarray
    var: np.ndarray
    es: np.ndarray
    errors: np.ndarray
    paths: int = 0

    def interval(self, figure: str = "var") -> np.ndarray:
        """The 5%, 50% and 95% points of "value", "var" or "es", as (point, horizon)."""
        return np.quantile(getattr(self, figure), INTERVAL, axis=0, method="hazen")

    @property
    def end_errors(self) -> np.ndarray:
        """By horizon, the larger relative error of the VaR's two ends.

        An end near zero is measured against a quarter of the other.
        """
        ends = np.abs(self.interval()[::2])
        sizes = np.maximum(ends, ends.max(axis=0) / 4)
        return (self.errors[FIGURES.index("var"), ::2] / np.where(sizes, sizes, np.inf)).max(axis=0)


def conditional_risk(
    simulator: Simulator | Ensemble,
    present_values: Callable[[PricePaths], np.ndarray],
    *,
    level: float = 0.95,
    sign: int = 1,
    draws: int = 40,
    paths: int = 300,
    seed: Seed = None,
    threads: int | None = None,
    survey: Survey | None = None,
    most_draws: int = 320,
) -> Conditional:
    """Simulate `paths` paths at each of `draws` draws, and more until the VaR's ends are precise.

    `present_values` maps paths to an array of (path, horizon), or of (path,) for one horizon.
    Take enough paths for about 15 to fall beyond the VaR.
    """
    ensemble = simulator if isinstance(simulator, Ensemble) else Ensemble((simulator,))
    root = seed if isinstance(seed, np.random.SeedSequence) else np.random.SeedSequence(seed)
    rng = np.random.default_rng(root.spawn(1)[0])

    def simulate(draw: np.ndarray) -> np.ndarray:
        blocks = ensemble.map(present_values, draw, root.spawn(1)[0], threads)
        return np.concatenate(list(blocks)).reshape(len(draw), -1).T

    if survey is None:
        design = Design.of(np.repeat(ensemble.spread(_SURVEY_DRAWS), _SURVEY_PATHS))
        survey = Survey.of(ensemble, design, simulate(design.path_draws))
    chosen, measured = [], []
    while True:
        chosen.append(_spanning(survey, ensemble, draws, rng))
        sample = simulate(np.repeat(chosen[-1], paths)).reshape(-1, len(chosen[-1]), paths)
        measured.append(noisy_figures(sample, level, sign, rng))
        every = np.concatenate(chosen)
        found = _carry(survey, ensemble, every, np.concatenate(measured, axis=-1))
        error = found.end_errors.max()
        # The error is a rough estimate, so draws are added a few at a time.
        wanted = min(round(len(every) * ((error / _AIM) ** 2 - 1)), len(every) // 3)
        draws = min(max(wanted, _LEAST_ROUND), most_draws - len(every))
        if error < END_ERROR or draws <= 0:
            return replace(found, paths=paths * len(every))


def noisy_figures(
    sample: np.ndarray, level: float, sign: int, rng: np.random.Generator
) -> np.ndarray:
    """The figures of all paths, and then of pairs of halves, as (part, figure, horizon, draw).

    `sample` holds present values as (horizon, draw, path).
    """
    parts = [figures(sample, level, sign, "hazen")]
    for _ in range(_SPLITS):
        halves = rng.permutation(sample.shape[-1] // 2 * 2).reshape(2, -1)
        parts += [figures(sample[..., half], level, sign, "hazen") for half in halves]
    return np.array(parts)


def noise_variance(parts: np.ndarray) -> np.ndarray:
    """The simulation's variance in `parts[0]`, given what `noisy_figures` returns."""
    return np.square(parts[1::2] - parts[2::2]).mean(axis=0) / 4


def _spanning(
    survey: Survey, ensemble: Ensemble, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Draws at evenly spaced normal scores of risk, which favours the interval's ends."""
    even = (np.arange(count) + rng.random(count)) / count
    if len(ensemble) <= count:
        return np.sort((even * len(ensemble)).astype(np.intp))
    order = np.argsort(standard(survey.sd).sum(axis=0) + 1e-9 * rng.random(len(ensemble)))
    ranks = ensemble.mass[order].cumsum()[:-1].searchsorted(ndtr(_REACH * (2 * even - 1)))
    return np.sort(order[ranks])


def _carry(
    survey: Survey, ensemble: Ensemble, chosen: np.ndarray, parts: np.ndarray
) -> Conditional:
    """From the chosen draws' noisy figures to a sample over all draws."""
    draw = ensemble.spread(len(ensemble))
    value, sd = (
        standard(np.arcsinh(x / knee(x, k))) for x, k in ((survey.value, 1), (survey.sd, 0))
    )
    found = np.empty((len(FIGURES), len(draw), len(value)))
    errors = np.empty((len(FIGURES), len(INTERVAL), len(value)))
    for figure, k in np.ndindex(len(FIGURES), len(value)):
        first, second = (value[k], sd[k]) if FIGURES[figure] == "value" else (sd[k], value[k])
        # The curve is not followed beyond the chosen draws, where it could turn back.
        bend = np.clip(first, first[chosen].min(), first[chosen].max()) ** 2
        terms = np.column_stack([np.ones(len(first)), first, second, bend])
        terms = terms[:, : max(1, len(chosen) // _DRAWS_A_TERM)]
        own = parts[:, figure, k]
        # One wild path can lift a draw's mean over its quantile, and must not straighten the scale.
        scale = knee(own[0], float(np.quantile(own[0], INTERVAL[0]) <= 0))
        y, error = _denoise(np.arcsinh(own / scale), terms[chosen], terms[draw])
        found[figure, :, k] = scale * np.sinh(y)
        errors[figure, :, k] = scale * np.cosh(np.quantile(y, INTERVAL)) * error
    return Conditional(draw, found[0], found[1], found[2], errors)


def _denoise(
    parts: np.ndarray, seen: np.ndarray, wanted: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Figures at the terms `wanted` that scatter as the true ones do, and their points' errors."""
    # The bias of a small sample's figure halves as the sample doubles: Quenouille's jackknife.
    y = parts[0] + (parts[0].mean() - parts[1:].mean())
    solver = np.linalg.pinv(seen, rtol=1e-8)
    slopes = solver @ y
    unfitted = 1 - (seen * solver.T).sum(axis=1)  # One less each draw's leverage.
    squares = np.square(y - seen @ slopes) / np.maximum(unfitted, _LEAST_UNFITTED)
    covariance = solver * squares @ solver.T
    excess = squares - noise_variance(parts)
    doubt = excess.std() / np.sqrt(max(len(y) - seen.shape[1], 1))

    fitted, centred = wanted @ slopes, wanted - wanted.mean(axis=0)
    chance = float(np.mean((centred @ covariance * centred).sum(axis=1)))
    explained, left = max(fitted.var() - chance, 0), max(excess.mean(), 0)
    if explained < _SIGNIFICANT * chance and explained + left < _SIGNIFICANT * doubt:
        explained = left = 0.0
    # The golden ratio deals normal scores evenly along the fitted values.
    dealt = (np.argsort(np.argsort(fitted)) * _GOLDEN + 0.5) % 1
    residual = standard(ndtri((np.argsort(np.argsort(dealt)) + 0.5) / len(dealt)))
    sample = fitted.mean() + np.sqrt(explained) * standard(fitted) + np.sqrt(left) * residual

    ranked, reach = wanted[np.argsort(sample)], 1 + len(sample) // 40
    places = (np.array(INTERVAL) * len(sample)).astype(int)
    at = np.array([ranked[max(k - reach, 0) : k + reach].mean(axis=0) for k in places])
    widening = ndtri(INTERVAL) * (np.sqrt(explained + left + doubt) - np.sqrt(explained + left))
    return sample, np.sqrt((at @ covariance * at).sum(axis=1) + widening**2)
