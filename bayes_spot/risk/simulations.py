"""The simulations behind one risk calculation."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bayes_spot.risk.estimators.chains import Chains, other_medians
from bayes_spot.risk.estimators.design import Design
from bayes_spot.risk.estimators.importance import TailMeasures
from bayes_spot.risk.estimators.measures import FIGURES, figures
from bayes_spot.risk.estimators.nested import Estimates, Nested, with_halves
from bayes_spot.risk.estimators.predictive import Round, importance_sample, top_up
from bayes_spot.risk.estimators.survey import Survey
from bayes_spot.risk.future_prices import Outlook
from bayes_spot.risk.positions.book import Book
from bayes_spot.risk.positions.plant import Plant
from bayes_spot.risk.positions.strip import Payoff
from bayes_spot.risk.quotes_table import quotes_used
from bayes_spot.risk.sensitivities.assumptions import OtherTrend, apply_cap, with_cap_doubled
from bayes_spot.risk.sensitivities.deltas import Ledger
from bayes_spot.risk.sensitivities.stresses import Stress
from bayes_spot.risk.settings import RiskSettings
from bayes_spot.simulation.ensemble import Ensemble
from bayes_spot.simulation.paths import PricePaths, gather

# The outcomes of a predictive round. The legs are the discounted sums of gas and power prices.
TOTAL, UNHEDGED, CAP_DOUBLED, MARK, OTHER_TREND = range(5)
LEGS = slice(5, 7)

_FIRST_PATHS = (18_000, 40_000)  # The least and the most.
_FIRST_PATH_DAYS = 10**7
_PLUG_IN_SHARE = 0.45  # Of the first round's paths.
_LEAST_TAIL = 50  # Paths beyond the VaR.
_PILOT_DRAWS = 128  # Of each model.
_PILOT_PATHS = 16  # At each draw.
_SIDE_PATHS = 8_000  # For learning dispatch, and for comparisons.
_SIDE_UNIT = 32  # Of those, at each draw.
_OTHER_POINTS = 8  # Point estimates, for the plug-in's error.
_POINT_PATHS = 1_024  # At each.
NESTED_PATHS = 3  # For the intervals, with each predictive path that is asked for.


@dataclass(frozen=True, eq=False)
class Simulations:
    """Each runs when first asked for, on a random stream of its own."""

    outlook: Outlook
    plant: Plant | Payoff
    stress: Stress = Stress("", ())  # noqa: RUF009

    @property
    def settings(self) -> RiskSettings:
        """The outlook's."""
        return self.outlook.settings

    @cached_property
    def book(self) -> Book:
        """The position. Its dispatch is learnt on paths that nothing is measured on."""

        def training() -> PricePaths:
            outlook = self.outlook
            draw = np.repeat(outlook.ensemble.spread(_SIDE_PATHS // _SIDE_UNIT), _SIDE_UNIT)
            blocks = outlook.ensemble.map(
                self.stress.prices, draw, outlook.stream("training"), outlook.threads
            )
            return gather(blocks, len(draw))

        return Book.of(self.outlook.on_basis(self.plant), self.outlook.strip, training)

    @cached_property
    def side_design(self) -> Design:
        """A few draws, since each takes time to set up."""
        mass = self.outlook.ensemble.mass
        rng = np.random.default_rng(self.outlook.stream("side"))
        return Design.choose(
            mass, np.ones(len(mass)), np.arange(len(mass)), _SIDE_PATHS, rng, _SIDE_UNIT
        )

    @cached_property
    def ledger(self) -> Ledger:
        """The accounts by month of the first round."""
        return Ledger(self.outlook.strip, self.plant, self._design(0, self.first_paths))

    @cached_property
    def first(self) -> tuple[Round, np.ndarray]:
        """The first round of predictive paths, and its ledger's sums."""
        return self._settle(0, self.ledger, len(self.outlook.strip.dates))

    @cached_property
    def predictive(self) -> list[Round]:
        """Every round of paths over the posterior."""

        def more(number: int, paths: int, days: int) -> Round:
            ledger = replace(self.ledger, design=self._design(number, paths))
            return self._settle(number, ledger, days)[0]

        return self._topped_up(self.first[0], more)

    @cached_property
    def survey(self) -> Survey:
        """What the first round says of every draw."""
        first = self.first[0]
        return Survey.of(self.outlook.ensemble, first.design, first.outcomes[TOTAL])

    @cached_property
    def point(self) -> Outlook:
        """The outlook at the point estimate."""
        return self.outlook.at_point()

    @cached_property
    def plug_in(self) -> list[Round]:
        """Every round of paths at the point estimate."""

        def more(number: int, paths: int, days: int) -> Round:
            design = Design.of(np.zeros(paths, np.intp))
            seed = self.point.stream("plug-in", number)
            ensemble = self._shortened(self.point.ensemble, days)
            return Round(design, days, seed, self.values(design, seed, ensemble)[None])

        paths = self.settings.paths or round(_PLUG_IN_SHARE * self.first_paths)
        paths = max(paths, 0 if self.settings.paths else self.settings.paths_for_tail(_LEAST_TAIL))
        return self._topped_up(more(0, paths, len(self.outlook.strip.dates)), more)

    @cached_property
    def plug_in_scatter(self) -> np.ndarray:
        """The sd of the plug-in figures over refits, as (figure, horizon), on shared paths.

        The point is made of medians, whose errors do not cancel as correlated parameters do. So it
        moves further than anything that is measured on the draws.
        """
        settings = self.settings
        fitted = self.outlook.leading
        rng = np.random.default_rng(self.outlook.stream("medians"))
        paths = max(_POINT_PATHS, settings.paths_for_tail(_LEAST_TAIL))
        design = Design.of(np.zeros(paths, np.intp))
        seed = self.outlook.stream("medians", 0)
        found = []
        for values in other_medians(fitted.draws.values, fitted.reweightings, _OTHER_POINTS, rng):
            member = replace(self.point.leading, draws=replace(fitted.draws, values=values[None]))
            outlook = replace(self.point, members=(member,), anchor_paths=_POINT_PATHS)
            sample = self.values(design, seed, outlook.ensemble)
            found.append(figures(sample, settings.level, settings.sign))
        return np.std(found, axis=0, ddof=1)

    @cached_property
    def chains(self) -> Chains:
        """What the fit adds to each error."""
        reweightings = [member.reweightings for member in self.outlook.members]
        return Chains.of(self.outlook.ensemble, self._guess, reweightings)

    @cached_property
    def nested(self) -> Nested:
        """The posterior of each figure given the parameters."""
        settings = self.settings
        days = self.outlook.strip.days
        rng = np.random.default_rng(self.outlook.stream("given"))
        found = Nested(self.outlook.ensemble, self._guess, self._trials, settings.level, rng)
        if settings.paths:
            found.spend(NESTED_PATHS * settings.paths, max(days))
        else:
            found.refine(days, self.book.can_stop_early)
        return found

    @cached_property
    def foresight_gains(self) -> np.ndarray | None:
        """What knowing every price in advance would add to dispatch, as (horizon, path)."""
        plant = self.plant
        strip = self.outlook.strip
        if not (isinstance(plant, Plant) and plant.needs_training):
            return None

        def gain(paths: PricePaths) -> np.ndarray:
            return (plant.perfect_foresight(paths, strip.discounts) - self.book.settle(paths)[1]).T

        return self._run(
            gain, self.side_design, self.outlook.stream("bound"), self.outlook.ensemble
        )

    @cached_property
    def bumped(self) -> np.ndarray:
        """A payoff function's deltas on the side design, as (commodity, horizon, path)."""
        bumps = self.ledger.bumps(self.first[1], self.book.present_values)
        return self._run(
            bumps, self.side_design, self.outlook.stream("bumps"), self.outlook.ensemble
        )

    @cached_property
    def quotes(self) -> pd.DataFrame | None:
        """The forward quotes used, beside their simulated means."""
        return quotes_used(self.outlook, self.plant)

    def stressed(self, stress: Stress) -> list[Round]:
        """The predictive rounds again, with the same random numbers, under a scenario."""
        outlook = self.outlook
        if stress.of_parameters:
            members = (replace(x, draws=stress.parameters(x.draws)) for x in outlook.members)
            cap = outlook.limits("cap")
            floor = outlook.limits("floor")
            settings = replace(self.settings, price_cap=cap, price_floor=floor)
            outlook = replace(outlook, members=tuple(members), settings=settings)
        runs = Simulations(outlook, stress.plant(self.plant, outlook.strip.dates), stress)

        def again(old: Round) -> Round:
            ensemble = runs._shortened(outlook.ensemble, old.days)
            return replace(old, outcomes=runs.values(old.design, old.seed, ensemble)[None])

        return list(map(again, self.predictive))

    def tilted(self, outlook: Outlook, horizon: int) -> TailMeasures:
        """One horizon's figures by importance sampling."""
        seed = outlook.stream("tilted", horizon)
        return importance_sample(outlook.ensemble.leading, self.book, horizon, self.settings, seed)

    def values(
        self, design: Design, seed: np.random.SeedSequence, ensemble: Ensemble | None = None
    ) -> np.ndarray:
        """Present values as (horizon, path), by default under the outlook's own law."""
        book = self.book

        def value(paths: PricePaths) -> np.ndarray:
            return book.present_values(self.stress.prices(paths)).T

        return self._run(value, design, seed, ensemble or self.outlook.ensemble)

    @property
    def first_paths(self) -> int:
        """The number of paths in the first round."""
        # Short paths cost little beside setting their draws up, so there are more of them.
        usual = int(np.clip(_FIRST_PATH_DAYS // len(self.outlook.strip.dates), *_FIRST_PATHS))
        return self.settings.paths or max(usual, self.settings.paths_for_tail(_LEAST_TAIL))

    @property
    def _guess(self) -> np.ndarray:
        """Each draw's guessed sd at the longest horizon, whose paths cost the most."""
        return self.survey.sd[np.argmax(self.outlook.strip.days)]

    def _trials(self, draw: np.ndarray, paths: int, days: int, number: int) -> Estimates:
        """Each draw's own figures, over the periods that end within so many days."""
        outlook = self.outlook
        settings = self.settings
        book = self.book
        design = Design.of(np.repeat(draw, paths))
        ledger = Ledger(outlook.strip, self.plant, design)

        def settle(block: PricePaths) -> tuple[np.ndarray, slice, np.ndarray]:
            flows, _, total = book.settle(block)
            units, entered, _ = ledger.enter(block, flows)
            return total.T, units, entered

        ensemble = self._shortened(outlook.ensemble, days)
        values, sums = self._entered(settle, ledger, outlook.stream("given", number), ensemble)
        found = ledger.own_deltas(sums, draw, days) if isinstance(self.plant, Plant) else {}
        for k, sample in enumerate(values.reshape(len(values), len(draw), -1)):
            if outlook.strip.days[k] <= days:
                own = with_halves(sample, settings.level, settings.sign)
                found |= {(name, k): x for name, x in zip(FIGURES, own, strict=True)}
        return found

    def _pilot(self) -> Survey:
        ensemble = self.outlook.ensemble
        count = len(ensemble.simulators)
        draw = replace(ensemble, weights=(1 / count,) * count).spread(count * _PILOT_DRAWS)
        design = Design.of(np.repeat(draw, _PILOT_PATHS))
        return Survey.of(ensemble, design, self.values(design, self.outlook.stream("pilot")))

    def _design(self, number: int, paths: int) -> Design:
        """A pilot guides the first round, and that round the others."""
        ensemble = self.outlook.ensemble
        settings = self.settings
        importance = np.ones(1)
        order = np.zeros(1, dtype=np.intp)
        if len(ensemble) > 1:
            guide = self.survey if number else self._pilot()
            importance = guide.importance(ensemble.mass, settings.level, settings.sign)
            order = guide.order(ensemble)
        rng = np.random.default_rng(self.outlook.stream("choice", number))
        return Design.choose(ensemble.mass, importance, order, paths, rng)

    def _topped_up(self, first: Round, more: Callable[[int, int, int], Round]) -> list[Round]:
        if self.settings.paths or self.settings.importance_sampling:
            return [first]
        return top_up(first, more, self.book, self.settings)

    def _settle(self, number: int, ledger: Ledger, days: int) -> tuple[Round, np.ndarray]:
        outlook = self.outlook
        book = self.book
        design = ledger.design
        trending = any(member.draws.spec.trend for member in outlook.members)
        other_trend = OtherTrend(outlook.ensemble)

        def settle(paths: PricePaths) -> tuple[np.ndarray, slice, np.ndarray]:
            uncapped, marks = apply_cap(paths, book, outlook.ensemble.leading)
            flows, unhedged, total = book.settle(paths)
            units, entered, legs = ledger.enter(paths, flows)
            other = book.present_values(other_trend(paths)) if trending else total
            uncapped = np.where(np.isnan(uncapped), total.T, uncapped)
            return np.array([total.T, unhedged.T, uncapped, marks, other.T, *legs]), units, entered

        ensemble = self._shortened(with_cap_doubled(outlook.ensemble), days)
        seed = outlook.stream("paths", number)
        outcomes, sums = self._entered(settle, ledger, seed, ensemble)
        return Round(design, days, seed, outcomes), sums

    def _entered(
        self,
        settle: Callable[[PricePaths], tuple[np.ndarray, slice, np.ndarray]],
        ledger: Ledger,
        seed: np.random.SeedSequence,
        ensemble: Ensemble,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The outcomes of the ledger's paths, with the path as the last axis, and its sums."""
        draw = ledger.design.path_draws
        sums = ledger.blank()
        blocks = []
        for block, units, entered in ensemble.map(settle, draw, seed, self.outlook.threads):
            blocks.append(block)
            sums[units] += entered
        return np.concatenate(blocks, axis=-1), sums

    def _shortened(self, ensemble: Ensemble, days: int) -> Ensemble:
        return ensemble.each(lambda simulator: self.book.shortened(simulator, days))

    def _run(
        self,
        reduce: Callable[[PricePaths], np.ndarray],
        design: Design,
        seed: np.random.SeedSequence,
        ensemble: Ensemble,
    ) -> np.ndarray:
        blocks = ensemble.map(reduce, design.path_draws, seed, self.outlook.threads)
        return np.concatenate(list(blocks), axis=-1)
