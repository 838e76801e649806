"""Building objects from the tables of a TOML file."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Callable
from inspect import Parameter, signature
from typing import Any

from bayes_spot.errors import InputError, reject_unknown
from bayes_spot.files import PathLike, user_path
from bayes_spot.prices.stages.text import decode, is_garbled


def read_toml[T](path: PathLike, what: str, interpret: Callable[[dict[str, Any]], T]) -> T:
    """What `interpret` makes of a file in Unicode or Windows-1252. Errors name the file."""
    file = user_path(path)
    try:
        content = file.read_bytes()
    except OSError as error:
        raise InputError(
            f"Cannot read the {what} file {file}: {error.strerror}. Check the path."
        ) from error
    text = decode(content)
    try:
        table = tomllib.loads(re.sub("\r\n?", "\n", text).replace("\xa0", " "))
    except tomllib.TOMLDecodeError as error:
        hint = ' Use straight quotes, as in "gas".' if re.search("[“”„‘’]", text) else ""
        raise InputError(f"Cannot read {file.name} as a TOML {what} file: {error}.{hint}") from None
    if is_garbled(content + b"\n", None) and not str(table).isascii():  # Comments do no harm.
        raise InputError(f"The text in {file.name} is in an unknown code page. Save it as UTF-8.")
    if not table:
        raise InputError(f"The {what} file {file.name} is empty. Fill it in, or leave it out.")
    try:
        return interpret(table)
    except InputError as error:
        raise InputError(f"{file.name}: {error}") from None


def build[T](kind: type[T], table: dict[str, Any]) -> T:
    """An object whose arguments are the table's keys. Unknown and missing keys are errors."""
    what = kind.__name__.lower()
    keys = signature(kind).parameters
    reject_unknown(table, keys, f"key of a {what}")
    required = (name for name, key in keys.items() if key.default is Parameter.empty)
    missing = [name for name in required if name not in table]
    if missing:
        raise InputError(f"A {what} needs these keys too: {', '.join(missing)}.")
    return kind(**table)
