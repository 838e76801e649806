import datetime as dt

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayes_spot import InputError
from bayes_spot.simulation.curves.periods import Period, find_period, parse_period

SPELLINGS = {
    "2009-01-01..2009-01-31": "Jan-09|JAN09|January 2009|2009-01|01/2009|2009M01|M01-09|Jan'09",
    "2008-02-01..2008-02-29": "Feb-08",
    "2009-04-01..2009-06-30": "Q2-09|Q2 09|q209|Q2/2009|2009Q2|2009-Q2|2Q09|Q2–09|Apr-09..Jun-09",
    "2009-10-01..2009-12-31": "Q4-09|Q04-09",
    "2009-04-01..2009-09-30": "Sum-09|SUM09|Summer 2009|S-09",
    "2009-10-01..2010-03-31": "Win-09|Winter 2009/10|Win 09-10|WINTER 2009/2010",
    "2010-01-01..2010-12-31": "Cal-10|CAL 2010|CY10|Y-10|YR-10|Year 2010|2010",
    "2009-10-01..2010-09-30": "GY-09|Gas Year 2009",
    "2021-07-19..2021-07-25": "2021-07-19..2021-07-25|Wk29-21|Week 29 2021|2021-W29|KW29/21",
    "2021-07-24..2021-07-25": "2021-07-24..2021-07-25|Wknd29-21|Weekend 29/2021",
    "1999-07-01..1999-12-31": "H2-99",
}


@pytest.mark.parametrize(("days", "names"), SPELLINGS.items())
def test_usual_spellings(days, names):
    period = Period(*map(dt.date.fromisoformat, days.split("..")))
    assert {name: find_period(name) for name in names.split("|")} == dict.fromkeys(
        names.split("|"), period
    )
    assert str(period) == names.split("|")[0]


@pytest.mark.parametrize(
    "text", ["", "Q5-09", "Jan", "6m", "21d", "2009-13", "Win-09/12", "Jan-15-09", "1y", "Wk54-21"]
)
def test_other_text_is_no_period(text):
    assert find_period(text) is None


@given(st.dates(dt.date(1950, 1, 1), dt.date(2150, 1, 1)), st.integers(1, 14), st.booleans())
def test_a_period_reads_back_from_its_name(day, length, months):
    period = Period.of_months(day, length) if months else Period(day, day + dt.timedelta(length))
    assert parse_period(str(period)) == period


def test_a_period_that_runs_backwards_is_refused():
    with pytest.raises(InputError, match="ends before it starts"):
        find_period("2009-03-15..2009-01-15")
