"""The simulations behind one risk calculation."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayes_spot.risk.estimators.conditional import Conditional, conditional_risk
from bayes_spot.risk.estimators.design import Design
from bayes_spot.risk.estimators.importance import TailMeasures
from bayes_spot.risk.estimators.predictive import Round, importance_sample, top_up
from bayes_spot.risk.estimators.survey import Survey
from bayes_spot.risk.outlook import Outlook
from bayes_spot.risk.positions.book import Book
from bayes_spot.risk.positions.plant import Plant
from bayes_spot.risk.positions.strip import Payoff
from bayes_spot.risk.sensitivities.assumptions import OtherTrend, apply_cap, with_cap_doubled
from bayes_spot.risk.sensitivities.deltas import Ledger
from bayes_spot.risk.sensitivities.stresses import Stress
from bayes_spot.risk.settings import RiskSettings
from bayes_spot.simulation.ensemble import Ensemble
from bayes_spot.simulation.paths import PricePaths, gather

# The outcomes of a predictive round. The legs are the discounted sums of gas and power prices.
TOTAL, UNHEDGED, CAP_DOUBLED, MARK, OTHER_TREND, LEGS = *range(5), slice(5, 7)

_FIRST_PATHS, _FIRST_PATH_DAYS, _PLUG_IN_SHARE, _LEAST_TAIL = (18_000, 40_000), 10**7, 0.45, 50
_PILOT = 128, 16  # Draws of each model, and paths at each.
_SIDE_PATHS, _SIDE_UNIT = 8_000, 32  # For learning dispatch, and for comparisons.
_GIVEN_PATHS, _GIVEN_TAIL, _GIVEN_DRAWS = (300, 15_000), 15, (40, 320)
GIVEN_SHARE = 0.8  # The interval's paths, for each predictive path asked for.
_GIVEN_PATH_DAYS = 150_000_000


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

        return Book.of(self.plant, self.outlook.strip, training)

    @cached_property
    def side_design(self) -> Design:
        """A few draws, since each takes time to set up."""
        mass, rng = self.outlook.ensemble.mass, np.random.default_rng(self.outlook.stream("side"))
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
            design, seed = Design.of(np.zeros(paths, np.intp)), self.point.stream("plug-in", number)
            ensemble = self._shortened(self.point.ensemble, days)
            return Round(design, days, seed, self.values(design, seed, ensemble)[None])

        paths = self.settings.paths or round(_PLUG_IN_SHARE * self.first_paths)
        paths = max(paths, 0 if self.settings.paths else self.settings.paths_for_tail(_LEAST_TAIL))
        return self._topped_up(more(0, paths, len(self.outlook.strip.dates)), more)

    @property
    def paths_a_draw(self) -> int:
        """Enough for one draw's own VaR and ES."""
        return int(np.clip(self.settings.paths_for_tail(_GIVEN_TAIL), *_GIVEN_PATHS))

    @cached_property
    def conditional(self) -> Conditional:
        """The posterior of the figures given the parameters."""
        settings, paths, days = self.settings, self.paths_a_draw, len(self.outlook.strip.dates)
        draws = max(_GIVEN_DRAWS[0], round(GIVEN_SHARE * (settings.paths or 0) / paths))
        most = int(
            np.clip(_GIVEN_PATH_DAYS // days // paths, 2 * draws, max(_GIVEN_DRAWS[1], draws))
        )
        return conditional_risk(
            self.outlook.ensemble,
            self.book.present_values,
            level=settings.level,
            sign=settings.sign,
            draws=draws,
            paths=paths,
            seed=self.outlook.stream("given"),
            threads=self.outlook.threads,
            survey=self.survey,
            most_draws=draws if settings.paths else most,
        )

    @cached_property
    def foresight_gains(self) -> np.ndarray | None:
        """What knowing every price in advance would add to dispatch, as (horizon, path)."""
        plant, strip = self.plant, self.outlook.strip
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

    def stressed(self, stress: Stress) -> list[Round]:
        """The predictive rounds again, with the same random numbers, under a scenario."""
        outlook = self.outlook
        if stress.of_parameters:
            members = (replace(x, draws=stress.parameters(x.draws)) for x in outlook.members)
            cap, floor = outlook.limits("cap"), outlook.limits("floor")
            settings = replace(self.settings, price_cap=cap, price_floor=floor)
            outlook = replace(outlook, members=tuple(members), settings=settings)
        runs = Simulations(outlook, self.plant, stress)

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

    def _pilot(self) -> Survey:
        ensemble = self.outlook.ensemble
        count = len(ensemble.simulators)
        draw = replace(ensemble, weights=(1 / count,) * count).spread(count * _PILOT[0])
        design = Design.of(np.repeat(draw, _PILOT[1]))
        return Survey.of(ensemble, design, self.values(design, self.outlook.stream("pilot")))

    def _design(self, number: int, paths: int) -> Design:
        """A pilot guides the first round, and that round the others."""
        ensemble, settings = self.outlook.ensemble, self.settings
        importance, order = np.ones(1), np.zeros(1, dtype=np.intp)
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
        outlook, book, design = self.outlook, self.book, ledger.design
        trending = any(member.draws.spec.trend for member in outlook.members)
        other_trend, sums = OtherTrend(outlook.ensemble), ledger.blank()

        def settle(paths: PricePaths) -> tuple[np.ndarray, slice, np.ndarray]:
            uncapped, marks = apply_cap(paths, book, outlook.ensemble.leading)
            flows, unhedged, total = book.settle(paths)
            units, entered, legs = ledger.enter(paths, flows)
            other = book.present_values(other_trend(paths)) if trending else total
            uncapped = np.where(np.isnan(uncapped), total.T, uncapped)
            return np.array([total.T, unhedged.T, uncapped, marks, other.T, *legs]), units, entered

        ensemble = self._shortened(with_cap_doubled(outlook.ensemble), days)
        seed, done = outlook.stream("paths", number), 0
        outcomes = np.empty((LEGS.stop, len(book.strip.days), len(design)))
        for block, units, entered in ensemble.map(settle, design.path_draws, seed, outlook.threads):
            outcomes[..., done : (done := done + block.shape[-1])] = block
            sums[units] += entered
        return Round(design, days, seed, outcomes), sums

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
