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

from bayes_spot.errors import InputError, reject_unknown

type Day = str | date | np.datetime64
type Where = str | Iterable[str] | Mapping[str, object]

SIDES = ("gas", "power")


@dataclass(frozen=True)
class Selection:
    """Where in a file one side's prices are."""

    side: str
    column: str | None = None
    date_column: str | None = None
    where: tuple[tuple[str, str], ...] = ()
    sheet: str | None = None
    scale: float = 1.0

    def __post_init__(self) -> None:
        if not (isinstance(self.scale, Real) and 0 < self.scale < math.inf):
            raise InputError(f"{self.flag('scale')} must be a number above 0, not {self.scale!r}.")

    def flag(self, option: str) -> str:
        """The command-line spelling of one of this side's options."""
        return f"--{self.side}-{option}"


@dataclass(frozen=True)
class Conventions:
    """Answers to the questions that a file may leave open. None overrides what a file shows."""

    date_order: str | None = None
    decimal: str | None = None
    duplicates: str | None = None
    timezone: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        for value, choices, what in (
            (self.date_order, ("dmy", "mdy", "ymd"), "date order"),
            (self.decimal, ("point", "comma"), "decimal mark"),
            (self.duplicates, ("first", "last", "mean"), "rule for duplicates"),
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
    """The days to keep. Each exclusion is a side, or None for both, and a day."""

    start: pd.Timestamp | None
    end: pd.Timestamp | None
    excluded: tuple[tuple[str | None, pd.Timestamp], ...]

    @classmethod
    def parse(cls, start: Day | None, end: Day | None, exclude: Day | Iterable[Day]) -> Span:
        """Check the days as the user gave them. `start` and `end` may be whole years or months."""
        first = None if start is None else _period(start, "--start").start_time
        last = None if end is None else _period(end, "--end").end_time.normalize()
        if first is not None and last is not None and first > last:
            raise InputError(f"--start ({first:%F}) is after --end ({last:%F}). Swap them.")
        entries = exclude if pd.api.types.is_list_like(exclude) else [exclude]
        excluded = []
        for entry in ",".join(map(str, entries)).split(","):  # type: ignore[arg-type]
            side, _, rest = entry.strip().partition(":")
            if text := (rest if side in SIDES else entry).strip():
                day = _period(text, "--exclude", whole_date=True).start_time
                excluded.append((side if side in SIDES else None, day))
        return cls(first, last, tuple(excluded))

    def covers(self, days: pd.Series) -> pd.Series:
        """Which of these days lie from the start to the end."""
        return days.between(self.start or days.min(), self.end or days.max())

    def excluded_for(self, side: str) -> list[pd.Timestamp]:
        """The days on which this side's price is to be left out."""
        return [day for named, day in self.excluded if named in (None, side)]


@dataclass
class Account:
    """Sentences on what was read and done. The warnings need the user's attention."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    excluded: set[pd.Timestamp] = field(default_factory=set)


def parse_where(where: Where | None, side: str) -> tuple[tuple[str, str], ...]:
    """Pairs of column and value, from `COLUMN=VALUE`, several of those, or a mapping."""
    if isinstance(where, Mapping):
        return tuple((str(column), str(value)) for column, value in where.items())
    pairs = []
    for condition in [where] if isinstance(where, str) else where or ():
        column, equals, value = str(condition).partition("=")
        if not (equals and column.strip()):
            raise InputError(
                f"--{side}-where takes COLUMN=VALUE, such as Country=France, not {condition!r}."
            )
        pairs.append((column.strip(), value.strip()))
    return tuple(pairs)


def listed(items: Iterable[object], most: int = 20) -> str:
    """The items, separated by commas, and a count in place of those past `most`."""
    texts = [str(item) for item in items]
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def quoted(cell: object) -> str:
    """A user's text as it appears in a message: in quotes, short, with no control codes."""
    text = f"{cell:.12g}" if isinstance(cell, float) else str(cell)
    return repr(text if len(text) <= 80 else text[:77] + "...")


def _period(day: Day, flag: str, *, whole_date: bool = False) -> pd.Period:
    match = re.fullmatch(r"((?:19|2[01])\d\d(?:-\d\d?){0,2})(?:[ T]\d\d:.*)?", str(day).strip())
    try:
        if match and not (whole_date and match[1].count("-") < 2):
            return pd.Period(match[1])
    except ValueError:
        pass
    raise InputError(f"{flag} takes a date as YYYY-MM-DD, not {quoted(day)}.")
