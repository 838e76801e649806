"""What Excel does to times and dates."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

import bayes_spot as bs
from bayes_spot.prices.stages.grids import _counts_from_1904
from bayes_spot.simulation.curves.reader import read_forward

pytestmark = pytest.mark.filterwarnings("error")
SERIAL = 45306  # 15 January 2024


@pytest.fixture
def book(tmp_path):
    def book(columns, formats=(), name="book.xlsx", **settings):
        with xlsxwriter.Workbook(tmp_path / name, settings) as file:
            sheet = file.add_worksheet()
            for place, (header, cells) in enumerate(columns.items()):
                style = file.add_format({"num_format": dict(formats).get(header, "General")})
                sheet.write(0, place, header)
                sheet.write_column(1, place, list(cells), style)
        return tmp_path / name

    return book


def assert_daily_means(source, prices):
    read = bs.read_prices(power=source)["power"]
    assert read.index[0] == pd.Timestamp("2024-01-15")
    np.testing.assert_allclose(read, prices.reshape(-1, 24).mean(axis=1))


@pytest.mark.parametrize("first", [0, 1], ids=["starts", "ends"])
def test_hours_filled_down_stay_in_their_day(book, write, first):
    times = np.cumsum([SERIAL + first / 24, *[1 / 24] * (24 * 250 - 1)])
    prices = np.random.default_rng(0).normal(60, 9, len(times))
    path = book({"Time": times, "Price": prices}, {"Time": "yyyy-mm-dd hh:mm"})
    frame = pd.read_excel(path, engine="calamine")
    assert (frame["Time"].dt.second == 59).any()
    for source in (path, frame, write(frame.to_csv(index=False))):
        assert_daily_means(source, prices)


def test_a_day_stamped_with_its_last_instant_stays(power):
    assert power("2024-01-15 23:59:59.999,1\n2024-01-16 23:59:59.999,2")["2024-01-15"] == 1


@pytest.mark.parametrize("date_1904", [False, True])
@pytest.mark.parametrize("style", ["hh:mm", "[h]:mm"])
@pytest.mark.parametrize("first", [0, 1], ids=["starts", "ends"])
def test_a_column_of_times_may_reach_24_hours(book, first, style, date_1904):
    prices = np.random.default_rng(0).normal(60, 9, 72)
    days = np.repeat(["2024-01-15", "2024-01-16", "2024-01-17"], 24).tolist()
    filled = np.cumsum([first / 24, *[1 / 24] * 71])
    for times in [np.tile(np.arange(first, 24 + first) / 24, 3), filled][: 1 + (style == "hh:mm")]:
        columns = {"Date": days, "Time": times, "Price": prices}
        assert_daily_means(book(columns, {"Time": style}, date_1904=date_1904), prices)


@pytest.mark.parametrize("style", ["General", "yyyy-mm-dd"])
def test_a_workbook_may_count_from_1904(book, style):
    files = [
        book({"Date": [day], "Price": [45_000.5]}, {"Date": style}, f"{mac}.xlsx", date_1904=mac)
        for mac, day in ((True, SERIAL - 1462), (False, SERIAL + 1))
    ]
    read = bs.read_prices(power=files)["power"].rename(lambda day: f"{day:%F}")
    assert read.to_dict() == {"2024-01-15": 45_000.5, "2024-01-16": 45_000.5}
    first, last = ((dt.date(2024, 2, day) - dt.date(1904, 1, 1)).days for day in (1, 29))
    curve = {"Start": [first], "End": [last], "gas": [30]}
    path = book(curve, {"Start": style, "End": style}, date_1904=True)
    assert read_forward(path).to_dict() == {"gas": {"Feb-24": 30}}


@pytest.mark.parametrize("flag", [0, 1])
def test_an_xls_file_records_its_date_system(flag):
    start = bytes.fromhex("d0cf11e0 0908 1000 0006 0500") + bytes(12)
    assert _counts_from_1904(start + bytes([0x22, 0, 2, 0, flag, 0, 0x22, 0, 2, 0, 1, 0])) == flag
