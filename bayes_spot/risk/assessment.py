"""From parameter draws and a plant to every figure of a `Risk`."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_spot.prices.history import COMMODITIES, History
from bayes_spot.process.draws import Draws
from bayes_spot.process.forecast import make_simulator, valuation_date
from bayes_spot.process.forward import ANCHOR_PATHS, anchor
from bayes_spot.process.paths import PricePaths
from bayes_spot.process.simulator import Simulator
from bayes_spot.risk import statements
from bayes_spot.risk.attribution import drivers, parameter_share
from bayes_spot.risk.book import Book
from bayes_spot.risk.conditional import Conditional, conditional_risk
from bayes_spot.risk.measures import FIGURES, Estimate, Measures, figures, measure
from bayes_spot.risk.plant import Plant
from bayes_spot.risk.predictive import Sample, simulate_samples, top_up
from bayes_spot.risk.result import Figure, HorizonRisk, Risk
from bayes_spot.risk.settings import RiskSettings
from bayes_spot.risk.strip import Payoff, Strip

_STREAMS = ("predictive", "more", "plug-in", "conditional", "trend", "training", "anchor", "bound")
_FIRST_PATHS = 40_000
_PLUG_IN_PATHS = 24_000
_SIDE_PATHS, _SIDE_DRAWS = 6_000, 200  # For the training of dispatch and for comparisons.
_CONDITIONAL_DRAWS = (80, 240)
_CONDITIONAL_PATHS = (300, 5_000)
_CONDITIONAL_TAIL = 15


@dataclass(frozen=True, eq=False)
class Assessment:
    """One risk calculation. Each simulation has its own random stream and runs at most once."""

    draws: Draws
    history: History | None
    plant: Plant | Payoff
    settings: RiskSettings
    forward: pd.DataFrame | None = None
    threads: int | None = None

    def result(self) -> Risk:
        """Every figure, with the warnings that they call for."""
        infinite = {"mean": self.draws.tail_rates() <= 1, "variance": self.draws.tail_rates() <= 2}
        risk = Risk(
            horizons=tuple(map(self._horizon, range(len(self.strip.days)))),
            settings=self.settings,
            plant=self.plant,
            today=self.strip.today,
            price_cap=dict(zip(COMMODITIES, map(float, self.simulator.cap), strict=True)),
            infinite_moments={
                commodity: {name: float(flags[:, side].mean()) for name, flags in infinite.items()}
                for side, commodity in enumerate(COMMODITIES)
            },
            monthly=self._monthly(),
            assumptions=(),
            _simulator=self.simulator,
        )
        return replace(
            risk,
            assumptions=statements.assumptions(risk, self.draws, self.forward),
            warnings=statements.cautions(risk, self.history, self.forward, self.strip.dates),
        )

    @cached_property
    def strip(self) -> Strip:
        """The days to simulate."""
        today, calendar = valuation_date(self.draws, self.history), self.draws.frame.calendar
        return Strip.over(self.settings.horizons, today, calendar, self.settings.rate)

    @cached_property
    def simulator(self) -> Simulator:
        """The posterior-predictive law of prices."""
        return self._simulator(self.draws, self.settings.trend)

    @cached_property
    def book(self) -> Book:
        """The position. Its dispatch is learnt on paths that nothing is measured on."""
        few = replace(self.simulator, draws=self._few_draws)
        seed = self._stream("training")
        return Book.of(
            self.plant, self.strip, lambda: few.simulate(_SIDE_PATHS, seed, self.threads)
        )

    def _simulator(self, draws: Draws, trend: str, anchor_paths: int = ANCHOR_PATHS) -> Simulator:
        simulator = make_simulator(
            draws,
            self.history,
            self.strip.dates,
            start=self.settings.start,
            trend=trend,
            price_cap=self.settings.price_cap,
            scheme=self.settings.scheme or "chain",
        )
        if self.forward is None:
            return simulator
        return anchor(simulator, self.forward, self._stream("anchor"), self.threads, anchor_paths)

    def _stream(self, name: str) -> np.random.SeedSequence:
        return np.random.SeedSequence(self.settings.seed, spawn_key=(_STREAMS.index(name),))

    def _present_values(self, simulator: Simulator, paths: int, stream: str) -> np.ndarray:
        """As (horizon, path)."""
        draw, seed = simulator.spread(paths), self._stream(stream)
        return np.vstack([*simulator.map(self.book.present_values, draw, seed, self.threads)]).T

    def _measure(self, present_values: np.ndarray, draw: np.ndarray | None = None) -> Measures:
        return measure(present_values, self.settings.level, self.settings.sign, draw)

    def _reported(self, present_values: np.ndarray, draw: np.ndarray | None = None) -> Measures:
        """The figures, with the error of anchoring added: that of a mean over its paths."""
        found = self._measure(present_values, draw)
        if self.forward is None:
            return found
        extra = found.value.mcse * np.sqrt(len(present_values) / ANCHOR_PATHS)
        estimates = (getattr(found, name) for name in FIGURES)
        return Measures(*(Estimate(x.mean, float(np.hypot(x.mcse, extra))) for x in estimates))

    @cached_property
    def _few_draws(self) -> Draws:
        return self.draws.take(self.simulator.spread(min(_SIDE_DRAWS, len(self.draws))))

    @cached_property
    def _predictive(self) -> tuple[list[Sample], np.ndarray]:
        simulator, book, threads = self.simulator, self.book, self.threads
        paths = self.settings.paths or max(_FIRST_PATHS, self.settings.paths_for_tail(50))
        samples, daily = simulate_samples(
            simulator, book, paths, self._stream("predictive"), threads
        )
        if self.settings.paths is None:
            samples = top_up(samples, simulator, book, self._measure, self._stream("more"), threads)
        return samples, daily

    @cached_property
    def _plug_in(self) -> Any:
        if len(self.draws) == 1:
            return [sample.total for sample in self._predictive[0]]
        paths = self.settings.paths or max(_PLUG_IN_PATHS, self.settings.paths_for_tail(50))
        simulator = self._simulator(self.draws.point(), self.settings.trend)
        return self._present_values(simulator, paths, "plug-in")

    @cached_property
    def _conditional(self) -> Conditional:
        if len(self.draws) == 1:
            level, sign = self.settings.level, self.settings.sign
            found = np.array([figures(sample, level, sign) for sample in self._plug_in])
            return Conditional(np.zeros(1, dtype=int), *found.T[:, None])
        paths = int(np.clip(self.settings.paths_for_tail(_CONDITIONAL_TAIL), *_CONDITIONAL_PATHS))
        budget = 2 * (self.settings.paths or _FIRST_PATHS)
        return conditional_risk(
            self.simulator,
            self.book.present_values,
            level=self.settings.level,
            sign=self.settings.sign,
            draws=int(np.clip(budget // paths, *_CONDITIONAL_DRAWS)),
            paths=paths,
            seed=self._stream("conditional"),
            threads=self.threads,
        )

    @cached_property
    def _trend_pair(self) -> np.ndarray | None:
        """The VaR under the chosen trend and the other, from common random numbers."""
        if not self.draws.frame.spec.trend:
            return None
        pair = []
        for trend in sorted(("hold", "extend"), key=lambda name: name != self.settings.trend):
            simulator = self._simulator(self._few_draws, trend, _SIDE_PATHS)
            paths = min(_SIDE_PATHS, self.settings.paths or _SIDE_PATHS)
            sample = self._present_values(simulator, paths, "trend")
            pair.append(figures(sample, self.settings.level, self.settings.sign)[1])
        return np.array(pair)

    def _other_trend_var(self, k: int, var: float) -> float | None:
        if self._trend_pair is None:
            return None
        chosen, other = self._trend_pair[:, k]
        return float(var * other / chosen if chosen * var > 0 else var + other - chosen)

    @cached_property
    def _foresight_gains(self) -> np.ndarray | None:
        """What knowing every price in advance would add, as (path, horizon)."""
        plant = self.plant
        if not (isinstance(plant, Plant) and plant.needs_training):
            return None

        def gain(paths: PricePaths) -> np.ndarray:
            return plant.perfect_foresight(paths, self.strip.discounts) - self.book.settle(paths)[1]

        few = replace(self.simulator, draws=self._few_draws)
        blocks = few.map(gain, few.spread(_SIDE_PATHS), self._stream("bound"), self.threads)
        return np.vstack(list(blocks))

    def _perfect_foresight(self, k: int, value: Estimate) -> Estimate | None:
        if self._foresight_gains is None:
            return None
        gain = self._measure(self._foresight_gains[:, k]).value
        return Estimate(value.mean + gain.mean, float(np.hypot(value.mcse, gain.mcse)))

    def _horizon(self, k: int) -> HorizonRisk:
        sample, plug_in_sample, sign = self._predictive[0][k], self._plug_in[k], self.settings.sign
        found, plug_in = self._reported(sample.total, sample.draw), self._reported(plug_in_sample)
        unhedged = self._reported(sample.unhedged, sample.draw)
        given = pd.DataFrame(
            {name: getattr(self._conditional, name)[:, k] for name in FIGURES},
            pd.Index(self._conditional.draw, name="draw"),
        )
        given_draws = self.draws.take(self._conditional.draw)

        def figure(name: str) -> Figure:
            mixed, point = getattr(found, name), getattr(plug_in, name)
            interval = self._conditional.interval(name)[:, k].tolist()
            return Figure(mixed.mean, mixed.mcse, point.mean, point.mcse, *interval)

        capped, doubled = figures(
            np.array([sample.total, sample.cap_doubled]), self.settings.level, sign
        ).T
        effect = np.divide(doubled - capped, np.abs(capped), out=np.zeros(3), where=capped != 0)
        return HorizonRisk(
            horizon=self.settings.horizons[k],
            end=self.strip.dates[self.strip.days[k] - 1],
            days=self.strip.days[k],
            paths=len(sample.draw),
            value=found.value,
            var=figure("var"),
            es=figure("es"),
            plug_in_value=plug_in.value,
            at_cap=sample.at_cap,
            cap_effect=dict(zip(FIGURES, effect.tolist(), strict=True)),
            parameter_share=parameter_share(sample.total, sample.draw),
            drivers={name: drivers(given[name].to_numpy(), given_draws) for name in FIGURES[:2]},
            unhedged=unhedged if self.book.hedges else None,
            perfect_foresight=self._perfect_foresight(k, unhedged.value),
            other_trend_var=self._other_trend_var(k, found.var.mean),
            losses=sign * (sample.total - found.value.mean),
            plug_in_losses=sign * (plug_in_sample - plug_in.value.mean),
            conditional=given,
        )

    def _monthly(self) -> pd.DataFrame:
        columns = [*COMMODITIES, "running_days", "margin"]
        daily = pd.DataFrame(self._predictive[1].T, columns=columns)
        months = daily.groupby(self.strip.dates.to_period("M").rename("month"))
        parts = [months.size().rename("days"), months[columns[:2]].mean()]
        return pd.concat([*parts, months[columns[2:]].sum(min_count=1)], axis=1)
