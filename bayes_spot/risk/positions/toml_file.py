"""Building objects from the tables of a TOML file."""

from __future__ import annotations

import tomllib
from collections.abc import Callable
from inspect import Parameter, signature
from pathlib import Path
from typing import Any

from bayes_spot.errors import InputError, reject_unknown
from bayes_spot.files import PathLike


def read_toml[T](path: PathLike, what: str, interpret: Callable[[dict[str, Any]], T]) -> T:
    """What `interpret` makes of the file. Errors name the file."""
    file = Path(path)
    try:
        table = tomllib.loads(file.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(
            f"Cannot read the {what} file {file}: {error.strerror}. Check the path."
        ) from error
    except (UnicodeDecodeError, tomllib.TOMLDecodeError) as error:
        raise InputError(f"Cannot read {file.name} as a TOML {what} file: {error}.") from error
    try:
        return interpret(table)
    except InputError as error:
        raise InputError(f"{file.name}: {error}") from None


def build[T](kind: type[T], table: dict[str, Any]) -> T:
    """An object whose arguments are the table's keys. Unknown and missing keys are errors."""
    what, keys = kind.__name__.lower(), signature(kind).parameters
    reject_unknown(table, keys, f"key of a {what}")
    required = (name for name, key in keys.items() if key.default is Parameter.empty)
    if missing := [name for name in required if name not in table]:
        raise InputError(f"A {what} needs these keys too: {', '.join(missing)}.")
    return kind(**table)
