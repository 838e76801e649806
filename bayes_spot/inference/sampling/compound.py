"""Sampling a model that has discrete variables, which NUTS alone cannot, by PyMC's own steps."""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from bayes_spot.inference.diagnostics import INTERRUPT, TIME_LIMIT
from bayes_spot.inference.sampling.nuts import LEAST_DRAWS, largest_block
from bayes_spot.inference.sampling.rounds import Sampled
from bayes_spot.progress import stage
from bayes_spot.settings import Settings

if TYPE_CHECKING:
    from bayes_spot.inference.extension import Extension

_MORE_TUNING = 4  # PyMC has to learn the scales that a whitened posterior starts with.
_NOTE = "The sampler was PyMC's own, in one round, since the model has discrete variables."


def sample_compound(
    extension: Extension, settings: Settings, progress: bool, deadline: float
) -> Sampled:
    """One round, with one chain after another. The draws are noted as they come, to be kept."""
    import pymc as pm

    tune = _MORE_TUNING * settings.tune
    steps = settings.chains * (tune + settings.draws)
    advance: Callable[[int], None] | None = None
    bar = stage("Sampling", steps, shown=progress, deadline=deadline)
    chains: list[list[np.ndarray]] = [[] for _ in range(settings.chains)]

    def note(draw: Any, **_: object) -> None:
        nonlocal advance
        # The bar starts late, or the time that PyMC takes to compile would pass for a step's.
        advance = advance or stages.enter_context(bar)
        advance(1)
        if not draw.tuning:
            diverging = any(step.get("diverging") for step in draw.stats)
            chains[draw.chain].append(np.r_[extension.as_point(draw.point), diverging])
        if time.monotonic() > deadline and len(chains[0]) >= LEAST_DRAWS:
            raise KeyboardInterrupt

    with ExitStack() as stages:
        try:
            pm.sample(
                settings.draws,
                tune=tune,
                chains=settings.chains,
                cores=1,
                random_seed=settings.seed,
                nuts={"target_accept": settings.target_accept},
                callback=note,
                quiet=True,
                compute_convergence_checks=False,
                model=extension.model,
            )
        except ValueError:
            if not chains[0]:  # Otherwise PyMC has only refused a chain that was cut short.
                raise
    lengths = np.array([len(chain) for chain in chains])
    stopped = None
    if lengths.min() < settings.draws:
        stopped = TIME_LIMIT if time.monotonic() > deadline else INTERRUPT
    kept, length = largest_block(lengths)
    if length < LEAST_DRAWS:
        raise KeyboardInterrupt
    rows = np.array([chains[k][:length] for k in kept])
    coords = {"chain": range(len(kept)), "draw": range(length)}
    statistics = xr.Dataset({"diverging": (("chain", "draw"), rows[..., -1] > 0)}, coords)
    return Sampled(rows[..., :-1], statistics, extension.blueprint, (_NOTE,), stopped)
