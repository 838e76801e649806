"""A PyMC model's `logp` and its gradient, as a graph of one point and of the model's data."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import reduce

import pytensor.tensor as pt
from pytensor.graph import Apply, graph_replace, node_rewriter, rewrite_graph
from pytensor.graph.rewriting.basic import in2out

from bayes_spot.compiler.constants import up_to_a_constant
from bayes_spot.inference.blueprint import Blueprint
from bayes_spot.inference.likelihoods.ops import Tensor
from bayes_spot.inference.model import pymc_model

type Graph = tuple[list[Tensor], list[Tensor]]

_MOST_OPERANDS = 32


def whole_graph(blueprint: Blueprint) -> Graph:
    """That of the blueprint's model, up to a constant. Its inputs follow `blueprint.data`."""
    model = pymc_model(blueprint)
    priors = [model[group.name] for group in blueprint.groups]
    logps = model.logp([*priors, *model.potentials], sum=False)
    log_prior = sum(logp.sum() for logp in logps[: len(priors)])
    values = [model.rvs_to_values[prior] for prior in priors]
    logp = up_to_a_constant(log_prior, values) + sum(logps[len(priors) :])
    shapes = {value: value.type.shape for value in values}
    return with_gradient(logp, shapes, [model[name] for name in blueprint.data])


def with_short_sums(outputs: list[Tensor]) -> list[Tensor]:
    """The same graph for PyTensor's Python back end, which takes at most 32 operands at once."""

    @node_rewriter([pt.add])
    def in_pairs(_: object, node: Apply) -> list[Tensor] | None:
        return [reduce(pt.add, node.inputs)] if len(node.inputs) >= _MOST_OPERANDS else None

    return rewrite_graph(outputs, include=[], custom_rewrite=in2out(in_pairs), clone=False)


def with_gradient(
    logp: Tensor, shapes: Mapping[Tensor, tuple[int, ...]], data: Sequence[Tensor]
) -> Graph:
    """The inputs, which are a point and then the data as floats; and `logp` and its gradient.

    The point holds the value variables of `shapes` in a row.
    """
    rewrites = ["merge", "canonicalize", "stabilize", "local_check_parameter_to_ninf_switch"]
    logp = rewrite_graph(logp, include=rewrites, clone=True)
    slopes = pt.grad(logp, list(shapes), disconnected_inputs="ignore")
    gradient = pt.concatenate([slope.ravel() for slope in slopes]).astype("float64")

    sizes = [math.prod(shape) for shape in shapes.values()]
    point = pt.tensor("point", shape=(sum(sizes),), dtype="float64")
    replacements = {}
    used = 0
    for (value, shape), size in zip(shapes.items(), sizes, strict=True):
        part = point[used : used + size].reshape(shape) if shape else point[used]
        replacements[value] = part.astype(value.dtype)
        used += size
    inputs = [pt.tensor(shape=x.type.shape, dtype="float64") for x in data]
    for variable, given in zip(data, inputs, strict=True):
        replacements[variable] = given.astype(variable.dtype)
    outputs = graph_replace([logp.astype("float64"), gradient], replacements, strict=False)
    return [point, *inputs], outputs
