"""Plots, as `bayes_spot.plots`. Each draws on `ax`, or on new axes, and returns them."""

from bayes_spot.report.plots.of_checks import checks, priors
from bayes_spot.report.plots.of_fit import (
    correlations,
    diffusion,
    factors,
    histogram,
    residuals,
    seasonality,
    simulated,
)
from bayes_spot.report.plots.of_risk import fan, losses, monthly, sources, var_posterior
from bayes_spot.report.plots.of_studies import backtest, comparison, coverage, pit, ranks

__all__ = [
    "backtest",
    "checks",
    "comparison",
    "correlations",
    "coverage",
    "diffusion",
    "factors",
    "fan",
    "histogram",
    "losses",
    "monthly",
    "pit",
    "priors",
    "ranks",
    "residuals",
    "seasonality",
    "simulated",
    "sources",
    "var_posterior",
]
