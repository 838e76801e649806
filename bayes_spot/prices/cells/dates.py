"""Dates and times as people write them, with the order decided for a whole column."""

from __future__ import annotations

import re
import unicodedata
from contextlib import suppress
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_spot.errors import InputError, option
from bayes_spot.prices.cells.headers import fold
from bayes_spot.prices.cells.numbers import Cell
from bayes_spot.prices.options import quoted

# English, German, French, Spanish, Italian and Dutch, without accents.
_MONTH_NAMES = (
    "january januar janner janvier enero gennaio januari",
    "february februar fevrier febrero febbraio februari",
    "march marz maerz mrz mars marzo maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio mei",
    "june juni juin junio giugno",
    "july juli juillet julio luglio",
    "august aout agosto augustus",
    "september septembre septiembre settembre",
    "october oktober octobre octubre ottobre",
    "november novembre noviembre",
    "december dezember decembre diciembre dicembre",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
_FILLER = re.compile(
    r"(?:mon|tue|wed|thu|fri|sat|sun|die|mit|don|fre|sam|son|lun|mar|mer|jeu|ven|dim)[a-z]*"
    r"|mo|di|mi|do|fr|sa|so|st|nd|rd|th|er|of|de"
)
_CLOCK = re.compile(
    r"(?P<hour>\d\d?)[ab]?:(?P<minute>[0-5]\d)(?::\d\d(?:[.,]\d+)?)?\s*"
    r"(?:(?P<half>[ap])\.?m\b\.?)?\s*"
    r"(?P<utc>\(?(?:Z|UTC|GMT)\b)?"
    # In "01:00-02:00" the second time ends a period; an offset follows seconds or a T.
    r"(?:(?P<sign>\+|(?:(?<=:\d\d:\d\d)|(?<=\.\d{3})|(?<=\d{6})|(?<=T\d\d:\d\d)|(?<=UTC|GMT)) ?-)"
    r"(?P<hours>[01]?\d)(?::?(?P<minutes>[0-5]\d))?(?![:\d]))?",
    re.IGNORECASE,
)
_BEFORE_CLOCK = re.compile(r"(?:^|[T\s,_])(?=\d\d?[abAB]?:\d\d)")
_NEARLY_A_MINUTE = r":[0-5]\d:59[.,][5-9]"
_LAST_INSTANT = r":59[.,]9+0*(?!\d)"
_SECOND_PASS = r"(?: ?[*abx]| ?\(?(?:dst|bis)\)?)?"  # Marks on the hour that a long day has twice.
_HOUR_AFTER_DATE = re.compile(
    r"(\d+[-/.]\w+[-/.]\d+|\d{8})[T\s,_]+(?:HE?\s?)?([012]?\d) ?[*abhx]?", re.IGNORECASE
)
_PERIOD = re.compile(
    r"(?:(?:h[a-z]*|s?p|period[eo]?|interval|qh?|stunde|ora|uur|ending)[ _.]*)*"
    rf"(\d{{1,3}})(?:h|[.,]0)?{_SECOND_PASS}(?: ?[-–] ?h?\d\d?h?{_SECOND_PASS})?(?: ?uhr)?"
)
_DATE_IN_TEXT = re.compile(
    r"(?<![\d./])(?:\d{1,4}[-/.](?:\d\d?|[^\W\d]{3})[-/.]\d{2,4}|(?:19|20)\d{6}"
    r"|\d\d?[a-z.]{0,2} (?:de |of )?[^\W\d]{3,}[.,]? (?:de )?\d{4}"
    r"|[^\W\d]{3,}\.? \d\d?[a-z]{0,2},? \d{4})(?!\d)"
)
_ORDERS = {"dmy": (2, 1, 0), "mdy": (2, 0, 1), "ymd": (0, 1, 2)}  # places of year, month, day
_EXCEL_ORIGIN = datetime(1899, 12, 30)
SERIALS = range(20_000, 80_000)  # Excel's numbers for the days from 1954 to 2119.
_UNIX_ORIGIN = datetime(1970, 1, 1)
_LONGEST = 120


class Dates(NamedTuple):
    """A column of dates, as written.

    `stamps` has the `day`, the `minute` of that day and the `offset` from UTC in minutes, each
    missing where the cell gives none. `order` is the one that numeric dates were read in, if any.
    """

    stamps: pd.DataFrame
    order: str | None
    assumed: bool


def is_date(cell: Cell, *, numeric: bool = False) -> bool:
    """Whether the cell reads as a date. Bare numbers, such as Excel's, count only if `numeric`."""
    if not isinstance(cell, str) or re.fullmatch(r"[-+]?[\d ]+(?:[.,]\d*)?", cell):
        return numeric and bool(_readings(_split(cell)[0]))
    return bool(_readings(_split(cell)[0]))


def month_in(text: str) -> date | None:
    """The first day of the month that the text names, as "Dez 08" does."""
    return _readings(text).get("month")


def dates_within(text: str) -> list[tuple[str, str]]:
    """Each date in a line of text, after the words that lead up to it."""
    found = []
    start = 0
    for match in _DATE_IN_TEXT.finditer(text):
        if is_date(match[0], numeric=True):
            found.append((text[start : match.start()], match[0]))
            start = match.end()
    return found


def parse_dates(
    cells: pd.Series, *, order: str | None = None, keyword: str = "date_order"
) -> Dates:
    """Read cells indexed by row number.

    `order` settles a column that fits several orders, and `keyword` is the user's option for it.
    """
    codes, distinct = pd.factorize(cells)
    parts = pd.DataFrame(list(map(_split, distinct)), columns=["day", "time"], dtype=object)
    readings = {text: _readings(text) for text in parts["day"].unique()}
    rows = pd.Series(cells.index, parts["day"].to_numpy()[codes])
    rows = rows[~rows.index.duplicated()]
    _drop_stray_months(readings)
    dated = {text: values for text, values in readings.items() if values}
    chosen, assumed = _choose_order(dated, order, rows, keyword)
    days = {
        text: values.get(chosen or "") or min(values.values()) for text, values in dated.items()
    }
    _refuse_half_converted(dated, days, rows)

    stamps = parse_clocks(parts["time"])
    stamps.insert(0, "day", pd.Series(days, dtype="datetime64[s]").reindex(parts["day"]).array)
    stamps["day"] = stamps["day"].astype("datetime64[s]").mask(stamps["minute"] > 25 * 60)
    rounded_to_midnight = (stamps["minute"] == 24 * 60) & parts["time"].str.contains("23:59:59")
    stamps.loc[rounded_to_midnight, "day"] += np.timedelta64(1, "D")
    stamps.loc[rounded_to_midnight, "minute"] = 0
    return Dates(stamps.iloc[codes].set_axis(cells.index), chosen, assumed)


def parse_clocks(cells: pd.Series) -> pd.DataFrame:
    """The `minute` of the day and the `offset` from UTC at which each cell starts, or NaN."""
    codes, distinct = pd.factorize(cells)
    texts = pd.Series(list(map(str, distinct)), dtype=object)
    clocks = np.array(list(map(_clock, texts))).reshape(-1, 2)
    # Hours that a spreadsheet adds up drift to 23:59:59.998. Yet some publishers end every period
    # at 59.999 on purpose, and mean the day that they write.
    short = texts.str.contains(_NEARLY_A_MINUTE).to_numpy(bool)
    if short.any() and not texts[clocks[:, 0] > 0].str.contains(_LAST_INSTANT).all():
        clocks[short, 0] += 1
    return pd.DataFrame(clocks[codes], index=cells.index, columns=["minute", "offset"])


def period_numbers(cells: pd.Series) -> pd.Series:
    """The number of each period of the day, from cells such as 7, HE07, 3B or "06 - 07"."""
    matches = {cell: _PERIOD.fullmatch(fold(cell)) for cell in cells.unique()}
    numbers = {cell: int(match[1]) for cell, match in matches.items() if match}
    return cells.map(numbers).astype(float)


def _drop_stray_months(readings: dict[str, dict[str, date]]) -> None:
    """Leave "Jan 24" unread unless it is a month: among full dates it is a day or a subtotal."""
    months = {text: values["month"] for text, values in readings.items() if "month" in values}
    full_dates = [values for values in readings.values() if values and "month" not in values]
    daily = any(all(day.day > 1 for day in values.values()) for values in full_dates)
    # "Jan 1, Jan 2, ..." are days without a year, not the Januaries of successive years.
    years = [day.year for day in months.values()]
    yearless = len(years) > 1 and np.count_nonzero(np.diff(years)) > (len(years) - 1) / 2
    if daily or (yearless and not any(re.search(r"\d{4}", text) for text in months)):
        readings.update({text: {} for text in months})


def _choose_order(
    readings: dict[str, dict[str, date]], wanted: str | None, rows: pd.Series, keyword: str
) -> tuple[str | None, bool]:
    """The order of day, month and year that fits every cell, and whether it rests on custom."""
    numeric = {text: days for text, days in readings.items() if days.keys() <= _ORDERS.keys()}
    if not numeric:
        return None, False
    misfit = {
        order: next((text for text, days in numeric.items() if order not in days), None)
        for order in _ORDERS
    }
    columns = {
        order: tuple(days[order] for days in numeric.values())
        for order in _ORDERS
        if misfit[order] is None
    }
    if not columns:
        raise InputError(
            f"No one order fits the dates: {_locate(misfit['dmy'], rows)} is not day-first, and "
            f"{_locate(misfit['mdy'], rows)} is not month-first. Write them alike."
        )
    if wanted in columns:
        return wanted, False
    # Nearly any dd/mm/yy also fits yy/mm/dd, but only by scattering the days over decades.
    spans = {order: max(days) - min(days) for order, days in columns.items()}
    if "ymd" in spans and min(spans, key=spans.__getitem__) != "ymd":
        del columns["ymd"]
    first = next(iter(columns))
    if len(set(columns.values())) == 1:
        return first, False
    if list(columns) == ["dmy", "mdy"] and all("." in text for text in numeric):
        return "dmy", True
    text = next(text for text, days in numeric.items() if len({days[o] for o in columns}) > 1)
    choices = " or ".join(f"{option(keyword, o)} ({numeric[text][o]:%d %B %Y})" for o in columns)
    raise InputError(
        f"The dates are ambiguous: nothing shows whether {_locate(text, rows)} is day-first, "
        f"month-first{' or year-first' if 'ymd' in columns else ''}. Add {choices}."
    )


def _refuse_half_converted(
    readings: dict[str, dict[str, date]], days: dict[str, date], rows: pd.Series
) -> None:
    """A spreadsheet of the other locale swaps days 1 to 12 and leaves the rest as text."""
    converted = [text for text, values in readings.items() if "any" in values]
    steps = np.diff([day.toordinal() for day in days.values()])
    if (
        0 < len(converted) < len(days)
        and all((day.day <= 12) == ("any" in readings[text]) for text, day in days.items())
        and steps.min() < 0 < steps.max()
    ):
        text = max(converted, key=lambda text: days[text].day != days[text].month)
        raise InputError(
            f"A spreadsheet seems to have swapped day and month in some dates, such as "
            f"{_locate(text, rows)}, and left the others as text. Use the file as downloaded."
        )


def _locate(text: str | None, rows: pd.Series) -> str:
    return f"{quoted(text)} in row {rows[text]}"


def _split(cell: Cell) -> tuple[str, str]:
    """The text of the day and of the time. Of a period, those of its start."""
    if not isinstance(cell, str) or cell[:11].replace(".", "", 1).replace(",", "", 1).isdigit():
        cell = _from_number(cell) or str(cell)
    if len(cell) > _LONGEST:
        return "", ""
    match = _BEFORE_CLOCK.search(cell)
    if match:
        return cell[: match.start()], cell[match.start() :].partition(" - ")[0]
    match = _HOUR_AFTER_DATE.fullmatch(cell)
    if match:
        return _split(match[1])[0], f" {match[2]}:00"
    return cell, ""


def _from_number(cell: Cell) -> str | None:
    """ISO text for an Excel serial, a Unix time, or digits such as 20240131 or 202401."""
    if isinstance(cell, str) and re.fullmatch(r"\d\d?\.\d{4}|\d{4}\.\d\d|\d+\.\d+\..*", cell):
        return None
    try:
        number = float(str(cell).replace(",", "."))
    except ValueError:
        return None
    if SERIALS.start <= number < SERIALS.stop:
        return (_EXCEL_ORIGIN + timedelta(minutes=round(number * 1440))).isoformat()
    match = re.fullmatch(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:(\d\d)(\d\d)?)?", f"{number:.15g}")
    if match:
        year, month, day, hour, minute = match.groups()
        return f"{year}-{month}-{day}" + (f"T{hour}:{minute or '00'}" if hour else "")
    if re.fullmatch(r"(?:19|20)\d\d(?:0[1-9]|1[0-2])", f"{number:.15g}"):
        return f"{number // 100:.0f}-{number % 100:02.0f}"
    for seconds in (number, number / 1000):
        if 6e8 <= seconds < 1.9e9:
            return (_UNIX_ORIGIN + timedelta(seconds=round(seconds))).isoformat() + "Z"
    return None


def _clock(text: str) -> tuple[float, float]:
    match = _CLOCK.search(text)
    if not match:
        return np.nan, np.nan
    hour = int(match["hour"])
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"].lower() == "p")
    offset = 0 if match["utc"] else np.nan
    if match["sign"]:
        size = 60 * int(match["hours"]) + int(match["minutes"] or 0)
        offset = size if match["sign"] == "+" else -size
    return 60 * hour + int(match["minute"]), offset


@lru_cache(maxsize=4096)
def _readings(text: str) -> dict[str, date]:
    """The day under each order that the text fits, under "any", or under "month" if it is one."""
    plain = unicodedata.normalize("NFKD", text.lower())
    plain = re.sub(r"[\u0300-\u036f]", "", plain)
    if re.search(r"[^-\w\s.,/'()–‐]|\d{5}", plain):
        return {}
    numbers = re.findall(r"[0-9]+", plain)
    words = re.findall(r"[a-z]+", plain)
    months = [_MONTHS[word] for word in words if word in _MONTHS]
    if any(word not in _MONTHS and not _FILLER.fullmatch(word) for word in words):
        return {}
    if months:
        candidates = _with_named_month(numbers, str(months[-1]))
    elif len(numbers) == 2 and not words and re.fullmatch(r"\d+[-/.]\d+", plain):
        month, year = sorted(numbers, key=len)
        candidates = {"month": (year, month, "1")} if len(year) == 4 else {}
    elif len(numbers) != 3 or re.search(r"\d,\d", plain):
        candidates = {}
    elif len(numbers[0]) == 4:
        candidates = {"any": (numbers[0], numbers[1], numbers[2])}
    else:
        candidates = {
            order: (numbers[year], numbers[month], numbers[day])
            for order, (year, month, day) in _ORDERS.items()
        }
    days = {order: _date(*fields) for order, fields in candidates.items()}
    return {order: day for order, day in days.items() if day}


def _with_named_month(numbers: list[str], month: str) -> dict[str, tuple[str, str, str]]:
    if len(numbers) == 1:
        return {"month": (numbers[0], month, "1")}
    if len(numbers) != 2:
        return {}
    day, year = sorted(numbers, key=lambda number: len(number) == 4)
    return {"any": (year, month, day)}


def _date(year: str, month: str, day: str) -> date | None:
    full = int(year) + (0 if len(year) != 2 else 2000 if int(year) < 70 else 1900)
    if 1900 <= full < 2200 and len(day) <= 2:
        with suppress(ValueError):
            return date(full, int(month), int(day))
    return None
