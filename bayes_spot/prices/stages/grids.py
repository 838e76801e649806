"""Any source of prices to grids of cells, within the size limits."""

from __future__ import annotations

import io
import os
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import timedelta
from decimal import Decimal
from numbers import Real
from pathlib import Path
from typing import IO, Any

import pandas as pd

from bayes_spot.errors import InputError
from bayes_spot.files import PathLike
from bayes_spot.prices.cells.numbers import Cell
from bayes_spot.prices.stages.text import decode, find_separator, require_table, split_rows

type Source = PathLike | pd.DataFrame | pd.Series

MAX_FILE_BYTES = 200 * 10**6
MAX_UNPACKED_BYTES = 500 * 10**6
MAX_ROWS = 3 * 10**6
MAX_CELLS = 30 * 10**6
_CUT_DOWN = "Export fewer years, columns or markets."


@dataclass(frozen=True, eq=False)
class Sheet:
    """A grid indexed by row number. A cell is a float or trimmed text, which is empty if blank.

    Only a frame or a Parquet file knows its `header`, and only a text file has a `separator`.
    """

    cells: pd.DataFrame
    name: str = ""
    header: tuple[str, ...] | None = None
    separator: str = ""
    widths: pd.Series | None = None  # the cells in each row of a text file
    hidden: bool = False


def source_name(source: Source) -> str:
    """What to call the source in messages: a file's name without its folder."""
    if isinstance(source, pd.DataFrame | pd.Series):
        return "the DataFrame"
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Prices must be a path or a DataFrame, not {type(source).__name__}.")
    return Path(source).name or str(source)


def read_sheets(source: Source, *, encoding: str | None = None) -> list[Sheet]:
    """The grids in a frame or a file. A file's content tells its format, whatever its name."""
    if isinstance(source, pd.Series):
        source = source.to_frame(name="price" if source.name is None else source.name)
    if isinstance(source, pd.DataFrame):
        return [_from_frame(source)]
    data = _read_bytes(source)
    if data.startswith(b"PAR1"):
        return [_from_parquet(data)]
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _from_workbook(data)
    if data.startswith((b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"7z\xbc\xaf")):
        raise InputError("It is compressed. Unpack it and give the file inside.")
    return [_from_text(require_table(decode(data, encoding)))]


def _read_bytes(source: PathLike) -> bytes:
    if "://" in str(source):
        raise InputError("That is a web address. Download the file and give its path.")
    try:
        with open(os.path.expanduser(source), "rb") as file:
            _limit(os.fstat(file.fileno()).st_size, MAX_FILE_BYTES, "bytes")
            data = file.read(MAX_FILE_BYTES + 1)  # a pipe has no size to ask for
    except OSError as error:
        raise InputError(f"{error.strerror}: {source}. Check the path.") from None
    _limit(len(data), MAX_FILE_BYTES, "bytes")
    return data


def _limit(size: int, most: int, unit: str) -> None:
    if size > most:
        raise InputError(f"It is too large: over the limit of {most:,} {unit}. {_CUT_DOWN}")


def _limit_shape(rows: int, columns: int) -> None:
    _limit(rows, MAX_ROWS, "rows")
    _limit(rows * columns, MAX_CELLS, "cells")


@contextmanager
def _damage_reported(kind: str) -> Iterator[None]:
    """The readers of binary formats raise errors of many types on a damaged file."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"It cannot be opened as {kind} ({error}). Download it again, or save it as CSV."
        ) from error


def _from_text(text: str) -> Sheet:
    _limit(max(text.count("\n"), text.count("\r")), MAX_ROWS, "rows")
    separator = find_separator(text)
    if separator != " ":
        _limit(text.count(separator), MAX_CELLS, "cells")
    rows = dict(split_rows(text, separator))
    if not rows:
        raise InputError("It is empty. Download it again.")
    widths = pd.Series(list(map(len, rows.values())), index=list(rows))
    _limit_shape(len(rows), width := widths.max())
    for row in rows.values():
        row.extend([""] * (width - len(row)))
    cells = pd.DataFrame(list(rows.values()), index=widths.index, dtype=object)
    return Sheet(cells, separator=separator, widths=widths)


def _from_workbook(data: bytes) -> list[Sheet]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    sheets = []
    with _damage_reported("a workbook"):
        if data.startswith(b"PK"):
            _check_archive(data)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        for about in workbook.sheets_metadata:
            if about.typ == SheetTypeEnum.WorkSheet:
                rows = workbook.get_sheet_by_name(about.name).to_python(skip_empty_area=False)
                cells = _as_cells(pd.DataFrame(rows, dtype=object))
                hidden = about.visible != SheetVisibleEnum.Visible
                sheets.append(Sheet(cells, name=about.name, hidden=hidden))
    return sheets


def _check_archive(data: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
        _limit(sum(member.file_size for member in members), MAX_UNPACKED_BYTES, "bytes unpacked")
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError(
                "It is an archive, but not an xlsx workbook. Unpack it, or save it as xlsx or CSV."
            )
        cells = 0
        for member in members:
            with archive.open(member) as content:
                cells += _extent(content)
            _limit(cells, MAX_CELLS, "cells")


def _extent(sheet: IO[bytes]) -> int:
    """Cells from A1 to the farthest value: all are held in memory, however few are filled."""
    rows = columns = 0
    while chunk := sheet.read(1 << 22):
        chunk += sheet.readline(1 << 10)
        if found := re.findall(rb'c r="([A-Z]{1,3})(\d{1,8})"[^<>/]*>', chunk):
            letters, numbers = zip(*found, strict=True)
            rows = max(rows, *map(int, set(numbers)))
            columns = max(columns, *map(_column_number, set(letters)))
    return rows * columns


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _from_parquet(data: bytes) -> Sheet:
    from pyarrow import parquet

    with _damage_reported("Parquet"):
        file = parquet.ParquetFile(io.BytesIO(data))
        about = file.metadata
        _limit_shape(about.num_rows, about.num_columns)
        unpacked = sum(about.row_group(at).total_byte_size for at in range(about.num_row_groups))
        _limit(unpacked, MAX_UNPACKED_BYTES, "bytes unpacked")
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
        columns[place] = [
            _as_cell(value) for value in column.astype(object).where(column.notna(), "")
        ]
    cells = pd.DataFrame(columns, index=range(1, len(frame) + 1), dtype=object)
    return cells[(cells != "").any(axis=1)]


def _as_cell(value: Any) -> Cell:
    if isinstance(value, float):
        return value
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, timedelta):
        return "{:02.0f}:{:02.0f}".format(*divmod(value.total_seconds() / 60, 60))
    if isinstance(value, Real | Decimal) and not isinstance(value, bool):
        return float(value)
    return str(value)
