"""Simulated or user-supplied price paths."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_spot.errors import InputError


@dataclass(frozen=True, eq=False)
class PricePaths:
    """Gas and power prices, each an array of (path, day), on `dates`.

    `today` is the valuation date, by default the day before the first date. `draw` is the
    posterior draw that each path holds throughout, for paths that come from a fit.
    """

    dates: pd.DatetimeIndex
    gas: np.ndarray
    power: np.ndarray
    today: pd.Timestamp = None
    draw: np.ndarray | None = None

    def __post_init__(self) -> None:
        dates = (
            self.dates if isinstance(self.dates, pd.DatetimeIndex) else pd.to_datetime(self.dates)
        )
        gas, power = np.asarray(self.gas, dtype=float), np.asarray(self.power, dtype=float)
        if gas.shape != power.shape or gas.shape[1:] != (len(dates),) or not gas.size:
            raise InputError(
                f"Give gas and power as arrays of (paths, {len(dates)} days). "
                f"Their shapes are {gas.shape} and {power.shape}."
            )
        today = dates[0] - pd.Timedelta(days=1) if self.today is None else pd.Timestamp(self.today)
        for name, value in {"dates": dates, "gas": gas, "power": power, "today": today}.items():
            object.__setattr__(self, name, value)

    def __len__(self) -> int:
        return len(self.gas)

    def to_frame(self) -> pd.DataFrame:
        """A long table with the columns path, date, gas and power."""
        return pd.DataFrame(
            {
                "path": np.repeat(np.arange(len(self)), len(self.dates)),
                "date": np.tile(self.dates, len(self)),
                "gas": self.gas.ravel(),
                "power": self.power.ravel(),
            }
        )
