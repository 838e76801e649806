from datetime import date, datetime, timedelta

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayes_spot import InputError
from bayes_spot.prices.cells.dates import parse_dates

DAYS = st.dates(date(1971, 1, 1), date(2060, 1, 1))
CLEAR = ["%F", "%Y/%m/%d", "%Y%m%d", "%d %b %Y", "%B %d, %Y", "%d-%b-%y", "%a, %d %B %Y", "%d%b%Y"]
NUMERIC = {"%d/%m/%Y": "dmy", "%m/%d/%Y": "mdy", "%d.%m.%y": "dmy", "%m-%d-%y": "mdy"}


def stamps(*cells, **options):
    column = pd.Series(cells, index=range(2, 2 + len(cells)), dtype=object)
    return parse_dates(column, **options).stamps


def days(*cells, **options):
    return stamps(*cells, **options)["day"].dt.date.tolist()


@given(st.lists(DAYS, min_size=1), st.sampled_from(CLEAR))
def test_clear_dates_read_back(wanted, form):
    assert days(*(day.strftime(form) for day in wanted)) == wanted


@given(DAYS, st.sampled_from(list(NUMERIC)))
def test_five_weeks_of_days_show_their_order(first, form):
    wanted = [first + timedelta(days=count) for count in range(35)]
    assert days(*(day.strftime(form) for day in wanted)) == wanted


@given(st.lists(DAYS, min_size=1, max_size=3), st.sampled_from(["%d/%m/%Y", "%m/%d/%Y"]))
def test_the_order_is_right_or_asked_for(wanted, form):
    cells = [day.strftime(form) for day in wanted]
    if all(day.day <= 12 for day in wanted) and any(day.day != day.month for day in wanted):
        with pytest.raises(InputError, match=r"ambiguous.*row \d.*--date-order dmy"):
            days(*cells)
    else:
        assert days(*cells) == wanted
    assert days(*cells, order=NUMERIC[form]) == wanted


@given(DAYS, st.integers(0, 95), st.sampled_from(["%FT%T", "%F %H:%M", "%b %d, %Y %I:%M %p", ""]))
def test_times_read_back_also_as_excel_serials(day, quarter, form):
    time = datetime(day.year, day.month, day.day) + timedelta(minutes=15 * quarter)
    cell = time.strftime(form) or (time - datetime(1899, 12, 30)) / timedelta(days=1)
    read = stamps(cell).iloc[0]
    assert (read["day"].date(), read["minute"]) == (day, 15 * quarter)


@pytest.mark.parametrize(
    "cell",
    [
        "15. März 2024",
        "15 mars 2024",
        "15 de marzo de 2024",
        "March 15th, 2024",
        "45366",
        1710460800.0,
    ],
)
def test_other_spellings(cell):
    assert days(cell) == [date(2024, 3, 15)]


@pytest.mark.parametrize(
    ("time", "offset"),
    [
        ("T01:00Z", 0),
        ("T01:00-05:00", -300),
        (" 01:00:00-0500", -300),
        ("T01:00:00.000+05:30", 330),
        (" 01:00 UTC+2", 120),
        (" 01:00-02:00", None),
        (" 01:00:00-02:00:00", None),
        (" 01:00:00 - 2024-03-15 02:00:00", None),
    ],
)
def test_an_offset_is_told_from_the_end_of_a_period(time, offset):
    read = stamps("2024-03-15" + time).iloc[0]
    assert (read["minute"], None if pd.isna(read["offset"]) else read["offset"]) == (60, offset)


@pytest.mark.parametrize("form", ["%Y-%m", "%m/%Y", "%b %Y", "%b-%y", "%F"])
def test_months_stand_for_their_first_day(form):
    wanted = [date(2024, 11, 1), date(2024, 12, 1), date(2025, 1, 1)]
    assert days(*(day.strftime(form) for day in wanted)) == wanted


def test_days_without_a_year_are_not_taken_for_months():
    assert stamps("Jan 14", "Jan 15", "Jan 16")["day"].isna().all()
    assert stamps("14-Jan", "15-Jan")["day"].isna().all()


def test_a_short_year_first_is_asked_for():
    cells = ["24-01-14", "24-01-15", "24-01-16"]
    with pytest.raises(InputError, match="--date-order ymd"):
        days(*cells)
    assert days(*cells, order="ymd")[0] == date(2024, 1, 14)


def test_both_orders_in_one_column_are_refused():
    with pytest.raises(InputError, match=r"row 3 is not day-first.*row 2 is not month-first"):
        days("13/01/2024", "01/14/2024")


def test_dates_half_converted_by_a_spreadsheet_are_refused():
    with pytest.raises(InputError, match="swapped day and month"):
        days("2024-11-01", "2024-12-01", "13/01/2024", "14/01/2024")
    assert days("2024-01-11", "2024-01-12", "13/01/2024")[-1] == date(2024, 1, 13)
