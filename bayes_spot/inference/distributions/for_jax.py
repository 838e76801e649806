"""The convolution's split rule as a plain graph, which stands in for its Numba kernel under JAX.

It is a rewrite that only PyTensor's JAX mode applies, so nothing here imports JAX.
"""

from __future__ import annotations

from math import factorial

import numpy as np
import pytensor.tensor as pt
from pytensor.compile import optdb
from pytensor.graph import Apply, FunctionGraph
from pytensor.graph.rewriting.basic import dfs_rewriter, node_rewriter
from pytensor.tensor import TensorVariable
from pytensor.tensor.blockwise import Blockwise

from bayes_spot.inference.likelihoods.convolution_op import GaussHermiteConvolution
from bayes_spot.inference.likelihoods.kernels.convolution import hermite_rule
from bayes_spot.process.laws import SaddlepointLaw

# As in the kernel, which explains the rule.
_WINDOW_WIDTH = 2.2 * np.pi
_WINDOW_REACH = 6.3
_DEPTH = 60.0


def split_rule(
    count: int,
    y: TensorVariable,
    delta: TensorVariable,
    zeta: TensorVariable,
    skew: TensorVariable,
    sd: TensorVariable,
) -> TensorVariable:
    """The kernel's log density, for arguments that broadcast. Nodes run along a new last axis."""
    law = SaddlepointLaw()
    log_constant = pt.log(law.constant((zeta, skew), pt))
    y, delta, zeta, skew, sd = (value[..., None] for value in (y, delta, zeta, skew, sd))
    width = _WINDOW_WIDTH * sd / np.sqrt(count)
    # A nearly Gaussian spike peaks at its mean, so the window has to reach that far.
    narrow = (zeta > 5) & (sd > 0.7 * delta * pt.cosh(skew) / pt.sqrt(zeta))
    width = pt.where(narrow, pt.maximum(width, 1.5 * delta * abs(pt.sinh(skew))), width)

    nodes, weights = hermite_rule(count)
    x = y - sd * nodes
    outside = weights / delta * (1 - _window(x / width))
    log_outside = law.log_kernel(x / delta, (zeta, skew), pt)

    limit = pt.arcsinh(_WINDOW_REACH * width / delta)
    low, high = (pt.clip(edge, -limit, limit) for edge in law.span(_DEPTH, (zeta, skew), pt))
    s = low + (high - low) * np.linspace(0, 1, 2 * count)
    u = pt.sinh(s)
    step = (high - low) / (2 * count - 1)
    inside = step * pt.cosh(s) * _window(delta * u / width) / (sd * np.sqrt(2 * np.pi))
    log_inside = law.log_kernel(u, (zeta, skew), pt) - ((y - delta * u) / sd) ** 2 / 2

    # Sums are kept relative to their largest term, so that far tails do not underflow.
    top = pt.maximum(log_outside.max(axis=-1), log_inside.max(axis=-1))
    total = (outside * pt.exp(log_outside - top[..., None])).sum(axis=-1)
    total += (inside * pt.exp(log_inside - top[..., None])).sum(axis=-1)
    return pt.log(total) + top - log_constant


def _window(v: TensorVariable) -> TensorVariable:
    q = pt.minimum(v**2, 700.0)
    series = 0.0
    for k in reversed(range(8)):
        series = series * q + 1 / factorial(k)
    return pt.exp(-q) * series


@node_rewriter([GaussHermiteConvolution, Blockwise])
def _without_the_kernel(fgraph: FunctionGraph, node: Apply) -> list[TensorVariable] | None:
    op = getattr(node.op, "core_op", node.op)
    if not isinstance(op, GaussHermiteConvolution):
        return None
    inputs = [node.inputs[0], *(value[..., None] for value in node.inputs[1:])]
    # With its own copy of the arguments, each point has its own derivatives.
    zeros = pt.zeros_like(pt.add(*inputs))
    copies = [value + zeros for value in inputs]
    partials = pt.grad(split_rule(op.nodes, *copies).sum(), copies)
    return [split_rule(op.nodes, *inputs), pt.stack(partials, axis=-2)]


# It comes first, so that the other rewrites tidy up after it.
optdb.register("bayes_spot_convolution", dfs_rewriter(_without_the_kernel), "jax", position=0.05)
