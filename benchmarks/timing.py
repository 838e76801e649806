"""Timing for the benchmarks."""

import timeit
from collections.abc import Callable
from statistics import median


def best_time(work: Callable[[], object], number: int = 1, repeat: int = 5) -> float:
    """The shortest wall time of one call, in seconds, after a first call that compiles."""
    work()
    return min(timeit.repeat(work, number=number, repeat=repeat)) / number


def ratio(slow: Callable[[], object], fast: Callable[[], object], repeat: int = 7) -> float:
    """The median ratio of their times. They take turns, so a slow spell falls on both."""
    return median(
        timeit.timeit(slow, number=1) / timeit.timeit(fast, number=1) for _ in range(repeat)
    )
