"""Frames and the bytes of files to grids of cells."""

from __future__ import annotations

import io
import re
import zipfile
from dataclasses import dataclass, replace
from datetime import date, time, timedelta
from decimal import Decimal
from numbers import Real
from typing import IO

import pandas as pd

from bayes_spot.errors import InputError
from bayes_spot.prices.cells.numbers import Cell
from bayes_spot.prices.options import quoted
from bayes_spot.prices.stages import sources, text
from bayes_spot.prices.stages.sources import Source, damage_reported, require_within

MAX_ROWS = 3 * 10**6
MAX_CELLS = 30 * 10**6
_DOCUMENT = re.compile(r"\.(?:pdf|docx?|html?|xml|xsd|json|md|png|jpe?g)$", re.IGNORECASE)
_XLSX_1904 = re.compile(rb"""date1904=["'](?:1|true)""")
# The start of an xls workbook, and then the record that says which year its days count from.
_XLS_DATE_SYSTEM = re.compile(
    rb"\x09\x08[\x08\x10]\x00\x00[\x05\x06]\x05\x00.*?\x22\x00\x02\x00([\x00\x01])\x00", re.DOTALL
)


@dataclass(frozen=True, eq=False)
class Sheet:
    """A grid indexed by row number. A cell is a float or trimmed text, which is empty if blank.

    Only a frame or a Parquet file knows its `header`, and only a text file has a `separator`.
    A file that was `packed` in an archive is a sheet of it. A workbook may count its days
    `from_1904`, and not from 1900.
    """

    cells: pd.DataFrame
    file: str = ""
    name: str = ""
    header: tuple[str, ...] | None = None
    separator: str = ""
    widths: pd.Series | None = None  # the cells in each row of a text file
    hidden: bool = False
    packed: bool = False
    garbled: bool = False
    from_1904: bool = False

    @property
    def place(self) -> str:
        """Where the sheet is, for messages."""
        return f"{self.file}, sheet {quoted(self.name)}" if self.name else self.file


def read_sheets(source: Source, *, encoding: str | None = None) -> list[Sheet]:
    """The grids in a frame or a file. A file's content tells its format, whatever its name."""
    file = sources.source_name(source)
    if isinstance(source, pd.Series):
        source = source.to_frame(name="price" if source.name is None else source.name)
    if isinstance(source, pd.DataFrame):
        return [replace(_from_frame(source), file=file)]
    sheets = []
    cells = 0
    contents = sources.read_contents(source)
    for member, data in contents:
        aside = len(contents) > 1 and (not data.strip() or _DOCUMENT.search(member))
        try:
            found = [Sheet(pd.DataFrame())] if aside else _from_bytes(data, encoding)
        except InputError as error:
            raise InputError(f"In {quoted(member)}: {error}") if member else error from None
        for sheet in found:
            name = f"{member} {sheet.name}".strip()
            sheets.append(replace(sheet, file=file, name=name, packed=bool(member)))
            cells += sheet.cells.size
            require_within(cells, MAX_CELLS, "cells")
    return sheets


def _from_bytes(data: bytes, encoding: str | None) -> list[Sheet]:
    if data.startswith(b"PAR1"):
        return [_from_parquet(data)]
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _from_workbook(data)
    if data.startswith((b"BZh9", b"\xfd7zXZ", b"7z\xbc\xaf", b"Rar!")) or data[257:262] == b"ustar":
        raise InputError("It is compressed, but not as zip or gzip. Unpack it and give its files.")
    sheet = _from_text(text.require_table(text.decode(data, encoding)))
    return [replace(sheet, garbled=text.is_garbled(data, encoding))]


def _limit_shape(rows: int, columns: int) -> None:
    require_within(rows, MAX_ROWS, "rows")
    require_within(rows * columns, MAX_CELLS, "cells")


def _from_text(content: str) -> Sheet:
    require_within(max(content.count("\n"), content.count("\r")), MAX_ROWS, "rows")
    separator = text.find_separator(content)
    if separator != " ":
        require_within(content.count(separator), MAX_CELLS, "cells")
    rows = dict(text.split_rows(content, separator))
    if not rows:
        raise InputError("It is empty. Download it again.")
    widths = pd.Series(list(map(len, rows.values())), index=list(rows))
    width = widths.max()
    _limit_shape(len(rows), width)
    for row in rows.values():
        row.extend([""] * (width - len(row)))
    cells = pd.DataFrame(list(rows.values()), index=widths.index, dtype=object)
    return Sheet(cells, separator=separator, widths=widths)


def _from_workbook(data: bytes) -> list[Sheet]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    sheets = []
    with damage_reported("a workbook"):
        if data.startswith(b"PK"):
            _check_archive(data)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        from_1904 = _counts_from_1904(data)
        for about in workbook.sheets_metadata:
            if about.typ == SheetTypeEnum.WorkSheet:
                rows = workbook.get_sheet_by_name(about.name).to_python(skip_empty_area=False)
                cells = _as_cells(pd.DataFrame(rows, dtype=object))
                hidden = about.visible != SheetVisibleEnum.Visible
                sheets.append(Sheet(cells, name=about.name, hidden=hidden, from_1904=from_1904))
    return sheets


def _counts_from_1904(data: bytes) -> bool:
    """Calamine applies the date system to the cells that are formatted as dates, and hides it."""
    if data.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return bool(_XLSX_1904.search(archive.read("xl/workbook.xml")))
    record = _XLS_DATE_SYSTEM.search(data)
    return record is not None and record[1] == b"\x01"


def _check_archive(data: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError("It is not an xlsx workbook. Save it as xlsx or CSV.")
        cells = 0
        for member in archive.infolist():
            with archive.open(member) as content:
                cells += _extent(content)
            require_within(cells, MAX_CELLS, "cells")


def _extent(sheet: IO[bytes]) -> int:
    """Cells from A1 to the farthest value: all are held in memory, however few are filled."""
    rows = columns = 0
    while chunk := sheet.read(1 << 22):
        chunk += sheet.readline(1 << 10)
        found = re.findall(rb'c r="([A-Z]{1,3})(\d{1,8})"[^<>/]*>', chunk)
        if found:
            letters, numbers = zip(*found, strict=True)
            rows = max(rows, *map(int, set(numbers)))
            columns = max(columns, *map(_column_number, set(letters)))
    return rows * columns


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _from_parquet(data: bytes) -> Sheet:
    from pyarrow import parquet

    with damage_reported("Parquet"):
        file = parquet.ParquetFile(io.BytesIO(data))
        about = file.metadata
        _limit_shape(about.num_rows, about.num_columns)
        unpacked = sum(about.row_group(at).total_byte_size for at in range(about.num_row_groups))
        require_within(unpacked, sources.MAX_UNPACKED_BYTES, "bytes unpacked")
        frame = file.read().to_pandas()
    return _from_frame(frame)


def _from_frame(frame: pd.DataFrame) -> Sheet:
    if frame.empty:
        raise InputError("It is empty. Give a table with dates and prices.")
    names = [" ".join(map(str, name)) if isinstance(name, tuple) else name for name in frame]
    if frame.index.names != [None] or not pd.api.types.is_integer_dtype(frame.index):
        names = [*(name or "" for name in frame.index.names), *names]
        frame = frame.set_axis(range(frame.shape[1]), axis=1).reset_index(allow_duplicates=True)
    return Sheet(_as_cells(frame), header=tuple(str(name) for name in names))


def _as_cells(frame: pd.DataFrame) -> pd.DataFrame:
    columns = {}
    for place in range(frame.shape[1]):
        column = frame.iloc[:, place]
        if column.dtype == "float32":  # 0.1 stays 0.1
            column = column.astype(str).astype(float)
        if column.dtype.kind == "M":
            column = column.astype(str)
        values = column.astype(object).where(column.notna(), "").tolist()
        if time in set(map(type, values)):
            values = list(map(_as_time_of_day, values))
        columns[place] = list(map(_as_cell, values))
    cells = pd.DataFrame(columns, index=range(1, len(frame) + 1), dtype=object)
    return cells[(cells != "").any(axis=1)]


def _as_time_of_day(value: object) -> object:
    """From 24:00 on, a cell formatted as hh:mm comes as a date at the start of Excel's calendar."""
    if isinstance(value, date) and value.year < 1950:
        return pd.Timestamp(value).time()
    return value


def _as_cell(value: object) -> Cell:
    if isinstance(value, float):
        return value
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, timedelta):
        return "{:02.0f}:{:02.0f}".format(*divmod(round(value.total_seconds() / 60), 60))
    if isinstance(value, Real | Decimal) and not isinstance(value, bool):
        return float(value)
    return str(value)
