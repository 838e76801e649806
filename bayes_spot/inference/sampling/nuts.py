"""One run of nutpie's NUTS."""

from __future__ import annotations

import math
import sys
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bayes_spot.compiler.kernel import portable
from bayes_spot.cores import available_cores
from bayes_spot.errors import InputError, option
from bayes_spot.inference.density import portable_note
from bayes_spot.inference.diagnostics import INTERRUPT, TIME_LIMIT
from bayes_spot.inference.optimise import LogDensity
from bayes_spot.settings import Settings

LEAST_DRAWS = 10  # In a chain, to be diagnosed at all.
# On a normal density steps would grow towards half a period, which only flips the point's sign.
_LONGEST_STEP = 1.0
_POLL = 0.05  # Seconds.
_LONGEST_WAIT = 10.0  # Seconds, for chains to stop after a failure.
_ARVIZ_NAMES = {
    "depth": "tree_depth",
    "logp": "lp",
    "mean_tree_accept": "acceptance_rate",
    "maxdepth_reached": "reached_max_treedepth",
}
_STATISTICS = ["diverging", "energy", "n_steps", "step_size", *_ARVIZ_NAMES]
_UNUSED = ["shared_data", "shared_var_keys", "logp_func", "expand_func"]


class Run(NamedTuple):
    """Points and their gradients as (chain, draw, coordinate), and what the sampler says.

    One that was `stopped` may have fewer chains and draws than were asked for, or none.
    """

    points: np.ndarray
    gradients: np.ndarray
    statistics: xr.Dataset
    notes: tuple[str, ...] = ()
    stopped: str | None = None


def run_nuts(
    density: LogDensity,
    size: int,
    settings: Settings,
    rng: np.random.Generator,
    cores: int | None,
    advance: Callable[[int], None],
    *,
    depth: int,
    deadline: float = math.inf,
    least_draws: int = 0,
) -> Run:
    """Sample a density that is roughly standard normal, counting the steps through `advance`.

    It stops on Ctrl-C, or at the `deadline` once the running chains have their `least_draws`.
    """
    done = 0
    shortest = 0

    def count(chains: list) -> None:
        nonlocal done, shortest
        shortest = min((x.finished_draws for x in chains if x.finished_draws), default=0)
        before = done
        done = sum(chain.finished_draws for chain in chains)
        advance(done - before)

    def overdue() -> bool:
        enough = not least_draws or shortest >= settings.tune + least_draws
        return enough and time.monotonic() > deadline

    def start(seed: int) -> np.ndarray:
        return np.random.default_rng(seed).standard_normal(size)

    options = {
        "draws": settings.draws,
        "tune": settings.tune,
        "chains": settings.chains,
        "seed": int(rng.integers(2**63)),
        "target_accept": settings.target_accept,
        "maxdepth": depth,
        "store_gradient": True,
        "save_warmup": False,
        "progress_bar": False,
        "progress_callback": count,
        # A blocking call swallows Ctrl-C, and returns a short trace as if it were whole.
        "blocking": False,
    }
    # The model refers to `start` once, and nutpie once more until its last chain has ended.
    when_idle = sys.getrefcount(start) + 1
    failed_at = np.full(size, np.nan)
    sampler = None
    notes: tuple[str, ...] = (portable_note(),)
    if not portable():
        try:
            sampler = _start_fast(density, start, failed_at, cores, options)
            notes = ()
        except Exception as error:  # The density is not machine code, or internals have moved.
            notes = (portable_note(error),)
    if sampler is None:
        sampler = _start_portable(density, start, failed_at, cores, options)

    trace, stopped = _finish(
        sampler, failed_at, overdue, running=lambda: sys.getrefcount(start) > when_idle
    )
    if not np.isnan(failed_at).all():
        raise InputError(_cause(density, failed_at))
    if trace is None:
        nothing = np.zeros((0, 0, size))
        return Run(nothing, nothing, xr.Dataset(), notes, stopped)
    statistics = trace["sample_stats"].to_dataset()
    kept = statistics[_STATISTICS].rename(_ARVIZ_NAMES).drop_attrs()
    kept.attrs["inference_library"] = "nutpie"
    points = trace["posterior"]["point"].to_numpy()
    return Run(points, statistics["gradient"].to_numpy(), kept, notes, stopped)


def _cut_short(sampler: Any) -> xr.DataTree | None:
    """Stop, and give the `largest_block` of draws, unless it is too small to diagnose."""
    with warnings.catch_warnings(action="ignore"):  # ArviZ doubts more chains than draws.
        trace = sampler.abort()
    if "posterior" not in trace or "point" not in trace["posterior"]:
        return None
    lengths = np.isfinite(trace["posterior"]["point"].to_numpy()[..., 0]).sum(axis=1)
    chains, length = largest_block(lengths)
    if length < LEAST_DRAWS:
        return None
    part = trace.isel(chain=chains, draw=slice(length))
    return part.map_over_datasets(lambda x: x.assign_coords(chain=range(len(chains))))


def largest_block(lengths: np.ndarray) -> tuple[np.ndarray, int]:
    """Which chains of these lengths to keep, and at what common length, for the most draws."""
    length = max(lengths, key=lambda x: x * (lengths >= x).sum())
    return np.flatnonzero(lengths >= length), int(length)


def _start_fast(
    density: LogDensity, start: Callable, failed_at: np.ndarray, cores: int | None, options: dict
) -> Any:
    """With the density as a C function, and with settings that nutpie does not document."""
    import nutpie

    from bayes_spot.compiler.callback import nutpie_callbacks

    size = len(failed_at)
    model = nutpie.compile_pymc.CompiledPyMCModel(
        None,
        *nutpie_callbacks(density, failed_at),
        initial_point_func=start,
        user_data=np.zeros(1),
        n_expanded=size,
        shape_info=(["point"], None, [(size,)]),
        _n_dim=size,
        _shapes={"point": (size,)},
        _coords={},
        **dict.fromkeys(_UNUSED),
    )
    return nutpie.sample(
        model,
        # Chains differ in length, so a thread for each keeps every core at work.
        cores=min(cores or options["chains"], options["chains"]),
        exact_normal_trajectory=True,  # Only the departure from normality limits the step.
        max_step_size=_LONGEST_STEP,
        **options,
    )


def _start_portable(
    density: LogDensity, start: Callable, failed_at: np.ndarray, cores: int | None, options: dict
) -> Any:
    """With the density as a Python function, and nutpie's documented settings alone."""
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

    def watched(point: np.ndarray) -> tuple[float, np.ndarray]:
        try:
            return density(point)
        except Exception:
            failed_at[:] = point
            return -np.inf, np.zeros(len(point))

    model = from_pyfunc(
        len(failed_at),
        make_logp_fn=lambda: watched,
        make_expand_fn=lambda *_: lambda point: {"point": point},
        expanded_dtypes=[np.dtype(float)],
        expanded_shapes=[failed_at.shape],
        expanded_names=["point"],
        make_initial_point_fn=start,
    )
    return nutpie.sample(model, cores=min(cores or available_cores(), options["chains"]), **options)


def _finish(
    sampler: Any, failed_at: np.ndarray, overdue: Callable[[], bool], running: Callable[[], bool]
) -> tuple[Any, str | None]:
    """The trace, unless the density has raised an error, and what stopped it early.

    No chain is left running. nutpie reports one chain's failure while the others go on calling
    into Python, and a process that then exits frees the interpreter under them.
    """
    try:
        while np.isnan(failed_at).all():
            try:
                return sampler.wait(timeout=_POLL), None
            except TimeoutError:
                if overdue():
                    return _cut_short(sampler), TIME_LIMIT
        sampler.cancel()
    except BaseException as error:
        if is_ctrl_c(error):
            with suppress(Exception):  # It came just as the trace was being handed over.
                return _cut_short(sampler), INTERRUPT
        deadline = time.monotonic() + _LONGEST_WAIT
        while running() and time.monotonic() < deadline:
            with suppress(BaseException):  # Any call has nutpie drop the references that it owes.
                sampler.cancel()
            time.sleep(_POLL)
        if isinstance(error, KeyboardInterrupt | SystemExit):
            raise
        if np.isnan(failed_at).all():
            raise InputError(_explanation(error)) from error
    return None, None


def is_ctrl_c(error: BaseException) -> bool:
    """A subclass stands for another signal, such as a scheduler's, which asks for a prompt end."""
    return type(error) is KeyboardInterrupt


def _explanation(error: BaseException) -> str:
    reason = _first_line(error)
    if "initialization" in str(error).lower():
        reason = "it found no starting point at which the density and its slope are finite"
    return (
        f"The sampler failed: {reason}. Check the model's fixed parameters, its priors' bounds and "
        f"anything added to it. Of the methods, {option('method', 'order-0')} is the sturdiest."
    )


def _cause(density: LogDensity, failed_at: np.ndarray) -> str:
    """Machine code gives no message, so the call that failed is made again from Python."""
    try:
        density(failed_at)
    except Exception as error:
        return raised_by_the_model(error)
    return raised_by_the_model(RuntimeError("an error that did not recur"))


def raised_by_the_model(error: Exception) -> str:
    """What to tell a user whose assertion, or other code, has stopped the density."""
    reason = _first_line(error)
    return (
        f"The model raised {type(error).__name__} at a point that the sampler tried: {reason}. "
        "To rule such points out, give them a log density of minus infinity instead."
    )


def _first_line(error: BaseException) -> str:
    return str(error).strip().partition("\n")[0].rstrip(".")
