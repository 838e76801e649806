"""A few sentences on a table of daily prices, to check it by."""

from __future__ import annotations

import pandas as pd

from bayes_spot.prices.history import COMMODITIES
from bayes_spot.prices.options import listed


def describe_prices(prices: pd.DataFrame) -> list[str]:
    """Each side's span, range, gaps and negative days, and how the two sides overlap."""
    sentences = []
    for side, column in prices.items():
        series = column.dropna()
        days = series.index
        sentences.append(
            f"Days with a {side} price: {len(series):,}, from {days[0]:%F} to {days[-1]:%F}. "
            f"Lowest {series.min():g}, median {series.median():g}, highest {series.max():g} "
            f"(on {series.idxmax():%F})."
        )
        sentences.append(_describe_gaps(side, days))
        for kind, found in (("Negative", days[series < 0]), ("Zero", days[series == 0])):
            if len(found):
                sentences.append(
                    f"{kind} {side} days: {len(found):,} ({listed(found.strftime('%F'), 3)})."
                )
    spot = prices.filter(COMMODITIES)
    if spot.shape[1] > 1:
        both = "both prices" if spot.shape == prices.shape else "both gas and power"
        sentences.append(f"Days with {both}: {len(spot.dropna()):,}.")
    return sentences


def _describe_gaps(side: str, days: pd.DatetimeIndex) -> str:
    span = pd.date_range(days[0], days[-1])
    has_weekends = (days.day_of_week >= 5).mean() > 0.1
    expected, kind = (span, "days") if has_weekends else (span[span.day_of_week < 5], "weekdays")
    missing = expected.difference(days)
    if missing.empty:
        return f"Gaps in {side}: no {kind} are missing."
    gap = pd.Series(days.searchsorted(missing))
    longest = missing[gap == gap.mode()[0]]
    return (
        f"Gaps in {side}: {len(missing):,} missing of {len(expected):,} {kind}; the longest is "
        f"{len(longest):,}, from {longest[0]:%F}."
    )
