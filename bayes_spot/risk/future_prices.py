"""The law of future prices: the models, the valuation date, the options and any forward curve."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from hashlib import sha256

import numpy as np
import pandas as pd

from bayes_spot.errors import InputError, option
from bayes_spot.prices.calendar import Calendar
from bayes_spot.prices.history import CARBON, COMMODITIES, History
from bayes_spot.process.draws import Draws
from bayes_spot.risk.estimators.grid import Grid
from bayes_spot.risk.positions.book import Book
from bayes_spot.risk.positions.hedge import Hedge, delivery_of
from bayes_spot.risk.positions.strip import Strip
from bayes_spot.risk.settings import RiskSettings
from bayes_spot.simulation.continuation import make_simulator
from bayes_spot.simulation.curves.anchoring import anchor
from bayes_spot.simulation.curves.expected import expected_carbon, expected_prices
from bayes_spot.simulation.curves.matching import Targets, weekday_factor
from bayes_spot.simulation.curves.periods import Period
from bayes_spot.simulation.curves.quotes import Curve, ForwardCurves, within
from bayes_spot.simulation.curves.suspects import doubt_levels, doubt_neighbours, is_far
from bayes_spot.simulation.ensemble import Ensemble
from bayes_spot.simulation.noise import Noise
from bayes_spot.simulation.paths import PricePaths, gather
from bayes_spot.simulation.simulator import Simulator

_STREAMS = ("paths", "rows", "training", "tilted", "medians", "outages")
_LATEST_DAYS = 20
_PLANNING = pd.Timedelta(weeks=13)


@dataclass(frozen=True, eq=False)
class Sample:
    """The paths of a grid. They are simulated again, just the same, whenever they are asked for."""

    forecast: PriceForecast
    ensemble: Ensemble
    grid: Grid
    stream: str = "paths"
    chosen: np.ndarray | None = None  # The only paths to simulate.

    def on(self, paths: int, rows: int | None = None) -> Sample:
        """Other cells of the same grid, under the same anchoring."""
        return replace(self, grid=Grid.of(self.ensemble, paths, self.forecast.stream("rows"), rows))

    def map_placed[T](self, reduce: Callable[[PricePaths, slice], T]) -> Iterator[T]:
        """What `reduce` makes of each block of paths and its place in the grid."""
        seed = self.forecast.stream(self.stream)
        draw = self.grid.path_draws
        return self.ensemble.map_placed(reduce, draw, seed, self.forecast.threads, self.chosen)

    def map[T](self, reduce: Callable[[PricePaths], T]) -> Iterator[T]:
        """What `reduce` makes of each block of paths."""
        return self.map_placed(lambda paths, _: reduce(paths))

    def collect(self, reduce: Callable[[PricePaths, Noise], np.ndarray]) -> np.ndarray:
        """One array from each block of paths and its `outage_noise`. The last axis is the path."""
        noise = self.outage_noise
        blocks = self.map_placed(lambda paths, place: reduce(paths, noise.take(place)))
        return np.concatenate(list(blocks), axis=-1)

    @cached_property
    def outage_noise(self) -> Noise:
        """What decides the paths' forced outages. It is independent of their prices."""
        noise = Noise.of(self.grid.path_draws, self.forecast.stream("outages"))
        return noise if self.chosen is None else noise.take(self.chosen)

    def prices(self) -> PricePaths:
        """All the paths, held in memory."""
        return gather(self.map(lambda block: block), len(self.grid))

    def some(self, count: int) -> PricePaths:
        """So many of them, spread evenly over the grid."""
        chosen = np.arange(count) * len(self.grid) // count
        return gather(replace(self, chosen=chosen).map(lambda block: block), count)


@dataclass(frozen=True, eq=False)
class FittedModel:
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
        prices = self.history.prices.to_numpy().T if self.history else np.zeros(0)
        regressors = self.draws.spec.regressors
        if regressors:
            prices = np.r_[prices.ravel(), regressors.table.to_numpy().ravel()]
        arrays = {"draws": self.draws.values, "prices": prices}
        return {
            name: sha256(np.nan_to_num(x, nan=0.0).astype("<f4").tobytes()).hexdigest()[:16]
            for name, x in arrays.items()
        }


@dataclass(frozen=True, eq=False)
class PriceForecast:
    """All that settles the paths. `scheme` overrides the models' own."""

    models: tuple[FittedModel, ...]
    today: pd.Timestamp
    settings: RiskSettings
    forward: ForwardCurves | None = None
    threads: int | None = None
    scheme: str | None = None

    def __post_init__(self) -> None:
        if self.settings.forward_basis and self.forward is None:
            raise InputError(f"{option('forward_basis')} needs a curve. Give {option('forward')}.")
        if self.forward:
            object.__setattr__(self, "forward", self.forward.on(self.today.date()))

    @property
    def leading(self) -> FittedModel:
        """The most probable model."""
        return max(self.models, key=lambda model: model.weight)

    @property
    def calendar(self) -> Calendar:
        """The days that are simulated."""
        return self.leading.draws.calendar

    @property
    def series(self) -> tuple[str, ...]:
        """The prices that are simulated."""
        return self.leading.draws.spec.series

    @property
    def carbon_curve(self) -> Curve:
        """The quotes that a simulated carbon price is anchored to. There may be none."""
        return self.forward.carbon if self.forward and CARBON in self.series else Curve()

    @cached_property
    def strip(self) -> Strip:
        """The days to simulate."""
        return Strip.over(self.settings.horizons, self.today, self.calendar, self.settings.rate)

    @cached_property
    def planning_dates(self) -> pd.DatetimeIndex:
        """The days that a plant looks ahead to. It does not shut when a horizon ends."""
        dates = self.strip.dates
        last = min(filter(None, (dates[-1] + _PLANNING, self._reach)))
        return self.calendar.between(dates[0], max(last, dates[-1]))

    @cached_property
    def targets(self) -> Targets | None:
        """The quotes that expected prices must match, if there are any."""
        if self.forward is None or not (self.forward.gas or self.forward.power):
            return None
        basis = self.settings.forward_basis
        ratios = {**self.leading.weekday_ratios, **self.settings.numbers("weekday_ratio")}
        dates = self.strip.dates
        return Targets.of(
            self.forward, self.today, dates, self.calendar, basis, ratios, self._reach
        )

    @cached_property
    def ensemble(self) -> Ensemble:
        """The posterior-predictive law of prices, before any anchoring."""
        weights = tuple(model.weight for model in self.models)
        reweightings = tuple(model.reweightings for model in self.models)
        ensemble = Ensemble(tuple(map(self._simulator, self.models)), weights, reweightings)
        leading = ensemble.leading
        return ensemble.each(lambda x: replace(x, floor=leading.floor, cap=leading.cap))

    @cached_property
    def expected(self) -> np.ndarray | None:
        """The prices that the quotes ask for, as (series, day). NaN where there is no quote."""
        if not (self.targets or self.carbon_curve):
            return None
        dates = self.targets.dates if self.targets else self.planning_dates
        found = np.full((len(self.series), len(dates)), np.nan)
        if self.targets:
            found[: len(COMMODITIES)] = expected_prices(self.ensemble.leading, self.targets)
        if self.carbon_curve:
            found[-1] = expected_carbon(self.carbon_curve, dates)
        return found

    def sample(
        self,
        paths: int,
        days: int | None = None,
        *,
        rows: int | None = None,
        ensemble: Ensemble | None = None,
        stream: str = "paths",
    ) -> Sample:
        """So many paths, by default of the posterior and to the last horizon.

        With a curve, each model is anchored on these very paths, so that they match it exactly.
        """
        dates = self.calendar.after(self.today, days or len(self.strip.dates))
        ensemble = (ensemble or self.ensemble).each(lambda x: replace(x, dates=dates))
        grid = Grid.of(ensemble, paths, self.stream("rows"), rows)
        expected = self.expected
        if expected is not None:
            parts = ensemble.parts(grid.path_draws, self.stream(stream))
            simulators = (anchor(x, expected, own, seed, self.threads) for x, own, seed in parts)
            ensemble = replace(ensemble, simulators=tuple(simulators))
        return Sample(self, ensemble, grid, stream)

    def at(self, values: np.ndarray) -> Ensemble:
        """The most probable model at one set of parameters."""
        leading = self.ensemble.leading
        draws = replace(leading.draws, values=values.reshape(1, -1))
        return Ensemble((replace(leading, draws=draws),))

    @cached_property
    def levels(self) -> dict[str, float]:
        """About where each commodity's price stands, to judge a quote or a strike by."""
        history = self.leading.history
        draws = self.leading.draws
        if history is None:
            seasonal = np.exp(draws.point().seasonal(pd.DatetimeIndex([self.today]))).ravel()
            return dict(zip(COMMODITIES, seasonal.tolist(), strict=True))
        positive = history.prices.where(history.prices > 0)
        return {x: float(positive[x].dropna()[-_LATEST_DAYS:].median()) for x in self.series}

    def on_basis(self, book: Book) -> Book:
        """The book with its hedges' prices converted to the simulated days, as the quotes are."""
        if self.targets is None:
            return book

        def converted(hedge: Hedge) -> Hedge:
            factor = self.strike_factor(hedge.commodity, delivery_of(hedge))
            return replace(hedge, price=hedge.price * factor)

        return book._with_hedges(converted)

    def strike_factor(self, commodity: str, delivery: Period) -> float:
        """The expected price on the days that a hedge delivers, over that on the quotes' basis."""
        targets = self.targets
        side = self.series.index(commodity)
        if targets is None or self.expected is None or commodity == CARBON:
            return 1.0
        if not targets.curves[side]:
            return 1.0
        if commodity in targets.ratios:
            return weekday_factor(delivery, self.today, targets.ratios[commodity])
        prices = self.expected[side]
        days = within(delivery, targets.dates) & ~np.isnan(prices)
        quoted = days & targets.counted
        return float(prices[days].mean() / prices[quoted].mean()) if quoted.any() else 1.0

    def doubt_strikes(self, hedges: Iterable[Hedge]) -> Iterator[str]:
        """Name the hedges whose price is far from the quotes of their days, or from the latest."""
        for hedge in hedges:
            quotes = getattr(self.forward or ForwardCurves(), hedge.commodity).quotes
            prices = [price for period, price in quotes if period.overlaps(delivery_of(hedge))]
            usual = float(np.median(prices)) if prices else self.levels[hedge.commodity]
            if is_far(hedge.price, usual):
                source = "the quotes for its days" if prices else self._levels_source
                yield (
                    f"A hedge's price is far from {source}, about {usual:.4g}: the owner {hedge}. "
                    "Check its commodity, and that its price is in the units that were fitted."
                )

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

    def stream(self, name: str, *more: int) -> np.random.SeedSequence:
        """The random stream of one kind of simulation."""
        return np.random.SeedSequence(self.settings.seed, spawn_key=(_STREAMS.index(name), *more))

    @property
    def _levels_source(self) -> str:
        return "the latest prices" if self.leading.history else "the model's own level"

    @property
    def _reach(self) -> pd.Timestamp | None:
        """The last day that the models' regressors let them simulate."""
        specs = [model.draws.spec for model in self.models]
        return min((spec.regressors.last_day for spec in specs if spec.regressors), default=None)

    def _simulator(self, model: FittedModel) -> Simulator:
        settings = replace(self.settings, scheme=self.scheme or model.scheme)
        simulator = make_simulator(model.draws, model.history, self.strip.dates, settings)
        return replace(simulator, today=self.today)
