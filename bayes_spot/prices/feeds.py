"""Signs of a broken feed: prices that change their unit, or that stop moving.

Only weekdays are judged, so weekends may be filled and every calendar gets the same answer.
`benchmarks/broken_feeds.py` measures how often each check is right.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_spot.errors import option


class _Limits(NamedTuple):
    """What a step must exceed to be doubted, once it has lasted so many `days`."""

    days: int
    gas: float  # As a factor, up or down. Carbon is held to it too.
    power: float
    daily_moves: float  # Or else as a multiple of the mean daily move on its noisier side.


# Each is beyond the largest step in nine real markets, crises included, and most by a fifth.
_LIMITS = (
    _Limits(days=2, gas=3.5, power=25.0, daily_moves=20.0),
    _Limits(days=3, gas=3.0, power=12.0, daily_moves=12.0),
    _Limits(days=5, gas=2.6, power=6.5, daily_moves=12.0),
    _Limits(days=10, gas=2.6, power=3.5, daily_moves=7.0),
    _Limits(days=20, gas=2.2, power=3.0, daily_moves=6.0),
)
_LEAST_STEP = 1.5
_LEAST_MOVES = 2.5  # Near zero, power is multiplied and divided every day.
_JOINT_STEP = 4.0  # Of both commodities at once, which needs no second day.
# By commodity and whether it is a rise. Power can fall to any fraction of itself in a day.
_FIRST_DAY_STEP = {("gas", True): 4.5, ("gas", False): 4.5, ("power", True): 7.0}
_FIRST_DAY_STEP |= {("carbon", True): 2.0, ("carbon", False): 2.0}
_DAYS = 20  # On each side of a step.
_STUCK_DAYS = 8  # A week of holidays, filled, makes seven equal prices at most.
_MOST_REPEATS = {40: 0.7, 250: 0.5}  # The share of so many days in a row.
_MOST_LISTED = 4
_DAY = pd.Timedelta(days=1)


@dataclass(frozen=True)
class UnitChange:
    """From the day `before` to the day `after`, a commodity's prices are multiplied by `factor`."""

    commodity: str
    before: pd.Timestamp
    after: pd.Timestamp
    factor: float

    def is_into(self, given: pd.Series) -> bool:
        """Whether this is the step into the first of a commodity's prices."""
        return given.name == self.commodity and self.before < given.index[0] <= self.after

    def __str__(self) -> str:
        way = "rise" if self.factor > 1 else "fall"
        return (
            f"The {self.commodity} prices {way} by a factor of about "
            f"{max(self.factor, 1 / self.factor):.3g} between {self.before:%F} and {self.after:%F}"
            ", as if their currency or unit changed. If it did, the figures are wrong: convert "
            "the prices to one unit, or fit the later ones alone with "
            f"{option('start', f'{self.after:%F}')}."
        )


def describe_faults(prices: pd.DataFrame) -> list[str]:
    """A warning for each change of unit, and for each stretch in which the feed seems stuck."""
    return [*describe_unit_changes(find_unit_changes(prices)), *describe_stuck(prices)]


def describe_unit_changes(changes: list[UnitChange]) -> list[str]:
    """A warning for each of the last few, and one for any others."""
    sentences = [str(change) for change in changes[-_MOST_LISTED:]]
    earlier = [f"{x.commodity} on {x.after:%F}" for x in changes[:-_MOST_LISTED]]
    if earlier:
        sentences.append(f"The currency or unit also seems to change for {', '.join(earlier)}.")
    return sentences


def find_unit_changes(prices: pd.DataFrame, *, new_file: bool = False) -> list[UnitChange]:
    """The steps in level that are too large, or too clean, for a market to have made, by date.

    If the last day comes from a `new_file`, a step into it is doubted more readily.
    """
    logs = {str(name): _moving_logs(column) for name, column in prices.items()}
    found = _last_day_changes(logs, new_file)
    for commodity, series in logs.items():
        values = series.to_numpy()
        jumps = abs(np.diff(values, prepend=np.nan)) > np.log(_LEAST_STEP)
        for place in np.flatnonzero(jumps).tolist():
            if _is_doubtful(values, place, commodity):
                found.append(_change_at(series, place))
    # A currency changes for both, but may stand out in the calmer one alone.
    for change in list(found):
        for series in logs.values():
            if all(x.commodity != series.name or x.after != change.after for x in found):
                found += _echo(change, series)
    return _merged(sorted(set(found), key=lambda change: (change.after, change.commodity)))


def _merged(changes: list[UnitChange]) -> list[UnitChange]:
    """Steps one way on days in a row are one change, whose day cannot be told more exactly."""
    merged: list[UnitChange] = []
    for change in changes:
        for earlier in [x for x in merged if x.commodity == change.commodity][-1:]:
            if earlier.after == change.before and (earlier.factor > 1) == (change.factor > 1):
                merged.remove(earlier)
                factor = max(earlier.factor, change.factor, key=lambda x: abs(np.log(x)))
                change = replace(change, before=earlier.before, factor=factor)
        merged.append(change)
    return merged


def _weekdays(column: pd.Series) -> pd.Series:
    return column[column.notna().to_numpy() & (column.index.day_of_week < 5)]


def _moving_logs(column: pd.Series) -> pd.Series:
    """Log prices, without the repeats that would make a market look calmer than it is."""
    series = _weekdays(column)
    values = series.to_numpy()
    return np.log(series[(values > 0) & (np.diff(values, prepend=np.nan) != 0)])


def _is_doubtful(logs: np.ndarray, place: int, commodity: str) -> bool:
    """Whether the step into this day starts or ends a stretch in another unit, long or short."""
    before = logs[max(place - _DAYS, 0) : place]
    after = logs[place : place + _DAYS]
    if _passes_limits(before, after, commodity):
        return True
    jump = after[0] - before[-1]
    since_done = _until_undone(before[::-1], -jump)[::-1]
    return _passes_limits(since_done, _until_undone(after, jump), commodity)


def _passes_limits(before: np.ndarray, after: np.ndarray, commodity: str) -> bool:
    lasted = [limits for limits in _LIMITS if limits.days <= min(len(before), len(after))]
    if not lasted:
        return False
    limits = lasted[-1]
    step = _step(before, after)
    daily_move = max(abs(np.diff(before)).mean(), abs(np.diff(after)).mean())
    limit = limits.power if commodity == "power" else limits.gas
    large = step > np.log(limit) and step > _LEAST_MOVES * daily_move
    clean = step > np.log(_LEAST_STEP) and step > limits.daily_moves * daily_move
    return large or (clean and len(before) == _DAYS)  # A few days can be calm by chance.


def _until_undone(logs: np.ndarray, jump: float) -> np.ndarray:
    """The days before one move takes a jump back, as when only one week is in cents."""
    undone = np.flatnonzero(abs(np.diff(logs) + jump) < abs(jump) / 5)
    return logs[: undone[0] + 1] if len(undone) else logs


def _step(before: np.ndarray, after: np.ndarray) -> float:
    """How far log prices move at once and then stay: a spike or a steep climb scores little."""
    direction = np.sign(after[0] - before[-1])
    before = direction * before
    after = direction * after
    overnight = after[0] - before[-1]
    over_days = _least(after[:3], 0.5) + _least(-before[-3:], 0.5)
    between_quartiles = _least(after, 0.25) + _least(-before, 0.25)
    return min(overnight, over_days, between_quartiles)


def _least(values: np.ndarray, share: float) -> float:
    """The smallest value once this share of the others is set aside."""
    return sorted(values.tolist())[int(share * (len(values) - 1))]


def _change_at(logs: pd.Series, place: int) -> UnitChange:
    values = logs.to_numpy()
    before = values[max(place - 3, 0) : place]
    after = values[place : place + 3]
    factor = float(np.exp(np.median(after) - np.median(before)))
    return UnitChange(str(logs.name), logs.index[place - 1], logs.index[place], factor)


def _last_day_changes(logs: dict[str, pd.Series], new_file: bool) -> list[UnitChange]:
    """Steps on the very last day. One commodity's alone is more often a spike or a slip."""
    factors = {}
    for series in logs.values():
        if len(series) >= _DAYS:
            values = series.to_numpy()
            factors[_change_at(series, len(series) - 1)] = np.exp(
                _step(values[-_DAYS:-1], values[-1:])
            )
    spot = {change: factor for change, factor in factors.items() if change.commodity != "carbon"}
    one_way = len({(change.after, change.factor > 1) for change in spot}) == 1
    if len(spot) > 1 and one_way and min(spot.values()) > _JOINT_STEP:
        return list(spot)
    return [
        change
        for change, factor in factors.items()
        if new_file and factor > _FIRST_DAY_STEP.get((change.commodity, change.factor > 1), np.inf)
    ]


def _echo(change: UnitChange, logs: pd.Series) -> list[UnitChange]:
    """The step of the other series on that day, if it is nearer to the same factor than to none."""
    place = int(logs.index.searchsorted(change.after))
    if not 0 < place < len(logs) or logs.name == change.commodity:
        return []
    own = _change_at(logs, place)
    alike = abs(np.log(own.factor / change.factor)) < abs(np.log(change.factor)) / 2
    return [own] if alike else []


def describe_stuck(prices: pd.DataFrame) -> list[str]:
    """A warning for each commodity whose prices stand still for too long, or too often."""
    sentences = []
    for commodity, column in prices.items():
        series = _weekdays(column)
        runs = _stuck_runs(series)
        if runs:
            sentences.append(_describe_runs(str(commodity), runs))
        for run in runs:
            series = series.drop(run.index[1:])
        stretch = _filled_stretch(series)
        if len(stretch):
            sentences.append(
                f"The {commodity} price repeats the day before on "
                f"{(stretch.diff() == 0).mean():.0%} of the weekdays from {stretch.index[0]:%F} to "
                f"{stretch.index[-1]:%F}. If it was filled forward, its speeds and the risk will "
                "be wrong: give only the days it traded."
            )
    return sentences


def _stuck_runs(series: pd.Series) -> list[pd.Series]:
    """The runs of equal prices that are too long for holidays."""
    starts = np.flatnonzero(np.diff(series.to_numpy(), prepend=np.nan) != 0)
    ends = np.append(starts[1:], len(series))[: len(starts)]
    long = ends - starts >= _STUCK_DAYS
    runs = [series.iloc[start:end] for start, end in zip(starts[long], ends[long], strict=True)]
    return [run for run in runs if (~at_year_end(run.index)).sum() >= _STUCK_DAYS]


def at_year_end(days: pd.DatetimeIndex) -> np.ndarray:
    """Whether each day lies from 24 December to 2 January, when markets may stay shut."""
    return (days + pd.Timedelta(days=8)).day_of_year <= 10


def _describe_runs(commodity: str, runs: list[pd.Series]) -> str:
    told = [
        f"at {x.iloc[0]:g} for {len(x):,} weekdays, from {x.index[0]:%F} to {x.index[-1]:%F}"
        for x in runs[-_MOST_LISTED:]
    ]
    if runs[:-_MOST_LISTED]:
        told.append(f"in {len(runs) - _MOST_LISTED:,} earlier stretches")
    spans = [f"{commodity}:{x.index[0] + _DAY:%F}..{x.index[-1]:%F}" for x in runs]
    return (
        f"The {commodity} price stays {', and '.join(told)}. If the feed was stuck or filled "
        "forward, the figures are wrong, and a refit will not mend them. Give the true prices, or "
        f"leave the repeats out with {option('exclude', ','.join(spans))}."
    )


def _filled_stretch(series: pd.Series) -> pd.Series:
    """The prices from the first to the last repeat in any window that has too many of them."""
    repeats = np.diff(series.to_numpy(), prepend=np.nan) == 0
    so_far = np.append(0, repeats.cumsum())
    crowded = np.zeros(len(series), bool)
    for days, share in _MOST_REPEATS.items():
        for start in np.flatnonzero(so_far[days:] - so_far[:-days] > share * days):
            crowded[start : start + days] = True
    places = np.flatnonzero(crowded & repeats)
    return series.iloc[places[0] - 1 : places[-1] + 1] if len(places) else series[:0]
