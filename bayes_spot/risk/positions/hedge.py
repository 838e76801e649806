"""Fixed-price contracts."""

from __future__ import annotations

import datetime as dt
from collections.abc import Container, Sequence
from dataclasses import KW_ONLY, InitVar, dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from bayes_spot.errors import InputError, option, reject_unknown
from bayes_spot.prices.history import SERIES
from bayes_spot.process.specification.toml_file import build
from bayes_spot.risk.positions.checks import require_number
from bayes_spot.risk.units import Units
from bayes_spot.simulation.curves.periods import SPELLINGS, Period, find_day_or_period
from bayes_spot.simulation.curves.quotes import within
from bayes_spot.simulation.paths import PricePaths, series_of


@dataclass(frozen=True)
class Hedge:
    """The plant's owner buys or sells a volume on every trading day at a fixed price.

    Parameters
    ----------
    side
        "buy" or "sell", in any case.
    commodity
        "gas", "power" or, with a fit that has its prices, "carbon".
    volume
        Units on each trading day. Carbon's are tonnes.
    price
        For a unit. With a forward curve, it is on the basis of the quotes.
    start, end
        The first and last days of delivery, or periods that begin and end on them. By default it
        covers every day.
    period
        A delivery period such as "Q1-09", in place of `start` and `end`.

    Examples
    --------
    >>> print(bs.Hedge("sell", "power", volume=4800, price=60, period="Q1 09"))
    sells 4,800 of power a day at 60 from 2009-01-01 to 2009-03-31
    """

    side: Literal["buy", "sell"]
    commodity: Literal["gas", "power", "carbon"]
    _: KW_ONLY
    volume: float
    price: float
    start: dt.date | str | None = None
    end: dt.date | str | None = None
    period: InitVar[str | None] = None

    def __post_init__(self, period: str | None) -> None:
        for name in ("side", "commodity"):
            object.__setattr__(self, name, str(getattr(self, name)).strip().lower())
        reject_unknown([self.side], ("buy", "sell"), "side of a hedge")
        reject_unknown([self.commodity], SERIES, "commodity")
        require_number(self.volume, "A hedge's volume", above=0)
        require_number(self.price, "A hedge's price")
        if period is not None and (self.start or self.end):
            raise InputError("Give a hedge a period, or a start and an end, but not both.")
        first, last = (_span(x if period is None else period) for x in (self.start, self.end))
        start = first.first if first else None
        end = last.last if last else None
        if start and end and end < start:
            raise InputError(f"A hedge ends on {end}, before it starts on {start}. Swap the dates.")
        object.__setattr__(self, "start", start)
        object.__setattr__(self, "end", end)

    def volumes(self, dates: pd.DatetimeIndex) -> np.ndarray:
        """The volume bought on each date.

        Parameters
        ----------
        dates
            Trading days.

        Returns
        -------
        numpy.ndarray
            Negative if sold, and zero outside the delivery.

        Examples
        --------
        >>> import pandas as pd
        >>> hedge = bs.Hedge("sell", "power", volume=5, price=60, period="Jan-09")
        >>> hedge.volumes(pd.to_datetime(["2009-01-30", "2009-02-02"]))
        array([-5,  0])
        """
        bought = self.volume if self.side == "buy" else -self.volume
        return within(delivery_of(self), dates) * bought

    def __str__(self) -> str:
        return describe_hedges([self], Units())


def describe_hedges(hedges: Sequence[Hedge], units: Units) -> str:
    """What the owner does, as in "sells 4,800 MWh of power a day at 60 EUR/MWh"."""
    texts = []
    for hedge in hedges:
        volume = units.volume(f"{hedge.volume:,.10g}", hedge.commodity)
        price = units.price(f"{hedge.price:,.10g}", hedge.commodity)
        texts.append(
            f"{hedge.side}s {volume} of {hedge.commodity} a day at {price}"
            + (f" from {hedge.start}" if hedge.start else "")
            + (f" to {hedge.end}" if hedge.end else "")
        )
    return "; ".join(texts)


def delivery_of(hedge: Hedge) -> Period:
    """The days on which a hedge delivers, if they are trading days."""
    first = hedge.start if isinstance(hedge.start, dt.date) else dt.date.min
    last = hedge.end if isinstance(hedge.end, dt.date) else dt.date.max
    return Period(first, last)


def net_volumes(
    hedges: Sequence[Hedge], dates: pd.DatetimeIndex
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """On each date, the volume bought of each commodity that is hedged, and the money paid."""
    volumes: dict[str, np.ndarray] = {}
    payments = np.zeros(len(dates))
    for hedge in hedges:
        bought = hedge.volumes(dates)
        volumes[hedge.commodity] = volumes.get(hedge.commodity, 0.0) + bought
        payments += hedge.price * bought
    return volumes, payments


def hedge_flows(hedges: Sequence[Hedge], paths: PricePaths) -> np.ndarray:
    """What the hedges pay the owner, undiscounted, as (path, day)."""
    require_priced(hedges, series_of(paths))
    volumes, payments = net_volumes(hedges, paths.dates)
    flows = np.zeros_like(paths.gas) - payments
    for commodity, bought in volumes.items():
        flows += getattr(paths, commodity) * bought
    return flows


def require_priced(hedges: Sequence[Hedge], series: Container[str]) -> None:
    """Raise an InputError if a hedge is of a commodity that is not among these prices."""
    for hedge in hedges:
        if hedge.commodity not in series:
            raise InputError(
                f"The owner {hedge}, but there are no {hedge.commodity} prices to settle that "
                f"against. Fit prices that have a column named carbon, or {option('carbon')}."
            )


def checked_hedges(hedges: Sequence[Hedge]) -> tuple[Hedge, ...]:
    """Raise an InputError unless this is a list of hedges."""
    if not isinstance(hedges, Sequence) or not all(isinstance(x, Hedge) for x in hedges):
        raise InputError('Give hedges as a list, such as [Hedge("sell", "power", ...)].')
    return tuple(hedges)


def hedge_to_table(hedge: Hedge) -> dict[str, Any]:
    """The hedge as plain data, with the keys of a plant file."""
    return {key: str(x) if isinstance(x, dt.date) else x for key, x in vars(hedge).items()}


def hedges_from_tables(tables: object) -> list[Hedge]:
    """The reverse of `hedge_to_table`, for a file's list of them."""
    if not isinstance(tables, list) or not all(isinstance(item, dict) for item in tables):
        raise InputError("Start each hedge with a line that reads [[hedges]].")
    return [build(Hedge, item) for item in tables]


def _span(value: dt.date | str | None) -> Period | None:
    if value is None:
        return None
    span = find_day_or_period(str(value))
    if span is None:
        raise InputError(
            f"A hedge's dates are written as 2026-01-31, not {value!r}. A period is {SPELLINGS}."
        )
    return span
