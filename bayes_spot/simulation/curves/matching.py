"""Which quotes bear on a forecast, and the mean price that each asks of it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayes_spot.errors import InputError, option
from bayes_spot.prices.calendar import Calendar
from bayes_spot.prices.history import COMMODITIES
from bayes_spot.prices.options import Account, listed
from bayes_spot.simulation.by_commodity import keyed_option
from bayes_spot.simulation.curves.quotes import Curve, ForwardCurves

_RATIO_YEARS, _LEAST_WEEKS = 3, 26
_RATIO_MATTERS = 0.01


@dataclass(frozen=True, eq=False)
class Targets:
    """For each commodity, the quotes to match on those of `dates` that are `counted`.

    The dates run on to the end of the last quote that bears on the forecast.
    """

    dates: pd.DatetimeIndex
    counted: np.ndarray
    curves: tuple[Curve, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @classmethod
    def of(
        cls,
        forward: ForwardCurves,
        today: pd.Timestamp,
        wanted: pd.DatetimeIndex,
        calendar: Calendar,
        basis: str | None,
        ratios: Mapping[str, float],
        least_days: int = 0,
    ) -> Targets:
        """The targets for a forecast of the days `wanted`. See `weekday_ratios` for `ratios`."""
        account, curves = Account(), {side: getattr(forward, side) for side in COMMODITIES}
        span = Curve(forward.gas.quotes + forward.power.quotes).span()
        last = calendar.after(today, max(least_days, len(wanted)))[-1]
        dates = calendar.between(today + pd.Timedelta(days=1), max(span[-1], last))
        counted = np.asarray(dates.day_of_week < (5 if basis == "weekdays" else 7))
        for side, curve in curves.items():
            curves[side] = _bearing(curve, side, today, dates[counted], wanted, account)
        if not any(curves.values()):
            raise InputError(
                f"The forward curve covers {span[0]:%Y-%m} to {span[-1]:%Y-%m}, but the forecast "
                f"runs from {wanted[0]:%Y-%m} to {wanted[-1]:%Y-%m}. Give a curve for the months "
                "that follow the valuation date."
            )
        for side, curve in curves.items():
            _name_gaps(curve, side, wanted, account)
            if curve and calendar.days_a_week == 5:
                curves[side] = _on_weekdays(curve, side, basis, ratios.get(side), account)
        kept = dates <= max(last, *(x.span()[-1] for x in curves.values() if x))
        words = (tuple(dict.fromkeys(x)) for x in (account.notes, account.warnings))
        return cls(dates[kept], counted[kept], tuple(curves.values()), *words)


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


def _bearing(
    curve: Curve,
    side: str,
    today: pd.Timestamp,
    dates: pd.DatetimeIndex,
    wanted: pd.DatetimeIndex,
    account: Account,
) -> Curve:
    """The quotes that overlap the forecast, or overlap one that does, and so on."""
    rows, reached = curve.covers(dates), np.asarray(dates <= wanted[-1])
    for _ in curve.quotes:
        reached = reached | rows[rows[:, reached].any(axis=1)].any(axis=0)
    used = rows[:, reached].any(axis=1)
    periods = np.array([quote.period for quote in curve.quotes], dtype=object)
    begun = np.array([period.first <= today.date() for period in periods], dtype=bool)
    for marked, text in (
        (~rows.any(axis=1), "Quotes with no trading day left, and so not used: {}."),
        (rows.any(axis=1) & ~used, "Quotes beyond the horizons, and so not used: {}."),
        (used & begun, "Quotes whose delivery has begun are matched over the rest of it: {}."),
    ):
        if marked.any():
            account.notes.append(text.format(listed(sorted(periods[marked]), 6)))
    curve = Curve(tuple(curve.quotes[k] for k in np.flatnonzero(used)))
    if curve:
        curve, doubts = curve.independent(dates, side)
        account.warnings += doubts
    return curve


def _name_gaps(curve: Curve, side: str, wanted: pd.DatetimeIndex, account: Account) -> None:
    months = wanted.to_period("M")
    if len(missing := months[~curve.covers(wanted).any(axis=0)].unique()):
        account.warnings.append(
            f"The forward curve has no {side} price for {len(missing)} of the {months.nunique()} "
            f"months simulated (first: {missing[0]}), or for part of them. Those days keep the "
            "model's own expected price. Add them to the curve, or shorten the horizon."
        )


def _on_weekdays(
    curve: Curve, side: str, basis: str | None, ratio: float | None, account: Account
) -> Curve:
    """The quotes as means over weekdays, which are the only days simulated."""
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
        return curve
    if ratio is None and side == "power":
        raise InputError(
            "This fit has no record of weekend power prices to convert baseload quotes by. Give "
            f"the mean weekday price over the baseload one, as in {by_hand}."
        )
    account.notes.append(
        f"Baseload {side} quotes are multiplied by {ratio:.4g} to give weekday prices."
        if ratio
        else "With no record of weekend gas prices, they are taken to equal the weekday ones."
    )
    return replace(
        curve, quotes=tuple(x._replace(price=x.price * (ratio or 1)) for x in curve.quotes)
    )
