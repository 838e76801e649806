"""Paths as users type them, and writing so that a failure or Ctrl-C never leaves half a file."""

from __future__ import annotations

import errno
import json
import math
import os
import re
import shutil
import signal
import stat
import uuid
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from threading import current_thread, main_thread
from typing import TYPE_CHECKING

from bayes_spot.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

type PathLike = str | os.PathLike[str]

STOP_SIGNALS = [x for x in signal.Signals if x.name in ("SIGINT", "SIGTERM", "SIGHUP")]
_NAME_KEPT = 40  # Characters of a file's name, in that of its scratch copy.


def user_path(path: PathLike) -> Path:
    """A path that a user gave, to read or to write, with a leading `~` as a shell would take it."""
    # Unlike Path.expanduser, this leaves a name such as `~$prices.xlsx` alone.
    return Path(os.path.expanduser(path))


@dataclass
class Batch:
    """Changes to a folder's files that wait to be made: each file's scratch copy, or None."""

    folder: Path
    scratches: dict[Path, Path | None] = field(default_factory=dict)


_batch: ContextVar[Batch | None] = ContextVar("batch", default=None)


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only if the block ends without error.

    The result is that of writing in place: a symbolic link is followed, a file keeps its
    permissions, and one that is read-only is refused.
    """
    given = user_path(path)
    with together(given.parent) as batch, writing(path):
        target = Path(os.path.realpath(given))
        old = _writable_status(given)
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch = _scratch_for(target)
        batch.scratches[given] = scratch
        # Private from the first byte, if what it replaces may be.
        scratch.touch(0o600 if old else 0o666)
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())  # A network drive may only now say that it is full.
        if old:
            _inherit(scratch, old)


def remove(file: Path) -> None:
    """Delete a file if it is there. Within `together`, that waits with the other changes."""
    if os.path.lexists(file):
        with together(file.parent) as batch:
            batch.scratches.setdefault(file, None)


@contextmanager
def together(folder: Path) -> Iterator[Batch]:
    """Make all of the block's changes to a folder when it ends, or none if anything fails.

    They are made in reverse order, so the file that is written last is in place first.
    """
    batch = _batch.get()
    if batch and batch.folder == folder:
        yield batch
        return
    batch = Batch(folder)
    token = _batch.set(batch)
    try:
        yield batch
        with _uninterrupted():
            _commit(batch)
    finally:
        _batch.reset(token)
        _discard(batch.scratches.values())


def _commit(batch: Batch) -> None:
    changes = list(batch.scratches.items())
    backups: list[Path] = []
    with ExitStack() as undo:
        undo.callback(_discard, backups)
        while changes:
            file, scratch = changes.pop()
            target = Path(os.path.realpath(file)) if scratch else file
            backup = None
            with writing(file):
                if changes and target.exists():  # Nothing can fail after the last change.
                    backup = _scratch_for(target)
                    backups.append(backup)
                    _duplicate(target, backup)
                _put(scratch, target)
            undo.callback(_put_back, backup, target, backups)
        undo.pop_all()
    _discard(backups)


def _put(scratch: Path | None, target: Path) -> None:
    if scratch:
        scratch.replace(target)
    else:
        target.unlink(missing_ok=True)


def _put_back(backup: Path | None, target: Path, disposable: list[Path]) -> None:
    if backup:
        disposable.remove(backup)  # If this fails too, it is the only copy.
    with writing(f"{target} back from {backup.name}" if backup else target):
        _put(backup, target)


def _duplicate(file: Path, copy: Path) -> None:
    try:
        os.link(file, copy)
    except OSError:  # Some drives have no hard links.
        shutil.copy2(file, copy)


def _scratch_for(target: Path) -> Path:
    return target.with_name(f".{target.name[:_NAME_KEPT]}.{uuid.uuid4().hex[:8]}.tmp")


def _discard(scratches: Iterable[Path | None]) -> None:
    with _uninterrupted():
        for scratch in filter(None, scratches):
            with suppress(OSError):
                scratch.unlink()


def discard_leftovers(folder: Path, names: re.Pattern[str]) -> None:
    """Delete the scratch copies that a killed process left of files with such names."""
    copies = folder.glob(".*.????????.tmp")
    _discard([x for x in copies if names.fullmatch(x.name[1:].rsplit(".", 2)[0])])


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Put off Ctrl-C and requests to stop until the block has ended."""
    caught: list[int] = []
    try:
        with ExitStack() as handlers:
            for number in STOP_SIGNALS if current_thread() is main_thread() else ():
                if signal.getsignal(number) is not None:  # Or it could not be put back.
                    before = signal.signal(number, lambda number, _: caught.append(number))
                    handlers.callback(signal.signal, number, before)
            yield
    finally:
        if caught:
            signal.raise_signal(caught[0])


@contextmanager
def writing(path: PathLike) -> Iterator[None]:
    """Turn the system's error into an InputError that names the file, the cause and the remedy."""
    try:
        yield
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        remedy = "Make room, or choose another place." if full else "Choose another place."
        raise InputError(f"Cannot write {path}: {error.strerror or error}. {remedy}") from error


def probe(path: PathLike) -> None:
    """Raise an InputError now if the file could not be written later. Nothing is left behind."""
    with writing(path):
        _writable_status(user_path(path))
        target = Path(os.path.realpath(user_path(path)))
        nearest = next(folder for folder in target.parents if folder.exists())
        # One try: on Windows, `tempfile` tries name after name in a folder that refuses them all.
        scratch = _scratch_for(nearest / target.name)
        try:
            scratch.write_bytes(b"\0")
        finally:
            _discard([scratch])


def _writable_status(target: Path) -> os.stat_result | None:
    try:
        status = target.stat()
    except FileNotFoundError:
        return None
    if not stat.S_ISREG(status.st_mode):
        raise OSError("it is a folder" if target.is_dir() else "it is not an ordinary file")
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
    """Write UTF-8 text atomically. A byte of a file's name that is no character is escaped."""
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="backslashreplace")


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
