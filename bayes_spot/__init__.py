"""Bayesian gas and power spot prices, and risk with parameter uncertainty.

The names in `__all__` are the public interface. Each is imported on first use, so that reading a
saved fit does not pay for importing PyMC.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

_HOMES = {
    "InputError": "errors",
    "BayesSpotWarning": "errors",
    "ConvergenceWarning": "errors",
    "DataWarning": "errors",
    "RiskWarning": "errors",
    "read_prices": "prices.reader",
    "load_model": "process.catalog",
    "PricePaths": "process.paths",
    "Plant": "risk.plant",
    "Hedge": "risk.plant",
    "convolution_logpdf": "inference.convolution",
    "Risk": "risk.result",
    "measure_risk": "risk.supplied",
    "Fit": "results.fit",
    "fixed_fit": "results.fixed",
    "load": "results.storage",
    "build_model": "fitting",
    "fit": "fitting",
    "write_report": "report.page",
    "backtest": "evaluation.backtest",
    "compare": "evaluation.compare",
    "coverage": "evaluation.coverage",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(_HOMES)
