"""Which parameters matter, and what more prices would buy, in plain words."""

from __future__ import annotations

import pandas as pd

from bayes_spot.risk.parameters import REST

_TOP = 5
_LEAST_SHARE = 0.005  # A smaller one would read as 0%.


def top_parameters(attribution: pd.DataFrame) -> pd.DataFrame:
    """The rows of `Risk.attribution` for the five parameters that matter most."""
    top = attribution.drop(REST).head(_TOP)
    return top[top["share"] >= _LEAST_SHARE]


def worth_of_data(more_data: pd.DataFrame) -> str:
    """A sentence from `Risk.more_data`."""
    later = more_data.iloc[1:]
    years = _in_turn([f"{x:g}" for x in later.index])
    gains = _in_turn([f"{1 - x:.0%}" for x in later["ratio"]])
    text = f"With {years} more years of prices, the VaR's interval should narrow by about {gains}."
    gained = later["effective_years"].iloc[-1] - more_data["effective_years"].iloc[0]
    if gained < later.index[-1] / 2:
        text += " The model lets old prices fade, so new ones mostly take their place."
    return text


def _in_turn(items: list[str]) -> str:
    *first, last = items
    return f"{', '.join(first)} and {last}" if first else last
