"""Draws from the user's own sampler, checked and put in the form of a fit's."""

from __future__ import annotations

import zlib
from collections.abc import Iterable

import numpy as np
import xarray as xr

from bayes_spot.errors import InputError
from bayes_spot.inference.conflict import IN_CONFLICT
from bayes_spot.inference.diagnostics import Diagnostics
from bayes_spot.prices.options import listed
from bayes_spot.process.draws import Draws
from bayes_spot.process.parameters import ParameterLayout
from bayes_spot.process.price_map import PriceMap
from bayes_spot.process.specification.spec import WIDTH
from bayes_spot.results.datasets import CARBON_PRICE, from_dataset, to_dataset, with_prices, without
from bayes_spot.results.posterior.predictive import is_added
from bayes_spot.simulation.fast_moves import FAR_FROM_HISTORY

_LEAST_DRAWS = 8  # In a chain. R-hat and the ESS of its halves need so many.
_DRAWS = "The draws given"
EXTENDED = "The model that was sampled"
_OF_THE_DATA = ("observed_data", "prior")  # The groups that hold for any draws.


def read_groups(new: xr.DataTree | xr.Dataset) -> dict[str, xr.Dataset]:
    """What a user has given as draws, by group."""
    if isinstance(new, xr.Dataset):
        groups = {"posterior": new}
    elif isinstance(new, xr.DataTree):
        groups = {name: node.to_dataset() for name, node in new.children.items()}
        groups = groups or {"posterior": new.to_dataset()}
    else:
        groups = {}
    if not {"chain", "draw"} <= set(groups.get("posterior", xr.Dataset()).dims):
        raise InputError(
            "The draws must have a `posterior` group with the dimensions chain and draw, "
            "as `pm.sample` and `az.from_dict` return, or be such a group."
        )
    return groups


def replace_draws(
    old: xr.DataTree, groups: dict[str, xr.Dataset], price_map: PriceMap
) -> xr.DataTree:
    """The new groups, with the model's variables checked, and the prices of `old`."""
    # What a fit computed from other draws would pass for these ones'.
    groups = dict(groups)
    if "log_likelihood" in groups:
        groups["log_likelihood"] = without(groups["log_likelihood"], ["price"])
    groups = {
        name: without(group, [key for key, x in group.items() if is_added(x)])
        for name, group in groups.items()
    }
    groups = {name: group.copy(deep=True) for name, group in groups.items() if group.data_vars}
    groups["posterior"] = posterior = _checked(groups["posterior"], price_map)
    if "sample_stats" in groups:
        try:
            groups["sample_stats"] = groups["sample_stats"].sel(
                chain=posterior["chain"], draw=posterior["draw"]
            )
        except (KeyError, IndexError):
            raise InputError(
                "The `sample_stats` are not of the posterior's chains and draws. Leave them out."
            ) from None
    for name in _OF_THE_DATA:
        if name in old.children:
            groups.setdefault(name, old[name].to_dataset())
    if "observed_data" in old.children:
        names = ["price", CARBON_PRICE] if price_map.spec.emission_factor else ["price"]
        prices = old["observed_data"].to_dataset()[names]
        groups["observed_data"] = with_prices(groups["observed_data"], prices)
    elif "price" in groups.get("observed_data", ()):
        del groups["observed_data"]
    return xr.DataTree.from_dict(groups)


def diagnose(tree: xr.DataTree, differences: list[str]) -> tuple[Diagnostics, list[str]]:
    """The diagnostics of the draws, and warnings of whatever is wrong with them."""
    posterior = tree["posterior"].to_dataset()
    total = posterior.sizes["chain"] * posterior.sizes["draw"]
    cautions = []
    if posterior.sizes["draw"] >= _LEAST_DRAWS:
        statistics = tree["sample_stats"].to_dataset() if "sample_stats" in tree else None
        diagnostics = Diagnostics.measure(posterior, statistics)
    else:
        diagnostics = Diagnostics(draws=total)
        if total > 1:
            cautions.append(f"{_DRAWS} are too few to diagnose or to rely on. Sample more.")
    if differences:
        cautions.append(
            f"{_DRAWS} were sampled for {' and '.join(differences)} than this fit's, so its "
            "figures may be far out. Give them to a fit of the same prices, model and calendar."
        )
    return diagnostics, cautions + diagnostics.problems


def describe(tree: xr.DataTree, price_map: PriceMap) -> str:
    """A note that says where the draws came from, and which variables play no part."""
    layout = ParameterLayout(price_map.spec, price_map.calendar)
    posterior = tree["posterior"].to_dataset()
    derived = layout.derived(from_dataset(posterior, price_map).values[:1])
    note = f"{_DRAWS} are the user's own, so the fit's seed does not reproduce them."
    if derived:
        note += f" Derived from them afresh: {', '.join(derived)}."
    unused = [str(x) for x in posterior if x not in {*layout.dims, *derived, WIDTH}]
    if unused:
        note += f" Not used by forecasts: {listed(unused)}."
    return note


def lapses(text: str) -> bool:
    """Whether a note or a warning is about the draws, and so does not hold for others."""
    return text.startswith((_DRAWS, "The sampler ", EXTENDED, IN_CONFLICT, FAR_FROM_HISTORY))


def fingerprint(tree: xr.DataTree, names: Iterable[str]) -> int:
    """A number that changes with the draws of these variables."""
    variables = tree["posterior"].variables
    total = 0
    for name in names:
        values = variables[name].values if name in variables else np.zeros(1)
        total = zlib.crc32(np.ascontiguousarray(values).data, total)
    return total


def _checked(posterior: xr.Dataset, price_map: PriceMap) -> xr.Dataset:
    """With fixed parameters filled in, and those such as `alpha` derived afresh."""
    layout = ParameterLayout(price_map.spec, price_map.calendar)
    chains = posterior.sizes["chain"]
    count = posterior.sizes["draw"]
    if not chains * count:
        raise InputError("The posterior holds no draws. Give at least one.")
    free = dict.fromkeys(layout.parameters[i].variable for i in layout.free)
    missing = [name for name in free if name not in posterior]
    if missing:
        raise InputError(
            f"The draws lack {', '.join(missing)}, which the model {price_map.spec.name} needs. "
            "Sample `bs.build_model` with this fit's prices and model, and keep all its variables."
        )
    for dim, labels in layout.coords.items():
        if dim in posterior.indexes and set(posterior.indexes[dim]) == set(labels):
            posterior = posterior.sel({dim: list(labels)})
    values = np.tile(layout.fixed_values, (chains * count, 1))
    for name in layout.dims.keys() & posterior.keys():
        values[:, layout.index[name]] = _values(posterior[name], layout, name)
    defaults = [item for x in price_map.spec.hidden for item in x.default_priors().items()]
    positive = {name for name, prior in defaults if prior.lower == 0}
    for parameter, column in zip(layout.parameters, values.T, strict=True):
        possible = np.isfinite(column) & ((column > 0) | (parameter.variable not in positive))
        if not possible.all():
            raise InputError(
                f"A draw of {parameter.name} is {column[~possible][0]:g}, which it cannot be. "
                "Give draws on the parameters' own scale, with none missing."
            )
    ours = to_dataset(Draws(price_map, layout, values), chains)
    ours = ours.assign_coords(chain=posterior["chain"], draw=posterior["draw"])
    own = without(posterior, list(ours))
    return ours.merge(own, join="exact", compat="override").assign_attrs(posterior.attrs)


def _values(variable: xr.DataArray, layout: ParameterLayout, name: str) -> np.ndarray:
    """As (draw, ...). Dimensions with other names are taken by position."""
    dims = layout.dims[name]
    shape = layout.index[name].shape
    named = set(dims) <= set(variable.dims)
    variable = variable.transpose("chain", "draw", *dims * named, ..., missing_dims="ignore")
    labelled = all(
        dim not in variable.indexes or tuple(variable.indexes[dim]) == layout.coords[dim]
        for dim in dims
    )
    if variable.dims[:2] != ("chain", "draw") or variable.shape[2:] != shape or not labelled:
        axes = "".join(f", {dim} {list(layout.coords[dim])}" for dim in dims)
        raise InputError(
            f"{name} must have the dimensions chain, draw{axes}. It has {dict(variable.sizes)}."
        )
    return variable.to_numpy().reshape(-1, *shape)
