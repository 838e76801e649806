"""Known parameters, put in the terms of the model that will be fitted to their histories."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayes_spot.errors import InputError
from bayes_spot.prices.calendar import get_calendar, years_since
from bayes_spot.prices.history import COMMODITIES, History
from bayes_spot.process.draws import Draws, prior_draws
from bayes_spot.process.parameters import ParameterLayout
from bayes_spot.process.price_map import PriceMap
from bayes_spot.process.priors import Prior
from bayes_spot.process.specification.catalog import load_model, shipped_models
from bayes_spot.process.specification.spec import ModelSpec
from bayes_spot.results.datasets import to_dataset
from bayes_spot.results.fit import Fit, scalar_draws
from bayes_spot.risk.positions.plant import Plant
from bayes_spot.simulation.continuation import valuation_date
from bayes_spot.simulation.histories import (
    as_table,
    needs_levelling,
    simulate_histories,
    with_carbon,
)

# For a model that comes with no prices, any will do.
_GAS = 20.0
_TODAY = pd.Timestamp("2024-12-31")
_WEEKDAYS = get_calendar("weekdays")


@dataclass(frozen=True, eq=False)
class Truth:
    """The true `values` of the model in `price_map`. Its histories end `today`.

    A truth that comes from the priors has the `medians` on which its intercepts' were centred.
    """

    price_map: PriceMap
    values: np.ndarray
    today: pd.Timestamp
    scheme: str
    medians: pd.Series | None = None

    @classmethod
    def of(cls, fit: Fit, scheme: str) -> Truth:
        """A fit's point estimate. If its model fixes every parameter, they are all set free."""
        point = fit.draws.point()
        today = valuation_date(fit.draws, fit.history)
        if len(point.layout.free):
            return cls(fit.price_map, point.values, today, scheme)
        # A free model's factors have mean zero, so any other mean belongs to the intercept.
        shift = point.stacked("loadings")[0] @ point.stacked("mean")[0]
        if shift.any() and not fit.price_map.geometric:
            raise InputError(
                "In the arithmetic form no free model matches factors whose mean is not zero. "
                "Remove `loc` and the means from the fixed values."
            )
        values = point.values.copy()
        values[0, point.layout.index["intercept"]] += shift
        return cls(replace(fit.price_map, spec=_set_free(fit.spec)), values, today, scheme)

    @classmethod
    def from_priors(
        cls, source: Fit | ModelSpec, plant: Plant, days: int, scheme: str, seed: int
    ) -> Truth:
        """A draw from a fit's or a model's priors, about the fit's prices or the plant's costs."""
        if isinstance(source, Fit) and source.history and len(source.draws.layout.free):
            price_map = source.price_map
            history = source.history
        else:
            spec = source.spec if isinstance(source, Fit) else source
            calendar = source.price_map.calendar if isinstance(source, Fit) else _WEEKDAYS
            spec = spec if len(ParameterLayout(spec, calendar).free) else _set_free(spec)
            level = {"gas": _GAS, "power": plant.heat_rate * _GAS + max(plant.running_cost, 0)}
            today = _TODAY
            if spec.regressors:  # They must reach to the end of the VaR's year.
                ends = spec.regressors.table.apply(pd.Series.last_valid_index)
                today = ends.min() - pd.DateOffset(years=1)
            history = History(pd.DataFrame(level, calendar.ending(today, days)), calendar)
            price_map = PriceMap.for_history(spec, history)
        layout = ParameterLayout(price_map.spec, price_map.calendar)
        like = Draws(price_map, layout, layout.fixed_values[None])
        values = prior_draws(like, history, 1, np.random.default_rng([seed, 5])).values
        medians = pd.Series(np.nanmedian(history.values, axis=1), COMMODITIES)
        return cls(price_map, values, history.dates[-1], scheme, medians)

    @property
    def draws(self) -> Draws:
        """The process. Being true, it has no need to be recentred."""
        price_map = replace(self.price_map, spec=replace(self.price_map.spec, recentre=False))
        return Draws(price_map, ParameterLayout(price_map.spec, price_map.calendar), self.values)

    def simulate(self, days: int, seed: int) -> pd.DataFrame:
        """A history of prices."""
        dates = self.price_map.calendar.ending(self.today, days)
        net = simulate_histories(self.draws, dates, 1, seed, self.scheme)
        like = self.price_map.fitted_history
        return as_table(with_carbon(net, self.draws, dates, like, seed)[0], dates)

    def levelled(self, days: int, seed: int) -> Truth:
        """The truth in units that leave this history where a soft logarithm expects it.

        The intercepts' priors move with them, so nothing is given away.
        """
        if not needs_levelling(self.draws):
            return self
        logs = self.price_map.log(self.simulate(days, seed).to_numpy().T[: len(COMMODITIES)])
        medians = self.medians
        if medians is None:  # A posterior's two intercepts keep their spread.
            softness = np.array([self.price_map.spec.softness.get(x, 0) for x in COMMODITIES])
            soft = softness > 0
            usual = np.array(self.price_map.soft_below)[soft] / softness[soft]
            drift = np.median(logs[soft] - np.log(usual)[:, None])
        else:
            drift = np.median(logs, axis=1) - np.log(medians.to_numpy())
            medians = medians * np.exp(-drift)
        values = self.values.copy()
        values[:, self.draws.layout.index["intercept"]] -= drift
        return replace(self, values=values, medians=medians)

    def from_origin(self, origin: pd.Timestamp) -> Truth:
        """The same process, with its trend measured from another date."""
        index = self.draws.layout.index
        values = self.values.copy()
        if "trend" in index:
            years = years_since(self.price_map.origin, pd.DatetimeIndex([origin]))
            values[:, index["intercept"]] += years * values[:, index["trend"]]
        return replace(self, price_map=replace(self.price_map, origin=origin), values=values)

    def model_for(self, prices: pd.DataFrame) -> ModelSpec:
        """The model to fit, with the true trend origin and softness, so that parameters match."""
        prices = prices[list(COMMODITIES)]
        spec = self.price_map.spec.replace(origin=self.price_map.origin)
        if self.medians is not None:
            # A fit centres the intercepts' priors on its own prices, which the truth's were not.
            offsets = np.log(self.medians / prices.median().abs())
            moved = {
                side: _moved(spec.priors["intercept", side], offset)
                for side, offset in offsets.items()
                if ("intercept", side) not in spec.fixed
            }
            spec = spec.replace(priors={"intercept": moved}) if moved else spec
        if not self.price_map.geometric:
            return spec
        return spec.replace(
            softness=(np.array(self.price_map.soft_below) / prices.median().abs()).to_dict()
        )


def named_values(draws: Draws) -> dict[tuple[str, str], np.ndarray]:
    """The draws of each free parameter and of what derives from them, by name and kind."""
    layout = draws.layout
    found = {(layout.parameters[i].name, "sampled"): draws.values[:, i] for i in layout.free}
    # Moving every free parameter shows which derived ones depend on any.
    moved = draws.values[[0, 0]]
    moved[1, layout.free] += 1e-3
    probe, derived = (
        scalar_draws(to_dataset(x, 1).drop_vars(list(layout.dims)))
        for x in (replace(draws, values=moved), draws)
    )
    return found | {(name, "derived"): x[0] for name, x in derived.items() if np.ptp(probe[name])}


def _moved(prior: Prior, offset: float) -> dict[str, float | str]:
    table = prior.to_dict()
    if "mu" not in table:
        raise InputError("To draw truths from it, give the intercept a prior that has a `mu`.")
    return table | {"mu": table["mu"] + offset}


def _set_free(spec: ModelSpec) -> ModelSpec:
    """The model with nothing fixed. A shipped one takes the priors of its free counterpart."""
    table: dict[str, object] = spec.to_dict() | {"fixed": {}}
    if spec.name in shipped_models():
        for other in map(load_model, shipped_models()):
            if other.factors == spec.factors and not other.fixed:
                return ModelSpec.from_dict(table | {"priors": other.to_dict()["priors"]})
    return ModelSpec.from_dict(table)
