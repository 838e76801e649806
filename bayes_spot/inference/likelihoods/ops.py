"""Thin PyTensor Ops over the compiled kernels.

Each Op returns its value and then its derivatives, which the kernel finds in the same pass.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph import Apply, Op

from bayes_spot.inference.likelihoods.kernels.convolution import hermite_rule, order_zero
from bayes_spot.inference.likelihoods.kernels.kalman import kalman_logp

type Tensor = Any  # PyTensor's variables carry no types that a checker can use.


@lru_cache(32)
def _implementation(op: KernelOp) -> Callable[..., tuple[np.ndarray, ...]]:
    return op.implementation()


class KernelOp(Op):
    """An Op whose Python and Numba paths are, as a rule, one function."""

    def implementation(self) -> Callable[..., tuple[np.ndarray, ...]]:
        """A function that Numba can compile, from input arrays to output arrays."""
        raise NotImplementedError

    def fast_implementation(self) -> Callable[..., tuple[np.ndarray, ...]]:
        """What Numba compiles, if that is to differ."""
        return self.implementation()

    def first_order(
        self, inputs: Sequence[Tensor], partials: Sequence[Tensor], cotangent: Tensor
    ) -> list[Tensor]:
        """The pullback of the first output, from the derivatives in the others."""
        raise NotImplementedError

    def perform(self, node: Apply, inputs: Sequence[np.ndarray], storage: Any) -> None:
        """Run the kernel from Python."""
        for cell, value in zip(storage, _implementation(self)(*inputs), strict=True):
            cell[0] = value

    def pullback(
        self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], cotangents: Sequence[Tensor]
    ) -> list[Tensor]:
        """First derivatives; asking for second ones is an error rather than a wrong zero."""
        if any(not isinstance(other.type, DisconnectedType) for other in cotangents[1:]):
            return [grad_not_implemented(self, i, value) for i, value in enumerate(inputs)]
        return self.first_order(inputs, outputs[1:], cotangents[0])


with suppress(Exception):  # Without it, PyTensor calls `perform`.
    from bayes_spot.compiler.graphs import dispatch_to_kernels

    dispatch_to_kernels(KernelOp)


class OrderZeroLogLikelihood(KernelOp):
    """The order-0 term of one quasi-saddlepoint spike, by the split Gauss-Hermite convolution."""

    __props__ = ("nodes",)

    def __init__(self, nodes: int) -> None:
        self.nodes = nodes

    def make_node(
        self, points: Tensor, counts: Tensor, numbers: Tensor, amplitudes: Tensor, widths: Tensor
    ) -> Apply:
        """See `order_zero`."""
        inputs = [
            as_float(points, 2),
            as_float(counts, 2),
            as_float(numbers, 1),
            as_float(amplitudes, 2),
            as_float(widths, 1),
        ]
        return Apply(self, inputs, [pt.dscalar(), *(value.type() for value in inputs[2:])])

    def implementation(self) -> Callable[..., tuple[np.ndarray, ...]]:
        """See `order_zero`."""
        nodes, weights = hermite_rule(self.nodes)

        def evaluate(
            points: np.ndarray,
            counts: np.ndarray,
            numbers: np.ndarray,
            amplitudes: np.ndarray,
            widths: np.ndarray,
        ) -> tuple:
            # Fresh copies have one array type, so one compiled kernel serves every caller.
            data = points.copy(), counts.copy()
            parameters = numbers.copy(), amplitudes.copy(), widths.copy()
            found = order_zero(*data, *parameters, nodes.copy(), weights.copy())
            return np.asarray(found[0]), found[1], found[2], found[3]

        return evaluate

    def first_order(
        self, inputs: Sequence[Tensor], partials: Sequence[Tensor], cotangent: Tensor
    ) -> list[Tensor]:
        """The points and their counts are data."""
        data = [grad_not_implemented(self, i, inputs[i]) for i in range(2)]
        return [*data, *(cotangent * x for x in partials)]


class KalmanLogLikelihood(KernelOp):
    """The Gaussian log likelihood of residuals that are sums of `factors` AR(1) processes."""

    __props__ = ("factors",)

    def __init__(self, factors: int) -> None:
        self.factors = factors

    def make_node(
        self, residuals: Tensor, rate: Tensor, variance: Tensor, loadings: Tensor, weights: Tensor
    ) -> Apply:
        """Residuals are (commodity, day), NaN if missing; `weights` multiply the daily terms."""
        inputs = [
            as_float(residuals, 2),
            as_float(rate, 1),
            as_float(variance, 1),
            as_float(loadings, 2),
            as_float(weights, 1),
        ]
        return Apply(self, inputs, [pt.dscalar(), *(value.type() for value in inputs[:4])])

    def infer_shape(self, *arguments: Any) -> list[tuple[Any, ...]]:
        """Derivatives have their inputs' shapes."""
        return [(), *arguments[-1][:4]]

    def implementation(self) -> Callable[..., tuple[np.ndarray, ...]]:
        """See `kalman_logp`."""

        def plain(*arrays: np.ndarray) -> tuple:
            logp, *partials = kalman_logp(*(array.copy() for array in arrays))
            return np.asarray(logp), *partials

        return plain

    def fast_implementation(self) -> Callable[..., tuple[np.ndarray, ...]]:
        """See `kalman_logp_simd`."""
        from bayes_spot.inference.likelihoods.kernels.kalman_simd import kalman_logp_simd

        size = (0,) * self.factors

        def filter_(
            y: np.ndarray,
            rate: np.ndarray,
            variance: np.ndarray,
            loadings: np.ndarray,
            weights: np.ndarray,
        ) -> tuple:
            factors = rate.copy(), variance.copy(), loadings.copy()
            found = kalman_logp_simd(size, y.copy(), *factors, weights.copy())
            return np.asarray(found[0]), found[1], found[2], found[3], found[4]

        return filter_

    def first_order(
        self, inputs: Sequence[Tensor], partials: Sequence[Tensor], cotangent: Tensor
    ) -> list[Tensor]:
        """The day weights are data."""
        return [*(cotangent * x for x in partials), grad_not_implemented(self, 4, inputs[4])]


def as_float(value: Tensor, ndim: int) -> Tensor:
    """A float64 tensor with so many dimensions."""
    return pt.as_tensor_variable(value, ndim=ndim).astype("float64")
