"""Risk measures on price paths that come from anywhere."""

from __future__ import annotations

import warnings
from functools import partial

import numpy as np
import pandas as pd

from bayes_spot.errors import InputError, RiskWarning
from bayes_spot.prices.calendar import CALENDARS, Calendar
from bayes_spot.risk.estimators.measures import FIGURES, measure
from bayes_spot.risk.positions.book import Position, as_book
from bayes_spot.risk.positions.hedge import require_priced
from bayes_spot.risk.positions.settlement import Settlement
from bayes_spot.risk.positions.strip import (
    Strip,
    begun_periods,
    days_before,
    horizon_end,
    horizon_period,
)
from bayes_spot.risk.settings import MIN_TAIL_PATHS, Horizons, RiskSettings, horizon_labels
from bayes_spot.simulation.noise import Noise
from bayes_spot.simulation.paths import PricePaths, select, series_of

_LONG_WEEKEND = pd.Timedelta(days=4)


def measure_risk(
    paths: PricePaths,
    plant: Position | None = None,
    *,
    horizons: Horizons | None = None,
    level: float = RiskSettings.level,
    position: str = RiskSettings.position,
    rate: float = RiskSettings.rate,
) -> pd.DataFrame:
    """Value, VaR and ES, each with its Monte Carlo error, on your own equally likely paths.

    A plant with commitment limits is dispatched on each half of them by a rule learnt on the other.
    The VaR is of the cash flows delivered within the horizon, not of a change in market value.

    Parameters
    ----------
    paths
        Prices from any source.
    plant
        By default the paper's. Or a book, or any function of the paths, as for `Fit.risk`. Forced
        outages are drawn with a fixed seed.
    horizons
        Spans or delivery periods, as for `Fit.risk`. By default, the whole of the paths.
    level, position, rate
        As for `Fit.risk`.

    Returns
    -------
    pandas.DataFrame
        A row for each horizon: `value`, `var` and `es`, their errors, and any unhedged figures.

    References
    ----------
    Rockafellar and Uryasev (2002), "Conditional value-at-risk for general loss distributions",
    Journal of Banking and Finance 26.

    Examples
    --------
    >>> paths = bs.fixed_fit("paper").simulate(1000, "Sep-08")
    >>> table = bs.measure_risk(paths, bs.Plant(heat_rate=2), horizons=["5d", "Sep-08"])
    >>> bool((table["es"] > table["var"]).all())
    True
    """
    _check(paths)
    labels = horizon_labels(f"{len(paths.dates)}d" if horizons is None else horizons)
    settings = RiskSettings(labels, level, position, rate)
    least = settings.paths_for_tail(MIN_TAIL_PATHS)
    if len(paths) < least:
        raise InputError(
            f"{len(paths)} paths are too few for the level {level:g}. Give at least {least}."
        )
    calendar = CALENDARS["all-days" if (paths.dates.day_of_week > 4).any() else "weekdays"]
    periods = tuple(horizon_period(label, paths.today, calendar) for label in labels)
    days = tuple(_days(label, paths, calendar) for label in labels)
    skipped = tuple(days_before(period, paths.dates) for period in periods)
    strip = Strip(paths.today, paths.dates, days, rate, skipped, periods)
    for text in begun_periods(labels, strip):
        warnings.warn(text, RiskWarning, stacklevel=2)
    book = as_book(plant)
    require_priced(book.all_hedges, series_of(paths))
    noise = Noise.of(np.zeros(len(paths), np.intp), seed=0)
    halves = [(slice(None), slice(None))]
    if any(plant.needs_training for plant in book.plants.values()):
        even, odd = slice(0, None, 2), slice(1, None, 2)
        halves = [(even, odd), (odd, even)]
    settled = []
    for own, other in halves:
        settlement = Settlement.of(book, strip, partial(select, paths, other))
        settled.append(settlement.settle(select(paths, own), noise.take(own))[:2])
    unhedged, total = np.concatenate(settled, axis=1)

    rows: dict[str, dict[str, float]] = {label: {} for label in settings.horizons}
    for k, row in enumerate(rows.values()):
        after, before = (measure(x[:, k], level, settings.sign) for x in (total, unhedged))
        for name in FIGURES:
            row |= {name: getattr(after, name).mean, f"{name}_mcse": getattr(after, name).mcse}
        if book.all_hedges:
            row |= {f"unhedged_{name}": getattr(before, name).mean for name in FIGURES}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("horizon")


def _check(paths: PricePaths) -> None:
    if not isinstance(paths, PricePaths):
        raise InputError("Give the paths first, as PricePaths(dates, gas, power).")
    if not (paths.dates.is_monotonic_increasing and paths.dates.is_unique):
        raise InputError("The paths' dates must rise, with no repeats. Sort them.")
    if paths.today > paths.dates[0]:
        raise InputError(f"The paths start before their valuation date, {paths.today:%Y-%m-%d}.")
    if not all(np.isfinite(prices).all() for prices in series_of(paths).values()):
        raise InputError("Some prices in the paths are NaN or infinite. Fill or drop those paths.")


def _days(label: str, paths: PricePaths, calendar: Calendar) -> int:
    period = horizon_period(label, paths.today, calendar)
    end = horizon_end(label, paths.today, calendar if period else CALENDARS["all-days"])
    days = int(label[:-1]) if label.endswith("d") else int((paths.dates <= end).sum())
    held = days_before(period, paths.dates) < days <= len(paths.dates)
    if not held or end > paths.dates[-1] + _LONG_WEEKEND:
        raise InputError(
            f"The horizon {label} does not fit the paths, which have {len(paths.dates)} days from "
            f"{paths.dates[0]:%Y-%m-%d} to {paths.dates[-1]:%Y-%m-%d}. Choose one within them."
        )
    return days
