"""Writing tables in the format that a file's name says."""

from __future__ import annotations

import io
import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayes_spot.errors import InputError
from bayes_spot.files import PathLike, atomic

if TYPE_CHECKING:
    import pandas as pd

_FORMATS = {
    *(".csv", ".tsv", ".json", ".xlsx", ".xls", ".xlsm", ".ods", ".html", ".htm", ".pdf", ".nc"),
    *(".parquet", ".feather", ".h5", ".pkl", ".npy", ".npz", ".docx", ".doc", ".pptx", ".png"),
    *(".toml", ".yaml", ".yml", ".xml", ".md", ".zip", ".gz"),
}
_WIDEST = 100


def format_of(path: PathLike, offered: Sequence[str]) -> str:
    """The suffix of the format to write: the first offered, unless the name says another."""
    suffix = Path(path).suffix.lower()
    if suffix in _FORMATS and suffix not in offered:
        raise InputError(
            f"Cannot write {path}: that format is not offered here. "
            f"End the name with {' or '.join(offered)}."
        )
    return suffix if suffix in offered else offered[0]


def write_workbook(
    path: PathLike, tables: Mapping[str, pd.DataFrame], unit_of: Callable[[str, str, str], str]
) -> None:
    """A sheet for each table, without its index. Text is never taken for a formula or a link.

    `unit_of` a sheet, a column and a row's commodity goes into the number's format, so that the
    cell stays a number. The workbook opens on the sheet named "summary".
    """
    import xlsxwriter

    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        heading = book.add_format({"bold": True})
        prose = book.add_format({"text_wrap": True})

        @cache
        def number_format(whole: bool, unit: str) -> Any:
            literal = "".join(f"\\{letter}" for letter in f" {unit}".rstrip())
            return book.add_format({"num_format": ("#,##0" if whole else "0.0##") + literal})

        for name, table in tables.items():
            sheet = book.add_worksheet(name)
            if name == "summary":
                sheet.activate()
            sheet.freeze_panes(1, 1)
            commodities = table.get("commodity", [""] * len(table))
            for column, (title, cells) in enumerate(table.items()):
                sheet.write_string(0, column, str(title), heading)
                texts = [str(title), *(x for x in cells if isinstance(x, str))]
                sheet.set_column(column, column, min(max(18, *map(len, texts)) + 2, _WIDEST))
                for row, (cell, commodity) in enumerate(zip(cells, commodities, strict=True), 1):
                    if isinstance(cell, bool):
                        sheet.write_boolean(row, column, cell)
                    elif isinstance(cell, Real) and math.isfinite(cell):
                        whole = float(cell).is_integer() or abs(float(cell)) >= 1000
                        unit = unit_of(name, str(title), commodity)
                        sheet.write_number(row, column, cell, number_format(whole, unit))
                    elif not (cell is None or isinstance(cell, Real)):
                        sheet.write_string(row, column, str(cell), prose)
    with atomic(path) as scratch:
        scratch.write_bytes(buffer.getvalue())
