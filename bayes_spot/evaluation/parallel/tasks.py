"""One independent piece of a study: how it is run, named and kept for a later resumption."""

from __future__ import annotations

import hashlib
import json
import pickle
import threading
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, fields, is_dataclass
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from bayes_spot.compiler.store import package_digest
from bayes_spot.errors import InputError, on_command_line, spelled_for
from bayes_spot.evaluation.parallel.user_code import edition, pickled
from bayes_spot.files import to_json, write_text
from bayes_spot.inference.density import law_values
from bayes_spot.process.laws import Law
from bayes_spot.process.specification.spec import ModelSpec

# Warning filters and BLAS limits belong to the process, so a worker's threads take turns.
_turn = threading.Lock()


@dataclass(frozen=True)
class Outcome:
    """What a task returned, as plain JSON values, or why it failed."""

    name: str
    value: Any = None
    error: str | None = None
    resumed: bool = False


@dataclass(frozen=True, eq=False)
class Task:
    """A call whose result depends on its arguments alone, and can be written as JSON.

    Its messages name options as they would where it was made, in whatever process it runs.
    """

    name: str
    function: Callable[..., object]
    arguments: tuple[object, ...]
    command_line: bool = field(default_factory=on_command_line)

    def run(self) -> Outcome:
        """Make the call here. A failure is an outcome too."""
        spelling = spelled_for(command_line=self.command_line)
        with _turn, spelling, threadpool_limits(1), warnings.catch_warnings(action="ignore"):
            try:
                return Outcome(self.name, json.loads(to_json(self.function(*self.arguments))))
            except InputError as error:
                return Outcome(self.name, error=str(error))
            except Exception as error:
                return Outcome(self.name, error=f"{type(error).__name__}: {error}")

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the data, the settings and the package's source."""
        call = [package_digest(), self.function.__qualname__, self.arguments]
        return hashlib.sha256(json.dumps(call, default=_describe).encode()).hexdigest()[:24]

    def recall(self, folder: Path) -> Outcome | None:
        """The outcome that `keep` left in the folder, if this very task made it."""
        try:
            kept = json.loads(self._file(folder).read_text(encoding="utf-8"))
            return Outcome(self.name, kept["value"], resumed=True)
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def keep(self, outcome: Outcome, folder: Path) -> None:
        """Save a success. A failure is tried again next time, since its cause may have gone."""
        if outcome.error is None:
            write_text(self._file(folder), json.dumps({"task": self.name, "value": outcome.value}))

    def _file(self, folder: Path) -> Path:
        return folder / "tasks" / f"{self.fingerprint}.json"


def run_pickled(task: bytes) -> Outcome:
    """In a worker, run a task that `pickled` has packed."""
    return pickle.loads(task).run()


def derive_seed(*keys: int) -> int:
    """A seed for one piece of work, whichever worker takes it and whenever."""
    return int(np.random.SeedSequence(keys).generate_state(1)[0] >> 1)


def _describe(value: object) -> object:
    if isinstance(value, ModelSpec):
        return [value.to_dict(), *(factor.family for factor in value.factors)]
    if isinstance(value, Law):
        return law_values(value)
    if callable(value) and not is_dataclass(value):
        return [hashlib.sha256(pickled(value, anywhere=True)).hexdigest(), edition()]
    if is_dataclass(value):
        return [type(value).__name__, *(getattr(value, x.name) for x in fields(value))]
    if isinstance(value, pd.DataFrame | pd.Series):
        return hashlib.sha256(pd.util.hash_pandas_object(value).to_numpy().tobytes()).hexdigest()
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"A task's argument must be data, not {value!r}.")
