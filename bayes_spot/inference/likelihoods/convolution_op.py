"""The Op under the order-0 density."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph import Apply

from bayes_spot.inference.likelihoods.kernels.convolution import hermite_rule, log_convolution
from bayes_spot.inference.likelihoods.ops import KernelOp, Tensor, as_float

_STEP = 1e-4  # Relative. It leaves errors of about 1e-8, from truncation and from rounding alike.


class GaussHermiteConvolution(KernelOp):
    """Log density of a quasi-saddlepoint NIG spike plus a Gaussian, at a vector of points."""

    __props__ = ("nodes",)
    gufunc_signature = "(n),(),(),(),()->(n),(p,n)"

    def __init__(self, nodes: int = 64) -> None:
        self.nodes = nodes

    def make_node(self, y: Tensor, delta: Tensor, zeta: Tensor, skew: Tensor, sd: Tensor) -> Apply:
        """`y` is a vector measured from loc; the rest are scalars."""
        inputs = [as_float(y, 1), *(as_float(value, 0) for value in (delta, zeta, skew, sd))]
        partials = pt.tensor(dtype="float64", shape=(5, *inputs[0].type.shape))
        return Apply(self, inputs, [inputs[0].type(), partials])

    def infer_shape(self, *arguments: Sequence[Tensor]) -> list[tuple[Tensor, ...]]:
        """One value, and five derivatives, a point."""
        points = arguments[-1][0]
        return [points, (5, *points)]

    def implementation(self) -> Callable[..., tuple[np.ndarray, ...]]:
        """See `log_convolution`."""
        nodes, weights = hermite_rule(self.nodes)

        def convolve(
            y: np.ndarray, delta: np.ndarray, zeta: np.ndarray, skew: np.ndarray, sd: np.ndarray
        ) -> tuple[np.ndarray, np.ndarray]:
            # Fresh copies have one array type, so one compiled kernel serves every caller.
            scalars = (delta.item(), zeta.item(), skew.item(), sd.item())
            return log_convolution(y.copy(), *scalars, nodes.copy(), weights.copy())

        return convolve

    def first_order(
        self, inputs: Sequence[Tensor], partials: Sequence[Tensor], cotangent: Tensor
    ) -> list[Tensor]:
        """See `_gathered`."""
        return _gathered(partials[0] * cotangent)

    def pullback(
        self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], cotangents: Sequence[Tensor]
    ) -> list[Tensor]:
        """Second derivatives are central differences of the kernel's first ones.

        They are as accurate as the quadrature, and a fit, which needs none, compiles no more.
        """
        of_value, of_partials = cotangents
        if isinstance(of_partials.type, DisconnectedType):
            return self.first_order(inputs, outputs[1:], of_value)
        _, delta, zeta, _, sd = inputs
        rows = []
        for i, scale in enumerate([sd, delta, zeta, 1.0, sd]):
            above, below = (
                self(*inputs[:i], inputs[i] + step * scale, *inputs[i + 1 :])[1]
                for step in (_STEP, -_STEP)
            )
            rows.append((of_partials * (above - below)).sum(axis=0) / (2 * _STEP * scale))
        first = 0.0 if isinstance(of_value.type, DisconnectedType) else outputs[1] * of_value
        return _gathered(pt.stack(rows) + first)


def _gathered(by_point: Tensor) -> list[Tensor]:
    """Gradients from (input, point) terms: points are independent, and parameters sum over them."""
    totals = by_point.sum(axis=1)
    return [by_point[0], *(totals[i] for i in range(1, 5))]
