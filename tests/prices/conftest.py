import re
import shlex
from datetime import date
from typing import NamedTuple

import openpyxl
import pytest

import bayes_spot as bs
from bayes_spot.cli import main
from bayes_spot.errors import spelled_for


@pytest.fixture
def write(tmp_path):
    def write(content, name="prices.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write


@pytest.fixture
def power(write):
    """The power prices in a file with this text, by ISO day."""

    def power(text, **options):
        prices = bs.read_prices(power=write(text), **options)["power"]
        return dict(zip(prices.index.strftime("%F"), prices, strict=True))

    return power


@pytest.fixture(autouse=True)
def flags():
    """Messages spell their options as a command does."""
    with spelled_for(command_line=True):
        yield


@pytest.fixture
def workbook(tmp_path):
    def workbook(**content):
        book = openpyxl.Workbook()
        book.active.append(["Published", date(2024, 2, 1), 1])
        for name, rows in content.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return workbook


class Outcome(NamedTuple):
    prices: dict | None
    said: str

    @property
    def warnings(self):
        return re.findall(r"^warning: (.*)", self.said, re.MULTILINE)

    def advice(self, flag):
        """The first value that the message gives for the flag, as arguments for a second try."""
        found = re.search(rf"{flag} ('[^']*'|\S*[^\s.,;)])", self.said)
        return flag, *shlex.split(found[1])


@pytest.fixture
def command(capsys, monkeypatch, tmp_path):
    """`bayes-spot prices`, in the folder that `write` writes to. Refused input has no prices."""
    monkeypatch.chdir(tmp_path)

    def command(*arguments):
        failed = main(["prices", *map(str, arguments)])
        out, err = capsys.readouterr()
        rows = [line.split(",") for line in out.splitlines()[1:]]
        return Outcome(None if failed else {row[0]: float(row[-1]) for row in rows}, err)

    return command
