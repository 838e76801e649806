"""Ops over the two kernels that assume the daily Euler scheme."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import grad_not_implemented
from pytensor.graph import Apply

from bayes_spot.inference.likelihoods.kernels.filter_legs import Model
from bayes_spot.inference.likelihoods.kernels.filter_nodes import ORDINARY
from bayes_spot.inference.likelihoods.kernels.filter_sweep import filter_logp
from bayes_spot.inference.likelihoods.kernels.order1 import order_one
from bayes_spot.inference.likelihoods.ops import KernelOp, Tensor, as_float


class FilterLogLikelihood(KernelOp):
    """The log likelihood of residuals that are a Gaussian factor plus a spike each."""

    __props__ = ()

    def make_node(self, y: Tensor, gaussian: Tensor, spikes: Tensor, variances: Tensor) -> Apply:
        """The inputs are the fields of a `Model`."""
        inputs = list(map(as_float, (y, gaussian, spikes, variances), (2, 1, 2, 1)))
        return Apply(self, inputs, [pt.dscalar(), *(value.type() for value in inputs)])

    def infer_shape(self, *arguments: Any) -> list[tuple[Any, ...]]:
        """Derivatives have their inputs' shapes."""
        return [(), *arguments[-1]]

    def implementation(self) -> Callable[..., tuple[np.ndarray, ...]]:
        """See `filter_logp`."""

        def filter_(
            y: np.ndarray, gaussian: np.ndarray, spikes: np.ndarray, variances: np.ndarray
        ) -> tuple:
            model = Model(y.copy(), gaussian.copy(), spikes.copy(), variances.copy())
            logp, d_model = filter_logp(model, ORDINARY)
            return np.asarray(logp), d_model.y, d_model.gaussian, d_model.spikes, d_model.variances

        return filter_

    def first_order(
        self, inputs: Sequence[Tensor], partials: Sequence[Tensor], cotangent: Tensor
    ) -> list[Tensor]:
        """The value is a scalar."""
        return [cotangent * partial for partial in partials]


class OrderOneLogLikelihood(KernelOp):
    """One commodity's order-1 log likelihood, and its spike's variance under the Euler scheme."""

    __props__ = ()

    def make_node(self, pairs: Tensor, numbers: Tensor) -> Apply:
        """`numbers` are the spike's five, then the Gaussian part's variance and memory."""
        outputs = [pt.tensor(dtype="float64", shape=shape) for shape in ((2,), (2, 7))]
        return Apply(self, [as_float(pairs, 2), as_float(numbers, 1)], outputs)

    def implementation(self) -> Callable[..., tuple[np.ndarray, ...]]:
        """See `order_one`."""

        def evaluate(pairs: np.ndarray, numbers: np.ndarray) -> tuple:
            return order_one(pairs.copy(), numbers[:5].copy(), numbers[5], numbers[6])

        return evaluate

    def first_order(
        self, inputs: Sequence[Tensor], partials: Sequence[Tensor], cotangent: Tensor
    ) -> list[Tensor]:
        """The pairs are data."""
        pulled = (cotangent[:, None] * partials[0]).sum(axis=0)
        return [grad_not_implemented(self, 0, inputs[0]), pulled]
