"""Which parameters make up each of a model's random variables, and their priors' numbers."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bayes_spot.prices.history import History
from bayes_spot.process.parameters import ParameterLayout
from bayes_spot.process.priors import Prior
from bayes_spot.process.specification.tabulated_priors import TabulatedPrior


@dataclass(frozen=True, eq=False)
class PriorGroup:
    """Parameters of one `variable`, at `places` in the layout, whose priors differ only in numbers.

    It is the whole variable as a rule. If that is partly fixed, or has priors of several kinds,
    each part has a name such as `spike_sd_gas`.
    """

    name: str
    variable: str
    dims: tuple[str, ...]
    places: np.ndarray
    prior: Prior

    @property
    def kind(self) -> tuple[object, ...]:
        """All of it that shapes the model's graph."""
        return self.name, self.places.tolist(), _kind(self.prior)

    @property
    def positive(self) -> bool:
        """Whether it takes every positive value, and no other."""
        return _positive(self.prior)


def prior_groups(layout: ParameterLayout) -> list[PriorGroup]:
    """The groups, in the order of the free parameters."""
    groups: list[PriorGroup] = []
    for variable, dims in layout.dims.items():
        groups += _split(layout, variable, variable, dims, layout.index[variable])
    return groups


def prior_data(layout: ParameterLayout, history: History) -> dict[str, np.ndarray]:
    """The priors' numbers, with a column for each free parameter.

    `prior_arguments` has a row for each argument, in the order of a model file, and is padded with
    zeros. An array for each variable would read better, but the time that nutpie takes to compile
    a model grows with the square of the number of its data.
    """
    given = [parameter.prior_given(history) for parameter in layout.parameters]
    priors = [prior for prior in given if prior is not None]
    arguments = np.zeros((max([1, *(len(prior.arguments) for prior in priors)]), len(priors)))
    for column, prior in zip(arguments.T, priors, strict=True):
        column[: len(prior.arguments)] = prior.arguments
    limits = np.array([(prior.offset, prior.lower, prior.upper) for prior in priors])
    return {"prior_arguments": arguments, "prior_offset_and_bounds": limits.T}


def _split(
    layout: ParameterLayout, name: str, variable: str, dims: tuple[str, ...], places: np.ndarray
) -> Iterator[PriorGroup]:
    priors = [layout.parameters[place].prior for place in places.flat]
    if len({_kind(prior) for prior in priors}) > 1:
        for label, own in zip(layout.coords[dims[0]], places, strict=True):
            yield from _split(layout, f"{name}_{label}", variable, dims[1:], np.asarray(own))
    elif priors[0] is not None:
        yield PriorGroup(name, variable, dims, places, priors[0])


def _kind(prior: Prior | None) -> tuple[object, ...] | None:
    if prior is None:
        return None
    if isinstance(prior, TabulatedPrior):  # Its table is part of the graph.
        return (repr(prior.to_dict()),)
    bounded = np.isfinite([prior.lower, prior.upper]).tolist()
    return prior.distribution, *prior.numbers, *bounded, *prior.cuts, _positive(prior)


def _positive(prior: Prior) -> bool:
    return (prior.lower, prior.upper) == (0, np.inf) and not any(prior.cuts)
