"""A table's cells to timed prices: one row for each, with the local start of its period.

The columns are the `day`, the `minute` of that day, the `offset` from UTC in minutes, the `price`,
and the `row` as messages call it. The minute and the offset are NaN where the file gives none. The
index is the place in the table's body.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from bayes_spot.errors import InputError, option
from bayes_spot.prices.cells import headers
from bayes_spot.prices.cells.dates import Dates, parse_clocks, parse_dates, period_numbers
from bayes_spot.prices.cells.numbers import is_numeric, parse_numbers
from bayes_spot.prices.options import Account, Conventions, Selection, Span, listed, quoted
from bayes_spot.prices.stages.roles import Roles

_DAY = 24 * 60
_PERIOD_MINUTES = np.array([60, 30, 15, 5])
_PARTS_OF_AN_HOUR = np.array([1, 2, 4, 6, 12])
_ORDER_NAMES = {"dmy": "day-first", "mdy": "month-first", "ymd": "year-first"}


def read_dates(cells: pd.Series, side: str, conventions: Conventions, account: Account) -> Dates:
    """The dates in these cells, with a word on the order that they were read in."""
    keyword = f"{conventions.prefix}date_order"
    dates = parse_dates(cells, order=conventions.date_order, keyword=keyword)
    if dates.assumed:
        account.warnings.append(
            f"The {side} dates could be day-first or month-first. They were read day-first, as is "
            f"usual with dots; {option(keyword, 'dmy')} or {option(keyword, 'mdy')} settles it."
        )
    elif dates.order:
        account.notes.append(f"The {side} dates are {_ORDER_NAMES[dates.order]}.")
    return dates


def read_times(
    roles: Roles, wanted: Selection, conventions: Conventions, account: Account
) -> pd.DataFrame:
    """When the period of each dated row starts. Daily rows have no minute."""
    table = roles.table
    side = wanted.side
    body = table.body.reset_index(drop=True)
    rows = read_dates(table.body[roles.date], side, conventions, account).stamps
    rows = _without_notes(rows.reset_index(names="row"), roles, wanted, account)

    label = table.labels[roles.date]
    counters = [period_numbers(body[place][rows.index]) for place in roles.counters]
    counters.sort(key=lambda numbers: abs(numbers.groupby(rows["day"]).nunique().median() - 24))
    untimed = rows["minute"].nunique() <= 1
    if not untimed:
        rows["minute"] = rows["minute"].fillna(0)  # a spreadsheet leaves out midnight
    if untimed and roles.clock is None and counters:
        if wanted.times:
            account.notes.append(f"Numbered periods have no use for {wanted.option('times')}.")
        rows = rows.assign(minute=_minutes_of_periods(counters.pop(0), rows["day"]), offset=np.nan)
    else:
        if untimed and roles.clock is not None:
            rows = rows.assign(**parse_clocks(body[roles.clock]))
            label += " " + table.labels[roles.clock]
        if roles.clock in table.date_columns and untimed:  # the day is given, whatever the zone
            rows["offset"] = np.nan
        elif headers.says(headers.UTC, label):
            rows["offset"] = rows["offset"].fillna(0)
        rows = in_local_time(rows, conventions.timezone, side, account)
        rows = _at_starts(rows, label, wanted, account)
    if not _is_intraday(rows):
        return rows.assign(minute=np.nan, offset=np.nan)
    timeless = rows["minute"].isna()
    if timeless.any():
        account.warnings.append(
            f"Rows of {side} with a date but no time of day were skipped: "
            f"{listed(rows['row'][timeless], 10)}."
        )
        rows = rows[~timeless]
    for numbers in counters:
        rows = _within_hours(rows, numbers[rows.index])
    return rows


def add_prices(
    rows: pd.DataFrame, roles: Roles, wanted: Selection, conventions: Conventions, account: Account
) -> pd.DataFrame:
    """Those of the rows that have a price, with it."""
    prices, mark = parse_numbers(
        roles.table.body[roles.price].iloc[rows.index],
        decimal=conventions.decimal,
        separator=roles.table.sheet.separator,
        others=roles.table.samples(),
        keyword=f"{conventions.prefix}decimal",
    )
    if mark == "comma":
        account.notes.append(f"The {wanted.figures} have decimal commas.")
    empty = prices.isna().sum()
    if empty:
        account.notes.append(f"Empty or missing {wanted.figures}: {empty:,}.")
    return rows.assign(price=prices.to_numpy()).dropna(subset="price")


def files_of(rows: pd.DataFrame) -> pd.Series:
    """The file or sheet of each row, where there are several."""
    return rows["row"].map(lambda row: str(row).partition(" of ")[2])


def within_span(rows: pd.DataFrame, span: Span, side: str, account: Account) -> pd.DataFrame:
    """The rows that are inside the span and not excluded."""
    days = rows["day"]
    inside = span.covers(days)
    excluded = inside & span.excludes(days, side)
    if excluded.any():
        account.excluded.update(days[excluded])
        dropped = listed(days[excluded].dt.strftime("%F").unique(), 10)
        account.notes.append(f"Left out of {side} as asked: {dropped}.")
    return rows[inside & ~excluded]


def _without_notes(
    rows: pd.DataFrame, roles: Roles, wanted: Selection, account: Account
) -> pd.DataFrame:
    """Drop notes, totals and repeated headers. A price with a damaged date is an error."""
    table = roles.table
    side = wanted.side
    dated = rows["day"].notna().to_numpy()
    notes = dict.fromkeys(table.asides)
    summaries = []
    for row, date, price in table.body.loc[~dated, [roles.date, roles.price]].itertuples():
        footer = row in notes and not str(date)[:1].isdigit()
        if not is_numeric(price):
            notes[row] = None
        elif footer or headers.SUMMARY.search(str(date)):
            summaries.append(row)
        else:
            found = f"{quoted(date)} is not a date" if date != "" else "its date is empty"
            raise InputError(
                f"Row {row} has a {wanted.noun}, but {found}. "
                "Write it as YYYY-MM-DD or delete the row."
            )
    if not dated.any():
        first = quoted(table.body[roles.date].iloc[0])
        raise InputError(f"No date can be read, from {first} on. Use YYYY-MM-DD.")
    if summaries:
        skipped = listed(dict.fromkeys(summaries), 10)
        account.warnings.append(f"Rows with a {side} figure but no date were skipped: {skipped}.")
    if notes:
        account.notes.append(f"Rows skipped as titles or notes, for {side}: {listed(notes, 5)}.")
    return rows[dated]


def _is_intraday(rows: pd.DataFrame) -> bool:
    """Whether the prices are for parts of days. A time on a daily price does not make it so."""
    times = rows.drop_duplicates(["day", "minute"]).groupby("day").size()
    return bool(times.max() >= 12 or times.median() > 1)


def _minutes_of_periods(periods: pd.Series, days: pd.Series) -> pd.Series:
    """The minute at which each numbered period starts. A day's count tells its periods' length."""
    elapsed = periods - min(periods.min(), 1)
    count = elapsed.groupby(days).transform("max") + 1
    return elapsed * _PERIOD_MINUTES[np.searchsorted(25 * 60 / _PERIOD_MINUTES[:-1], count)]


def _within_hours(rows: pd.DataFrame, numbers: pd.Series) -> pd.DataFrame:
    """Spread each hour's rows by numbers that run 1 to 4, 0 to 45 or 1 to 96, say."""
    if (rows["minute"] % 60).any() or numbers.nunique() < 2:
        return rows
    each = numbers.groupby([rows["day"], rows["minute"]]).transform("nunique")
    usual = each.groupby(rows["day"]).transform("median")
    parts = _PARTS_OF_AN_HOUR[np.searchsorted(_PARTS_OF_AN_HOUR[:-1], usual)]
    first = numbers[parts > 1].min()
    rank = (numbers - first) / np.diff(np.unique(numbers.dropna())).min()
    return rows.assign(minute=rows["minute"] + (rank % parts).fillna(0) * 60 / parts)


def in_local_time(
    rows: pd.DataFrame, zone: str | None, side: str, account: Account
) -> pd.DataFrame:
    """Move times with a known offset to the market's zone. Without one, take them as written."""
    known = rows["offset"].notna() & rows["minute"].notna()
    if not (known & (rows["minute"] != 0)).any():  # dates, written with a time of midnight
        if zone and rows["minute"].nunique() > 1:
            account.notes.append(f"The {side} times name no offset, and were taken to be local.")
        return rows
    if zone is None:
        # In Europe, midnight is late evening in UTC.
        spans_a_night = _is_intraday(rows) or (rows["minute"] >= 21 * 60).any()
        if (rows["offset"][known] == 0).all() and spans_a_night:
            account.warnings.append(
                f"The {side} times are in UTC, and were grouped into UTC days. For local delivery "
                f"days, name the market's zone, as in {option('timezone', 'Europe/Berlin')}."
            )
        return rows
    utc = rows["day"] + pd.to_timedelta(rows["minute"] - rows["offset"], unit="min")
    local = utc.dt.tz_localize("UTC").dt.tz_convert(zone).dt.tz_localize(None)
    offset = (local - utc) / pd.Timedelta(minutes=1)
    account.notes.append(f"The {side} times were converted to {zone}.")
    minute = rows["minute"] + (offset - rows["offset"]).fillna(0)
    return _moved(rows, minute, minute // _DAY).assign(offset=offset)


def _at_starts(rows: pd.DataFrame, label: str, wanted: Selection, account: Account) -> pd.DataFrame:
    """Move times that mark the end of each period to its start."""
    minute = rows["minute"]
    if not _is_intraday(rows):
        if wanted.times != "end":
            return rows
        # A day that ends at 00:00 or 06:00 began the day before; one that ends at 23:59 did not.
        rows = _moved(rows, minute, (minute.fillna(0) - _DAY / 2) // _DAY)
        account.notes.append(f"The {wanted.side} dates were read as the moment each day ends.")
        return rows
    if wanted.times == "start":
        return _moved(rows, minute, minute // _DAY)
    # Some write 24:00 as 00:00 of the same day, which then stands next to that day's evening.
    evening = rows["day"].where(minute >= 23 * 60)
    if ((evening.shift() == rows["day"]) | (evening.shift(-1) == rows["day"]))[minute == 0].all():
        minute = minute.replace(0, _DAY)
    if not _mark_ends(rows["day"], minute, rows["offset"].notna().any(), label, wanted, account):
        return rows
    account.notes.append(
        f"The {wanted.side} times were read as the ends of their periods. "
        f"If they are starts, add {wanted.option('times', 'start')}."
    )
    # The start of an hour-long period and of its last quarter lie in the same hour.
    step = min(np.diff(np.unique(minute.dropna())).min(initial=60), 60)
    jump = _clock_jumps(rows, minute, step)
    minute = (np.ceil(minute / step) - 1) * step - jump
    rows = rows.assign(offset=rows["offset"] - jump)
    return _moved(rows, minute, (minute // _DAY).clip(upper=0))  # a long day has a 25th hour


def _clock_jumps(rows: pd.DataFrame, minute: pd.Series, step: float) -> pd.Series:
    """The minutes by which the clocks moved as each period ended."""
    moment = (rows["day"] - rows["day"].min()).dt.days * _DAY + minute - rows["offset"].fillna(0)
    offsets = rows["offset"].groupby(moment).first()
    gap = moment.map(offsets.index.to_series().diff())
    skipped = (gap == 60 + step) & (rows["day"].dt.day_of_week == 6) & minute.isin([120, 180, 240])
    return moment.map(offsets.diff()).where(gap <= 60).fillna(60 * skipped)


def _mark_ends(
    days: pd.Series,
    minute: pd.Series,
    zoned: bool,
    label: str,
    wanted: Selection,
    account: Account,
) -> bool:
    """Whether the times end their periods: as the user says, or the header, or their pattern."""
    if wanted.times == "end" or (minute.max() >= _DAY and minute.min() > 0):
        return True
    if headers.says(headers.PERIOD_START, label):
        return False
    moments = np.unique(((days - days.min()).dt.days * _DAY + minute).dropna())
    steps = np.diff(moments, prepend=0)
    opens_late = steps[0] in steps[1:2]
    closes_at_midnight = moments[-1] % _DAY == 0
    choice = f"{wanted.option('times', 'start')} or {wanted.option('times', 'end')}"
    if headers.names_ends(label):
        if moments[0] == 0 and (moments[-1] + steps[-1]) % _DAY == 0 and not zoned:
            raise InputError(
                f"{quoted(label)} speaks of the ends of periods, but the times begin at 00:00, "
                f"as starts do. Add {choice}."
            )
        return True
    if opens_late != closes_at_midnight:
        account.warnings.append(
            f"The {wanted.side} times were read as the starts of their periods, but they "
            f"{'begin one period after' if opens_late else 'finish at'} midnight, as ends do. "
            f"{choice} settles it."
        )
    return bool(opens_late and closes_at_midnight)


def _moved(rows: pd.DataFrame, minute: pd.Series, days: pd.Series) -> pd.DataFrame:
    """The rows at these minutes, counted from a midnight so many days later."""
    days = days.fillna(0)
    day = (rows["day"] + pd.to_timedelta(days, unit="D")).dt.as_unit("s")
    return rows.assign(day=day, minute=minute - days * _DAY)
