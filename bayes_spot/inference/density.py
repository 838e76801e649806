"""A model compiled once, and then bound to any history and any priors."""

from __future__ import annotations

import threading
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from bayes_spot.compiler.kernel import PORTABLE, portable
from bayes_spot.compiler.store import source_digest
from bayes_spot.inference.coordinates import Coordinates
from bayes_spot.inference.likelihoods.base import Arrays, Likelihood
from bayes_spot.inference.warm_up import warming_up
from bayes_spot.prices.history import History
from bayes_spot.process.laws import Law
from bayes_spot.process.price_map import PriceMap
from bayes_spot.progress import stage

type Compiled = Callable[..., tuple[np.ndarray, np.ndarray]]
type Graph = tuple[list, list]

_compiling = threading.Lock()


@dataclass(frozen=True, eq=False)
class Density:
    """The log posterior in unconstrained coordinates. Calling it changes no shared state.

    Besides the likelihood's own, `arrays` holds the priors; `offset` and `stretch`, the curvature
    adjustment; and `power`, 1 for the posterior and 0 for the prior.
    """

    function: Compiled
    arrays: Arrays
    notes: tuple[str, ...] = ()

    @classmethod
    def compile(
        cls,
        price_map: PriceMap,
        coordinates: Coordinates,
        likelihood: Likelihood,
        history: History,
        data: Arrays,
        progress: bool = False,
    ) -> Density:
        """Compile the model, unless one of the same structure has been compiled before."""
        spec, arrays = price_map.spec, data | _prior_arrays(coordinates, history)

        def graph() -> Graph:
            from bayes_spot.inference.graph import density_graph

            return density_graph(price_map, coordinates, likelihood, arrays)

        sizes = {name: places.shape for name, places in coordinates.layout.index.items()}
        means = {
            key: x for key, x in spec.fixed.items() if key[0] not in sizes and "[" not in key[0]
        }
        parts = [spec.form, spec.factors, sizes, means, price_map.calendar, likelihood.structure]
        laws = tuple(factor.family for factor in spec.factors)
        key = repr([*parts, coordinates.pymc_groups])
        paths = len(coordinates.layout.positions("sd"))
        structure = _Structure(key, laws, portable(), paths, graph, progress)
        with _compiling:
            function, notes = _compile(structure)
        return cls(function, {}, notes).given(**arrays)

    def given(self, **arrays: np.ndarray | float) -> Density:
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


def _prior_arrays(coordinates: Coordinates, history: History) -> Arrays:
    layout = coordinates.layout
    priors = [prior for item in layout.parameters if (prior := item.prior_given(history))]
    columns = np.transpose([prior.coefficients() for prior in priors])
    arrays = {f"prior_{letter}": column for letter, column in zip("abcdef", columns, strict=True)}
    for k, places in enumerate(coordinates.pymc_groups.values()):
        numbers = [(priors[i].offset, *priors[i].arguments) for i in places]
        arrays[f"pymc_prior_{k}"] = np.transpose(numbers)
    arrays |= {
        "fixed": layout.fixed_values,
        "placing": coordinates.placing.T,
        "power": np.array(1.0),
    }
    unadjusted = {"offset": np.zeros(len(priors)), "stretch": np.eye(len(priors))}
    return arrays | coordinates.bounds._asdict() | unadjusted


@dataclass(frozen=True)
class _Structure:
    """What settles the compiled code. A law that is defined again is another object."""

    key: str
    laws: tuple[Law, ...]
    portable: bool
    paths: int
    graph: Callable[[], Graph] = field(compare=False)
    progress: bool = field(compare=False)


@lru_cache(8)
def _compile(structure: _Structure) -> tuple[Compiled, tuple[str, ...]]:
    reason = f"{PORTABLE} is set"
    if not structure.portable:
        try:
            return _machine_code(structure), ()
        except Exception as error:  # A fault of the model's own is raised again below.
            reason = f"the fast one could not be set up ({type(error).__name__})"
    note = f"The fit took the portable path, which is as accurate but slower, because {reason}."
    return _interpreted(*structure.graph()), (note,)


def _machine_code(structure: _Structure) -> Compiled:
    from bayes_spot.compiler.machine_code import load_or_compile

    def compile_() -> object:
        title = "Compiling the model, which is needed once"
        with stage(title, shown=structure.progress), warming_up(structure.paths):
            from bayes_spot.compiler.graphs import compile_graph

            return compile_graph(*structure.graph())

    # The source of a user's own law could change unseen, so its code is not kept on disk.
    ours = all(type(law).__module__ == Law.__module__ for law in structure.laws)
    return load_or_compile(structure.key + source_digest(__name__) if ours else None, compile_)


def _interpreted(inputs: list, outputs: list) -> Compiled:
    """The graph run by PyTensor's Python back end, which needs no compiler."""
    import pytensor

    function = pytensor.function(
        inputs, outputs, mode="FAST_COMPILE", on_unused_input="ignore", trust_input=True
    )
    turn = threading.Lock()

    def evaluate(*arrays: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        with turn, np.errstate(all="ignore"):
            return function(*arrays)

    return evaluate
