"""A result's tables for reading, rounded to their errors. The terminal and the page share them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from bayes_spot.prices.calendar import DAYS_A_YEAR
from bayes_spot.risk.estimators.measures import Estimate
from bayes_spot.risk.horizon_result import HorizonRisk
from bayes_spot.risk.result import Risk
from bayes_spot.risk.sensitivities.changes import PARTS
from bayes_spot.risk.sensitivities.hedging import Trade
from bayes_spot.risk.units import Units
from bayes_spot.risk.words.amounts import format_amount, rounded, rounded_error
from bayes_spot.risk.words.summary import Amount, with_errors

UNAVAILABLE = "unavailable"
PART_NAMES = {
    "time": "Passing of time",
    "roll": "Roll of the horizon",
    "prices": "New prices",
    "carbon": "Carbon price",
    "curve": "Forward curve",
    "position": "Position",
    "settings": "Other settings",
    "refit": "Refit",
    "simulation_error": "Simulation error",
}
# The workbook keeps the names on the left, which programs read.
_DESKS_NAMES = {
    "Value": "Expected earnings",
    "Value before hedges": "Expected before hedges",
    "Intrinsic value": "Expected, intrinsic",
    "Extrinsic value": "Expected, extrinsic",
    "Upper bound on value*": "Upper bound on expected*",
}


@dataclass(frozen=True)
class TextTable:
    """Rows of text under each horizon. A row's first cell names it, and it may be short."""

    columns: Sequence[str]
    groups: Mapping[str, Sequence[Sequence[str]]]
    caption: str

    def rows(self, horizon: str) -> list[tuple[str, list[str]]]:
        """Each row's name, and a cell for every column."""
        blanks = [""] * len(self.columns)
        return [(name, [*cells, *blanks[len(cells) :]]) for name, *cells in self.groups[horizon]]

    def stacked(self) -> pd.DataFrame:
        """As one frame, with each horizon on its first row."""
        labels = []
        rows = []
        for label in self.groups:
            for k, (name, cells) in enumerate(self.rows(label)):
                labels.append("" if k else label)
                rows.append([name, *cells])
        return pd.DataFrame(rows, pd.Index(labels, name="horizon"), ["", *self.columns])


def headline(risk: Risk) -> TextTable:
    """Value, VaR and ES."""
    uncertain = len(risk._runs.forecast.ensemble) > 1

    def rows(item: HorizonRisk) -> list[list[str]]:
        found = []
        for name, (mixed, *others) in with_errors(item).items():
            row = [name, _with_error(*mixed)]
            if uncertain and others:
                lower, upper, plug_in = others
                row += [*_interval(lower, upper), _with_error(*plug_in)]
            if name in ("Intrinsic value", "Extrinsic value"):
                row = [name, rounded(*mixed, beside=max(abs(mixed[0]), abs(item.value.mean)))]
            found.append([_DESKS_NAMES.get(name, name), *row[1:]])
        if item.var_limit is not None:
            verdict = "BREACHED" if item.breached else "kept"
            found.append([f"VaR limit, {verdict}", f"{item.var_limit:,.12g}"])
        return found

    caption = "± is the standard error of the simulation"
    if uncertain:
        caption += (
            " and of the fit: about how far another seed would move a figure. The "
            "interval is the posterior's, of the figure given the parameters"
        )
    caption += "."
    if risk.horizons[0].intrinsic is not None:
        caption += (
            " The intrinsic part is what would be earned if prices were sure to be the expected "
            "ones, and the extrinsic part is the rest."
        )
    if risk.horizons[0].perfect_foresight:
        caption += " * Before hedges, with perfect foresight, which no owner has."
    columns = (
        ["Predictive", "90% interval", "± at ends", "Plug-in"] if uncertain else ["Predictive"]
    )
    groups = {item.horizon: rows(item) for item in risk.horizons}
    return TextTable(_of_money(risk, *columns), groups, caption)


def plants(risk: Risk) -> TextTable | None:
    """Each plant's figures, if a book was given."""
    if risk.by_plant is None:
        return None
    groups: dict[str, list[list[str]]] = {}
    for (label, name), row in risk.by_plant.iterrows():
        cells = [
            _with_error(row[x], row[f"{x}_error"]) for x in ("value", "var", "es_contribution")
        ]
        groups.setdefault(label, []).append([name, *cells])
    caption = (
        "Each plant is taken with its own hedges. Its contribution is its mean loss in the "
        "book's worst outcomes. Earnings and contributions add up to the book's; VaRs do not."
    )
    columns = _of_money(risk, "Expected earnings", "VaR alone", "ES contribution")
    return TextTable(columns, groups, caption)


def changes(risk: Risk) -> TextTable | None:
    """The change since the previous run, if there is one."""
    table = risk.changes
    if table is None:
        return None
    seldom = ("roll", "carbon", "settings", "simulation_error")
    shown = [part for part in PARTS if part not in seldom or table[part].any()]
    groups: dict[str, list[list[str]]] = {}
    for label in table.index.unique("horizon"):
        own = table.loc[label]
        item = risk[label]
        # A digit finer than the figures' errors, since the parts share their random numbers.
        errors = {"value": item.value.mcse / 10, "var": item.var.mcse / 10}
        names = {"previous": "Previous run", **{x: PART_NAMES[x] for x in shown}, "current": "Now"}
        groups[label] = []
        for part, name in names.items():
            row = [name]
            for figure, error in errors.items():
                now = own.loc[figure, "current"]
                row.append(rounded(own.loc[figure, part], error, beside=now, signed=part in PARTS))
            groups[label].append(row)
    caption = "Inputs are brought up to date in this order, on the same random numbers."
    if table["refit"].any():
        caption += " The refit's part holds the two runs' simulation error too."
    for label, (old, new) in risk.rolled.items():
        caption += f" {label} has rolled from {old.label} to {new.label}, which is no market move."
    columns = _of_money(risk, "Expected earnings", "VaR")
    return TextTable(columns, groups, " ".join([caption, *_realised(risk)]))


def _realised(risk: Risk) -> list[str]:
    table = risk.realised
    if table is None:
        return []
    priced = table.dropna(subset="profit")
    first, last = table.index[[0, -1]]
    days = f"on {first}" if first == last else f"from {first} to {last}"
    if priced.empty:
        return [f"The earnings realised {days} are unknown, since the prices are missing."]
    sums = priced[["margin", "hedge_cash", "profit"]].sum()
    margin, hedges, profit = (risk.units.money(format_amount(x)) for x in sums)
    found = [
        f"The earnings realised {days} are {profit}: {margin} from running and {hedges} from "
        "hedges. They are no longer part of those expected."
    ]
    if len(priced) < len(table):
        found.append(f"They leave out {len(table) - len(priced)} of the days, which lack a price.")
    return found


def deltas(risk: Risk) -> TextTable:
    """The deltas."""

    def row(item: HorizonRisk, name: str) -> list[str]:
        ends = item.delta_interval[name]
        errors = item.delta_interval_error[name]
        interval = [UNAVAILABLE, ""]
        if ends and errors:
            interval = _interval(*zip(ends, errors, strict=True))
        label = _with_unit(name.capitalize(), risk.units.of_volume(name))
        return [label, _with_error(item.delta[name], item.delta_error[name]), *interval]

    caption = (
        "A delta is the volume that is exposed to a commodity's price: expected earnings move by "
        "the delta times a change in that commodity's expected prices."
    )
    groups = {item.horizon: [row(item, name) for name in item.delta] for item in risk.horizons}
    return TextTable(["Delta", "90% interval", "± at ends"], groups, caption)


def hedges(risk: Risk) -> TextTable:
    """The trades that minimise the VaR."""

    def row(trade: Trade) -> list[str]:
        name = f"{trade.commodity.capitalize()} {trade.product}"
        price = risk.units.price(f"{trade.price:,.2f}", trade.commodity)
        return [name, _trade(trade, risk.units), price, f"{trade.start} to {trade.end}"]

    def left(name: str, var: Estimate) -> list[str]:
        return [name, risk.units.money(_with_error(var.mean, var.error))]

    def rows(item: HorizonRisk) -> list[list[str]]:
        best = item.best_hedge
        found = [*map(row, best.trades)]
        found.append(left("VaR left", best.trades_var))
        if best.trades_var != best.var:
            found.append(left("VaR left by flat strips", best.var))
        return found

    caption = (
        "The best hedge is what the owner would trade at fixed prices, on top of any hedges held, "
        "to minimise that horizon's VaR; what is left is measured on other paths."
    )
    if risk._runs.forecast.targets is None:
        caption += " With a forward curve, it has a volume for each quoted product."
    if risk._runs.book._pays_fixed_carbon(risk._runs.forecast.series):
        caption += " A fixed carbon price is taken as known, so the best hedge leaves it open."
    groups = {item.horizon: rows(item) for item in risk.horizons}
    return TextTable(["Best hedge", "Fair price", "Delivery"], groups, caption)


def stresses(risk: Risk) -> TextTable | None:
    """The scenarios, if there are any."""
    table = risk.stresses
    if table is None:
        return None

    def cell(row: pd.Series, name: str) -> str:
        error = max(row[f"{name}_error"], row[f"{name}_change_error"])
        change = row[f"{name}_change"]
        size = max(abs(row[name]), abs(change))
        level = rounded(row[name], error, beside=size)
        return f"{level} ({rounded(change, error, beside=size, signed=True)})"

    groups: dict[str, list[list[str]]] = {}
    for item in risk.horizons:
        groups[item.horizon] = []
        for name, row in table.xs(item.horizon, level="horizon").iterrows():
            cells = [cell(row, figure) for figure in ("value", "var", "es")]
            groups[item.horizon].append([str(name), *cells])
    meanings = [f"{x.name}: {x}." for x in risk._stresses if x.name != str(x)]
    caption = "In brackets, the change from the base case on the same random numbers."
    columns = _of_money(risk, "Expected earnings", "VaR", "ES")
    return TextTable(columns, groups, " ".join([caption, *meanings]))


def past_years(risk: Risk) -> TextTable | None:
    """The plant's value beside what it would have earned, if there are past prices."""
    if risk.past_years is None:
        return None
    item = nearest_to_a_year(risk)
    years = item.days / (DAYS_A_YEAR * risk._runs.forecast.calendar.days_a_week / 7)
    value = (item.unhedged or item).value
    rows = [["Expected, for a year", _with_error(value.mean / years, value.error / years)]]
    for end, earned in risk.past_years["earned"].items():
        rows.append([f"Year to {end}", rounded(earned, abs(earned) / 100)])
    caption = (
        f"What the same position would have earned on each past year's prices, "
        "undiscounted and before hedges and outages. The first row is what is expected "
        f"before hedges, at the rate of {item.horizon}."
    )
    if item.perfect_foresight:
        caption += " Past years are dispatched with perfect foresight, which no owner has."
    if "carbon_days" in risk.past_years:
        caption += _past_carbon(risk.past_years)
    return TextTable(_of_money(risk, "Earnings"), {item.horizon: rows}, caption)


def _past_carbon(years: pd.DataFrame) -> str:
    lacking = years.index[years["carbon_days"] < years["days"]]
    if not years["carbon_days"].any():
        return (
            " The history has no carbon prices, so each past year is charged the plant's own of "
            "today, and may have paid far less or more."
        )
    text = " Each past day pays its own carbon price."
    if len(lacking):
        text += (
            f" Some days of the years to {', '.join(lacking)} have none, and are charged the "
            "plant's own price or, if it has none, the nearest known."
        )
    return text


ALL = (headline, plants, past_years, changes, deltas, hedges, stresses)


def nearest_to_a_year(risk: Risk) -> HorizonRisk:
    """The horizon that a summary speaks of."""
    year = risk._runs.forecast.calendar.steps_a_year
    return min(risk.horizons, key=lambda item: abs(item.days - year))


def _trade(trade: Trade, units: Units) -> str:
    size = rounded(abs(trade.volume), abs(trade.volume) / 50)
    side = "buy" if trade.volume > 0 else "sell"
    return "none" if size == "0" else f"{side} {units.volume(size, trade.commodity)} a day"


def _with_error(amount: float, error: float) -> str:
    return f"{rounded(amount, error)} {rounded_error(amount, error)}"


def _interval(lower: Amount, upper: Amount) -> list[str]:
    """The two ends in one unit, and then their errors."""
    size = max(abs(lower[0]), abs(upper[0]))
    ends = [rounded(end, error, beside=size) for end, error in (lower, upper)]
    errors = [rounded(error, error, beside=size) for _, error in (lower, upper)]
    return [" to ".join(ends), " and ".join(errors)]


def _of_money(risk: Risk, *columns: str) -> list[str]:
    return [_with_unit(name, risk.units.currency) for name in columns]


def _with_unit(name: str, unit: str | None) -> str:
    return f"{name} ({unit})" if unit else name
