"""From a fit's file back to the fit."""

from __future__ import annotations

import pandas as pd
import xarray as xr

from bayes_spot.files import PathLike
from bayes_spot.inference.diagnostics import Diagnostics
from bayes_spot.prices.calendar import get_calendar
from bayes_spot.prices.feeds import describe_faults
from bayes_spot.prices.history import History
from bayes_spot.process.price_map import PriceMap
from bayes_spot.process.specification.spec import ModelSpec
from bayes_spot.results.datasets import history_from_dataset
from bayes_spot.results.fit import Fit
from bayes_spot.results.posterior.belonging import STAMP, stamp
from bayes_spot.results.storage import LATEST_PRICES, Record, read_fit
from bayes_spot.results.updating import Update
from bayes_spot.settings import Settings

_CHANGED_SINCE = {
    "0.1": "every figure from them can differ, most of all soon after a spike: paths now start "
    "from a better estimate of today's factors",
    "0.2": "the risk figures' intervals, and figures with a forward curve or start costs, have "
    "been corrected",
    "0.3": "a seed now gives other paths, and deltas and figures with a forward curve have been "
    "corrected",
}

_EARLIER = {
    "adjustment_histories": 120,
    "time_limit": None,
}  # What fits had before they recorded them.


def load(path: PathLike) -> Fit:
    """Read a fit that `Fit.save` or the command line wrote, in this or any earlier release.

    Parameters
    ----------
    path
        The netCDF file.

    Returns
    -------
    Fit
        The fit as it was saved. PyMC is not imported.

    Raises
    ------
    InputError
        If the file is missing, damaged, of another kind or from a later release.

    Examples
    --------
    >>> len(bs.load("fit.nc").prices)
    1400
    """
    return read_fit(path, _rebuild)


def _with_changes_since(record: Record) -> tuple[str, ...]:
    """The fit's notes, and one more if the version that made it gave other figures from it."""
    version = record["provenance"].get("versions", {}).get("bayes-spot", "")
    change = _CHANGED_SINCE.get(version.rpartition(".")[0])
    notes = tuple(record["notes"])
    if not change:
        return notes
    note = (
        f"This fit was made by version {version}. Its draws are the same, but {change}. "
        "CHANGELOG.md has the reasons."
    )
    return notes if note in notes else (*notes, note)


def _is_among(warning: str, said: list[str]) -> bool:
    """Whether it was said already, perhaps with its advice in a command's spelling."""
    finding = warning.partition(". ")[0]
    return any(text.startswith(finding) for text in said)


def _rebuild(tree: xr.DataTree, record: Record) -> Fit:
    calendar = get_calendar(record["calendar"])
    spec = ModelSpec.from_dict(record["spec"])

    def history_in(group: str) -> History | None:
        if group not in tree.children:
            return None
        return history_from_dataset(tree[group].to_dataset(), calendar, bool(spec.emission_factor))

    fitted = history_in("observed_data")
    origin = pd.Timestamp(record["origin"])
    span = fitted.span if fitted else None
    # Earlier releases fitted a broken feed without a word.
    faults = describe_faults(fitted.prices) if fitted else []
    unsaid = [text for text in faults if not _is_among(text, record["warnings"])]
    fit = Fit(
        idata=tree.drop_nodes(LATEST_PRICES, errors="ignore"),
        price_map=PriceMap(spec, calendar, origin, tuple(record["knee"]), span, fitted),
        history=history_in(LATEST_PRICES) or fitted,
        settings=record["settings"] and Settings(**_EARLIER | record["settings"]),
        scheme=record["scheme"],
        diagnostics=Diagnostics(**record["diagnostics"]),
        notes=_with_changes_since(record),
        warnings=(*unsaid, *record["warnings"]),
        provenance=record["provenance"],
        _update=record["update"] and Update.from_dict(record["update"], fitted),
    )
    mark = stamp(fit._fitted_price_map, fit.fitted_history, fit.scheme)
    fit.idata["posterior"].attrs.setdefault(STAMP, mark)  # Older files have none.
    _ = fit.draws  # A missing variable should fail here, not in the middle of a report.
    return fit
