"""Arrays that each thread uses again for every block of paths."""

from __future__ import annotations

import math
import threading

import numpy as np


class Scratch(threading.local):
    """Getting fresh memory for a block takes several times as long as filling it."""

    def __init__(self) -> None:
        self._memory: dict[str, np.ndarray] = {}

    def array(self, name: str, shape: tuple[int, ...]) -> np.ndarray:
        """An empty array, which lasts until this thread next asks for one of that name."""
        size = math.prod(shape)
        if len(self._memory.get(name, ())) < size:
            self._memory[name] = np.empty(size)
        return self._memory[name][:size].reshape(shape)

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Scratch, ()  # So that a result can be copied or pickled.
