"""The hidden factors given the prices: today, where paths start, and over the history."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from bayes_spot.prices.history import COMMODITIES, History
from bayes_spot.process.activity import Activity
from bayes_spot.process.draws import Draws
from bayes_spot.process.seasons import MONTHS, months
from bayes_spot.simulation.memo import Tables, once_a_draw
from bayes_spot.simulation.schemes.chain import chain_nodes, transitions
from bayes_spot.simulation.schemes.compiled_steps import count_below
from bayes_spot.simulation.state_kernel import (
    PARTS,
    filter_factors,
    mixture_parts,
    sample_backwards,
)

MEMORY = 250  # Trading days. Older prices say next to nothing more about today's factors.
_NODES = 48
_BIAS_SD = 0.25  # The prior sd of a bias, in spike sds. Real markets show up to 0.4.


def stationary_state(draws: Draws, owner: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """Factors from their stationary laws, as (path, factor). Path i belongs to draw `owner[i]`.

    The logs of any drifting scales follow the factors. `normals` has the shape of the result.
    """
    distinct, owner = np.unique(owner, return_inverse=True)
    draws = draws.take(distinct)
    columns = []
    for factor, own in zip(draws.factors + draws.scales, normals.T, strict=True):
        if factor.spec.spiky:
            u, weights = factor.law.nodes(factor.shape, count=128)
            delta, loc = factor.scale_and_location()
            columns.append(loc[owner] + delta[owner] * u[owner, _choose(weights, owner, own)])
        else:
            columns.append(factor.mean[owner] + factor.sd[owner] * own)
    return np.column_stack(columns)


class LatestState:
    """The factors' distribution given the prices up to the last day of a history."""

    def __init__(self, draws: Draws, history: History) -> None:
        self._draws = draws
        self._history = history

    @cached_property
    def _filter(self) -> FactorFilter:
        """Made when first needed, so that checking a run's options compiles nothing."""
        bias = spike_biases(self._draws, self._history)
        return FactorFilter(self._draws, self._history, MEMORY, bias)

    def __call__(self, draws: Draws, owner: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """Draw a state for each path, as `stationary_state` does."""
        distinct, place = np.unique(owner, return_inverse=True)
        key = (self._history, *self._filter.bias)
        laws = once_a_draw(draws, key, distinct, lambda new: self._laws(draws.take(new)))
        mean, root, sizes, scale_mean, scale_sd = (table[place] for table in laws)
        of_factors, of_scales = np.hsplit(normals, [len(draws.factors)])
        added = mean + np.einsum("pi,pij->pj", of_factors, root)
        pivots = np.column_stack([factor.pivot[owner] for factor in draws.factors])
        start = pivots + added / np.where(added > 0, sizes[..., 0], sizes[..., 1])
        return np.hstack([start, scale_mean + scale_sd * of_scales])

    def _laws(self, draws: Draws) -> Tables:
        """By draw: the factors' mean, their covariance's root and sizes; the log scales' law.

        The first two are of what the factors add. A size multiplies a factor upward or downward.
        """
        states = np.array([x[0] for x, _ in self._filter.run(draws)])
        scales = self._filter.scales(draws)[:, :, -1]
        season = [factor.season[:, self._filter.month[-1], :2] for factor in draws.factors]
        # A Gaussian factor carries its scale in it, whereas a spike is multiplied as it is added.
        spiky = [[factor.spec.spiky] for factor in draws.factors]
        sizes = np.where(spiky, scales * np.stack(season, axis=1), 1)
        # Prices are observed without noise, so the covariance is singular: no Cholesky.
        values, vectors = np.linalg.eigh(states[:, :-1])
        root = vectors * np.sqrt(np.maximum(values, 0))[:, None] @ vectors.mT
        mean = states[:, -1] - scales[..., 0] * self._filter.bias
        return mean, root, sizes, *self._filter.next_scales(draws)


def surprises(draws: Draws, history: History, days: int) -> np.ndarray:
    """For the last so many days, the probability that each price would be lower than it was.

    The result is (commodity, day), NaN where there is no price. Each is given the days before, and
    power's is given that day's gas too, so all are independent and uniform if the model is right.
    """
    filter_ = FactorFilter(draws, history, MEMORY + days, spike_biases(draws, history))
    found = filter_.run(draws, ranked=min(days, len(history.dates)))
    return np.mean([ranks[..., 0] for _, ranks in found], axis=0)


def sample_factors(draws: Draws, history: History, rng: np.random.Generator) -> np.ndarray:
    """For each draw, a path of every factor given the whole history, as (draw, factor, day).

    A seasonal spike is given as what it adds to the price.
    """
    filter_ = FactorFilter(draws, history, len(history.dates), spike_biases(draws, history))
    normals = rng.standard_normal((len(draws), len(history.dates), len(draws.factors)))
    return filter_.smooth(draws, normals)


def sample_scales(draws: Draws, history: History, rng: np.random.Generator) -> np.ndarray:
    """For each draw, a path of the drifting scales given the history, as (draw, scale, day)."""
    activity = _activity(draws, history)
    normals = rng.standard_normal((len(draws), *activity.values.shape))
    logs, _ = activity.log_scales(*_scale_parameters(draws), normals)
    return np.exp(logs)[..., activity.month]


def spike_biases(draws: Draws, history: History) -> np.ndarray:
    """By factor, how far the filter's spikes stand above their mean, if the model `recentre`s.

    Real prices jump one way in more ways than the model knows, and the filter gives every such jump
    to the spike. The slow factors are left too low or too high, and so is every forecast. A bias is
    the spike's average excess over the history, in units of any drifting scale and shrunk by its
    noise. If the model is true, it is 0 but for that noise.
    """
    if not draws.spec.recentre:
        return np.zeros(len(draws.factors))
    point = draws.point()
    days = len(history.dates)
    count = len(draws.factors)
    filter_ = FactorFilter(point, history, days, np.zeros(count))
    excesses = filter_.smooth(point, np.zeros((1, days, count))) - point.stacked("mean")[..., None]
    weights = draws.price_map.day_weights(days)
    excess = np.average(excesses / filter_.scales(point)[..., 0], axis=2, weights=weights)[0]
    noise = 2 / (point.stacked("speed")[0] * draws.calendar.step * weights.sum())
    spiky = [factor.spec.spiky for factor in point.factors]
    return excess * spiky / (1 + noise / _BIAS_SD**2)


class FactorFilter:
    """The last days of a history, made ready for `filter_factors`."""

    def __init__(self, draws: Draws, history: History, days: int, bias: np.ndarray) -> None:
        dates = history.dates[-days:]
        self.bias = bias
        self.regressors = draws.price_map.regressors(dates)
        self.month = months(dates)
        self.observed = draws.price_map.observe(draws.price_map.net_of_carbon(history)[:, -days:])
        self.activity = _activity(draws, history) if draws.scales else None

    def scales(self, draws: Draws) -> np.ndarray:
        """What multiplies each factor, at its posterior median, as (draw, factor, day, way)."""
        if self.activity is None:
            return np.ones((len(draws), len(draws.factors), len(self.month), 2))
        logs, _ = self.activity.log_scales(*_scale_parameters(draws))
        rows = [(factor.scaled_by, factor.troughs_scaled_by) for factor in draws.factors]
        return np.exp(logs)[:, rows].mT[:, :, self.activity.month[-len(self.month) :]]

    def next_scales(self, draws: Draws) -> Tables:
        """The log scales' mean and sd today. The last month's belong to its middle, and move on."""
        if self.activity is None:
            return np.zeros((len(draws), 0)), np.zeros((len(draws), 0))
        mean, sd, speed = _scale_parameters(draws)
        logs, last_sd = self.activity.log_scales(mean, sd, speed)
        decay = np.exp(-speed / MONTHS / 2)
        variance = (decay * last_sd) ** 2 + (1 - decay**2) * sd**2
        return mean + decay * (logs[..., -1] - mean), np.sqrt(variance)

    def centres(self, draws: Draws, scales: np.ndarray) -> np.ndarray:
        """What the kernel measures each factor from, as (draw, factor, day)."""
        centres = np.stack([factor.season[:, self.month, 2] for factor in draws.factors], axis=1)
        mean = draws.stacked("mean")[..., None]
        up, down = np.moveaxis(scales, -1, 0)
        centres = mean + down * (centres - mean) - up * self.bias[:, None]
        for k, factor in enumerate(draws.factors):
            if factor.trough_scale:  # Each side has a mean of zero, whatever its scale.
                centres[:, k] -= (up[:, k] - down[:, k]) * factor.mean_rise[:, self.month]
        return centres

    def smooth(self, draws: Draws, normals: np.ndarray) -> np.ndarray:
        """Paths as (draw, factor, day), made in place of (draw, day, factor) normals."""
        for path, (states, _) in zip(normals, self.run(draws, smoothing=True), strict=True):
            sample_backwards(states, path)
        return normals.mT + self.centres(draws, self.scales(draws))

    def run(
        self, draws: Draws, *, ranked: int = 0, smoothing: bool = False
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Each draw's last state, or all for `smoothing`, and its ranks of the last prices."""
        count = len(draws.factors)
        step = draws.calendar.step
        loadings = draws.stacked("loadings")
        seasonal = draws.layout.coefficients(draws.values) @ self.regressors
        residuals = draws.price_map.residuals(self.observed, seasonal)
        scales = self.scales(draws)
        residuals = np.ascontiguousarray(residuals - loadings @ self.centres(draws, scales))
        decay = np.maximum(np.exp(-step * draws.stacked("speed")), 1e-3)
        variance = draws.stacked("sd") ** 2
        season = np.stack([factor.season[..., :2] for factor in draws.factors], axis=1)
        spikes = np.full((2, 2), -1)
        nodes = np.zeros((len(draws), count, _NODES))
        parts = np.zeros((len(draws), count, _NODES + 1, 2, PARTS))
        for k, factor in enumerate(draws.factors):
            if factor.spec.spiky:
                own = spikes[COMMODITIES.index(factor.target)]
                own[0 if own[0] < 0 else 1] = k
                values, weights = chain_nodes(factor, _NODES)
                nodes[:, k] = values - factor.pivot[:, None]
                moves = transitions(values, weights, step * factor.speed)
                rows = np.concatenate([moves, weights[:, None]], axis=1)
                parts[:, k] = mixture_parts(nodes[:, k].copy(), rows)
        kept, size = (len(self.month), 2 * count) if smoothing else (1, count)
        for d in range(len(draws)):
            found = np.empty((kept, size + 1, size)), np.empty((2, ranked, 2))
            sizes = season[d].take(self.month, axis=1) * scales[d]
            dynamics = decay[d], variance[d], loadings[d], spikes, nodes[d], parts[d]
            filter_factors(residuals[d], *dynamics, np.ascontiguousarray(sizes), *found)
            yield found


def _activity(draws: Draws, history: History) -> Activity:
    """The season hardly moves from day to day, so the point estimate's serves every draw."""
    price_map = draws.price_map
    point = draws.point()

    def measured(prices: History) -> Activity:
        seasonal = point.seasonal(prices.dates)[0]
        residuals = price_map.residuals(
            price_map.observe(price_map.net_of_carbon(prices)), seasonal
        )
        return Activity.of(residuals, prices.dates, price_map)

    activity = measured(history)
    fitted = price_map.fitted_history
    if fitted is None or history.dates[-1] >= fitted.dates[-1]:
        return activity
    # The factors' sds are those of all the fitted days, so the scale is measured against them all.
    whole = measured(fitted)
    _, own_days, same_days = np.intersect1d(history.dates, fitted.dates, return_indices=True)
    gaps = whole.values[:, whole.month[same_days]] - activity.values[:, activity.month[own_days]]
    level = np.nansum(gaps, axis=1) / np.maximum(np.isfinite(gaps).sum(axis=1), 1)
    return replace(activity, values=activity.values + level[:, None])


def _scale_parameters(draws: Draws) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The log scales' mean, sd and speed, each as (draw, scale)."""
    mean = np.column_stack([scale.mean for scale in draws.scales])
    sd = np.column_stack([scale.sd for scale in draws.scales])
    speed = np.column_stack([scale.speed for scale in draws.scales])
    return mean, sd, speed


def _choose(weights: np.ndarray, rows: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """A column from each of these rows of weights: the higher its normal number, the later."""
    cumulative = weights.cumsum(axis=1)
    return count_below(cumulative, rows, ndtr(normals) * cumulative[rows, -1])
