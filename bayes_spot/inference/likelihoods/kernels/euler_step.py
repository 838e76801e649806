"""One Euler step of a quasi-saddlepoint NIG spike, as the order-1 and filter kernels need it.

A spike is five numbers: its daily decay, then `size`, delta, loc and skew, with loc measured from
its mean.
"""

from __future__ import annotations

from types import ModuleType

import numpy as np

from bayes_spot.compiler.kernel import kernel
from bayes_spot.process.factors import Factor
from bayes_spot.process.laws import Array

type Step = tuple[float, float, float, float, float]


def spike_numbers(spikes: list[Factor], step: float, xp: ModuleType = np) -> Array:
    """The five numbers of each spike, as (..., spike, number)."""
    rows = [(spike.speed, spike.sd, *spike.shape) for spike in spikes]
    speed, sd, zeta, skew = (xp.stack(column, axis=-1) for column in zip(*rows, strict=True))
    delta, loc = spikes[0].law.scale_and_location(sd, 0.0, (zeta, skew), xp)
    decay = xp.exp(-step * speed)
    return xp.stack([decay, (1 - decay**2) * delta / zeta, delta, loc, skew], axis=-1)


@kernel
def unpack(spike: np.ndarray) -> Step:
    """The numbers in the form that `step_variance` takes."""
    return spike[1], spike[2], spike[3], np.cosh(spike[4]), np.sinh(spike[4])


@kernel
def step_variance(x: float, blur: float, step: Step) -> float:
    """σ²(x) (1 − decay²) / (2 speed). `blur` adds to (x − loc)² where x is not known exactly."""
    size, delta, loc, cosh, sinh = step
    root = np.sqrt(delta * delta + (x - loc) * (x - loc) + blur)
    return size * root * (root + delta * cosh) / (delta + root * cosh - (x - loc) * sinh)


@kernel
def step_partials(x: float, blur: float, step: Step) -> Step:
    """`step_variance`, then its logarithm's derivatives in x, blur, delta and skew."""
    size, delta, loc, cosh, sinh = step
    root = np.sqrt(delta * delta + (x - loc) * (x - loc) + blur)
    upper = root + delta * cosh
    lower = delta + root * cosh - (x - loc) * sinh
    inverse = 1 / (root * upper * lower)
    per_root = upper * lower * inverse
    per_upper = root * lower * inverse
    per_lower = root * upper * inverse
    by_root = (per_root + per_upper - cosh * per_lower) * per_root
    return (
        size * root * upper * per_lower,
        (x - loc) * by_root + sinh * per_lower,
        by_root / 2,
        delta * by_root + cosh * per_upper - per_lower,
        delta * sinh * per_upper - (root * sinh - (x - loc) * cosh) * per_lower,
    )
