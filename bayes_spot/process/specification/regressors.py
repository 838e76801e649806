"""The user's own daily series, such as a carbon price, which join the seasonal regression."""

from __future__ import annotations

import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_spot.errors import DataWarning, InputError, on_command_line, option
from bayes_spot.files import PathLike, user_path
from bayes_spot.prices.options import Account, listed, texts

type RegressorsLike = pd.DataFrame | pd.Series | PathLike | Mapping[str, Any]

_NAMES_AN_OPTION = re.compile(r" --[a-z]|`[a-z_]+`|[a-z_]+='")


@dataclass(frozen=True, eq=False)
class Regressors:
    """Values by date, past and future, NaN where none is given. Between them a series is linear.

    Each enters less its `centre` and over its `scale`, so that no prior depends on its units.
    `notes` say how the newest values were read.
    """

    table: pd.DataFrame
    centre: tuple[float, ...]
    scale: tuple[float, ...]
    notes: tuple[str, ...] = ()

    @classmethod
    def read(cls, source: RegressorsLike) -> Regressors:
        """From a file or a frame, a mapping of a `file` and its options, or `to_dict`."""
        if isinstance(source, Mapping) and {"dates", "values", "centre", "scale"} <= set(source):
            table = pd.DataFrame(source["values"], pd.to_datetime(source["dates"]), dtype=float)
            notes = tuple(source.get("notes", ()))
            return cls(table, tuple(source["centre"]), tuple(source["scale"]), notes)
        table, account = _read_series(source)
        constant = table.columns[table.nunique() < 2]
        if len(constant) == table.shape[1]:
            raise InputError(f"The regressor {constant[0]} never varies. Leave it out.")
        if len(constant):
            account.warnings.append(f"Series that never vary are left out: {listed(constant)}.")
        table = table.drop(columns=constant).dropna(how="all")
        table.attrs = {}
        return cls(table, tuple(table.mean()), tuple(table.std()), _said(account))

    @property
    def last_day(self) -> pd.Timestamp:
        """The last that every series reaches."""
        return min(series.last_valid_index() for _, series in self.table.items())

    @property
    def names(self) -> tuple[str, ...]:
        """Of the series."""
        return tuple(self.table.columns)

    def to_dict(self) -> dict[str, Any]:
        """The form that `read` takes back, fit for JSON."""
        values = self.table.astype(object).where(self.table.notna(), None).to_dict("list")
        dates = self.table.index.strftime("%F").tolist()
        scaling = {"centre": self.centre, "scale": self.scale}
        return {"dates": dates, "values": values, **scaling, "notes": self.notes}

    def revised(self, source: RegressorsLike) -> Regressors:
        """With newer values, which replace the old over their span, but for its gaps."""
        from bayes_spot.prices.series import doubt_units

        new, account = _read_series(source)
        # Older fits name a series with the unit that stood under its header.
        with_units = new.attrs.pop("with_units")
        new = new.rename(columns={x: full for x, full in with_units.items() if full in self.names})
        unknown = [name for name in new if name not in self.names]
        if len(unknown) == new.shape[1]:
            raise InputError(
                f"The model has no regressor {unknown[0]}; it has {', '.join(self.names)}. "
                "Rename the column, or fit again with it."
            )
        if unknown:
            account.warnings.append(
                f"Series that the model does not have are left out: {listed(unknown)}. "
                f"It has {listed(self.names)}."
            )
        new = new.drop(columns=unknown)
        old = self.table.copy()
        for name, series in new.items():
            account.warnings += doubt_units(old[name], series, name)
            old.loc[_superseded(old[name].dropna(), series.dropna(), account), name] = np.nan
        table = new.combine_first(old)[list(self.names)].dropna(how="all")
        return replace(self, table=table, notes=_said(account))

    def rows(self, dates: pd.DatetimeIndex) -> list[np.ndarray]:
        """Each standardised series on these dates."""
        rows = []
        for name, centre, scale in zip(self.names, self.centre, self.scale, strict=True):
            series = self.table[name].dropna()
            first, last = series.index[[0, -1]]
            if dates[0] < first or dates[-1] > last:
                raise InputError(
                    f"The regressor {name} runs from {first:%F} to {last:%F}, but is needed from "
                    f"{dates[0]:%F} to {dates[-1]:%F}. Give {option('regressors')} values that "
                    "cover the prices and the longest horizon, or shorten those."
                )
            values = np.interp((dates - first).days, (series.index - first).days, series)
            rows.append((values - centre) / scale)
        return rows

    def doubts(self, dates: pd.DatetimeIndex) -> list[str]:
        """Warnings on the series whose later values a fit of these dates cannot speak for."""
        from bayes_spot.prices.series import doubt_units

        doubts = []
        every = zip(self.names, self.rows(dates), self.centre, self.scale, strict=True)
        for name, row, centre, scale in every:
            past = centre + scale * row
            later = self.table[name][self.table.index > dates[-1]].dropna()
            beyond = np.maximum(past.min() - later, later - past.max())
            if np.ptp(past) < 1e-9 * scale:
                doubts.append(
                    f"The regressor {name} is {past[0]:.4g} on every day of the prices, so they "
                    "say nothing of its effect, and where it varies the forecast moves by the "
                    "prior's alone. Leave it out, or give its effect a fixed value."
                )
            elif (beyond > 2 * np.ptp(past)).any():
                doubts.append(
                    f"The regressor {name} lies between {past.min():.4g} and {past.max():.4g} on "
                    f"the days of the prices, but is {later[beyond.idxmax()]:.4g} on "
                    f"{beyond.idxmax():%F}. Its effect there is a far extrapolation. Check the "
                    "later values and their units."
                )
            elif len(later) > 2:
                doubts += doubt_units(pd.Series(past, dates), later, name)
        return doubts

    def describe(self, dates: pd.DatetimeIndex) -> list[str]:
        """How the series were read, and a sentence on each over the history's dates."""
        filled = self.table.reindex(dates).isna().sum()
        return list(self.notes) + [
            f"The regressor {name} has its effects per {scale:.4g} units, and its future values "
            f"are taken as known. Trading days on which it is interpolated: {filled[name]:,}."
            for name, scale in zip(self.names, self.scale, strict=True)
        ]


def _superseded(old: pd.Series, new: pd.Series, account: Account) -> pd.DatetimeIndex:
    """The days between newer values whose older ones give way. Those that fill a gap do not."""
    days = new.index.to_numpy().astype("datetime64[D]")
    week = "1111100" if np.is_busday(days).all() else "1111111"
    between = old.index[(old.index > new.index[0]) & (old.index < new.index[-1])]
    between = between.difference(new.index)
    if between.empty:
        return between
    steps = np.busday_count(days[:-1], days[1:], week)
    usual = np.quantile(steps, 0.5, method="lower")
    step_of = new.index.searchsorted(between) - 1
    # Long steps over few stored values are those of a scenario, drawn from corner to corner.
    lacking = steps / usual - 1
    gaps = (lacking > 0.5) & (np.bincount(step_of, minlength=len(steps)) > lacking / 2)
    in_gap = gaps[step_of]
    lost = ~in_gap & (steps[step_of] > 1)
    if in_gap.any():
        account.warnings.append(
            f"The newer values of the regressor {new.name} have gaps, in which the stored ones "
            f"are kept: {listed(between[in_gap].strftime('%F'), 6)}. Fill the gaps to replace them."
        )
    if lost.any():
        account.warnings.append(
            f"The newer values of the regressor {new.name} are further apart than the stored "
            f"ones, so straight lines replace {lost.sum():,} of those. To keep them, give a "
            "value for each of their days."
        )
    return between[~in_gap]


def _read_series(source: RegressorsLike) -> tuple[pd.DataFrame, Account]:
    from bayes_spot.prices.series import read_series  # Most models need no reader.

    if isinstance(source, pd.Series):
        source = source.to_frame(source.name or "series")
    account = Account()
    if isinstance(source, Mapping):
        return read_series(source, account), account
    try:
        return read_series({"file": source}, account), account
    except InputError as error:
        if not _NAMES_AN_OPTION.search(str(error)):
            raise
        table = '{ file = "own.csv", date_order = "dmy" }'
        if not on_command_line():
            table = "{'file': 'own.csv', 'date_order': 'dmy'}"
        raise InputError(f"{error} Give it with the file, as in regressors = {table}.") from None


def _said(account: Account) -> tuple[str, ...]:
    """Give the warnings, and return all that was said."""
    for doubt in dict.fromkeys(account.warnings):
        warnings.warn(doubt, DataWarning, stacklevel=2)
    return tuple(dict.fromkeys([*account.notes, *account.warnings]))


def found_beside(source: Any, folder: Path) -> Any:
    """A model file's `regressors`, with their files looked for from its own folder."""
    if isinstance(source, str):
        return folder / user_path(source)
    if isinstance(source, Mapping) and "file" in source:
        return {**source, "file": [folder / user_path(name) for name in texts(source["file"])]}
    return source
