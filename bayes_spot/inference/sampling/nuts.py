"""One run of nutpie's NUTS."""

from __future__ import annotations

import sys
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from types import ModuleType
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import xarray as xr

from bayes_spot.cores import available_cores
from bayes_spot.inference.optimise import LogDensity
from bayes_spot.settings import Settings

# On a normal density steps would grow towards half a period, which only flips the point's sign.
_LONGEST_STEP = 1.0
_ARVIZ_NAMES = {
    "depth": "tree_depth",
    "logp": "lp",
    "mean_tree_accept": "acceptance_rate",
    "maxdepth_reached": "reached_max_treedepth",
}
_STATISTICS = ["diverging", "energy", "n_steps", "step_size", *_ARVIZ_NAMES]
_UNUSED = ["shared_data", "shared_var_keys", "logp_func", "expand_func", "_coords"]


class Run(NamedTuple):
    """Points and their gradients as (chain, draw, coordinate), and the sampler's statistics."""

    points: np.ndarray
    gradients: np.ndarray
    statistics: xr.Dataset


def run_nuts(
    density: LogDensity,
    size: int,
    settings: Settings,
    rng: np.random.Generator,
    cores: int | None,
    advance: Callable[[int], None],
    *,
    depth: int,
    meanwhile: Callable[[], object] = lambda: None,
) -> Run:
    """Sample a density that is roughly standard normal, counting the steps through `advance`."""
    nutpie, done = _import_nutpie(), 0

    def count(chains: list) -> None:
        nonlocal done
        before, done = done, sum(chain.finished_draws for chain in chains)
        advance(done - before)

    model, threads = _model(nutpie, density, size), min(cores or available_cores(), settings.chains)
    if cores is None and isinstance(model, nutpie.compile_pymc.CompiledPyMCModel):
        threads = settings.chains  # Chains differ in length, and this keeps every core at work.
    sampler = nutpie.sample(
        model,
        draws=settings.draws,
        tune=settings.tune,
        chains=settings.chains,
        cores=threads,
        seed=int(rng.integers(2**63)),
        target_accept=settings.target_accept,
        maxdepth=depth,
        exact_normal_trajectory=True,  # Only the departure from normality limits the step.
        max_step_size=_LONGEST_STEP,
        store_gradient=True,
        return_raw_trace=True,
        progress_bar=False,
        progress_callback=count,
        # A blocking call swallows Ctrl-C, and returns a short trace as if it were whole.
        blocking=False,
    )
    try:
        meanwhile()
        draws, statistics = sampler.wait().get_arrow_trace()
    except BaseException:
        sampler.cancel()
        raise

    def kept(batches: list, name: str) -> np.ndarray:
        columns = (pa.array(batch[name])[settings.tune :] for batch in batches)
        return np.array([list(column.to_numpy(zero_copy_only=False)) for column in columns])

    named = {_ARVIZ_NAMES.get(x, x): (("chain", "draw"), kept(statistics, x)) for x in _STATISTICS}
    dataset = xr.Dataset(named, {"chain": range(settings.chains)}, {"inference_library": "nutpie"})
    return Run(kept(draws, "point"), kept(statistics, "gradient"), dataset)


def _model(nutpie: ModuleType, density: LogDensity, size: int) -> object:
    """nutpie's view of the density: a C function if it can be one, and else a Python one."""

    def start(seed: int) -> np.ndarray:
        return np.random.default_rng(seed).standard_normal(size)

    with suppress(Exception):  # The density is not machine code, or some internals have moved.
        from bayes_spot.compiler.callback import nutpie_callbacks

        return nutpie.compile_pymc.CompiledPyMCModel(
            None,
            *nutpie_callbacks(density, size),
            initial_point_func=start,
            user_data=np.zeros(1),
            n_expanded=size,
            shape_info=(["point"], None, [(size,)]),
            _n_dim=size,
            _shapes={"point": (size,)},
            **dict.fromkeys(_UNUSED),
        )
    return nutpie.compiled_pyfunc.from_pyfunc(
        size,
        make_logp_fn=lambda: density,
        make_expand_fn=lambda *_: lambda point: {"point": point},
        expanded_dtypes=[np.dtype(float)],
        expanded_shapes=[(size,)],
        expanded_names=["point"],
        make_initial_point_fn=start,
    )


def _import_nutpie() -> ModuleType:
    """Its import of ArviZ takes a second and a raw trace needs none of it, so that is put off."""
    stand_in = ModuleType("arviz")
    vars(stand_in)["__getattr__"] = _from_arviz
    sys.modules.setdefault("arviz", stand_in)
    try:
        return import_module("nutpie")
    finally:
        if sys.modules.get("arviz") is stand_in:
            del sys.modules["arviz"]


def _from_arviz(name: str) -> object:
    if name.startswith("__"):
        raise AttributeError(name)
    return getattr(import_module("arviz"), name)
