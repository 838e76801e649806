"""Thin PyTensor Ops over the compiled kernels.

Each Op returns its value and then its derivatives, which the kernel finds in the same pass.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_default_op_cache_key

from bayes_spot.compiler.kernel import source_version
from bayes_spot.inference.likelihoods.kernels.kalman_sweep import kalman_logp

type Tensor = Any


class KernelOp(Op):
    """An Op whose Python and Numba paths are the one function from `implementation`."""

    def implementation(self) -> Callable[..., tuple[np.ndarray, ...]]:
        """A function that Numba can compile, from input arrays to output arrays."""
        raise NotImplementedError

    def first_order(
        self, inputs: Sequence[Tensor], partials: Sequence[Tensor], cotangent: Tensor
    ) -> list[Tensor]:
        """The pullback of the first output, from the derivatives in the others."""
        raise NotImplementedError

    def perform(self, node: Apply, inputs: Sequence[np.ndarray], storage: Any) -> None:
        """Run the kernel from Python."""
        for cell, value in zip(storage, self.implementation()(*inputs), strict=True):
            cell[0] = value

    def pullback(
        self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], cotangents: Sequence[Tensor]
    ) -> list[Tensor]:
        """First derivatives; asking for second ones is an error rather than a wrong zero."""
        if any(not isinstance(other.type, DisconnectedType) for other in cotangents[1:]):
            return [grad_not_implemented(self, i, value) for i, value in enumerate(inputs)]
        return self.first_order(inputs, outputs[1:], cotangents[0])


@register_funcify_default_op_cache_key(KernelOp)
def _funcify(op: KernelOp, **_: Any) -> tuple[Any, int]:
    # PyTensor's cache holds copies of the kernels, so its key has to follow their source.
    return numba_njit(op.implementation()), source_version()


class KalmanLogLikelihood(KernelOp):
    """The Gaussian log likelihood of residuals that are sums of `factors` AR(1) processes."""

    __props__ = ("factors",)

    def __init__(self, factors: int) -> None:
        self.factors = factors

    def make_node(
        self, residuals: Tensor, rate: Tensor, variance: Tensor, loadings: Tensor, weights: Tensor
    ) -> Apply:
        """Residuals are (commodity, day), NaN if missing; `weights` multiply the daily terms."""
        inputs = list(
            map(as_float, (residuals, rate, variance, loadings, weights), (2, 1, 1, 2, 1))
        )
        return Apply(self, inputs, [pt.dscalar(), *(value.type() for value in inputs[:4])])

    def infer_shape(self, *arguments: Any) -> list[tuple[Any, ...]]:
        """Derivatives have their inputs' shapes."""
        return [(), *arguments[-1][:4]]

    def implementation(self) -> Callable[..., tuple[np.ndarray, ...]]:
        """See `kalman_logp`."""
        size = (0,) * self.factors

        def filter_(residuals: Any, rate: Any, variance: Any, loadings: Any, weights: Any) -> Any:
            found = kalman_logp(
                size,
                residuals.copy(),
                rate.copy(),
                variance.copy(),
                loadings.copy(),
                weights.copy(),
            )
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
