"""Numbers as people write them, with the decimal mark decided for a whole column."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable

import pandas as pd

from bayes_spot.errors import InputError, option
from bayes_spot.prices.options import quoted

type Cell = str | float

CURRENCY = (
    r"(?:(?:US|CA?|AU?|NZ|R)?\$|[€£¥¢₹₺₽₩]|zł|Kč|kr\.?|Ft|lei|euros?"
    r"|EUR|GBP|USD|CHF|CAD|AUD|NZD|JPY|CNY|INR|NOK|SEK|DKK|PLN|CZK|HUF|RON|BGN|TRY|BRL)"
)
PER_ENERGY = r"(?:\s?(?:/|per)\s?(?:[kMG]Whe?|MMBtu|therm|th|Dth|GJ))"

_MISSING = re.compile(
    rf"(?:{CURRENCY}\s*)?[-–—−.…:*?x_/\s]*(?:{CURRENCY})?|\[[a-z]{{1,3}}\]|<na>|\\n"
    r"|#?n[./]?\s?[aevdc]\.?(?: n/a)?|k\.\s?a\.|nan|nat|nm|null|none|nil|missing|tb[acd]|holiday"
    r"|closed|no (?:data|trades?|price)|not available|#[a-z/0]+[!?]|#nv|#+",
    re.IGNORECASE,
)
_DECORATED = re.compile(
    rf"(?P<sign>[-+]?)(?:{CURRENCY} ?)?(?P<inner>[-+]?) ?"
    r"(?P<digits>[\d.,][\d.,' ]*?(?:e[-+]?\d+)?)(?P<trailing>-?)"
    rf"(?: ?(?:{CURRENCY}|p|ct?){PER_ENERGY}?|{PER_ENERGY})?",
    re.IGNORECASE | re.ASCII,
)
_TYPOGRAPHY = str.maketrans(
    "−–‐‑\xa0\u202f\u2009’０１２３４５６７８９．，－", "----   '0123456789.,-"
)
_MARKS = {"point": (".", ","), "comma": (",", ".")}
_GRAMMARS = {
    name: re.compile(
        rf"-?(?:(?:[1-9]\d{{0,2}}(?:[{group}' ]\d{{3}})+|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][-+]?\d+)?"
    )
    for name, (mark, group) in _MARKS.items()
}
_LONGEST = 60
# So many values, with never a whole number among them, are not all in the thousands by chance.
_CONVINCING_RUN = 30


def is_missing(cell: Cell) -> bool:
    """Whether the cell is empty or holds one of the usual marks for no value."""
    return isinstance(cell, str) and len(cell) < _LONGEST and bool(_MISSING.fullmatch(cell))


def is_numeric(cell: Cell) -> bool:
    """Whether the cell reads as a number with either decimal mark."""
    return bool(_readings(cell))


def is_nonzero(cell: Cell) -> bool:
    """Whether the cell is a number other than zero, whichever its decimal mark."""
    return any(_readings(cell).values())


def parse_numbers(
    cells: pd.Series,
    *,
    decimal: str | None = None,
    separator: str = "",
    others: Iterable[Cell] = (),
    keyword: str = "decimal",
) -> tuple[pd.Series, str]:
    """Floats for cells indexed by row number, NaN for missing ones, and the decimal mark used.

    If the column fits both marks, the `others` cells of the same table may show which it has.
    Failing that, `decimal` settles it, or what is customary with the file's `separator`.
    `keyword` is the user's option for `decimal`.
    """
    readings = {cell: _readings(cell) for cell in cells.unique() if not is_missing(cell)}

    def locate(cell: Cell) -> str:
        return f"{quoted(cell)} in row {(cells == cell).idxmax()}"

    proofs: dict[str, Cell] = {}
    for cell, values in readings.items():
        if not values:
            raise InputError(f"{locate(cell)} is not a number. Correct or empty the cell.")
        if len(values) == 1:
            proofs.setdefault(next(iter(values)), cell)
    if len(proofs) > 1:
        raise InputError(
            f"{locate(proofs['point'])} has a decimal point, but {locate(proofs['comma'])} has a "
            "decimal comma. Write them alike."
        )
    unsure = [cell for cell, values in readings.items() if len(set(values.values())) > 1]
    mark = next(iter(proofs), None if unsure else "point") or _mark_shown_by(others)
    if mark is None:
        customary = _customary_mark(readings, unsure, separator)
        # With two files, `decimal` may be meant for the other, and must not spoil a plain CSV.
        mark = customary if customary and separator == "," else decimal or customary
    if mark is None:
        small, large = sorted(readings[unsure[0]].values(), key=abs)
        raise InputError(
            f"{locate(unsure[0])} could be {small:g} or {large:g}, and no other value says which. "
            f"Add {option(keyword, 'point')} or {option(keyword, 'comma')}."
        )
    chosen = {cell: values[mark] for cell, values in readings.items()}
    return cells.map(chosen).astype(float), mark


def _readings(cell: Cell) -> dict[str, float]:
    """The cell's value under each decimal mark that it fits."""
    if not isinstance(cell, str):
        return dict.fromkeys(_MARKS, cell) if math.isfinite(cell) else {}
    bare = _undecorated(cell) if len(cell) < _LONGEST else ""
    values = {
        name: float(re.sub(f"[{group}' ]", "", bare).replace(mark, "."))
        for name, (mark, group) in _MARKS.items()
        if _GRAMMARS[name].fullmatch(bare)
    }
    return {name: value for name, value in values.items() if math.isfinite(value)}


def _undecorated(cell: str) -> str:
    """The digits and a leading minus, without currency, unit or an accountant's brackets."""
    text = cell.translate(_TYPOGRAPHY)
    text, brackets = re.subn(r"^([^\d(]*)\((.*)\)(\D*)$", r"\1\2\3", text)
    match = _DECORATED.fullmatch(text.strip())
    if not match:
        return ""
    signs = match["sign"] + match["inner"] + match["trailing"]
    if brackets:
        signs = "-" + signs
    return signs.removeprefix("+") + match["digits"].strip()


def _mark_shown_by(cells: Iterable[Cell]) -> str | None:
    shown = {next(iter(values)) for values in map(_readings, cells) if len(values) == 1}
    return shown.pop() if len(shown) == 1 else None


def _customary_mark(
    readings: dict[Cell, dict[str, float]], unsure: list[Cell], separator: str
) -> str | None:
    """Semicolons go with decimal commas, and every other separator with decimal points."""
    with_commas = sum("," in str(cell) for cell in unsure)
    if separator == ";":
        return "comma" if with_commas == len(readings) >= _CONVINCING_RUN else None
    sizes = pd.Series({cell: abs(values["point"]) for cell, values in readings.items()})
    out_of_scale = sizes.drop(unsure).median() > 30 * sizes.loc[unsure].median()  # 1.234 among 987s
    return None if with_commas or out_of_scale else "point"
