"""Finding the table and its columns in text files."""

import pytest

import bayes_spot as bs
from bayes_spot import DataWarning, InputError

pytestmark = pytest.mark.filterwarnings("error")

WANTED = {"2024-01-15": 1080.5, "2024-01-16": -3.25}
ROWS = "2024-01-15,1080.5\n2024-01-16,-3.25\n"
LAYOUTS = {
    "no header": ROWS,
    "title and no header": "Prices\n" + ROWS,
    "titles": "Prices; all, of them\nExported,2024-02-01\nRows,2\n\nDay,Close\n" + ROWS,
    "stray quote": '"Prices\nDay,Close\n' + ROWS,
    "units row": "Day,Close\ndd/mm/yyyy,EUR/MWh\n" + ROWS,
    "comment under header": "Day,Close\n# provisional\n" + ROWS,
    "unnamed dates": "Prices\n,Close\n" + ROWS,
    "notes": "Day,Close\n" + ROWS + "\nSource: the exchange, 1 Feb 2024\n1) provisional\n",
    "repeated header": "Day,Close\n2024-01-15,1080.5\n,\nDay,Close\n2024-01-16,-3.25\n",
    "newest first": "Day,Close\r2024-01-17,n/a\r2024-01-16,-3.25\r2024-01-15,1080.5",
    "german": "sep=;\nTag;Preis;\n15.01.2024;1.080,50 €;\n16.01.2024;-3,25 €;\n",
    "american": 'Day,Close\n"Jan 15, 2024","$1,080.50"\n"Jan 16, 2024",($3.25)\n',
    "tabs": "Day\tClose\nJan 15, 2024\t1,080.5\nJan 16, 2024\t-3.25\n",
    "pipes": "Day | Close\n2024-01-15 | 1080,5\n2024-01-16 | -3,25\n",
    "spaces": "Day         Close\n2024-01-15  1080.5\n2024-01-16   -3.25\n",
    "serials": "Day,Close\n45306,1080.5\n45307,-3.25\n",
    "row numbers": ",Day,Close\n0,2024-01-15,1080.5\n1,2024-01-16,-3.25\n",
    "dates last": "Close,Day\n1080.5,20240115\n-3.25,20240116\n",
    "volume": "Day,Volume (MWh),Close\n2024-01-15,7,1080.5\n2024-01-16,8,-3.25\n",
    "month column": "Month,Day,Close\nJan 2024,2024-01-15,1080.5\nJan 2024,2024-01-16,-3.25\n",
    "both sides": "DATE,GAS,Electricity\n2024-01-15,7,1080.5\n2024-01-16,8,-3.25\n",
    "row names": "gas,power\n2024-01-15,7,1080.5\n2024-01-16,8,-3.25\n",
    "split date": "Year,Month,Day,Close\n2024,1,15,1080.5\n2024,1,16,-3.25\n",
    "split date, day first": "T\nTag;Monat;Jahr;Wert\n15;Jan;2024;1080,5\n16;Jan;2024;-3,25\n",
    "date and its parts": "Date,Year,Month,Day,Close\n20240115,2024,1,1,1080.5\n"
    "20240116,2024,1,2,-3.25\n",
    "parts and a date": "Datum,Year,Month,Day,Close\n15.01.2024,2024,1,15,1080.5\n"
    "16.01.2024,2024,1,16,-3.25\n",
    "unnamed series": ",0\n" + ROWS,
    "named index": "time,0\n" + ROWS,
    "a title a month": "Early\nDay,Close\n2024-01-15,1080.5\n\nLate\nDay,Close\n2024-01-16,-3.25",
    "columns change places": "Day,Close,Volume\n2024-01-15,1080.5,7\n"
    "Day,Volume,Close\n2024-01-16,8,-3.25",
    "exact repeat": "Day,Close\n" + ROWS + ROWS,
}
WIDE = "Day,Base,Base peak,Öl\n2024-01-15,1,2,3\n"
LONG = "Zone,Day,Price\nFR,2024-01-15,1\nDE,2024-01-15,2\nFR,2024-01-16,3\nDE,2024-01-16,4\n"
TWO_DATES = "Traded,Delivered,Price\n2024-01-15,2024-01-16,1\n"


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts(power, name):
    assert power(LAYOUTS[name]) == WANTED


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(power, encoding):
    text = "Tag;Dänemark;Österreich\r\n15.01.2024;1;1.080,5 €\r\n16.01.2024;2;-3,25 €\r\n"
    assert power(text.encode(encoding), power_column="öster") == WANTED


def test_a_note_may_be_wider_than_the_header(power):
    assert power("Day,Close\n" + ROWS + "Revised: weeks 1, and, 2", power_column="close") == WANTED


def test_another_code_page(power):
    text = "Дата;Объём;Цена\n15.01.2024;1;2\n".encode("cp1251")
    assert power(text, power_column="цена", encoding="cp1251") == {"2024-01-15": 2}


@pytest.mark.parametrize(("name", "price"), [("base", 1), ("PEAK", 2), ("ol", 3), ("#3", 2)])
def test_a_column_is_named_exactly_or_in_part(power, name, price):
    assert power(WIDE, power_column=name) == {"2024-01-15": price}


def test_rows_and_dates_are_chosen(power):
    assert power(LONG, power_where="zone=de") == {"2024-01-15": 2, "2024-01-16": 4}
    assert power(LONG, power_column="Price", power_where={"Zone": "FR", "Price": 3}) == {
        "2024-01-16": 3
    }
    assert power(TWO_DATES, power_date_column="deliv") == {"2024-01-16": 1}


@pytest.mark.parametrize(("rule", "price"), [("first", 1), ("last", 2), ("mean", 1.5)])
def test_duplicates_are_settled_as_asked(power, rule, price):
    assert power(ROWS + "2024-01-17,1\n2024-01-17,2", duplicates=rule)["2024-01-17"] == price


def test_a_rule_that_picks_among_whole_series_draws_a_warning(power):
    with pytest.warns(DataWarning, match="the first was taken: 2 of 2"):
        power(LONG, duplicates="first")


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (WIDE, {}, "Several columns.*'Base', 'Base peak', 'Öl'.*--power-column"),
        (WIDE, {"power_column": "as"}, "Several columns match 'as': 'Base', 'Base peak'"),
        (WIDE, {"power_column": "coal"}, "No column matches 'coal'.*'Base'"),
        (WIDE, {"power_sheet": "one"}, "not a workbook"),
        ("Day,P,P\n2024-01-15,1,2\n", {}, r"'P' \(as '#2'\), 'P' \(as '#3'\)"),
        (LONG, {}, "Rows 2 and 3 .* 2024-01-15: 1 and 2.*--power-where Zone=FR"),
        (LONG, {"power_where": "Zone=IT"}, "No row has 'IT'.*'FR', 'DE'"),
        (TWO_DATES, {}, "'Traded', 'Delivered'.*--power-date-column"),
        (ROWS + "2024-01-16,9\n", {}, "Rows 2 and 3 .*--duplicates"),
        ("Day,P\n2024-02-30,1\n" + ROWS, {}, "Row 2 has a price, but '2024-02-30' is not a date"),
        ("Day,P\n" + ROWS + "2024-02-30,1\n", {}, "Row 4 has a price"),
        ("Day,P\n2024-01-14,1\n\n,2\n" + ROWS, {}, "Row 4 has a price, but its date is empty"),
        ("Day,P\n2024-01-14,oops\n" + ROWS, {}, "'oops' in row 2 is not a number"),
        ("Day,P\n" + ROWS + "2024-01-17,1,080.5\n", {}, "Row 4 has more cells than the header"),
        ("Day,P\n01/02/2024,1\n02/02/2024,2\n", {}, "'01/02/2024' in row 2.*--date-order"),
        ("Day,power\n2024-01-15,\n2024-01-16,", {}, "'power' has no prices"),
        ("Day,P\n", {}, "No column of dates"),
        ("", {}, "empty"),
        ("<!DOCTYPE html>\n<html>", {}, "web page"),
        (b"\x1f\x8b\x08\x00", {}, "cannot be opened"),
        (b"BZh91AY", {}, "not as zip or gzip"),
        ('[{"day": "2024-01-15"}]', {}, "JSON.*save them as CSV"),
        ("Hour,2024-01-15,2024-01-16,2024-01-17\n1,4,5,6\n2,4,5,6", {}, "Transpose"),
        ("Exported,2024-01-15\nHour,Price\n1,4.5\n2,5.5", {}, "one day of delivery in a title"),
        ("Price,Volume\n4.5,45306\n5.5,45390", {}, "No column of dates"),
        (bytes(range(256)) * 4, {}, "not a table"),
    ],
)
def test_what_cannot_be_known_is_said(power, text, options, message):
    with pytest.raises(InputError, match=f"^(Cannot read )?prices.csv.*{message}"):
        power(text, **options)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Day,P\n" + ROWS + "Average,538.6\n", "no date were skipped: 4"),
        ("Day,Gas price\n" + ROWS, "not swapped"),
        ("Day,P\n" + ROWS + "2024-01-17,-999\n", "missing value.*2024-01-17"),
        ("Day;P\n01.02.2024;1\n02.02.2024;2\n", "read day-first"),
        ("Day,P\nJan 2024,1\nFeb 2024,2\nMar 2024,3\n", "not daily"),
    ],
)
def test_doubts_are_warned_of_and_kept(write, text, message):
    with pytest.warns(DataWarning, match=message) as caught:
        prices = bs.read_prices(power=write(text))
    assert prices.attrs["warnings"] == [str(warning.message) for warning in caught]
    assert caught[0].filename == __file__
