import pandas as pd
import pytest

from bayes_spot import InputError
from bayes_spot.simulation.curves.reader import read_forward

MONTHS = pd.DataFrame(
    {"gas": [20.0, 8, 31]}, pd.date_range("2008-08", periods=3, freq="MS", name="date")
)
DESK = {"power": {"Dec-08": 80.5, "Q1-09": 70, "Cal-10": 60}}


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "curve.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
        return read_forward(tmp_path / "curve.csv", **options)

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
        "period,power|Dec-08,80.5|2009-01-01..2009-03-31,70|Cal-10,60|Cal-10,60",
    ],
)
def test_periods_by_name_or_by_their_ends(read, text):
    assert read(text).to_dict() == DESK


def test_frames_and_workbooks(tmp_path):
    quarters = pd.DataFrame({"gas": [20, 21]}, pd.period_range("2009Q1", periods=2, freq="Q"))
    assert read_forward(quarters).to_dict() == {"gas": {"Q1-09": 20, "Q2-09": 21}}
    with pd.ExcelWriter(tmp_path / "desk.xlsx") as book:
        MONTHS.to_excel(book, sheet_name="Monday")
        pd.DataFrame(DESK).to_excel(book, sheet_name="Tuesday")
    with pytest.raises(InputError, match="forward_sheet"):
        read_forward(tmp_path / "desk.xlsx")
    assert read_forward(tmp_path / "desk.xlsx", forward_sheet="Tuesday").to_dict() == DESK
    assert len(read_forward(tmp_path / "desk.xlsx", forward_sheet="Monday").gas.quotes) == 3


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
    assert "'TTF', 'broker'" in warning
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
        ("period,gas|Q1-09,25|Q2-09,24|BOM,26", "'BOM' in row 4"),
        ("period,gas|Q1-09,25|Q2-09,about 24", "about 24"),
        ("period,gas|Q1-09,25|Q1 09,26", "several rows for Q1-09"),
        ("date,gas|2008-09-01,25|2008-09-02,26", "several rows for Sep-08"),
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
