"""Everything that the report says, before it is laid out."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayes_spot.errors import InputError
from bayes_spot.evaluation.checks.predictive import Checks, predictive_checks
from bayes_spot.evaluation.checks.sensitivity import prior_sensitivity
from bayes_spot.report.plots.of_risk import variance_shares
from bayes_spot.results.fit import Fit
from bayes_spot.risk.positions.plant import Plant
from bayes_spot.risk.result import HorizonRisk, Risk, format_amount

_UNITS = {"d": "trading day", "w": "week", "m": "month", "y": "year"}


@dataclass(frozen=True, eq=False)
class Findings:
    """A fit and its risk, with the checks that go with them."""

    fit: Fit
    risk: Risk

    def __post_init__(self) -> None:
        if not np.array_equal(self.risk._simulator.draws.values, self.fit.draws.values):
            raise InputError("The risk figures come from another fit. Pass this fit's `risk()`.")

    @property
    def plant(self) -> Plant | None:
        """The plant, unless the payoff is a function."""
        return self.risk.plant if isinstance(self.risk.plant, Plant) else None

    @property
    def bayesian(self) -> bool:
        """Whether there is a posterior, rather than one set of parameters."""
        return len(self.fit.draws) > 1

    @property
    def headline(self) -> HorizonRisk:
        """The horizon nearest to a year."""
        year = self.fit.price_map.calendar.steps_a_year
        return min(self.risk.horizons, key=lambda item: abs(item.days - year))

    @cached_property
    def checks(self) -> Checks | None:
        """The posterior predictive checks, if there are prices to check against."""
        if self.fit.history is None:
            return None
        return predictive_checks(self.fit, self.plant, seed=self.risk.settings.seed or 0)

    @cached_property
    def sensitivity(self) -> pd.DataFrame | None:
        """What the data did to each prior, and what the headline VaR owes to it."""
        if not self.bayesian:
            return None
        return prior_sensitivity(self.fit, self.risk, horizon=self.headline.horizon)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those of the fit and the risk figures, then any failed checks."""
        failed = self.checks.warnings if self.checks else ()
        return tuple(dict.fromkeys([*self.risk.warnings, *failed]))

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame | None]:
        """The page's tables at full precision, by name; None for those that this fit lacks."""
        return {
            "risk": self.risk.to_frame(),
            "sources": variance_shares(self.risk),
            "monthly": self.risk.monthly.rename(index=str),
            "checks": self.checks.table if self.checks else None,
            "parameters": self.fit.summary(),
            "priors": self.sensitivity,
        }

    def answer(self) -> list[str]:
        """The result in a few plain sentences."""
        item, level = self.headline, self.risk.settings.level
        var, amount = item.var, format_amount
        loser = "seller's" if self.risk.settings.position == "short" else "owner's"
        sentences = [
            f"Over {spelled(item.horizon)} the position's payoff is worth "
            f"{amount(item.value.mean)}. With {100 * level:g}% probability the {loser} loss "
            f"against that value stays below {amount(var.predictive)} (the VaR). In the "
            f"worst {100 * (1 - level):.3g}% of cases it averages "
            f"{amount(item.es.predictive)} (the ES)."
        ]
        if not self.bayesian:
            return [*sentences, "The parameters are taken as known, so their doubt is left out."]
        return [
            *sentences,
            "The history does not pin the model's parameters down. If they were known, the VaR "
            f"would lie between {amount(var.lower)} and {amount(var.upper)}, with 90% probability. "
            f"Plugging in point estimates gives {amount(var.plug_in)}"
            + (f", {gap}." if (gap := plug_in_gap(var.plug_in, var.predictive)) else "."),
        ]


def plug_in_gap(plug_in: float, predictive: float) -> str:
    """How far a plug-in figure is off, such as "12% lower"."""
    if predictive <= 0:
        return ""
    gap = plug_in / predictive - 1
    return f"{abs(gap):.0%} {'lower' if gap < 0 else 'higher'}"


def spelled(horizon: str) -> str:
    """A horizon's label in words: "6m" is "6 months"."""
    count, unit = horizon[:-1], _UNITS[horizon[-1]]
    return f"{count} {unit}{'' if count == '1' else 's'}"
