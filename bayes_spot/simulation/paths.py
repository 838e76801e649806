"""Simulated or user-supplied price paths."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayes_spot.errors import InputError
from bayes_spot.prices.history import SERIES


@dataclass(frozen=True, eq=False)
class PricePaths:
    """Gas, power and any carbon prices, each an array of (path, day), on `dates`.

    Parameters
    ----------
    dates
        The delivery days, rising.
    gas, power
        Prices as (path, day).
    today
        The valuation date, by default the day before the first date.
    draw
        For paths that come from a fit, the posterior draw that each holds throughout.
    carbon
        The price of a tonne as (path, day), or None if the paths have none.

    Examples
    --------
    >>> paths = bs.PricePaths(["2030-01-01", "2030-01-02"], gas=[[20, 21]], power=[[70, 65]])
    >>> bs.Plant().cash_flows(paths)
    array([[5., 0.]])
    """

    dates: pd.DatetimeIndex
    gas: np.ndarray
    power: np.ndarray
    today: pd.Timestamp = None
    draw: np.ndarray | None = None
    carbon: np.ndarray | None = None

    def __post_init__(self) -> None:
        dates = (
            self.dates if isinstance(self.dates, pd.DatetimeIndex) else pd.to_datetime(self.dates)
        )
        gas = np.asarray(self.gas, dtype=float)
        power = np.asarray(self.power, dtype=float)
        if gas.shape != power.shape or gas.shape[1:] != (len(dates),) or not gas.size:
            raise InputError(
                f"Give gas and power as arrays of (paths, {len(dates)} days). "
                f"Their shapes are {gas.shape} and {power.shape}."
            )
        if self.carbon is not None:
            object.__setattr__(self, "carbon", np.asarray(self.carbon, dtype=float))
            if np.shape(self.carbon) != gas.shape:
                raise InputError(
                    f"Give carbon the shape of gas, {gas.shape}. It has {np.shape(self.carbon)}."
                )
        today = dates[0] - pd.Timedelta(days=1) if self.today is None else pd.Timestamp(self.today)
        for name, value in {"dates": dates, "gas": gas, "power": power, "today": today}.items():
            object.__setattr__(self, name, value)

    def __len__(self) -> int:
        return len(self.gas)

    def to_frame(self) -> pd.DataFrame:
        """The paths as a long table.

        Returns
        -------
        pandas.DataFrame
            With the columns path, date, gas, power and any carbon.

        Examples
        --------
        >>> bs.fixed_fit("paper").simulate(3, "2d").to_frame().shape
        (6, 4)
        """
        return pd.DataFrame(
            {
                "path": np.repeat(np.arange(len(self)), len(self.dates)),
                "date": np.tile(self.dates, len(self)),
                **{name: prices.ravel() for name, prices in series_of(self).items()},
            }
        )


def series_of(paths: PricePaths) -> dict[str, np.ndarray]:
    """Each price that the paths have, by name."""
    return {name: getattr(paths, name) for name in SERIES if getattr(paths, name) is not None}


def by_day(x: np.ndarray) -> np.ndarray:
    """A (path, day) array as a contiguous (day, path) one. A simulated block's needs no copy."""
    return np.ascontiguousarray(x.T)


def draws_of(paths: PricePaths) -> np.ndarray:
    """The draw of each simulated path."""
    assert paths.draw is not None
    return paths.draw


def select(paths: PricePaths, rows: np.ndarray | slice, days: slice = slice(None)) -> PricePaths:
    """Some of the paths, over some of their days."""
    draw = None if paths.draw is None else paths.draw[rows]
    series = {name: prices[rows, days] for name, prices in series_of(paths).items()}
    return replace(paths, dates=paths.dates[days], draw=draw, **series)


def gather(blocks: Iterable[PricePaths], count: int) -> PricePaths:
    """Simulated blocks, of `count` paths in all, as one."""
    draw = np.empty(count, dtype=np.intp)
    done = 0
    for block in blocks:
        if not done:
            series = {name: np.empty((count, len(block.dates))) for name in series_of(block)}
        rows = slice(done, done + len(block))
        done += len(block)
        for name, prices in series_of(block).items():
            series[name][rows] = prices
        draw[rows] = draws_of(block)
    return replace(block, draw=draw, **series)
