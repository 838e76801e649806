"""Paths and patterns to the bytes of each file, unpacked, within the size limits."""

from __future__ import annotations

import glob
import gzip
import io
import os
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from bayes_spot.errors import InputError
from bayes_spot.files import PathLike

type Source = PathLike | pd.DataFrame | pd.Series
type Sources = Source | Sequence[Source]

MAX_FILE_BYTES = 200 * 10**6
MAX_UNPACKED_BYTES = 500 * 10**6
_MAX_NESTING = 3


def expand_sources(given: Sources) -> list[Source]:
    """Each source, with `~` expanded, and a pattern replaced by its files in order of name."""
    sources: list[Source] = []
    for source in given if isinstance(given, list | tuple) else [given]:
        if not isinstance(source, str | os.PathLike):
            sources.append(source)
            continue
        path = os.path.expanduser(source)
        if os.path.exists(path) or "://" in path:
            sources.append(path)
        else:
            sources += sorted(glob.glob(path, recursive=True)) or [path]
    return sources


def source_name(source: Source) -> str:
    """What to call the source in messages: a file's name without its folder."""
    if isinstance(source, pd.DataFrame | pd.Series):
        return "the DataFrame"
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Prices must be a path or a DataFrame, not {type(source).__name__}.")
    return Path(source).name or str(source)


def read_contents(path: PathLike) -> list[tuple[str, bytes]]:
    """The name and bytes of each file in an archive, or else the file's own bytes and no name."""
    if "://" in str(path):
        raise InputError("That is a web address. Download the file and give its path.")
    try:
        with open(os.path.expanduser(path), "rb") as file:
            require_within(os.fstat(file.fileno()).st_size, MAX_FILE_BYTES, "bytes")
            data = file.read(MAX_FILE_BYTES + 1)  # a pipe has no size to ask for
    except OSError as error:
        raise InputError(f"{error.strerror}: {path}. Check the path.") from None
    require_within(len(data), MAX_FILE_BYTES, "bytes")
    contents = [("", data)]
    with damage_reported("an archive or a workbook"):
        for _ in range(_MAX_NESTING):
            packed = contents
            contents = []
            for name, data in packed:
                contents += _unpacked(name, data, sum(len(done) for _, done in contents))
    return contents


def require_within(size: int, most: int, unit: str) -> None:
    """Refuse a file that is over a limit."""
    if size > most:
        raise InputError(
            f"It is too large: over the limit of {most:,} {unit}. "
            "Export fewer years, columns or markets."
        )


@contextmanager
def damage_reported(kind: str) -> Iterator[None]:
    """The readers of binary formats raise errors of many types on a damaged file."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"It cannot be opened as {kind} ({error}). Download it again, or save it as CSV."
        ) from error


def _unpacked(name: str, data: bytes, used: int) -> list[tuple[str, bytes]]:
    """Take off one layer of packing, when `used` bytes of the limit are spent."""
    if data.startswith(b"\x1f\x8b"):
        data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(max(MAX_UNPACKED_BYTES - used, 0) + 1)
        require_within(used + len(data), MAX_UNPACKED_BYTES, "bytes unpacked")
    elif data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = sorted(archive.infolist(), key=lambda member: member.filename)
            size = sum(member.file_size for member in members)
            require_within(used + size, MAX_UNPACKED_BYTES, "bytes unpacked")
            if not {"xl/workbook.xml", "[Content_Types].xml", "mimetype"} & {*archive.namelist()}:
                return [
                    (f"{name}/{member.filename}".lstrip("/"), archive.read(member))
                    for member in members
                    if not (member.is_dir() or Path(member.filename).name.startswith("."))
                ]
    return [(name, data)]
