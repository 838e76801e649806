"""Risk measures on price paths that come from anywhere."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bayes_spot.errors import InputError
from bayes_spot.prices.calendar import CALENDARS
from bayes_spot.risk.estimators.measures import FIGURES, measure
from bayes_spot.risk.positions.book import Book
from bayes_spot.risk.positions.plant import Plant
from bayes_spot.risk.positions.strip import Payoff, Strip, horizon_end
from bayes_spot.risk.settings import MIN_TAIL_PATHS, Horizons, RiskSettings, parse_horizon
from bayes_spot.simulation.paths import PricePaths

_LONG_WEEKEND = pd.Timedelta(days=4)


def measure_risk(
    paths: PricePaths,
    plant: Plant | Payoff | None = None,
    *,
    horizons: Horizons | None = None,
    level: float = RiskSettings.level,
    position: str = RiskSettings.position,
    rate: float = RiskSettings.rate,
) -> pd.DataFrame:
    """Value, VaR and ES, each with its Monte Carlo error, on your own equally likely paths.

    The options are those of `Fit.risk`, and the horizon is by default the whole of the paths.
    A plant with commitment limits is dispatched on each half of them by a rule learnt on the other.
    """
    _check(paths)
    settings = RiskSettings(
        f"{len(paths.dates)}d" if horizons is None else horizons,  # type: ignore[arg-type]
        level,
        position,
        rate,
    )
    if len(paths) < (least := settings.paths_for_tail(MIN_TAIL_PATHS)):
        raise InputError(
            f"{len(paths)} paths are too few for the level {level:g}. Give at least {least}."
        )
    days = tuple(_days(label, paths) for label in settings.horizons)
    strip = Strip(paths.today, paths.dates, days, rate)
    plant = Plant() if plant is None else plant
    parts = [(paths, paths)]
    if isinstance(plant, Plant) and plant.needs_training:
        even, odd = (_every_other(paths, first) for first in (0, 1))
        parts = [(even, odd), (odd, even)]
    books = [Book.of(plant, strip, lambda other=other: other) for _, other in parts]  # type: ignore[misc]
    settled = [book.settle(own)[1:] for book, (own, _) in zip(books, parts, strict=True)]
    unhedged, total = np.concatenate(settled, axis=1)

    rows: dict[str, dict[str, float]] = {label: {} for label in settings.horizons}
    for k, row in enumerate(rows.values()):
        after, before = (measure(x[:, k], level, settings.sign) for x in (total, unhedged))
        for name in FIGURES:
            row |= {name: getattr(after, name).mean, f"{name}_mcse": getattr(after, name).mcse}
        if books[0].hedges:
            row |= {f"unhedged_{name}": getattr(before, name).mean for name in FIGURES}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("horizon")


def _check(paths: PricePaths) -> None:
    if not isinstance(paths, PricePaths):
        raise InputError("Give the paths first, as PricePaths(dates, gas, power).")
    if not (paths.dates.is_monotonic_increasing and paths.dates.is_unique):
        raise InputError("The paths' dates must rise, with no repeats. Sort them.")
    if paths.today > paths.dates[0]:
        raise InputError(f"The paths start before their valuation date, {paths.today:%Y-%m-%d}.")
    if not (np.isfinite(paths.gas).all() and np.isfinite(paths.power).all()):
        raise InputError("Some prices in the paths are NaN or infinite. Fill or drop those paths.")


def _days(label: str, paths: PricePaths) -> int:
    count, unit = parse_horizon(label)
    end = horizon_end(label, paths.today, CALENDARS["all-days"])
    days = int(count) if unit == "d" else int((paths.dates <= end).sum())
    if not 0 < days <= len(paths.dates) or end > paths.dates[-1] + _LONG_WEEKEND:
        raise InputError(
            f"The horizon {label} does not fit the paths, which have {len(paths.dates)} days from "
            f"{paths.dates[0]:%Y-%m-%d} to {paths.dates[-1]:%Y-%m-%d}. Choose one within them."
        )
    return days


def _every_other(paths: PricePaths, first: int) -> PricePaths:
    return PricePaths(paths.dates, paths.gas[first::2], paths.power[first::2], paths.today)
