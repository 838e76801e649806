"""Paths as users type them, and writing so that a failure or Ctrl-C never leaves half a file."""

from __future__ import annotations

import json
import math
import os
import stat
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from bayes_spot.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

type PathLike = str | os.PathLike[str]


def user_path(path: PathLike) -> Path:
    """A path that a user gave, to read or to write, with a leading `~` as a shell would take it."""
    # Unlike Path.expanduser, this leaves a name such as `~$prices.xlsx` alone.
    return Path(os.path.expanduser(path))


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only if the block ends without error.

    The result is that of writing in place: a symbolic link is followed, a file keeps its
    permissions, and one that is read-only is refused.
    """
    try:
        given = user_path(path)
        if given.exists() and not given.is_file():
            raise OSError("it is a folder" if given.is_dir() else "it is not an ordinary file")
        target = Path(os.path.realpath(given))
        target.parent.mkdir(parents=True, exist_ok=True)
        old = _writable_status(target)
        scratch = target.with_name(f".{target.name[:40]}.{uuid.uuid4().hex[:8]}.tmp")
        try:
            # Private from the first byte, if what it replaces may be.
            scratch.touch(0o600 if old else 0o666)
            yield scratch
            if old:
                _inherit(scratch, old)
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. Choose another place."
        ) from error


def _writable_status(target: Path) -> os.stat_result | None:
    try:
        status = target.stat()
    except FileNotFoundError:
        return None
    if not os.access(target, os.W_OK):
        raise OSError("it is read-only")
    return status


def _inherit(file: Path, old: os.stat_result) -> None:
    """Give a file another's group, owner and permissions, as far as the system allows."""
    if hasattr(os, "chown"):
        with suppress(OSError):
            os.chown(file, -1, old.st_gid)
            os.chown(file, old.st_uid, -1)
    with suppress(OSError):  # Some network drives have no permissions.
        file.chmod(stat.S_IMODE(old.st_mode))


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def to_json(value: object) -> str:
    """Strict JSON: NumPy values become plain ones, and NaN or infinity becomes null."""
    return json.dumps(_plain(value), indent=2, allow_nan=False) + "\n"


def write_csv(path: PathLike, table: pd.DataFrame) -> None:
    """Write a table, without its index, so that no spreadsheet runs a cell as a formula."""
    safe = table.map(_inert).rename(columns=_inert)
    write_text(path, safe.to_csv(index=False, lineterminator="\n"))


def _inert(cell: object) -> object:
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + cell
    return cell


def _plain(value: object) -> object:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value
