"""What the user asked the reader for, checked, and the account that the reader gives back."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from numbers import Real
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from bayes_spot.errors import InputError, option, reject_unknown
from bayes_spot.prices.history import SERIES

type Day = str | date | np.datetime64
type Where = str | Iterable[str] | Mapping[str, object]

CONVENTIONS = ("date_order", "decimal", "duplicates", "timezone", "encoding")


@dataclass(frozen=True)
class Selection:
    """Where in its files one side's prices are.

    The same stages read forward curves and regressors. Their options begin with a `stem` in place
    of the side, and messages call each figure by the `noun`.
    """

    side: str
    columns: tuple[str, ...] = ()
    date_column: str | None = None
    where: tuple[tuple[str, str], ...] = ()
    sheets: tuple[str, ...] = ()
    scale: float = 1.0
    times: str | None = None
    stem: str = ""
    noun: str = "price"

    @classmethod
    def parse(
        cls,
        side: str,
        column: str | Iterable[str] | None,
        date_column: str | None,
        where: Where | None,
        sheet: str | Iterable[str] | None,
        scale: float,
        times: str | None,
        stem: str = "",
    ) -> Selection:
        """Check one side's options as the user gave them."""
        own = stem or side
        if not (isinstance(scale, Real) and 0 < scale < math.inf):
            raise InputError(f"{option(f'{own}_scale')} must be a number above 0, not {scale!r}.")
        if times is not None:
            reject_unknown([times], ("start", "end"), "meaning of times")
        if isinstance(where, Mapping):
            pairs = [(str(name), str(value)) for name, value in where.items()]
        else:
            pairs = [_condition(text, own) for text in texts(where)]
        columns = tuple(dict.fromkeys(texts(column)))
        return cls(side, columns, date_column, tuple(pairs), texts(sheet), scale, times, stem)

    @property
    def figures(self) -> str:
        """What messages call the series, such as "gas prices"."""
        return f"{self.side} {self.noun}s"

    def option(self, name: str, value: object = None) -> str:
        """One of this side's options, as the user would type it."""
        return option(f"{self.stem or self.side}_{name}", value)

    def how_to_drop(self, days: Iterable[pd.Timestamp]) -> str:
        """Words that end the advice to leave these days out."""
        if self.stem:
            return "by deleting the rows"
        return "with " + option("exclude", ",".join(f"{self.side}:{day:%F}" for day in days))


@dataclass(frozen=True)
class Conventions:
    """Answers to the questions that a file may leave open. None overrides what a file shows.

    Messages put the `prefix` before the keywords `date_order` and `decimal`.
    """

    date_order: str | None = None
    decimal: str | None = None
    duplicates: str | None = None
    timezone: str | None = None
    encoding: str | None = None
    prefix: str = ""

    def __post_init__(self) -> None:
        for value, choices, what in (
            (self.date_order, ("dmy", "mdy", "ymd"), "date order"),
            (self.decimal, ("point", "comma"), "decimal mark"),
            (self.duplicates, ("first", "last", "mean", "weighted"), "rule for duplicates"),
        ):
            if value is not None:
                reject_unknown([value], choices, what)
        try:
            ZoneInfo(self.timezone or "UTC")
        except (KeyError, ValueError, OSError, TypeError):
            raise InputError(
                f"Unknown time zone: {self.timezone!r}. Give a name such as Europe/Berlin."
            ) from None
        try:
            "".encode(self.encoding or "utf-8")
        except LookupError:
            raise InputError(
                f"Unknown encoding: {self.encoding!r}. Give a name such as cp1250."
            ) from None


@dataclass(frozen=True)
class Span:
    """The days to keep. Each exclusion is a side, or None for both, and its first and last day."""

    start: pd.Timestamp | None
    end: pd.Timestamp | None
    excluded: tuple[tuple[str | None, pd.Timestamp, pd.Timestamp], ...]

    @classmethod
    def parse(cls, start: Day | None, end: Day | None, exclude: Day | Iterable[Day]) -> Span:
        """Check the days as the user gave them. `start` and `end` may be whole years or months."""
        first = None if start is None else _period(start, "start").start_time
        last = None if end is None else _period(end, "end").end_time.normalize()
        if first is not None and last is not None and first > last:
            raise InputError(
                f"{option('start')} ({first:%F}) is after {option('end')} ({last:%F}). Swap them."
            )
        excluded = []
        for entry in ",".join(texts(exclude)).split(","):
            side, _, rest = entry.strip().partition(":")
            text = (rest if side in SERIES else entry).strip()
            if text:
                excluded.append((side if side in SERIES else None, *_excluded_days(text)))
        return cls(first, last, tuple(excluded))

    def covers(self, days: pd.Series) -> pd.Series:
        """Which of these days lie from the start to the end."""
        return days.between(self.start or days.min(), self.end or days.max())

    def excludes(self, days: pd.Series, side: str) -> pd.Series:
        """On which of these days this side's price is to be left out."""
        found = pd.Series(False, days.index)
        for named, first, last in self.excluded:
            if named in (None, side):
                found |= days.between(first, last)
        return found

    def unmatched(self, days: set[pd.Timestamp]) -> list[str]:
        """The exclusions that hold none of these days, as the user would write them."""
        idle = set()
        for _, first, last in self.excluded:
            if not any(first <= day <= last for day in days):
                idle.add(f"{first:%F}" if first == last else f"{first:%F}..{last:%F}")
        return sorted(idle)


@dataclass
class Account:
    """Sentences on what was read and done. The warnings need the user's attention."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    intraday: list[str] = field(default_factory=list)  # the sides that are daily means
    excluded: set[pd.Timestamp] = field(default_factory=set)


def parse_day(day: Day, keyword: str) -> pd.Timestamp:
    """The day that the user gave this option."""
    return _period(day, keyword, whole_date=True).start_time


def listed(items: Iterable[object], most: int = 20) -> str:
    """The items, separated by commas, and a count in place of those past `most`."""
    texts = [str(item) for item in items]
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def quoted(cell: object) -> str:
    """A user's text as it appears in a message: in quotes, short, with no control codes."""
    text = f"{cell:.12g}" if isinstance(cell, float) else str(cell)
    return repr(text if len(text) <= 80 else text[:77] + "...")


def texts(given: object) -> tuple[str, ...]:
    """The values of an option that takes none, one or several."""
    if isinstance(given, Iterable) and not isinstance(given, str):
        return tuple(map(str, given))
    return () if given is None else (str(given),)


def _condition(text: str, side: str) -> tuple[str, str]:
    column, equals, value = text.partition("=")
    if not (equals and column.strip()):
        raise InputError(
            f"{option(f'{side}_where')} takes COLUMN=VALUE, such as Country=France, not {text!r}."
        )
    return column.strip(), value.strip()


def _excluded_days(text: str) -> tuple[pd.Timestamp, pd.Timestamp]:
    start, dots, end = text.partition("..")
    first = parse_day(start, "exclude")
    last = parse_day(end, "exclude") if dots else first
    if last < first:
        raise InputError(f"In {option('exclude')}, {text} ends before it starts. Swap its ends.")
    return first, last


def _period(day: Day, keyword: str, *, whole_date: bool = False) -> pd.Period:
    match = re.fullmatch(r"((?:19|2[01])\d\d(?:-\d\d?){0,2})(?:[ T]\d\d:.*)?", str(day).strip())
    try:
        if match and not (whole_date and match[1].count("-") < 2):
            return pd.Period(match[1])
    except ValueError:
        pass
    raise InputError(f"{option(keyword)} takes a date as YYYY-MM-DD, not {quoted(day)}.")
