"""The paper's figures, with posterior bands: 50% dark and 90% light."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from bayes_spot.errors import InputError, reject_unknown
from bayes_spot.evaluation.checks.predictive import replicate_residuals
from bayes_spot.prices.history import COMMODITIES
from bayes_spot.process.correlations import CURVES, empirical_correlations
from bayes_spot.process.diffusion import diffusion_squared
from bayes_spot.process.draws import Draws
from bayes_spot.report.plots.style import COLOURS, GREY, INK, axes, band, legend, side_of
from bayes_spot.results.fit import Fit
from bayes_spot.results.posterior.factors import SEASON
from bayes_spot.settings import SeedLike
from bayes_spot.simulation.state import sample_scales

_FACTOR_PATHS = 40
_SCALE_PATHS = 200
_SCALE_STEP = 21  # Days. It is known only month by month.
_SCALES = (*COMMODITIES, "power's troughs")  # Only some models have the last.
_LANE = 0.3  # The least room on either side of a factor's zero, so that its name fits.


def seasonality(fit: Fit, commodity: str = "power", *, ax: Axes | None = None) -> Axes:
    """Prices, and the posterior of their seasonal level.

    Parameters
    ----------
    fit
        A fit with prices.
    commodity
        "gas" or "power".
    ax
        The axes to draw on; by default, new ones.

    Returns
    -------
    Axes

    Examples
    --------
    >>> ax = bs.plots.seasonality(bs.load("fit.nc"), "gas")
    """
    ax = axes(ax)
    side = side_of(commodity)
    prices = fit.prices
    levels = fit.price_map.prices(_thinned(fit).seasonal(prices.index), np.zeros(1))
    if fit.spec.emission_factor:
        uplift = fit.price_map.history_uplift(fit._require_history())
        levels[:, 1] = fit.price_map.lifted(levels[:, 1], uplift)
    ax.plot(prices[commodity], color=INK, linewidth=0.4, label="price")
    band(ax, prices.index, levels[:, side], COLOURS[commodity], "seasonal level")
    ax.set(ylabel=f"{commodity} price", yscale="log" if prices[commodity].min() > 0 else "linear")
    return legend(ax)


def residuals(fit: Fit, commodity: str = "power", *, ax: Axes | None = None) -> Axes:
    """Deseasonalised prices. The band is the doubt about the seasonal level.

    Parameters
    ----------
    fit
        A fit with prices.
    commodity
        "gas" or "power".
    ax
        The axes to draw on; by default, new ones.

    Returns
    -------
    Axes

    Examples
    --------
    >>> ax = bs.plots.residuals(bs.load("fit.nc"), "gas")
    """
    ax = axes(ax)
    side = side_of(commodity)
    prices = fit.prices
    observed = fit.price_map.observe(fit.price_map.net_of_carbon(fit._require_history()))
    values = fit.price_map.residuals(observed, _thinned(fit).seasonal(prices.index))
    band(ax, prices.index, values[:, side], COLOURS[commodity], commodity)
    ax.lines[-1].set_linewidth(0.6)
    ax.set(ylabel="deseasonalised price")
    return legend(ax)


def factors(fit: Fit, commodity: str = "power", *, ax: Axes | None = None) -> Axes:
    """What the season and each hidden factor added to each day's log price.

    Each has a lane, and all have one scale. The season, with its trend, is about its own mean.

    Parameters
    ----------
    fit
        A fit with prices.
    commodity
        "gas" or "power".
    ax
        The axes to draw on; by default, new ones.

    Returns
    -------
    Axes

    Examples
    --------
    >>> ax = bs.plots.factors(bs.load("fit.nc"), "gas")
    """
    side_of(commodity)
    parts = fit.factors(_FACTOR_PATHS).sel(commodity=commodity)
    parts[SEASON] = parts[SEASON] - parts[SEASON].mean()
    ax = axes(ax, (7, 4.5))
    dates = parts["date"].to_numpy()
    bottom = 0.0
    zeros = {}
    for name, part in parts.items():
        if part.any():  # Or else it moves only the other commodity.
            paths = part.to_numpy().reshape(-1, len(dates))
            low, high = np.quantile(paths, [0.05, 0.95], axis=0)
            zeros[name] = zero = bottom - max(high.max(), _LANE)
            bottom = zero + min(low.min(), -_LANE)
            ax.axhline(zero, color=GREY, linewidth=0.5)
            band(ax, dates, zero + paths, COLOURS[commodity], str(name))
            ax.lines[-1].set_linewidth(0.7)
    ax.set_yticks(list(zeros.values()), list(map(str, zeros)), parse_math=False)
    ax.set(ylabel=f"parts of the {commodity} price", ylim=(bottom, 0))
    length, meaning = (np.log(2), "× 2") if fit.price_map.geometric else (1.0, "+ 100%")
    edge = ax.get_yaxis_transform()
    ax.plot([0.99, 0.99], [bottom, bottom + length], color=INK, transform=edge)
    ax.text(0.98, bottom + length / 2, meaning, transform=edge, ha="right", va="center")
    return ax


def scale(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """Each commodity's drifting scale over the history, with its 50% and 90% bands.

    Parameters
    ----------
    fit
        A fit with prices, of a model with `drifting_scale`.
    ax
        The axes to draw on; by default, new ones.

    Returns
    -------
    Axes

    Examples
    --------
    >>> spec = bs.load_model("paper", drifting_scale=True)
    >>> ax = bs.plots.scale(bs.fit("prices.csv", spec))
    """
    if not fit.spec.drifting_scale:
        raise InputError(f"The model {fit.spec.name} has no `drifting_scale`. Fit one that has.")
    history = fit._require_history()
    paths = scale_paths(fit)
    ax = axes(ax, (7, 2.5))
    ax.axhline(1, color=GREY, linewidth=0.5)
    monthly = slice(None, None, -_SCALE_STEP)
    for row, name in enumerate(_SCALES[: paths.shape[1]]):
        band(ax, history.dates[monthly], paths[:, row, monthly], COLOURS[name], name)
    ax.set(ylabel="scale", ylim=(0, None))
    return legend(ax)


def scale_paths(fit: Fit) -> np.ndarray:
    """The paths behind `scale` and the page's sentence on it, as (path, scale, day)."""
    draws = fit.draws.spaced(_SCALE_PATHS)
    return sample_scales(draws, fit._require_history(), np.random.default_rng(0))


def histogram(fit: Fit, commodity: str = "power", *, ax: Axes | None = None) -> Axes:
    """The residuals' histogram, those of simulated histories, and the normal density.

    Parameters
    ----------
    fit
        A fit with prices.
    commodity
        "gas" or "power".
    ax
        The axes to draw on; by default, new ones.

    Returns
    -------
    Axes

    Examples
    --------
    >>> ax = bs.plots.histogram(bs.load("fit.nc"), "gas")
    """
    ax = axes(ax)
    side = side_of(commodity)
    observed, replicates = replicate_residuals(fit)
    values = observed[side][~np.isnan(observed[side])]
    heights, edges = np.histogram(values, 40, density=True)
    x = (edges[1:] + edges[:-1]) / 2
    scale = len(values) * np.diff(edges)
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

    Parameters
    ----------
    fit
        A fit with prices.
    curve
        "gas", "power" or "cross".
    ax
        The axes to draw on; by default, new ones.

    Returns
    -------
    Axes

    Examples
    --------
    >>> ax = bs.plots.correlations(bs.load("fit.nc"), "cross")
    """
    reject_unknown([curve], CURVES, "curve")
    ax = axes(ax)
    index = CURVES.index(curve)
    observed, simulated = (
        empirical_correlations(x)[..., index, :] for x in replicate_residuals(fit)
    )
    band(ax, np.arange(len(observed)), simulated, COLOURS[curve], "model")
    ax.plot(observed, color=INK, label="observed")
    name = "cross-correlation" if curve == "cross" else f"{curve} autocorrelation"
    ax.set(xlabel="lag in trading days", ylabel=name)
    return legend(ax)


def diffusion(fit: Fit, commodity: str = "power", *, ax: Axes | None = None) -> Axes:
    """The squared diffusion coefficient σ²(x), per year, of a commodity's spikes.

    Parameters
    ----------
    fit
        Any fit.
    commodity
        "gas" or "power".
    ax
        The axes to draw on; by default, new ones.

    Returns
    -------
    Axes

    Examples
    --------
    >>> ax = bs.plots.diffusion(bs.load("fit.nc"), "gas")
    """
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


def simulated(
    fit: Fit, commodity: str = "power", *, seed: SeedLike = 0, ax: Axes | None = None
) -> Axes:
    """One history simulated at the point estimate, over the real one.

    Parameters
    ----------
    fit
        Any fit.
    commodity
        "gas" or "power".
    seed
        A whole number or a NumPy Generator.
    ax
        The axes to draw on; by default, new ones.

    Returns
    -------
    Axes

    Examples
    --------
    >>> ax = bs.plots.simulated(bs.load("fit.nc"), "gas")
    """
    ax = axes(ax)
    _ = side_of(commodity)
    if fit.history:
        ax.plot(fit.prices[commodity], color=INK, linewidth=0.4, label="observed")
    path = fit.simulate_history(seed=seed)[commodity]
    ax.plot(path, color=COLOURS[commodity], linewidth=0.6, label="simulated")
    ax.set(ylabel=f"{commodity} price")
    return legend(ax)


def _thinned(fit: Fit) -> Draws:
    return fit.draws.take(np.arange(0, len(fit.draws), max(len(fit.draws) // 300, 1)))
