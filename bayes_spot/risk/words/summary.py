"""The main figures with their errors, for the headline table and the workbook."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from bayes_spot.risk.horizon_result import HorizonRisk
from bayes_spot.risk.words.amounts import last_place

type Amount = tuple[float, float]  # A figure and its error.

_COLUMNS = ("predictive", "5%", "95%", "plug-in")


def summary(horizons: Sequence[HorizonRisk]) -> pd.DataFrame:
    """The headline table as numbers for a spreadsheet, each rounded by its error."""
    rows = []
    for item in horizons:
        for name, amounts in with_errors(item).items():
            row: dict[str, str | float] = {"horizon": item.horizon, "figure": name.rstrip("*")}
            for column, (amount, error) in zip(_COLUMNS, amounts, strict=False):
                place = last_place(amount, error)
                row[column] = round(amount, -place)
                row[f"{column} ±"] = round(error, -place)
            rows.append(row)
    return pd.DataFrame(rows)


def with_errors(item: HorizonRisk) -> dict[str, list[Amount]]:
    """By figure: the predictive one and, for the main three, the two ends and the plug-in."""
    value = item.value
    point = item.plug_in_value
    ends = zip(item.value_interval, item.value_interval_error, strict=True)
    found = {"Value": [(value.mean, value.error), *ends, (point.mean, point.error)]}
    for name, x in {"VaR": item.var, "ES": item.es}.items():
        found[name] = [
            (x.predictive, x.error),
            (x.lower, x.lower_error),
            (x.upper, x.upper_error),
            (x.plug_in, x.plug_in_error),
        ]
    found["Earnings floor"] = [(item.earnings_floor.mean, item.earnings_floor.error)]
    if item.unhedged:
        for name, bare in zip(("Value", "VaR", "ES"), vars(item.unhedged).values(), strict=True):
            found[f"{name} before hedges"] = [(bare.mean, bare.error)]
    if item.intrinsic is not None:  # Both are rounded as the value is, whose parts they are.
        found["Intrinsic value"] = [(item.intrinsic, value.error)]
        found["Extrinsic value"] = [(value.mean - item.intrinsic, value.error)]
    if item.perfect_foresight:
        found["Upper bound on value*"] = [
            (item.perfect_foresight.mean, item.perfect_foresight.error)
        ]
    return found
