"""The risk of a position: immutable, and ready for tables, JSON and the report."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from bayes_spot.errors import reject_unknown
from bayes_spot.files import PathLike, to_json, write_text
from bayes_spot.risk.estimators.measures import Estimate, Measures
from bayes_spot.risk.positions.plant import Plant
from bayes_spot.risk.positions.strip import Payoff
from bayes_spot.risk.settings import HorizonLike, RiskSettings, horizon_labels
from bayes_spot.settings import require_whole
from bayes_spot.simulation.paths import PricePaths
from bayes_spot.simulation.simulator import Simulator


@dataclass(frozen=True)
class RiskFigure:
    """A VaR or an ES, three ways.

    `predictive` mixes over the posterior, and `plug_in` is at the point estimate; each has its
    Monte Carlo error. `lower`, `median` and `upper` are the 5%, 50% and 95% points of the
    posterior of the figure given the parameters.
    """

    predictive: float
    mcse: float
    plug_in: float
    plug_in_mcse: float
    lower: float
    median: float
    upper: float


@dataclass(frozen=True, eq=False)
class HorizonRisk:
    """The figures at one horizon, which ends on `end` after `days` trading days.

    Attributes:
        sampler_mcse: the further error of "value", "var" and "es" from the number of draws.
        variance_reduction: what importance sampling gained for "var" and "es", if it was used.
        at_cap: the share of the `paths` paths on which a price reaches its cap.
        parameter_share: the share of the loss's variance that comes from parameter uncertainty.
        drivers: under "value" and "var", each group of parameters' share in its uncertainty.
        unhedged: the predictive figures before hedges, if there are any.
        perfect_foresight: an upper bound on the value before hedges, if dispatch is constrained.
        other_trend_var: the predictive VaR under the trend option that was not chosen.
        cap_effect: the relative change in "value", "var" and "es" if the cap is doubled.
        losses: the posterior-predictive sample; `plug_in_losses` is the plug-in one.
        conditional: value, var and es by posterior draw, with simulation noise taken out.
    """

    horizon: str
    end: pd.Timestamp
    days: int
    paths: int
    value: Estimate
    var: RiskFigure
    es: RiskFigure
    plug_in_value: Estimate
    sampler_mcse: Mapping[str, float]
    variance_reduction: Mapping[str, float] | None
    at_cap: float
    cap_effect: Mapping[str, float]
    parameter_share: float
    drivers: Mapping[str, Mapping[str, float]]
    unhedged: Measures | None
    perfect_foresight: Estimate | None
    other_trend_var: float | None
    losses: np.ndarray = field(repr=False)
    plug_in_losses: np.ndarray = field(repr=False)
    conditional: pd.DataFrame = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The figures without the samples."""
        return {
            "horizon": self.horizon,
            "end": f"{self.end:%Y-%m-%d}",
            "days": self.days,
            "paths": self.paths,
            "value": asdict(self.value) | {"plug_in": self.plug_in_value.mean},
            "var": asdict(self.var),
            "es": asdict(self.es),
            "sampler_mcse": dict(self.sampler_mcse),
            "variance_reduction": self.variance_reduction and dict(self.variance_reduction),
            "share_of_paths_at_cap": self.at_cap,
            "effect_of_doubling_cap": dict(self.cap_effect),
            "variance_shares": {
                "market": 1 - self.parameter_share,
                "parameters": self.parameter_share,
            },
            "parameter_drivers": {name: dict(shares) for name, shares in self.drivers.items()},
            "unhedged": self.unhedged and asdict(self.unhedged),
            "perfect_foresight_upper_bound": self.perfect_foresight
            and asdict(self.perfect_foresight),
            "var_under_other_trend": self.other_trend_var,
        }


@dataclass(frozen=True, eq=False, repr=False)
class Risk:
    """What `Fit.risk` returns. `risk["1y"]` is one of its `horizons`.

    Attributes:
        plant: the plant, or the payoff function.
        price_cap: the cap on each commodity's simulated price.
        infinite_moments: by commodity, the posterior probability that the uncapped price has an
            infinite "mean" or "variance".
        monthly: by month, the trading days, expected gas and power prices, expected running days
            and expected margin, undiscounted and before hedges.
        assumptions: sentences that state the sign convention and the settings.
        notes: what was done with the data; `warnings` are what needs attention.
    """

    horizons: tuple[HorizonRisk, ...]
    settings: RiskSettings
    plant: Plant | Payoff
    today: pd.Timestamp
    price_cap: Mapping[str, float]
    infinite_moments: Mapping[str, Mapping[str, float]]
    monthly: pd.DataFrame
    assumptions: tuple[str, ...]
    _simulator: Simulator
    diagnostics: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def __getitem__(self, horizon: HorizonLike) -> HorizonRisk:
        label = horizon_labels(horizon)[0]
        reject_unknown([label], self.settings.horizons, "horizon")
        return self.horizons[self.settings.horizons.index(label)]

    def simulate(self, paths: int = 1000) -> PricePaths:
        """Price paths to the longest horizon, under the same assumptions as the figures."""
        require_whole(paths, "paths", 1)
        return self._simulator.simulate(paths, self.settings.seed)

    def to_dict(self) -> dict[str, Any]:
        """The contents of risk.json."""
        settings = asdict(self.settings)
        del settings["horizons"], settings["paths"]
        plant = None
        if isinstance(self.plant, Plant):
            plant = asdict(self.plant) | {"hedges": [str(hedge) for hedge in self.plant.hedges]}
        return {
            **settings,
            "model": self._simulator.draws.spec.name,
            "valuation_date": f"{self.today:%Y-%m-%d}",
            "measure": "historical",
            "plant": plant,
            "price_cap": dict(self.price_cap),
            "probability_infinite": {k: dict(v) for k, v in self.infinite_moments.items()},
            "assumptions": list(self.assumptions),
            "notes": list(self.notes),
            "warnings": list(self.warnings),
            "diagnostics": dict(self.diagnostics),
            "horizons": [horizon.to_dict() for horizon in self.horizons],
        }

    def to_frame(self) -> pd.DataFrame:
        """A row for each horizon, with columns such as `value`, `var`, `var_lower` and `es`."""
        rows = {}
        for item in self.horizons:
            row = rows[item.horizon] = {"value": item.value.mean, "value_mcse": item.value.mcse}
            for name in ("var", "es"):
                parts = asdict(getattr(item, name))
                row[name] = parts.pop("predictive")
                row |= {f"{name}_{key}": number for key, number in parts.items()}
            if item.unhedged:
                row |= {f"unhedged_{k}": v["mean"] for k, v in asdict(item.unhedged).items()}
            if item.perfect_foresight:
                row["perfect_foresight_upper_bound"] = item.perfect_foresight.mean
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("horizon")

    def save(self, path: PathLike) -> None:
        """Write `to_dict` as JSON."""
        write_text(path, to_json(self.to_dict()))

    def __repr__(self) -> str:
        table = self.to_frame().T.to_string(float_format=format_amount)
        alerts = [f"Warning: {text}" for text in self.warnings]
        return "\n".join([table, "", *self.assumptions, *alerts])

    def _repr_html_(self) -> str:
        alerts = "".join(f"<p><b>Warning.</b> {escape(text)}</p>" for text in self.warnings)
        table = self.to_frame().T.to_html(float_format=format_amount)
        return f"{alerts}{table}<p>{escape(' '.join(self.assumptions))}</p>"


def format_amount(amount: float) -> str:
    """An amount with thousands separators, and decimals only where they say something."""
    return f"{amount:,.0f}" if abs(amount) >= 100 else f"{amount:.3g}"
