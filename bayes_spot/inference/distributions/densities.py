"""Log densities in the paper's parameters, as tensors."""

from __future__ import annotations

import numpy as np
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pytensor.gradient import disconnected_grad
from pytensor.tensor import TensorVariable

from bayes_spot.errors import InputError, reject_unknown
from bayes_spot.inference.distributions import for_jax  # noqa: F401  It registers a rewrite.
from bayes_spot.inference.likelihoods.convolution import log_convolved
from bayes_spot.process.laws import SaddlepointLaw
from bayes_spot.settings import RULES, Rule

type TensorLike = TensorVariable | ArrayLike

_DEPTH = 36.0
_NODES = 96
_FARTHEST = 1e50  # In units of delta. The formulas overflow long after the density is zero.


def convolution_logpdf(
    y: TensorLike,
    alpha: TensorLike,
    beta: TensorLike,
    delta: TensorLike,
    loc: TensorLike,
    sd: TensorLike,
    *,
    rule: Rule = "split",
    nodes: int = 64,
) -> TensorVariable:
    """Log density of a quasi-saddlepoint NIG variable plus an independent N(0, sd²).

    Parameters
    ----------
    y
        The points. The first six arguments broadcast.
    alpha, beta, delta, loc
        The spike's parameters, as in `QuasiSaddlepointNIG`.
    sd
        The Gaussian's standard deviation.
    rule
        "split" gives the spike's narrow peak nodes of its own, and is good to 1e-6 where
        delta √(alpha² − beta²) is from 0.001 to 5. "plain" is the paper's rule, with all its
        Gauss-Hermite nodes on the Gaussian; it can be out by 1 or more.
    nodes
        The number of Gauss-Hermite nodes, from 8 to 256.

    Returns
    -------
    TensorVariable
        Twice differentiable in the first six arguments, under Numba or JAX. It is −inf at
        infinite points, and unless alpha > |beta|, delta > 0 and sd > 0.

    See Also
    --------
    SpikePlusGaussian : The same density as a PyMC distribution.

    References
    ----------
    .. [1] N. Frikha and V. Lemaire, "Joint Modelling of Gas and Electricity Spot Prices",
       Applied Mathematical Finance 20(1), 2013.

    Examples
    --------
    >>> logp = bs.convolution_logpdf([0.0, 1.0], 1.93, 0.9, 0.00225, -0.0088, 0.27)
    >>> logp.eval().round(4)
    array([ 0.2817, -3.75  ])
    """
    reject_unknown([rule], RULES, "quadrature rule")
    if not 8 <= nodes <= 256:
        raise InputError(f"`nodes` must be from 8 to 256, not {nodes}.")
    y, alpha, beta, delta, loc, sd = _floats(y, alpha, beta, delta, loc, sd)
    x, far = _from_loc(y, delta, loc)
    # PyMC pads scalars with axes of length 1. Without them, all points share one set of nodes.
    a, b, d, s = (v.squeeze() if all(v.broadcastable) else v for v in (alpha, beta, delta, sd))
    logp = log_convolved(SaddlepointLaw(), x, d, _shape(a, b, d), s, rule, nodes)
    return pt.where((alpha > abs(beta)) & (delta > 0) & (sd > 0) & ~far, logp, -np.inf)


def spike_logpdf(
    y: TensorLike, alpha: TensorLike, beta: TensorLike, delta: TensorLike, loc: TensorLike
) -> TensorVariable:
    """Log density of the quasi-saddlepoint NIG law, whose parameters the caller checks."""
    y, alpha, beta, delta, loc = _floats(y, alpha, beta, delta, loc)
    zeta, skew = _shape(alpha, beta, delta)
    x, far = _from_loc(y, delta, loc)
    # The trapezoid rule in t = asinh(x / delta) − skew. Its nodes need no differentiating, which
    # makes a Hessian's graph far smaller than that of `Law.constant`.
    reach = disconnected_grad(pt.arccosh(1 + _DEPTH / zeta))
    t = reach[..., None] * np.linspace(-1, 1, _NODES)
    heights = pt.cosh(t / 2) / pt.cosh(t / 2 + skew[..., None])
    constant = (heights * pt.exp(zeta[..., None] * (1 - pt.cosh(t)))).sum(axis=-1)
    log_kernel = SaddlepointLaw().log_kernel(x / delta, (zeta, skew), pt)
    return pt.where(far, -np.inf, log_kernel - pt.log(delta * constant * 2 * reach / (_NODES - 1)))


def _floats(*values: TensorLike) -> list[TensorVariable]:
    return [pt.as_tensor_variable(value).astype("float64") for value in values]


def _shape(
    alpha: TensorVariable, beta: TensorVariable, delta: TensorVariable
) -> tuple[TensorVariable, TensorVariable]:
    """The law's zeta and skew."""
    return delta * pt.sqrt(alpha**2 - beta**2), pt.arctanh(beta / alpha)


def _from_loc(
    y: TensorVariable, delta: TensorVariable, loc: TensorVariable
) -> tuple[TensorVariable, TensorVariable]:
    """y − loc, and where that is too far to use. It is zero there, to keep gradients finite."""
    far = abs(y - loc) > _FARTHEST * delta
    return pt.where(far, 0.0, y - loc), far
