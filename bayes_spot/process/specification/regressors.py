"""The user's own daily series, such as a carbon price, which join the seasonal regression."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_spot.errors import InputError, option
from bayes_spot.files import PathLike

type RegressorsLike = pd.DataFrame | pd.Series | PathLike


@dataclass(frozen=True, eq=False)
class Regressors:
    """Values by date, past and future, NaN where none is given. Between them a series is linear.

    Each enters less its `centre` and over its `scale`, so that no prior depends on its units.
    """

    table: pd.DataFrame
    centre: tuple[float, ...]
    scale: tuple[float, ...]

    @classmethod
    def read(cls, source: RegressorsLike | Mapping[str, Any]) -> Regressors:
        """From a file or table with dates and a column for each series, or from `to_dict`."""
        if isinstance(source, Mapping):
            if set(source) != {"dates", "values", "centre", "scale"}:
                raise InputError("`regressors` is the name of a file with dates and daily series.")
            table = pd.DataFrame(source["values"], pd.to_datetime(source["dates"]), dtype=float)
            return cls(table, tuple(source["centre"]), tuple(source["scale"]))
        table = _read_series(source)
        for name in table.columns[table.nunique() < 2]:
            raise InputError(f"The regressor {name} never varies. Leave it out.")
        return cls(table, tuple(table.mean()), tuple(table.std()))

    @property
    def names(self) -> tuple[str, ...]:
        """Of the series."""
        return tuple(self.table.columns)

    def to_dict(self) -> dict[str, Any]:
        """The form that `read` takes back, fit for JSON."""
        values = self.table.astype(object).where(self.table.notna(), None).to_dict("list")
        dates = self.table.index.strftime("%F").tolist()
        return {"dates": dates, "values": values, "centre": self.centre, "scale": self.scale}

    def revised(self, source: RegressorsLike) -> Regressors:
        """With newer values, which replace the old over the span that each series covers."""
        new = _read_series(source)
        if unknown := [name for name in new if name not in self.names]:
            raise InputError(
                f"The model has no regressor {unknown[0]}; it has {', '.join(self.names)}. "
                "Rename the column, or fit again with it."
            )
        old = self.table.copy()
        for name, series in new.items():
            old.loc[series.first_valid_index() : series.last_valid_index(), name] = np.nan
        return replace(self, table=new.combine_first(old)[list(self.names)].dropna(how="all"))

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

    def describe(self, dates: pd.DatetimeIndex) -> list[str]:
        """A sentence on each series over the history's dates."""
        filled = self.table.reindex(dates).isna().sum()
        return [
            f"The regressor {name} has its effects per {scale:.4g} units, and its future values "
            f"are taken as known. Trading days on which it is interpolated: {filled[name]:,}."
            for name, scale in zip(self.names, self.scale, strict=True)
        ]


def _read_series(source: RegressorsLike) -> pd.DataFrame:
    from bayes_spot.prices import tables  # Most models need no reader.

    if isinstance(source, pd.Series):
        source = source.to_frame(source.name or "series")
    try:
        table = tables.read_table(source)
        body = table.body[(table.body != "").any(axis=1)]
        dates = tables.dates_in(body[0])
        if dates.isna().any():
            raise InputError(
                f"Its first column must hold dates, and row {dates.isna().idxmax()} has "
                f"{body[0][dates.isna().idxmax()]!r}."
            )
        if dates.duplicated().any():
            raise InputError(
                f"It has two rows for {dates[dates.duplicated()].iloc[0]:%F}. Keep one."
            )
        # Brackets and commas would break a parameter's name.
        names = {
            k: " ".join(re.sub(r"[][,]", " ", label).split())
            for k, label in enumerate(table.labels)
            if k and not table.is_blank(k)
        }
        if not names or len(set(names.values())) < len(names):
            raise InputError(
                "Give dates, and then a column with a name of its own for each series."
            )
        columns = {name: tables.numbers_in(table, body[k]) for k, name in names.items()}
        series = pd.DataFrame(columns).set_axis(pd.DatetimeIndex(dates).rename(None)).sort_index()
        for name in series.columns[series.isna().all() | np.isinf(series).any()]:
            raise InputError(f"The column {name} is empty or has infinite values. Mend or drop it.")
    except InputError as error:
        name = tables.source_name(source)
        raise InputError(f"Cannot read the regressors in {name}. {error}") from None
    return series
