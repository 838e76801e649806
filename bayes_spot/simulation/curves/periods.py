"""Delivery periods by the names that desks use. Light enough for the command line to import."""

from __future__ import annotations

import datetime as dt
import re
from contextlib import suppress
from dataclasses import dataclass

from bayes_spot.errors import InputError

SPELLINGS = "Jan-09, Q1-09, Sum-09, Win-09, Cal-10 or 2009-01-15..2009-03-15"
_MONTH_NAMES = (
    *("january", "february", "march", "april", "may", "june", "july", "august", "september"),
    *("october", "november", "december"),
)
# Each name's first month and its number of months. Seasons and the gas year are Europe's.
_SPANS = {
    **{name[:3].title(): (month, 1) for month, name in enumerate(_MONTH_NAMES, start=1)},
    **{f"Q{quarter}": (3 * quarter - 2, 3) for quarter in (1, 2, 3, 4)},
    **{"Sum": (4, 6), "Win": (10, 6), "H1": (1, 6), "H2": (7, 6), "Cal": (1, 12), "GY": (10, 12)},
}
_NAMES = {
    **{name.lower(): name for name in _SPANS},
    **{name: name[:3].title() for name in (*_MONTH_NAMES, "sept", "summer", "winter")},
    **{f"{m}{k:02}": x[:3].title() for k, x in enumerate(_MONTH_NAMES, start=1) for m in ("", "m")},
    **{f"{quarter}q": f"Q{quarter}" for quarter in (1, 2, 3, 4)},
    **{f"q0{quarter}": f"Q{quarter}" for quarter in (1, 2, 3, 4)},
    **dict.fromkeys(("calendar", "cy", "year", "yr", "y"), "Cal"),
    **{"s": "Sum", "w": "Win", "gasyear": "GY", "jly": "Jul"},
}
_GAP = r"[-\s_/'’.]*"
_YEAR = r"(?:19|20|21)\d\d"
_NAME_FIRST = re.compile(
    rf"(?P<name>q0[1-4]|[qh]\d|\dq|m\d\d|[a-z]+|\d\d(?=[-/.]\d{{4}})){_GAP}(?P<year>{_YEAR}|\d\d)"
    r"(?:[-/](?P<until>\d\d|\d{4}))?"
)
_YEAR_FIRST = re.compile(rf"(?P<year>{_YEAR})(?:{_GAP}(?P<name>[qh]\d|m?\d\d|[a-z]{{3,}}))?")

_WEEK = rf"(?P<kind>weekend|wknd|wkend|wkd|we|week|wk|kw|cw|w){_GAP}(?P<week>\d\d?)"
_WEEKS = (
    re.compile(rf"{_WEEK}[-\s_/'’.]+(?P<year>{_YEAR}|\d\d)"),
    re.compile(rf"(?P<year>{_YEAR}){_GAP}{_WEEK}"),
)


@dataclass(frozen=True, order=True)
class Period:
    """The days from `first` to `last`, both included. As text it is its usual name."""

    first: dt.date
    last: dt.date

    @classmethod
    def of_months(cls, first: dt.date, months: int) -> Period:
        """So many whole months, from the one that holds `first`."""
        years, month = divmod(first.month - 1 + months, 12)
        following = dt.date(first.year + years, month + 1, 1)
        return cls(first.replace(day=1), following - dt.timedelta(days=1))

    @property
    def length(self) -> int:
        """The number of calendar days."""
        return (self.last - self.first).days + 1

    @property
    def is_month(self) -> bool:
        """Whether it is one calendar month."""
        return self == Period.of_months(self.first, 1)

    @property
    def label(self) -> str:
        """What a message calls it: its name, or the date of a single day."""
        return str(self.first if self.length == 1 else self)

    def overlaps(self, other: Period) -> bool:
        """Whether the two have a day in common."""
        return self.first <= other.last and other.first <= self.last

    def __str__(self) -> str:
        for name, (month, months) in _SPANS.items():
            if month == self.first.month and self == Period.of_months(self.first, months):
                year = self.first.year
                return f"{name}-{year % 100:02}" if 1970 <= year < 2070 else f"{name}-{year}"
        return f"{self.first}..{self.last}"


def find_period(text: str) -> Period | None:
    """The period that the text names, if it names one."""
    text = re.sub("[–‐‑−]", "-", text.strip().lower()).replace("gas year", "gasyear")
    start, dots, end = text.partition("..")
    if dots:
        first, last = (find_day_or_period(x) for x in (start, end))
        if first and last and last.last < first.first:
            raise InputError(f"The period {text} ends before it starts. Swap its ends.")
        return first and last and Period(first.first, last.last)
    return _find_months(text) or find_week(text)


def find_week(text: str) -> Period | None:
    """The ISO week or its weekend that the text names, as Wk29-21 and Wknd29-21 do."""
    match = _WEEKS[0].fullmatch(text.lower()) or _WEEKS[1].fullmatch(text.lower())
    if match:
        year = full_year(match["year"])
        week = int(match["week"])
        first = 1 if match["kind"] in ("week", "wk", "kw", "cw", "w") else 6
        with suppress(ValueError):
            sunday = dt.date.fromisocalendar(year, week, 7)
            return Period(dt.date.fromisocalendar(year, week, first), sunday)
    return None


def full_year(digits: str) -> int:
    """The year of two digits or four. Two stand for one from 1970 to 2069."""
    year = int(digits)
    if year > 99:
        return year
    return year + (2000 if year < 70 else 1900)


def _find_months(text: str) -> Period | None:
    match = _YEAR_FIRST.fullmatch(text) or _NAME_FIRST.fullmatch(text)
    if not match:
        return None
    name = _NAMES.get(match["name"] or "cal")
    if name is None:
        return None
    year = full_year(match["year"])
    month, months = _SPANS[name]
    period = Period.of_months(dt.date(year, month, 1), months)
    until = match.groupdict().get("until")  # As in Win-09/10.
    fits = not until or (period.last.year > year and str(period.last.year).endswith(until))
    return period if fits else None


def find_day_or_period(text: str) -> Period | None:
    """Like `find_period`, but an ISO date is a period of one day."""
    try:
        day = dt.datetime.fromisoformat(text.strip()).date()
    except ValueError:
        return find_period(text)
    return Period(day, day)


def parse_period(text: object) -> Period:
    """The day or period that the text names."""
    period = find_day_or_period(str(text))
    if period is None:
        raise InputError(f"Cannot read the period {text!r}. Write it as {SPELLINGS}.")
    return period
