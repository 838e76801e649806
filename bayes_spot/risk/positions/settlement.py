"""From a block of price paths to a book's present values, part by part."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple
from zlib import crc32

import numpy as np

from bayes_spot.risk.positions.book import Book
from bayes_spot.risk.positions.dispatch import CANNOT_RUN, Policy, best_in_hindsight
from bayes_spot.risk.positions.hedge import hedge_flows, net_volumes
from bayes_spot.risk.positions.plant import commitment_of, learn_policy, margins_by_day
from bayes_spot.risk.positions.strip import Strip, cash_flows, require_finite
from bayes_spot.risk.scratch import Scratch
from bayes_spot.simulation.noise import Noise
from bayes_spot.simulation.paths import PricePaths, by_day, select, series_of


class Operation(NamedTuple):
    """What one plant or function earns on a block, undiscounted and before hedges.

    `cash` is (path, day), or for some functions one amount a path. A plant that follows a learnt
    rule also has the (day, path) `margins` that it was dispatched on.
    """

    name: str
    cash: np.ndarray
    margins: np.ndarray | None = None


class PresentValues(NamedTuple):
    """As (path, horizon). `parts` has the book's parts first, each with its hedges."""

    unhedged: np.ndarray
    total: np.ndarray
    parts: np.ndarray


@dataclass(frozen=True, eq=False)
class Settlement:
    """A book over a strip of days, with the dispatch rule of each plant that needs one.

    Where a method takes `noise`, that is the paths' own, and decides their forced outages.
    """

    book: Book
    strip: Strip
    policies: Mapping[str, Policy]
    _scratch: Scratch = field(default_factory=Scratch, init=False)

    @classmethod
    def of(cls, book: Book, strip: Strip, training: Callable[[], PricePaths]) -> Settlement:
        """Plants with commitment limits learn their dispatch on the paths of `training`."""
        learners = {name: plant for name, plant in book.plants.items() if plant.needs_training}
        if not learners:
            return cls(book, strip, {})
        seen, held = seen_and_held(training())
        policies = {k: learn_policy(x, seen).or_never_start(held) for k, x in learners.items()}
        return cls(book, strip, policies)

    def operate(self, paths: PricePaths, noise: Noise | None = None) -> Iterator[Operation]:
        """Run each plant, and call each function, in turn. Each reuses the last one's arrays."""
        for name in self.book.plants:
            if name in self.policies:
                margins = self._margins(name, paths, noise, CANNOT_RUN)
                cash = self._scratch.array("cash", margins.shape)
                cash[:] = margins
                self.policies[name].follow(cash)
                yield Operation(name, cash.T, margins)
            else:
                yield Operation(name, self._margins(name, paths, noise, 0.0).T)
        for name, payoff in self.book.payoffs.items():
            yield Operation(name, cash_flows(payoff, paths))

    def settle(
        self,
        paths: PricePaths,
        noise: Noise | None = None,
        record: Callable[[Operation], None] | None = None,
    ) -> PresentValues:
        """The present values. `record` is shown each operation on the way."""
        parts = np.zeros((len(self._hedged), len(self.strip.days), len(paths))).mT
        for k, operation in enumerate(self.operate(paths, noise)):
            if operation.cash.ndim == 2:
                parts[k] = self.strip.discounted(operation.cash)
            else:
                payoff = self.book.payoffs[operation.name]
                parts[k] = self.strip.paid_at_ends(payoff, paths, operation.cash)
            if record:
                record(operation)
        unhedged = parts.sum(axis=0)
        for part, (volumes, payments) in zip(parts, self._hedged, strict=True):
            for commodity, bought in volumes.items():
                part += self.strip.discounted(getattr(paths, commodity), bought)
            if volumes:
                part -= self.strip.discounted(payments[None, : len(paths.dates)])
        return PresentValues(unhedged, require_finite(parts.sum(axis=0)), parts)

    def present_values(self, paths: PricePaths, noise: Noise | None = None) -> np.ndarray:
        """The whole book's, as (path, horizon), hedges included."""
        return self.settle(paths, noise).total

    def gain_from_foresight(self, paths: PricePaths, noise: Noise | None) -> np.ndarray:
        """What knowing all in advance would add to the learnt rules, as (path, horizon)."""
        gain = np.zeros((len(paths), len(self.strip.days)))
        for name, cash, margins in self.operate(paths, noise):
            if margins is not None:
                gain += self._in_hindsight(name, margins) - self.strip.discounted(cash)
        return gain

    def intrinsic_values(self, expected: PricePaths) -> np.ndarray:
        """By horizon, the value if prices were sure to follow the one `expected` path."""
        days = len(expected.dates)
        values = self.strip.discounted(self.hedge_flows(expected))
        for name, plant in self.book.plants.items():
            margins = margins_by_day(plant, expected, CANNOT_RUN)
            if plant._forced_outages:
                working = plant._forced_outages.chance_working(days)[:, None]
                np.multiply(margins, working, out=margins, where=margins != CANNOT_RUN)
            values += self._in_hindsight(name, margins)
        return values[0]

    def hedge_flows(self, paths: PricePaths) -> np.ndarray:
        """What all the hedges pay the owner, undiscounted, as (path, day)."""
        return hedge_flows(self.book.all_hedges, paths)

    def _in_hindsight(self, name: str, margins: np.ndarray) -> np.ndarray:
        discounts = self.strip.discounts[: len(margins)]
        return best_in_hindsight(margins, discounts, commitment_of(self.book.plants[name]))

    def _margins(
        self, name: str, paths: PricePaths, noise: Noise | None, floor: float
    ) -> np.ndarray:
        plant = self.book.plants[name]
        margins = self._scratch.array("margins", paths.gas.shape[::-1])
        margins_by_day(plant, paths, floor, out=margins)
        if plant._forced_outages and noise is not None:
            # By its name, so that a plant trips on the same days whatever else is in the book.
            channel = crc32(name.encode(errors="replace"))
            plant._forced_outages.strike(margins, floor, paths.dates, noise, channel)
        return margins

    @cached_property
    def _hedged(self) -> list[tuple[dict[str, np.ndarray], np.ndarray]]:
        """For each part of the book, the volumes that its hedges buy and what they pay."""
        return [net_volumes(hedges, self.strip.dates) for hedges in self.book._parts.values()]


def seen_and_held(training: PricePaths) -> tuple[PricePaths, PricePaths]:
    """The paths that rules are learnt on, and every fourth, which is held back to judge them by."""
    is_held = np.arange(len(training)) % 4 == 3
    return _laid_by_day(select(training, ~is_held)), _laid_by_day(select(training, is_held))


def _laid_by_day(paths: PricePaths) -> PricePaths:
    """The same paths, in the order of memory that each plant would otherwise copy them to."""
    return replace(paths, **{name: by_day(prices).T for name, prices in series_of(paths).items()})
