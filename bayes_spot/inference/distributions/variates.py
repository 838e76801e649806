"""Random draws of the spike law, alone or plus a Gaussian, as PyTensor Ops."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from numba.extending import register_jitable
from pytensor.tensor.random.op import RandomVariable

_DEPTH = 40.0  # Beyond the proposal's range, the log density has fallen by this much.


@register_jitable
def draw_spike(
    rng: np.random.Generator, alpha: float, beta: float, delta: float, loc: float
) -> float:
    """One spike, by rejection.

    With x = loc + delta sinh(skew + t), the density of t is proportional to
    cosh(t/2) / cosh(t/2 + skew) × exp(−zeta (cosh t − 1)). The proposal is uniform.
    """
    if not (abs(beta) < alpha < np.inf and 0 < delta < np.inf):
        raise ValueError("A draw needs finite parameters with alpha > |beta|, delta > 0.")
    skew = np.arctanh(beta / alpha)
    zeta = delta * alpha / np.cosh(skew)
    reach = 2 * np.arcsinh(np.sqrt(_DEPTH / 2 / zeta))
    if not 0 < reach < 700:
        raise ValueError("delta √(alpha² − beta²) is too near 0 or infinity for a draw.")
    # The ratio is monotonic in t, so it is largest at one end.
    bound = np.cosh(reach / 2) / np.cosh(reach / 2 - abs(skew))
    while True:
        half = reach * (rng.random() - 0.5)
        height = np.cosh(half) / np.cosh(half + skew) * np.exp(-2 * zeta * np.sinh(half) ** 2)
        if bound * rng.random() < height:
            return loc + delta * np.sinh(skew + 2 * half)


def draw_sum(
    rng: np.random.Generator, alpha: float, beta: float, delta: float, loc: float, sd: float
) -> float:
    """One spike plus N(0, sd²)."""
    if not sd > 0:
        raise ValueError("A draw needs sd > 0.")
    return draw_spike(rng, alpha, beta, delta, loc) + sd * rng.standard_normal()


class ScalarRV(RandomVariable):
    """An Op whose Python and Numba paths both call `draw` for each element."""

    dtype = "floatX"
    draw: Callable[..., float]

    def rng_fn(self, rng: np.random.Generator, *arguments: np.ndarray) -> np.ndarray:
        """The draws without Numba. The last argument is their shape, or None."""
        *parameters, size = arguments
        if size is not None:
            parameters = [np.broadcast_to(value, size) for value in parameters]
        return np.vectorize(self.draw, otypes=[float])(rng, *parameters)


with suppress(Exception):  # Without it, the draws need a back end other than Numba's.
    from bayes_spot.compiler.graphs import dispatch_draws

    dispatch_draws(ScalarRV)


class SpikeRV(ScalarRV):
    """Draws given alpha, beta, delta and loc."""

    name = "quasi_saddlepoint_nig"
    signature = "(),(),(),()->()"
    draw = staticmethod(draw_spike)
    _print_name = ("QuasiSaddlepointNIG", r"\operatorname{QuasiSaddlepointNIG}")


class SpikePlusGaussianRV(ScalarRV):
    """Draws given those and sd."""

    name = "spike_plus_gaussian"
    signature = "(),(),(),(),()->()"
    draw = staticmethod(draw_sum)
    _print_name = ("SpikePlusGaussian", r"\operatorname{SpikePlusGaussian}")
