"""Several fits as one forecast, so that doubt about the model is in the figures too."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_spot.errors import InputError, option, reject_unknown
from bayes_spot.files import PathLike
from bayes_spot.inference.diagnostics import Diagnostics
from bayes_spot.prices.history import History
from bayes_spot.prices.options import Day
from bayes_spot.process.specification.regressors import RegressorsLike
from bayes_spot.results.fit import Fit
from bayes_spot.results.forecasting import BaseForecaster
from bayes_spot.risk.future_prices import FittedModel

type Weights = Sequence[float] | Mapping[str, float] | np.ndarray | pd.Series


@dataclass(frozen=True, eq=False, repr=False)
class Average(BaseForecaster):
    """What `average` returns. `fits` and `weights` are by name, and the weights sum to one."""

    fits: Mapping[str, Fit]
    weights: Mapping[str, float]

    def __post_init__(self) -> None:
        fits = {name: fit for name, fit in self.fits.items() if self.weights[name]}
        for kind in ("notes", "warnings"):
            shared = set.intersection(*(set(getattr(fit, kind)) for fit in fits.values()))
            texts = []
            for name, fit in fits.items():
                texts += [x if x in shared else f"{name}: {x}" for x in getattr(fit, kind)]
            object.__setattr__(self, kind, tuple(dict.fromkeys(texts)))
        object.__setattr__(self, "diagnostics", _worst([x.diagnostics for x in fits.values()]))

    @property
    def leading(self) -> Fit:
        """The fit with the most weight."""
        return self.fits[max(self.weights, key=self.weights.__getitem__)]

    @property
    def seed(self) -> int | None:
        """The default seed of forecasts: that of the fit with the most weight."""
        return self.leading.seed

    def update(
        self,
        prices: pd.DataFrame | PathLike | History | None = None,
        *,
        as_of: Day | None = None,
        regressors: RegressorsLike | None = None,
    ) -> Average:
        """The same average, with every fit valued at new prices.

        Parameters
        ----------
        prices, as_of, regressors
            As for `Fit.update`.

        Returns
        -------
        Average

        Examples
        --------
        >>> both = average([bs.load("fit.nc"), bs.load("fit.nc")])
        >>> both.update(as_of="2008-08-21").leading.as_of.day
        21
        """
        fits = update_all(list(self.fits.values()), prices, as_of=as_of, regressors=regressors)
        return average(dict(zip(self.fits, fits, strict=True)), self.weights)

    @property
    def _models(self) -> tuple[FittedModel, ...]:
        return tuple(
            replace(self.fits[name]._models[0], name=name, weight=weight)
            for name, weight in self.weights.items()
            if weight
        )

    def __repr__(self) -> str:
        return f"<Average of {', '.join(f'{k} {x:.0%}' for k, x in self.weights.items())}>"


def average(fits: Iterable[Fit] | Mapping[str, Fit], weights: Weights | None = None) -> Average:
    """A mixture of fits, with `risk` and `simulate` as a fit has them.

    Each path comes from one model, with its weight as the probability. A result's
    `variance_shares` split the loss's variance into market, parameters and model.

    Parameters
    ----------
    fits
        Fits of one market, on one calendar and with one valuation date. Unless given by name, each
        is named after its model.
    weights
        In the order of the fits, or by name, as `compare` gives its stacking weights. They are
        scaled to sum to one. By default they are equal.

    Returns
    -------
    Average

    References
    ----------
    Yao, Vehtari, Simpson and Gelman (2018), "Using stacking to average Bayesian predictive
    distributions", Bayesian Analysis 13.

    Examples
    --------
    >>> fit = bs.load("fit.nc")
    >>> both = average([fit, bs.fixed_fit("paper-gaussian").update(fit.prices)], [3, 1])
    >>> both
    <Average of cross-commodity 75%, paper-gaussian 25%>
    >>> list(both.risk(horizons="5d", paths=2000)["5d"].variance_shares)
    ['market', 'parameters', 'model']
    """
    given = list(
        fits.values() if isinstance(fits, Mapping) else fits if isinstance(fits, Iterable) else ()
    )
    if not given or not all(isinstance(fit, Fit) for fit in given):
        raise InputError("Give a list of fits to average. `load` reads one from its file.")
    names = list(map(str, fits)) if isinstance(fits, Mapping) else _names(given)
    named = dict(zip(names, given, strict=True))
    _require_one_market(named)
    return Average(named, _weights(names, weights))


def update_all(
    fits: Sequence[Fit],
    prices: pd.DataFrame | PathLike | History | None,
    *,
    as_of: Day | None,
    regressors: RegressorsLike | None,
) -> list[Fit]:
    """`Fit.update` for each. The regressors go to those that have some, and fail if none has."""
    some = any(fit.spec.regressors for fit in fits)
    return [
        fit.update(
            prices, as_of=as_of, regressors=regressors if fit.spec.regressors or not some else None
        )
        for fit in fits
    ]


def _names(fits: Sequence[Fit]) -> list[str]:
    names = []
    seen = Counter[str]()
    for fit in fits:
        name = fit.spec.name
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return names


def _weights(names: list[str], weights: Weights | None) -> dict[str, float]:
    if isinstance(weights, pd.Series):
        weights = weights.to_list() if weights.index.dtype.kind == "i" else weights.to_dict()
    if isinstance(weights, Mapping):
        reject_unknown(weights, names, "fit among the weights")
        weights = [weights.get(name, np.nan) for name in names]
    try:
        numbers = np.ones(len(names)) if weights is None else np.array(weights, dtype=float)
    except (TypeError, ValueError):
        numbers = np.zeros(0)
    if numbers.shape != (len(names),) or not (numbers.min() >= 0 and 0 < numbers.sum() < np.inf):
        raise InputError(
            f"{option('weights')} takes a number for each of the fits ({', '.join(names)}): none "
            "negative, and not all zero."
        )
    return dict(zip(names, (numbers / numbers.sum()).tolist(), strict=True))


def _require_one_market(fits: Mapping[str, Fit]) -> None:
    (first, one), *others = fits.items()
    for name, fit in others:
        pair = f"The fits {first} and {name}"
        if fit.price_map.calendar != one.price_map.calendar:
            raise InputError(f"{pair} are on different calendars. Fit them on the same one.")
        if fit.as_of != one.as_of or bool(fit.history) != bool(one.history):
            dates = (
                f"{x.as_of:%Y-%m-%d}{'' if x.history else ' with no prices'}" for x in (one, fit)
            )
            raise InputError(
                f"{pair} start from different places: {' and '.join(dates)}. "
                "Update both with the latest prices."
            )
        if bool(fit.spec.emission_factor) != bool(one.spec.emission_factor):
            raise InputError(
                f"Of {pair}, only one has a carbon price. Fit both to the same prices."
            )
        if one.history and (abs((fit.prices / one.prices).median() - 1) > 0.01).any():
            raise InputError(f"{pair} have different prices. Average fits of one market only.")


def _worst(all_of: Sequence[Diagnostics]) -> Diagnostics:
    combine = {"max_r_hat": max, "min_ess_bulk": min, "min_ess_tail": min, "stopped": min}
    worst: dict[str, Any] = {}
    for key in vars(all_of[0]):
        known = [getattr(own, key) for own in all_of if getattr(own, key) is not None]
        if known:
            worst[key] = combine.get(key, sum)(known)
    return replace(all_of[0], **worst)
