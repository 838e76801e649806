"""A PyMC model's `logp` and its gradient, compiled once and then bound to any data."""

from __future__ import annotations

import operator
import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from bayes_spot.compiler.kernel import PORTABLE, kernel, portable
from bayes_spot.compiler.precision import double_precision
from bayes_spot.compiler.store import source_digest
from bayes_spot.inference.blueprint import Blueprint
from bayes_spot.inference.likelihoods.base import Arrays, Likelihood
from bayes_spot.inference.optimise import slopes_beside
from bayes_spot.inference.warm_up import warming_up
from bayes_spot.process.laws import Law
from bayes_spot.progress import stage

type Compiled = Callable[..., tuple[np.ndarray, np.ndarray]]

_compiling = threading.Lock()


@dataclass(frozen=True)
class Recipe:
    """How to compile a density. Recipes of one `identity` share their code within a process.

    With a `key`, it is kept on disk too. The kernels for so many hidden `paths` are compiled
    beside it.
    """

    identity: Hashable
    graph: Callable[[], tuple[list, list]] = field(compare=False)
    title: str = field(compare=False)
    progress: bool = field(compare=False)
    key: str | None = None
    paths: int = 0
    portable: bool = field(default_factory=portable)


@dataclass(frozen=True, eq=False)
class Density:
    """The log posterior at a point, up to a constant. Calling it changes no shared state.

    `arrays` are the model's data. `added` holds the terms that a user has added to the model, whose
    own variables lengthen the point. `nudge` is the likelihood's.
    """

    function: Compiled
    arrays: Arrays
    notes: tuple[str, ...] = ()
    added: Density | None = None
    nudge: float = Likelihood.nudge

    @classmethod
    def of(cls, blueprint: Blueprint, progress: bool = False) -> Density:
        """That of a blueprint's model. PyMC is imported only if it has to be compiled."""

        def graph() -> tuple[list, list]:
            from bayes_spot.inference.gradient import whole_graph

            return whole_graph(blueprint)

        # The source of a user's own law could change unseen, so its code is not kept on disk.
        laws = [factor.family for factor in blueprint.layout.spec.factors]
        users = tuple((type(x), law_values(x)) for x in laws if x.__module__ != Law.__module__)
        recipe = Recipe(
            identity=(blueprint.structure, users),
            graph=graph,
            title="Compiling the model, which is needed once",
            progress=progress,
            key=None if users else blueprint.structure + source_digest(__name__),
            paths=len(blueprint.layout.positions("sd")),
        )
        density = cls.compile(recipe).given(**blueprint.data)
        return replace(density, nudge=blueprint.likelihood.nudge)

    @classmethod
    def compile(cls, recipe: Recipe) -> Density:
        """A density that is yet to be `given` its data."""
        with _compiling:
            function, notes = _compile(recipe)
        return cls(function, {}, notes)

    def given(self, **arrays: np.ndarray | float) -> Density:
        """The same density with some of its data replaced."""
        fresh = {name: np.array(value, dtype=float, order="C") for name, value in arrays.items()}
        return replace(self, arrays=self.arrays | fresh)

    def __call__(self, theta: np.ndarray) -> tuple[float, np.ndarray]:
        """The log density and its gradient."""
        logp, gradient = self.evaluate(np.array(theta, dtype=float))
        return float(logp), gradient

    def evaluate(
        self, theta: np.ndarray, call: Callable = operator.call
    ) -> tuple[np.ndarray, np.ndarray]:
        """The same, unchecked. Another `call` can record the steps instead of taking them."""
        if self.added is None:
            return call(self.function, theta, *self.arrays.values())
        (own,) = call(_as_long_as, self.arrays["offset"], theta)
        logp, gradient = call(self.function, own, *self.arrays.values())
        return call(_sum, logp, gradient, *self.added.evaluate(theta, call))

    def curvature(self, theta: np.ndarray) -> np.ndarray:
        """Minus the Hessian, by central differences of the gradient."""
        rows = slopes_beside(self, theta, -self.nudge) - slopes_beside(self, theta, self.nudge)
        return (rows + rows.T) / (4 * self.nudge)


@kernel
def _as_long_as(like: np.ndarray, theta: np.ndarray) -> tuple[np.ndarray]:
    return (theta[: len(like)].copy(),)


@kernel
def _sum(
    logp: np.ndarray, gradient: np.ndarray, added_logp: np.ndarray, added_gradient: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    total = added_gradient.copy()
    for j in range(len(gradient)):
        total[j] += gradient[j]
    return np.asarray(logp.item() + added_logp.item()), total


def law_values(law: Law) -> tuple[float, ...]:
    """Numbers that change with a law's formulas. One edited in place keeps its name and class."""
    shape = [prior.quantile(np.array([0.6])) for prior in law.shape_priors.values()]
    return tuple(np.array(law.nodes(shape, count=32), np.float32).ravel().tolist())


def portable_note(error: Exception | None = None) -> str:
    """What a fit says if it took the portable path, by choice or after this error."""
    reason = f"{PORTABLE} is set"
    if error is not None:
        reason = f"the fast one could not be set up ({type(error).__name__})"
    return f"The fit took the portable path, which is as accurate but slower, because {reason}."


@lru_cache(8)
def _compile(recipe: Recipe) -> tuple[Compiled, tuple[str, ...]]:
    note = portable_note()
    if not recipe.portable:
        try:
            return _machine_code(recipe), ()
        except Exception as error:  # A fault of the model's own is raised again below.
            note = portable_note(error)
    with double_precision():
        return _interpreted(*recipe.graph()), (note,)


def _machine_code(recipe: Recipe) -> Compiled:
    from bayes_spot.compiler.machine_code import load_or_compile

    def compile_() -> object:
        with stage(recipe.title, shown=recipe.progress), warming_up(recipe.paths):
            from bayes_spot.compiler.graphs import compile_graph

            with double_precision():
                return compile_graph(*recipe.graph())

    return load_or_compile(recipe.key, compile_)


def _interpreted(inputs: list, outputs: list) -> Compiled:
    """The graph run by PyTensor's Python back end, which needs no compiler."""
    import pytensor

    from bayes_spot.inference.gradient import with_short_sums

    outputs = with_short_sums(outputs)
    function = pytensor.function(
        inputs, outputs, mode="FAST_COMPILE", on_unused_input="ignore", trust_input=True
    )
    turn = threading.Lock()

    def evaluate(*arrays: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        with turn, np.errstate(all="ignore"):
            logp, gradient = function(*arrays)
        return np.asarray(logp), gradient

    return evaluate
