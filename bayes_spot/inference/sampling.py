"""Running NUTS on a posterior, and naming what comes back."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import nutpie
import xarray as xr

from bayes_spot.inference.posterior import Posterior
from bayes_spot.process.simulator import available_cores

_STATISTICS = ("diverging", "energy", "depth", "n_steps", "step_size", "mean_tree_accept", "logp")


def run_nuts(
    posterior: Posterior,
    rng: np.random.Generator,
    *,
    draws: int,
    tune: int,
    chains: int,
    target_accept: float,
    cores: int | None,
    progress: bool,
) -> tuple[np.ndarray, xr.Dataset]:
    """Unconstrained coordinates as (chain, draw, coordinate), and the sampler's statistics."""
    starts = posterior.approximate(1000, rng)
    compiled = replace(
        posterior.density.for_sampler(), initial_point_func=lambda seed: starts[seed % len(starts)]
    )
    sampler = nutpie.sample(
        compiled,
        draws=draws,
        tune=tune,
        chains=chains,
        cores=min(cores or available_cores(), chains),
        seed=int(rng.integers(2**63)),
        target_accept=target_accept,
        adaptation="low_rank",
        save_warmup=False,
        store_unconstrained=True,
        progress_bar=progress,
        # A blocking call swallows Ctrl-C, and returns a short trace as if it were whole.
        blocking=False,
    )
    try:
        statistics = sampler.wait()["sample_stats"].to_dataset()
    except BaseException:
        sampler.cancel()
        raise
    kept = statistics[list(_STATISTICS)].rename(depth="tree_depth", logp="lp")
    kept.attrs = {"inference_library": "nutpie", "inference_library_version": nutpie.__version__}
    return statistics["unconstrained_draw"].to_numpy(), kept.rename(
        mean_tree_accept="acceptance_rate"
    )
