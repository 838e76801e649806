"""What a column's name says about it, in the languages of the larger markets."""

from __future__ import annotations

import re
import unicodedata

from bayes_spot.prices.cells.numbers import CURRENCY, PER_ENERGY


def _words(alternatives: str) -> re.Pattern[str]:
    """A pattern for any of these words, whole, in a name passed through `fold`."""
    return re.compile(rf"(?<![a-z])(?:{alternatives.replace(' ', '|')})(?![a-z])", re.IGNORECASE)


SIDE = {
    "gas": _words("gas natgas erdgas gaz gas(?:price|preis)"),
    "power": _words("power electricity elec strom electricite (?:power|electricity|strom)pr[a-z]+"),
}
DATE = _words("[a-z]*date[a-z]* [a-z]*datum day [a-z]*tag time[a-z]* month fecha data jour mtu")
PERIOD_END = _words("end ending ende to until bis fin he")
BOOKKEEPING_DATE = _words("updated? published publication created modified retrieved")
UTC = _words(r"(?:utc|gmt)(?!\s?[-+]\s?0?[1-9])")
PERIOD = _words("hours? hr he period sp interval stunde heure hora ora periodo")
PRICE = _words(f"[a-z]*(?:price|preis|prijs)[a-z]* prix precio prezzo lmp {CURRENCY}")
NOT_A_PRICE = _words(
    "volume vol quantity menge load demand count number trades id no year month week weekday day "
    "change % mw gw unnamed"
)
_UNIT = re.compile(
    rf"(?:in )?(?:{CURRENCY}|pence|p|ct?|[kmg]wh?|%){PER_ENERGY}?|.*{PER_ENERGY}|\(.*\)|\[.*\]|-",
    re.IGNORECASE,
)


def fold(name: object) -> str:
    """The name in lower case, without accents or repeated spaces, for matching."""
    text = f"{name:.15g}" if isinstance(name, float) else str(name)
    letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return " ".join("".join(letters).casefold().split())


def without_unit(name: str) -> str:
    """The folded name up to its first bracket."""
    return re.split(r"[(\[]", fold(name))[0].strip()


def is_unit(text: str) -> bool:
    """Whether the text is a unit, such as EUR/MWh, and names nothing else."""
    lone = len(text.split()) <= 3 and not any(word.search(fold(text)) for word in SIDE.values())
    return lone and bool(_UNIT.fullmatch(text))


def says(words: re.Pattern[str], name: str) -> bool:
    """Whether the name holds one of the words. "HourEnding" is two words."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name)
    return bool(words.search(fold(name)) or words.search(fold(spaced)))


def names_other_side(name: str, side: str) -> bool:
    """Whether the name speaks of the other commodity, and not of this one."""
    named = {commodity for commodity, words in SIDE.items() if says(words, name)}
    return bool(named) and side not in named
