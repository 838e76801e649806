"""The PyMC distributions."""

from __future__ import annotations

import pytensor.tensor as pt
from pymc.distributions import Continuous
from pymc.distributions.dist_math import check_parameters
from pytensor.tensor import TensorVariable

from bayes_spot.inference.distributions.densities import (
    TensorLike,
    convolution_logpdf,
    spike_logpdf,
)
from bayes_spot.inference.distributions.variates import SpikePlusGaussianRV, SpikeRV


class QuasiSaddlepointNIG(Continuous):
    r"""The quasi-saddlepoint normal-inverse Gaussian distribution: the law of a price spike.

    It has the NIG's parameters and mean, and can be far wider. With :math:`r = \sqrt{\delta^2 +
    (x - l)^2}` and :math:`\gamma = \sqrt{\alpha^2 - \beta^2}`,

    .. math::

        f(x) \propto \frac{\alpha (x - l) / r - \beta}{x - l - \delta \beta / \gamma}
            \exp(\beta (x - l) - \alpha r), \qquad E[x] = l + \delta \beta / \gamma.

    Parameters
    ----------
    alpha : tensor_like of float
        How fast the tails fall; alpha > |beta|.
    beta : tensor_like of float
        The asymmetry. The upper tail falls at the rate alpha − beta, the lower at alpha + beta.
    delta : tensor_like of float
        The width of the peak; delta > 0.
    loc : tensor_like of float, default 0
        The location, l.

    References
    ----------
    .. [1] N. Frikha and V. Lemaire, "Joint Modelling of Gas and Electricity Spot Prices",
       Applied Mathematical Finance 20(1), 2013.

    Examples
    --------
    >>> import pymc as pm
    >>> spike = bs.QuasiSaddlepointNIG.dist(alpha=1.93, beta=0.9, delta=0.00225, loc=-0.0088)
    >>> round(float(pm.logp(spike, 1.0).eval()), 4)
    -4.0199
    """

    rv_op = SpikeRV()

    @classmethod
    def dist(
        cls,
        alpha: TensorLike,
        beta: TensorLike,
        delta: TensorLike,
        loc: TensorLike = 0.0,
        **kwargs: object,
    ) -> TensorVariable:
        """The distribution outside any model. Keywords, such as `shape`, are PyMC's."""
        return super().dist([alpha, beta, delta, loc], **kwargs)

    def support_point(rv, size: TensorVariable, *parameters: TensorVariable) -> TensorVariable:
        """The mean."""
        return _mean(rv, *parameters)

    def logp(value, *parameters: TensorVariable) -> TensorVariable:
        """The log density."""
        alpha, beta, delta, _ = parameters
        logp = spike_logpdf(value, *parameters)
        return check_parameters(logp, alpha > abs(beta), delta > 0, msg="alpha > |beta|, delta > 0")


class SpikePlusGaussian(Continuous):
    """A `QuasiSaddlepointNIG` spike plus an independent N(0, sd²): the law of a day's residual.

    Its log density is `convolution_logpdf`.

    Parameters
    ----------
    alpha, beta, delta, loc : tensor_like of float
        The spike's parameters; alpha > |beta| and delta > 0.
    sd : tensor_like of float
        The Gaussian's standard deviation; sd > 0.

    References
    ----------
    .. [1] N. Frikha and V. Lemaire, "Joint Modelling of Gas and Electricity Spot Prices",
       Applied Mathematical Finance 20(1), 2013.

    Examples
    --------
    >>> import pymc as pm
    >>> with pm.Model() as model:
    ...     sd = pm.HalfNormal("sd", 0.3)
    ...     y = bs.SpikePlusGaussian("y", 3.49, 1.24, 0.08, 0.11, sd, observed=[0.1, -0.2, 1.4])
    >>> pm.draw(y, draws=5, random_seed=1).shape
    (5, 3)
    """

    rv_op = SpikePlusGaussianRV()

    @classmethod
    def dist(
        cls,
        alpha: TensorLike,
        beta: TensorLike,
        delta: TensorLike,
        loc: TensorLike,
        sd: TensorLike,
        **kwargs: object,
    ) -> TensorVariable:
        """The distribution outside any model. Keywords, such as `shape`, are PyMC's."""
        return super().dist([alpha, beta, delta, loc, sd], **kwargs)

    def support_point(rv, size: TensorVariable, *parameters: TensorVariable) -> TensorVariable:
        """The mean."""
        return _mean(rv, *parameters[:4])

    def logp(value, *parameters: TensorVariable) -> TensorVariable:
        """The log density."""
        alpha, beta, delta, _, sd = parameters
        return check_parameters(
            convolution_logpdf(value, *parameters),
            alpha > abs(beta),
            delta > 0,
            sd > 0,
            msg="alpha > |beta|, delta > 0, sd > 0",
        )


def _mean(rv: TensorVariable, *parameters: TensorVariable) -> TensorVariable:
    alpha, beta, delta, loc = (value.astype(rv.dtype) for value in parameters)
    return pt.full(rv.shape, loc + delta * beta / pt.sqrt(alpha**2 - beta**2))
