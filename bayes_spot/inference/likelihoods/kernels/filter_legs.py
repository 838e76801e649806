"""How a price follows the last one seen, given the Gaussian factor z on the last day with a price.

From one day to the next this is the Euler step itself. Across a gap it is one normal step with the
right mean, whose variance passes from that of the spike's last value to the stationary one. If the
other price was seen meanwhile, z has moved on, and its value before the gap is inferred from it.

A name that starts with `d_` is the derivative of the log likelihood in the quantity named.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bayes_spot.compiler.kernel import kernel

_NEVER = -(10**9)  # So long ago that every factor starts afresh.


class Model(NamedTuple):
    """The filter's inputs, or the derivatives in them."""

    y: np.ndarray  # Residuals as (commodity, day), NaN if missing.
    gaussian: np.ndarray  # That factor's daily decay, and its variance.
    spikes: np.ndarray  # The five numbers of each.
    variances: np.ndarray  # The spikes' stationary ones.


class Leg(NamedTuple):
    """The spike stood at x = anchor − carry × z.

    It moves to decay × x, with the variance gain × `step_variance`(x) + extra.
    """

    seen: float
    price: float
    anchor: float
    carry: float
    decay: float
    gain: float
    extra: float


@kernel
def last_seen(y: np.ndarray) -> np.ndarray:
    """By commodity, the last day with a price before each day, and before the end."""
    last = np.full((2, y.shape[1] + 1), _NEVER)
    for j in range(2):
        for t in range(y.shape[1]):
            last[j, t + 1] = last[j, t] if np.isnan(y[j, t]) else t
    return last


@kernel
def gaussian_step(model: Model, last: np.ndarray, t: int) -> tuple[float, float]:
    """The decay and the variance of z's step to day t."""
    memory = _power(model.gaussian[0], t - max(last[0, t], last[1, t]))
    return memory, model.gaussian[1] * (1 - memory**2)


@kernel
def through_gaussian_step(
    model: Model, last: np.ndarray, t: int, d_memory: float, d_renewal: float, d_model: Model
) -> None:
    """Add to `d_model` what follows from the derivatives in the results of `gaussian_step`."""
    days = t - max(last[0, t], last[1, t])
    memory = _power(model.gaussian[0], days)
    d_memory -= 2 * memory * model.gaussian[1] * d_renewal
    d_model.gaussian[0] += d_memory * days * memory / model.gaussian[0]
    d_model.gaussian[1] += d_renewal * (1 - memory**2)


@kernel
def make_leg(model: Model, last: np.ndarray, j: int, t: int) -> Leg:
    """That of commodity j on day t."""
    price = model.y[j, t]
    anchor = model.y[j, max(last[j, t], 0)]
    daily = model.spikes[j, 0]
    carry = _power(model.gaussian[0], max(last[0, t], last[1, t]) - last[j, t])
    decay = _power(daily, t - last[j, t])
    gain = decay * (1 - decay) / (daily * (1 - daily))
    extra = model.variances[j] * (1 - decay**2 - gain * (1 - daily**2))
    extra += model.gaussian[1] * decay**2 * (1 - carry**2)
    if np.isnan(price):
        return Leg(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0)
    return Leg(1.0, price, anchor if decay else 0.0, carry, decay, gain, extra)


@kernel
def through_leg(
    model: Model, last: np.ndarray, j: int, t: int, leg: Leg, d_leg: Leg, d_model: Model
) -> None:
    """Add to `d_model` what follows from the derivatives in the result of `make_leg`."""
    daily = model.spikes[j, 0]
    lost = 1 - leg.carry**2
    d_model.y[j, t] += d_leg.price
    d_model.y[j, max(last[j, t], 0)] += d_leg.anchor
    d_model.variances[j] += d_leg.extra * (1 - leg.decay**2 - leg.gain * (1 - daily**2))
    d_model.gaussian[1] += d_leg.extra * leg.decay**2 * lost

    d_carry = d_leg.carry - 2 * d_leg.extra * model.gaussian[1] * leg.decay**2 * leg.carry
    behind = max(last[0, t], last[1, t]) - last[j, t]
    d_model.gaussian[0] += d_carry * behind * leg.carry / model.gaussian[0]

    d_gain = d_leg.gain - d_leg.extra * model.variances[j] * (1 - daily**2)
    d_decay = d_leg.decay + d_gain * (1 - 2 * leg.decay) / (daily * (1 - daily))
    d_decay += 2 * d_leg.extra * leg.decay * (model.gaussian[1] * lost - model.variances[j])
    d_daily = d_decay * (t - last[j, t]) * leg.decay / daily
    d_daily += d_gain * leg.gain * (1 / (1 - daily) - 1 / daily)
    d_model.spikes[j, 0] += d_daily + 2 * d_leg.extra * model.variances[j] * leg.gain * daily


@kernel
def _power(decay: float, days: int) -> float:
    """Quick for the usual no day or one. An integer power could raise, which slows its callers."""
    if days > 1:
        return decay ** float(days)
    return decay if days else 1.0
