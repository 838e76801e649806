"""Quotes and strikes whose size looks wrong: a slip of the hand, other units, swapped columns."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from bayes_spot.errors import option
from bayes_spot.prices.history import COMMODITIES
from bayes_spot.prices.options import listed
from bayes_spot.simulation.curves.quotes import CURVE_NAMES, Curve, ForwardCurves, Quote

# Less than a therm's or an MMBtu's ratio to a MWh, and more than most winters' to their autumns.
FAR = 2.5
_VERY_FAR = 6  # A windy Sunday may be this far from its week, or a crisis from the years after it.
_FRONT = 3  # The nearest quotes, which should be in line with the latest prices.
_MOST_NAMED = 3


def is_far(price: float, usual: float, factor: float = FAR) -> bool:
    """Whether the price is over so many times the usual one, or under that share of it."""
    return not usual / factor <= price <= usual * factor


def doubt_neighbours(forward: ForwardCurves) -> Iterator[str]:
    """Name the quotes that are far above those on both sides, or far below."""
    for side in CURVE_NAMES:
        quotes = sorted(getattr(forward, side).quotes, key=_middle)
        odd = []
        for at, (period, price) in enumerate(quotes):
            nearest = sorted(
                range(max(at - 2, 0), min(at + 3, len(quotes))), key=lambda k: abs(k - at)
            )
            around = [quotes[k] for k in sorted(nearest[1:3])]
            factor = FAR if period.length >= 7 else _VERY_FAR
            prices = [quote.price for quote in around]
            if around and not min(prices) / factor <= price <= max(prices) * factor:
                others = " and ".join(f"{x.period.label} is {x.price:g}" for x in around)
                odd.append(f"{period.label} is {price:g}, while {others}")
        if odd:
            more = f"; and {len(odd) - _MOST_NAMED} more" if odd[_MOST_NAMED:] else ""
            yield (
                f"A forward {side} quote is out of line with its neighbours: "
                f"{'; '.join(odd[:_MOST_NAMED])}{more}. It is kept, so correct it if it is a slip."
            )


def doubt_order(forward: ForwardCurves) -> Iterator[str]:
    """With no prices to judge by: in most units, gas is the cheaper."""
    if forward.gas and forward.power and _front(forward.gas) > _front(forward.power):
        yield (
            f"Forward gas, at about {_front(forward.gas):g}, is dearer than power, at "
            f"{_front(forward.power):g}. Check their units, and that they are not swapped."
        )


def doubt_levels(forward: ForwardCurves, levels: Mapping[str, float], source: str) -> Iterator[str]:
    """Compare the quotes with each commodity's present level. `source` says what that is."""
    curves = {side: getattr(forward, side) for side in levels if getattr(forward, side)}
    fronts = {side: _front(curve) for side, curve in curves.items()}
    if _look_swapped(fronts, levels):
        yield (
            f"The forward gas and power prices look swapped: they start at about "
            f"{fronts['gas']:g} and {fronts['power']:g}, against {source}, {levels['gas']:.4g} "
            f"and {levels['power']:.4g}. Check {option('forward_gas_column')} and "
            f"{option('forward_power_column')}, or the files."
        )
        return
    for side, curve in curves.items():
        level = levels[side]
        far = [x for x in sorted(curve.quotes) if is_far(x.price, level, _VERY_FAR)]
        if is_far(fronts[side], level):
            yield (
                f"The forward {side} curve is about {fronts[side] / level:.3g} times {source}: "
                f"{_name(sorted(curve.quotes)[0])}, against {level:.4g}. Check that it is {side}, "
                f"in the units that were fitted. {option(f'forward_{side}_scale')} converts it."
            )
        elif far:
            yield (
                f"Forward {side} quotes are far from {source}, {level:.4g}: "
                f"{listed(map(_name, far), _MOST_NAMED)}. Correct any that is a slip."
            )


def _look_swapped(fronts: Mapping[str, float], levels: Mapping[str, float]) -> bool:
    """Whether each curve is much nearer to the other commodity's level than to its own."""
    if not set(fronts) >= set(COMMODITIES):
        return False
    front = np.log([fronts[side] for side in COMMODITIES])
    level = np.log([levels[side] for side in COMMODITIES])
    return bool((abs(front - level[::-1]) + np.log(1.3) < abs(front - level)).all())


def _front(curve: Curve) -> float:
    return float(np.median([quote.price for quote in sorted(curve.quotes)[:_FRONT]]))


def _middle(quote: Quote) -> float:
    return quote.period.first.toordinal() + quote.period.length / 2


def _name(quote: Quote) -> str:
    return f"{quote.period.label} is {quote.price:g}"
