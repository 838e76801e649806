"""Reading ten and then twenty years of 15-minute prices."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from timing import best_time

import bayes_spot as bs


def main() -> None:
    """Print the timings."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "prices.csv"
        for years in (10, 20):
            times = pd.date_range("2000-01-01", periods=years * 365 * 96, freq="15min")
            prices = np.random.default_rng(0).normal(80, 30, len(times)).round(2)
            table = pd.DataFrame({"Datum": times.strftime("%d.%m.%Y %H:%M"), "Preis": prices})
            table.to_csv(path, sep=";", decimal=",", index=False)
            seconds = best_time(lambda: bs.read_prices(power=path), repeat=1)
            print(f"{years} years, {len(times):,} rows: {seconds:.1f} s")


if __name__ == "__main__":
    main()
