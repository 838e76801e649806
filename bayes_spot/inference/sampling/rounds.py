"""Sampling a posterior, and sampling further where the draws fall short."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module

import numpy as np
import xarray as xr

from bayes_spot.inference.adjustment import matrix_power
from bayes_spot.inference.diagnostics import Diagnostics
from bayes_spot.inference.posterior import Posterior
from bayes_spot.inference.sampling.funnel import Unfunnelled
from bayes_spot.inference.sampling.nuts import Run, run_nuts
from bayes_spot.progress import stage
from bayes_spot.settings import Settings

_MAX_DEPTH = 6  # A whitened posterior needs 3 or 4; a pathological one must not take hours.
_MAX_ROUNDS = 6
_LEAST_STEPS = 10  # To tune a step size in.
_STEADYING = 20  # The whitening so far counts as so many draws.


@dataclass(frozen=True, eq=False)
class Chains:
    """Unconstrained coordinates as (chain, draw, coordinate), and what the sampler says of them."""

    theta: np.ndarray
    statistics: xr.Dataset
    diagnostics: Diagnostics
    notes: tuple[str, ...] = ()


def sample(posterior: Posterior, settings: Settings, cores: int | None, progress: bool) -> Chains:
    """Run the chains. With `settings.persist`, go on until the diagnostics pass, within a limit.

    Half the tuning is a pilot run, and each run is whitened by the one before. After too many
    divergences a round starts afresh with shorter steps; otherwise it adds half as many draws.
    """
    rng, covariance = np.random.default_rng([settings.seed, 1]), posterior.covariance
    density = Unfunnelled.of(
        posterior.density, posterior.mode, covariance, posterior.coordinates.seasonal
    )
    density = density.whitened(posterior.mode + covariance @ density(posterior.mode)[1], covariance)
    nuts = partial(run_nuts, size=len(covariance), rng=rng, cores=cores)
    pilot = settings.tune // 2 if settings.tune >= 4 * _LEAST_STEPS else 0
    asked = settings = replace(settings, tune=settings.tune - pilot)
    rounds: list[tuple[np.ndarray, xr.Dataset]] = []
    title = "Sampling"
    for _ in range(_MAX_ROUNDS if settings.persist else 1):
        steps = settings.chains * (pilot + settings.tune + settings.draws)
        with stage(title, steps, shown=progress) as advance:
            if pilot:
                short = replace(settings, tune=_LEAST_STEPS, draws=pilot - _LEAST_STEPS)
                run = nuts(density, settings=short, advance=advance, depth=3)
                density, pilot = _rewhitened(density, run), 0
            load = partial(import_module, "arviz_stats.base")  # The diagnostics' slow import.
            run = nuts(
                density, settings=settings, advance=advance, depth=_MAX_DEPTH, meanwhile=load
            )
        rounds.append((np.apply_along_axis(density.restore, 2, run.points), run.statistics))
        theta = np.concatenate([found for found, _ in rounds], axis=1)
        statistics = xr.concat([found for _, found in rounds], "draw")
        statistics = statistics.assign_coords(draw=range(theta.shape[1]))
        accept = settings.target_accept
        diagnostics = Diagnostics.measure(_everything(posterior, theta), statistics)
        if not diagnostics.problems:
            break
        density, title = _rewhitened(density, run), "Sampling on, to meet the diagnostics"
        if diagnostics.diverged:
            rounds, settings = [], replace(asked, target_accept=1 - (1 - accept) / 3)
        else:
            draws, tune = (max(x // 2, _LEAST_STEPS) for x in (theta.shape[1], asked.tune))
            settings = replace(settings, draws=draws, tune=tune)
    notes = []
    if theta.shape[1] > asked.draws:
        notes.append(f"Each chain ran on to {theta.shape[1]:,} draws, for the diagnostics.")
    if accept > asked.target_accept:
        notes.append(
            f"Draws diverged, so the chains were run again at an acceptance of {accept:.3f}."
        )
    return Chains(theta, statistics, diagnostics, tuple(notes))


def _everything(posterior: Posterior, theta: np.ndarray) -> xr.Dataset:
    """The parameters, and those derived from them, along one axis."""
    values = posterior.coordinates.constrain(theta)
    derived = [np.atleast_3d(x) for _, x in posterior.coordinates.layout.derived(values).values()]
    return xr.Dataset(
        {"all": (("chain", "draw", "at"), np.concatenate([values, *derived], axis=2))}
    )


def _rewhitened(density: Unfunnelled, run: Run) -> Unfunnelled:
    """Whitened by the geometric mean of the points' covariance and the gradients' inverse one.

    That minimises the Fisher divergence from a standard normal law, as nutpie's own adaptation does
    for a diagonal. For a normal density it is exact, with few draws.
    """
    points, gradients = (x.reshape(-1, x.shape[-1]) for x in (run.points, run.gradients))
    spread, steepness = (
        (np.cov(x.T) * len(x) + _STEADYING * np.eye(x.shape[1])) / (len(x) + _STEADYING)
        for x in (points, gradients)
    )
    root, inverse = (matrix_power(steepness, power, 1e-6) for power in (0.5, -0.5))
    covariance = inverse @ matrix_power(root @ spread @ root, 0.5, 1e-6) @ inverse
    return density.whitened(points.mean(axis=0), covariance)
