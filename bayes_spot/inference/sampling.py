"""Running nutpie's NUTS on a posterior, and running it further where it falls short."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from bayes_spot.cores import available_cores
from bayes_spot.inference.diagnostics import Diagnostics
from bayes_spot.inference.funnel import Unfunnelled
from bayes_spot.inference.optimise import LogDensity
from bayes_spot.inference.posterior import Posterior
from bayes_spot.progress import stage
from bayes_spot.settings import Settings

_MAX_DEPTH = 6  # A whitened posterior needs 3 or 4; a pathological one must not take hours.
_MAX_ROUNDS = 6
_ARVIZ_NAMES = {
    "depth": "tree_depth",
    "logp": "lp",
    "mean_tree_accept": "acceptance_rate",
    "maxdepth_reached": "reached_max_treedepth",
}
_STATISTICS = ["diverging", "energy", "n_steps", "step_size", *_ARVIZ_NAMES]


@dataclass(frozen=True, eq=False)
class Chains:
    """Unconstrained coordinates as (chain, draw, coordinate), and what the sampler says of them."""

    theta: np.ndarray
    statistics: xr.Dataset
    diagnostics: Diagnostics
    notes: tuple[str, ...] = ()


def sample(posterior: Posterior, settings: Settings, cores: int | None, progress: bool) -> Chains:
    """Run the chains. With `settings.persist`, go on until the diagnostics pass, within a limit.

    Each further round is whitened by the draws so far. After too many divergences it starts afresh
    with shorter steps; otherwise it adds half as many draws again, after half the tuning.
    """
    rng, covariance = np.random.default_rng([settings.seed, 1]), posterior.covariance
    seasonal = posterior.coordinates.seasonal
    density = Unfunnelled.of(posterior.density, posterior.mode, covariance, seasonal)
    centre = posterior.mode + covariance @ density(posterior.mode)[1]
    rounds: list[tuple[np.ndarray, xr.Dataset]] = []
    asked, title = settings, "Sampling"
    for _ in range(_MAX_ROUNDS if settings.persist else 1):
        with stage(
            title, settings.chains * (settings.tune + settings.draws), shown=progress
        ) as advance:
            rounds.append(run_nuts(density, centre, covariance, rng, settings, cores, advance))
        points = np.concatenate([found for found, _ in rounds], axis=1)
        theta = density.restore(points)
        statistics = xr.concat([found for _, found in rounds], "draw")
        statistics = statistics.assign_coords(draw=range(theta.shape[1]))
        pooled, accept = points.reshape(-1, len(centre)), settings.target_accept
        diagnostics = Diagnostics.measure(_everything(posterior, theta), statistics)
        if not diagnostics.problems:
            break
        # A little of the normal approximation steadies the sample's covariance.
        centre = pooled.mean(axis=0)
        covariance = 0.8 * np.cov(pooled.T) + 0.2 * posterior.covariance
        title = "Sampling on, to meet the diagnostics"
        if diagnostics.diverged:
            rounds, settings = [], replace(asked, target_accept=1 - (1 - accept) / 3)
        else:
            settings = replace(
                settings, draws=max(theta.shape[1] // 2, 10), tune=max(asked.tune // 2, 10)
            )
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


def run_nuts(
    density: LogDensity,
    centre: np.ndarray,
    covariance: np.ndarray,
    rng: np.random.Generator,
    settings: Settings,
    cores: int | None,
    advance: Callable[[int], None],
) -> tuple[np.ndarray, xr.Dataset]:
    """One run of the chains, which counts its steps through `advance`.

    The sampler moves in coordinates whitened by `centre` and `covariance`, so it needs little
    tuning and takes few steps a draw.
    """
    import nutpie  # With ArviZ it takes a second, which other methods are spared.
    from nutpie.compiled_pyfunc import from_pyfunc

    root, size, done = np.linalg.cholesky(covariance), len(centre), 0

    def whitened(z: np.ndarray) -> tuple[float, np.ndarray]:
        logp, gradient = density(centre + root @ z)
        return logp, gradient @ root

    def count(chains: list[nutpie.ChainProgress]) -> None:
        nonlocal done
        before, done = done, sum(chain.finished_draws for chain in chains)
        advance(done - before)

    model = from_pyfunc(
        size,
        make_logp_fn=lambda: whitened,
        make_expand_fn=lambda *_: lambda z: {"theta": centre + root @ z},
        expanded_dtypes=[np.dtype(float)],
        expanded_shapes=[centre.shape],
        expanded_names=["theta"],
        make_initial_point_fn=lambda seed: np.random.default_rng(seed).standard_normal(size),
    )
    sampler = nutpie.sample(
        model,
        draws=settings.draws,
        tune=settings.tune,
        chains=settings.chains,
        cores=min(cores or available_cores(), settings.chains),
        seed=int(rng.integers(2**63)),
        target_accept=settings.target_accept,
        maxdepth=_MAX_DEPTH,
        save_warmup=False,
        progress_bar=False,
        progress_callback=count,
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
