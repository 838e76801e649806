"""A result's tables for reading, rounded to their errors. The terminal and the page share them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from bayes_spot.risk.result import HorizonRisk, Risk, RiskFigure
from bayes_spot.risk.sensitivities.changes import PARTS
from bayes_spot.risk.words.amounts import rounded, rounded_error

UNAVAILABLE = "unavailable"
PART_NAMES = {
    "time": "Passing of time",
    "prices": "New prices",
    "curve": "Forward curve",
    "position": "Position",
    "settings": "Other settings",
    "refit": "Refit",
    "simulation_error": "Simulation error",
}


@dataclass(frozen=True)
class TextTable:
    """Rows of text under each horizon. A row's first cell names it, and it may be short."""

    columns: Sequence[str]
    groups: Mapping[str, Sequence[Sequence[str]]]
    caption: str

    def stacked(self) -> pd.DataFrame:
        """As one frame, with each horizon on its first row."""
        labels = [label * (k == 0) for label, rows in self.groups.items() for k in range(len(rows))]
        width = 1 + len(self.columns)
        rows = [[*row, *[""] * (width - len(row))] for own in self.groups.values() for row in own]
        return pd.DataFrame(rows, pd.Index(labels, name="horizon"), ["", *self.columns])


def headline(risk: Risk) -> TextTable:
    """Value, VaR and ES."""
    uncertain = len(risk._runs.outlook.ensemble) > 1

    def tail(name: str, x: RiskFigure) -> list[str]:
        more = [
            _span(x.lower, x.upper, x.lower_mcse, x.upper_mcse),
            rounded(x.plug_in, x.plug_in_mcse),
        ]
        return [name, _with_error(x.predictive, x.mcse), *more * uncertain]

    def rows(item: HorizonRisk) -> list[list[str]]:
        point, bare, (low, high) = item.plug_in_value, item.unhedged, item.value_interval
        rough = max(item.value.mcse, (high - low) / 30)
        more = [_span(low, high, rough, rough), rounded(point.mean, point.mcse)]
        extras = {"Value": bare.value, "VaR": bare.var, "ES": bare.es} if bare else {}
        extras = {f"{name} before hedges": x for name, x in extras.items()}
        if item.perfect_foresight:
            extras["Upper bound on value*"] = item.perfect_foresight
        return [
            ["Value", _with_error(item.value.mean, item.value.mcse), *more * uncertain],
            tail("VaR", item.var),
            tail("ES", item.es),
            *([name, _with_error(x.mean, x.mcse)] for name, x in extras.items()),
        ]

    caption = f"{_money(risk)}± is the simulation error."
    if uncertain:
        caption += " The interval is the posterior's, of the figure given the parameters."
    if risk.horizons[0].perfect_foresight:
        caption += " * Before hedges, with perfect foresight, which no owner has."
    columns = ["Predictive", *["90% interval", "Plug-in"] * uncertain]
    return TextTable(columns, {item.horizon: rows(item) for item in risk.horizons}, caption)


def changes(risk: Risk) -> TextTable | None:
    """The change since the previous run, if there is one."""
    if (table := risk.changes) is None:
        return None
    shown = [
        part for part in PARTS if part not in ("settings", "simulation_error") or table[part].any()
    ]
    groups = {}
    for label in table.index.unique("horizon"):
        own, item = table.loc[label], risk[label]
        # A digit finer than the figures' errors, since the parts share their random numbers.
        errors = {"value": item.value.mcse / 10, "var": item.var.mcse / 10}
        names = {"previous": "Previous run", **{x: PART_NAMES[x] for x in shown}, "current": "Now"}
        groups[label] = [
            [
                name,
                *(
                    rounded(
                        own.loc[x, part],
                        errors[x],
                        beside=own.loc[x, "current"],
                        signed=part in PARTS,
                    )
                    for x in errors
                ),
            ]
            for part, name in names.items()
        ]
    caption = (
        f"{_money(risk)}Inputs are brought up to date in this order, on the same random numbers."
    )
    if table["refit"].any():
        caption += " The refit's part holds the two runs' simulation error too."
    return TextTable(["Value", "VaR"], groups, caption)


def deltas(risk: Risk) -> TextTable:
    """The deltas, and the hedge that minimises the VaR."""

    def rows(item: HorizonRisk) -> list[list[str]]:
        found, best = [], item.best_hedge
        for name, delta in item.delta.items():
            error, ends, volume = (
                item.delta_mcse[name],
                item.delta_interval[name],
                getattr(best, name),
            )
            size = rounded(abs(volume), abs(volume) / 50)
            trade = "none" if size == "0" else f"{'buy' if volume > 0 else 'sell'} {size} a day"
            rough = max(error, abs(delta) / 100)
            interval = _span(*ends, rough, rough) if ends else UNAVAILABLE
            found.append([name.capitalize(), rounded(delta, error), interval, trade])
        return [*found, ["VaR left", "", "", _with_error(best.var.mean, best.var.mcse)]]

    caption = (
        "A delta is the change in value for one unit more on that commodity's expected prices. The "
        "best hedge is what the owner would trade at fixed prices, on top of any hedges held, to "
        "minimise the VaR; what is left is measured on other paths."
    )
    groups = {item.horizon: rows(item) for item in risk.horizons}
    return TextTable(["Delta", "90% interval", "Best hedge"], groups, caption)


def stresses(risk: Risk) -> TextTable | None:
    """The scenarios, if there are any."""
    if (table := risk.stresses) is None:
        return None

    def cell(row: pd.Series, name: str) -> str:
        error = max(row[f"{name}_mcse"], row[f"{name}_change_mcse"])
        change = row[f"{name}_change"]
        size = max(abs(row[name]), abs(change))
        level = rounded(row[name], error, beside=size)
        return f"{level} ({rounded(change, error, beside=size, signed=True)})"

    groups = {
        item.horizon: [
            [str(name), *(cell(row, x) for x in ("value", "var", "es"))]
            for name, row in table.xs(item.horizon, level="horizon").iterrows()
        ]
        for item in risk.horizons
    }
    meanings = [f"{x.name}: {x}." for x in risk._stresses if x.name != str(x)]
    caption = (
        f"{_money(risk)}In brackets, the change from the base case on the same random numbers."
    )
    return TextTable(["Value", "VaR", "ES"], groups, " ".join([caption, *meanings]))


ALL = (headline, changes, deltas, stresses)


def _with_error(amount: float, error: float) -> str:
    return f"{rounded(amount, error)} {rounded_error(amount, error)}"


def _span(low: float, high: float, low_error: float, high_error: float) -> str:
    size = max(abs(low), abs(high))
    return f"{rounded(low, low_error, beside=size)} to {rounded(high, high_error, beside=size)}"


def _money(risk: Risk) -> str:
    return f"In {risk.settings.currency}. " if risk.settings.currency else ""
