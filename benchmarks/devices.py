"""What each device for speed saves in a default `run`, on 1,784 days. It needs two idle cores.

Whole runs vary by more than most of these savings, so each is timed in its own stage.
"""

import os
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable
from concurrent.futures import Executor, Future
from contextlib import AbstractContextManager
from pathlib import Path
from timeit import timeit
from unittest.mock import patch

import numpy as np
from markets import FOLDER
from timing import best_time

import bayes_spot as bs
from bayes_spot.cores import available_cores
from bayes_spot.inference.likelihoods.kernels.kalman import kalman_logp
from bayes_spot.inference.likelihoods.kernels.kalman_simd import kalman_logp_simd
from bayes_spot.inference.sampling import nuts
from bayes_spot.report import pictures

PRICES = FOLDER / "de_eex_2002_2008.csv"
PLANT = bs.Plant(heat_rate=2)
FACTORS = 6


class AtOnce(Executor):
    """Does work as it is submitted, so that nothing overlaps."""

    def __init__(self, workers: int) -> None:
        pass

    def submit(self, work: Callable, *arguments: object) -> Future:
        """A future that is already done."""
        future = Future()
        future.set_result(work(*arguments))
        return future


def through_python(*arguments: object) -> object:
    """The sampler with our settings, but calling the density through Python."""
    *others, options = arguments
    ours = {"exact_normal_trajectory": True, "max_step_size": nuts._LONGEST_STEP}
    return nuts._start_portable(*others, options | ours)


def saving(work: Callable[[], object], without: AbstractContextManager) -> float:
    """How much longer the work takes without a device. The two take turns."""
    ours = []
    theirs = []
    for _ in range(2):
        ours.append(timeit(work, number=1))
        with without:
            theirs.append(timeit(work, number=1))
    return min(theirs) - min(ours)


def vector_kalman(fit: bs.Fit) -> float:
    """The two filters' difference, times the gradients of the kept draws alone."""
    days = len(fit.prices)
    rng = np.random.default_rng(0)
    each = np.full(FACTORS, 0.1)
    arrays = rng.normal(size=(2, days)), each, each, rng.random((2, FACTORS)), np.ones(days)
    plain = best_time(lambda: kalman_logp(*arrays), 100)
    vector = best_time(lambda: kalman_logp_simd((0,) * FACTORS, *arrays), 100)
    gradients = int(fit.idata["sample_stats"]["n_steps"].sum())
    return (plain - vector) * gradients / available_cores()


def warm_up(cache: Path) -> float:
    """What the second process compiles in a first run, which the first would otherwise have to."""
    command = [sys.executable, "-m", "bayes_spot.inference.warm_up", str(FACTORS)]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}

    def run() -> None:
        subprocess.run(command, env=environment, check=True)

    return timeit(run, number=1) - timeit(run, number=1)


def main() -> None:
    """Print each saving in seconds."""
    warnings.simplefilter("ignore", bs.BayesSpotWarning)

    def make_fit() -> bs.Fit:
        return bs.fit(PRICES, seed=1, draws=500, progress=False)

    fit = make_fit()
    risk = fit.risk(PLANT, progress=False)
    print("Kalman filter in vector registers, at least", vector_kalman(fit))
    print("C callback", saving(make_fit, patch.object(nuts, "_start_fast", through_python)))
    with tempfile.TemporaryDirectory() as name:
        page = Path(name, "report.html")
        serial = patch.object(pictures, "ThreadPoolExecutor", AtOnce)
        print("Overlap in the report", saving(lambda: bs.write_report(fit, page, risk), serial))
        print("Compiling in a second process", warm_up(Path(name, "cache")))


if __name__ == "__main__":
    main()
