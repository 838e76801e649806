"""Running nutpie's NUTS on a posterior."""

from __future__ import annotations

import numpy as np
import nutpie
import xarray as xr
from nutpie.compiled_pyfunc import from_pyfunc

from bayes_spot.cores import available_cores
from bayes_spot.inference.posterior import Posterior

_MAX_DEPTH = 6  # A whitened posterior needs 3 or 4; a pathological one must not take hours.
_ARVIZ_NAMES = {
    "depth": "tree_depth",
    "logp": "lp",
    "mean_tree_accept": "acceptance_rate",
    "maxdepth_reached": "reached_max_treedepth",
}
_STATISTICS = ["diverging", "energy", "n_steps", "step_size", *_ARVIZ_NAMES]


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
    """Unconstrained coordinates as (chain, draw, coordinate), and the sampler's statistics.

    The sampler moves in coordinates whitened by the normal approximation, so it needs little
    tuning and takes few steps a draw.
    """
    mode, root = posterior.mode, np.linalg.cholesky(posterior.covariance)

    def whitened(z: np.ndarray) -> tuple[float, np.ndarray]:
        logp, gradient = posterior.density(mode + root @ z)
        return logp, gradient @ root

    model = from_pyfunc(
        len(mode),
        make_logp_fn=lambda: whitened,
        make_expand_fn=lambda *_: lambda z: {"theta": mode + root @ z},
        expanded_dtypes=[np.dtype(float)],
        expanded_shapes=[mode.shape],
        expanded_names=["theta"],
        make_initial_point_fn=lambda seed: np.random.default_rng(seed).standard_normal(len(mode)),
    )
    sampler = nutpie.sample(
        model,
        draws=draws,
        tune=tune,
        chains=chains,
        cores=min(cores or available_cores(), chains),
        seed=int(rng.integers(2**63)),
        target_accept=target_accept,
        maxdepth=_MAX_DEPTH,
        save_warmup=False,
        progress_bar=progress,
        # A blocking call swallows Ctrl-C, and returns a short trace as if it were whole.
        blocking=False,
    )
    try:
        trace = sampler.wait()
    except BaseException:
        sampler.cancel()
        raise
    statistics = trace["sample_stats"].to_dataset()[_STATISTICS].rename(_ARVIZ_NAMES)
    statistics.attrs = {"inference_library": "nutpie"}
    return trace["posterior"]["theta"].to_numpy(), statistics
