"""What one cell of a curve's table says: a contract's delivery, its tenor, or its hours."""

from __future__ import annotations

import datetime as dt
import re
from functools import lru_cache
from typing import NamedTuple

from bayes_spot.prices.cells.dates import is_date, month_in
from bayes_spot.prices.cells.headers import any_of, fold, says
from bayes_spot.prices.cells.numbers import Cell, is_numeric
from bayes_spot.simulation.curves.periods import Period, find_period, full_year

MONTH_CODES = "FGHJKMNQUVXZ"
BASELOAD = any_of("base(?:load)? bl grundlast")
PEAK = any_of("(?:off|on)?peaks?(?:load)? pl spitzenlast")
TENORS = {
    "day": any_of("days? tag"),
    "weekend": any_of("weekends? wknd we wochenende"),
    "week": any_of("weeks? weekly wk woche"),
    "month": any_of("months? monthly monat"),
    "quarter": any_of("quarters? quarterly qtr quartal"),
    "season": any_of("seasons? seasonal saison"),
    "year": any_of("years? yearly annual cal calendar yr jahr"),
}

_CODE = re.compile(
    rf"(?!WK|WEEK|MONTH)(?P<root>[A-Z][A-Z0-9]{{0,4}}?)(?P<month>[{MONTH_CODES}])"
    r"(?P<year>(?:20)?\d\d)"
)
_BALANCE = any_of(r"bom balmo bal(?:ance)?\W*(?:of\W*)?(?:the\W*)?(?:month|mo)")
_INITIALS = {tenor[0]: tenor for tenor in TENORS}
_MOST_WORDS = 16


class Contract(NamedTuple):
    """A delivery, by its `period` or by a `date` that is still to be read with its column.

    `product` is the cell with a star in place of the delivery. A `balance` is the rest of a month.
    """

    period: Period | None = None
    date: Cell | None = None
    product: str = "*"
    balance: bool = False


@lru_cache(maxsize=4096)
def find_contract(cell: Cell) -> Contract | None:
    """The delivery that the cell names, alone or among other words, as in "DE BL Aug-21"."""
    if not isinstance(cell, str) or is_numeric(cell):
        period = find_period(as_text(cell))
        return Contract(period) if period else _dated(cell)
    whole = _alone(cell) or _glossed(cell)
    if whole:
        return whole
    balance = says(_BALANCE, cell)
    words = list(re.finditer(r"[^\W_]+", cell))[:_MOST_WORDS]
    for size in range(len(words), 0, -1):
        for first, last in zip(words, words[size - 1 :], strict=False):
            before = cell[: first.start()]
            after = cell[last.end() :]
            name = cell[first.start() : last.end()]
            found = None if name.isdigit() else _alone(name)
            if found and not _speaks_of_time(f"{before} {after}"):
                return found._replace(product=before + found.product + after, balance=balance)
    if balance and not _speaks_of_time(cell):
        return Contract(balance=True)
    return None


def as_text(cell: Cell) -> str:
    """The cell in lower case. A whole number loses the decimal that pandas may have given it."""
    return re.sub(r"^(\d+)[.,]0$", r"\1", fold(cell))


def find_tenor(cell: Cell) -> str | None:
    """The one length of delivery that the cell speaks of, such as "quarter"."""
    text = fold(cell)
    found = [tenor for tenor, words in TENORS.items() if says(words, text)]
    return found[0] if len(found) == 1 else _INITIALS.get(text)


def _alone(text: str) -> Contract | None:
    period = find_period(text)
    if period:
        return Contract(period)
    code = _CODE.fullmatch(text)
    if code:
        first = dt.date(full_year(code["year"]), MONTH_CODES.index(code["month"]) + 1, 1)
        return Contract(Period.of_months(first, 1), product=code["root"] + "*")
    months = [word for word in re.findall(r"[^\W\d]+", text) if month_in(f"{word} 21")]
    if len(months) > 1:  # A strip or a spread.
        return None
    month = month_in(text)
    return Contract(Period.of_months(month, 1)) if month else _dated(text)


def _glossed(text: str) -> Contract | None:
    """A delivery that is named twice, as in "NGQ21 (Aug '21)"."""
    parts = re.fullmatch(r"(.+?) ?\((.+)\)", text)
    if parts is None:
        return None
    code, gloss = map(_alone, parts.groups())
    return code if code and gloss and code.period == gloss.period else None


def _dated(cell: Cell) -> Contract | None:
    return Contract(date=cell) if is_date(cell, numeric=True) else None


def _speaks_of_time(text: str) -> bool:
    """Whether the words beside a period could change it, as in "Nov-Mar 22" or a spread."""
    for word in re.findall(r"[^\W_]{2,}|\d", text):
        month_or_season = find_period(f"{word}-21") and find_tenor(word) != "year"
        if word[0].isdigit() or month_or_season or _alone(word):
            return True
    return False
