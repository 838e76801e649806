"""Which files, sheets and columns the prices came from, for the reader's notes and errors."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager

from bayes_spot.errors import InputError, option
from bayes_spot.prices.options import Account, Selection, listed, quoted
from bayes_spot.prices.stages.grids import Sheet, read_sheets
from bayes_spot.prices.stages.roles import Roles
from bayes_spot.prices.stages.selection import require_tables
from bayes_spot.prices.stages.sources import Sources, expand_sources, source_name
from bayes_spot.prices.stages.tables import Table


@contextmanager
def about_file(place: str, sheets: Sequence[Sheet] = ()) -> Iterator[None]:
    """Say which file an error is about."""
    try:
        yield
    except InputError as error:
        sentences = [f"Cannot read {place}. {error}", *_doubt_encoding(sheets)]
        raise InputError(" ".join(sentences)) from error.__cause__


def about_tables(*tables: Table, what: str = "") -> AbstractContextManager[None]:
    """Say which tables an error is about. `what` goes before them, as "the regressors in" does."""
    return about_file(f"{what} {place_of(*tables)}".strip(), _sheets(*tables))


def open_tables(
    given: Sources,
    encoding: str | None,
    find: Callable[[list[Sheet]], list[Table]] = require_tables,
    what: str = "",
) -> tuple[list[Sheet], list[list[Table]]]:
    """Every sheet of these files, and the tables of each file."""
    sheets = []
    tables = []
    for source in expand_sources(given):
        place = f"{what} {source_name(source)}".strip()
        with about_file(place):
            own = read_sheets(source, encoding=encoding)
        with about_file(place, own):
            tables.append(find(own))
        sheets += own
    if not tables:
        raise InputError("The list of price files is empty. Give at least one.")
    return sheets, tables


def _doubt_encoding(sheets: Sequence[Sheet]) -> list[str]:
    return [
        f"The text of {sheet.file} looks garbled. Name its code page, as in "
        f"{option('encoding', 'cp932')} (Japanese), cp1250 (Central European) or cp1251 (Cyrillic)."
        for sheet in sheets
        if sheet.garbled
    ][:1]


def _sheets(*tables: Table) -> list[Sheet]:
    return [sheet for table in tables for sheet in (table.sheet, *table.joined)]


def place_of(*tables: Table) -> str:
    """The first few of the tables' files and sheets."""
    first, *rest = {sheet.place: sheet for sheet in _sheets(*tables)}.values()
    if rest and all(sheet.file == first.file for sheet in rest):
        return f"{first.file}, sheets {listed((quoted(sheet.name) for sheet in (first, *rest)), 3)}"
    return listed((sheet.place for sheet in (first, *rest)), 3)


def describe_choice(roles: Roles, wanted: Selection) -> str:
    """Name the columns that a side is read from."""
    table = roles.table
    parts = [
        f"{quoted(table.labels[roles.price])} of {place_of(table)}",
        f"dated by {' and '.join(quoted(table.names[place]) for place in roles.timing)}",
        *(f"where {quoted(column)} is {quoted(value)}" for column, value in wanted.where),
        *([f"times {wanted.scale:g}"] if wanted.scale != 1 else []),
    ]
    return f"{wanted.side[0].upper()}{wanted.side[1:]}: {', '.join(parts)}."


def describe_unread(
    sheets: list[Sheet], found: dict[Selection, list[Roles]], account: Account
) -> None:
    """Name the columns, sheets and files that neither side uses."""
    columns: dict[str, dict[str, bool]] = {}
    for wanted, parts in found.items():
        for roles in parts:
            table = roles.table
            keys = [table.find_column(name, "") for name, _ in wanted.where]
            used = columns.setdefault(table.sheet.file, {})
            for place, label in enumerate(table.labels):
                idle = place not in (roles.price, *roles.timing, *keys) and len(table.sample(place))
                used[label] = used.get(label) or not idle
    for file, used in columns.items():
        unread = [quoted(label) for label in used if not used[label]]
        if unread:
            account.notes.append(f"Columns of {file} not read: {listed(unread, 6)}.")
    read = _sheets(*(roles.table for parts in found.values() for roles in parts))
    account.warnings += _doubt_encoding(read)
    places = {sheet.place for sheet in read}
    skipped = {sheet.place: sheet for sheet in sheets if sheet.place not in places}
    for file in dict.fromkeys(sheet.file for sheet in skipped.values()):
        names = [quoted(s.name) for s in skipped.values() if s.file == file and s.name]
        if not any(sheet.file == file for sheet in read):
            account.warnings.append(f"{file} was not read: no column of it is named gas or power.")
        else:
            what = f"Sheets of {file} not read: {listed(names, 10)}."
            account.notes.append(what if names else f"The other tables in {file} were not read.")
