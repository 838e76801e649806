"""Labels and layouts as exchanges and brokers write them: each is read right, or asked about."""

import datetime as dt
import re

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayes_spot import InputError
from bayes_spot.simulation.curves.reader import read_forward

WEEK_5 = "2025-01-27..2025-02-02"
FY_25, FY_26 = "2024-07-01..2025-06-30", "2025-07-01..2026-06-30"


@pytest.fixture
def read(tmp_path):
    """A table with | for its line ends, or else labels with ; between them, priced 1, 2, ..."""

    def read(*texts, side="power", **options):
        for at, text in enumerate(texts):
            if "|" not in text:
                rows = (f"{label},{price}" for price, label in enumerate(text.split(";"), 1))
                text = "|".join(["product,price", *rows])
            (tmp_path / f"{at}.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
        files = {f"forward_{side}": [tmp_path / f"{at}.csv" for at in range(len(texts))]}
        return read_forward(None, **files, **options).on(dt.date(2024, 11, 1))

    return read


def periods(curves):
    """In the order of their prices."""
    (quotes,) = curves.to_dict().values()
    return " ".join(sorted(quotes, key=quotes.get))


def advice(message):
    """The first option that a message gives a value, as keywords."""
    return dict([re.search(r"(forward_\w+)='([^']*)'", str(message)).groups()])


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("ENOFUTBLMFEB-25;ENOFUTBLQ2-25;ENOFUTBLYR-26;ENOW05-25", f"Feb-25 Q2-25 Cal-26 {WEEK_5}"),
        ("ENOD0601-25;ENOD1301-25", "2025-01-06..2025-01-06 2025-01-13..2025-01-13"),
        ("DEJUN25;DEAUG25;DEMMAY-25;DESUM26;DEWin26", "Jun-25 Aug-25 May-25 Sum-26 Win-26"),
        ("BASE_M-02-25;BASE_Q-2-25;BASE_Y-26;BASE_W-05-25", f"Feb-25 Q2-25 Cal-26 {WEEK_5}"),
        ("GAS_S-W-25;GAS_S-S-25", "Win-25 Sum-25"),
        ("FTBCMENE25;FTBCQ225;FTBCCAL26", "Jan-25 Q2-25 Cal-26"),
        ("1. Quartal 2025;2nd Quarter 2025;T3 2025;4T25", "Q1-25 Q2-25 Q3-25 Q4-25"),
        ("Jahr 2026;Año 2027;Sommer 2028;Hiver 2028/29", "Cal-26 Cal-27 Sum-28 Win-28"),
        ("BL-Q-2025-04;BL-Q-2026-01;BL-W-2025-05;BL-M-2025-04", f"Q4-25 Q1-26 {WEEK_5} Apr-25"),
        ("BL-Q-2025-01;BL-Q-2025-04;BL-Q-2025-07", "Q1-25 Q2-25 Q3-25"),
        ("Trimestre 2025-01;Trimestre 2025-02", "Q1-25 Q2-25"),
        ("DEBM Jan-25;DEBQ Apr-25;DEBY Jan-26;DEBS Oct-27", "Jan-25 Q2-25 Cal-26 Win-27"),
        ("Code,Contract month,Price|G3BM,202501,1|G3BQ,202504,2", "Jan-25 Q2-25"),
        ("Code,Delivery,Price|F7BW,2025-01-27,1|F7BY,2026-01-01,2", f"{WEEK_5} Cal-26"),
        ("Code,Year,Month,Price|g3bq,2025,1,1|G3BQ,2025,4,2", "Q1-25 Q2-25"),
        ("Term,Delivery,Price|M+1,2024-12,1|Q+1,2025-01,2|Y+1,2026-01,3", "Dec-24 Q1-25 Cal-26"),
        ("Quarter,Price|Mar-25,1|Jun-25,2", "Q1-25 Q2-25"),
        ("Tenor,Period,Price|Week,2025-05,1|Month,2025-05,2", f"{WEEK_5} May-25"),
        # Letters and words that only look as if they bore on the delivery.
        ("MF25;MG25;MH25", "Jan-25 Feb-25 Mar-25"),
        ("NGF25", "Jan-25"),
        ("PJM W Jan-25;PJM W Feb-25", "Jan-25 Feb-25"),
        ("Aug-25 (Q)", "Aug-25"),
        ("Last Day Financial Futures Aug-25", "Aug-25"),
        ("Germany Year 2026;Germany Q1-25", "Cal-26 Q1-25"),
        ("Venue,Period,Price|NASDAQ,2025-01,1|NASDAQ,2025-02,2", "Jan-25 Feb-25"),
        ("Traded,Delivery,Price|Y,Jan-25,1|N,Feb-25,2", "Jan-25 Feb-25"),
        ("Month,Fiscal Year,Price|Jan-25,FY25,1|Feb-25,FY25,2", "Jan-25 Feb-25"),
        ("Contract year,Contract month,Price|2025,1,1|2025,2,2", "Jan-25 Feb-25"),
        ("period,price|Jan-25,2025|Feb-25,2026", "Jan-25 Feb-25"),
        ("date,TTF25|2025-01-01,1|2025-02-01,2", "Jan-25 Feb-25"),
        # Other shapes are left out.
        ("Feb-25 7x24;Mar-25 5x16;Apr-25 ATC;May-25 2x16H;Jun-25 HLH", "Feb-25 Apr-25"),
        ("ENOMFEB-25;ENOPLMMAR-25", "Feb-25"),
        ("BASE_Y-26;PEAK5_Y-27;Apr-25 Weekends", "Cal-26"),
        ("period,profile,price|Feb-25,Base,1|Mar-25,Block 5,2|Apr-25,24h,3", "Feb-25 Apr-25"),
        # Periods across the columns.
        ("hub,Jan-25,Q2-25|TTF,1,2", "Jan-25 Q2-25"),
        ("Jan-25,Feb-25|1,2", "Jan-25 Feb-25"),
        ("Closes||Trade date,Jan-25,Cal-26|2024-10-31,4,3|2024-11-01,1,2", "Jan-25 Cal-26"),
        ("Datum;Jan 25;Feb 25|;EUR/MWh;EUR/MWh|31.10.2024;1,5;2,5", "Jan-25 Feb-25"),
        (",2025,2026|Base,1,2|Peak,4,3", "Cal-25 Cal-26"),
        ("Year,Jan,Feb|2025,1,2|2026,3,", "Jan-25 Feb-25 Jan-26"),
        ("Quarter,2025,2026|Q1,1,3|Q2,2,", "Q1-25 Q2-25 Q1-26"),
        ("Region,2025-01-01,2025-02-01|A,1,2", "Jan-25 Feb-25"),
        ("region,Base CY25,Peak CY26,Volume|A,1,2,7", "Cal-25"),
    ],
)
def test_what_is_understood_is_read_without_a_doubt(read, text, wanted):
    found = read(text)
    assert (periods(found), found.warnings) == (wanted, ())


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("Jan-25;Apr-25;Jul-25", "Q1-25 Q2-25 Q3-25"),
        ("BNH2025;BNM2025;BNU2025", "Q1-25 Q2-25 Q3-25"),
        ("2025-03;2025-04;2026-01", "Q3-25 Q4-25 Q1-26"),
        ("Apr-25;Oct-25;Apr-26", "Sum-25 Win-25 Sum-26"),
        ("Mar-25;Apr-25;Jul-25;Oct-25;Jan-26;Jan-27", "Mar-25 Q2-25 Q3-25 Q4-25 Cal-26 Cal-27"),
        ("DEBQ Apr-25", "Q2-25"),
        ("DEBY Jan-26;DEBY Jan-27", "Cal-26 Cal-27"),
        ("FY25;FY2026;Cal-27", f"{FY_25} {FY_26} Cal-27"),
        ("NSW Base FY 2024-25;NSW Base FY25/26", f"{FY_25} {FY_26}"),
        ("Planning Year 2024/2025;2025/26", f"{FY_25} {FY_26}"),
        ("Fiscal year,Price|2025,1|2026,2", f"{FY_25} {FY_26}"),
        ("Type,Year,Price|Calendar,2027,1|Financial Year,2025,2", f"Cal-27 {FY_25}"),
        ("region,FY25,FY26|NSW,1,2", f"{FY_25} {FY_26}"),
        ("region,CY25,CY26|A,1,2|B,4,3", "Cal-25 Cal-26"),
        ("Code,Term,Price|DEBQ,202504,1|DEPQ,202504,4|DEBM,202501,2|DEPM,202501,3", "Q2-25 Jan-25"),
        ("Mar-25 5x16;Apr-25 7x8;May-25 5x16", "Mar-25 May-25"),
    ],
)
def test_what_is_open_is_asked_and_the_first_advice_works(read, text, wanted):
    with pytest.raises(InputError) as error:
        read(text)
    assert periods(read(text, **advice(error.value))) == wanted


@pytest.mark.parametrize("text", ["TTF25", "PJM25", "EEX25", "UK25", "ABX25;ABX26"])
def test_a_markets_name_and_a_year_is_no_futures_code_unless_the_user_says_so(read, text):
    with pytest.raises(InputError, match="futures code"):
        read(text)
    assert periods(read(text, forward_power_tenor="year")).startswith("Cal-25")
    assert read(text, forward_power_tenor="month").power.quotes[0].period.is_month


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Jan-25;Apr-25", "look like quarters"),
        ("Month,Price|Jan-25,1|Apr-25,2|Jul-25,3", "look like quarters"),
        ("ABX25", "futures code"),
        ("Crop Year 2025", "after the word 'Crop'"),
        ("TTF Jan-25;NBP Feb-25;TTF Mar-25", "several names"),
    ],
)
def test_a_lesser_doubt_is_a_warning_that_its_advice_ends(read, text, words):
    (warning,) = read(text).warnings
    assert words in warning
    assert read(text, **advice(warning)).warnings == ()


@pytest.mark.parametrize(
    "label",
    ["Q1 FY25", "NSWFY25", "Jan-25 strip", "1st half Jan-25", "Jan-25 onwards", "Q1-25 Call"],
)
def test_a_label_with_a_part_left_over_is_refused(read, label):
    with pytest.raises(InputError, match=f"Not all of '{label}' is understood"):
        read(label)


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("BL-Q-2025-04", {}, "could be Q2-25 or Q4-25"),
        ("FY,Quarter,Price|2025,1,1|2025,2,2", {}, "may not be those of a calendar year"),
        ("HNM2025;HNM2026", {"forward_power_tenor": "year"}, "none begins"),
        ("Jan-25;Feb-25", {"forward_power_tenor": "quarter"}, "none begins with 'Feb-25'"),
        ("Jan-25;Feb-25", {"forward_power_tenor": "spacing"}, "spacing gives no periods"),
        ("Jan-25", {"forward_power_tenor": "decade"}, "Choose from: month"),
        ("Jan-25", {"forward_gas_tenor": "month"}, "needs a curve of gas"),
        ("FY25", {"forward_year_start": "soon"}, "takes a month"),
        ("period,Settle,Prior settle,Volume|Jan-25,,5,7", {}, "'Settle' has no prices"),
    ],
)
def test_what_cannot_be_so_is_refused(read, text, options, words):
    with pytest.raises(InputError, match=words):
        read(text, **options)


@pytest.mark.parametrize("start", ["April", "apr", 4])
def test_a_financial_year_may_be_named_by_its_start(read, start):
    assert periods(read("FY2025", forward_year_start=start)) == "2025-04-01..2026-03-31"
    assert "previous-July" in read("FY2025", forward_year_start="July").warnings[0]


def test_an_option_with_nothing_to_settle_is_noted(read):
    found = read("Q1-25", forward_power_tenor="month", forward_year_start="April")
    assert (periods(found), " ".join(found.notes).count("no use for")) == ("Q1-25", 2)


@pytest.mark.parametrize("text", ["CZ25;CZ26", "Mar-25;Jun-25;Sep-25;Dec-25"])
def test_carbon_does_trade_for_single_months_far_apart(read, text):
    found = read(text, side="carbon")
    assert ({quote.period.is_month for quote in found.carbon.quotes}, found.warnings) == (
        {True},
        (),
    )


def test_the_note_on_other_shapes_says_how_to_choose_one(read):
    text = "period,shape,price|Feb-25,7x24,50|Mar-25,5x16,62|Apr-25,7x24,41|May-25,7x8,28"
    found = read(text)
    assert periods(found) == "Apr-25 Feb-25"
    chosen = read(text, **advice(found.notes))
    assert (periods(chosen), "peak" in chosen.warnings[0]) == ("Mar-25", True)


@pytest.mark.parametrize("first", [True, False])
@pytest.mark.parametrize(
    "empty",
    [
        "year,month,price|2025,2,",
        "product,price|Feb-25,-",
        "product,price|",
        "Month,Settlement,Previous,Open interest|Feb-25,,7,100",
        "Month,Price,Volume|Feb-25,n/a,0",
    ],
)
def test_one_file_of_several_may_have_no_prices(read, empty, first):
    texts = [empty, "Q2-25"][:: 1 if first else -1]
    found = read(*texts)
    assert found.to_dict() == {"power": {"Q2-25": 1}}
    assert re.search(r"\.csv (has|holds) no ", " ".join([*found.notes, *found.warnings]))
    with pytest.raises(InputError, match=r"no (prices|numbers)"):
        read(empty, empty)


@given(st.integers(0, 40), st.integers(3, 9), st.sampled_from(["first", "last", "number"]))
def test_a_run_of_quarters_is_read_alike_however_it_is_labelled(start, count, way):
    quarters = pd.period_range(pd.Period("2025Q1") + start, periods=count)
    months = {"first": quarters.month - 2, "last": quarters.month, "number": quarters.quarter}[way]
    labels = [f"BL-Q-{year}-{month:02}" for year, month in zip(quarters.year, months, strict=True)]
    prices = pd.DataFrame({"power": 50.0 + pd.RangeIndex(count)}, labels)
    wanted = read_forward(prices.set_axis(quarters)).to_dict()
    assert read_forward(prices[::-1]).to_dict() == wanted
    assert (
        read_forward(None, forward_power=prices.set_axis(quarters.astype(str)).T).to_dict()
        == wanted
    )
