"""Value, VaR and ES of a sample of present values, with their Monte Carlo errors."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from bayes_spot.risk.estimators.grid import FitError, Grid

FIGURES = ("value", "var", "es")
_BAND = 0.3  # Of the tail.


@dataclass(frozen=True)
class Estimate:
    """A simulated figure, with its standard errors.

    `mcse` is the simulation's, and `sampler_mcse` comes from the fit's having only so many draws.
    `error` covers both, and the chance in the fit's adjustment.
    """

    mean: float
    mcse: float
    error: float
    sampler_mcse: float

    @classmethod
    def of(cls, mean: float, mcse: float, of_fit: FitError = FitError()) -> Estimate:  # noqa: B008
        """From the independent parts of its error."""
        return cls(float(mean), float(mcse), math.hypot(mcse, *of_fit), float(of_fit.sampler))

    @property
    def fit_error(self) -> FitError:
        """The parts of the error that no paths reduce."""
        rest = self.error**2 - self.mcse**2 - self.sampler_mcse**2
        return FitError(self.sampler_mcse, math.sqrt(max(rest, 0)))

    @property
    def relative_error(self) -> float:
        """The simulation's error as a share of the figure."""
        if self.mean == 0:
            return np.inf if self.mcse else 0.0
        return self.mcse / abs(self.mean)


@dataclass(frozen=True)
class Measures:
    """A position's value, VaR and ES."""

    value: Estimate
    var: Estimate
    es: Estimate

    @property
    def relative_error(self) -> float:
        """The larger relative error of the VaR and the ES."""
        return max(self.var.relative_error, self.es.relative_error)


def figures(
    present_values: np.ndarray,
    level: float,
    sign: int = 1,
    method: Literal["inverted_cdf", "hazen"] = "inverted_cdf",
) -> np.ndarray:
    """Value, VaR and ES along the last axis, stacked on a new first one.

    The loss is `sign` times the present value less its mean. ES takes the form of Rockafellar and
    Uryasev, which stays right when many paths share one loss, as those of an idle plant do.
    """
    value = present_values.mean(axis=-1)
    losses = sign * (present_values - value[..., None])
    var = np.quantile(losses, level, axis=-1, method=method)
    excess = np.maximum(losses - var[..., None], 0).mean(axis=-1)
    return np.stack([value, var, var + excess / (1 - level)])


def smooth_figures(present_values: np.ndarray, level: float, sign: int = 1) -> np.ndarray:
    """As `figures`, but the VaR is the mean loss near it, which a small change moves evenly."""
    value = present_values.mean(axis=-1)
    losses = np.sort(sign * (present_values - value[..., None]))
    first, tail, last = (
        int(losses.shape[-1] * (level + x * (1 - level))) for x in (-_BAND, 0, _BAND)
    )
    return np.stack([value, losses[..., first : last + 1].mean(-1), losses[..., tail:].mean(-1)])


def measure(
    present_values: np.ndarray,
    level: float,
    sign: int = 1,
    grid: Grid | None = None,
    taken_back: np.ndarray | float = 0.0,
) -> Measures:
    """The figures of one sample. With no `grid`, its paths are independent.

    Each error comes from the figure's influence function, so those of VaR and ES include the
    error of the value that is subtracted, and its correlation with the tail. `taken_back`, as
    (figure, path), is the part of each influence that something else undoes.
    """
    grid = Grid.independent(len(present_values)) if grid is None else grid
    found, influences = with_influences(present_values, level, sign)
    pairs = zip(found, influences - taken_back, strict=True)
    return Measures(*(Estimate.of(mean, *grid.errors(influence)) for mean, influence in pairs))


def with_influences(
    present_values: np.ndarray, level: float, sign: int
) -> tuple[np.ndarray, np.ndarray]:
    """Value, VaR and ES of a sample, and each path's part in their errors."""
    value = present_values.mean()
    losses = sign * (present_values - value)
    # The quantile's slope, over about two standard errors of its rank on each side.
    reach = min(2 * np.sqrt(level * (1 - level) / len(losses)), 1 - level, level)
    low, var, high = np.quantile(losses, level + reach * np.arange(-1, 2), method="inverted_cdf")
    beyond = (high - low) / (2 * reach) * (losses > var)
    excess = np.maximum(losses - var, 0) / (1 - level)
    found = np.array([value, var, var + excess.mean()])
    return found, np.array([sign * losses, beyond - losses, excess - losses])


def variance_within(x: np.ndarray, draw: np.ndarray) -> float:
    """The variance among paths of the same draw, or the whole variance if draws have few paths."""
    counts = np.bincount(draw)
    freedom = len(x) - np.count_nonzero(counts)
    if freedom < len(x) / 2:
        return float(x.var(ddof=1))
    means = np.bincount(draw, x) / np.maximum(counts, 1)
    return float(np.square(x - means[draw]).sum() / freedom)
