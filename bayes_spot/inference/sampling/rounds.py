"""Sampling a posterior, and sampling further where the draws fall short."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import xarray as xr

from bayes_spot.inference.blueprint import Blueprint
from bayes_spot.inference.diagnostics import INTERRUPT, TIME_LIMIT, Diagnostics
from bayes_spot.inference.sampling.nuts import LEAST_DRAWS, Run, is_ctrl_c, run_nuts
from bayes_spot.inference.sampling.whitening import Whitened
from bayes_spot.progress import stage
from bayes_spot.settings import Settings

_MAX_DEPTH = 6  # A whitened posterior needs 3 or 4; a pathological one must not take hours.
_PYMC_DEPTH = 10  # For a user's additions, whose shape may be anything.
_MAX_ROUNDS = 6
_RESTARTS_OF_ADDITIONS = 1  # No step is short enough for the neck of a true funnel.
_LEAST_STEPS = 10  # To tune a step size in.


@dataclass(frozen=True, eq=False)
class Sampled:
    """The model's points as (chain, draw, coordinate), and what the sampler says of them."""

    theta: np.ndarray
    statistics: xr.Dataset
    blueprint: Blueprint
    remarks: tuple[str, ...] = ()
    stopped: str | None = None

    @property
    def notes(self) -> tuple[str, ...]:
        """How the sampling went."""
        if not self.stopped:
            return self.remarks
        cause = "its time limit" if self.stopped == TIME_LIMIT else "an interrupt"
        return *self.remarks, f"The sampler was stopped by {cause}, which no seed reproduces."

    @cached_property
    def diagnostics(self) -> Diagnostics:
        """Of all that was sampled or derives from it."""
        found = Diagnostics.measure(_everything(self.blueprint, self.theta), self.statistics)
        return replace(found, stopped=self.stopped)


def sample(
    blueprint: Blueprint,
    density: Whitened,
    settings: Settings,
    cores: int | None,
    progress: bool,
    deadline: float = math.inf,
) -> Sampled:
    """Run the chains. With `settings.persist`, go on until the diagnostics pass, within a limit.

    At the deadline or on Ctrl-C, the result is the largest set of draws so far.
    """
    found = None
    try:
        for found in _rounds(blueprint, density, settings, cores, progress, deadline):  # noqa: B007
            pass
    except KeyboardInterrupt as error:
        if found is None or not is_ctrl_c(error):
            raise
        found = replace(found, stopped=INTERRUPT)
    assert found is not None
    return found


def _rounds(
    blueprint: Blueprint,
    density: Whitened,
    settings: Settings,
    cores: int | None,
    progress: bool,
    deadline: float,
) -> Iterator[Sampled]:
    """The draws to keep, after each round.

    Half the tuning is a pilot run, and each run is whitened by the one before. After too many
    divergences a round starts afresh with shorter steps; otherwise it adds half as many draws.
    """
    rng = np.random.default_rng([settings.seed, 1])
    nuts = partial(run_nuts, size=len(density.centre), rng=rng, cores=cores, deadline=deadline)
    added = density.density.added
    depth = _MAX_DEPTH if added is None else _PYMC_DEPTH
    pilot = settings.tune // 2 if settings.tune >= 4 * _LEAST_STEPS else 0
    asked = settings = replace(settings, tune=settings.tune - pilot)
    # A density on the portable path takes the sampler there too, and has said why.
    own_notes = density.density.notes or (added and added.notes)
    kept: Sampled | None = None
    afresh = True

    def merged(run: Run) -> Sampled:
        """The draws to keep, given this run's."""
        if not run.points.size and kept is None:  # The deadline would have waited for some.
            raise KeyboardInterrupt
        theta = density.restore(run.points)
        statistics = run.statistics
        if kept and not afresh and len(theta) == len(kept.theta):
            theta = np.concatenate([kept.theta, theta], axis=1)
            statistics = xr.concat([kept.statistics, statistics], "draw")
        if kept and run.stopped and theta.size < kept.theta.size:
            return replace(kept, stopped=run.stopped)
        statistics = statistics.assign_coords(draw=range(theta.shape[1]))
        notes = list(own_notes or run.notes)
        if theta.shape[1] > asked.draws and not afresh:
            notes.append(f"Each chain ran on to {theta.shape[1]:,} draws, for the diagnostics.")
        if settings.target_accept > asked.target_accept:
            accept = f"an acceptance of {settings.target_accept:.3f}"
            notes.append(f"Draws diverged, so the chains were run again at {accept}.")
        return Sampled(theta, statistics, blueprint, tuple(notes), run.stopped)

    most = _MAX_ROUNDS if settings.persist else 1
    restarts = 0
    for number in range(1, most + 1):
        steps = settings.chains * (pilot + settings.tune + settings.draws)
        with stage(_title(number, most, kept), steps, shown=progress, deadline=deadline) as advance:
            if pilot:
                short = replace(settings, tune=_LEAST_STEPS, draws=pilot - _LEAST_STEPS)
                run = nuts(
                    density, settings=short, advance=advance, depth=3, least_draws=LEAST_DRAWS
                )
                yield (kept := merged(run))
                if run.stopped:
                    return
                density = density.refined(run.points, run.gradients)
                pilot = 0
            least = 0 if kept else LEAST_DRAWS
            run = nuts(density, settings=settings, advance=advance, depth=depth, least_draws=least)
        yield (kept := merged(run))
        if run.stopped or not kept.diagnostics.problems:
            return
        density = density.refined(run.points, run.gradients)
        afresh = kept.diagnostics.diverged
        if afresh:
            restarts += 1
            if added and restarts > _RESTARTS_OF_ADDITIONS:
                return
            settings = replace(asked, target_accept=1 - (1 - settings.target_accept) / 3)
        else:
            draws, tune = (max(x // 2, _LEAST_STEPS) for x in (kept.theta.shape[1], asked.tune))
            settings = replace(settings, draws=draws, tune=tune)


def _title(number: int, most: int, so_far: Sampled | None) -> str:
    title = "Sampling" if most == 1 else f"Sampling, round {number} of at most {most}"
    if so_far is None:
        return title
    found = so_far.diagnostics
    return f"{title} (R-hat {found.max_r_hat:.3f} and {found.divergences:,} divergences so far)"


def _everything(blueprint: Blueprint, points: np.ndarray) -> xr.Dataset:
    """The parameters, those derived from them and a user's own, along one axis."""
    values = blueprint.values(points)
    derived = [np.atleast_3d(x) for _, x in blueprint.layout.derived(values).values()]
    added = points[..., len(blueprint.coordinates) :]
    everything = np.concatenate([values, *derived, added], axis=2)
    return xr.Dataset({"all": (("chain", "draw", "at"), everything)})
