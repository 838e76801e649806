"""Which parameters matter, in plain words."""

from __future__ import annotations

import pandas as pd

from bayes_spot.risk.parameters import REST

_TOP = 5
_LEAST_SHARE = 0.005  # A smaller one would read as 0%.


def top_parameters(attribution: pd.DataFrame) -> pd.DataFrame:
    """The rows of `Risk.attribution` for the five parameters that matter most."""
    top = attribution.drop(REST).head(_TOP)
    return top[top["share"] >= _LEAST_SHARE]
