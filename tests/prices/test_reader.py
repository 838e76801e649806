"""Formats, frames, two files, the span and the command."""

import zipfile
from datetime import date
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pytest

import bayes_spot as bs
from bayes_spot import DataWarning, InputError
from bayes_spot.cli import main
from bayes_spot.prices.stages import sources

pytestmark = pytest.mark.filterwarnings("error")

DAYS = pd.date_range("2024-01-15", periods=3, name="date", unit="s")
CLEAN = pd.DataFrame({"gas": [2.125, np.nan, 2.5], "power": [80.1, -3.0, 60.0]}, DAYS)


def assert_clean(prices, wanted=CLEAN):
    pd.testing.assert_frame_equal(prices, wanted, check_freq=False, check_exact=True)


def sheet_of(side):
    return [["Title"], [], ["Day", "Price"], *CLEAN[side].dropna().items()]


@pytest.mark.parametrize("writer", ["to_csv", "to_excel", "to_parquet"])
def test_the_content_tells_the_format(tmp_path, writer):
    with open(tmp_path / "download.dat", "wb") as file:
        getattr(CLEAN, writer)(file)
    assert_clean(bs.read_prices(tmp_path / "download.dat"))


@pytest.mark.parametrize(
    "frame",
    [
        CLEAN[::-1],
        CLEAN.reset_index().rename(columns={"power": "Electricity", "date": "DATE"}),
        CLEAN.rename_axis(None).tz_localize("Asia/Tokyo"),
        CLEAN.to_period("D"),
        CLEAN.set_axis(DAYS.date),
        CLEAN.set_axis(DAYS.strftime("%d/%m/%Y")),
        CLEAN.astype("float32"),
        CLEAN.astype("Float64"),
        CLEAN.map(lambda price: Decimal(str(price)), na_action="ignore"),
        CLEAN.add_suffix("_price").assign(gas_volume=7, coal=70),
        pd.concat({"close": CLEAN}, axis=1),
    ],
)
def test_frames(frame):
    assert_clean(bs.read_prices(frame))


def test_series_and_long_frames():
    assert_clean(bs.read_prices(gas=CLEAN["gas"].rename(None), power=CLEAN["power"]))
    assert_clean(bs.read_prices(CLEAN, gas=CLEAN["gas"]))
    long = CLEAN.melt(ignore_index=False, var_name="fuel")
    assert_clean(bs.read_prices(long, gas_where="fuel=gas", power_where="fuel=power"))


def test_a_frame_already_read_keeps_its_account(write):
    first = bs.read_prices(write(CLEAN.to_csv()))
    assert first.attrs["notes"][0] == "Gas: 'gas' of prices.csv, dated by 'date'."
    again = bs.read_prices(first)
    assert again.attrs == first.attrs
    again.iloc[0, 0] = np.inf
    assert_clean(first)
    with pytest.raises(InputError, match="'inf' in row 1"):
        bs.read_prices(again)


def test_the_daily_sheet_is_found(workbook):
    monthly = [["Month", "Price"], *([date(2024, month, 1), 5] for month in (1, 2, 3))]
    path = workbook(Monthly=monthly, Data=sheet_of("power"))
    assert_clean(bs.read_prices(power=path), CLEAN[["power"]])


def test_a_sheet_for_each_side(workbook):
    assert_clean(bs.read_prices(workbook(Gas=sheet_of("gas"), Power=sheet_of("power"))))
    path = workbook(Hub=sheet_of("gas"), Zone=sheet_of("power"))
    assert_clean(bs.read_prices(path, gas_sheet="hub", power_sheet="zo"))
    with pytest.raises(InputError, match=r"Several sheets.*'Hub', 'Zone'.*--gas-sheet"):
        bs.read_prices(gas=path)


def test_span_scale_and_exclusions():
    prices = bs.read_prices(CLEAN, start="2024-01-16", end="2024-01", gas_scale=10)
    assert_clean(prices, CLEAN[1:] * [10, 1])
    prices = bs.read_prices(CLEAN, exclude=[date(2024, 1, 16), "power:2024-01-17"])
    assert_clean(prices, CLEAN.drop(DAYS[1]).replace(60, np.nan))
    with pytest.warns(DataWarning, match="no row to leave out: 2023-01-16"):
        bs.read_prices(CLEAN, exclude="2023-01-16")


def test_excluding_a_day_gets_past_its_bad_cell(power):
    text = "2024-01-15,1\n2024-01-16,oops\n2024-01-17,2"
    assert power(text, exclude="2024-01-16") == {"2024-01-15": 1, "2024-01-17": 2}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "No prices were given"),
        ({"source": [1, 2]}, "path or a DataFrame, not int"),
        ({"gas": []}, "list of price files is empty"),
        ({"source": CLEAN, "gas_times": "middle"}, "Choose from: start, end"),
        ({"source": "absent_*.csv"}, "No such file"),
        ({"source": "absent.csv"}, "No such file"),
        ({"source": CLEAN[:0]}, "empty"),
        ({"source": CLEAN.reset_index(drop=True)}, "No column of dates"),
        ({"source": CLEAN.set_axis(["a", "b"], axis=1)}, "No column is named gas or power"),
        ({"source": CLEAN, "gas": CLEAN, "power": CLEAN}, "not all three"),
        ({"source": CLEAN, "gas_column": "power"}, "would both be 'power'"),
        ({"gas": CLEAN, "power_scale": 10}, "Give it with --power"),
        ({"gas": CLEAN[:1], "power": CLEAN[1:]}, "do not overlap: gas runs from 2024-01-15"),
        ({"source": CLEAN, "start": "2025-01-01"}, "leave none"),
        ({"source": CLEAN, "start": "2025", "end": "2024"}, "is after --end"),
        ({"source": CLEAN, "end": "01/02/2024"}, "--end takes a date as YYYY-MM-DD"),
        ({"source": CLEAN, "gas_scale": 0}, "--gas-scale must be"),
        ({"source": CLEAN, "gas_where": "France"}, "COLUMN=VALUE"),
        ({"source": CLEAN, "timezone": "Berlin"}, "Unknown time zone"),
        ({"source": CLEAN, "encoding": "klingon"}, "Unknown encoding"),
        ({"source": CLEAN, "duplicates": "max"}, "Choose from: first, last, mean"),
    ],
)
def test_bad_requests(options, message):
    with pytest.raises(InputError, match=message):
        bs.read_prices(**options)


@pytest.mark.parametrize("start", [b"PK\x03\x04", b"PAR1", b"\xd0\xcf\x11\xe0"])
def test_damaged_files(write, start):
    with pytest.raises(InputError, match="cannot be opened"):
        bs.read_prices(write(start + b"cut short"))


def test_a_file_past_the_limit_is_refused(tmp_path):
    with open(tmp_path / "huge.csv", "wb") as file:
        file.truncate(sources.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="limit of 200,000,000 bytes"):
        bs.read_prices(tmp_path / "huge.csv")


def test_a_workbook_that_unpacks_past_the_limit_is_refused(workbook, monkeypatch):
    path = workbook(Power=sheet_of("power"))
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding", bytes(10**6))
    monkeypatch.setattr(sources, "MAX_UNPACKED_BYTES", 10**6)
    with pytest.raises(InputError, match="bytes unpacked"):
        bs.read_prices(path)


def test_a_far_flung_cell_is_refused_before_it_fills_memory(workbook):
    path = workbook(Power=sheet_of("power"))
    book = openpyxl.load_workbook(path)
    book["Power"]["XFD2000"] = 1
    book.save(path)
    with pytest.raises(InputError, match="limit of 30,000,000 cells"):
        bs.read_prices(path)


def test_the_command_prints_csv_and_an_account(write, capsys):
    gas = write("Tag;Preis\n15.01.2024;3,1\n16.01.2024;0,3\n18.01.2024;2,9\n", "gas.csv")
    power = write("Day,Base,Peak\n2024-01-15,-5,1\n2024-01-16,7.25,1\n", "power.csv")
    options = ["--gas", gas, "--gas-scale", 10, "--power", power, "--power-column", "base"]
    assert main(["prices", *map(str, options)]) == 0
    out, err = capsys.readouterr()
    assert out == "date,gas,power\n2024-01-15,31,-5\n2024-01-16,3,7.25\n2024-01-18,29,\n"
    for fact in (
        "Power: 'Base' of power.csv",
        "from 2024-01-15 to 2024-01-18",
        "1 missing of 4 weekdays; the longest is 1, from 2024-01-17",
        "Negative power days: 1 (2024-01-15)",
        "--exclude 2024-01-16",
    ):
        assert fact in err


def test_the_command_reports_bad_input(write, capsys):
    assert main(["prices", "--gas", str(write("Day,A,B\n2024-01-15,1,2\n"))]) == 2
    out, err = capsys.readouterr()
    assert (out, "--gas-column" in err) == ("", True)


def test_a_range_of_days_is_left_out(power):
    text = "\n".join(f"2024-01-{day},{day}" for day in (11, 12, 15, 16, 17))
    assert list(power(text, exclude="power:2024-01-12..2024-01-16").values()) == [11, 17]
    with pytest.warns(bs.DataWarning, match=r"no row to leave out: 2024-01-13\.\.2024-01-14"):
        assert len(power(text, exclude="2024-01-13..2024-01-14")) == 5
    with pytest.raises(bs.InputError, match="ends before it starts"):
        power(text, exclude="2024-01-16..2024-01-12")
