"""The groups that ArviZ's predictive plots and its power-scaling sensitivity read."""

from __future__ import annotations

import numpy as np
import xarray as xr

from bayes_spot.errors import InputError
from bayes_spot.prices.history import History
from bayes_spot.process.price_map import PriceMap
from bayes_spot.process.specification.spec import WIDTH
from bayes_spot.results.datasets import from_dataset, prices_to_dataset, spaced
from bayes_spot.settings import Settings
from bayes_spot.simulation.histories import (
    at_prior_level,
    simulate_histories,
    with_carbon,
)

_MARK = {"added_by": "with_predictive"}
# Given two variables, `az.loo` stops and prints their names: the one way to speak to its caller.
_WHOLE = "whole_history_not_valid_for_loo"
_ADVICE = "use_bs_compare_instead"


def is_added(variable: xr.DataArray) -> bool:
    """Whether this module made the variable, so that it lapses with the draws."""
    return variable.attrs.get("added_by") == _MARK["added_by"]


def add_replicates(
    tree: xr.DataTree, price_map: PriceMap, history: History, scheme: str, count: int, seed: int
) -> None:
    """Add histories simulated from about so many draws of the posterior, and of the prior."""
    real = price_map.net_of_carbon(history)
    for stream, group in enumerate(name for name in ("posterior", "prior") if name in tree):
        some = spaced(tree[group].to_dataset(), count)
        target = f"{group}_predictive"
        # Predictions of the user's own settle which draws the group has.
        own = tree[target].to_dataset() if target in tree else xr.Dataset()
        if not all(map(is_added, own.values())):
            some = tree[group].to_dataset().sel(chain=own["chain"], draw=own["draw"])
        draws = from_dataset(some, price_map)
        prices = simulate_histories(
            draws, history.dates, len(draws), np.random.SeedSequence([seed, stream]), scheme
        )
        if group == "prior":
            prices = at_prior_level(real, prices, draws, seed)
        prices = with_carbon(prices, draws, history.dates, history, seed)
        by_chain = prices.reshape(some.sizes["chain"], some.sizes["draw"], *prices.shape[1:])
        replicates = prices_to_dataset(by_chain, history.dates, "chain", "draw")
        _add(tree, target, replicates.assign_coords(chain=some["chain"], draw=some["draw"]))


def add_log_densities(
    tree: xr.DataTree, price_map: PriceMap, history: History, settings: Settings
) -> None:
    """Add the log prior and the log likelihood, unless the fit or its user has them already."""
    from bayes_spot.inference.methods import log_densities  # A saved fit seldom needs it.

    posterior = tree["posterior"].to_dataset()
    try:
        prior, likelihood = log_densities(posterior, price_map.spec, history, settings)
    except KeyError as error:
        if WIDTH in posterior:
            raise
        raise InputError(
            f"The likelihood needs {WIDTH}, which these draws lack. Keep it with the others."
        ) from error
    if "log_prior" not in tree:
        _add(tree, "log_prior", prior)
    if "log_likelihood" not in tree or "price" not in tree["log_likelihood"]:
        total = likelihood["price"]
        _add(tree, "log_likelihood", xr.Dataset({_WHOLE: total, _ADVICE: xr.zeros_like(total)}))


def _add(tree: xr.DataTree, group: str, new: xr.Dataset) -> None:
    """Beside the user's variables in that group, and in place of any added before."""
    new = new.assign({name: x.assign_attrs(_MARK) for name, x in new.items()})
    if group in tree:
        old = tree[group].to_dataset()
        own = [name for name, x in old.items() if not is_added(x) and name not in new]
        if own:
            new = new.merge(old[own], join="exact", compat="override")
    tree[group] = new
