"""Several files, sheets and archives for one side."""

import argparse
import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayes_spot as bs
from bayes_spot.cli.options.prices import add_price_options, price_files
from bayes_spot.prices.stages import sources

TIMES = pd.date_range("2024-01-30", periods=96, freq="h", name="Time")
HOURLY = pd.Series(np.random.default_rng(0).normal(60, 9, 96).round(2), TIMES, name="Price")
DAILY = HOURLY.resample("D").mean()
WANTED = pytest.approx(DAILY.set_axis(DAILY.index.strftime("%F")).to_dict())
JANUARY, FEBRUARY = HOURLY[:48].to_csv(), HOURLY[48:].to_csv()


def zipped(**members):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


def rows(series):
    return [["Time", "Price"], *series.items()]


@given(st.integers(1, 95), st.integers(0, 30), st.booleans(), st.booleans())
def test_a_series_cut_anywhere_joins_again(cut, overlap, ends, backwards):
    series = HOURLY.shift(int(ends), freq="h")
    parts = [series[: cut + overlap], series[cut:]][:: -1 if backwards else 1]
    np.testing.assert_allclose(bs.read_prices(power=parts)["power"], DAILY)


@pytest.mark.parametrize(
    "arguments",
    [("--power", "b.csv", "--power", "a.csv"), ("--power", "?.csv"), ("--power", "~/*")],
)
def test_files_are_repeated_or_matched(command, write, monkeypatch, arguments):
    monkeypatch.setenv("HOME", str(write(JANUARY, "a.csv").parent))
    write(FEBRUARY, "b.csv")
    assert command(*arguments).prices == WANTED
    add_price_options(parser := argparse.ArgumentParser())
    assert sorted(name[-5:] for name in price_files(parser.parse_args(arguments))) == [
        "a.csv",
        "b.csv",
    ]


def test_a_name_with_brackets_is_no_pattern(command, write):
    assert command("--power", write(HOURLY.to_csv(), "prices [EUR].csv")).prices == WANTED


def test_one_file_shows_the_date_order_of_the_next(command, write):
    write(HOURLY[:48].to_csv(date_format="%m/%d/%Y %R"), "a.csv")
    write(HOURLY[48:].to_csv(date_format="%m/%d/%Y %R"), "b.csv")
    assert command("--power", "b.csv").prices is None
    assert command("--power", "*.csv").prices == WANTED


def test_a_publisher_may_change_its_layout(command, write):
    write(DAILY[:3].to_csv(sep=";", decimal=",", float_format="%.15f"), "a.csv")
    write(HOURLY[72:].rename("Price (GBP)").to_csv(), "b.csv")
    read = command("--power", "*.csv")
    assert read.prices == WANTED
    assert "'Price', 'Price (GBP)'" in read.warnings[0]


def test_overlaps_must_agree(command, write):
    write(JANUARY + "2024-02-01 00:00,1\n", "a.csv")
    write(FEBRUARY, "b.csv")
    assert "Rows 50 of a.csv and 2 of b.csv give two" in command("--power", "*.csv").said
    assert command("--power", "*.csv", "--duplicates", "last").prices == WANTED


def test_daily_prices_must_agree_with_the_hours_they_overlap(command, write):
    write(HOURLY.to_csv(), "a.csv")
    write("Day,Price\n2024-01-31,1", "b.csv")
    read = command("--power", "*.csv")
    assert "two different prices for 2024-01-31" in read.said
    assert command("--power", "*.csv", *read.advice("--duplicates")).prices == WANTED


def test_a_bad_cell_is_traced_to_its_file(command, write):
    write(JANUARY, "a.csv")
    write(FEBRUARY + "2024-02-03 00:00,oops", "b.csv")
    assert "'oops' in row 50 of b.csv" in command("--power", "*.csv").said


def test_files_may_lie_outside_the_span(command, write):
    write(JANUARY, "a.csv")
    write(HOURLY[48:].to_csv(sep=";"), "b.csv")
    assert list(command("--power", "*", "--start", "2024-02").prices) == [
        "2024-02-01",
        "2024-02-02",
    ]


def test_sheets_are_repeated_or_matched(command, workbook):
    monthly = pd.Series(5.5, pd.date_range("2023-01-01", periods=5, freq="MS"))
    book = workbook(Jan24=rows(HOURLY[:48]), Feb24=rows(HOURLY[48:]), Months=rows(monthly))
    asked, vague = command("--power", book), command("--power", book, "--power-sheet", "24")
    assert "--power-sheet '*' joins" in asked.said
    assert "--power-sheet '*24*'" in vague.said
    for sheets in (["*"], ["*24*"], ["jan", "feb"]):
        read = command("--power", book, *(f"--power-sheet={name}" for name in sheets))
        assert (read.prices, read.warnings) == (WANTED, [])
    assert (
        "matches 'mar'" in command("--power", book, "--power-sheet=jan", "--power-sheet=mar").said
    )


@pytest.mark.parametrize(
    "data",
    [
        gzip.compress(HOURLY.to_csv().encode("utf-16")),
        zipped(
            a=JANUARY, b=FEBRUARY, **{"terms.pdf": "%PDF", "__MACOSX/._a": "\0", "read me": "Hi"}
        ),
        zipped(a=zipped(c=JANUARY), b=gzip.compress(FEBRUARY.encode())),
        zipped(power_1=JANUARY, power_2=FEBRUARY, gas_1=(HOURLY / 2).to_csv()),
        zipped(**{f"{day:%j}": DAILY[[day]].to_csv() for day in DAILY.index}),
    ],
    ids=["gzip", "zip", "nested", "both sides", "a row a file"],
)
def test_archives(command, write, data):
    assert command("--power", write(data, "download")).prices == WANTED


def test_a_workbook_in_an_archive(command, write, workbook):
    data = zipped(**{"book.xlsx": workbook(Data=rows(HOURLY)).read_bytes()})
    assert command("--power", write(data)).prices == WANTED


def test_different_series_in_an_archive_are_chosen_as_sheets(command, write):
    path = write(zipped(DE=(HOURLY + 1).to_csv(), FR=HOURLY.to_csv()))
    assert "Give one series alone, with --power-sheet" in command("--power", path).said
    assert command("--power", path, "--power-sheet", "FR").prices == WANTED


@pytest.mark.parametrize(
    "data",
    [
        gzip.compress(bytes(6000)),
        zipped(a=bytes(6000)),
        zipped(a=gzip.compress(bytes(3000)), b=zipped(c=bytes(3000))),
    ],
    ids=["gzip", "zip", "together"],
)
def test_the_limit_holds_for_all_that_is_unpacked(command, write, monkeypatch, data):
    monkeypatch.setattr(sources, "MAX_UNPACKED_BYTES", 5000)
    assert "5,000 bytes unpacked" in command("--power", write(data)).said


def test_a_pattern_that_the_shell_expanded_is_explained(command, write):
    read = command("--power", write(JANUARY, "a.csv"), write(FEBRUARY, "b.csv"))
    assert (read.prices, "pattern in quotes" in read.said) == (None, True)


def test_an_option_for_all_files_is_not_overruled(command, capsys):
    with pytest.raises(SystemExit):
        command("--power", "a", "--power-scale", 10, "--power", "b", "--power-scale", 1)
    assert "--power-scale has two values" in capsys.readouterr().err
