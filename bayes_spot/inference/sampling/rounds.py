"""Sampling a posterior, and sampling further where the draws fall short."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr

from bayes_spot.inference.blueprint import Blueprint
from bayes_spot.inference.diagnostics import Diagnostics
from bayes_spot.inference.sampling.nuts import run_nuts
from bayes_spot.inference.sampling.whitening import Whitened
from bayes_spot.progress import stage
from bayes_spot.settings import Settings

_MAX_DEPTH = 6  # A whitened posterior needs 3 or 4; a pathological one must not take hours.
_MAX_ROUNDS = 6
_LEAST_STEPS = 10  # To tune a step size in.


@dataclass(frozen=True, eq=False)
class Sampled:
    """The model's points as (chain, draw, coordinate), and what the sampler says of them."""

    theta: np.ndarray
    statistics: xr.Dataset
    diagnostics: Diagnostics
    notes: tuple[str, ...] = ()


def sample(
    blueprint: Blueprint, density: Whitened, settings: Settings, cores: int | None, progress: bool
) -> Sampled:
    """Run the chains. With `settings.persist`, go on until the diagnostics pass, within a limit.

    Half the tuning is a pilot run, and each run is whitened by the one before. After too many
    divergences a round starts afresh with shorter steps; otherwise it adds half as many draws.
    """
    rng = np.random.default_rng([settings.seed, 1])
    nuts = partial(run_nuts, size=len(density.centre), rng=rng, cores=cores)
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
                density = density.refined(run.points, run.gradients)
                pilot = 0
            run = nuts(density, settings=settings, advance=advance, depth=_MAX_DEPTH)
        rounds.append((density.restore(run.points), run.statistics))
        theta = np.concatenate([found for found, _ in rounds], axis=1)
        statistics = xr.concat([found for _, found in rounds], "draw")
        statistics = statistics.assign_coords(draw=range(theta.shape[1]))
        accept = settings.target_accept
        diagnostics = Diagnostics.measure(_everything(blueprint, theta), statistics)
        if not diagnostics.problems:
            break
        density = density.refined(run.points, run.gradients)
        title = "Sampling on, to meet the diagnostics"
        if diagnostics.diverged:
            rounds = []
            settings = replace(asked, target_accept=1 - (1 - accept) / 3)
        else:
            draws, tune = (max(x // 2, _LEAST_STEPS) for x in (theta.shape[1], asked.tune))
            settings = replace(settings, draws=draws, tune=tune)
    # A density on the portable path takes the sampler there too, and has said why.
    own = density.density.notes
    added = density.density.added
    notes = list(own or (added and added.notes) or run.notes)
    if theta.shape[1] > asked.draws:
        notes.append(f"Each chain ran on to {theta.shape[1]:,} draws, for the diagnostics.")
    if accept > asked.target_accept:
        notes.append(
            f"Draws diverged, so the chains were run again at an acceptance of {accept:.3f}."
        )
    return Sampled(theta, statistics, diagnostics, tuple(notes))


def _everything(blueprint: Blueprint, points: np.ndarray) -> xr.Dataset:
    """The parameters, those derived from them and a user's own, along one axis."""
    values = blueprint.values(points)
    derived = [np.atleast_3d(x) for _, x in blueprint.layout.derived(values).values()]
    added = points[..., len(blueprint.coordinates) :]
    everything = np.concatenate([values, *derived, added], axis=2)
    return xr.Dataset({"all": (("chain", "draw", "at"), everything)})
