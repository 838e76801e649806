"""Years that do not start in January, such as financial years."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Sequence
from typing import NamedTuple

from bayes_spot.errors import InputError, option
from bayes_spot.prices.cells.dates import month_in
from bayes_spot.prices.cells.headers import says
from bayes_spot.prices.options import Account, listed, quoted
from bayes_spot.simulation.curves.periods import Period
from bayes_spot.simulation.curves.reading.contracts import OTHER_YEAR, Contract, Form

_KEYWORD = "forward_year_start"
_BEFORE_YEAR = re.compile(r"\b([A-Z]?[a-z]{2,})\W+(?i:year|yr)(?![a-z])")
_PLAIN = re.compile(
    r"(?:base|(?:off|on)?peak)?(?:load)?|power|electricity|carbon|futures?|forward|swap|calendar"
    r"|cal|delivery|front|next|full|gas|the",
    re.IGNORECASE,
)


class YearStart(NamedTuple):
    """The month in which a year starts, which may lie in the year `before` the one it names."""

    month: int
    before: bool

    @classmethod
    def parse(cls, given: object) -> YearStart:
        """From text such as April, 4 or previous-July."""
        text = str(given).strip().lower()
        name = re.sub(r"^previous[-_ ]?", "", text)
        month = month_in(f"{name}/2020") if name else None
        if month is None:
            raise InputError(
                f"{option(_KEYWORD)} takes a month, such as April or previous-July, not "
                f"{quoted(given)}."
            )
        return cls(month.month, before=name != text)


def with_other_years(
    contracts: list[Contract],
    labels: Sequence[str],
    words: Sequence[str],
    start: YearStart | None,
    account: Account,
) -> list[Contract]:
    """The contracts with each such year at its `start`. `words` has the rest of each row's text."""
    products = {x.product for x in contracts if x.period and not _is_calendar_year(x.period)}
    found = []
    moved = {}
    for contract, label, said in zip(contracts, labels, words, strict=True):
        period = contract.period
        if period is None or not _is_calendar_year(period):
            found.append(contract)
            continue
        word = _BEFORE_YEAR.search(label)
        unknown = word and not (_PLAIN.fullmatch(word[1]) or contract.product in products)
        other = contract.form in (Form.OTHER_YEAR, Form.TWO_YEARS) or says(OTHER_YEAR, said)
        if other and start is None:
            raise _where_it_starts(label, period.first.year, contract.form)
        if (other or unknown) and start:
            year = period.first.year - (start.before and contract.form != Form.TWO_YEARS)
            period = moved[label] = Period.of_months(dt.date(year, start.month, 1), 12)
            if start.month > 6 and not start.before and contract.form != Form.TWO_YEARS:
                account.warnings.append(
                    f"Years that start in {period.first:%B} are often named by their end. If these "
                    f"are, give {option(_KEYWORD, f'previous-{period.first:%B}')}."
                )
        elif word and unknown:
            account.warnings.append(
                f"A year after the word {quoted(word[1])} is read as a calendar year. Confirm that "
                f"with {option(_KEYWORD, 'January')}, or give the month in which it starts."
            )
        found.append(contract._replace(period=period))
    if moved:
        spans = (f"{quoted(label)} as {x.first} to {x.last}" for label, x in moved.items())
        account.notes.append(f"Years are read from the start that was given: {listed(spans, 2)}.")
    elif start:
        account.notes.append(f"A table with no financial years has no use for {option(_KEYWORD)}.")
    return found


def _is_calendar_year(period: Period) -> bool:
    return period == Period.of_months(dt.date(period.first.year, 1, 1), 12)


def _where_it_starts(label: str, year: int, form: Form) -> InputError:
    if form == Form.TWO_YEARS:
        examples = f"{option(_KEYWORD, 'July')} for July {year}"
    else:
        examples = (
            f"{option(_KEYWORD, 'previous-July')} for July {year - 1}, as in Australia, or "
            f"{option(_KEYWORD, 'April')} for April {year}, as in Japan"
        )
    return InputError(
        f"{quoted(label)} may be no calendar year, and nothing says where it starts. Give its "
        f"first month, such as {examples}."
    )
