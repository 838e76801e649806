"""A book's expected prices, running and cash on each day, and the monthly sheet made of them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_spot.compiler.kernel import kernel
from bayes_spot.prices.history import SERIES
from bayes_spot.risk.positions.plant import running_volumes
from bayes_spot.risk.positions.settlement import Operation, Settlement
from bayes_spot.simulation.paths import PricePaths, by_day, series_of

_CASH, _RUNNING, _STARTS = range(3)
# Each commodity's column, and the sign that makes what a plant makes, burns or emits positive.
_VOLUMES = {"power": ("generation", 1), "gas": ("fuel", -1), "carbon": ("emissions", -1)}


@dataclass(frozen=True, eq=False)
class DailyMeans:
    """Means over the paths of a sample. Those of its blocks add up to them.

    `prices` are (commodity, day). `operations` has each plant's or function's cash, whether it runs
    and whether it starts, as (quantity, day).
    """

    settlement: Settlement
    prices: np.ndarray
    operations: dict[str, np.ndarray]
    weight: float  # Of one path.

    @classmethod
    def of_prices(cls, settlement: Settlement, paths: PricePaths, weight: float) -> DailyMeans:
        """A block's part in them, before any operation is added."""
        weights = np.full(len(paths), weight)
        prices = np.array([weights @ own for own in series_of(paths).values()])
        return cls(settlement, prices, {}, weight)

    def add(self, operation: Operation) -> None:
        """Add what a plant or a function did on the block."""
        plant = self.settlement.book.plants.get(operation.name)
        sums = np.full((3, self.prices.shape[1]), np.nan)
        if operation.cash.ndim == 2:
            _count(sums, by_day(operation.cash), bool(plant and plant.initially_on))
        self.operations[operation.name] = self.weight * sums

    def __add__(self, other: DailyMeans) -> DailyMeans:
        operations = {name: x + other.operations[name] for name, x in self.operations.items()}
        return DailyMeans(self.settlement, self.prices + other.prices, operations, self.weight)

    @property
    def expected_path(self) -> PricePaths:
        """The expected prices as one path."""
        strip = self.settlement.strip
        prices = dict(zip(SERIES, self.prices[:, None], strict=False))
        return PricePaths(strip.dates[: self.prices.shape[1]], **prices, today=strip.today)

    def share_running(self, name: str) -> float:
        """The share of the days on which a plant runs."""
        return float(self.operations[name][_RUNNING].mean())

    def present_value(self, name: str, horizon: int) -> float:
        """That of a plant's own cash over a horizon."""
        return float(self.settlement.strip.discounted(self.operations[name])[_CASH, horizon])

    def monthly(self, deltas: pd.DataFrame) -> pd.DataFrame:
        """The table of `Risk.monthly`, given its columns of deltas."""
        book = self.settlement.book
        expected = self.expected_path
        dates = expected.dates
        operations = np.array(list(self.operations.values()))
        daily = pd.DataFrame({"days": 1}, dates)
        series = list(series_of(expected))
        daily[series] = self.prices.T
        daily["running_days"] = operations[: len(book.plants) or None, _RUNNING].mean(axis=0)
        daily["margin"] = operations[:, _CASH].sum(axis=0)
        for commodity, (column, sign) in _VOLUMES.items():
            daily[column] = self._volumes(commodity, sign)
        daily["starts"] = operations[: len(book.plants), _STARTS].sum(axis=0)
        if not book.plants:
            daily[["generation", "fuel", "emissions", "starts"]] = np.nan
        daily["hedge_cash"] = self.settlement.hedge_flows(expected)[0]
        daily["discount_factor"] = self.settlement.strip.factors[: len(dates)]
        daily["present_value"] = daily["discount_factor"] * (daily["margin"] + daily["hedge_cash"])
        table = daily.groupby(dates.to_period("M").rename("month")).sum(min_count=1)
        for column in (*series, "discount_factor"):
            table[column] /= table["days"]
        return table.loc[:, :"margin"].join([deltas, table.loc[:, "generation":]])

    def _volumes(self, commodity: str, sign: int) -> np.ndarray:
        dates = self.expected_path.dates
        total = np.zeros(len(dates))
        for name, plant in self.settlement.book.plants.items():
            running = self.operations[name][_RUNNING]
            total += sign * running_volumes(plant, dates)[commodity] * running
        return total


@kernel
def _count(sums: np.ndarray, cash: np.ndarray, initially_on: bool) -> None:
    """Sum (day, path) cash over the paths, and count those that run and those that start."""
    before = np.full(cash.shape[1], 1.0 if initially_on else 0.0)
    for day in range(len(cash)):
        earned = cash[day]
        total = running = starts = 0.0
        for path in range(len(earned)):
            on = 1.0 if earned[path] != 0 else 0.0
            total += earned[path]
            running += on
            starts += on if before[path] == 0 else 0.0
        sums[_CASH, day] = total
        sums[_RUNNING, day] = running
        sums[_STARTS, day] = starts
        before = earned
