"""Value, VaR and ES of a sample of present values, with their Monte Carlo errors."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

FIGURES = ("value", "var", "es")
_BATCHES = 100


@dataclass(frozen=True)
class Estimate:
    """A simulated figure and its Monte Carlo standard error."""

    mean: float
    mcse: float

    @property
    def relative_error(self) -> float:
        """The error as a share of the figure."""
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


def measure(
    present_values: np.ndarray, level: float, sign: int = 1, draw: np.ndarray | None = None
) -> Measures:
    """The figures of one sample. `draw` labels paths that were shared out evenly among draws.

    Each error comes from the figure's influence function, so those of VaR and ES include the
    error of the value that is subtracted, and its correlation with the tail.
    """
    found, influences = _with_influences(present_values, level, sign)
    errors = [math.sqrt(variance_within(x, draw) / len(x)) for x in influences]
    return Measures(*map(Estimate, found, errors))


def sampler_errors(
    present_values: np.ndarray, level: float, sign: int, draw: np.ndarray
) -> dict[str, float]:
    """Each figure's error from having only so many posterior draws, which no paths reduce.

    Batches of consecutive draws allow for the sampler's autocorrelation.
    """
    batch = np.unique(draw * _BATCHES // (draw.max() + 1), return_inverse=True)[1]
    errors = dict.fromkeys(FIGURES, 0.0)
    if batch.any():
        for name, x in zip(FIGURES, _with_influences(present_values, level, sign)[1], strict=True):
            means = np.bincount(batch, x) / np.bincount(batch)
            excess = means.var(ddof=1) / len(means) - variance_within(x, draw) / len(x)
            errors[name] = math.sqrt(max(excess, 0))
    return errors


def _with_influences(
    present_values: np.ndarray, level: float, sign: int
) -> tuple[list[float], list[np.ndarray]]:
    value, var, es = figures(present_values, level, sign).tolist()
    losses = sign * (present_values - value)
    # The quantile's slope, over about two standard errors of its rank on each side.
    reach = min(2 * np.sqrt(level * (1 - level) / len(losses)), 1 - level, level)
    slope = np.diff(np.quantile(losses, [level - reach, level + reach]))[0] / (2 * reach)
    beyond, excess = slope * (losses > var), np.maximum(losses - var, 0) / (1 - level)
    return [value, var, es], [losses, beyond - losses, excess - losses]


def variance_within(x: np.ndarray, draw: np.ndarray | None) -> float:
    """The variance among paths of the same draw, or the whole variance if draws have few paths."""
    if draw is not None:
        counts = np.bincount(draw)
        freedom = len(x) - np.count_nonzero(counts)
        if freedom >= len(x) / 2:
            means = np.bincount(draw, x) / np.maximum(counts, 1)
            return float(np.square(x - means[draw]).sum() / freedom)
    return float(x.var(ddof=1))
