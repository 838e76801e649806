"""The fit file: ArviZ groups in netCDF, with everything else as JSON in one attribute."""

from __future__ import annotations

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import xarray as xr

from bayes_spot.errors import InputError, on_command_line
from bayes_spot.files import PathLike, atomic, to_json, user_path

type Record = dict[str, Any]  # JSON, whose keys each have a type of their own.

FORMAT_VERSION = 3
LATEST_PRICES = "latest_prices"  # The group of an updated fit's prices, in its file alone.
_VERSION_KEY = "bayes_spot_format_version"
_RECORD_KEY = "bayes_spot"


def write_fit(tree: xr.DataTree, record: Record, path: PathLike) -> None:
    """Write a fit's groups and its record atomically."""
    tree = tree.copy()
    tree.attrs = {**tree.attrs, _VERSION_KEY: FORMAT_VERSION, _RECORD_KEY: to_json(record)}
    with atomic(path) as scratch:
        tree.to_netcdf(scratch, engine="h5netcdf")


def read_fit[T](path: PathLike, rebuild: Callable[[xr.DataTree, Record], T]) -> T:
    """What `rebuild` makes of a file's groups and record."""
    file = user_path(path)
    if not file.is_file():
        raise InputError(f"There is no file {file}. Make a fit with {how_to_fit()}.")
    try:
        with xr.open_datatree(file, engine="h5netcdf", phony_dims="sort") as opened:
            _check_version(file, opened.attrs.get(_VERSION_KEY))
            tree = opened.load()
        version = tree.attrs.pop(_VERSION_KEY)
        record = json.loads(tree.attrs.pop(_RECORD_KEY))
        return rebuild(tree, _migrated(record, int(version)))
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, RuntimeError) as error:
        raise InputError(
            f"{file} is not a whole bayes_spot fit: it is truncated, damaged or of another kind. "
            f"Copy it again, or make a new one with {how_to_fit()}."
        ) from error


def how_to_fit() -> str:
    """The call or the command that makes a fit, for a message."""
    return "`bayes-spot fit PRICES`" if on_command_line() else "`bs.fit(prices)`"


def _migrated(record: Record, version: int) -> Record:
    """A record of any released version, as today's would have it.

    Version 3 added only keys of the model, which are off where they are missing.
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
