"""The page below its first screen: its own tables, and the line that each folded section shows."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from bayes_spot.prices.history import SERIES
from bayes_spot.report.overview import Overview
from bayes_spot.report.wording import exact, interval, short, spelled, verdict
from bayes_spot.risk.result import Risk
from bayes_spot.risk.words.amounts import rounded
from bayes_spot.risk.words.columns import unit_of
from bayes_spot.risk.words.statements import OF_CASH_FLOWS

_MONTHLY = {
    **{name: f"{name} price" for name in SERIES},
    "running_days": "running days",
    "starts": "starts",
    "generation": "power sold",
    "fuel": "gas burnt",
    "emissions": "carbon emitted",
    "margin": "earnings before hedges",
    "hedge_cash": "from hedges",
    "present_value": "expected earnings",
}


@dataclass(frozen=True, eq=False)
class Sections:
    """Each line speaks of the horizon of the `overview`."""

    overview: Overview

    @property
    def risk(self) -> Risk:
        """The result that is shown."""
        return self.overview.risk

    @property
    def by_horizon(self) -> pd.DataFrame:
        """The first screen's figures and the ES, as a row of text for each horizon."""
        main = self.overview.item
        rows = {}
        for item in self.risk.horizons:
            row = rows[item.horizon] = {
                "Expected earnings": short(item.value.mean, item.value.error, main),
                "Earnings floor": short(item.earnings_floor.mean, item.earnings_floor.error, main),
                "VaR": short(item.var.predictive, item.var.error, main),
            }
            if self.overview.uncertain:
                row["VaR's 90% interval"] = interval(item, main)
            row["ES"] = short(item.es.predictive, item.es.error, main)
            if item.var_limit is not None:
                row["VaR limit"] = f"{exact(item.var_limit)}, {verdict(item)}"
        return pd.DataFrame(rows.values(), list(rows)).fillna("")

    @property
    def definitions(self) -> str:
        """What the table by horizon takes for granted."""
        side = "below" if self.overview.holder == "owner" else "above"
        text = (
            f"A loss is how far the earnings end {side} those expected. The expected shortfall "
            f"(ES) is the mean loss in the worst {self.overview.tail} of outcomes. {OF_CASH_FLOWS}"
        )
        if self.overview.uncertain:
            text += " The interval is where the VaR could lie if the parameters were known."
        return text

    @property
    def best_hedge(self) -> str:
        """What the best hedge would leave."""
        left = self.overview.item.best_hedge.trades_var
        return f"It would leave a VaR of {self.overview.money(left.mean, left.error)} {self._over}"

    @property
    def deltas(self) -> str:
        """Each commodity's delta."""
        volumes = []
        for name, delta in self.overview.item.delta.items():
            error = max(self.overview.item.delta_error[name], abs(delta) / 100)
            volume = rounded(delta, error, signed=True)
            volumes.append(f"{name} {self.risk.units.volume(volume, name)}")
        text = ", ".join(volumes)
        return f"{text[0].upper()}{text[1:]} {self._over}"

    @property
    def worst_stress(self) -> str:
        """The highest VaR under any stress."""
        assert self.risk.stresses is not None
        rows = self.risk.stresses.xs(self.overview.item.horizon, level="horizon")
        worst = rows.loc[rows["var"].idxmax()]
        var = self.overview.money(worst["var"], worst["var_error"])
        return f"The highest VaR is {var} {self._over}"

    @property
    def plug_in(self) -> str:
        """What leaving out parameter uncertainty would give."""
        var = self.overview.item.var
        return f"Without it, the VaR would be {self.overview.money(var.plug_in, var.plug_in_error)}"

    @property
    def months(self) -> tuple[pd.DataFrame, dict[str, str], dict[str, str]]:
        """The monthly figures that the page shows, and the columns' formats and units."""
        table = self.risk.monthly.rename(index=lambda month: month.strftime("%b-%y"))
        names = {k: name for k, name in _MONTHLY.items() if k in table and table[k].any()}
        units = {name: unit_of(self.risk.units, "monthly", k) for k, name in names.items()}
        formats = {_MONTHLY[k]: ",.2f" for k in SERIES} | {"running days": ".1f", "starts": ".1f"}
        return table[list(names)].rename(columns=names), formats, units

    @property
    def _over(self) -> str:
        return f"over {spelled(self.overview.item.horizon)}"
