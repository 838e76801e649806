"""Compiled code on disk: checked when it is read, replaced when damaged, and bounded in size."""

from __future__ import annotations

import hashlib
import os
import re
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path

from platformdirs import user_cache_path

from bayes_spot import sources
from bayes_spot.errors import InputError
from bayes_spot.files import atomic

MAX_BYTES = 200 * 2**20
_LAYERS = "compiler|process|simulation|inference|risk"  # No other shapes any compiled code.
_IMPORT = re.compile(rf"^\s*from (bayes_spot\.(?:{_LAYERS})[\w.]*) import (\w+)?", re.MULTILINE)


def folder() -> Path:
    """Where the files are kept."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    return Path(chosen, "bayes_spot") if chosen else user_cache_path("bayes_spot")


def recall(key: str) -> bytes | None:
    """What was kept under the key, unless it is missing or any byte of it has changed."""
    try:
        content = _file(key).read_bytes()
    except OSError:
        return None
    if content[:32] != _seal(key, content[32:]):
        return None
    with suppress(OSError):
        _file(key).touch()
    return content[32:]


def keep(key: str, code: bytes) -> None:
    """Save the code if that is possible, and drop what has gone unused the longest."""
    with suppress(InputError, OSError):
        if sources.read_sources() != sources.AT_IMPORT:
            return  # Modules are imported as they are needed, so the code may mix two releases.
        with atomic(_file(key)) as scratch:
            scratch.write_bytes(_seal(key, code) + code)
        files = {file: file.stat() for file in folder().glob("*.code")}
        total = 0
        for file in sorted(files, key=lambda file: -files[file].st_mtime_ns):
            total += files[file].st_size
            if total > MAX_BYTES:
                file.unlink(missing_ok=True)


@cache
def source_digest(*modules: str) -> str:
    """A digest of these modules' source, and of all that they import from those layers."""
    found = set()
    waiting = list(modules)
    while waiting:
        name = waiting.pop()
        if name in sources.AT_IMPORT and name not in found:
            found.add(name)
            for module, member in _IMPORT.findall(sources.AT_IMPORT[name].decode()):
                waiting += [module, f"{module}.{member}"]
    return _digest(found)


def package_digest() -> str:
    """A digest of the whole package's source."""
    return _digest(sources.AT_IMPORT)


def _digest(modules: Iterable[str]) -> str:
    texts = [sources.AT_IMPORT[name] for name in sorted(modules)]
    return hashlib.sha256(b"".join(texts)).hexdigest()


def _file(key: str) -> Path:
    return folder() / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.code"


def _seal(key: str, code: bytes) -> bytes:
    return hashlib.sha256(key.encode() + code).digest()
