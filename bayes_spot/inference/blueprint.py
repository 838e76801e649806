"""All that settles a PyMC model, as plain data, so that a compiled one needs no PyMC."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from bayes_spot.inference.coordinates import Coordinates
from bayes_spot.inference.funnel import Funnel
from bayes_spot.inference.likelihoods.base import Arrays, Days, Likelihood
from bayes_spot.inference.likelihoods.carbon import weekly_steps
from bayes_spot.inference.prior_groups import PriorGroup, prior_data, prior_groups
from bayes_spot.inference.resampling import Resampled
from bayes_spot.prices.history import History
from bayes_spot.process.draws import Draws
from bayes_spot.process.parameters import ParameterLayout
from bayes_spot.process.price_map import PriceMap
from bayes_spot.process.seasons import months


@dataclass(frozen=True, eq=False)
class Blueprint:
    """`data` become the model's `pm.Data`, and `start` gives its starting values.

    Besides the likelihood's own and the priors' numbers, the data are `offset` and `stretch`, the
    curvature adjustment; the funnel's; and `power`, 1 for the posterior and 0 for the prior. A
    point is the model's value variables in a row, in the order of the free parameters.
    `resampled` tells how else the adjustment might have come out.
    """

    price_map: PriceMap
    history: History
    likelihood: Likelihood
    coordinates: Coordinates
    data: Arrays = field(default_factory=dict)
    start: np.ndarray = field(default_factory=lambda: np.zeros(0))
    resampled: Resampled | None = None

    @classmethod
    def unadjusted(cls, price_map: PriceMap, history: History, likelihood: Likelihood) -> Blueprint:
        """The model before anything has been measured on it."""
        layout = ParameterLayout(price_map.spec, history.calendar, likelihood.widths)
        coordinates = Coordinates(layout)
        blank = cls(price_map, history, likelihood, coordinates)
        data = likelihood.arrays(price_map, price_map.net_of_carbon(history), blank.days)
        if price_map.spec.emission_factor:
            data["carbon_steps"] = weekly_steps(price_map, history)
        data |= prior_data(layout, history) | blank.funnel.unmeasured()
        data |= {
            "fixed": layout.fixed_values,
            "offset": np.zeros(len(coordinates)),
            "stretch": np.eye(len(coordinates)),
            "power": np.array(1.0),
        }
        return replace(blank, data=data, start=np.zeros(len(coordinates)))

    @property
    def layout(self) -> ParameterLayout:
        """Where each parameter sits."""
        return self.coordinates.layout

    @cached_property
    def groups(self) -> list[PriorGroup]:
        """The random variables."""
        return prior_groups(self.layout)

    @cached_property
    def funnel(self) -> Funnel:
        """Which of them are non-centred."""
        return Funnel(self.coordinates)

    @cached_property
    def days(self) -> Days:
        """What the history's dates settle."""
        dates = self.history.dates
        return Days(dates, self.price_map.regressors(dates), months(dates))

    @property
    def structure(self) -> str:
        """What settles the graph. Models that share it differ only in their data."""
        spec = self.price_map.spec
        sizes = {name: places.shape for name, places in self.layout.index.items()}
        means = [factor.mean.item() for factor in self.layout.factors(self.layout.fixed_values)]
        kinds = [group.kind for group in self.groups]
        calendar = self.price_map.calendar
        model = [spec.form, spec.hidden, spec.sided_spikes, sizes, means]
        return repr([*model, kinds, calendar, self.likelihood.structure])

    def values(self, points: np.ndarray) -> np.ndarray:
        """The layout's vector at each point. Coordinates that a user has added are passed over."""
        own = points[..., : len(self.coordinates)]
        return self.coordinates.constrain(self.funnel.centred(self.data, own))

    def draws(self, points: np.ndarray) -> Draws:
        """The process at each row of points."""
        return Draws(self.price_map, self.layout, self.values(points))
