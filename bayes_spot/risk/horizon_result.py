"""The figures at one horizon, each with its errors."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayes_spot.risk.estimators.measures import Estimate, Measures
from bayes_spot.risk.sensitivities.hedging import BestHedge

type Shares = Mapping[str, float | None]


@dataclass(frozen=True)
class RiskFigure:
    """A VaR or an ES, three ways.

    `predictive` mixes over the posterior, and `plug_in` is at the point estimate. `lower`, `median`
    and `upper` are the 5%, 50% and 95% points of the posterior of the figure given the parameters.

    Each has two standard errors. Its `mcse` is the scatter over the simulation's seeds. Its `error`
    is the scatter over refits of the same prices, which adds the fit's own error.
    """

    predictive: float
    mcse: float
    plug_in: float
    plug_in_mcse: float
    lower: float
    median: float
    upper: float
    lower_mcse: float
    upper_mcse: float
    median_mcse: float
    error: float
    plug_in_error: float
    lower_error: float
    median_error: float
    upper_error: float

    @classmethod
    def of(cls, mixed: Estimate, *others: Estimate) -> RiskFigure:
        """From the predictive figure, and then the plug-in and the three points."""
        fields = {"predictive": mixed.mean, "mcse": mixed.mcse, "error": mixed.error}
        for name, x in zip(("plug_in", "lower", "median", "upper"), others, strict=True):
            fields |= {name: x.mean, f"{name}_mcse": x.mcse, f"{name}_error": x.error}
        return cls(**fields)


@dataclass(frozen=True, eq=False)
class HorizonRisk:
    """The figures at one horizon, of `days` trading days from `start` to `end`.

    A figure that cannot be estimated is None.

    Attributes
    ----------
    value, earnings_floor
        The expected discounted earnings, and the amount that they stay above with the probability
        `level`. For the owner, the floor is the value less the VaR.
    value_interval, value_interval_error
        The 5% and 95% points of the value given the parameters, and their errors.
    delta, delta_mcse, delta_error, delta_interval, delta_interval_error
        By commodity, the change in value for one unit more on its expected prices, and its 5% and
        95% points given the parameters. Errors are as in `RiskFigure`. A plant with an
        `emission_factor`, or a fit with a carbon price, gives a delta for "carbon" too.
    best_hedge
        The `trades`, one for each quoted product, that minimise the VaR, and what they leave. It
        also has the best flat daily volumes of `gas` and `power`.
    sampler_mcse
        The part of the `error` of "value", "var" and "es" that comes from the number of draws.
    variance_reduction
        What importance sampling gained for "var" and "es", if it was used.
    at_cap, at_floor
        The share of paths on which a price reaches its cap, or its floor.
    at_limits
        The same under "cap" and "floor", by commodity.
    cap_effect
        The relative change in "value", "var" and "es" if the caps are doubled.
    variance_shares
        The loss's variance by source: "market", "parameters" and, for an average, "model".
    drivers
        Under "value" and "var", each group of parameters' share in its uncertainty.
    unhedged
        The predictive figures before hedges, if there are any.
    perfect_foresight
        An upper bound on the value before hedges, if dispatch is constrained.
    other_trend_var
        The predictive VaR under the trend option that was not chosen.
    intrinsic, extrinsic
        The value if prices were sure to be the expected ones, which are the forward curve's if
        there is one, and the rest of the value. None for a payoff function.
    var_limit, breached
        The highest VaR allowed, if a limit was given, and whether the predictive VaR is above it.
    losses, plug_in_losses
        Equally likely losses: posterior-predictive, and at the point estimate.
    conditional
        Value, var and es at the equally likely draws behind the intervals. Simulation noise is
        taken out of their spread, not out of each: for that, see `Risk.given_parameters`.
    """

    horizon: str
    start: pd.Timestamp
    end: pd.Timestamp
    days: int
    paths: int
    value: Estimate
    var: RiskFigure
    es: RiskFigure
    earnings_floor: Estimate
    plug_in_value: Estimate
    value_interval: tuple[float, float]
    value_interval_error: tuple[float, float]
    delta: Mapping[str, float]
    delta_mcse: Mapping[str, float]
    delta_error: Mapping[str, float]
    delta_interval: Mapping[str, tuple[float, float] | None]
    delta_interval_error: Mapping[str, tuple[float, float] | None]
    best_hedge: BestHedge
    sampler_mcse: Mapping[str, float]
    variance_reduction: Shares | None
    at_cap: float
    at_floor: float
    at_limits: Mapping[str, Mapping[str, float]]
    cap_effect: Shares
    variance_shares: Shares
    drivers: Mapping[str, Shares]
    unhedged: Measures | None
    perfect_foresight: Estimate | None
    other_trend_var: float | None
    losses: np.ndarray = field(repr=False)
    plug_in_losses: np.ndarray = field(repr=False)
    conditional: pd.DataFrame = field(repr=False)
    intrinsic: float | None = None
    var_limit: float | None = None

    @property
    def extrinsic(self) -> float | None:
        """What the freedom to respond to prices adds to the `intrinsic` value."""
        return None if self.intrinsic is None else self.value.mean - self.intrinsic

    @property
    def breached(self) -> bool:
        """Whether the predictive VaR is above its limit."""
        return self.var_limit is not None and self.var.predictive > self.var_limit

    @property
    def parameter_share(self) -> float | None:
        """The share of the loss's variance that comes from parameter uncertainty."""
        return self.variance_shares["parameters"]

    def to_dict(self) -> dict[str, Any]:
        """The figures without the samples."""
        return {
            "horizon": self.horizon,
            "start": f"{self.start:%Y-%m-%d}",
            "end": f"{self.end:%Y-%m-%d}",
            "days": self.days,
            "paths": self.paths,
            "value": asdict(self.value)
            | {"plug_in": self.plug_in_value.mean, "plug_in_error": self.plug_in_value.error}
            | {"intrinsic": self.intrinsic, "extrinsic": self.extrinsic}
            | dict(zip(("lower", "upper"), self.value_interval, strict=True))
            | dict(zip(("lower_error", "upper_error"), self.value_interval_error, strict=True)),
            "earnings_floor": asdict(self.earnings_floor),
            "var": asdict(self.var),
            "var_limit": self.var_limit,
            "breached": self.breached,
            "es": asdict(self.es),
            "delta": dict(self.delta),
            "delta_mcse": dict(self.delta_mcse),
            "delta_interval": {name: x and list(x) for name, x in self.delta_interval.items()},
            "delta_error": dict(self.delta_error),
            "delta_interval_error": {
                name: x and list(x) for name, x in self.delta_interval_error.items()
            },
            "best_hedge": asdict(self.best_hedge)
            | {"trades": list(map(asdict, self.best_hedge.trades))},
            "sampler_mcse": dict(self.sampler_mcse),
            "variance_reduction": self.variance_reduction and dict(self.variance_reduction),
            "share_of_paths_at_cap": self.at_cap,
            "share_of_paths_at_floor": self.at_floor,
            "share_of_paths_at_limits": {name: dict(x) for name, x in self.at_limits.items()},
            "effect_of_doubling_cap": dict(self.cap_effect),
            "variance_shares": dict(self.variance_shares),
            "parameter_drivers": {name: dict(shares) for name, shares in self.drivers.items()},
            "unhedged": self.unhedged and asdict(self.unhedged),
            "perfect_foresight_upper_bound": self.perfect_foresight
            and asdict(self.perfect_foresight),
            "var_under_other_trend": self.other_trend_var,
        }
