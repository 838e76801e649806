"""The order-0 density: a spike law convolved with a Gaussian."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor.blockwise import Blockwise

from bayes_spot.inference.likelihoods.convolution_op import GaussHermiteConvolution
from bayes_spot.inference.likelihoods.kernels.convolution import hermite_rule
from bayes_spot.inference.likelihoods.ops import Tensor
from bayes_spot.process.factors import Factor
from bayes_spot.process.laws import Law, SaddlepointLaw, Shape
from bayes_spot.settings import Rule

_STRETCHED_NODES = 200
_SECOND_SPIKE_NODES = 32


def any_spikes_logpdf(
    spikes: list[Factor], sizes: Tensor, y: Tensor, widths: Tensor, rule: Rule
) -> Tensor:
    """One or two spikes of any law, less their means, plus a Gaussian, at (season, point)."""
    if y.type.shape[0] > 1:
        return _seasonal_logpdf(spikes[0], sizes, y, widths[:, None, None])
    return _marginal_logpdf(spikes, y[0], widths[0], rule)


def _seasonal_logpdf(spike: Factor, sizes: Tensor, y: Tensor, width: Tensor) -> Tensor:
    def stretched(x: Tensor) -> Tensor:
        return x * pt.where(x > 0, sizes[0][:, None, None], sizes[1][:, None, None])

    u, weights = spike.law.nodes(spike.shape, 128, xp=pt)
    mean, square = ((weights * stretched(u) ** k).sum(axis=-1) for k in (1, 2))
    delta = spike.sd / pt.sqrt((square - mean**2).mean())
    return stretched_trapezoid(spike.law, y + delta * mean, delta, spike.shape, width, stretched)


def _marginal_logpdf(spikes: list[Factor], y: Tensor, width: Tensor, rule: Rule) -> Tensor:
    first, *others = spikes
    delta, loc = first.scale_and_location(pt)
    y = y + first.mean - loc
    if not others:
        return log_convolved(first.law, y, delta, first.shape, width, rule)
    (second,) = others
    u, weights = second.law.nodes(second.shape, _SECOND_SPIKE_NODES, depth=16.0, xp=pt)
    x = second.scale_and_location(pt)[0] * (u - (weights * u).sum())
    logp = log_convolved(first.law, y[:, None] - x, delta, first.shape, width, rule)
    return pt.logsumexp(logp + pt.log(weights), axis=1)


def log_convolved(
    law: Law,
    y: Tensor,
    delta: Tensor,
    shape: Shape,
    sd: Tensor,
    rule: Rule = "split",
    nodes: int = 64,
) -> Tensor:
    """Log density of delta × u + N(0, sd²) at `y`, where u follows any law."""
    if rule == "plain":
        return _plain_rule(law, y, delta, shape, sd, nodes)
    if type(law) is not SaddlepointLaw:
        return stretched_trapezoid(law, y, delta, shape, sd)
    op = GaussHermiteConvolution(nodes)
    parameters = (delta, *shape, sd)
    if any(value.ndim for value in parameters):
        return Blockwise(op)(y[..., None], *parameters)[0][..., 0]
    return op(y, *parameters)[0] if y.ndim == 1 else op(y.ravel(), *parameters)[0].reshape(y.shape)


def _plain_rule(law: Law, y: Tensor, delta: Tensor, shape: Shape, sd: Tensor, count: int) -> Tensor:
    nodes, weights = hermite_rule(count)
    u = (y[..., None] - sd[..., None] * nodes) / delta[..., None]
    log_kernel = law.log_kernel(u, [value[..., None] for value in shape], pt)
    log_total = pt.logsumexp(np.log(weights) + log_kernel, axis=-1)
    return log_total - pt.log(delta * law.constant(shape, pt))


def stretched_trapezoid(
    law: Law,
    y: Tensor,
    delta: Tensor,
    shape: Shape,
    sd: Tensor,
    added: Callable[[Tensor], Tensor] = pt.as_tensor,
) -> Tensor:
    """For laws with no kernel of their own: nodes crowd at the peak and are even in the tails.

    `added` maps the spike to what it adds to `y`. Where `sd` varies, the nodes suit the smallest.
    """
    linear_range = 3 * (sd.min() if sd.ndim else sd)
    ratio = delta / linear_range
    reach = pt.minimum(abs(y).max() / linear_range + 3, 100)
    low, high = (
        pt.arcsinh(pt.sinh(pt.clip(ratio * pt.sinh(edge), -reach, reach)) / ratio)
        for edge in law.span(200.0, shape, pt)
    )
    t = low + (high - low) * np.linspace(0, 1, _STRETCHED_NODES)
    x = linear_range * pt.arcsinh(ratio * pt.sinh(t))
    spacing = (high - low) / (_STRETCHED_NODES - 1) * pt.cosh(t) / pt.cosh(x / linear_range)
    log_mass = law.log_kernel(x / delta, shape, pt) + pt.log(spacing / law.constant(shape, pt))
    log_total = pt.logsumexp(log_mass - 0.5 * ((y[..., None] - added(x)) / sd) ** 2, axis=-1)
    return log_total - pt.log((sd[..., 0] if sd.ndim else sd) * np.sqrt(2 * np.pi))
