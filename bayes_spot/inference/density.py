"""A model compiled once, and then bound to any history."""

from __future__ import annotations

import json
import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numba
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from numba.core.compiler import CompileResult
from pymc.pytensorf import rewrite_pregrad
from pytensor.compile.mode import Mode, get_mode
from pytensor.graph import graph_replace
from pytensor.link.numba.dispatch.basic import numba_funcify_FunctionGraph, numba_njit
from pytensor.link.numba.linker import NumbaLinker

from bayes_spot.compiler.machine_code import load_or_compile
from bayes_spot.inference.likelihoods.base import Arrays, Likelihood
from bayes_spot.inference.model import pymc_model
from bayes_spot.process.laws import LAWS, Law
from bayes_spot.process.parameters import ParameterLayout
from bayes_spot.process.price_map import PriceMap

type Compiled = Callable[..., tuple[np.ndarray, np.ndarray]]

_STRUCTURE = ("form", "harmonics", "trend", "factors", "priors", "fixed")
_compiled: dict[str, Compiled] = {}
_compiling = threading.Lock()


@dataclass(frozen=True, eq=False)
class Density:
    """The log posterior in unconstrained coordinates. Calling it changes no shared state."""

    function: Compiled
    arrays: Arrays

    @classmethod
    def compile(
        cls, price_map: PriceMap, layout: ParameterLayout, likelihood: Likelihood, arrays: Arrays
    ) -> Density:
        """Compile the PyMC model, unless one of the same structure has been compiled before."""
        spec = price_map.spec.to_dict()
        key = json.dumps(
            [*(spec[x] for x in _STRUCTURE), price_map.calendar.name, likelihood.structure]
        )
        # The source of a user's own law could change unseen, so its code is not kept on disk.
        laws = [LAWS[factor.law] for factor in price_map.spec.factors]
        ours = all(type(law).__module__ == Law.__module__ for law in laws)
        with _compiling:
            if key not in _compiled:
                _compiled[key] = load_or_compile(
                    key if ours else None,
                    lambda: compile_model(
                        pymc_model(price_map, layout, likelihood, arrays), arrays
                    ),
                )
            return cls(_compiled[key], {}).given(**arrays)

    def given(self, **arrays: Any) -> Density:
        """The same density with some of its data replaced."""
        fresh = {name: np.array(value, dtype=float, order="C") for name, value in arrays.items()}
        return replace(self, arrays=self.arrays | fresh)

    def __call__(self, theta: np.ndarray) -> tuple[float, np.ndarray]:
        """The log density and its gradient."""
        logp, gradient = self.function(np.array(theta, dtype=float), *self.arrays.values())
        return float(logp), gradient

    def curvature(self, theta: np.ndarray, step: float = 1e-4) -> np.ndarray:
        """Minus the Hessian, by central differences of the gradient."""
        moves = step * np.eye(len(theta))
        rows = np.array([self(theta - move)[1] - self(theta + move)[1] for move in moves])
        return (rows + rows.T) / (4 * step)


def compile_model(model: pm.Model, data: Arrays) -> CompileResult:
    """The model's log density and gradient, as a function of its flat point and then its data.

    nutpie's own compiler wraps the graph in a C callback that Numba cannot cache, which costs
    20 seconds in every process. This function can be kept on disk.
    """
    shapes = [rv.type.shape for rv in model.free_RVs]
    ends = np.cumsum([np.prod(shape, dtype=int) for shape in shapes])
    theta = pt.vector("theta", shape=(int(ends[-1]),))
    inputs = {model[name]: pt.tensor(name, shape=(None,) * np.ndim(data[name])) for name in data}
    values = {
        model.rvs_to_values[rv]: theta[int(start) : int(end)].reshape(shape)
        for rv, shape, start, end in zip(model.free_RVs, shapes, [0, *ends], ends, strict=False)
    }
    logp = rewrite_pregrad(graph_replace(model.logp(), inputs | values, strict=False))
    # Coordinates cannot leave a prior's support, so PyMC's parameter checks have nothing to find.
    rewrites = get_mode("NUMBA").provided_optimizer.including("local_remove_check_parameter")
    arguments = [theta, *inputs.values()]
    function = pytensor.function(
        arguments,
        [logp, pt.grad(logp, theta)],
        mode=Mode(_GilFreeLinker(), rewrites),
        on_unused_input="ignore",
    ).vm.jit_fn
    signature = tuple(numba.types.Array(numba.float64, x.ndim, "C") for x in arguments)
    function.compile(signature)
    return function.overloads[signature]


class _GilFreeLinker(NumbaLinker):
    """Lets chains on different threads evaluate the density at once."""

    def fgraph_convert(self, fgraph: Any, **options: Any) -> Any:
        # With no wrapper for PyTensor's cache, which would have the whole graph optimised twice.
        return numba_funcify_FunctionGraph(fgraph, **options)[0].py_func

    def jit_compile(self, function: Any) -> Any:
        return numba_njit(function, final_function=True, nogil=True)
