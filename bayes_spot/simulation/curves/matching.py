"""Which quotes bear on a forecast, and the mean price that each asks of it."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_spot.errors import InputError, option
from bayes_spot.prices.calendar import Calendar
from bayes_spot.prices.history import COMMODITIES
from bayes_spot.prices.options import Account, listed
from bayes_spot.simulation.curves.periods import Period
from bayes_spot.simulation.curves.quotes import Curve, ForwardCurves, Quote
from bayes_spot.simulation.curves.smoothing import smooth_basis
from bayes_spot.simulation.settings import keyed_option

_RATIO_YEARS = 3
_LEAST_WEEKS = 26
_RATIO_MATTERS = 0.01
_QUARTER = 92  # Days.
_ROUGH_AGREEMENT = 0.15  # More than days past, or a weekend, usually account for.


@dataclass(frozen=True, eq=False)
class Targets:
    """For each commodity, the quotes to match on those of `dates` that are `counted`.

    The dates run to the end of the last quote, however short the forecast, so that every horizon
    meets the same curve. A commodity in `ratios` had baseload quotes, now weekday prices.
    """

    dates: pd.DatetimeIndex
    counted: np.ndarray
    curves: tuple[Curve, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    ratios: Mapping[str, float]

    @classmethod
    def of(
        cls,
        forward: ForwardCurves,
        today: pd.Timestamp,
        wanted: pd.DatetimeIndex,
        calendar: Calendar,
        basis: str | None,
        ratios: Mapping[str, float],
        reach: pd.Timestamp | None = None,
    ) -> Targets:
        """The targets for a forecast of the days `wanted`. See `weekday_ratios` for `ratios`.

        `reach` is the last day that the model can simulate, if it has one.
        """
        account = Account()
        span = Curve(forward.gas.quotes + forward.power.quotes).span()
        dates = calendar.between(today + pd.Timedelta(days=1), max(span[-1], wanted[-1]))
        counted = np.asarray(dates.day_of_week < (5 if basis == "weekdays" else 7))
        curves = {
            side: _usable(getattr(forward, side), dates[counted], wanted, reach, account)
            for side in COMMODITIES
        }
        if not any(curve.covers(wanted).any() for curve in curves.values()):
            raise InputError(
                f"The forward curve covers {span[0]:%Y-%m} to {span[-1]:%Y-%m}, but the forecast "
                f"runs from {wanted[0]:%Y-%m} to {wanted[-1]:%Y-%m}. Give a curve for the months "
                "that follow the valuation date."
            )
        used = {}
        for side, curve in curves.items():
            _name_gaps(curve, side, wanted, account)
            if curve and calendar.days_a_week == 5:
                used[side] = _weekday_ratio(side, basis, ratios.get(side), account)
            if curve:
                ratio = used.get(side, 1.0)
                curves[side] = _to_match(curve, side, today, dates[counted], ratio, account)
        if basis == "weekdays" and calendar.days_a_week == 7:
            account.notes.append(
                "The quotes are weekday means. A hedge delivers at weekends too, so its price is "
                "converted by the simulated mean on all of its days over that on its weekdays."
            )
        kept = dates <= max(x.span()[-1] for x in curves.values() if x)
        notes, warnings = (tuple(dict.fromkeys(x)) for x in (account.notes, account.warnings))
        return cls(dates[kept], counted[kept], tuple(curves.values()), notes, warnings, used)

    def means(self, curve: Curve) -> np.ndarray:
        """The weights of each quote's mean, as (quote, day)."""
        days = curve.covers(self.dates) & self.counted
        return days / days.sum(axis=1, keepdims=True)

    def shown(self, curve: Curve) -> np.ndarray:
        """The days whose season the quotes show: those of up to a quarter, unless there is one."""
        short = [quote.period.length <= _QUARTER for quote in curve.quotes]
        return curve.covers(self.dates)[short].any(axis=0) & (len(curve.quotes) > 1)

    def adjustments(self, curve: Curve, season: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What takes a `season` out of the log level where `shown`, and each quote's own bend."""
        covers = curve.covers(self.dates)
        # As in the smoothing, the last quoted day is repeated, so that the sum ends level.
        last = np.flatnonzero(covers.any(axis=0))[-1]
        held = np.r_[season[0], season[: last + 1], np.full(len(season) - last, season[last])]
        return smooth_basis(self.means(curve), covers, np.diff(held, 2) * self.shown(curve))


def weekday_factor(period: Period, today: pd.Timestamp, ratio: float) -> float:
    """The weekday price over the baseload one, in the rest of a period. `ratio` is a week's.

    Under four weeks, the period's own weekend days are counted: a Tuesday needs no converting.
    """
    first = max(period.first, today.date() + dt.timedelta(days=1))
    days = (period.last - first).days + 1
    if not 0 < days < 28:
        return ratio
    weekdays = np.busday_count(first, period.last + dt.timedelta(days=1))
    weekend_price = max((7 / ratio - 5) / 2, 0)  # As a share of the weekday one.
    return float(days / (weekdays + (days - weekdays) * weekend_price)) if weekdays else ratio


def weekday_ratios(prices: pd.DataFrame) -> dict[str, float]:
    """Each commodity's mean weekday price over its mean on all seven days, of late.

    It is left out for a commodity with under half a year of weeks that have weekend prices.
    """
    ratios = {}
    for side in (side for side in COMMODITIES if side in prices):
        series = prices[side].dropna()
        day = np.maximum(series.index.day_of_week, 4)  # 4 stands for every weekday.
        weeks = series.groupby([series.index.to_period("W"), day]).mean().unstack()
        weeks = weeks.reindex(columns=[4, 5, 6]).dropna()[-52 * _RATIO_YEARS :]
        if len(weeks) >= _LEAST_WEEKS:
            ratios[side] = float(weeks[4].mean() / np.average(weeks.mean(), weights=[5, 1, 1]))
    return ratios


def _usable(
    curve: Curve,
    dates: pd.DatetimeIndex,
    wanted: pd.DatetimeIndex,
    reach: pd.Timestamp | None,
    account: Account,
) -> Curve:
    """The quotes that have days to simulate, unless none of them bears on the forecast."""
    rows = curve.covers(dates)
    ahead = rows.any(axis=1)
    bearing = rows[:, dates <= wanted[-1]].any(axis=1)
    reached = ~rows[:, dates > (reach or dates.max())].any(axis=1)
    used = bearing | (ahead & reached & bearing.any())
    periods = np.array([quote.period for quote in curve.quotes], dtype=object)
    for marked, text in (
        (~ahead, "Quotes with no trading day left, and so not used: {}."),
        (ahead & ~used, "Quotes beyond the horizons, and so not used: {}."),
        (used & ~bearing, "Quotes beyond the horizons, which only shape the curve: {}."),
    ):
        if marked.any():
            account.notes.append(text.format(_named(periods[marked])))
    return Curve(tuple(curve.quotes[k] for k in np.flatnonzero(used)))


def _to_match(
    curve: Curve,
    side: str,
    today: pd.Timestamp,
    dates: pd.DatetimeIndex,
    ratio: float,
    account: Account,
) -> Curve:
    """The quotes as means over `dates`, less those that shorter ones leave no room for."""
    account.warnings += curve.contradictions(side)
    checked = {quote.period for quote in curve.settled(curve.span())}
    factors = {x.period: weekday_factor(x.period, today, ratio) for x in curve.quotes}
    curve = Curve(tuple(Quote(period, price * factors[period]) for period, price in curve.quotes))

    # A quote that has begun holds days past, so it is a poor guide to a few days ahead.
    rows = curve.covers(dates)
    replaced = []
    for k, quote in enumerate(curve.quotes):
        if quote.period.first <= today.date() and rows[:k].any(axis=0)[rows[k]].all():
            replaced.append(quote)
    kept = curve.without(replaced)
    settled = curve.settled(dates)
    for (period, price), mean in settled.items():
        if period not in checked and abs(mean - price) > _ROUGH_AGREEMENT * price:
            account.warnings.append(
                f"The {side} quotes may contradict each other: {period.label} is "
                f"{price / factors[period]:g}, but {_named(curve.shorter_than(period))} make it "
                f"{mean / factors[period]:.4g} over its trading days ahead. Those are used."
            )
    kept = kept.independent(dates)

    unused = [quote.period for quote in curve.without(set(kept.quotes)).quotes]
    if unused:
        account.notes.append(f"Shorter {side} quotes are used in place of {_named(unused)}.")
    begun = [quote.period for quote in kept.quotes if quote.period.first <= today.date()]
    if begun:
        account.notes.append(
            f"Quotes whose delivery has begun are matched over the rest of it: {_named(begun)}."
        )
    return kept


def _named(periods: Iterable[Period]) -> str:
    return listed((period.label for period in sorted(periods)), 6)


def _name_gaps(curve: Curve, side: str, wanted: pd.DatetimeIndex, account: Account) -> None:
    months = wanted.to_period("M")
    missing = months[~curve.covers(wanted).any(axis=0)].unique()
    if len(missing):
        account.warnings.append(
            f"The forward curve has no {side} price for {len(missing)} of the {months.nunique()} "
            f"months simulated (first: {missing[0]}), or for part of them. Those days keep the "
            "model's own expected price. Add them to the curve, or shorten the horizon."
        )


def _weekday_ratio(side: str, basis: str | None, ratio: float | None, account: Account) -> float:
    """What turns the quotes into means over weekdays, which are the only days simulated."""
    base, weekdays = (option("forward_basis", x) for x in ("base", "weekdays"))
    by_hand = keyed_option("weekday_ratio", power=1.08)
    if basis is None and (abs(ratio - 1) > _RATIO_MATTERS if ratio else side == "power"):
        account.warnings.append(
            f"The {side} quotes are matched as means over weekdays, but desks quote baseload, over "
            "all seven days. "
            + (
                f"Weekdays were {abs(ratio - 1):.1%} {'dearer' if ratio > 1 else 'cheaper'} than "
                f"that in the history. For baseload quotes give {base}"
                if ratio
                else f"For baseload quotes give {base} and the weekday price over the baseload "
                f"one, as in {by_hand}"
            )
            + f"; for weekday ones, {weekdays}."
        )
    if basis != "base":
        return 1.0
    if ratio is None and side == "power":
        raise InputError(
            "This fit has no record of weekend power prices to convert baseload quotes by. Give "
            f"the mean weekday price over the baseload one, as in {by_hand}."
        )
    account.notes.append(
        f"Baseload {side} quotes are multiplied by {ratio:.4g} to give weekday prices, and so "
        "are the prices of hedges."
        if ratio
        else "With no record of weekend gas prices, they are taken to equal the weekday ones."
    )
    return ratio or 1.0
