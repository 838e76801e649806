"""What a fit says about the future: simulated prices and risk."""

from __future__ import annotations

import warnings
from abc import ABC, abstractmethod
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from bayes_spot.errors import RiskWarning
from bayes_spot.inference.diagnostics import Diagnostics
from bayes_spot.prices.history import History
from bayes_spot.process.draws import Draws
from bayes_spot.risk.assessment import assess
from bayes_spot.risk.positions.book import require_payoff
from bayes_spot.risk.positions.plant import Plant
from bayes_spot.risk.positions.strip import Payoff, Strip
from bayes_spot.risk.result import Risk
from bayes_spot.risk.settings import HorizonLike, Horizons, RiskSettings, horizon_labels
from bayes_spot.risk.simulations import Simulations
from bayes_spot.settings import require_whole
from bayes_spot.simulation.continuation import make_simulator, valuation_date
from bayes_spot.simulation.forward import ForwardLike, anchor, forward_cautions, read_forward
from bayes_spot.simulation.paths import PricePaths
from bayes_spot.simulation.simulator import Simulator


class Forecaster(ABC):
    """Parameter draws and the history that they continue: all that a forecast needs."""

    history: History | None
    scheme: str
    diagnostics: Diagnostics
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    @abstractmethod
    def draws(self) -> Draws:
        """The posterior draws in the form that the simulator takes."""

    @property
    @abstractmethod
    def seed(self) -> int | None:
        """The default seed of forecasts."""

    def risk(
        self,
        plant: Plant | Payoff | None = None,
        *,
        horizons: Horizons = RiskSettings.horizons,
        level: float = RiskSettings.level,
        position: str = RiskSettings.position,
        rate: float = RiskSettings.rate,
        price_cap: float | None = None,
        start: str = RiskSettings.start,
        trend: str = RiskSettings.trend,
        forward: ForwardLike | None = None,
        scheme: str | None = None,
        importance_sampling: bool = False,
        paths: int | None = None,
        seed: int | None = None,
        threads: int | None = None,
    ) -> Risk:
        """The value, VaR and ES of a plant, with the uncertainty of the parameters.

        Args:
            plant: by default the paper's. Or any function from `PricePaths` to undiscounted cash
                flows as (path, day), or to one amount a path. It is called on blocks of paths,
                from several threads.
            horizons: calendar spans such as "6m", "2w" or "1y", trading days such as "21d", or
                numbers of years.
            level: the probability that the loss stays within the VaR.
            position: "short" loses when the plant earns more than its value; "long" is the owner.
            rate: the continuously compounded interest rate.
            price_cap: the highest simulated price; by default, ten times each one's record.
            start: "latest" continues from the last prices; "stationary" ignores them.
            trend: "hold" the fitted trend at today's level, or "extend" it.
            forward: a table or file of monthly gas and power prices for expected prices to match.
            scheme: how spikes are stepped; by default, as the fit assumed.
            importance_sampling: steer paths towards the tail, which pays at levels from 0.99.
            paths: by default, enough for a Monte Carlo error under 2%, within a limit.
            seed: by default the fit's own. The numbers do not depend on `threads`.
        """
        settings = RiskSettings(
            horizons=horizon_labels(horizons),
            level=level,
            position=position,
            rate=rate,
            price_cap=price_cap,
            start=start if self.history or start != "latest" else "stationary",
            trend=trend,
            scheme=scheme or self.scheme,
            importance_sampling=importance_sampling,
            paths=paths,
            seed=_seed(self, seed),
        )
        plant = Plant() if plant is None else plant
        require_payoff(plant)
        _check_threads(threads)
        curve = None if forward is None else read_forward(forward)
        risk = assess(Simulations(self.draws, self.history, plant, settings, curve, threads))
        for text in risk.warnings:
            warnings.warn(text, RiskWarning, stacklevel=2)
        return replace(
            risk,
            diagnostics=asdict(self.diagnostics),
            notes=self.notes,
            warnings=(*self.warnings, *risk.warnings),
        )

    def simulate(
        self,
        paths: int = 1000,
        horizon: HorizonLike = "1y",
        *,
        price_cap: float | None = None,
        start: str = RiskSettings.start,
        trend: str = RiskSettings.trend,
        forward: ForwardLike | None = None,
        scheme: str | None = None,
        seed: int | None = None,
        threads: int | None = None,
    ) -> PricePaths:
        """Posterior-predictive price paths, each under one draw. See `risk` for the options."""
        require_whole(paths, "paths", 1)
        simulator, seed = prepare_simulation(
            self,
            horizon,
            price_cap=price_cap,
            start=start,
            trend=trend,
            forward=forward,
            scheme=scheme,
            seed=seed,
            threads=threads,
        )
        return simulator.simulate(paths, seed, threads)


def prepare_simulation(
    fit: Forecaster,
    horizon: HorizonLike,
    *,
    forward: ForwardLike | None,
    scheme: str | None,
    seed: int | None,
    threads: int | None,
    **options: Any,
) -> tuple[Simulator, int]:
    """The simulator and the seed behind `Fit.simulate`, for callers that take paths in blocks."""
    seed = _seed(fit, seed)
    settings = RiskSettings(horizon_labels(horizon), seed=seed, **options)
    _check_threads(threads)
    today = valuation_date(fit.draws, fit.history)
    dates = Strip.over(settings.horizons, today, fit.draws.calendar).dates
    simulator = make_simulator(
        fit.draws, fit.history, dates, scheme=scheme or fit.scheme, **options
    )
    if forward is not None:
        curve = read_forward(forward)
        simulator = anchor(simulator, curve, np.random.SeedSequence([seed, 1]), threads)
        for text in forward_cautions(simulator, curve):
            warnings.warn(text, RiskWarning, stacklevel=3)
    return simulator, seed


def _seed(fit: Forecaster, seed: int | None) -> int:
    return (fit.seed or 0) if seed is None else seed


def _check_threads(threads: int | None) -> None:
    if threads is not None:
        require_whole(threads, "threads", 1)
