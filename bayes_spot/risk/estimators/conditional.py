"""The posterior of value, VaR and ES given the parameters, with simulation noise taken out.

Each of some draws gets its own paths, and so a noisy figure. The scatter of these figures is the
posterior's plus the simulation's. Splitting each draw's paths in two measures the latter.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayes_spot.process.draws import Draws
from bayes_spot.risk.estimators.attribution import regress, standardised
from bayes_spot.risk.estimators.measures import figures
from bayes_spot.simulation.paths import PricePaths
from bayes_spot.simulation.simulator import Seed, Simulator

INTERVAL = (0.05, 0.5, 0.95)
_SPLITS = 4
_KNEE = 0.2  # Of the typical figure. Well above it the scale is logarithmic.
_SIGNIFICANT = 2.0  # Standard errors.


@dataclass(frozen=True, eq=False)
class Conditional:
    """Figures given the parameters, each as (draw, horizon). `draw` indexes the simulator's."""

    draw: np.ndarray
    value: np.ndarray
    var: np.ndarray
    es: np.ndarray

    def interval(self, figure: str = "var") -> np.ndarray:
        """The 5%, 50% and 95% points of "value", "var" or "es", as (point, horizon)."""
        return np.quantile(getattr(self, figure), INTERVAL, axis=0, method="hazen")


def conditional_risk(
    simulator: Simulator,
    present_values: Callable[[PricePaths], np.ndarray],
    *,
    level: float = 0.95,
    sign: int = 1,
    draws: int = 240,
    paths: int = 300,
    seed: Seed = None,
    threads: int | None = None,
) -> Conditional:
    """Simulate `paths` paths at each of `draws` draws, each loss centred on its own draw's value.

    `present_values` maps paths to an array of (path, horizon), or of (path,) for one horizon.
    Take enough paths for about 15 to fall beyond the VaR.
    """
    chosen = simulator.spread(min(draws, len(simulator.draws)))
    blocks = simulator.map(present_values, np.repeat(chosen, paths), seed, threads)
    sample = np.concatenate(list(blocks)).reshape(len(chosen), paths, -1).swapaxes(1, 2)
    return Conditional(chosen, *denoised_figures(sample, simulator.draws.take(chosen), level, sign))


def denoised_figures(sample: np.ndarray, draws: Draws, level: float, sign: int) -> np.ndarray:
    """Figures as (figure, draw, horizon), from present values as (draw, horizon, path)."""
    whole = figures(sample, level, sign, "hazen")
    paths = sample.shape[-1] // 2 * 2
    orders = np.random.default_rng(0).permuted(np.tile(np.arange(paths), (_SPLITS, 1)), axis=1)
    halves = np.stack(
        [figures(sample[..., order.reshape(2, -1)], level, sign, "hazen") for order in orders], -2
    )
    design, _ = standardised(draws)
    for figure, horizon in np.ndindex(whole.shape[0], whole.shape[2]):
        cell = np.s_[figure, :, horizon]
        whole[cell] = _denoise(whole[cell], halves[cell], design)
    return whole


def _denoise(whole: np.ndarray, halves: np.ndarray, design: np.ndarray) -> np.ndarray:
    """Shrink noisy figures until they scatter as the true ones do. `halves` is (draw, split, 2)."""
    knee = _KNEE * (np.median(np.abs(whole)) or np.abs(whole).mean())
    if knee == 0 or len(whole) < 3:
        return whole
    y, parts = np.arcsinh(whole / knee), np.arcsinh(halves / knee)
    noise = np.square(parts[..., 0] - parts[..., 1]).mean(axis=1) / 4
    # The bias of a small sample's figure halves as the sample doubles: the jackknife.
    centre = 2 * y.mean() - parts.mean()

    # Scatter that follows the parameters is real, and can be told from noise much more finely
    # than the rest, which counts only where it clearly exceeds the noise.
    fitted, explained, freedom = regress(y, design)
    residual = y - y.mean() - fitted
    excess = np.square(residual) * len(y) / freedom - noise
    unexplained = excess.mean() * (excess.mean() > _SIGNIFICANT * excess.std() / np.sqrt(freedom))
    return knee * np.sinh(centre + _scaled(fitted, explained) + _scaled(residual, unexplained))


def _scaled(x: np.ndarray, variance: float) -> np.ndarray:
    return x * np.sqrt(variance / x.var()) if variance > 0 and x.var() > 0 else np.zeros_like(x)
