"""Timing for the benchmarks."""

import timeit
from collections.abc import Callable


def best_time(work: Callable[[], object], number: int = 1, repeat: int = 5) -> float:
    """The shortest wall time of one call, in seconds, after a first call that compiles."""
    work()
    return min(timeit.repeat(work, number=number, repeat=repeat)) / number
