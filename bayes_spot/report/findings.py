"""Everything that the report says, before it is laid out."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayes_spot.errors import InputError
from bayes_spot.evaluation.checks.predictive import Checks, predictive_checks
from bayes_spot.evaluation.checks.sensitivity import prior_sensitivity
from bayes_spot.inference.diagnostics import NOT_CONVERGED
from bayes_spot.prices.feeds import describe_faults
from bayes_spot.prices.history import MIN_DAYS
from bayes_spot.report.plots.of_fit import scale_paths
from bayes_spot.report.plots.of_risk import variance_shares
from bayes_spot.report.record import SavedBacktest, TrackRecord
from bayes_spot.report.wording import spelled
from bayes_spot.results.average import Average
from bayes_spot.results.fit import Fit
from bayes_spot.risk.horizon_result import HorizonRisk
from bayes_spot.risk.positions.plant import Plant
from bayes_spot.risk.result import Risk, risk_tables
from bayes_spot.risk.words.parameters import top_parameters
from bayes_spot.risk.words.statements import breaches, suspect_inputs
from bayes_spot.risk.words.tables import nearest_to_a_year
from bayes_spot.simulation.fast_moves import FAR_FROM_HISTORY, fast_move_warnings


@dataclass(frozen=True, eq=False)
class Findings:
    """A fit or an average and its risk, with the checks that go with them."""

    source: Fit | Average
    risk: Risk
    backtest: SavedBacktest | None = None

    def __post_init__(self) -> None:
        own = self.source._models
        used = self.risk._runs.forecast.models
        if [(x.weight, x.digests) for x in own] != [(x.weight, x.digests) for x in used]:
            raise InputError("The risk figures come from another fit. Pass this fit's `risk()`.")

    @property
    def averaged(self) -> bool:
        """Whether several models have weight."""
        return len(self.source._models) > 1

    @property
    def fit(self) -> Fit:
        """The fit that is checked: of an average, that with the most weight."""
        return self.source if isinstance(self.source, Fit) else self.source.leading

    @property
    def plant(self) -> Plant | None:
        """The plant whose spread is shown and checked: of a book, the one with the most output."""
        return max(self.risk._runs.book.plants.values(), key=lambda x: x.output, default=None)

    @property
    def has_months(self) -> bool:
        """Whether margins and deltas are known by month, as they are not for a payoff function."""
        return not self.risk._runs.book.payoffs

    @property
    def spread_of(self) -> str | None:
        """That plant's name, if it is one of several."""
        plants = self.risk._runs.book.plants
        return next((k for k, x in plants.items() if x is self.plant and len(plants) > 1), None)

    @property
    def headline(self) -> HorizonRisk:
        """The horizon whose length is nearest to a year."""
        return nearest_to_a_year(self.risk)

    @cached_property
    def checks(self) -> Checks | None:
        """The posterior predictive checks, if there are prices to check against."""
        if self.fit.history is None or len(self.fit.history.spot.dropna()) < MIN_DAYS:
            return None
        return predictive_checks(self.fit, self.plant, seed=self.risk.settings.seed or 0)

    @cached_property
    def sensitivity(self) -> pd.DataFrame | None:
        """What the data did to each prior and, for one model, what the headline VaR owes to it."""
        if len(self.fit.draws) == 1:
            return None
        if self.averaged:
            return prior_sensitivity(self.fit)
        return prior_sensitivity(self.fit, self.risk, horizon=self.headline.horizon)

    @cached_property
    def attribution(self) -> pd.DataFrame | str:
        """Each parameter's share in the headline VaR's uncertainty, or why that is unknown."""
        try:
            return self.risk.attribution(self.headline.horizon)
        except InputError as error:
            return str(error)

    @property
    def top_parameters(self) -> pd.DataFrame:
        """Its rows for the five that matter most, or none."""
        known = self.attribution
        return pd.DataFrame() if isinstance(known, str) else top_parameters(known)

    @cached_property
    def record(self) -> TrackRecord | None:
        """What the backtest, if there is one, says of this model on these prices."""
        return self.backtest.record_of(self.fit, self.risk) if self.backtest else None

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """The gravest first: a breach, the sampler, slips in the input, the record, the rest."""
        own = self.risk.warnings
        ranked = [*breaches(self.risk), *(text for text in own if NOT_CONVERGED in text)]
        slips = [
            *suspect_inputs(self.risk),
            *(self.fit._update.warnings if self.fit._update else ()),
        ]
        faults = describe_faults(self.fit.history.prices) if self.fit.history else []
        openings = tuple(text.partition(". ")[0] for text in faults)
        ranked += [x for x in own if x.startswith(openings) or x.endswith(tuple(slips))]
        ranked += [text for text in own if FAR_FROM_HISTORY in text] or self._fast_moves()
        ranked += self.record.warnings if self.record else ()
        ranked += self.checks.warnings if self.checks else ()
        return tuple(dict.fromkeys([*ranked, *own]))

    def _fast_moves(self) -> list[str]:
        """A new fit has these warnings itself, but an older one or a user's own draws do not."""
        fit = self.fit
        if not (fit.settings and fit.fitted_history):
            return []
        return fast_move_warnings(fit.draws, fit.fitted_history, fit.scheme)

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame | None]:
        """The page's tables at full precision, by name; None for those that this page lacks."""
        return risk_tables(self.risk) | {
            "sources": variance_shares(self.risk),
            "attribution": None if isinstance(self.attribution, str) else self.attribution,
            "backtest": self.record and self.record.table,
            "checks": self.checks.table if self.checks else None,
            "parameters": self.fit.summary(),
            "priors": self.sensitivity,
        }

    def sources(self) -> str:
        """Where the headline horizon's risk comes from."""
        item = self.headline
        shares = item.variance_shares
        if None in shares.values():
            return (
                f"The split of the loss's variance over {spelled(item.horizon)} is unavailable: "
                "the loss does not vary, or the paths are too few."
            )
        text = (
            f"Over {spelled(item.horizon)}, {shares['market']:.0%} of the loss's variance is "
            "market noise, which would remain if the parameters were known. "
            f"{shares['parameters']:.0%} is parameter uncertainty"
        )
        if self.averaged:
            return f"{text}, and {shares['model']:.0%} is uncertainty about which model is right."
        return f"{text}."

    def scale(self) -> str:
        """Where the drifting scales stand today."""
        today = scale_paths(self.fit)[..., -1]
        gas, power, *troughs = np.median(today, axis=0)
        text = (
            f"Today gas moves about {gas:.1f} times as much as over the fitted history, and what "
            f"is power's own about {power:.1f} times."
        )
        if troughs:
            text += f" Power's downward spikes are about {troughs[0]:.1f} times as deep."
        return text
