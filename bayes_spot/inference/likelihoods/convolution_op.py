"""The Op under the order-0 density."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph import Apply

from bayes_spot.inference.likelihoods.kernels.convolution import hermite_rule, log_convolution
from bayes_spot.inference.likelihoods.ops import KernelOp, Tensor, as_float


class GaussHermiteConvolution(KernelOp):
    """Log density of a quasi-saddlepoint NIG spike plus a Gaussian, at a vector of points."""

    __props__ = ("nodes",)
    gufunc_signature = "(n),(),(),(),()->(n),(p,n)"

    def __init__(self, nodes: int = 64) -> None:
        self.nodes = nodes

    def make_node(self, y: Tensor, delta: Tensor, zeta: Tensor, skew: Tensor, sd: Tensor) -> Apply:
        """`y` is a vector measured from loc; the rest are scalars."""
        inputs = [as_float(y, 1), *(as_float(value, 0) for value in (delta, zeta, skew, sd))]
        return Apply(self, inputs, [pt.dvector(), pt.tensor(dtype="float64", shape=(5, None))])

    def infer_shape(self, *arguments: Any) -> list[tuple[Any, ...]]:
        """One value, and five derivatives, a point."""
        points = arguments[-1][0]
        return [points, (5, *points)]

    def implementation(self) -> Callable[..., tuple[np.ndarray, ...]]:
        """See `log_convolution`."""
        nodes, weights = hermite_rule(self.nodes)

        def convolve(y: Any, delta: Any, zeta: Any, skew: Any, sd: Any) -> Any:
            # Fresh copies have one array type, so one compiled kernel serves every caller.
            scalars = (delta.item(), zeta.item(), skew.item(), sd.item())
            return log_convolution(y.copy(), *scalars, nodes.copy(), weights.copy())

        return convolve

    def first_order(
        self, inputs: Sequence[Tensor], partials: Sequence[Tensor], cotangent: Tensor
    ) -> list[Tensor]:
        """Points are independent; parameters sum over them."""
        scaled = partials[0] * cotangent
        totals = scaled.sum(axis=1)
        return [scaled[0], *(totals[i] for i in range(1, 5))]
