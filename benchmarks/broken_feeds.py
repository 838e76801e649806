"""How often the checks of a history are right, on the real markets.

False alarms: each market as it stood on every one of its days, and the 31 countries in Ember's
file. Detection: a change of unit put in on random days, seen some days later.
"""

import argparse

import numpy as np
import pandas as pd
from markets import FOLDER

from bayes_spot.prices.feeds import describe_faults, find_unit_changes

FACTORS = (2, 3.41, 7.53, 100)
DAYS_SINCE = (1, 3, 20)
LOOK_BACK = 400  # Rows. No check looks further.


def false_alarms(markets: dict[str, pd.DataFrame]) -> None:
    """Print every warning on any leading part of a market."""
    for name, prices in markets.items():
        found = set()
        for end in range(1, len(prices) + 1):
            if describe_faults(prices[max(end - LOOK_BACK, 0) : end]):  # Quicker than the whole.
                found |= set(describe_faults(prices[:end]))
        print(f"{name}: {len(found)} warnings in {len(prices):,} leading parts", *found, sep="\n  ")


def other_countries() -> None:
    """Print the warnings on whole histories of power."""
    table = pd.read_csv(FOLDER.parent / "exports" / "ember_daily_long.csv", parse_dates=["Date"])
    for country, rows in table.groupby("Country"):
        power = rows.set_index("Date").iloc[:, -1].sort_index().to_frame("power")
        for text in describe_faults(power):
            print(f"{country}: {text.partition('. ')[0]}")


def detection(markets: dict[str, pd.DataFrame], trials: int) -> pd.DataFrame:
    """The share of changes, up or down, that are found and dated to within four days."""
    rng = np.random.default_rng(0)
    rows = []
    for prices in markets.values():
        weekdays = prices[prices.index.day_of_week < 5].dropna()
        for place in rng.integers(40, len(weekdays) - max(DAYS_SINCE), trials):
            day = weekdays.index[place]
            way = rng.choice([-1.0, 1.0])
            cases = pd.MultiIndex.from_product([("gas", "power", "both"), DAYS_SINCE, FACTORS])
            for changed, days, factor in cases:
                seen = weekdays[place - 40 : place + days].copy()
                seen.loc[day:, ["gas", "power"] if changed == "both" else changed] *= factor**way
                found = any(abs(x.after - day).days <= 4 for x in find_unit_changes(seen))
                rows.append((changed, days, factor, found))
    table = pd.DataFrame(rows, columns=["changed", "days since", "factor", "found"])
    return table.pivot_table("found", ["changed", "days since"], "factor")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=50, help="for each market")
    parser.add_argument("--skip-leading-parts", action="store_true")
    args = parser.parse_args()
    files = sorted(FOLDER.glob("*.csv"))
    real = {file.stem: pd.read_csv(file, index_col=0, parse_dates=True) for file in files}
    print(detection(real, args.trials).to_string(float_format="{:.1%}".format))
    other_countries()
    if not args.skip_leading_parts:
        false_alarms(real)
