"""What stands above a header: the table's date, or the names of its columns."""

import pytest

HOURS = "\n".join(f"{hour},{hour + 0.5},900" for hour in range(1, 25))
HEADER = "Hour,Price,Volume\n"


@pytest.mark.parametrize(
    "title",
    [
        "Day-ahead results for 2024-01-15",
        "Delivery day,15/01/2024",
        "Delivery day,2024-01-15,Rows,24",
        '"Monday, January 15th, 2024"',
        "Auktion vom 14.01.2024\nLiefertag: 15. Januar 2024",
        "Precios del 15 de enero de 2024",
        "Fecha Emisión :14/01/2024 - 13:02,,15/01/2024",
        "Prices 15-Jan-24\nPublished 14-Jan-24 12:45",
        "Report 20240115\n,Mean,Low,High,Volume\nBase,13,1,24,900\nPeak,15,9,20,500",
    ],
)
def test_a_title_may_give_the_day(command, write, title):
    read = command("--power", write(f"{title}\n{HEADER}{HOURS}\nBase,13,9\nCreated on 2024-02-01"))
    assert (read.prices, read.warnings) == ({"2024-01-15": 13}, [])
    assert "dated by 'the date in the title'" in read.said


@pytest.mark.parametrize(
    "title", ["Exported 2024-01-15", "Delivery 2024-01-15 to 2024-01-16", "2024-01-14,2024-01-15"]
)
def test_a_date_that_may_not_be_the_day_is_not_taken(command, write, title):
    assert command("--power", write(f"{title}\n{HEADER}{HOURS}")).prices is None


def test_a_total_is_no_period(command, write):
    zoned = "\n".join(f"North,{row}" for row in HOURS.splitlines())
    text = f"Day 2024-01-15\nZone,{HEADER}{zoned}\nTotal,300,312,21600"
    assert command("--power", write(text)).prices == {"2024-01-15": 13}


def test_one_days_file_shows_the_date_order_of_another(command, write):
    for day in (12, 13):
        write(f"Gas day 1/{day}/2024\nHub,Price\nTTF,{day}\nPEG,\nNBP,70\nTotal,99", f"{day}.csv")
    assert "--date-order" in command("--gas", "12.csv").said
    read = command("--gas", "*.csv", "--gas-where", "Hub=TTF")
    assert read.prices == {"2024-01-12": 12, "2024-01-13": 13}


@pytest.mark.parametrize("header", [HEADER, ""])
def test_days_may_follow_one_another_in_a_file(command, write, header):
    text = f"Day 2024-01-15\n{HEADER}{HOURS}\nDay 2024-01-16\n{header}{HOURS.replace('.5', '')}"
    assert command("--power", write(text)).prices == {"2024-01-15": 13, "2024-01-16": 12.5}


def test_a_sheets_name_may_give_the_day(command, workbook):
    rows = [["From", "Price"], *([f"{hour:02}:00", hour + 0.5] for hour in range(24))]
    book = workbook(**{"15.01.2024": rows, "16.01.2024": rows})
    read = command("--power", book, "--power-sheet", "*")
    assert read.prices == {"2024-01-15": 12, "2024-01-16": 12}


@pytest.mark.parametrize(
    "top",
    [
        ",North,,,South,,\nDate,Low,Price,Volume,Low,Price,Volume",
        ",,North,,,South,\nDate,Low,Price,Volume,Low,Price,Volume",
        "Zone,North,North,North,South,South,South\nDate,Low,Price,Volume,Low,Price,Volume",
        "All zones\n,North,,,South,,\nDate,Low,Price,Volume,Bid,Price,Volume",
        ",North,North,North,South,South,South\n,Low,Price,Volume,Low,Price,Volume\nDate,,,,,,",
        ",North,,,South,,\nDate,Low,Price,Volume,Low,Price,Volume\n,EUR,EUR,MWh,EUR,EUR,MWh",
    ],
)
def test_names_above_the_header_tell_its_columns_apart(command, write, top):
    path = write(f"{top}\n2024-01-15,1.5,2.5,3.5,4.5,5.5,6.5")
    assert "'South Price" in command("--power", path).said
    for name, price in (("north price", 2.5), ("south price", 5.5)):
        assert command("--power", path, "--power-column", name).prices == {"2024-01-15": price}


def test_names_above_the_header_may_be_the_commodities(command, write):
    text = ",Gas,,Power,\nDate,Price,Volume,Price,Volume\n2024-01-15,30,7,80,9"
    assert command(write(text)).prices == {"2024-01-15": 80}


def test_repeated_columns_are_joined_and_must_agree(command, write):
    text = "Date,NCG,THE\n2021-09-29,1,\n2021-09-30,2,2\n2021-10-01,,3"
    both = ("--gas-column", "NCG", "--gas-column", "THE")
    read = command("--gas", write(text), *both)
    assert (list(read.prices.values()), read.warnings) == ([1, 2, 3], [])
    assert (
        "Give --gas-column once" in command("--gas", write(text + "\n2021-10-02,4,5"), *both).said
    )
    assert "No column matches 'TTF'" in command("--gas", "prices.csv", *both, "--gas-col=TTF").said
    write("Date,NCG,Other\n2021-09-30,2,9", "a.csv")
    write("Date,THE,Other\n2021-10-01,3,9", "b.csv")
    assert list(command("--gas", "?.csv", *both).prices.values()) == [2, 3]


def test_an_option_for_one_column_is_not_repeated(command, capsys):
    with pytest.raises(SystemExit):
        command("--gas", "a", "--gas-date-column", "Traded", "--gas-date-column", "Delivered")
    assert "--gas-date-column has two values" in capsys.readouterr().err
