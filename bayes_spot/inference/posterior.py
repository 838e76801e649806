"""A model and a history made into a posterior: its mode and its adjustment."""

from __future__ import annotations

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayes_spot.cores import available_cores
from bayes_spot.inference.adjustment import (
    at_least,
    matrix_power,
    observed_variability,
    simulated_variability,
    stretch_matrix,
)
from bayes_spot.inference.blueprint import Blueprint
from bayes_spot.inference.coordinates import Coordinates
from bayes_spot.inference.density import Density
from bayes_spot.inference.likelihoods.filter import Filter
from bayes_spot.inference.likelihoods.filter_starts import filter_starts
from bayes_spot.inference.likelihoods.residuals import least_squares
from bayes_spot.inference.optimise import climb, find_mode
from bayes_spot.inference.resampling import Adjustment, Resampled
from bayes_spot.process.draws import Draws
from bayes_spot.settings import Settings
from bayes_spot.simulation.histories import simulate_histories

_STARTS = 3
_REPEATS = 6
_RESAMPLES = 24
_SPIKE_WIDENING = 1.5
_SPIKE_LIFT = 0.75  # In sds of the simulated errors.


@dataclass(frozen=True, eq=False)
class Posterior:
    """A model's density, still centred. `mode` and `covariance` are its normal approximation."""

    blueprint: Blueprint
    density: Density
    mode: np.ndarray

    @classmethod
    def unadjusted(
        cls,
        blueprint: Blueprint,
        density: Density,
        rng: np.random.Generator,
        cores: int | None = None,
    ) -> Posterior:
        """Find the mode of a blueprint's density."""
        price_map = blueprint.price_map
        prices = price_map.net_of_carbon(blueprint.history)
        likelihood = blueprint.likelihood
        coefficients, _ = least_squares(price_map, prices, blueprint.days.regressors)
        starts = _starts(blueprint.coordinates, coefficients, rng)
        if isinstance(likelihood, Filter) and any(x.spiky for x in price_map.spec.factors):
            starts = filter_starts(blueprint, density, starts[0], cores)
        mode = find_mode(density, starts)
        refined = likelihood.refined(blueprint.draws(mode[None]))
        if refined is not likelihood:
            density = density.given(**refined.arrays(price_map, prices, blueprint.days))
            mode = find_mode(density, [mode])
        return cls(replace(blueprint, likelihood=refined, data=density.arrays), density, mode)

    @property
    def coordinates(self) -> Coordinates:
        """What the density is a function of."""
        return self.blueprint.coordinates

    @cached_property
    def _curvature(self) -> np.ndarray:
        return self.density.curvature(self.mode)

    @cached_property
    def covariance(self) -> np.ndarray:
        """The inverse of the curvature at the mode."""
        return matrix_power(self._curvature, -1, floor=0.2)

    def approximate(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Coordinates drawn from the normal approximation."""
        return rng.multivariate_normal(self.mode, self.covariance, count, method="cholesky")

    def draws(self, theta: np.ndarray) -> Draws:
        """The process at each row of coordinates."""
        return self.blueprint.draws(theta)

    def non_centred(self) -> Blueprint:
        """The finished model: with any adjustment, without its funnel, and started at the mode."""
        funnel = self.blueprint.funnel
        prior = self.density.given(power=0.0)
        data = self.density.arrays | funnel.measure(self.density, prior, self.mode, self.covariance)
        return replace(self.blueprint, data=data, start=funnel.scores(data, self.mode))

    def adjusted(
        self,
        rng: np.random.Generator,
        cores: int | None = None,
        histories: int = Settings.adjustment_histories,
    ) -> Posterior:
        """Widen the posterior to match how much its mode varies from history to history.

        Seasonal coefficients are left alone: the Kalman term has the right covariances, which is
        all that their intervals need. For that reason too, the Gaussian factors are widened but not
        moved. Their mode is biased low, as any variance's is, but the posterior's own skew already
        makes up for that, and to correct it again would put the VaR too high.

        The method is that of Ribatet, Cooley and Davison (2012). No theory fixes the constants:

        - 240 `histories`, six of each shape, give a variance to 9%, and so a width to 5%. That
          chance is measured by resampling them, and is part of each risk figure's `error`.
        - The least favourable tenth is a judgement; `_least_favourable` says why one is needed.
        - A floor of 0.2 on the curvature is about that of the widest prior among the adjusted
          parameters, whose sd is 2.
        - A slope of 0.1, in posterior sds, leaves each mode within a tenth of an sd.
        - The spikes' widening and lift were chosen on some histories from the priors, and tested on
          others. `_margins` says why they are needed.

        `coverage` is the test of them all together.
        """
        dynamic = np.flatnonzero(self.coordinates.adjusted)
        if not dynamic.size:
            return self
        block = np.ix_(dynamic, dynamic)
        curvature = matrix_power(self._curvature[block], 1, floor=0.2)
        basis = np.eye(len(self.mode))[:, dynamic] @ matrix_power(curvature, -0.5, floor=0.2)
        count = 2 * math.ceil(histories / _REPEATS / 2)
        errors = self._bootstrap_errors(basis, count, rng, cores)
        prior_alone = self.density.given(power=0.0)
        prior = prior_alone.curvature(self.mode)
        observed = (observed_variability(self.density, self.mode) + np.diag(prior))[dynamic]
        widening, lift = self._margins()

        def measured_on(shapes: np.ndarray) -> Adjustment:
            own = errors.reshape(count, _REPEATS, -1)[shapes].reshape(-1, len(self.mode))
            simulated = simulated_variability(own[:, dynamic], curvature, prior[block])
            stretch = np.eye(len(self.mode))
            stretch[block] = stretch_matrix(curvature, at_least(simulated, observed))
            stretch /= widening
            bias = own.mean(axis=0) * ~self.coordinates.gaussian
            centre = self.mode - bias + lift * own.std(axis=0)
            return Adjustment(self.mode - stretch @ centre, stretch)

        pairs = []
        for _ in range(_RESAMPLES):
            one, other = np.split(rng.permutation(count), 2)
            pairs.append((measured_on(one), measured_on(other)))
        whole = measured_on(np.arange(count))
        resampled = Resampled(whole, pairs)
        density = self.density.given(**whole._asdict())
        mode = find_mode(density, [np.linalg.solve(whole.stretch, self.mode - whole.offset)])
        return Posterior(replace(self.blueprint, resampled=resampled), density, mode)

    def _margins(self) -> tuple[np.ndarray, np.ndarray]:
        """How much wider, and higher, each coordinate is put than the simulated histories ask.

        A spike that does most of its work in one season may not show its largest in a few years.
        The mode, and so every simulated history, is then too tame: their errors are too small, and
        the spike's sd comes out low. A model with a steady scale keeps its released posterior. One
        with sided spikes takes no margins, which would give it peaks that its history lacks.
        """
        layout = self.coordinates.layout
        widening = np.ones(len(layout.parameters))
        lift = np.zeros(len(layout.parameters))
        spec = layout.spec
        for factor in spec.factors:
            if factor.seasonal and spec.drifting_scale and not spec.sided_spikes:
                for name in factor.default_priors():
                    widening[layout.index[name]] = _SPIKE_WIDENING
                lift[layout.index[f"{factor.name}_sd"]] = _SPIKE_LIFT
        return widening[layout.free], lift[layout.free]

    def _bootstrap_errors(
        self, basis: np.ndarray, shapes: int, rng: np.random.Generator, cores: int | None
    ) -> np.ndarray:
        """How far the mode lands from the truth, on simulated histories with the real gaps."""
        truths = self._least_favourable(shapes, rng)
        history = self.blueprint.history
        likelihood = self.blueprint.likelihood
        price_map = self.blueprint.price_map
        days = self.blueprint.days
        seed = int(rng.integers(2**63))
        histories = simulate_histories(
            self.draws(truths), history.dates, shapes * _REPEATS, seed, likelihood.scheme
        )
        histories[:, np.isnan(history.values)] = np.nan
        # The prior's pull is no error to be corrected, so each truth is moved to the prior's peak.
        peak = find_mode(self.density.given(power=0.0), [self.mode])

        def error(truth: np.ndarray, prices: np.ndarray) -> np.ndarray:
            arrays = likelihood.for_simulated(self.density.arrays, price_map, prices, days)
            density = self.density.given(**arrays, offset=truth - peak)
            return climb(density, peak, basis, tolerance=0.1)[1] - peak

        with ThreadPoolExecutor(cores or available_cores()) as pool:
            return np.array(list(pool.map(error, truths.repeat(_REPEATS, axis=0), histories)))

    def _least_favourable(self, shapes: int, rng: np.random.Generator) -> np.ndarray:
        """Copies of the mode, each spike taking a shape from the heaviest-tailed plausible tenth.

        A history shows little of a slow spike's tail, yet that tail decides how far the spike's
        sd and speed can be misjudged.
        """
        plausible = self.approximate(10 * shapes, rng)
        layout = self.coordinates.layout
        positions = layout.factors(np.arange(len(layout.parameters)))
        truths = np.tile(self.mode, (shapes, 1))
        for factor, position in zip(self.draws(plausible).factors, positions, strict=True):
            if factor.shape:
                own = np.isin(layout.free, position.shape)
                heaviest = np.argsort(factor.law.kurtosis(factor.shape))[-shapes:]
                truths[:, own] = plausible[rng.permutation(heaviest)][:, own]
        return truths


def other_adjustments(blueprint: Blueprint, theta: np.ndarray, cores: int | None) -> np.ndarray:
    """`Resampled.log_weights` at centred coordinates, which are along the last axis."""
    assert blueprint.resampled is not None
    density = Density.of(blueprint).given(**blueprint.funnel.unmeasured())
    prior = density.given(power=0.0)

    def gradients(points: np.ndarray) -> np.ndarray:
        return np.array([density(point)[1] - prior(point)[1] for point in points])

    points = theta.reshape(-1, theta.shape[-1])
    threads = min(cores or available_cores(), len(points))
    with ThreadPoolExecutor(threads) as pool:
        found = np.vstack(list(pool.map(gradients, np.array_split(points, threads))))
    return blueprint.resampled.log_weights(theta, found.reshape(theta.shape))


def _starts(
    coordinates: Coordinates, coefficients: np.ndarray, rng: np.random.Generator
) -> list[np.ndarray]:
    """Least-squares seasonality, with the rest at its prior median and then scattered round it."""
    layout = coordinates.layout
    levels = rng.uniform(0.15, 0.85, (len(coordinates), _STARTS))
    levels[:, 0] = 0.5
    values = np.array([p.quantile(row) for p, row in zip(coordinates.priors, levels, strict=True)])
    fitted = np.full(len(layout.parameters), np.nan)
    fitted[layout.coefficients(np.arange(len(fitted)))] = coefficients
    for row, prior, value in zip(values, coordinates.priors, fitted[layout.free], strict=True):
        if prior.lower < value < prior.upper:
            row[:] = value
    return list(coordinates.unconstrain(values.T))
