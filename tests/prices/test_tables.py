"""Tables whose rows are not days."""

import pandas as pd
import pytest

from bayes_spot import InputError
from bayes_spot.prices import tables

CURVES = {
    "plain": "Period,TTF gas,Power\nQ1 09,,\nFeb 09,20.5,61\nCal 10,22,n/a\n",
    "title": "Closing prices\nAs of,2008-12-30\n\nPeriod,TTF gas,Power\n"
    "Q1 09,n/a,n/a\nFeb 09,20.5,61\nCal 10,22,\n",
    "units": "Period;TTF gas;Power\n;EUR/MWh;EUR/MWh\nQ1 09;-;-\nFeb 09;20,5;61\nCal 10;22;\n",
}


@pytest.mark.parametrize("name", [*CURVES, "frame"])
def test_every_row_under_the_header_is_kept(write, name):
    source = pd.read_csv(write(CURVES["plain"])) if name == "frame" else write(CURVES[name])
    table = tables.read_table(source)
    assert table.names == ("Period", "TTF gas", "Power")
    assert list(map(tables.commodity_named, table.names)) == [None, "gas", "power"]
    assert table.body[0].tolist() == ["Q1 09", "Feb 09", "Cal 10"]
    gas = table.body[tables.find_column(table, "ttf", "gas_column")]
    assert tables.numbers_in(table, gas).fillna(0).tolist() == [0, 20.5, 22]


def test_a_doubt_names_no_option_that_the_caller_lacks(write):
    table = tables.read_table(write("From;Gas\n01/02/2024;1,234\n01/03/2024;1,345\n"))
    with pytest.raises(InputError, match=r"ambiguous.*Write them as YYYY-MM-DD"):
        tables.dates_in(table.body[0])
    with pytest.raises(InputError, match="Write the prices without"):
        tables.numbers_in(table, table.body[1])
    assert tables.dates_in(table.body[0], order="dmy").dt.month.tolist() == [2, 3]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_any_text_is_decoded(encoding):
    text = '[plant]\nname = "Köln"\n'
    assert tables.decode(text.encode(encoding)) == text
