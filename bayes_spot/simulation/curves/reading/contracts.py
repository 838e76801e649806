"""What one cell of a curve's table says: a contract's delivery, its tenor, or its hours."""

from __future__ import annotations

import datetime as dt
import re
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

from bayes_spot.prices.cells.dates import is_date, month_in
from bayes_spot.prices.cells.headers import any_of, fold, says
from bayes_spot.prices.cells.numbers import Cell, is_numeric
from bayes_spot.simulation.curves.periods import Period, find_period, full_year
from bayes_spot.simulation.curves.reading.codes import FUTURES_CODE, MONTH_CODES, split_code

BASELOAD = any_of(
    r"base(?:load)? bl grundlast 7[x×*]24 24[x×*/]7 atc rtc flat a?round.the.clock pasmo "
    r"bande? 24.?h(?:ours?|rs)? all.hours"
)
# Any other shape: a part of the week's hours, such as sixteen on each of five days.
PEAK = any_of(
    r"(?:off|on|super)?(?:peaks?(?:load)?|pk) pl spitzenlast (?!7.24)[1-7][x×]\d\d?h? hlh llh wrap "
    r"(?:heavy|light).load (?:over)?nights? solar pointe punta picco piek szczyt"
)
_OTHER_YEAR = (
    r"(?:fin(?:ancial)?|fiscal|tax|planning|water|hydro[a-z]*|storage|thermal|capacity|"
    r"compliance|tariff|regulatory|budget|operating|energy)\W*(?:year|yr)s? fy "
    r"(?:gas|geschafts|[a-z]*wirtschafts|speicher)jahr anno.termico"
)
OTHER_YEAR = any_of(_OTHER_YEAR)
TENORS = {
    "day": any_of("days? tag"),
    "weekend": any_of("weekends? wknd we wochenende"),
    "week": any_of("weeks? weekly wk woche semaine semana"),
    "month": any_of("months? monthly monat mois mes mese maand mensual mensile"),
    "quarter": any_of("quarters? quarterly qtr quartal trimestr[a-z]+ kwartaal"),
    "season": any_of("seasons? seasonal saison"),
    "year": any_of("years? yearly annual cal calendar yr fy jahr annee anno anual annuale jaar"),
}

_BALANCE = any_of(r"bom balmo bal(?:ance)?\W*(?:of\W*)?(?:the\W*)?(?:month|mo)")
_INITIALS = {tenor[0]: tenor for tenor in TENORS}
_MOST_WORDS = 16
_GAP = r"[-\s_/'’.]*"
_QUARTER = "(?:quarter|qtr|quartal|trimestre|kwartaal|trim|t)"
# Other ways to write a name, and the way that `find_period` knows.
_SPELLINGS = {
    rf"([1-4])(?:st|nd|rd|th|er|e|eme|o)?{_GAP}{_QUARTER}{_GAP}(\d+)": r"q\1 \2",
    rf"(?:{_QUARTER}{_GAP}|q[-_ ])0?([1-4])[-\s_/'’.]+(\d+)": r"q\1 \2",
    rf"(\d{{4}}){_GAP}{_QUARTER}{_GAP}([1-4])": r"q\2 \1",
    r"m[-_](\d\d)[-_](\d\d)": r"m\1 \2",
    r"(w(?=[-_])|wk|week|we|wknd|weekend)[-_ ](\d{4})[-_](\d\d?)": r"\1 \3 \2",
    rf"(?:jahr|annee|ano|anno|jaar|rok){_GAP}(\d+)": r"cal \1",
    rf"(?:sommer|zomer|ete|verano|estate){_GAP}(\d+)": r"sum \1",
    rf"(?:hiver|invierno|inverno){_GAP}([-/\d]+)": r"win \1",
}
_KIND_OF_YEAR = rf"(?:{_OTHER_YEAR.replace(' ', '|')}|py|dy)"
_YEAR = r"(?P<year>(?:20)?\d\d)(?:[-/–](?P<next>(?:20)?\d\d))?"
_OTHER_YEARS = (
    re.compile(rf"{_KIND_OF_YEAR}{_GAP}{_YEAR}"),
    re.compile(rf"{_YEAR}{_GAP}{_KIND_OF_YEAR}"),
    re.compile(rf"(?:(?:year|yr){_GAP})?(?=\d{{4}}\D){_YEAR}"),
)
# Beside a period, these make it another one, or make the price that of something else.
_QUALIFIER = any_of(
    "half hy semest[a-z]+ halbjahr early late from until till onwards? through thru except "
    "excl[a-z]* before after spreads? vs options? calls? puts? fy"
)


class Form(Enum):
    """How a delivery is written, where that leaves something open."""

    NAME = auto()
    NUMBERED = auto()  # 2023-02 may be the second quarter.
    CODE = auto()  # TTF25 may be no futures code.
    OTHER_YEAR = auto()  # FY24. The period is the calendar year of that number.
    TWO_YEARS = auto()  # 2023/24. The period is the first of the two.


class Contract(NamedTuple):
    """A delivery, by its `period` or by a `date` that is still to be read with its column.

    `product` is the cell with a star in place of the delivery. A `balance` is the rest of a month.
    """

    period: Period | None = None
    date: Cell | None = None
    product: str = "*"
    balance: bool = False
    form: Form = Form.NAME


@lru_cache(maxsize=4096)
def find_contract(cell: Cell) -> Contract | None:
    """The delivery that the cell names, alone or among other words, as in "DE BL Aug-21"."""
    if not isinstance(cell, str) or is_numeric(cell):
        period = find_period(as_text(cell))
        return _named(period, as_text(cell)) if period else _dated(cell)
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
            if found and not _speaks_of_time(f"{before} {after}", found.period):
                return found._replace(product=before + found.product + after, balance=balance)
    if balance and not _speaks_of_time(cell):
        return Contract(balance=True)
    return None


def as_text(cell: Cell) -> str:
    """The cell in lower case. A whole number loses the decimal that pandas may have given it."""
    return re.sub(r"^(\d+)[.,]0$", r"\1", fold(cell))


def as_written(cell: Cell) -> str:
    """The cell as text, in its own case."""
    return as_text(cell) if is_numeric(cell) else str(cell)


def find_tenor(cell: Cell) -> str | None:
    """The one length of delivery that the cell speaks of, such as "quarter"."""
    text = fold(cell)
    found = [tenor for tenor, words in TENORS.items() if says(words, text)]
    return found[0] if len(found) == 1 else _INITIALS.get(text)


def _alone(text: str) -> Contract | None:
    period = find_period(text) or find_period(_respelled(text))
    if period:
        return _named(period, text)
    months = [word for word in re.findall(r"[^\W\d]+", text) if month_in(f"{word} 21")]
    if len(months) > 1:  # A strip or a spread.
        return None
    month = month_in(text)
    if month:
        return _named(Period.of_months(month, 1), text)
    return _other_year(text) or _coded(text) or _dated(text)


def _named(period: Period, text: str) -> Contract:
    numbered = period.is_month and not re.search(r"[^\W\d_]", text)
    return Contract(period, form=Form.NUMBERED if numbered else Form.NAME)


def _respelled(text: str) -> str:
    for spelling, name in _SPELLINGS.items():
        match = re.fullmatch(spelling, fold(text))
        if match:
            return match.expand(name)
    return ""


def _other_year(text: str) -> Contract | None:
    match = next(filter(None, (form.fullmatch(fold(text)) for form in _OTHER_YEARS)), None)
    if match is None:
        return None
    year = full_year(match["year"])
    if match["next"] and full_year(match["next"]) != year + 1:
        return None
    form = Form.TWO_YEARS if match["next"] else Form.OTHER_YEAR
    return Contract(Period.of_months(dt.date(year, 1, 1), 12), form=form)


def _coded(text: str) -> Contract | None:
    """A month's name comes before its letter, or DEJUN25 would be a July."""
    parts = split_code(text)
    found = _alone(parts[1]) if parts else None
    if parts and found:
        return found._replace(product=f"{parts[0]}*")
    code = FUTURES_CODE.fullmatch(text)
    if code is None:
        return None
    first = dt.date(full_year(code["year"]), MONTH_CODES.index(code["month"]) + 1, 1)
    return Contract(Period.of_months(first, 1), product=code["root"] + "*", form=Form.CODE)


def _glossed(text: str) -> Contract | None:
    """A delivery that is named twice, as in "NGQ21 (Aug '21)"."""
    parts = re.fullmatch(r"(.+?) ?\((.+)\)", text)
    if parts is None:
        return None
    code, gloss = map(_alone, parts.groups())
    if code and gloss and code.period == gloss.period:
        return code._replace(form=Form.NAME)
    return None


def _dated(cell: Cell) -> Contract | None:
    return Contract(date=cell) if is_date(cell, numeric=True) else None


def _speaks_of_time(text: str, period: Period | None = None) -> bool:
    """Whether the words beside a period could change it, as in "Nov-Mar 22" or a spread."""
    strip = period is not None and period.is_month and says(any_of("strips?"), text)
    if says(_QUALIFIER, text) or " +" in text or (strip and not find_tenor(text)):
        return True
    text = PEAK.sub(" ", BASELOAD.sub(" ", text))
    for word in re.findall(r"[^\W_]{2,}|\d", text):
        month_or_season = find_period(f"{word}-21") and find_tenor(word) != "year"
        if word[0].isdigit() or month_or_season or _alone(word):
            return True
    return False
