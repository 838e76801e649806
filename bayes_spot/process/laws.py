"""Stationary laws of the factors. To add one, subclass `Law`.

A law describes a standard variable u; the factor is x = loc + delta * u, with `delta` and `loc`
set so that x has the factor's sd and mean. Formulas take an array module `xp`, so that the
simulator (NumPy) and the likelihood (PyTensor) use one and the same law.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from types import ModuleType
from typing import Any, ClassVar

import numpy as np
from scipy import special

from bayes_spot.process.priors import Prior, lognormal, normal

type Array = Any  # A NumPy array or a PyTensor variable.
type Shape = Sequence[Array]

LAWS: dict[str, Law] = {}


class Law(ABC):
    """A family of densities for a spike. A subclass with a `name` can be used in any model.

    Give the log density of a standard variable u, up to a constant, and the range of asinh(u) that
    holds its mass. Both take an array module `xp`, which is NumPy or PyTensor. Defining the name
    again changes later fits, and leaves those already made as they are.

    Attributes
    ----------
    name
        What a factor's `law` says to choose it.
    shape_priors
        The default prior of each shape parameter, in the order of `shape`.

    References
    ----------
    Frikha and Lemaire, *Joint Modelling of Gas and Electricity spot prices*, Proposition 3.1,
    gives the mean-reverting diffusion that has any such stationary law.

    Examples
    --------
    >>> class Logistic(Law):
    ...     name = "logistic"
    ...     def log_kernel(self, u, shape, xp=np):
    ...         return -2 * xp.log(xp.cosh(u / 2))
    ...     def span(self, depth, shape, xp=np):
    ...         return -np.arcsinh(depth), np.arcsinh(depth)
    >>> factors = [{"name": "spike", "law": "logistic", "on": "each"}]
    >>> bs.load_model("gaussian", factors=factors).factors[0].law
    'logistic'
    """

    name: ClassVar[str]
    shape_priors: ClassVar[dict[str, Prior]] = {}

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            LAWS[cls.name] = cls()

    @abstractmethod
    def log_kernel(self, u: Array, shape: Shape, xp: ModuleType = np) -> Array:
        """The log density of u, up to a constant."""

    @abstractmethod
    def span(self, depth: float, shape: Shape, xp: ModuleType = np) -> tuple[Array, Array]:
        """The range of asinh(u) outside which the log density has fallen by about `depth`."""

    def tail_rate(self, delta: Array, shape: Shape) -> Array:
        """The r beyond which E[exp(r x)] is infinite."""
        return np.full_like(delta, np.inf)

    def derived(
        self, delta: Array, loc: Array, shape: Shape, xp: ModuleType = np
    ) -> dict[str, Array]:
        """Parameters in the family's customary form, reported beside the sampled ones."""
        return {}

    def nodes(
        self, shape: Shape, count: int = 64, depth: float = 36.0, xp: ModuleType = np
    ) -> tuple[Array, Array]:
        """Values of u and their probabilities, along a new last axis.

        This is the trapezoid rule in asinh(u), which converges geometrically.
        """
        u, masses = self._trapezoid(shape, count, depth, xp)
        return u, masses / masses.sum(axis=-1, keepdims=True)

    def constant(self, shape: Shape, xp: ModuleType = np) -> Array:
        """The integral of the kernel."""
        return self._trapezoid(shape, 64, 36.0, xp)[1].sum(axis=-1)

    def _trapezoid(
        self, shape: Shape, count: int, depth: float, xp: ModuleType
    ) -> tuple[Array, Array]:
        shape = [value[..., None] for value in shape]
        low, high = self.span(depth, shape, xp)
        s = low + (high - low) * np.linspace(0, 1, count)
        u = xp.sinh(s)
        kernel = xp.exp(self.log_kernel(u, shape, xp))
        return u, kernel * xp.sqrt(1 + u**2) * (high - low) / (count - 1)

    def kurtosis(self, shape: Shape) -> Array:
        """The fourth standardised moment."""
        u, weights = self.nodes(shape)
        squares = (u - (weights * u).sum(axis=-1, keepdims=True)) ** 2
        return (weights * squares**2).sum(axis=-1) / (weights * squares).sum(axis=-1) ** 2

    def scale_and_location(
        self, sd: Array, mean: Array, shape: Shape, xp: ModuleType = np
    ) -> tuple[Array, Array]:
        """The `delta` and `loc` that give this sd and mean."""
        u, weights = self.nodes(shape, xp=xp)
        first = (weights * u).sum(axis=-1)
        second = (weights * u**2).sum(axis=-1)
        delta = sd / xp.sqrt(second - first**2)
        return delta, mean - delta * first


class Gaussian(Law):
    """The normal law: the factor is an Ornstein-Uhlenbeck process."""

    name = "gaussian"

    def log_kernel(self, u: Array, shape: Shape, xp: ModuleType = np) -> Array:
        """-u²/2."""
        return -0.5 * u**2

    def span(self, depth: float, shape: Shape, xp: ModuleType = np) -> tuple[Array, Array]:
        """Symmetric about zero."""
        edge = np.arcsinh(np.sqrt(2 * depth))
        return -edge, edge


class NIGFamily(Law):
    """Laws with the NIG's parameters, as zeta = delta √(alpha² − beta²), tanh skew = beta/alpha."""

    shape_priors: ClassVar[dict[str, Prior]] = {
        "zeta": lognormal(0.03, 2.0),
        "skew": normal(0.0, 0.6),
    }

    def span(self, depth: float, shape: Shape, xp: ModuleType = np) -> tuple[Array, Array]:
        """Both laws fall as exp(−zeta (cosh(s − skew) − 1))."""
        zeta, skew = shape
        reach = xp.arccosh(1 + depth / zeta)
        return skew - reach, skew + reach

    def tail_rate(self, delta: Array, shape: Shape) -> Array:
        """alpha − beta."""
        zeta, skew = shape
        return zeta * np.exp(-skew) / delta

    def derived(
        self, delta: Array, loc: Array, shape: Shape, xp: ModuleType = np
    ) -> dict[str, Array]:
        """The paper's alpha, beta, delta and l."""
        zeta, skew = shape
        alpha = zeta * xp.cosh(skew) / delta
        beta = zeta * xp.sinh(skew) / delta
        return {"alpha": alpha, "beta": beta, "delta": delta, "loc": loc}

    def from_customary(
        self, alpha: float, beta: float, delta: float, loc: float
    ) -> dict[str, float]:
        """The sd, mean, zeta and skew that match the paper's four parameters."""
        zeta = delta * np.sqrt(alpha**2 - beta**2)
        skew = np.arctanh(beta / alpha)
        u, weights = self.nodes((np.asarray(zeta), np.asarray(skew)))
        mean = weights @ u
        sd = delta * np.sqrt(weights @ (u - mean) ** 2)
        return {"sd": sd, "mean": loc + delta * mean, "zeta": zeta, "skew": skew}


class SaddlepointLaw(NIGFamily):
    """The law for which the paper's diffusion is stationary. It is far wider than the NIG."""

    name = "quasi-saddlepoint-nig"

    def log_kernel(self, u: Array, shape: Shape, xp: ModuleType = np) -> Array:
        """Written without the printed formula's 0/0 at the mean."""
        zeta, skew = shape
        root = xp.sqrt(1 + u**2)
        tilted = root * xp.cosh(skew) - u * xp.sinh(skew)
        return xp.log((1 + tilted) / (root * (root + xp.cosh(skew)))) - zeta * (tilted - 1)


class ExactNIG(NIGFamily):
    """The normal-inverse Gaussian law itself."""

    name = "nig"

    def log_kernel(self, u: Array, shape: Shape, xp: ModuleType = np) -> Array:
        """Uses the scaled Bessel function, which holds up in the tails."""
        zeta, skew = shape
        root = xp.sqrt(1 + u**2)
        argument = zeta * xp.cosh(skew) * root
        bessel = special.k1e(argument) if xp is np else xp.kve(1.0, argument)
        return xp.log(bessel / root) - argument + zeta * (u * xp.sinh(skew) + 1)
