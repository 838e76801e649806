"""A model compiled once, and then bound to any history."""

from __future__ import annotations

import json
import threading
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import nutpie

from bayes_spot.inference.likelihood import Arrays, Likelihood
from bayes_spot.inference.model import pymc_model
from bayes_spot.process.frame import Frame
from bayes_spot.process.parameters import Layout

_KEPT = 16
_compiled: dict[tuple[str, str, Likelihood], Any] = {}
_compiling = threading.Lock()


@dataclass(frozen=True, eq=False)
class Density:
    """The log posterior in unconstrained coordinates. Calling it changes no shared state."""

    compiled: Any
    arrays: Arrays

    @classmethod
    def compile(
        cls, frame: Frame, layout: Layout, likelihood: Likelihood, arrays: Arrays
    ) -> Density:
        """Compile the PyMC model, unless this process already has one of the same structure."""
        key = (json.dumps(frame.spec.to_dict()), frame.calendar.name, likelihood)
        with _compiling:
            if key not in _compiled:
                if len(_compiled) >= _KEPT:
                    del _compiled[next(iter(_compiled))]
                model = pymc_model(frame, layout, likelihood, arrays)
                # Every other variable follows from the coordinates, in NumPy, at no compile cost.
                _compiled[key] = nutpie.compile_pymc_model(model, var_names=[], freeze_model=False)
            return cls(_compiled[key], {}).given(**arrays)

    def given(self, **arrays: Any) -> Density:
        """The same density with some of its data replaced."""
        fresh = {name: np.array(value, dtype=float, order="C") for name, value in arrays.items()}
        return replace(self, arrays=self.arrays | fresh)

    def __call__(self, theta: np.ndarray) -> tuple[float, np.ndarray]:
        """The log density and its gradient."""
        function = self.compiled.logp_func
        data = (self.arrays[shared.name] for shared in function.get_shared())
        logp, gradient = function.vm.jit_fn(np.array(theta, dtype=float), *data)
        return float(logp), gradient

    def curvature(self, theta: np.ndarray, step: float = 1e-4) -> np.ndarray:
        """Minus the Hessian, by central differences of the gradient."""
        moves = step * np.eye(len(theta))
        rows = np.array([self(theta - move)[1] - self(theta + move)[1] for move in moves])
        return (rows + rows.T) / (4 * step)

    def for_sampler(self) -> Any:
        """The compiled model with these data, as nutpie takes it."""
        used = {shared.name for shared in self.compiled.shared_var_keys}
        return self.compiled.with_data(**{x: self.arrays[x] for x in used})
