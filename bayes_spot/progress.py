"""Showing how far a long stage has come, on standard error."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from rich import progress
from rich.console import Console

_LOG_EVERY = 10.0  # Seconds


@contextmanager
def stage(
    title: str, total: int | None = None, *, shown: bool = True
) -> Iterator[Callable[[int], None]]:
    """Yield a function that counts steps done, out of `total` if that is known.

    A terminal or a notebook gets a bar that goes when the stage ends. A log gets the title, and
    then a line now and then.
    """
    console = Console(stderr=True, markup=False, highlight=False)
    live = console.is_terminal or console.is_jupyter
    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
        disable=not (shown and live),
    )
    task = bar.add_task(title, total=total)
    logged = time.monotonic()

    def advance(steps: int) -> None:
        nonlocal logged
        bar.advance(task, steps)
        if shown and not live and time.monotonic() > logged + _LOG_EVERY:
            logged = time.monotonic()
            _log(f"{title}: {bar.tasks[0].completed:,.0f} of {total:,}")

    if shown and not live:
        _log(title)
    with bar:
        yield advance


def _log(line: str) -> None:
    with suppress(OSError):  # A log that is full, or whose reader has left, should stop no work.
        print(line, file=sys.stderr, flush=True)
