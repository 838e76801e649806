"""What a column's name says about it, in the languages of the larger markets."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Sequence

from bayes_spot.prices.cells.numbers import CURRENCY, PER_ENERGY


def any_of(alternatives: str) -> re.Pattern[str]:
    """A pattern for any of these words, whole, in a name passed through `fold`."""
    return re.compile(rf"(?<![a-z])(?:{alternatives.replace(' ', '|')})(?![a-z])", re.IGNORECASE)


SIDE = {
    "gas": any_of("gas natgas erdgas gaz gas(?:price|preis)"),
    "power": any_of("power electricity elec strom electricite (?:power|electricity|strom)pr[a-z]+"),
    "carbon": any_of("(?:carbon|co2|eua|uka)s?"),
}
DATE = any_of("[a-z]*date[a-z]* [a-z]*datum day [a-z]*tag time[a-z]* month fecha data jour mtu")
YEAR_MONTH_DAY = (
    any_of("year yr yyyy jahr annee ano anno jaar"),
    any_of("month mon mo mm monat mois mes mese maand"),
    any_of("day dd dy da date tag jour dia giorno dag"),
)
_OF_PERIOD = "(?:interval|hour|period|time|date|delivery)*"
PERIOD_START = any_of(f"{_OF_PERIOD}(?:start|begin)[a-z]* from von hb debut inicio")
PERIOD_END = any_of(f"{_OF_PERIOD}end(?:ing|e|zeit)?(?:time|date|utc|gmt)* to until bis fin he")
BOOKKEEPING_DATE = any_of("updated? published publication created modified retrieved")
UTC = any_of(r"(?:utc|gmt)(?!\s?[-+]\s?0?[1-9])")
PERIOD = any_of(
    "(?:delivery|settlement|trading)?(?:hours?|period|interval)(?:ending|id)? hr he sp isp "
    "min(?:ut[eo]s?)? quarter qh (?:viertel)?stunde heure hora ora uur period[eo] [cq]uarto"
)
PRICE = any_of(f"[a-z]*(?:price|preis|prijs)[a-z]* prix precio prezzo lmp {CURRENCY}")
SERIES = any_of(
    "id node bus zone area region hub unit plant site product contract sequence auction"
)
COUNTER = any_of(
    "count number id no nr index # unnamed year month week weekday day jahr monat annee mois "
    "ano anno mes mese jaar maand yr yyyy mm"
)
_VOLUME = "(?:vol|[a-z]*[vw]olum[a-z]*)(?!.?weight) quantit[a-z]* qty [a-z]*menge lots cantidad"
VOLUME = any_of(_VOLUME)
AMOUNT = any_of(f"{_VOLUME} load demand trades change %")
PRODUCT = any_of(
    "contract[a-z]* product[a-z]* instrument[a-z]* symbol ticker commodity security isin "
    "kontrakt produkt produit prodotto contra[t]+o?"
)
PLACE = any_of("hub zone area region node location market markt point")
OF_A_TRADE = any_of(
    "(?<!last.)(?:trade|deal|transaction|exec(?:ution|uted)?).?(?:id|no|nr|number|ref|time[a-z]*) "
    "^buyer$ handelszeit"
)
SUMMARY = re.compile(r"total|sum|average|avg|mean|mittel|min|max|gesamt|moyenne", re.IGNORECASE)
_POWER_UNIT = any_of("mw gw")
_PLAIN = re.compile(r"\b(?:prices?|daily|spot|data|natural|csv|xlsx?|\d+)\b")
_UNIT = re.compile(
    rf"(?:in )?(?:{CURRENCY}|pence|p|ct?|[kmg]wh?|%){PER_ENERGY}?|.*{PER_ENERGY}|\(.*\)|\[.*\]|-"
    r"|[°º] ?[cf]?|deg(?:rees?)? ?[cf]?|celsius|fahrenheit|kelvin|[cfk]|percent|[mc]?m|in|[hk]?pa"
    r"|mb(?:ar)?|mph|kts?|knots|twh|[mb]c[mf]|t|\S{1,4}/\S{1,4}",
    re.IGNORECASE,
)


def fold(name: object) -> str:
    """The name in lower case, without accents or repeated spaces, for matching."""
    text = f"{name:.15g}" if isinstance(name, float) else str(name)
    letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return " ".join("".join(letters).casefold().split())


def _without_unit(name: str) -> str:
    return re.split(r"[(\[]", fold(name))[0].strip()


def is_unit(text: str) -> bool:
    """Whether the text is a unit, such as EUR/MWh, and names nothing else."""
    lone = len(text.split()) <= 3 and not any(word.search(fold(text)) for word in SIDE.values())
    return lone and bool(_UNIT.fullmatch(text))


def is_summary(cell: object) -> bool:
    """Whether the cell heads a row of totals or means."""
    return isinstance(cell, str) and bool(SUMMARY.fullmatch(cell.rstrip("s: ")))


def says(words: re.Pattern[str], name: str) -> bool:
    """Whether the name holds one of the words. "HourEnding" is two words."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name)
    return bool(words.search(fold(name)) or words.search(fold(spaced)))


def names_other_side(name: str, side: str) -> bool:
    """Whether the name speaks of another commodity, and not of this one."""
    named = {commodity for commodity, words in SIDE.items() if says(words, name)}
    return side in SIDE and bool(named) and side not in named


def is_just(side: str, name: str) -> bool:
    """Whether the name is the side's and no more, as "Gas" and "Daily gas prices" are."""
    words = _PLAIN.sub("", re.sub(r"[\W_]", " ", _without_unit(name)))
    return side in SIDE and bool(SIDE[side].fullmatch(words.strip())) and not names_amount(name)


def names_amount(name: str) -> bool:
    """Whether the name speaks of a volume, a load or a change, and not of a price."""
    return (says(AMOUNT, name) or says(_POWER_UNIT, name)) and not says(PRICE, name)


def names_part_of_date(name: str) -> bool:
    """Whether the name is just that of a year, a month or a day."""
    return any(words.fullmatch(fold(name)) for words in YEAR_MONTH_DAY)


def names_ends(name: str) -> bool:
    """Whether the name speaks of the ends of periods, and not of their starts."""
    return says(PERIOD_END, name) and not says(PERIOD_START, name)


def prefer[T](options: Sequence[T], *tests: Callable[[T], object]) -> list[T]:
    """Narrow the options by each test in turn, passing over a test that none meets."""
    left = list(options)
    for test in tests:
        if len(left) > 1:
            left = list(filter(test, left)) or left
    return left


def matching(text: object, names: Sequence[str]) -> list[int]:
    """The places of the names that match most closely: exactly, in any case, or in part."""
    wanted = fold(text)
    return prefer(
        [place for place, name in enumerate(names) if wanted and wanted in fold(name)],
        lambda place: wanted in (fold(names[place]), _without_unit(names[place])),
        lambda place: wanted == fold(names[place]),
        lambda place: text == names[place],
    )
