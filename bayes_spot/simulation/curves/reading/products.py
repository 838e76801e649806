"""Which of a curve's rows are baseload, and whether those are of one product."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayes_spot.errors import InputError
from bayes_spot.prices.cells import headers
from bayes_spot.prices.cells.headers import any_of, fold, says
from bayes_spot.prices.cells.numbers import Cell, is_missing, is_numeric
from bayes_spot.prices.options import Account, Selection, listed, quoted
from bayes_spot.prices.stages.roles import Roles
from bayes_spot.prices.stages.tables import Table
from bayes_spot.simulation.curves.reading.codes import of_any_tenor, tenor_hints
from bayes_spot.simulation.curves.reading.contracts import (
    BASELOAD,
    PEAK,
    TENORS,
    Contract,
    find_contract,
)

_OF_SHAPES = any_of("shapes? profile? lastprofil load(?:.?type)? blocks?")
_PEAK_IN_CODE = re.compile(r"[A-Z]{2,}(?:PL|PK|PEAK)\*")
_PART_OF_WEEK = any_of("week.?ends? week.?days? working.days?")


def other_shapes(roles: Roles, wanted: Selection, account: Account) -> np.ndarray:
    """Which rows to leave out as being for a part of the hours. If all are, none is left out."""
    table = roles.table
    priced = ~table.body[roles.price].map(is_missing).to_numpy(bool)
    marked = np.zeros_like(priced)
    choices = {}  # For each shape that has a price, the option that keeps its rows.
    for place, cells in table.body.items():
        shapes = _shapes_in(table, place)
        own = cells.isin(list(shapes)).to_numpy() & ~marked
        for shape in cells[own & priced].map(shapes):
            choices[shape] = wanted.option("where", f"{table.names[place]}={shape}")
        marked |= own
    choice = next(iter(choices.values()), "")

    if marked[priced].all() and len(set(map(_kind_of, choices))) > 1:
        raise InputError(
            f"No row is baseload, and there are several shapes: {listed(map(quoted, choices))}. "
            f"Choose one, as in {choice}."
        )
    if marked[priced].all() or _is_shape(table.names[roles.price]):
        account.warnings.append(
            f"Every {wanted.side} quote seems to be for peak or off-peak hours. They are used, so "
            "check that the fitted prices are for the same hours."
        )
        return np.zeros_like(marked)
    if choices:
        cells = table.body[roles.date][marked]
        rows = listed((f"{row} ({quoted(cell)})" for row, cell in cells.items()), 4)
        account.notes.append(
            f"Peak and off-peak rows left out of {wanted.side}: {rows}. To use one shape in place "
            f"of baseload, choose it, as in {choice}."
        )
    return marked


def doubt_products(roles: Roles, contracts: Sequence[Contract], wanted: Selection) -> list[str]:
    """A warning if the rows carry several names that neither a tenor nor a shape accounts for."""
    table = roles.table
    chosen = {table.find_column(name, "") for name, _ in wanted.where}
    # Days and weeks have codes of their own at most exchanges.
    long = np.array([bool(x.period and x.period.length >= 28) for x in contracts])
    body = table.body[long & ~table.body[roles.price].map(is_missing).to_numpy(bool)]
    for place, cells in body.items():
        header = table.names[place]
        naming = place == roles.date or says(headers.PRODUCT, header) or says(headers.PLACE, header)
        if not naming or place in chosen or table.holds_numbers(place):
            continue
        names = {_market(cell): _pattern(cell) for cell in cells.unique()[::-1]}
        names.pop("", None)
        if 1 < len(names) <= max(cells.size / 2, 2):
            choice = wanted.option("where", f"{header}={series_patterns(cells)[0]}")
            return [
                f"The {wanted.side} quotes have several names, and were joined into one curve: "
                f"{listed(map(quoted, sorted(names.values())), 6)}. If they are different "
                f"products, keep one, as in {choice}."
            ]
    return []


def series_patterns(cells: pd.Series) -> list[str]:
    """For each of a column's words, a pattern that holds for every period of its series."""
    words = [x for x in cells.unique() if isinstance(x, str) and not is_missing(x)]
    patterns = {x: _pattern(x) for x in words if re.match(r"[^\W\d]|\d[x×]", x)}
    hints = tenor_hints(set(patterns.values()))
    for word, pattern in patterns.items():
        if pattern in hints and hints[pattern].surely:
            patterns[word] = of_any_tenor(pattern)
    return [patterns.get(cell, "") for cell in cells]


def _is_shape(text: str) -> bool:
    return says(PEAK, text) and not says(BASELOAD, text)


def _kind_of(shape: str) -> str:
    """The words that say which hours, without the market's name or the tenor."""
    words = re.findall(r"\boff\b|" + PEAK.pattern, fold(shape))
    return re.sub(r"\bon|load|s\b|\W", "", " ".join(words)) or _market(shape)


def _shapes_in(table: Table, place: int) -> dict[Cell, str]:
    """The column's cells that name a part of the hours, each with its name for that part."""
    cells = [x for x in table.body[place].unique() if isinstance(x, str) and not is_missing(x)]
    words = [text for text in cells if not is_numeric(text)]
    has_base = any(says(BASELOAD, text) for text in words)
    of_shapes = has_base and says(_OF_SHAPES, table.names[place])
    shapes: dict[Cell, str] = {}
    for text in words:
        contract = find_contract(text)
        name = _pattern(text)
        long = contract is not None and contract.period is not None and contract.period.length > 7
        # PL beside BL, or in a column with no baseload, is Poland.
        named = _is_shape(text) and (has_base or fold(text) != "pl")
        unknown = of_shapes and not says(BASELOAD, text)
        if (
            named
            or unknown
            or _PEAK_IN_CODE.fullmatch(name)
            or (long and says(_PART_OF_WEEK, name))
        ):
            shapes[text] = name
    return shapes


def _pattern(cell: Cell) -> str:
    """A pattern for this cell and those of the same product's other periods."""
    contract = find_contract(cell)
    return contract.product if contract else str(cell)


def _market(cell: Cell) -> str:
    """What is left of a name without its period, its tenor and its shape."""
    text = _pattern(cell)
    for known in (
        *TENORS.values(),
        BASELOAD,
        PEAK,
        any_of("on load futures? forward strip [mqsy]"),
    ):
        text = known.sub(" ", text)
    words = [x for x in re.findall(r"[^\W_]+", text.upper()) if not re.fullmatch(r"Q?\d+", x)]
    return " ".join(re.sub("[MQSY]$", "", word) for word in words)
