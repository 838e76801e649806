"""From a PyMC distribution, such as `pm.LogNormal.dist(0, 1)`, to a prior that can be saved.

One of a model file's own families becomes that family. Any other is tabulated.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.printing import str_for_dist
from pytensor.graph import ancestors

from bayes_spot.compiler.precision import double_precision
from bayes_spot.errors import InputError
from bayes_spot.process.priors import Prior
from bayes_spot.process.specification.tabulated_priors import TABULATED, TabulatedPrior

type Logp = Callable[[np.ndarray], np.ndarray]

_PLAIN = "FAST_COMPILE"  # Evaluated a few times, so not worth compiling.
_DRAWS = 1000
_KNOTS = (300, 3000)  # More are tried if fewer fall short.
_REACH = 12.0  # Some 80,000 sds, for tails as heavy as Cauchy's.
_DEPTH = 1000.0  # How far the log density falls before the table ends.
_BROKEN = "its density has a gap, a jump or a point mass, which NUTS cannot follow"
_TOLERANCE = 1e-3  # The probability that the table may misplace.


def as_prior(variable: pt.TensorVariable, name: str) -> Prior:
    """Check and convert a distribution. `name` is for messages."""
    if any(map(_in_a_model, ancestors([variable]))):
        raise InputError(
            f"The prior of {name} belongs to a model. Make it with `.dist`, as in "
            "`pm.LogNormal.dist(0, 1)`. For a hierarchy, add to `bs.build_model` instead."
        )
    if variable.owner is None or variable.ndim or not variable.dtype.startswith("float"):
        raise InputError(
            f"The prior of {name} must be a continuous distribution of one number, with no "
            "`shape`. Give each element its own, under a name such as `spike_sd[gas]`."
        )
    try:
        with double_precision(), np.errstate(all="ignore"):
            logp = _log_density(variable)
            draws = pm.draw(variable, _DRAWS, random_seed=0, mode=_PLAIN).astype(float)
            if not (np.isfinite(_usual(logp, draws)) and draws.std() > 0):
                raise ValueError("its arguments are out of range")
            table = _own_family(variable)
            return Prior.from_dict(table, name) if table else _tabulated(variable, logp, draws)
    except InputError:
        raise
    except (IndexError, RuntimeError, TypeError, ValueError) as error:
        reason = str(error).partition("\n")[0].rstrip(".")
        raise InputError(
            f"Cannot use the prior of {name}: {reason}. Give a proper distribution with fixed "
            "arguments, for which `pm.logp` and `pm.draw` both work."
        ) from None


def _in_a_model(variable: pt.TensorVariable) -> bool:
    """A model names its variables, and gives them a printed form."""
    return bool(variable.name) and hasattr(variable, "str_repr")


def _log_density(variable: pt.TensorVariable) -> Logp:
    value = pt.dscalar()
    logp = pm.logp(variable, value, warn_rvs=False)
    if pm.pytensorf.rvs_in_graph(logp):
        raise ValueError("its arguments are random themselves")
    function = pm.compile([value], logp, mode=_PLAIN)
    return np.vectorize(lambda x: float(function(x)))


def _own_family(variable: pt.TensorVariable) -> dict[str, Any] | None:
    """A model file's table, if there is one for the distribution."""
    op = variable.owner.op
    if not hasattr(op, "dist_params"):
        return None
    families = (pm.Normal, pm.LogNormal, pm.HalfNormal, pm.Gamma, pm.Uniform, pm.TruncatedNormal)
    family = next((x for x in families if isinstance(op, x.rv_type)), None)
    if family is None:
        return None
    first, second, *bounds = (float(x.eval(mode=_PLAIN)) for x in op.dist_params(variable.owner))
    if family is pm.LogNormal:
        return {"distribution": "lognormal", "median": math.exp(first), "sigma": second}
    if family is pm.HalfNormal:
        return {"distribution": "halfnormal", "sigma": second}
    if family is pm.Gamma:
        return {"distribution": "gamma", "alpha": first, "beta": 1 / second}
    if family is pm.Uniform:
        return {"distribution": "uniform", "lower": first, "upper": second}
    finite = {
        key: x for key, x in zip(("lower", "upper"), bounds, strict=False) if math.isfinite(x)
    }
    return {"distribution": "normal", "mu": first, "sigma": second, **finite}


def _tabulated(variable: pt.TensorVariable, logp: Logp, draws: np.ndarray) -> TabulatedPrior:
    if len(np.unique(draws)) < 0.99 * len(draws):
        raise ValueError(_BROKEN)
    lower, upper = (_end(logp, draws, way) for way in (-1, 1))
    prior = TabulatedPrior(TABULATED, (), lower, upper, label=_label(variable))
    low, centre, high = np.nanquantile(prior.unbounded(draws), [0.16, 0.5, 0.84]).tolist()
    prior = replace(prior, centre=centre, scale=(high - low) / 2)

    places = np.linspace(-_REACH, _REACH, 241)
    values = prior.at(places)
    logps = logp(values)
    # Next to a bound, rounding no longer tells the values apart.
    exact = np.isclose(prior.unbounded(values), centre + prior.scale * np.sinh(places), 0, 1e-6)
    usable = places[exact & np.isfinite(logps) & (logps > _usual(logp, draws) - _DEPTH)]
    prior = replace(prior, reach=(float(usable[0]), float(usable[-1])))

    for count in _KNOTS:
        points = prior.at(np.linspace(*prior.reach, 2 * count - 1))
        logps = logp(points)
        if not np.isfinite(logps).all():
            break
        prior = replace(prior, logps=tuple(logps[::2].tolist()))
        misplaced = abs(np.exp(prior.logp(points[1::2])) - np.exp(logps[1::2])) @ np.diff(
            points[::2]
        )
        if max(misplaced, abs(prior.distribution_function[1][-1] - 1)) < _TOLERANCE:
            return prior
    raise ValueError(_BROKEN)


def _end(logp: Logp, draws: np.ndarray, way: int) -> float:
    """Where the support ends, below or above. A density that merely underflows has no end."""
    floor = _usual(logp, draws) - _DEPTH / 2
    inside = np.quantile(draws, 0.5 + 0.49 * way)
    outside = inside + way * 1e6 * (abs(inside) + np.ptp(draws))
    if logp(outside) > -np.inf:
        return way * math.inf
    for _ in range(200):
        middle = (inside + outside) / 2
        if logp(middle) > -np.inf:
            inside = middle
        else:
            outside = middle
    if abs(inside) < 1e-12 * np.median(abs(draws)):
        return 0.0
    is_round = math.isclose(inside, float(f"{inside:.6g}"), rel_tol=1e-12)
    if logp(inside) < floor and not is_round:
        return 0.0 if way < 0 < inside else way * math.inf
    return float(f"{inside:.12g}")


def _usual(logp: Logp, draws: np.ndarray) -> float:
    return float(np.median(logp(draws[:9])))


def _label(variable: pt.TensorVariable) -> str:
    """PyMC's, without its arguments if it cannot print them all."""
    if not hasattr(variable.owner.op, "dist_params"):
        return "a transformed distribution"
    text = str_for_dist(variable)
    return f"{text.partition('(')[0]}(…)" if "<" in text else text
