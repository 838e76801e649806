"""Dropping the additive constants of a log density, which are slow to compile and of no use."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pytensor.tensor as pt
from pymc.logprob.utils import CheckParameterValue
from pytensor.graph import Variable
from pytensor.graph.traversal import walk
from pytensor.scalar import Add, Second, Sub, Switch
from pytensor.tensor.math import Sum
from pytensor.tensor.shape import Shape


def up_to_a_constant(logp: Variable, values: Sequence[Variable]) -> Variable:
    """`logp` less the terms that depend on none of the values, such as a truncated law's mass.

    Checks of its parameters go too, so it is only for priors that have been checked already.
    """

    def varies(term: Variable) -> bool:
        return any(x in values for x in walk([term], _sources))

    def trimmed(term: Variable) -> Variable:
        if term.owner is None or not varies(term):
            return term
        op = term.owner.op
        inputs = term.owner.inputs
        scalar_op = getattr(op, "scalar_op", None)
        if isinstance(op, CheckParameterValue):
            return trimmed(inputs[0])
        if isinstance(op, Sum):
            return op(trimmed(inputs[0]))
        if isinstance(scalar_op, Add):
            found = pt.add(*(trimmed(x) for x in inputs if varies(x)), 0)
        elif isinstance(scalar_op, Sub):
            first, second = (trimmed(x) if varies(x) else 0 for x in inputs)
            found = first - second
        elif isinstance(scalar_op, Switch) and any(map(_is_minus_infinity, inputs[1:])):
            found = pt.switch(inputs[0], *map(trimmed, inputs[1:]))
        else:
            return term
        # A constant that broadcasts the rest also multiplies their sum.
        return found if found.type.broadcastable == term.type.broadcastable else term

    return trimmed(logp)


def _sources(term: Variable) -> list[Variable]:
    """The inputs whose numbers count. PyMC gives a truncated law's mass its value's shape."""
    if term.owner is None or isinstance(term.owner.op, Shape):
        return []
    if isinstance(getattr(term.owner.op, "scalar_op", None), Second):
        return term.owner.inputs[1:]
    return term.owner.inputs


def _is_minus_infinity(term: Variable) -> bool:
    value = pt.get_underlying_scalar_constant_value(term, raise_not_constant=False)
    return not isinstance(value, Variable) and value == -np.inf
