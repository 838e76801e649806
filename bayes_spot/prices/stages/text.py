"""Text files to rows of cells: the encoding and the separator."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections.abc import Iterator
from functools import partial
from itertools import islice

from bayes_spot.errors import InputError
from bayes_spot.prices.cells.dates import is_date
from bayes_spot.prices.cells.numbers import is_missing, is_numeric

_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SPACES = " "
_SEPARATORS = ("\t", ";", "|", ",")
_SAMPLE_CHARACTERS = 200_000
_SAMPLE_LINES = 200
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\x1a\x00]")
# What other scripts come to in Windows-1252, where two accents in a row are the most to expect.
_GARBLED = re.compile(r"[ƒ†‡ˆ‰]|[^\x00-\x7f€\xa0]{3}|[a-z][¹³¿±¶¼¾][a-z]|Ã[\xa0-\xbf]")


def decode(data: bytes, encoding: str | None = None) -> str:
    """Unicode if the bytes are Unicode, and otherwise in `encoding`, or Windows-1252."""
    head = data[:2000]
    marked = next((name for mark, name in _BOMS if head.startswith(mark)), None)
    if marked is None and head.count(0) > len(head) / 4:
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(marked or "utf-8")
    except UnicodeDecodeError:
        text = data.decode(marked or encoding or "cp1252", errors="replace")
    return _INVISIBLE.sub("", text)


def is_garbled(data: bytes, encoding: str | None) -> bool:
    """Whether the top of a file that is not Unicode seems to be in another code page."""
    top = data[:2000].rpartition(b"\n")[0]
    read = decode(top, encoding)
    suspect = "\ufffd" in read or (encoding is None and _GARBLED.search(read))
    return bool(suspect) and 0 not in top and read != decode(top, "ascii")


def require_table(text: str) -> str:
    """The text, unless it is plainly something other than rows of cells."""
    if len(re.findall("[\x01-\x08\x0e-\x19]", text[:2000])) > 10 or text.startswith("%PDF"):
        raise InputError("It is not a table. Give a CSV, TSV, xlsx, xls or Parquet file.")
    if re.match(r'\s*(<[!?a-z][^>]*>\s*<|\[?\s*\{\s*"|\[\s*\[)', text[:2000], re.IGNORECASE):
        raise InputError(
            "It holds a web page, XML or JSON. Download the prices as CSV or Excel, "
            "or load them with pandas and save them as CSV."
        )
    return text


def find_separator(text: str) -> str:
    """The separator that gives the most rows with both a date and a number."""
    sample = text[:_SAMPLE_CHARACTERS]

    def score(separator: str) -> tuple[int, int]:
        rows = [row[:100] for _, row in islice(split_rows(sample, separator), _SAMPLE_LINES)]
        dated = [row for row in rows if len(row) > 1 and any(is_date(c, numeric=True) for c in row)]
        priced = sum(any(is_numeric(c) or is_missing(c) for c in row) for row in dated)
        return priced, sum(len(row) > 1 for row in rows)

    scores = {separator: score(separator) for separator in _SEPARATORS}
    best = max(scores, key=scores.__getitem__)
    if not scores[best][1] and len(sample.partition("\n")[0].split()) > 3:
        return _SPACES  # The date may be in three columns.
    return _SPACES if score(_SPACES)[0] > 2 * scores[best][0] + scores[best][1] / 2 else best


def split_rows(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each row that is not blank, with its line number. Cells are trimmed."""
    lines = io.StringIO(text, newline=None).readlines()
    if separator == _SPACES:
        lines = [line.strip() for line in lines]
    read = partial(csv.reader, delimiter=separator, skipinitialspace=True)
    start = 0
    while start < len(lines):
        reader = read((lines[at] for at in range(start, len(lines))), strict=True)
        done = start
        try:
            for row in reader:
                cells = list(map(str.strip, row))
                if any(cells):
                    yield done + 1, cells
                done = start + reader.line_num
            return
        except csv.Error:
            # A stray quote would swallow the lines after it, so take its line alone.
            line = lines[done][: csv.field_size_limit()]
            yield done + 1, [cell.strip() for cell in next(read([line]))]
            start = done + 1
