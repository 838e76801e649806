"""Running a study's tasks in this process, on the local cores or on a Dask cluster."""

from __future__ import annotations

import signal
import sys
import uuid
from collections import deque
from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from loky import get_reusable_executor

from bayes_spot.cores import available_cores
from bayes_spot.errors import InputError
from bayes_spot.evaluation.parallel.tasks import Outcome, Task, run_pickled
from bayes_spot.evaluation.parallel.user_code import edition, pickled
from bayes_spot.files import PathLike, atomic, user_path
from bayes_spot.progress import stage
from bayes_spot.settings import require_size

type Finished = Generator[tuple[Task, Outcome]]

CONNECT_SECONDS = 10
_IDLE_SECONDS = 300  # Until then a worker keeps its compiled models for the next study.
_ONE_THREAD = {f"{x}_NUM_THREADS": "1" for x in ("OMP", "OPENBLAS", "MKL", "NUMBA", "RAYON")}
_DIED = "Its worker died every time. If memory ran out, use fewer workers."


@dataclass(frozen=True)
class Runner:
    """Where tasks run and are saved. None of this changes a result."""

    workers: int | None = None
    scheduler: str | None = None
    out: PathLike | None = None
    progress: bool = True

    def __post_init__(self) -> None:
        if self.workers is not None:
            require_size(self.workers, "workers")
            if self.scheduler is not None:
                raise InputError("A Dask scheduler has its own workers. Give only one of the two.")

    def run(self, tasks: Sequence[Task], title: str) -> list[Outcome]:
        """Every task's outcome, in order. Those already saved under `out` are not run again."""
        folder = None if self.out is None else _writable(user_path(self.out))
        done = {}
        for task in tasks:
            kept = task.recall(folder) if folder else None
            if kept:
                done[task] = kept
        waiting = [task for task in tasks if task not in done]
        if done:
            title += f" ({len(done)} of {len(tasks)} tasks resumed)"
        with (
            stage(title, len(waiting), shown=self.progress) as advance,
            closing(self._start(waiting)) as finished,
        ):
            for task, outcome in finished:
                done[task] = outcome
                if folder:
                    task.keep(outcome, folder)
                advance(1)
        return [done[task] for task in tasks]

    def _start(self, tasks: list[Task]) -> Finished:
        workers = self.workers or available_cores()
        if tasks and self.scheduler is not None:
            return _on_cluster(tasks, self.scheduler)
        if workers > 1 and len(tasks) > 1:
            return _on_cores(tasks, workers)
        return ((task, task.run()) for task in tasks)


def _on_cores(tasks: list[Task], workers: int) -> Finished:
    """A worker's death breaks the pool, so what was running is tried again, one task at a time."""
    queue = deque(tasks)
    while queue:
        for suspect in (yield from _until_broken(queue, workers)):
            if (yield from _until_broken(deque([suspect]), workers)):
                yield suspect, Outcome(suspect.name, error=_DIED)


def _until_broken(queue: deque[Task], workers: int) -> Generator[tuple[Task, Outcome], None, list]:
    """Empty the queue, or stop at a worker's death and return the tasks that were lost."""
    # Unlike multiprocessing's, loky's fresh processes do not run the user's script again.
    pool = get_reusable_executor(
        workers, timeout=_IDLE_SECONDS, initializer=_set_up, initargs=(edition(),), env=_ONE_THREAD
    )
    running: dict[Future[Outcome], Task] = {}
    try:
        while queue or running:
            while queue and len(running) < workers:
                future = pool.submit(run_pickled, pickled(queue[0]))
                running[future] = queue.popleft()
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                outcome = future.result()
                yield running.pop(future), outcome
    except BrokenExecutor:
        return list(running.values())
    except BaseException:
        pool.shutdown(kill_workers=True)
        raise
    return []


def _set_up(_edition: str) -> None:
    """Leave Ctrl-C to the parent. Given another edition, loky starts new workers."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _on_cluster(tasks: list[Task], address: str) -> Finished:
    """Dask itself moves the tasks of a worker that dies to another."""
    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError:
        raise InputError("A scheduler needs Dask: pip install 'bayes-spot[dask]'.") from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address!r}: {error}. Start one with "
            "`dask scheduler`, or leave the scheduler out to use this machine."
        ) from None
    with client:
        if not client.nthreads():
            print(f"Waiting for a worker: start one with `dask worker {address}`.", file=sys.stderr)
        futures = {}
        for task in tasks:
            key = f"study-{uuid.uuid4().hex}"
            futures[client.submit(run_pickled, pickled(task), key=key)] = task
        for future in as_completed(futures, loop=client.loop):
            task = futures.pop(future)
            try:
                outcome = future.result()
            except KilledWorker:
                outcome = Outcome(task.name, error=_DIED)
            except Exception as error:
                raise InputError(
                    f"The Dask cluster could not run the study ({type(error).__name__}: {error}). "
                    "Check that it is up, with this release of bayes-spot on every machine."
                ) from None
            yield task, outcome


def _writable(folder: Path) -> Path:
    """Find out now, not after the first fit, if nothing can be saved."""
    probe = folder / "tasks" / f".{uuid.uuid4().hex}"
    with atomic(probe) as scratch:
        scratch.touch()
    probe.unlink()
    return folder
