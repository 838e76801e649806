"""Compiling the kernels in a second process, while the first compiles a model's graph.

Numba compiles on one thread. The two processes meet only in the cache, so if this one fails or is
late, the other compiles what it needs as it would have anyway.
"""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from subprocess import DEVNULL, Popen

import numpy as np
import pandas as pd

from bayes_spot.compiler import store
from bayes_spot.cores import available_cores
from bayes_spot.inference.likelihoods.kernels.convolution import hermite_rule, order_zero
from bayes_spot.prices.calendar import get_calendar
from bayes_spot.prices.history import COMMODITIES, History
from bayes_spot.process.draws import Draws
from bayes_spot.process.parameters import ParameterLayout
from bayes_spot.process.price_map import PriceMap
from bayes_spot.process.specification.catalog import load_model
from bayes_spot.simulation.continuation import make_simulator
from bayes_spot.simulation.state import sample_factors

_OF_THE_SCALES = 6  # The factors of the Kalman term for drifting scales.


@contextmanager
def warming_up(factors: int) -> Iterator[None]:
    """Within the block, compile the kernels for so many hidden paths, unless that is done."""
    key = f"warmed {store.source_digest(__name__)}"
    process = None
    if factors and available_cores() > 1 and not store.recall(key):
        store.keep(key, b"yes")  # At once, so that a study's other workers do not start their own.
        with suppress(OSError):
            if store.recall(key):  # Or the cache cannot be written, and the work would be lost.
                command = [sys.executable, "-Pm", __name__, str(factors)]
                process = Popen(command, stdin=DEVNULL, stdout=DEVNULL, stderr=DEVNULL)
    try:
        yield
        if process:
            process.wait()
    finally:
        if process:
            process.kill()


def compile_kernels(factors: int) -> None:
    """Call each kernel of an ordinary run once, in the order that the run needs them."""
    from bayes_spot.inference.likelihoods.kernels.kalman_simd import kalman_logp_simd

    for count in (factors, _OF_THE_SCALES):
        rows = np.ones((2, count))
        each = np.ones(count)
        kalman_logp_simd((0,) * count, rows, each, each, rows, each)
    rule = map(np.copy, hermite_rule(8))
    order_zero(rows[:1], rows[:1], np.ones(3), np.ones((2, 1)), np.ones(1), *rule)

    spec = load_model("paper")
    calendar = get_calendar("weekdays")
    dates = calendar.ending(pd.Timestamp(spec.as_of), 20)
    history = History(pd.DataFrame(1.0, dates[:10], list(COMMODITIES)), calendar)
    layout = ParameterLayout(spec, calendar)
    draws = Draws(PriceMap.for_history(spec, history), layout, np.tile(layout.fixed_values, (2, 1)))
    make_simulator(draws, history, dates[10:]).simulate(4, 0)
    sample_factors(draws, history, np.random.default_rng(0))


if __name__ == "__main__":
    compile_kernels(int(sys.argv[1]))
