"""The fit file: ArviZ groups in netCDF, with everything else as JSON in one attribute.

After the netCDF data comes one line with their checksum, where other readers pass it over.
"""

from __future__ import annotations

import json
from collections.abc import Callable
from hashlib import sha256
from io import BytesIO
from pathlib import Path
from typing import Any

import xarray as xr

from bayes_spot.errors import InputError, on_command_line
from bayes_spot.files import PathLike, atomic, to_json, user_path
from bayes_spot.results.labels import as_text, restored

type Record = dict[str, Any]  # JSON, whose keys each have a type of their own.

FORMAT_VERSION = 4
LATEST_PRICES = "latest_prices"  # The group of an updated fit's prices, in its file alone.
_VERSION_KEY = "bayes_spot_format_version"
_RECORD_KEY = "bayes_spot"
_FIRST_WITH_CHECKSUM = 4
_HDF5 = b"\x89HDF\r\n\x1a\n"
# Where each version of HDF5's header, its superblock, has the "end of file address".
_LENGTH_AT = {b"\0": 40, b"\1": 44, b"\2": 28, b"\3": 28}


def write_fit(tree: xr.DataTree, record: Record, path: PathLike) -> None:
    """Write a fit's groups, its record and their checksum atomically."""
    tree, labels = as_text(tree)
    record = record | {"labels": labels}
    tree.attrs = {**tree.attrs, _VERSION_KEY: FORMAT_VERSION, _RECORD_KEY: to_json(record)}
    # In memory, since HDF5 brings the process down when one of its own writes fails.
    content = bytes(tree.to_netcdf(engine="h5netcdf"))
    with atomic(path) as scratch:
        scratch.write_bytes(content + _checksum(content))


def read_fit[T](path: PathLike, rebuild: Callable[[xr.DataTree, Record], T]) -> T:
    """What `rebuild` makes of a file's groups and record."""
    file = user_path(path)
    if not file.is_file():
        raise InputError(f"There is no file {file}. Make a fit with {how_to_fit()}.")
    try:
        whole = file.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {file}: {error.strerror or error}.") from error
    remedy = f"Copy it again, or make a new one with {how_to_fit()}."
    try:
        content, checksum = _split(whole)
        # Before HDF5 sees it, since damage can send that into an endless loop.
        if checksum and checksum != _checksum(content):
            raise InputError(f"{file} is damaged: it does not match its checksum. {remedy}")
        with xr.open_datatree(BytesIO(content), engine="h5netcdf", phony_dims="sort") as opened:
            _check_version(file, opened.attrs.get(_VERSION_KEY))
            tree = opened.load()
        version = int(tree.attrs.pop(_VERSION_KEY))
        record = _migrated(json.loads(tree.attrs.pop(_RECORD_KEY)), version)
        if version >= _FIRST_WITH_CHECKSUM and not checksum:
            record["warnings"].append(
                f"Another program has rewritten {file.name} since the fit was saved, so it has no "
                "checksum. If that was not meant, go back to the file as it was saved."
            )
        return rebuild(restored(tree, record.get("labels", {})), record)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, RuntimeError) as error:
        raise InputError(
            f"{file} is not a whole bayes_spot fit: it is truncated, damaged or of another kind. "
            f"{remedy}"
        ) from error


def how_to_fit() -> str:
    """The call or the command that makes a fit, for a message."""
    return "`bayes-spot fit PRICES`" if on_command_line() else "`bs.fit(prices)`"


def _checksum(content: bytes) -> bytes:
    return f"\nbayes_spot sha256 {sha256(content).hexdigest()}\n".encode()


def _split(whole: bytes) -> tuple[bytes, bytes]:
    """The HDF5 file, which its header gives the length of, and whatever follows it."""
    if not whole.startswith(_HDF5):
        raise ValueError("no HDF5 signature")
    header_version = whole[len(_HDF5) : len(_HDF5) + 1]
    place = _LENGTH_AT[header_version]
    length = int.from_bytes(whole[place : place + 8], "little")
    if length > len(whole):
        raise ValueError("shorter than its header says")
    return whole[:length], whole[length:]


def _migrated(record: Record, version: int) -> Record:
    """A record of any released version, as today's would have it.

    Versions 3 and 4 added keys of the model, which are off where they are missing.
    """
    if version < 2:
        record["update"] = None
    return record


def _check_version(file: Path, version: int | None) -> None:
    if version is None:
        raise InputError(
            f"{file} is a netCDF file, but not a bayes_spot fit. "
            "Give a file written by `bayes-spot fit` or `Fit.save`."
        )
    if int(version) > FORMAT_VERSION:
        raise InputError(
            f"{file} has format version {version}, which is newer than this release reads "
            f"({FORMAT_VERSION}). Upgrade bayes_spot."
        )
