"""A book's morning on the command line."""

import json
from pathlib import Path

import pandas as pd
import pytest

import bayes_spot as bs
from bayes_spot.cli import main

BOOK = """
[plants.north]
efficiency = 0.55
heating_value = "lower"
capacity = 10
outages = [2008-08-27, { period = "Oct-08", share = 0.5 }]
forced_outage_rate = 0.05
forced_outage_days = 3
hedges = [{ side = "sell", commodity = "power", volume = 100, price = 60 }]

[plants."=süd <b>"]
heat_rate = 3

[[hedges]]
side = "buy"
commodity = "gas"
volume = 100
price = 15
period = "Sep-08"
"""
QUICK = ["--horizons", "W+1", "BOM", "--paths", "1000"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("book.toml").write_text(BOOK, "utf-8")


def test_a_book_and_its_limit_are_remembered_and_reported(paper, prices, capsys):
    paper.update(prices[-60:]).save("fit.nc")
    Path("new.csv").write_text(
        "date,gas,power\n2008-08-21,15,70\n2008-08-22,15,20\n2008-08-25,15,60"
    )
    first = ["report", "fit.nc", "--book", "book.toml", "--var-limit", "w+1=1", "--out", "first"]
    assert main([*first, *QUICK]) == 3
    page = Path("first/report.html").read_text("utf-8")
    assert "The VaR limit is breached: over W+1" in page
    assert "=süd &lt;b&gt;" in page

    morning = ["risk", "first", "new.csv", "--previous", "first"]
    capsys.readouterr()
    assert main([*morning, "--json", "--out", "book.xlsx"]) == 3
    saved = json.loads(capsys.readouterr().out)
    assert saved["breaches"] == ["W+1"]
    assert [x["breached"] for x in saved["horizons"]] == [True, False]
    assert saved["rolled"]["W+1"]["to"] == "2008-09-01..2008-09-07"
    assert not any(row["position"] for row in saved["changes"])
    assert [row["hedge_cash"] for row in saved["realised"]] == [-1000, 4000, 0]
    assert {"plants", "realised", "trades"} <= set(
        pd.ExcelFile("book.xlsx", "openpyxl").sheet_names
    )

    assert main([*morning, "--var-limit", "1e9"]) == 0
    out = capsys.readouterr().out
    assert all(x in out for x in ("ES contribution", "W+1 has rolled", "earnings realised", "kept"))


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("--book book.toml --heat-rate 2", "the position is a book"),
        ("--book book.toml --plant book.toml", "not both"),
        ("--plant book.toml --importance-sampling", "cannot steer forced outages"),
        ("--var-limit 2,500,000", "no separators"),
        ("--var-limit 0", "a positive amount"),
        ("--var-limit 5 --var-limit 1y=6", "name a horizon with each"),
    ],
)
def test_slips_are_refused(words, said, capsys):
    assert main(["risk", "paper", *words.split()]) == 2
    assert said in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("heat_rate = 2\n[plants.a]", "outside its"),
        ("[[plants]]\nheat_rate = 2", r"such as \[plants.north\]"),
        ("[plants.a]\nheatrate = 2", "In the plant 'a'.*'heat_rate'"),
    ],
)
def test_a_bad_book_file_is_explained(text, said):
    Path("book.toml").write_text(text)
    with pytest.raises(bs.InputError, match=said):
        bs.Book.from_toml("book.toml")
