"""What a history's carbon prices must be like to be fitted, and what is doubtful about them."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bayes_spot.errors import InputError, option

LEAST_WEEKS = 26
_LONG_GAP = 21  # Trading days. Exchanges close for holidays, but not for a month.


def weeks_quoted(carbon: pd.Series) -> int:
    """How many calendar weeks have a price."""
    return carbon.dropna().index.to_period("W").nunique()


def require_fittable(carbon: pd.Series) -> None:
    """Raise an InputError unless these prices, on the history's days, have steps to learn from."""
    quoted = carbon.dropna()
    weeks = weeks_quoted(carbon)
    if weeks < LEAST_WEEKS:
        raise InputError(
            f"From {carbon.index[0]:%F} to {carbon.index[-1]:%F}, the days of gas and power, only "
            f"{weeks} weeks have a carbon price, and a fit needs {LEAST_WEEKS}. Give more, or "
            "leave carbon out and give the plant a fixed `carbon_price`."
        )
    require_positive(quoted)
    if quoted.quantile(0.95) == quoted.quantile(0.05):
        raise InputError(
            f"The carbon price is constant, or nearly so, at {quoted.median():g}, so there is "
            "nothing to fit. Leave it out, and give the plant that `carbon_price`."
        )


def require_positive(carbon: pd.Series) -> None:
    """Raise an InputError if a price has no logarithm."""
    unusable = carbon[(carbon <= 0) | np.isinf(carbon)]
    if len(unusable):
        day = unusable.index[0]
        days = f"{day:%F}" if len(unusable) == 1 else f"{day:%F}..{unusable.index[-1]:%F}"
        raise InputError(
            f"The carbon price on {day:%F} is {unusable[day]:g}, and the model needs a positive "
            f"one. Correct it, or leave it out with {option('exclude', f'carbon:{days}')}."
        )


def describe_cover(carbon: pd.Series) -> tuple[list[str], list[str]]:
    """A note on the days that have no carbon price, and a warning of any long stretch of them."""
    missing = carbon.isna()
    if not missing.any():
        return [], []
    note = (
        f"Trading days with no carbon price: {missing.sum():,}. Their gas and power prices are "
        "used, at the last carbon price known."
    )
    doubts = []
    first = carbon.first_valid_index()
    early = (carbon.index < first).sum()
    if early > _LONG_GAP:
        doubts.append(
            f"The carbon prices start on {first:%F}, so the {early:,} trading days before are "
            f"fitted as if carbon had cost {carbon[first]:g} then too. If it did not, the "
            "difference is read as a wider or narrower spark spread. Give the earlier prices, or "
            f"fit the later days alone with {option('start', f'{first:%F}')}."
        )
    places = np.flatnonzero(~missing)
    widest = np.diff(places).argmax()
    before, after = carbon.index[places[widest : widest + 2]]
    if places[widest + 1] - places[widest] > _LONG_GAP + 1:
        doubts.append(
            f"There is no carbon price between {before:%F} and {after:%F}, so those days are "
            f"fitted as if it had stayed at {carbon[before]:g}. Give the missing prices."
        )
    return [note], doubts
