"""The law of future prices: the models, the valuation date, the options and any forward curve."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from hashlib import sha256

import numpy as np
import pandas as pd

from bayes_spot.errors import InputError, option
from bayes_spot.prices.calendar import Calendar
from bayes_spot.prices.history import COMMODITIES, History
from bayes_spot.process.draws import Draws
from bayes_spot.risk.positions.hedge import Hedge, delivery_of
from bayes_spot.risk.positions.plant import Plant
from bayes_spot.risk.positions.strip import Payoff, Strip
from bayes_spot.risk.settings import RiskSettings
from bayes_spot.simulation.continuation import make_simulator
from bayes_spot.simulation.curves.anchoring import ANCHOR_PATHS, anchor
from bayes_spot.simulation.curves.matching import Targets, weekday_factor
from bayes_spot.simulation.curves.quotes import ForwardCurves
from bayes_spot.simulation.curves.suspects import doubt_levels, doubt_neighbours, is_far
from bayes_spot.simulation.ensemble import Ensemble
from bayes_spot.simulation.paths import PricePaths
from bayes_spot.simulation.simulator import Simulator

_STREAMS = (
    *("paths", "pilot", "plug-in", "given", "choice", "training", "anchor", "bound", "tilted"),
    *("bumps", "own", "changes", "side", "quotes", "medians"),
)
_LATEST_DAYS = 20
_SHAPE_PATHS = 4_000


@dataclass(frozen=True, eq=False)
class Member:
    """What a forecast needs of one fit.

    `labels` are its posterior's chains and draws. `reweightings`, as (draw, resample), are the
    draws' log weights under other adjustments, if the fit has them.
    """

    name: str
    draws: Draws
    history: History | None
    scheme: str
    labels: tuple[np.ndarray, np.ndarray]
    weekday_ratios: Mapping[str, float] = field(default_factory=dict)
    reweightings: np.ndarray | None = None
    weight: float = 1.0

    @property
    def digests(self) -> dict[str, str]:
        """Fingerprints of the draws and the data, by which a saved result finds its fit again."""
        prices = self.history.values if self.history else np.zeros(0)
        regressors = self.draws.spec.regressors
        if regressors:
            prices = np.r_[prices.ravel(), regressors.table.to_numpy().ravel()]
        arrays = {"draws": self.draws.values, "prices": prices}
        return {
            name: sha256(np.nan_to_num(x, nan=0.0).astype("<f4").tobytes()).hexdigest()[:16]
            for name, x in arrays.items()
        }


@dataclass(frozen=True, eq=False)
class Outlook:
    """All that settles the paths.

    `scheme` overrides the members' own. Paths run for `least_days` even if the horizons end sooner.
    """

    members: tuple[Member, ...]
    today: pd.Timestamp
    settings: RiskSettings
    forward: ForwardCurves | None = None
    threads: int | None = None
    scheme: str | None = None
    anchor_paths: int = ANCHOR_PATHS
    least_days: int = 0

    def __post_init__(self) -> None:
        if self.settings.forward_basis and self.forward is None:
            raise InputError(f"{option('forward_basis')} needs a curve. Give {option('forward')}.")
        if self.forward:
            object.__setattr__(self, "forward", self.forward.on(self.today.date()))

    @property
    def leading(self) -> Member:
        """The most probable model."""
        return max(self.members, key=lambda member: member.weight)

    @property
    def calendar(self) -> Calendar:
        """The days that are simulated."""
        return self.leading.draws.calendar

    @cached_property
    def strip(self) -> Strip:
        """The days to simulate."""
        strip = Strip.over(self.settings.horizons, self.today, self.calendar, self.settings.rate)
        days = max(self.least_days, len(strip.dates))
        return replace(strip, dates=self.calendar.after(self.today, days))

    @cached_property
    def targets(self) -> Targets | None:
        """The quotes that expected prices must match, if there are any."""
        if self.forward is None or not (self.forward.gas or self.forward.power):
            return None
        settings = self.settings
        wanted = self.strip.dates[: max(self.strip.days)]
        ratios = {**self.leading.weekday_ratios, **settings.numbers("weekday_ratio")}
        specs = [member.draws.spec for member in self.members]
        ends = [spec.regressors.last_day for spec in specs if spec.regressors]
        return Targets.of(
            self.forward,
            self.today,
            wanted,
            self.calendar,
            settings.forward_basis,
            ratios,
            self.least_days,
            min(ends, default=None),
        )

    @cached_property
    def ensemble(self) -> Ensemble:
        """The posterior-predictive law of prices. Each model is anchored on its own."""
        if self.targets is None:
            return self._anchored
        dates = self.strip.dates

        def shortened(simulator: Simulator) -> Simulator:
            shift = np.asarray(simulator.shift)[:, : len(dates)]
            return replace(simulator, dates=dates, shift=shift)

        return self._anchored.each(shortened)

    @cached_property
    def levels(self) -> dict[str, float]:
        """About where each commodity's price stands, to judge a quote or a strike by."""
        history = self.leading.history
        draws = self.leading.draws
        if history is None:
            seasonal = np.exp(draws.point().seasonal(pd.DatetimeIndex([self.today]))).ravel()
            return dict(zip(COMMODITIES, seasonal.tolist(), strict=True))
        positive = history.prices.where(history.prices > 0)
        return {x: float(positive[x].dropna()[-_LATEST_DAYS:].median()) for x in COMMODITIES}

    def on_basis(self, plant: Plant | Payoff) -> Plant | Payoff:
        """The plant with its hedges' prices converted to the simulated days, as the quotes are."""
        if not isinstance(plant, Plant) or not plant.hedges or self.targets is None:
            return plant
        hedges = [replace(x, price=x.price * self._strike_factor(x)) for x in plant.hedges]
        return replace(plant, hedges=hedges)

    def doubt_strikes(self, plant: Plant) -> Iterator[str]:
        """Name the hedges whose price is far from the quotes of their days, or from the latest."""
        for hedge in plant.hedges:
            quotes = getattr(self.forward or ForwardCurves(), hedge.commodity).quotes
            prices = [price for period, price in quotes if period.overlaps(delivery_of(hedge))]
            usual = float(np.median(prices)) if prices else self.levels[hedge.commodity]
            if is_far(hedge.price, usual):
                source = "the quotes for its days" if prices else self._levels_source
                yield (
                    f"A hedge's price is far from {source}, about {usual:.4g}: the owner {hedge}. "
                    "Check its commodity, and that its price is in the units that were fitted."
                )

    def sample_quoted_days[T](self, reduce: Callable[[PricePaths], T], paths: int) -> list[T]:
        """What `reduce` makes of blocks of paths that run on to the end of the last quote."""
        draw = self._anchored.spread(paths)
        return list(self._anchored.map(reduce, draw, self.stream("quotes"), self.threads))

    @property
    def notes(self) -> tuple[str, ...]:
        """How the forward curve was read and used."""
        return tuple(text for x in (self.forward, self.targets) if x for text in x.notes)

    @property
    def cautions(self) -> tuple[str, ...]:
        """What is doubtful about the forward curve."""
        found = [text for x in (self.forward, self.targets) if x for text in x.warnings]
        if self.forward:
            ahead = self.forward.after(self.today.date())
            found += doubt_neighbours(ahead)
            found += doubt_levels(ahead, self.levels, self._levels_source)
        return tuple(found)

    def limits(self, name: str) -> dict[str, float]:
        """Each commodity's "cap" or "floor"."""
        return dict(zip(COMMODITIES, map(float, getattr(self.ensemble.leading, name)), strict=True))

    def at_point(self) -> Outlook:
        """The same at the most probable model's point estimate, whose paths vary less."""
        point = replace(
            self.leading, draws=self.leading.draws.point(), reweightings=None, weight=1.0
        )
        return replace(self, members=(point,), anchor_paths=self.anchor_paths // 2)

    def stream(self, name: str, *more: int) -> np.random.SeedSequence:
        """The random stream of one kind of simulation."""
        return np.random.SeedSequence(self.settings.seed, spawn_key=(_STREAMS.index(name), *more))

    @property
    def _levels_source(self) -> str:
        return "the latest prices" if self.leading.history else "the model's own level"

    @cached_property
    def _anchored(self) -> Ensemble:
        """The ensemble, run on to the end of the last quote that it matches."""
        weights = tuple(member.weight for member in self.members)
        ensemble = Ensemble(tuple(map(self._simulator, self.members)), weights)
        floor = ensemble.leading.floor
        cap = ensemble.leading.cap
        ensemble = ensemble.each(lambda simulator: replace(simulator, floor=floor, cap=cap))
        targets = self.targets
        if targets is None:
            return ensemble
        seed = self.stream("anchor")
        return ensemble.each(lambda x: anchor(x, targets, seed, self.threads, self.anchor_paths))

    @cached_property
    def _expected(self) -> np.ndarray:
        """Rough mean prices on the targets' dates, as (commodity, day)."""

        def totals(paths: PricePaths) -> np.ndarray:
            return np.array([paths.gas.sum(axis=0), paths.power.sum(axis=0)])

        return np.sum(self.sample_quoted_days(totals, _SHAPE_PATHS), axis=0) / _SHAPE_PATHS

    def _strike_factor(self, hedge: Hedge) -> float:
        """The expected price on the days that a hedge delivers, over that on the quotes' basis."""
        targets = self.targets
        side = COMMODITIES.index(hedge.commodity)
        if targets is None or not targets.curves[side]:
            return 1.0
        if hedge.commodity in targets.ratios:
            return weekday_factor(delivery_of(hedge), self.today, targets.ratios[hedge.commodity])
        days = hedge.volumes(targets.dates) != 0
        quoted = days & targets.counted
        if quoted.sum() in (0, days.sum()):
            return 1.0
        return float(self._expected[side, days].mean() / self._expected[side, quoted].mean())

    def _simulator(self, member: Member) -> Simulator:
        settings = replace(self.settings, scheme=self.scheme or member.scheme)
        simulator = make_simulator(member.draws, member.history, self.strip.dates, settings)
        return replace(simulator, today=self.today)
