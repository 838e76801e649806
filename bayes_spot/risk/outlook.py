"""The law of future prices: the models, the valuation date, the options and any forward curve."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from hashlib import sha256

import numpy as np
import pandas as pd

from bayes_spot.errors import InputError, option
from bayes_spot.prices.calendar import Calendar
from bayes_spot.prices.history import COMMODITIES, History
from bayes_spot.process.draws import Draws
from bayes_spot.risk.positions.strip import Strip
from bayes_spot.risk.settings import RiskSettings
from bayes_spot.simulation.by_commodity import by_commodity
from bayes_spot.simulation.continuation import make_simulator
from bayes_spot.simulation.curves.anchoring import ANCHOR_PATHS, anchor, distance_cautions
from bayes_spot.simulation.curves.matching import Targets
from bayes_spot.simulation.curves.quotes import ForwardCurves
from bayes_spot.simulation.ensemble import Ensemble
from bayes_spot.simulation.simulator import Simulator

_STREAMS = (
    *("paths", "pilot", "plug-in", "given", "choice", "training", "anchor", "bound", "tilted"),
    *("bumps", "own", "changes", "side"),
)


@dataclass(frozen=True, eq=False)
class Member:
    """What a forecast needs of one fit. `labels` are its posterior's chains and draws."""

    name: str
    draws: Draws
    history: History | None
    scheme: str
    labels: tuple[np.ndarray, np.ndarray]
    weekday_ratios: Mapping[str, float] = field(default_factory=dict)
    weight: float = 1.0

    @property
    def digests(self) -> dict[str, str]:
        """Fingerprints of the draws and the data, by which a saved result finds its fit again."""
        prices = self.history.values if self.history else np.zeros(0)
        if regressors := self.draws.spec.regressors:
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
        settings, wanted = self.settings, self.strip.dates[: max(self.strip.days)]
        ratios = {
            **self.leading.weekday_ratios,
            **by_commodity(settings.weekday_ratio, "weekday_ratio"),
        }
        return Targets.of(
            self.forward,
            self.today,
            wanted,
            self.calendar,
            settings.forward_basis,
            ratios,
            self.least_days,
        )

    @cached_property
    def ensemble(self) -> Ensemble:
        """The posterior-predictive law of prices. Each model is anchored on its own."""
        weights = tuple(member.weight for member in self.members)
        ensemble = Ensemble(tuple(map(self._simulator, self.members)), weights)
        floor, cap = ensemble.leading.floor, ensemble.leading.cap
        ensemble = ensemble.each(lambda simulator: replace(simulator, floor=floor, cap=cap))
        if (targets := self.targets) is None:
            return ensemble
        seed = self.stream("anchor")
        return ensemble.each(lambda x: anchor(x, targets, seed, self.threads, self.anchor_paths))

    @property
    def notes(self) -> tuple[str, ...]:
        """How the forward curve was read and used."""
        return tuple(text for x in (self.forward, self.targets) if x for text in x.notes)

    @property
    def cautions(self) -> tuple[str, ...]:
        """What is doubtful about the forward curve and the price limits."""
        found = [text for x in (self.forward, self.targets) if x for text in x.warnings]
        if self.targets:
            found += distance_cautions(self.ensemble.leading)
        return tuple(found)

    def limits(self, name: str) -> dict[str, float]:
        """Each commodity's "cap" or "floor"."""
        return dict(zip(COMMODITIES, map(float, getattr(self.ensemble.leading, name)), strict=True))

    def at_point(self) -> Outlook:
        """The same at the most probable model's point estimate, whose paths vary less."""
        point = replace(self.leading, draws=self.leading.draws.point(), weight=1.0)
        return replace(self, members=(point,), anchor_paths=self.anchor_paths // 2)

    def stream(self, name: str, *more: int) -> np.random.SeedSequence:
        """The random stream of one kind of simulation."""
        return np.random.SeedSequence(self.settings.seed, spawn_key=(_STREAMS.index(name), *more))

    def _simulator(self, member: Member) -> Simulator:
        settings = self.settings
        simulator = make_simulator(
            member.draws,
            member.history,
            self.strip.dates,
            start=settings.start,
            trend=settings.trend,
            price_cap=settings.price_cap,
            price_floor=settings.price_floor,
            scheme=self.scheme or member.scheme,
            compiled=settings.compiled,
        )
        return replace(simulator, today=self.today)
