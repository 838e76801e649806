"""Exchanges' product codes, which run a market's name together with a delivery or a tenor."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple

from bayes_spot.prices.cells.dates import month_in
from bayes_spot.prices.cells.headers import fold

MONTH_CODES = "FGHJKMNQUVXZ"
FUTURES_CODE = re.compile(
    rf"(?!WK|WEEK|MONTH)(?P<root>[A-Z][A-Z0-9]{{0,4}}?)(?P<month>[{MONTH_CODES}])"
    r"(?P<year>(?:20)?\d\d)"
)
# Names that end in a month's letter by chance, so that TTF25 is no January.
MARKETS = re.compile(
    r"TTF|PEG|PSV|CEGH|NCG|TRF|ETF|JKM|LNG|DAWN|PJM|NEM|PUN|EEX|APX|[EI]PEX|HUPX|JEPX|HUDEX"
    r"|NYMEX|PHELIX|PEAK|STROM|GAZ|[A-Z]{2}"
)

_YEAR = r"(?:20)?\d\d"
# What may follow a market's name, and how a desk would write it.
_ENDINGS = {
    rf"M?(JAN|FEB|MAR|APR|MAY|JUN|JUL|AUG|SEP|OCT|NOV|DEC|SUM|WIN|CAL|YR)-?({_YEAR})": r"\1 \2",
    rf"(Q0?[1-4]|M[01]\d)[- ]?({_YEAR})": r"\1 \2",
    rf"(?:WK|W)(\d\d)-({_YEAR})": r"Wk\1 \2",
    rf"(?:WKND|WE)(\d\d)-({_YEAR})": r"Wknd\1 \2",
    r"D([0-3]\d)([01]\d)-(\d\d)": r"20\3-\2-\1..20\3-\2-\1",
    rf"Y-?({_YEAR})": r"Cal \1",
}
_FOREIGN_MONTH = re.compile(rf"M([A-Z]{{3}})-?({_YEAR})")
_LETTERS = {"D": "day", "W": "week", "M": "month", "Q": "quarter", "S": "season", "Y": "year"}


class Hint(NamedTuple):
    """The tenor that a code's letter would stand for, and whether it `surely` does."""

    tenor: str
    surely: bool


def split_code(text: str) -> tuple[str, str] | None:
    """The market and the delivery in a code such as ENOQ2-25, where nothing parts them."""
    for size in range(2, len(text) - 2):
        market = text[:size]
        rest = text[size:].upper()
        if not re.fullmatch("[A-Z][A-Z0-9]+", market):
            break
        # In NSWFY25 and NBPGY25, the letter before the Y says what kind of year it is.
        if rest[0] == "Y" and market[-1] in "FGP" and market not in ("TTF", "NBP", "PEG"):
            break
        for ending, name in _ENDINGS.items():
            match = re.fullmatch(ending, rest)
            if match:
                return market, match.expand(name)
        match = _FOREIGN_MONTH.fullmatch(rest)
        if match and month_in(match.expand(r"\1 \2")):
            return market, match.expand(r"\1 \2")
    return None


def of_any_tenor(text: str) -> str:
    """A pattern for the codes that differ from this one only in their tenor's letter."""
    return re.sub(r"(?:(?<![^\W_])[MQY]|(?<=[A-Z0-9]{2})[DWMQSY])(?![^\W_])", "?", text)


def tenor_hints(texts: Collection[str]) -> dict[str, Hint]:
    """What each of a column's texts suggests of its tenor, as BL-Q and DEBQ do.

    A code's last letter is sure where another code differs only in that, as DEBM does from DEBQ.
    """
    hints = {}
    codes = {}
    letters = defaultdict(set)
    for text in texts:
        words = re.findall(r"[^\W_]+", text)
        lone = {word for word in words if word in ("M", "Q", "Y")}
        # A Y on its own may be a yes, and "Q 1" the quarter that a month lies in.
        if len(lone) == 1 and len(text) > 1 and not re.search(r"[MQY][- ]\d", text):
            hints[text] = Hint(_LETTERS[lone.pop()], surely=True)
        for word in words:
            if word.isupper() and len(word) > 2 and word[-1] in _LETTERS:
                codes[text, word] = word[:-1]
                letters[word[:-1]].add(word[-1])
    for (text, word), stem in codes.items():
        if len(letters[stem]) > 1 and letters[stem] & {"Q", "Y"}:
            hints[text] = Hint(_LETTERS[word[-1]], surely=True)
        elif word[-1] in "QY" and len(word) == 4:  # NASDAQ and ITALY are no codes.
            hints.setdefault(text, Hint(_LETTERS[word[-1]], surely=False))
    folded = {fold(text): hint for text, hint in hints.items()}  # A code may be retyped as debq.
    return {text: folded[fold(text)] for text in texts if fold(text) in folded}
