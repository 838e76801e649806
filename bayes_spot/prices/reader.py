"""Files and frames to one daily table of gas and power prices."""

from __future__ import annotations

from typing import Any

import pandas as pd


def read_prices(source: Any = None) -> pd.DataFrame:
    """Read a clean table with date, gas and power columns."""
    frame = source if isinstance(source, pd.DataFrame) else pd.read_csv(source)
    if "date" in frame:
        frame = frame.set_index(pd.DatetimeIndex(frame["date"], name="date")).drop(columns="date")
    frame = frame.sort_index().astype(float)
    frame.attrs = {"notes": [], "warnings": [], **frame.attrs}
    return frame
