"""The fit file: ArviZ groups in netCDF, with everything else as JSON in one attribute."""

from __future__ import annotations

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from bayes_spot.errors import InputError
from bayes_spot.files import PathLike, atomic, to_json
from bayes_spot.prices.calendar import get_calendar
from bayes_spot.prices.history import COMMODITIES, History
from bayes_spot.process.frame import Frame
from bayes_spot.process.spec import ModelSpec
from bayes_spot.results.diagnostics import Diagnostics
from bayes_spot.results.fit import Fit
from bayes_spot.settings import Settings

FORMAT_VERSION = 1
_VERSION_KEY, _RECORD_KEY = "bayes_spot_format_version", "bayes_spot"


def save(fit: Fit, path: PathLike) -> None:
    """Write a fit atomically."""
    record = {
        "spec": fit.spec.to_dict(),
        "calendar": fit.frame.calendar.name,
        "origin": fit.frame.origin.isoformat(),
        "knee": fit.frame.knee,
        "settings": fit.settings and asdict(fit.settings),
        "scheme": fit.scheme,
        "diagnostics": asdict(fit.diagnostics),
        "notes": fit.notes,
        "warnings": fit.warnings,
        "provenance": dict(fit.provenance),
    }
    tree = fit.idata.copy()
    tree.attrs = {**tree.attrs, _VERSION_KEY: FORMAT_VERSION, _RECORD_KEY: to_json(record)}
    with atomic(path) as scratch:
        tree.to_netcdf(scratch, engine="h5netcdf")


def load(path: PathLike) -> Fit:
    """Read a fit that `Fit.save` or the command line wrote, in this or any earlier release."""
    file = Path(path)
    if not file.is_file():
        raise InputError(f"There is no file {file}. Make a fit with `bayes-spot fit PRICES`.")
    try:
        with xr.open_datatree(file, engine="h5netcdf", phony_dims="sort") as opened:
            _check_version(file, opened.attrs.get(_VERSION_KEY))
            tree = opened.load()
        del tree.attrs[_VERSION_KEY]
        fit = _rebuild(tree, json.loads(tree.attrs.pop(_RECORD_KEY)))
        _ = fit.draws  # A missing variable should fail here, not in the middle of a report.
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, RuntimeError) as error:
        raise InputError(
            f"{file} is not a whole bayes_spot fit: it is truncated, damaged or of another kind. "
            "Copy it again, or make a new one with `bayes-spot fit PRICES`."
        ) from error
    return fit


def _check_version(file: Path, version: Any) -> None:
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


def _rebuild(tree: xr.DataTree, record: dict[str, Any]) -> Fit:
    calendar = get_calendar(record["calendar"])
    spec = ModelSpec.from_dict(record["spec"])
    history = None
    if "observed_data" in tree.children:
        price = tree["observed_data"]["price"].transpose("date", "commodity")
        dates = pd.DatetimeIndex(price["date"].to_numpy(), name="date").as_unit("s")
        history = History(pd.DataFrame(price.to_numpy(), dates, list(COMMODITIES)), calendar)
    return Fit(
        idata=tree,
        frame=Frame(spec, calendar, pd.Timestamp(record["origin"]), tuple(record["knee"])),
        history=history,
        settings=record["settings"] and Settings(**record["settings"]),
        scheme=record["scheme"],
        diagnostics=Diagnostics(**record["diagnostics"]),
        notes=tuple(record["notes"]),
        warnings=tuple(record["warnings"]),
        provenance=record["provenance"],
    )
