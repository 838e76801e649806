"""Setting each draw up once, however many simulations use it."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from weakref import WeakKeyDictionary

import numpy as np

type Tables = tuple[np.ndarray, ...]

MOST_DRAWS = 5_000  # A spike's tables take 23 kB a draw. Further draws are set up each time.
_kept: WeakKeyDictionary[object, dict[Hashable, dict[int, Tables]]] = WeakKeyDictionary()


def once_a_draw(
    source: object, key: Hashable, draw: np.ndarray, set_up: Callable[[np.ndarray], Tables]
) -> Tables:
    """What `set_up(draw)` gives: arrays with a row for each of these distinct draws.

    The rows are kept under `key` for as long as `source`, whose draws they are, exists.
    """
    kept = _kept.setdefault(source, {}).setdefault(key, {})
    numbers = draw.tolist()
    rows = {number: kept.get(number) for number in numbers}
    missing = [number for number in numbers if rows[number] is None]
    if missing:
        new = dict(zip(missing, zip(*set_up(np.array(missing)), strict=True), strict=True))
        rows |= new
        if len(kept) < MOST_DRAWS:
            kept |= new
    return tuple(np.array(table) for table in zip(*rows.values(), strict=True))
