import datetime as dt

import numpy as np
import pandas as pd
import pytest

from bayes_spot import InputError
from bayes_spot.simulation.curves.reader import read_forward

MONTHS = pd.DataFrame(
    {"gas": [20.0, 8, 31]}, pd.date_range("2008-08", periods=3, freq="MS", name="date")
)
TODAY = dt.date(2008, 11, 3)
DESK = {"power": {"Dec-08": 80.5, "Q1-09": 70, "Cal-10": 60}}


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "curve.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
        return read_forward(tmp_path / "curve.csv", **options).on(TODAY)

    return read


@pytest.mark.parametrize("dates", ["%Y-%m", "%d/%m/%Y", "%m/%d/%Y", "%b-%y", "%Y-%m-15", "%Y%m%d"])
def test_months_may_be_written_in_several_ways(read, dates):
    found = read(MONTHS.to_csv(date_format=dates))
    assert found.to_dict() == {"gas": {"Aug-08": 20, "Sep-08": 8, "Oct-08": 31}}
    assert found.warnings == ()


@pytest.mark.parametrize(
    "text",
    [
        "product,power|Dec-08,80.5|Q1 09,70|Cal 10,60",
        "Closing prices||Produkt;Strom (EUR/MWh)|Dez 08;80,5|Q1/09;70|2010;60",
        "start,end,power|2008-12-01,2008-12-31,80.5|2009-01-01,2009-03-31,70|2010-01-01,2010-12-31,60",
        "from,to,power|01/12/2008,01/01/2009,80.5|01/01/2009,01/04/2009,70|01/01/2010,01/01/2011,60",
        "from,to,power|Dec-08,Dec-08,80.5|Jan-09,Mar-09,70|Jan-10,Dec-10,60",
        "trade date,contract,power|2008-10-31,Dec08,80.5|2008-10-31,Q109,70|2008-10-31,CAL10,60",
        "Contract,power|DE BL Dec-08,80.5|DE BL Q01-09,70|DE BL YR-10,60|DE PL YR-10,99",
        "code,expiry,power|PWZ08,2008-11-26,80.5|Q1-09,2008-12-29,70|Cal-10,2009-12-29,60",
        "Year,Quarter,Month,power|2008,4,12,80.5|2009,1,,70|2010,,,60",
        "Year,Month,Quarter,power|2008.0,12.0,,80.5|2009.0,,1.0,70|2010.0,,,60|Total,,,210.5",
        "First trade date,contract,power|2008-01-02,Dec-08,80.5|2007-01-02,Q1-09,70"
        "|2006-01-02,Cal-10,60",
        "Date,Year,Term,power|2008-10-31,08,Dec,80.5|2008-10-31,09,Q1,70|2008-10-31,10,Cal,60",
        "Type,Start,power|Base Month,2008-12-01,80.5|Quarter,2009-01-01,70|Year,2010-01-01,60",
        "Tenor,Maturity,power|M,200812,80.5|Q,200901,70|Y,201001,60",
        "Tenor,Date,power|Month,2008-12-31,80.5|Quarter,2009-03-31,70|Year,2010-12-31,60",
        "start,end,power|2008-11-30T23:00Z,2008-12-31T23:00Z,80.5"
        "|2008-12-31T23:00Z,2009-03-31T22:00Z,70|2009-12-31T23:00Z,2010-12-31T23:00Z,60",
        "start,end,gas,power,carbon|2008-12-01,2008-12-31,,80.5,|2009-01-01,2009-03-31,,70,"
        "|2010-01-01,2010-12-31,,60,",
        "Product,Delivery,power|Weekend,03/07 - 04/07,-|Month,Dec 2008,80.5|Quarter,Q1 09,70"
        "|Year,2010,60",
        "period,power|Dec-08,80.5|2009-01-01..2009-03-31,70|Cal-10,60|Cal-10,60",
    ],
)
def test_periods_by_name_or_by_their_ends(read, text):
    assert read(text).to_dict() == DESK


def test_frames_and_workbooks(tmp_path):
    quarters = pd.DataFrame({"gas": [20, 21]}, pd.period_range("2009Q1", periods=2, freq="Q"))
    assert read_forward(quarters).to_dict() == {"gas": {"Q1-09": 20, "Q2-09": 21}}
    with pd.ExcelWriter(tmp_path / "desk.xlsx") as book:
        MONTHS.assign(power=9).to_excel(book, sheet_name="Monday")
        pd.DataFrame(DESK).to_excel(book, sheet_name="Tuesday")
    with pytest.raises(InputError, match="forward_sheet"):
        read_forward(tmp_path / "desk.xlsx")
    assert read_forward(tmp_path / "desk.xlsx", forward_sheet="Tuesday").to_dict() == DESK
    mixed = read_forward(
        tmp_path / "desk.xlsx", forward_gas_sheet="Monday", forward_power_sheet="Tuesday"
    )
    assert (len(mixed.gas.quotes), mixed.power.to_dict()) == (3, DESK["power"])


@pytest.mark.parametrize(
    ("days", "periods"),
    [
        ("2009-01 2009-04 2009-07", "Q1-09 Q2-09 Q3-09"),
        (
            "2009-05 2009-06 2009-07 2009-10 2010-01 2011-01",
            "May-09 Jun-09 Q3-09 Q4-09 Cal-10 Cal-11",
        ),
        ("2009-04 2009-10", "Sum-09 Win-09"),
        ("2009-01 2009-04 2009-05", "Jan-09 Apr-09 May-09"),
    ],
)
def test_longer_periods_dated_by_their_first_day_are_recognised_aloud(read, days, periods):
    found = read("date,gas|" + "|".join(f"{day}-01,20" for day in days.split()))
    assert list(found.to_dict()["gas"]) == periods.split()
    assert (periods.split()[-1] in " ".join(found.warnings)) is not periods.startswith("Jan")


def test_whatever_is_not_used_is_named_and_the_advice_works(read):
    text = "period,TTF,power,broker|Q1-09,25,70,A|Q2-09,,,|Source: the desk,,,"
    found = read(text)
    (warning,) = found.warnings
    assert "'TTF'" in warning
    assert "'TTF', 'broker'" in " ".join(found.notes)
    assert "`forward_gas_column`" in warning
    assert "3 ('Q2-09'), 4 ('Source: the desk')" in " ".join(found.notes)
    followed = read(text, forward_gas_column="ttf")
    assert followed.to_dict() == {"gas": {"Q1-09": 25}, "power": {"Q1-09": 70}}
    assert followed.warnings == ()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("period,TTF,pwr|Q1-09,25,70", "'TTF', 'pwr'.*forward_gas_column"),
        ("period,power base,power peak|Q1-09,70,90", "Several columns could be power"),
        ("period,gas|Q1-09,25|Q2-09,24|front,26", "'front' in row 4"),
        ("period,gas|Q1-09,25|Q2-09,24|Nov-Mar 10,26", "'Nov-Mar 10' in row 4"),
        ("period,gas|Q1-09,25|Q2-09,24|Q1-09/Q2-09,1", "'Q1-09/Q2-09' in row 4"),
        ("type,start,gas|Month,2009-01-01,25|Quarter,2009-02-01,24", "none begins"),
        ("period,gas|Q1-09,25|Q2-09,about 24", "about 24"),
        ("period,gas|Q1-09,25|Q1 09,26", "several rows for Q1-09"),
        ("period,gas|Q1-09,-1", "must be positive"),
        ("start,end,gas|2009-03-31,2009-01-02,25", "before it starts"),
        ("name,gas|front,25", "column of delivery periods"),
        ("date,gas|01/02/2009,25", "forward_date_order"),
    ],
)
def test_bad_curves_are_refused(read, text, words):
    with pytest.raises(InputError, match=f"curve.csv.*{words}"):
        read(text)


def test_a_missing_file_is_named():
    with pytest.raises(InputError, match=r"forward curve in none\.csv"):
        read_forward("none.csv")


@pytest.mark.parametrize(
    ("text", "advice", "options", "periods"),
    [
        (
            "expiry,gas|2008-12-29,2|2009-01-28,3",
            "forward_period_column='expiry'",
            {"forward_period_column": "expiry"},
            "Dec-08 Jan-09",
        ),
        (
            "date,gas|2008-12-29,2|2009-01-28,3",
            "look like expiries",
            {"forward_period_column": "date"},
            "Dec-08 Jan-09",
        ),
        (
            "start,gas|2008-11-30T15:00Z,2|2008-12-31T15:00Z,3",
            "timezone='Asia/Tokyo'",
            {"timezone": "Asia/Tokyo"},
            "Dec-08 Jan-09",
        ),
        (
            "start,end,gas|2008-12-01,2008-12-31,2|2009-01-01,2009-02-01,3",
            "forward_ends='included'",
            {"forward_ends": "included"},
            "Dec-08 2009-01-01..2009-02-01",
        ),
        (
            "name,gas|TTF Dec-08,2|TTF Q1-09,3|NBP Dec-08,6",
            r"forward_gas_where='name=TTF \*'",
            {"forward_gas_where": "name=TTF *"},
            "Dec-08 Q1-09",
        ),
        ("period,gas|Dec-08,2|Dec-08,3", "duplicates='last'", {"duplicates": "last"}, "Dec-08"),
        (
            "Product,Strip,gas|Dec-08,Q1-09,2|Jan-09,Q1-09,3|Apr-09,Q2-09,3",
            "forward_period_column",
            {"forward_period_column": "Product"},
            "Dec-08 Jan-09 Apr-09",
        ),
    ],
)
def test_a_doubt_is_asked_and_its_advice_works(read, text, advice, options, periods):
    with pytest.raises(InputError, match=advice):
        read(text)
    assert list(read(text, **options).to_dict()["gas"]) == periods.split()


@pytest.mark.parametrize("excluded", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_any_list_of_traded_products_shows_what_its_end_dates_mean(read, seed, excluded):
    rng = np.random.default_rng(seed)
    day = pd.Timestamp("2009-01-01") + pd.Timedelta(days=rng.integers(900))
    products = [pd.Period(day, "D") + k for k in range(rng.integers(2, 5))]
    for kind in rng.choice(["W", "M", "Q"], rng.integers(3), replace=False):
        products += [pd.Period(day, kind) + k for k in (1, 2)]
    spans = [(x.start_time.date(), x.end_time.date()) for x in products]
    rows = [f"{first},{last + dt.timedelta(days=excluded)},9" for first, last in spans]
    found = read("Begin,End,gas|" + "|".join(rows)).gas.quotes
    assert {(x.period.first, x.period.last) for x in found} == set(spans)


def test_a_row_means_the_same_for_every_commodity(read):
    found = read("date,gas,EUA|2009-01-01,20,15|2009-02-01,21,|2009-03-01,22,|2009-04-01,23,16")
    assert found.to_dict()["carbon"] == {"Jan-09": 15, "Apr-09": 16}


def test_short_products(read):
    text = "product,gas|BL 04/11/2008,1|BL 14/11/2008,2|BL Wknd45-08,3|BL Wk46-08,4|BL BOM,5"
    assert read(text).to_dict()["gas"] == {
        "2008-11-04..2008-11-04": 1,
        "2008-11-14..2008-11-14": 2,
        "2008-11-08..2008-11-09": 3,
        "2008-11-10..2008-11-16": 4,
        "2008-11-04..2008-11-30": 5,
    }
    weeks, winter = (read(f"product,gas|{x},1|W09-10,2").gas.quotes for x in ("W08-10", "Sum-09"))
    assert [x.period.length for x in (*weeks, *winter)] == [7, 7, 182, 183]


@pytest.mark.parametrize("header", ["Trade date", "Date", "TimeStamp"])
def test_the_latest_quotes_up_to_the_valuation_date_are_taken(read, header):
    days = {"2008-10-31": 1, "2008-11-03": 2, "2008-11-04": 3}
    rows = [f"{day},{name},{x}" for day, x in days.items() for name in ("Dec-08", "Q1-09")]
    found = read(f"{header},contract,gas|2008-10-31,Cal-10,7|" + "|".join(rows))
    assert found.to_dict() == {"gas": {"Dec-08": 2, "Q1-09": 2}}
    assert "those of 2008-11-03: of 3 trade dates" in " ".join(found.notes)
    assert "left out: Cal-10" in " ".join(found.warnings)


def test_quotes_of_another_day_are_warned_of_or_refused(read):
    for day in ("2008-10-01", "2008-11-04"):
        (warning,) = read(f"as of,period,gas|{day},Q1-09,2").warnings
        assert f"those of {day}, but the valuation date is 2008-11-03" in warning
    with pytest.raises(InputError, match="after the valuation date"):
        read("as of,period,gas|2008-11-04,Q1-09,2|2008-11-05,Q1-09,3")


@pytest.mark.parametrize("layout", ["utc", "numbered", "across"])
def test_an_hourly_curve_gives_each_local_days_mean(read, layout):
    hours = pd.date_range("2008-11-04", periods=48, freq="h", tz="Europe/Berlin")
    prices = np.repeat([60, 80], 24) + np.tile(10 * np.arange(24) - 115, 2)
    table = pd.DataFrame({"date": hours.date, "hour": hours.hour + 1, "power": prices})
    if layout == "utc":
        table = pd.DataFrame({"time": hours.tz_convert("UTC"), "power": prices})
    if layout == "across":
        table = table.pivot(index="date", columns="hour", values="power").add_prefix("HE")
    found = read_forward(None, forward_power=table, timezone="Europe/Berlin")
    assert found.power.to_dict() == {"2008-11-04..2008-11-04": 60, "2008-11-05..2008-11-05": 80}


def test_peak_rows_are_named_and_left_out_unless_there_are_no_others(read):
    found = read("period,load,power|Q1-09,Base,70|Q1-09,Peak,90|Q1-09,Off-peak,60")
    assert found.to_dict() == {"power": {"Q1-09": 70}}
    assert "left out of forward power: 3 ('Q1-09'), 4 ('Q1-09')" in " ".join(found.notes)
    days = "date,load,hours,power|2009-01-05,base,24,7|2009-01-05,peak,12,9"
    assert read(f"{days}|2009-01-06,base,24,7|2009-01-06,peak,12,9").power.steps().tolist() == [
        7,
        7,
    ]
    assert "peak" in read("period,load,power|Q1-09,Peak,90").warnings[0]
    assert read("period,country,power|Q1-09,PL,90").warnings == ()


def test_a_commoditys_own_file_gives_its_settlement_prices(tmp_path):
    (tmp_path / "gas.csv").write_text("Month,Open,Settle,Prior settle\nDEC 08,50,60,70\n")
    found = read_forward(pd.DataFrame(DESK), forward_gas=tmp_path / "g*.csv", forward_gas_scale=0.5)
    assert found.to_dict() == {"gas": {"Dec-08": 30}, **DESK}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"forward_carbon_scale": 2}, "No column of the forward curve is named carbon"),
        ({"forward_gas_where": "hub=TTF"}, "No column matches 'hub'"),
        ({"forward_period_column": "term"}, "No column matches 'term'"),
        ({"forward_sheet": "Monday"}, "no sheets"),
        ({"forward_gas_column": "gas", "forward_power_column": "gas"}, "would both be"),
    ],
)
def test_no_option_is_ignored(read, options, words):
    with pytest.raises(InputError, match=words):
        read("period,gas,power|Q1-09,25,70", **options)
