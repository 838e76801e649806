"""Reading a plant from a TOML file."""

from __future__ import annotations

import tomllib
from inspect import Parameter, signature
from pathlib import Path
from typing import Any

from bayes_spot.errors import InputError, reject_unknown
from bayes_spot.files import PathLike
from bayes_spot.risk.plant import Hedge, Plant


def load_plant(path: PathLike) -> Plant:
    """The plant that a file describes. Each `[[hedges]]` table is one `Hedge`."""
    file = Path(path)
    try:
        table = tomllib.loads(file.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(
            f"Cannot read the plant file {file}: {error.strerror}. Check the path."
        ) from error
    except (UnicodeDecodeError, tomllib.TOMLDecodeError) as error:
        raise InputError(f"Cannot read {file.name} as a TOML plant file: {error}.") from error
    try:
        hedges = table.get("hedges", [])
        if not isinstance(hedges, list) or not all(isinstance(item, dict) for item in hedges):
            raise InputError("Start each hedge with a line that reads [[hedges]].")
        return _build(Plant, table | {"hedges": [_build(Hedge, item) for item in hedges]})
    except InputError as error:
        raise InputError(f"{file.name}: {error}") from None


def _build[T](kind: type[T], table: dict[str, Any]) -> T:
    what, keys = kind.__name__.lower(), signature(kind).parameters
    reject_unknown(table, keys, f"key of a {what}")
    required = (name for name, key in keys.items() if key.default is Parameter.empty)
    if missing := [name for name in required if name not in table]:
        raise InputError(f"A {what} needs these keys too: {', '.join(missing)}.")
    return kind(**table)
