"""Showing how far a long stage has come, on standard error."""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from rich import progress
from rich.console import Console

_LOG_EVERY = 10.0  # Seconds


@contextmanager
def stage(
    title: str, total: int | None = None, *, shown: bool = True, deadline: float = math.inf
) -> Iterator[Callable[[int], None]]:
    """Yield a function that counts steps done, out of `total` if that is known.

    A terminal or a notebook gets a bar that goes when the stage ends. A log gets the title, and
    then a line now and then. Both say how long the remaining steps should take, and how
    long it is until any `deadline`, on the clock of `time.monotonic`.
    """
    console = Console(stderr=True, markup=False, highlight=False)
    live = console.is_terminal or console.is_jupyter
    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.fields[left]}"),
        console=console,
        transient=True,
        redirect_stdout=False,
        disable=not (shown and live),
    )

    def limit() -> str:
        return (
            ""
            if deadline == math.inf
            else f", time limit in {_duration(deadline - time.monotonic())}"
        )

    task = bar.add_task(title, total=total, left="")
    started = logged = time.monotonic()
    done = 0

    def advance(steps: int) -> None:
        nonlocal logged, done
        done += steps
        if not (total and done):
            return
        now = time.monotonic()
        left = f"about {_duration((now - started) * (total - done) / done)} left{limit()}"
        bar.update(task, completed=done, left=left)
        if shown and not live and now > logged + _LOG_EVERY:
            logged = now
            _log(f"{title}: {done:,} of {total:,}, {left}")

    if shown and not live:
        _log(title + limit())
    with bar:
        yield advance


def _duration(seconds: float) -> str:
    """A length of time, in the unit that suits it."""
    if seconds < 100:
        return f"{max(seconds, 0):.0f} s"
    if seconds < 100 * 60:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h"


def _log(line: str) -> None:
    with suppress(OSError):  # A log that is full, or whose reader has left, should stop no work.
        print(line, file=sys.stderr, flush=True)
