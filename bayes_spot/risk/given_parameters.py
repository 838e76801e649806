"""Each draw's own value, VaR and ES, simulated directly, by chain and draw."""

from __future__ import annotations

import numpy as np
import xarray as xr

from bayes_spot.errors import InputError, option
from bayes_spot.progress import stage
from bayes_spot.risk.estimators.design import Design
from bayes_spot.risk.estimators.measures import FIGURES, measure
from bayes_spot.risk.settings import MIN_TAIL_PATHS
from bayes_spot.risk.simulations import Simulations
from bayes_spot.settings import require_product, require_size, require_whole

_BATCH_PATHS = 30_000
_TAIL_PATHS = 15
_LEAST_PATHS = 300
_MOST_PATHS = 1_000_000_000  # Over all the draws.


def own_figures(
    runs: Simulations, draws: int | None, paths: int | None, progress: bool
) -> xr.Dataset:
    """See `Risk.given_parameters`."""
    outlook = runs.outlook
    settings = runs.settings
    if outlook.members[1:]:
        raise InputError("An average's models have draws of their own. Ask each fit's risk.")
    chains, labels = outlook.leading.labels
    draws = min(draws or len(outlook.ensemble), len(outlook.ensemble))
    if paths is None:
        paths = max(settings.paths_for_tail(_TAIL_PATHS), _LEAST_PATHS)
    require_whole(paths, option("paths"), settings.paths_for_tail(MIN_TAIL_PATHS))
    require_size(paths, "paths")
    require_product({"draws": draws, "paths": paths}, _MOST_PATHS)
    each = min(-(-draws // len(chains)), len(labels))
    kept = np.arange(each) * len(labels) // each
    chosen = (len(labels) * np.arange(len(chains))[:, None] + kept).ravel()
    batches = np.array_split(chosen, min(len(chosen), 1 + len(chosen) * paths // _BATCH_PATHS))
    rows = []
    with stage("Simulating each draw", len(chosen), shown=progress and len(batches) > 2) as advance:
        for number, batch in enumerate(batches):
            values = runs.values(Design.of(np.repeat(batch, paths)), outlook.stream("own", number))
            for sample in values.reshape(-1, len(batch), paths).swapaxes(0, 1).reshape(-1, paths):
                found = measure(sample, settings.level, settings.sign)
                rows.append([(x.mean, x.mcse) for x in (found.value, found.var, found.es)])
            advance(len(batch))
    table = np.reshape(rows, (len(chains), each, len(settings.horizons), len(FIGURES), 2))
    dims = ("chain", "draw", "horizon")
    variables = {}
    for k, name in enumerate(FIGURES):
        variables[name] = dims, table[..., k, 0]
        variables[f"{name}_mcse"] = dims, table[..., k, 1]
    coords = {"chain": chains, "draw": labels[kept], "horizon": list(settings.horizons)}
    return xr.Dataset(variables, coords, {"paths": paths, "level": settings.level})
