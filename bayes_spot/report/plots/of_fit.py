"""The paper's figures, with posterior bands: 50% dark and 90% light."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from bayes_spot.errors import InputError, reject_unknown
from bayes_spot.evaluation.checks.predictive import replicate_residuals
from bayes_spot.process.correlations import CURVES, empirical_correlations
from bayes_spot.process.diffusion import diffusion_squared
from bayes_spot.process.draws import Draws
from bayes_spot.report.plots.style import COLOURS, INK, axes, band, legend, side_of
from bayes_spot.results.fit import Fit


def seasonality(fit: Fit, commodity: str = "power", *, ax: Axes | None = None) -> Axes:
    """Prices, and the posterior of their seasonal level."""
    ax, side, prices = axes(ax), side_of(commodity), fit.prices
    levels = fit.price_map.prices(_thinned(fit).seasonal(prices.index), np.zeros(1))
    ax.plot(prices[commodity], color=INK, linewidth=0.4, label="price")
    band(ax, prices.index, levels[:, side], COLOURS[commodity], "seasonal level")
    ax.set(ylabel=f"{commodity} price", yscale="log" if prices[commodity].min() > 0 else "linear")
    return legend(ax)


def residuals(fit: Fit, commodity: str = "power", *, ax: Axes | None = None) -> Axes:
    """Deseasonalised prices. The band is the doubt about the seasonal level."""
    ax, side, prices = axes(ax), side_of(commodity), fit.prices
    observed = fit.price_map.observe(prices.to_numpy().T)
    values = fit.price_map.residuals(observed, _thinned(fit).seasonal(prices.index))
    band(ax, prices.index, values[:, side], COLOURS[commodity], commodity)
    ax.lines[-1].set_linewidth(0.6)
    ax.set(ylabel="deseasonalised price")
    return legend(ax)


def histogram(fit: Fit, commodity: str = "power", *, ax: Axes | None = None) -> Axes:
    """The residuals' histogram, those of simulated histories, and the normal density."""
    ax, side = axes(ax), side_of(commodity)
    observed, replicates = replicate_residuals(fit)
    values = observed[side][~np.isnan(observed[side])]
    heights, edges = np.histogram(values, 40, density=True)
    x, scale = (edges[1:] + edges[:-1]) / 2, len(values) * np.diff(edges)
    simulated = np.array([np.histogram(row[side], edges)[0] / scale for row in replicates])
    ax.stairs(heights, edges, color=INK, label="observed")
    band(ax, x, simulated, COLOURS[commodity], "model")
    normal = np.exp(-0.5 * (x - values.mean()) ** 2 / values.var()) / np.sqrt(
        2 * np.pi * values.var()
    )
    ax.plot(x, normal, ":", color=INK, label="normal")
    ax.set(xlabel=f"deseasonalised {commodity} price", ylabel="density")
    return legend(ax)


def correlations(fit: Fit, curve: str = "cross", *, ax: Axes | None = None) -> Axes:
    """The "gas" or "power" autocorrelation, or the "cross" one, beside simulated histories'.

    The band is of sample correlations, so it shares their downward bias after detrending.
    """
    reject_unknown([curve], CURVES, "curve")
    ax, index = axes(ax), CURVES.index(curve)
    observed, simulated = (
        empirical_correlations(x)[..., index, :] for x in replicate_residuals(fit)
    )
    band(ax, np.arange(len(observed)), simulated, COLOURS[curve], "model")
    ax.plot(observed, color=INK, label="observed")
    name = "cross-correlation" if curve == "cross" else f"{curve} autocorrelation"
    ax.set(xlabel="lag in trading days", ylabel=name)
    return legend(ax)


def diffusion(fit: Fit, commodity: str = "power", *, ax: Axes | None = None) -> Axes:
    """The squared diffusion coefficient σ²(x), per year, of a commodity's spikes."""
    side_of(commodity)
    spikes = [f for f in _thinned(fit).factors if f.target == commodity and f.spec.spiky]
    if not spikes:
        raise InputError(f"The model {fit.spec.name} has no {commodity} spike, so σ² is constant.")
    ax = axes(ax)
    for spike in spikes:
        x = np.median(spike.mean) + np.median(spike.sd) * np.linspace(-4, 4, 160)
        band(
            ax, x, diffusion_squared(spike, x), COLOURS[commodity], f"{commodity} {spike.spec.name}"
        )
    ax.set(xlabel="x", ylabel="σ²(x)")
    return legend(ax)


def simulated(fit: Fit, commodity: str = "power", *, seed: int = 0, ax: Axes | None = None) -> Axes:
    """One history simulated at the point estimate, over the real one."""
    ax, _ = axes(ax), side_of(commodity)
    if fit.history:
        ax.plot(fit.prices[commodity], color=INK, linewidth=0.4, label="observed")
    path = fit.simulate_history(seed=seed)[commodity]
    ax.plot(path, color=COLOURS[commodity], linewidth=0.6, label="simulated")
    ax.set(ylabel=f"{commodity} price")
    return legend(ax)


def _thinned(fit: Fit) -> Draws:
    return fit.draws.take(np.arange(0, len(fit.draws), max(len(fit.draws) // 300, 1)))
